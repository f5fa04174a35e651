"""From fractions to a schedule: the nearest commitment that the linear rules allow, mended where it fails."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_dilation

from htuc.arrays import Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.nearest import SPARE, nearest
from htuc.benders.price_cuts.patterns.mix import FRACTIONAL, fractional
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import PASSES, ROUGH
from htuc.benders.price_cuts.wants import further_units
from htuc.case.schema import POWER_TOLERANCE

REPAIRS = 6
FRACTIONS = (0.5, 0.2, 0.05, 0.0)
"""The least that `firm` rounds up after each LP."""


def rounding(state: State) -> Iterator[bool]:
    """Run every unit that the LP uses or that an hour wants, as far as the water and the load allow."""
    if state.run.best is None and state.relaxed is not None:
        x, on = state.relaxed.x.copy(), state.outer.on
        if len(state.choices) and not state.problem.vast:
            more = further_units(state, state.relaxed, used := _used(state, x)[0])
            x[on] = np.where(more > 0, used + more, x[on])
        round_up(state, x)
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


def round_off(state: State, x: Floats, wanted: Floats | None = None) -> None:
    """To the commitment that is nearest to that of x, or to a wanted one at the outputs of x."""
    on = x[state.outer.on] if wanted is None else wanted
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
        if (whole := nearest(state, x, wanted, need, spare, max(need.max(), 1))) is None:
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
            # The LP may need only a sliver of a unit, which `nearest` would go on denying.
            share = np.where(whole[on].round() < wanted, 1, share)
        wanted, need = np.where(short, used, wanted), need + 2**attempt * short * share
