"""What the units cost. The planted schedule is drawn without regard to it."""

from math import nan

import numpy as np

from htuc.arrays import Floats
from htuc.testing.assembly import Variables
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import Fleet

TIERS, CORNERS = 3, 4


def draw_costs(dice: Dice, fleet: Fleet, size: Floats, steps: int, step: float) -> Variables:
    """Thermal units burn fuel. Hydro units pay only to switch, and a few renewables are paid to run."""
    each, thermal = fleet.dice, fleet.kind == "thermal"
    subsidy = (fleet.kind == "renewable") * each.sometimes(0.15, each.uniform(0, 5))
    hourly = 1 + each.chance(0.2, 1) * each.uniform(-0.3, 0.3, steps)
    start = size * np.where(thermal, each.uniform(1, 8), each.sometimes(0.7, each.uniform(0, 2)))
    costs = {
        "cost_no_load": thermal * size * each.uniform(0.3, 6),
        "cost_linear": (thermal * each.uniform(10, 50) - subsidy)[:, None] * hourly,
        "cost_quadratic": thermal * each.sometimes(0.7, each.uniform(1, 10)) / size,
        "startup_cost": fleet.switchable * start,
        "shutdown_cost": fleet.switchable * each.sometimes(0.4, 0.2 * start),
    }
    if dice.chance(0.4):
        costs |= _tiers(fleet, costs["startup_cost"], step)
    if dice.chance(0.3):
        costs |= _curves(fleet, size)
    return costs


def _tiers(fleet: Fleet, start: Floats, step: float) -> Variables:
    """A later tier is mostly dearer, and at times cheaper."""
    dice = fleet.dice
    used = np.arange(TIERS) < np.where(fleet.plain | ~fleet.switchable, 1, dice.pick(1, 2, 3))[:, None]
    lags = step * np.ceil(dice.uniform(0.1, 3, TIERS)).cumsum(axis=1)
    costs = start[:, None] * dice.uniform(0.8, 2, TIERS).cumprod(axis=1)
    return {"startup_lag": np.where(used, lags, nan), "startup_cost": np.where(used, costs, nan)}


def _curves(fleet: Fleet, size: Floats) -> Variables:
    dice = fleet.dice
    used = np.arange(CORNERS) < ((fleet.kind == "thermal") * dice.pick(0, 2, 3, 4))[:, None]
    widths, slopes = (
        size[:, None] * dice.uniform(0.1, 0.35, CORNERS),
        dice.uniform(0, 6, CORNERS).cumsum(axis=1),
    )
    return {
        "cost_curve_p": np.where(used, widths.cumsum(axis=1), nan),
        "cost_curve": np.where(used, (widths * slopes).cumsum(axis=1), nan),
    }
