"""When each unit runs, with minimum times and initial states that allow it."""

from math import inf

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet


def plant_commitment(fleet: Fleet, demand: Floats, step: float) -> tuple[Variables, Flags]:
    """The variables of the case, and `on` by (unit, step). No group of twins switches as one."""
    dice, own = fleet.dice, fleet.dice.each(len(fleet.design))
    must_run = dice.chance(0.08) & fleet.switchable & ~fleet.twin & (fleet.group < 0)
    steady = must_run | fleet.anchor | ~fleet.switchable
    min_up, min_down = (
        step * np.where(fleet.twin, dice.pick(2, 2, 3, 4), dice.pick(0, 1, 1, 2, 2.5, 3, 4, 5))
        for _ in range(2)
    )
    pasts = (1, 2, 3, 6, inf, -1, -2, -3.5, -6, -inf)
    while True:  # Any draw may part the twins, since a long past leaves each free to switch at once.
        past = step * dice.sometimes(0.5, dice.pick(*pasts), own.pick(*pasts))
        initial_hours = np.where(fleet.switchable, np.where(steady, abs(past), past), inf)
        initial_hours[_yields(fleet.rivals, initial_hours > 0)] *= -1
        wishes = (_wishes(own, demand) ^ _contrary(fleet)[:, None]) | steady[:, None]
        on = _follow(wishes, initial_hours, min_up, min_down, fleet.rivals, step)
        if all(np.ptp(on[fleet.design == group] * 1, axis=0).any() for group in fleet.design[fleet.twin]):
            break
    return {"must_run": must_run, "min_up": min_up, "min_down": min_down, "initial_hours": initial_hours}, on


def _wishes(dice: Dice, demand: Floats) -> Flags:
    """Each unit would run above a demand of its own, and now and then do the opposite."""
    return (demand > dice.uniform(-0.3, 0.8, 1)) ^ dice.chance(0.1, len(demand))


def _contrary(fleet: Fleet) -> Flags:
    """The units that run at low demand: pumps, and the later modes of a group."""
    return np.asarray((fleet.kind == "pump") & ~fleet.canal | _yields(fleet.rivals, fleet.group >= 0))


def _yields(rivals: Flags, claims: Flags) -> Flags:
    """The claims that come after a rival's."""
    return np.asarray(claims & (np.tril(rivals, -1) @ claims))


def _follow(
    wishes: Flags, initial_hours: Floats, min_up: Floats, min_down: Floats, rivals: Flags, step: float
) -> Flags:
    """Grant each wish to switch as soon as the minimum time has passed, and no rival runs."""
    on = np.empty_like(wishes)
    state, spell = initial_hours > 0, abs(initial_hours)
    for now, wish in enumerate(wishes.T):
        switches = (wish != state) & (spell >= np.where(state, min_up, min_down))
        switches &= state | ~(rivals @ (state & ~switches))
        switches &= ~_yields(rivals, switches & ~state)
        state, spell = state ^ switches, np.where(switches, 0, spell) + step
        on[:, now] = state
    return on
