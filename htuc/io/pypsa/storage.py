"""PyPSA's storage units and stores, each as a reservoir with a turbine and a pump.

PyPSA stores energy, so 1 m³/s stands for 1 MW of it. Unlike htuc's own storage, such a plant has inflow
and limits by the hour, and may charge and discharge at once, as PyPSA's do.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.errors import CaseError
from htuc.io.pypsa.components import Components
from htuc.io.pypsa.units import dispatch, times
from htuc.io.text import listing

Columns = dict[str, Any]


class Plants(NamedTuple):
    turbines: xr.Dataset
    pumps: xr.Dataset
    reservoirs: xr.Dataset


def storage_units(part: Components) -> Plants:
    """Charging is free."""
    charges = (part.series("p_min_pu") < 0).any(axis=1) & (part.series("efficiency_store")[:, 0] > 0)
    dry = ~part.series("inflow").any(axis=1) & (part.fixed("state_of_charge_initial") == 0)
    part.leave_out(dry & ~charges, "those that can never hold any energy are left out")
    sign, size, net = _sign(part), part.fixed("p_nom"), part.series("p_set")
    stored = part.fixed("efficiency_store")
    most_given = times(size, part.series("p_max_pu"))
    given = _fixed_at(np.fmax(part.series("p_dispatch_set"), net.clip(min=0)), most_given)
    most_taken = times(np.where(stored > 0, size, 0), -part.series("p_min_pu"))
    taken = _fixed_at(np.fmax(part.series("p_store_set"), (-net).clip(min=0)), most_taken)
    turbines = dispatch(part, sign, *given) | {"productivity": part.fixed("efficiency_dispatch")}
    pumps = {"p_min": -taken[1] * sign[:, None], "p_max": -taken[0] * sign[:, None]}
    pumps["productivity"] = 1 / np.where(stored > 0, stored, np.nan)
    capacity = times(size, part.series("max_hours"))
    names = ("state_of_charge_initial", "cyclic_state_of_charge", "state_of_charge_set")
    reservoirs = _volumes(part, sign, np.zeros_like(capacity), capacity, *names)
    inflow = sign[:, None] * part.series("inflow")
    return _plants(part, turbines, pumps, reservoirs | {"inflow": inflow, "spill_max": inflow.clip(min=0)})


def stores(part: Components, step: float) -> Plants:
    """They lose nothing, only their energy limits their power, and their cost is on the net output."""
    sign, ones = _sign(part), np.ones(len(part.names))
    low, high = (times(part.fixed("e_nom"), part.series(f"e_{end}_pu")) for end in ("min", "max"))
    initial, net = part.fixed("e_initial"), part.series("p_set")
    reach = (np.maximum(high.max(axis=1), initial) - np.minimum(low.min(axis=1), initial))[:, None] / step
    given, taken = _fixed_at(net.clip(min=0), reach), _fixed_at((-net).clip(min=0), reach)
    turbines = dispatch(part, sign, *given) | {"productivity": ones}
    pumps = {name: turbines[name] for name in ("productivity", "cost_linear", "cost_quadratic")}
    pumps |= {"p_min": -taken[1] * sign[:, None], "p_max": -taken[0] * sign[:, None]}
    reservoirs = _volumes(part, sign, low, high, "e_initial", "e_cyclic", "e_set")
    return _plants(part, turbines, pumps, reservoirs | {"spill_max": 0 * ones})


def _sign(part: Components) -> Floats:
    if (wrong := ~((sign := part.fixed("sign")) > 0)).any():
        raise CaseError(f"{part.list_name} {listing(part.names[wrong])}: sign must be positive")
    return sign


def _fixed_at(setting: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The limits of a power from 0 to `most`, where NaN leaves it free."""
    return np.fmax(setting, 0), np.fmin(setting, most.clip(min=0))


def _volumes(
    part: Components, sign: Floats, low: Floats, high: Floats, first: str, cycle: str, fixed: str
) -> dict[str, Floats]:
    """From limits in MWh, and the names of the attributes that set the level."""
    initial, cyclic, targets = part.fixed(first), part.fixed(cycle) == 1, part.series(fixed)
    middle = np.nan_to_num(low[:, -1] / 2, neginf=0) + np.nan_to_num(high[:, -1] / 2, posinf=0)
    chosen = cyclic & np.isnan(targets[:, -1])
    part.note(chosen, f"a cyclic one is held to begin and end at {first}, or half full if that is 0")
    initial = np.where(cyclic & ~chosen, targets[:, -1], np.where(chosen & (initial == 0), middle, initial))
    scale = HM3_PER_M3S_HOUR * sign
    return {
        "volume_min": scale[:, None] * np.fmax(low, targets),
        "volume_max": scale[:, None] * np.fmin(high, targets),
        "volume_initial": scale * initial,
        "volume_final": scale * np.where(cyclic, initial, targets[:, -1]),
    }


def _plants(part: Components, turbines: Columns, pumps: Columns, volumes: Columns) -> Plants:
    """The turbine has the reactive power."""
    count = len(part.names)
    shared = {"must_run": np.ones(count, dtype=bool), "unit_bus": part.texts("bus")}
    shared["unit_reservoir"] = part.names.to_numpy(dtype=object)
    pumps = shared | pumps | {"kind": np.full(count, "pump", dtype=object), "p_nom": np.zeros(count)}
    names = np.array([f"{name} pump" for name in part.names], dtype=object)
    return Plants(
        part.dataset("unit", shared | turbines | {"kind": np.full(count, "hydro", dtype=object)}),
        part.dataset("unit", pumps).assign_coords(unit=names).isel(unit=(pumps["p_min"] < 0).any(axis=1)),
        part.dataset("reservoir", volumes),
    )
