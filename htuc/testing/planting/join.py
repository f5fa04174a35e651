"""The parts, joined into a case and its schedule."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.case.schema import OUTPUTS
from htuc.testing.assembly import assemble, require_at_least
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.fleet import draw_fleet
from htuc.testing.planting.grid import draw_islands, plant_grid
from htuc.testing.planting.rivers import plant_rivers
from htuc.testing.planting.units import plant_units
from htuc.validator import schedule_cost

ROOMS = (0.05, 0.15, 0.3, 0.3)
"""How near the limits of a case lie to its planted point; see `Dice.room`."""


class Planted(NamedTuple):
    """A case, and the proof that it is feasible."""

    case: xr.Dataset
    schedule: xr.Dataset
    """Valid, but seldom the cheapest. Its attribute `cost` is exact."""


def planted(
    seed: int, *, max_buses: int = 12, max_units: int = 10, max_reservoirs: int = 3, max_hours: int = 12
) -> Planted:
    """A case with a valid schedule. The same arguments give the same case.

    The schedule is drawn first. The loads are what it leaves over, and most limits lie close round it.
    There are at least 3 buses, 4 units and 3 steps, where the arguments allow so many. `max_units`
    counts units of every kind, and `max_hours` counts steps, which last an hour or half of one.
    """
    require_at_least(0, seed=seed, max_reservoirs=max_reservoirs)
    require_at_least(1, max_buses=max_buses, max_units=max_units, max_hours=max_hours)
    rng = np.random.default_rng(seed)
    dice = Dice(rng, room=rng.choice(ROOMS))
    buses, unit_count, steps = dice.count(3, max_buses), dice.count(4, max_units), dice.count(3, max_hours)
    step = float(dice.pick(1, 1, 1, 0.5))

    island = draw_islands(dice, buses, most=unit_count)
    fleet = draw_fleet(dice, unit_count, max_reservoirs, island)
    units, output = plant_units(dice, fleet, steps, step)
    rivers, water = plant_rivers(dice, fleet, units, output, step)
    supply = (output["p"] + 1j * output["q"]).T @ np.eye(buses)[fleet.bus]
    grid, voltages = plant_grid(dice, island, supply)

    case = assemble(grid | units | rivers, step).assign_attrs(name=f"planted-{seed}")
    decisions = {name: (OUTPUTS[name].dims, values) for name, values in (output | water | voltages).items()}
    schedule = xr.Dataset(decisions, case.drop_dims("branch").coords)
    return Planted(case, schedule.assign_attrs(cost=schedule_cost(case, schedule)))
