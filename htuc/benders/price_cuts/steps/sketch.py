"""Commitments for many rivers at once: a MILP at fixed heads, over the choices that its LP leaves open."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.heads import at_heads, pulsed, steady, with_head_costs
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.mix import FRACTIONAL
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.branch import CUTS_AT_INCUMBENT
from htuc.benders.price_cuts.steps.relax import solve_relaxed
from htuc.benders.price_cuts.steps.rounding import round_off

GAP, NODES = 1e-4, 20


def sketch(state: State) -> Iterator[bool]:
    """At pulsed heads, and at steady ones if those give no schedule. Then at the heads of each better one."""
    if state.outer.likeness is None or (first := state.relaxed) is None:
        return
    point, known = steady(state.problem, first.x), None
    _propose(state, pulsed(state.problem, point), first)
    if state.run.best is None:
        _propose(state, point, first)
    yield True
    while True:
        if fresh := (best := state.incumbent) is not None and best is not known:
            known = best
            _propose(state, best.x, replace(best, x=state.outer.extend(best.x)))
        yield fresh


def _propose(state: State, heads: Floats, near: Reference) -> None:
    """The choices of `near` stay open too, and its prices value the heads."""
    run, width = state.run, state.problem.master.program.width
    state.liken(heads)
    state.local.surround(near.x, CUTS_AT_INCUMBENT)
    if not solve_relaxed(state):
        return
    program = with_head_costs(state.problem, state.local.program, heads[:width], near.price)
    if (relaxed := run.optimum(run.repeated_lp(program))) is None:
        return
    start = np.pad(near.x, (0, program.width - len(near.x)))
    points = np.array([relaxed.x, start])
    least, most = np.floor(points.min(axis=0) + FRACTIONAL), np.ceil(points.max(axis=0) - FRACTIONAL)
    lower, upper = np.where(program.integer, [least, most], [program.lower, program.upper])
    open_ = replace(program, lower=lower, upper=upper)
    found = run.milp(open_, start if run.best else None, gap=GAP, nodes=NODES)
    run.log("sketch", np.nan if found.x is None else program.value(found.x))
    if found.x is not None:
        round_off(state, at_heads(state.problem, found.x[: len(near.x)], heads))
