"""What the water that is left is worth."""

import numpy as np

from htuc.arrays import Floats
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet

LEAST_REACH = 0.05
"""hm³: the cuts of a reservoir that hardly moves still touch at volumes apart."""


def draw_future(dice: Dice, fleet: Fleet, rivers: Variables, volume: Floats) -> Variables:
    """One cut, or tangents to a convex cost round the planted volumes. Its constant may dwarf its change."""
    each, cuts = dice.each(len(volume)), int(dice.pick(1, 1, 2, 3, 8, 30))
    value = _energy(fleet, rivers) * dice.uniform(10, 45) * each.uniform(0.8, 1.2)
    value[1:] *= each.pick(*[1] * 8, 0, -0.2)[1:]  # Water may be worthless, or a flood risk.
    constant = dice.pick(0, 1e5, 1e7, 1e9)
    if cuts == 1:
        return {"future_water_value": value} | ({"future_cost": np.array([constant])} if constant else {})

    reach = np.ptp(np.column_stack([rivers["volume_initial"], volume]), axis=1)[:, None] + LEAST_REACH
    away, bend = reach * each.uniform(-1.5, 1.5, cuts), abs(value * each.uniform(0.05, 0.6))[:, None] / reach
    slopes = value[:, None] - bend * away
    costs = constant + (bend * away**2 / 2 - value[:, None] * away).sum(axis=0)
    return {
        "future_water_value": slopes,
        "future_cost": costs + (slopes * (volume[:, -1:] + away)).sum(axis=0),
    }


def _energy(fleet: Fleet, rivers: Variables) -> Floats:
    """The MWh that a hm³ gives on its way down from each reservoir."""
    downstream = rivers["downstream"]
    energy = np.zeros(len(downstream))
    for here in reversed(range(len(energy))):
        own = rivers["productivity"][(fleet.reservoir == here) & (fleet.kind == "hydro")].mean()
        energy[here] = own / HM3_PER_M3S_HOUR + energy[np.arange(len(energy)) == downstream[here]].sum()
    return energy
