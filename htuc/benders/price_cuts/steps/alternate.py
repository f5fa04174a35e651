"""A schedule near a commitment that the cuts have promised and that a dispatch cannot keep.

Two projections take turns, and neither uses a cut: from a commitment to the nearest fractions that have an
AC dispatch, and from those to the nearest commitment.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.nearest import Wish, granted, wishing
from htuc.benders.price_cuts.state import State
from htuc.lp.program import Rows
from htuc.nlp.blocks import Equations
from htuc.nlp.dispatch import Dispatch

GROWTH, HEAVIEST = 10.0, 1e12
"""A weight grows so with each turn that moves its integer, until it drowns all else and all begin anew."""
TURNS = 12
"""Each round without a schedule gets so many more: integers that give way in turn gain weight slowly."""
OTHERS = 0.05
"""What any other choice weighs against a unit: it seldom binds another hour."""
COST_SHARE = 0.02
"""The true costs count so little that no integer moves for economy, but one does to avoid shedding load."""
PROMISE = 0.5
"""With a schedule, a commitment must promise this share of the gap, and `COST_SHARE` of the cost."""
MOVED, LEAST_SHARE = 1e-4, 0.1


def alternate(state: State) -> Iterator[bool]:
    """Each round starts from a commitment that was tried. Without a schedule it may go on from its own."""
    used: set[bytes] = set()
    x: Floats | None = None
    turns = 0
    while len(state.choices) and not (state.problem.vast and state.run.best):  # it needs one AC problem
        if state.relaxed is not None and (key := _start(state, used)) is not None:
            used |= {key} if state.run.best else set(state.tried)
            x = state.relaxed.x.copy()
            x[state.choices] = state.tried[key].choice
        elif x is None or state.run.best:
            yield False
            continue
        before, turns = set(state.tried), TURNS if state.run.best else turns + TURNS
        x = _turns(state, x, turns)
        used |= set(state.tried) - before
        yield True


def _start(state: State, used: set[bytes]) -> bytes | None:
    """The last that was tried, or with a schedule the most promising, if that would close much of the gap."""
    run, fresh = state.run, {key: trial.promise for key, trial in state.tried.items() if key not in used}
    if run.best is None:
        return next(reversed(fresh), None)
    key = min(fresh, key=fresh.__getitem__, default=None)
    least = max(PROMISE * (run.cost - run.proven), COST_SHARE * run.size)
    return key if key and run.cost - fresh[key] > least else None


def _turns(state: State, x: Floats, turns: int) -> Floats | None:
    """Until the two agree. The last commitment is examined and returned, unless a solver fails."""
    columns, size = _integers(state)
    need, spare = np.ones((2, len(columns)))
    for _ in range(turns):
        wish = Wish(columns, x[columns].round(), size, *[np.sqrt(need * spare)] * 2)
        if (fractions := _dispatchable(state, x, wish)) is None:
            return None
        moved = fractions[columns] - wish.wanted
        if abs(moved).max() < MOVED:
            x = np.where(state.problem.master.program.integer, x[: len(fractions)], fractions)
            break
        need, spare = need * GROWTH ** (moved > MOVED), spare * GROWTH ** (moved < -MOVED)
        below = np.floor(fractions[columns] + MOVED)
        part = fractions[columns] - below
        # What rounding up saves against rounding down.
        saved = np.where(part > MOVED, need * part - spare * (1 - part), 0)
        weights = np.where(saved > 0, saved, need), np.where(saved < 0, -saved, spare)
        if (whole := granted(state, fractions, Wish(columns, below + (saved > 0), size, *weights))) is None:
            return None
        x = whole
        if max(need.max(), spare.max()) >= HEAVIEST:
            break
    examine(state, x)
    return x


def _integers(state: State) -> tuple[Indices, Floats]:
    """The commitment and the other choices, such as the sides of zones, with about the MW that each moves."""
    problem, on = state.problem, state.outer.on.ravel()
    others = np.setdiff1d(state.choices[problem.pinned[state.choices]], on)
    largest = abs(problem.master.program.rows.matrix).max(axis=0).toarray()
    return np.append(on, others), np.append(
        np.repeat(problem.capacity, problem.hours), OTHERS * largest[others]
    )


def _dispatchable(state: State, x: Floats, wish: Wish) -> Floats | None:
    """The point of the AC problem without integrality that is nearest to the wish.

    A block's equations break down where next to nothing of a unit runs. So the units that run keep a share,
    and for the others its planes stand in. If that has no solution, they stand in for all.
    Planes beside the equations that they touch would make the solve ten times as long.
    """
    problem, planes = state.problem, state.outer.own_block_rows
    on, program = state.outer.on[problem.tied[state.outer.on]], problem.master.program
    costs = problem.price_level * problem.step * wish.weights
    x = np.where(problem.pinned, x[: program.width].round(), x[: program.width])
    horizon = problem.horizon(x, state.pricing.watched).without_cost()

    def solve(rows: Rows, least: Floats, blocks: tuple[Equations, ...]) -> Dispatch | None:
        loose = wishing(program.with_rows(rows).relaxed(), wish.rows(program.width), costs)
        loose.cost[: program.width] = COST_SHARE * program.cost
        lower = loose.lower.copy()
        lower[on] = np.maximum(lower[on], least)
        wide = replace(horizon, blocks=blocks).widened(replace(loose, lower=lower))
        if state.guard is None:
            return state.run.dispatch(wide)
        parted = state.guard.joined(wide, state.guard.binding, None)
        return None if parted is None else parted.own

    found, runs = None, x[on] > 0
    if len(on):
        of_idle = planes[np.flatnonzero(abs(planes.matrix[:, on[~runs]]).sum(axis=1))]
        found = solve(of_idle, LEAST_SHARE * runs, tuple(it.running(x[it.columns]) for it in problem.blocks))
    found = found or solve(planes, np.zeros(len(on)), ())
    state.run.log("alternate")
    if found is None:
        return None
    state.pricing.watched |= found.ac.watched
    return found.x[: program.width]
