"""The steps that look for a better schedule without a MILP."""

import numpy as np

from htuc.arrays import Floats
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.offers import Reference
from htuc.benders.price_cuts.patterns.dive import FRACTIONAL, Mix, fractional
from htuc.benders.price_cuts.relax import PASSES, ROUGH
from htuc.benders.price_cuts.state import State
from htuc.lp.milp import MilpSettings, solve_milp

FIRST_ROUNDS, LATER_ROUNDS = 2, 8
"""Rounds of AC problems before a dive: few while there is no schedule yet."""
ROUNDING = (0.5, 0.2, 0.05, *[0.0] * 5)
"""The least fraction that each step rounds up."""
REPAIRS = 4
NODES = 1000
MOST_DIVES = 3
WORTH_ANOTHER = 0.1
"""A dive is followed by another if it closed this share of the gap."""


def dispatch_as_given(state: State) -> None:
    """With no commitment to choose, the case is one optimal power flow over the horizon."""
    if state.run.best is None and (solution := state.local.solve(ROUGH, PASSES)) is not None:
        state.pricing.dispatch(solution.x)


def round_up(state: State) -> None:
    """A quick first schedule: run every unit that the LP uses, and more where an hour then falls short."""
    _round_up(state, np.zeros(state.outer.on.shape), None)


def _round_up(state: State, floor: Floats, ceiling: Floats | None) -> None:
    for _ in range(REPAIRS):
        if state.run.best is not None or (x := _rounded(state, floor, ceiling)) is None:
            return
        examine(state, x)


def _rounded(state: State, floor: Floats, ceiling: Floats | None) -> Floats | None:
    """Raise the floor under the LP's fractions, the largest first, until none is left."""
    for threshold in ROUNDING:
        if (solution := state.local.solve(ROUGH / 10, 2, at_least=floor, at_most=ceiling)) is None:
            return None
        x, on = solution.x, solution.x[state.outer.on]
        if not fractional(on).any():
            break
        floor[fractional(on) & (on >= threshold)] = 1
    return with_own_integers(state, np.ceil(x - FRACTIONAL))


def first_dive(state: State) -> None:
    """Hours that each hold alone may fail together, through ramps and water. More units then give room.

    The hydro units stay as the dive has them, since there may not be the water for more. That makes
    a dear schedule, so another dive follows, with the cuts that the failure gave.
    """
    on, hydro = state.outer.on, state.problem.case["kind"].values[:, None] == "hydro"
    for _ in range(MOST_DIVES):
        if state.relaxed is None or state.done:
            return
        x = _dive(state, state.relaxed, FIRST_ROUNDS)
        if state.run.best is not None:
            return
        if x is not None:
            dived, used = x[on].round(), state.relaxed.x[on] > FRACTIONAL
            _round_up(state, np.maximum(dived, used & ~hydro), np.maximum(dived, ~hydro))


def add_units(state: State) -> None:
    """A short dive that keeps every unit of a warm start running."""
    if state.relaxed is not None and state.floor is not None:
        _dive(state, state.relaxed, FIRST_ROUNDS, state.floor)
        state.relaxed = None


def further_dives(state: State) -> None:
    """Each starts from the best schedule, whose prices are exact."""
    run = state.run
    for _ in range(MOST_DIVES):
        before = run.cost
        if state.done or state.pricing.incumbent is None:
            return
        _dive(state, state.pricing.incumbent, LATER_ROUNDS)
        if before - run.cost < WORTH_ANOTHER * (before - run.proven):
            return


def _dive(state: State, reference: Reference, rounds: int, floor: Floats | None = None) -> Floats | None:
    """Returns the commitment that it tried."""
    mix = Mix(state.pricing, reference)
    if floor is not None:
        mix.lp.restrict(floor, mix.lp.upper)
    mix.improve(rounds)
    if (x := mix.dive()) is None or (x := with_own_integers(state, x)) is None:
        return None
    if not state.pricing.dispatch(x):
        examine(state, x)
    return x


def with_own_integers(state: State, x: Floats) -> Floats | None:
    """Keep the commitment of x, and let a MILP choose the integers that `customize` added."""
    run, on = state.run, state.outer.on.ravel()
    if state.outer.program.integer.sum() == len(on):
        return x
    program = state.local.program.fixed(on, np.round(x))
    return solve_milp(program, MilpSettings(run.options.milp, run.deadline, run.options.gap / 4, NODES)).x
