"""From fractions to a schedule: the nearest commitment that the linear rules allow, mended where it fails."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from htuc.arrays import Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.patterns.mix import FRACTIONAL, fractional
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import PASSES, ROUGH
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp.program import Rows, with_soft_rows

REPAIRS = 6
FRACTIONS = (0.5, 0.2, 0.05, 0.0)
"""The least that `firm` rounds up after each LP."""
SPARE, IMBALANCE = 0.02, 10.0
"""What a MW of spare capacity and a MW of imbalance weigh, against one of a unit that the LP runs fully."""
GAP, NODES = 0.1, 20
"""Any commitment near the wanted one will do."""


def rounding(state: State) -> Iterator[bool]:
    """Run every unit that the LP uses, as far as the water and the load allow."""
    if state.run.best is None and state.relaxed is not None:
        round_up(state, state.relaxed.x)
        yield True


def firm(state: State) -> Iterator[bool]:
    """A closer rounding: the largest fractions go up first, so that the LP can drop the others."""
    while state.run.best is None or not len(state.choices):
        yield False
    on = state.outer.on
    floor = np.zeros(on.shape)
    for least in FRACTIONS:
        if (solution := state.local.solve(ROUGH / 10, 2, at_least=floor)) is None:
            break
        x = solution.x
        floor = np.where(fractional(x[on]) & (x[on] % 1 >= least), np.ceil(x[on]), floor)
    else:
        round_up(state, x)
    yield True


def round_up(state: State, x: Floats) -> None:
    wanted, need = _used(state, x)
    _mend(state, x, wanted, need, np.full(need.shape, SPARE))


def round_off(state: State, x: Floats) -> None:
    on = x[state.outer.on]
    _mend(state, x, on.round(), np.ones(on.shape), np.ones(on.shape))


def _used(state: State, x: Floats) -> tuple[Floats, Floats]:
    """How many units a point runs at all, and how fully it runs the last of them."""
    on = x[state.outer.on]
    used = np.ceil(on - FRACTIONAL)
    return used, (on - used + 1) * (used > 0)


def _mend(state: State, x: Floats, wanted: Floats, need: Floats, spare: Floats) -> None:
    """Try the nearest commitment, and want other units, ever more, in the hours that fall short.

    First they are what the LP adds, and from then on those of the best schedule, if there is one.
    """
    on = state.outer.on
    for attempt in range(1, REPAIRS + 1):
        if (whole := _nearest(state, x, wanted, need, spare)) is None:
            return
        if (short := examine(state, whole, insist=attempt > 2 or not len(state.choices))) is None:
            return
        if state.incumbent is not None and attempt > 1:
            # An hour that fails with the units that held there is failed by its neighbours.
            used = state.incumbent.x[on].round()
            short = short | binary_dilation(
                short & (whole[on].round() == used).all(axis=0), iterations=attempt
            )
            share: Floats = np.ones(on.shape)
            spare = spare + 2**attempt * short
        else:
            solution = state.local.solve(ROUGH / 10, PASSES, at_least=whole[on].round() * short)
            if solution is None or state.shortage(solution.x) > POWER_TOLERANCE:  # more units do not help
                solution = state.local.solve(ROUGH / 10, PASSES)
            if solution is None:
                return
            x, (used, share) = solution.x, _used(state, solution.x)
        wanted, need = np.where(short, used, wanted), need + 2**attempt * short * share


def _nearest(state: State, x: Floats, wanted: Floats, need: Floats, spare: Floats) -> Floats | None:
    """A MILP with no cut: each island keeps the output of x, with as nearly the wanted units as can be."""
    problem, on = state.problem, state.outer.on.ravel()
    size = np.repeat(problem.capacity, problem.hours)
    if not fractional(x[state.choices]).any() and (x[on].round() == wanted.ravel()).all():
        return x
    program = problem.master.program.with_rows(state.outer.own_block_rows)
    output, endless = problem.island_supply @ x[: program.width], np.full(len(on), np.inf)
    wishes = (
        Rows.between(on, wanted.ravel(), endless, program.width)
        + Rows.between(on, -endless, wanted.ravel(), program.width)
        + Rows(problem.island_supply, output, output)
    )
    imbalance = np.full(len(output), IMBALANCE * max(need.max(), 1))
    weights = np.concatenate([size * need.ravel(), size * spare.ravel(), imbalance])
    # The offset keeps the gap from being a share of nothing.
    free = replace(program, cost=np.zeros(program.width), offset=float(SPARE * size @ wanted.ravel()))
    rows = len(program.rows) + np.arange(len(wishes))
    soft = with_soft_rows(free.with_rows(wishes), rows, weights, np.ones(len(wishes)))
    found = state.run.milp(soft, gap=GAP, nodes=NODES, lean=True)
    if found.x is None and found.bound < np.inf:
        found = state.run.milp(soft, gap=1.0)
    if found.bound == np.inf:  # every wish can be bought off, so the linear rules alone conflict
        state.run.prove(np.inf)
    state.run.log("round")
    return None if found.x is None else _with_best_sides(state, found.x[: program.width])


def _with_best_sides(state: State, x: Floats) -> Floats:
    """The same commitment, with any other integers, such as the sides of forbidden zones, chosen by cost."""
    on, start = state.outer.on.ravel(), state.outer.extend(x)
    if np.isin(state.choices, on).all():
        return x
    program = state.local.program.fixed(on, start.round())
    found = state.run.milp(program, start, gap=state.run.options.gap / 4, nodes=NODES, lean=True)
    return x if found.x is None else found.x[: len(x)]
