"""The master as a MILP that only proposes commitments. Its bounds prove nothing."""

from collections.abc import Iterator
from math import inf

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.branch import CUTS_AT_INCUMBENT, PASSES, affordable, solve_master
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.lp.milp import MilpSolution
from htuc.lp.program import Rows
from htuc.lp.warm import LpSolution

LOOSEST_GAP = 0.1
"""A proposal need be no better than a share of the open gap, or of this."""


def explore(state: State) -> Iterator[bool]:
    """The best commitment by local cuts that has not been tried."""
    run = state.run
    while not affordable(state):
        yield False
    while len(state.choices):
        enough, gap = worth_trying(state), max(run.options.gap, np.fmin(run.gap / 2, LOOSEST_GAP)) / 4
        found, solution = _propose(state, "explore", _tabu(state), gap)
        if solution is not None and found.x is not None:
            round_off(state, solution.x if solution.value < enough else found.x)
        state.explored = found.bound >= enough
        yield True
        if found.x is None or state.explored:
            return


def adjust(state: State) -> Iterator[bool]:
    """The last resort where such commitments keep failing: few changes to the best, whose cuts are exact.

    It allows one change, and twice as many whenever so few promise nothing. From here on the search holds
    the plants at the heads of the best: their planes would promise gains for that very commitment.
    """
    while not state.stalled or state.incumbent is None or state.explored or not affordable(state):
        yield False
    changes, likened = 1, None
    while changes < 2 * len(state.choices):
        if likened is not state.incumbent and state.problem.master.owns("turbined"):
            likened = state.incumbent
            state.liken(likened.x)
        near = _changing(state, state.incumbent.x[state.choices].round(), -1, -changes)
        _, solution = _propose(state, "adjust", _tabu(state) + near, state.run.options.gap / 4)
        if solution is not None and solution.value < worth_trying(state):
            examine(state, solution.x)
        else:
            changes *= 2
        yield True


def worth_trying(state: State) -> float:
    """The cost below which a commitment is worth a dispatch."""
    run = state.run
    return inf if run.best is None else run.cost - run.options.gap * run.size / 4


def _propose(state: State, stage: str, rows: Rows, gap: float) -> tuple[MilpSolution, LpSolution | None]:
    """The MILP with these further rows, and the LP at its commitment with all the cuts that bind there."""
    master = state.local
    if state.incumbent is not None:
        master.surround(state.outer.extend(state.incumbent.x), CUTS_AT_INCUMBENT)
    program = master.program.with_rows(rows)
    found = solve_master(state, program, gap, worth_trying(state))
    state.run.log(stage, np.nan if found.x is None else program.value(found.x))
    return found, None if found.x is None else master.solve(state.accuracy, PASSES, found.x)


def _tabu(state: State) -> Rows:
    """Of each commitment that was tried, at least one choice leaves the bound that it was at.

    One also does so in each hour that fell short, unless those units have held there.
    """
    program, choices = state.outer.program, state.choices
    hour = np.full(program.width, -1)
    hour[state.outer.on] = state.hours
    rows = Rows.none(program.width)
    for choice, short, *_ in state.tried.values():
        blamed = short.copy()
        for other, failed, *_ in state.tried.values():
            blamed &= failed | np.isin(state.hours, hour[choices][other != choice])
        parts = np.vstack([np.ones(len(choices)), hour[choices] == np.flatnonzero(blamed)[:, None]])
        rows += _changing(state, choice, parts, 1)
    return rows


def _changing(state: State, choice: Floats, weights: Floats | float, least: float) -> Rows:
    """For each row of weights: the choices that leave the bound that they are at weigh at least so much."""
    program, choices = state.outer.program, state.choices
    sides = 1.0 * (choice == program.lower[choices]) - (choice == program.upper[choices])
    away = np.atleast_2d(weights * sides)
    away = away[away.any(axis=1)]
    return Rows.at_least(np.broadcast_to(choices, away.shape), away, least + away @ choice, program.width)
