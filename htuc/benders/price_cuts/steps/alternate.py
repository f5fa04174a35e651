"""A first schedule where the cuts mislead the rounding.

Two projections take turns, and neither uses a cut: from a commitment to the nearest fractions that have an
AC dispatch, and from those to the nearest commitment.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.nearest import at_least_and_most, nearest, wishing
from htuc.benders.price_cuts.state import State

TURNS, GROWTH = 12, 10.0
"""A unit's weight grows so with each turn that moves it, until the weights drown all else and begin anew."""
MOVED = 1e-4


def alternate(state: State) -> Iterator[bool]:
    """Each round starts from the last commitment that was tried, or else goes on from its own."""
    run, known = state.run, 0
    while not state.tried or state.relaxed is None:
        yield False
    x: Floats | None = None
    while run.best is None and len(state.choices):
        if len(state.tried) > known:
            x = state.relaxed.x.copy()
            x[state.choices] = next(reversed(state.tried.values())).choice
        if x is None:
            yield False
            continue
        x = _turns(state, x)
        known = len(state.tried)
        yield True


def _turns(state: State, x: Floats) -> Floats | None:
    """Until the two agree. The last commitment is examined and returned, unless a solver fails."""
    on = state.outer.on
    need, spare = np.ones((2, *on.shape))
    for _ in range(TURNS):
        if (fractions := _dispatchable(state, x, np.sqrt(need * spare))) is None:
            return None
        moved = fractions[on] - x[on].round()
        if abs(moved).max() < MOVED:
            break
        need, spare = need * GROWTH ** (moved > MOVED), spare * GROWTH ** (moved < -MOVED)
        below = np.floor(fractions[on] + MOVED)
        part = fractions[on] - below
        # What rounding up saves against rounding down.
        saved = np.where(part > MOVED, need * part - spare * (1 - part), 0)
        weights = np.where(saved > 0, saved, need), np.where(saved < 0, -saved, spare)
        if (whole := nearest(state, fractions, below + (saved > 0), *weights)) is None:
            return None
        x = whole
    examine(state, x)
    return x


def _dispatchable(state: State, x: Floats, weights: Floats) -> Floats | None:
    """The point of the AC problem without integrality whose commitment is nearest to that of x.

    A block's equations may not hold for a fraction of a unit, so its planes stand in.
    """
    problem = state.problem
    program = problem.master.program.with_rows(state.outer.own_block_rows)
    costs = problem.price_level * problem.step * (problem.capacity[:, None] * weights).ravel()
    relaxed = wishing(
        replace(program, integer=np.zeros_like(program.integer)),
        at_least_and_most(state, x[state.outer.on].round()),
        np.tile(costs, 2),
    )
    horizon = problem.horizon(x, state.pricing.watched).without_cost()
    found = state.run.dispatch(replace(horizon, blocks=()).widened(relaxed))
    state.run.log("alternate")
    if found is None:
        return None
    state.pricing.watched |= found.ac.watched
    return found.x[: program.width]
