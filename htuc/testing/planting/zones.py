"""Forbidden zones, between the values that the planted schedule takes."""

from math import nan

import numpy as np

from htuc.arrays import Flags, Floats
from htuc.case.schema import WATER_KINDS
from htuc.testing.assembly import Variables
from htuc.testing.planting.fleet import Fleet

ZONES = 3


def draw_zones(fleet: Fleet, case: Variables, schedule: Variables) -> Variables:
    """The first unit has a zone of output, and the first turbine one of discharge."""
    on, discharge = schedule["on"], schedule["discharge"]
    usual = np.maximum(1.2 * fleet.most(discharge, on), case["discharge_min"] + 20)
    most = np.where(np.isfinite(case["discharge_max"]), case["discharge_max"], usual)
    ranges = {
        "p": (case["p_min"].min(axis=1), case["p_max"].max(axis=1), np.full(len(on), True)),
        "discharge": (case["discharge_min"], most, np.isin(fleet.kind, WATER_KINDS)),
    }
    return {
        f"forbidden_{name}_{side}": ends
        for name, (low, high, able) in ranges.items()
        for side, ends in zip(("from", "to"), _zones(fleet, schedule[name], on, low, high, able), strict=True)
    }


def _zones(fleet: Fleet, values: Floats, on: Flags, low: Floats, high: Floats, able: Flags) -> Floats:
    """By (side, unit, zone), in no order and with gaps.

    Each grows from a point of the range toward the planted values next to it, and may touch them. Where
    there is none it may pass the end of the range, and so hold the zero of a unit that is off.
    """
    dice, width, zones = fleet.dice, np.maximum(high - low, 1), []
    zoned = dice.chance(0.5)
    centre: Floats = low + width * dice.uniform(0, 1)
    first = fleet.design == fleet.design[able.argmax()]
    for zone in range(ZONES):
        below = np.maximum(fleet.most(values, on & (values <= centre[:, None])), centre - 0.6 * width)
        above = np.minimum(fleet.least(values, on & (values > centre[:, None])), centre + 0.6 * width)
        start, end = (
            limit + (centre - limit) * dice.sometimes(0.7, dice.uniform(0, 0.9)) for limit in (below, above)
        )
        used = able & (zoned & dice.chance(0.6) | first & (zone == 0))
        zones.append(np.where(used, [start, end], nan))
        within = start + (end - start) * dice.uniform(0, 1)
        centre = dice.sometimes(0.25, within, low + width * dice.uniform(0, 1))
    return np.stack(zones, axis=2)
