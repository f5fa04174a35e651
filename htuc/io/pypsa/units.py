"""PyPSA's generators as thermal and renewable units, and its storage units as hydro plants with pumps."""

from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.errors import CaseError
from htuc.io.pypsa.components import Components
from htuc.io.text import listing


def generators(part: Components, step: float) -> xr.Dataset:
    """PyPSA counts times in snapshots of `step` hours, and ramps in shares of `p_nom` a snapshot."""
    columns = _dispatch(part)
    p_nom, committable = columns["p_nom"], part.fixed("committable") == 1
    variable = ~committable & (np.ptp(part.series("p_max_pu"), axis=1) > 0)

    def if_committable(name: str, scale: Any = 1.0) -> Any:
        return np.where(committable, part.fixed(name) * scale, np.nan)

    up, down = part.fixed("up_time_before"), part.fixed("down_time_before")
    # With neither time set, a unit has been off for long.
    before = np.where(down > 0, -down * step, np.where(up > 0, up * step, -np.inf))
    was_off = committable & (before < 0)
    columns |= {
        "kind": np.where(variable, "renewable", "thermal").astype(object),
        "must_run": ~committable,
        "cost_no_load": if_committable("stand_by_cost"),
        "startup_cost": if_committable("start_up_cost"),
        "shutdown_cost": if_committable("shut_down_cost"),
        "min_up": np.maximum(if_committable("min_up_time", step), step),
        "min_down": np.maximum(if_committable("min_down_time", step), step),
        "ramp_up": part.fixed("ramp_limit_up") * p_nom / step,
        "ramp_down": part.fixed("ramp_limit_down") * p_nom / step,
        "startup_ramp": if_committable("ramp_limit_start_up", p_nom),
        "shutdown_ramp": if_committable("ramp_limit_shut_down", p_nom),
        "initial_hours": np.where(committable, before, np.nan),
        "initial_p": np.where(was_off, np.nan, part.fixed("p_init")),
    }
    return part.dataset("unit", columns)


def storage_units(part: Components) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """Turbines, pumps and their reservoirs. PyPSA stores energy, so 1 m³/s stands for 1 MW of it."""
    dry = ~part.series("inflow").any(axis=1) & (part.fixed("state_of_charge_initial") == 0)
    part.leave_out(dry & ~_charges(part), "those that can never hold any energy are left out")
    columns, charges = _dispatch(part), _charges(part)
    pumps = _pumps(part, columns["p_min"]).isel(unit=charges)
    columns |= {
        "kind": np.full(len(part.names), "hydro", dtype=object),
        "must_run": np.ones(len(part.names), dtype=bool),
        "p_min": np.maximum(columns["p_min"], 0),
        "unit_reservoir": part.names.to_numpy(dtype=object),
        "productivity": part.fixed("efficiency_dispatch"),
    }
    capacity, initial = columns["p_nom"] * part.fixed("max_hours"), part.fixed("state_of_charge_initial")
    cyclic, targets = part.fixed("cyclic_state_of_charge") == 1, part.series("state_of_charge_set")
    initial = np.where(cyclic & (initial == 0), capacity / 2, initial)
    part.note(cyclic, "a cyclic one begins and ends at state_of_charge_initial, or half full if that is 0")
    part.note(
        ~np.isnan(targets[:, :-1]).all(axis=1), "state_of_charge_set is left out, but for the last snapshot"
    )
    final = np.where(np.isnan(targets[:, -1]) & cyclic, initial, targets[:, -1])
    reservoirs = {
        "volume_max": capacity * HM3_PER_M3S_HOUR,
        "volume_initial": initial * HM3_PER_M3S_HOUR,
        "volume_final": final * HM3_PER_M3S_HOUR,
        "inflow": part.series("inflow"),
    }
    if charges.any():  # PyPSA spills only inflow, so what is pumped cannot be thrown away
        reservoirs["spill_max"] = np.where(charges[:, None], part.series("inflow").clip(min=0), np.inf)
    stores = part.dataset("reservoir", reservoirs) if len(part.names) else xr.Dataset()
    return part.dataset("unit", columns), pumps, stores


def _charges(part: Components) -> Flags:
    return np.asarray((part.series("p_min_pu") < 0).any(axis=1) & (part.series("efficiency_store")[:, 0] > 0))


def _pumps(part: Components, p_min: Floats) -> xr.Dataset:
    """As in PyPSA, charging is free and may go on while discharging. The turbine has the reactive power."""
    count, efficiency = len(part.names), part.fixed("efficiency_store")
    columns = {
        "kind": np.full(count, "pump", dtype=object),
        "must_run": np.ones(count, dtype=bool),
        "unit_bus": part.texts("bus"),
        "p_nom": np.zeros(count),
        "p_min": np.minimum(p_min, 0),
        "p_max": np.zeros_like(p_min),
        "unit_reservoir": part.names.to_numpy(dtype=object),
        "productivity": 1 / np.where(efficiency > 0, efficiency, np.nan),
    }
    names = np.array([f"{name} pump" for name in part.names], dtype=object)
    return part.dataset("unit", columns).assign_coords(unit=names)


def _dispatch(part: Components) -> dict[str, Any]:
    if (scaled := part.fixed("sign") != 1).any():
        raise CaseError(
            f"{part.list_name} {listing(part.names[scaled])}: sign must be 1, so that power is in MW"
        )
    part.note(part.fixed("p_nom_extendable") == 1, "capacity is not extended, and stays at p_nom")
    p_nom = part.fixed("p_nom")
    return {
        "unit_bus": part.texts("bus"),
        "p_nom": p_nom,
        "p_min": p_nom[:, None] * part.series("p_min_pu"),
        "p_max": p_nom[:, None] * part.series("p_max_pu"),
        "cost_linear": part.series("marginal_cost"),
        "cost_quadratic": part.fixed("marginal_cost_quadratic"),
    }
