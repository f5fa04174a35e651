"""Stepped taps and shunts: each hour looks for its own positions, at the prices of the whole horizon."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.offers import Reference, offers
from htuc.benders.price_cuts.state import State
from htuc.lp import work
from htuc.nlp.positions import best_positions
from htuc.nlp.solve import AcSolution


def search_positions(
    state: State, reference: Reference, free: AcSolution, hours: Indices, proximal: float
) -> Floats:
    """By (one of these hours, control), from a solution in which the controls were `free` of their steps."""
    problem, run = state.problem, state.run
    tolerance = 2 * state.accuracy * problem.typical_load / problem.grids.base_mva
    tasks = offers(problem, reference, hours, state.pricing.watched | free.watched, proximal=proximal)
    found = run.workers.map(
        best_positions, [(replace(it, polar=free.polar[it.place]), run.nlp, tolerance) for it in tasks]
    )
    run.work += work.ac_hours(sum(solved for _, solved in found), problem.grids.buses)
    rounded = problem.grids.controls.nearest(free.settings[hours])
    return np.array(
        [other if best is None else best for (best, _), other in zip(found, rounded, strict=True)]
    )
