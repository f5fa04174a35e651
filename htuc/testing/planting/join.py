"""The parts, joined into a case and its schedule."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.case.outputs import OUTPUTS
from htuc.errors import UsageError
from htuc.testing.assembly import assemble, require_at_least
from htuc.testing.planting import grid_features, unit_features
from htuc.testing.planting.contingencies import contingencies
from htuc.testing.planting.dice import Dice
from htuc.testing.planting.draft import Draft
from htuc.testing.planting.fleet import draw_fleet
from htuc.testing.planting.future import draw_future
from htuc.testing.planting.grid import draw_islands, plant_grid
from htuc.testing.planting.head import plant_head
from htuc.testing.planting.pumps import with_pumps
from htuc.testing.planting.rivers import plant_rivers
from htuc.testing.planting.units import plant_units, refit_units
from htuc.testing.planting.zones import draw_zones
from htuc.validator import schedule_cost

RIVER_FEATURES = ("head", "zones", "pumps", "outflow", "future")
GRID_FEATURES = ("links", "controls", "outages", "corridors")
FEATURES = (
    *RIVER_FEATURES,
    "storage",
    "maintenance",
    "valves",
    "services",
    "rules",
    "shedding",
    *GRID_FEATURES,
    "contingencies",
    "commitment",
)
"""What a case has only where it is asked for."""
STAGES = (
    (unit_features.storage, {"storage"}),
    (unit_features.maintenance, {"maintenance"}),
    (unit_features.valves, {"valves"}),
    (unit_features.services, {"services"}),
    (unit_features.rules, {"rules"}),
    (grid_features.links, {"links"}),
    (grid_features.controls, {"controls"}),
    (grid_features.outages, {"outages"}),
    (Draft.rebalance, {"storage", "maintenance", "links", "controls", "outages"}),
    (grid_features.hourly_ratings, {"outages"}),
    (grid_features.shedding, {"shedding"}),
    (grid_features.corridors, {"corridors"}),
    (contingencies, {"contingencies"}),
    (unit_features.commitment, {"commitment"}),
)
"""What is done to the finished case in turn, with the features that call for it."""
ROOMS = (0.05, 0.15, 0.3, 0.3)
"""How near the limits of a case lie to its planted point; see `Dice.room`."""


class Planted(NamedTuple):
    """A case, and the proof that it is feasible."""

    case: xr.Dataset
    schedule: xr.Dataset
    """Valid, but seldom the cheapest. Its attribute `cost` is exact."""


def planted(
    seed: int,
    *,
    max_buses: int = 12,
    max_units: int = 10,
    max_reservoirs: int = 3,
    max_hours: int = 12,
    features: Collection[str] = (),
) -> Planted:
    """A case with a valid schedule. The same arguments give the same case.

    The schedule is drawn first. The loads are what it leaves over, and most limits lie close round it.
    There are at least 3 buses, 4 units and 3 steps, where the arguments allow so many. `max_units`
    counts units of every kind, and `max_hours` counts steps, which last an hour or half of one.

    The case has each of the `features`, which are names from `FEATURES`. Those of rivers, and "rules", need
    a reservoir and two units; "pumps" and "storage" each need one more, and the grid's three buses.
    """
    require_at_least(0, seed=seed, max_reservoirs=max_reservoirs)
    require_at_least(1, max_buses=max_buses, max_units=max_units, max_hours=max_hours)
    wet = _require_features(features, max_buses, max_units, max_reservoirs)
    max_units -= "storage" in features
    rng = np.random.default_rng(seed)
    dice = Dice(rng, room=rng.choice(ROOMS))
    buses, unit_count, steps = dice.count(3, max_buses), dice.count(4, max_units), dice.count(3, max_hours)
    step = float(dice.pick(1, 1, 1, 0.5))

    pumps = 0
    if "pumps" in features:
        pumps = dice.count(1, min(3, max_units - 2))
        unit_count = min(unit_count, max_units - pumps)

    island = draw_islands(dice, buses, most=unit_count - wet)
    fleet = draw_fleet(dice, unit_count, max_reservoirs, island, wet=wet)
    if pumps:
        fleet = with_pumps(dice, fleet, pumps)
    units, output = plant_units(dice, fleet, steps, step)
    rivers, water = plant_rivers(dice, fleet, units, output, step, set(features) & set(RIVER_FEATURES))
    if "future" in features:
        rivers |= draw_future(dice, fleet, rivers, water["volume"])
    if "head" in features:
        curves, output["p"] = plant_head(dice, fleet, units | rivers, output | water)
        rivers |= curves
        units |= refit_units(dice, fleet, units, output["on"], output["p"], step)
    if "zones" in features:
        units |= draw_zones(fleet, units | rivers, output | water)
    supply = (output["p"] + 1j * output["q"]).T @ np.eye(buses)[fleet.bus]
    grid, voltages = plant_grid(dice, island, supply)

    draft = Draft(dice, grid | units | rivers, output | water | voltages, step)
    for stage, callers in STAGES:
        if callers & set(features):
            stage(draft)
    case = assemble(draft.case, step).assign_attrs(name=f"planted-{seed}")
    schedule = xr.Dataset({name: (OUTPUTS[name].dims, values) for name, values in draft.schedule.items()})
    schedule = schedule.assign_coords({dim: case[dim].variable for dim in schedule.dims})
    return Planted(case, schedule.assign_attrs(cost=schedule_cost(case, schedule)))


def _require_features(features: Collection[str], max_buses: int, max_units: int, max_reservoirs: int) -> bool:
    """Returns whether they need a reservoir."""
    listed = isinstance(features, Collection) and not isinstance(features, str)
    if not listed or any(name not in FEATURES for name in features):
        raise UsageError(f"features is {features!r}; it must be a list of names from {', '.join(FEATURES)}")
    wet = bool(set(features) & {*RIVER_FEATURES, "rules"})
    require_at_least(int(wet), max_reservoirs=max_reservoirs)
    require_at_least(1 + wet + ("pumps" in features) + ("storage" in features), max_units=max_units)
    require_at_least(3 if set(features) & set(GRID_FEATURES) else 1, max_buses=max_buses)
    return wet
