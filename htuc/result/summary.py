"""The verdict and main totals of a result, in the types of JSON."""

import json
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.defaults import complete
from htuc.case.features import elements, outputs_of
from htuc.case.labels import step_hours
from htuc.case.members import COST_PARTS, members_dim
from htuc.case.schema import ALWAYS_ON_KINDS, HM3_PER_M3S_HOUR, KINDS, VALID
from htuc.notices import stored
from htuc.result.security import security
from htuc.result.shed import shed_load
from htuc.result.stochastic import stochastic
from htuc.validator import cost_breakdown

TOTALS = ("cost_breakdown", "starts", "stops", "energy_mwh", "load_mwh", "losses_mwh", "water_hm3")
FIGURES = ("cost", "lower_bound", "checked_bound", "gap", "estimate")
MEMBER_FIGURES = ("status", "cost", "lower_bound", "gap", "seconds", "reason")


def lined_up(case: xr.Dataset, schedule: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The completed case, and the schedule with its labels in the same order and the hours last."""
    case = complete(case)
    order = {dim: case.indexes[dim] for dim in elements(case) if case.sizes[dim] and dim in schedule.dims}
    return case, schedule.sel(order).transpose(..., "hour", missing_dims="ignore")


def summarise(
    schedule: xr.Dataset, case: xr.Dataset, iterations: xr.Dataset, diagnosis: pd.DataFrame
) -> dict[str, Any]:
    """From the parts of a result. The keys are the same for every one; what it lacks is None."""
    dim, attrs = members_dim(schedule), schedule.attrs
    scheduled = "p" in schedule.data_vars and attrs["status"] in VALID and not dim
    totals = _totals(*lined_up(case, schedule)) if scheduled else dict.fromkeys(TOTALS)
    summary = {
        "shed": shed_load(case, schedule),
        "name": case.attrs.get("name", ""),
        "status": attrs["status"],
        **{name: float(attrs.get(name, np.nan)) for name in FIGURES},
        **{name: attrs.get(name) for name in COST_PARTS},
        "absolute_gap": float(attrs.get("cost", np.nan)) - float(attrs.get("lower_bound", np.nan)),
        "method": attrs.get("method", ""),
        "stop_reason": attrs.get("stop_reason"),
        "seconds": attrs.get("seconds"),
        "iterations": iterations.sizes.get("iteration", 0),
        "sizes": {name: case.sizes.get(name, 0) for name in (*elements(case), "hour")},
        "step_hours": step_hours(case),
        **totals,
        "security": security(case, schedule),
        "steps_solved": attrs.get("steps_solved"),
        "ensemble": _ensemble(schedule, dim) if dim else None,
        "stochastic": stochastic(schedule),
        "notices": stored(case.attrs, attrs),
        "diagnosis": diagnosis.to_dict("records"),
        "versions": json.loads(attrs.get("versions", "{}")),
        "options": json.loads(attrs.get("options", "{}")),
    }
    return {name: json_safe(value) for name, value in summary.items()}


def _ensemble(schedule: xr.Dataset, dim: str) -> dict[str, Any]:
    columns = {"label": schedule.indexes[dim]} | {name: schedule[name].values for name in MEMBER_FIGURES}
    members = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if all(name in schedule and schedule[name].dims == (dim,) for name in COST_PARTS):
        for place, member in enumerate(members):
            member |= {name: schedule[name].values[place] for name in COST_PARTS}
            member["absolute_gap"] = member["cost"] - member["lower_bound"]
    return {"dimension": dim, "resumed": schedule.attrs.get("resumed", 0), "members": members}


def _totals(case: xr.Dataset, schedule: xr.Dataset) -> dict[str, Any]:
    step = step_hours(case)
    energy = schedule.p.sum("hour") * step
    load = float(case.p_load.sum()) * step
    shed = float(schedule.shed.sum()) * step if "shed" in outputs_of(case) else 0.0
    on = schedule.on.astype(bool).astype(int).sel(unit=~case.kind.isin(ALWAYS_ON_KINDS))
    change = on - on.shift(hour=1).fillna(case.initial_hours > 0)
    terms = {name: float(term.sum()) for name, term in cost_breakdown(case, schedule).items()}
    terms["custom"] = schedule.attrs.get("custom_cost", 0.0)
    if "future_cost_change" in schedule.attrs:
        terms["future"] = schedule.attrs["future_cost_change"]
    return {
        "cost_breakdown": terms,
        "starts": int((change > 0).sum()),
        "stops": int((change < 0).sum()),
        "energy_mwh": {
            kind: float(energy.where(case.kind == kind).sum()) for kind in KINDS if kind in case.kind.values
        },
        "load_mwh": load,
        "losses_mwh": float(energy.sum()) - load + shed,
        "water_hm3": _water(case, schedule) if case.sizes["reservoir"] else None,
    }


def _water(case: xr.Dataset, schedule: xr.Dataset) -> dict[str, float | None]:
    hm3_per_m3s = HM3_PER_M3S_HOUR * step_hours(case)
    moved, pumps = schedule.discharge.values * hm3_per_m3s, case.kind.values == "pump"
    return {
        "initial": float(case.volume_initial.sum()),
        "final": float(schedule.volume.isel(hour=-1).sum()),
        "inflow": float(case.inflow.sum()) * hm3_per_m3s,
        "turbined": float(moved[~pumps].sum()),
        **({"pumped": float(moved[pumps].sum())} if pumps.any() else {}),
        "spilled": float(schedule.spill.sum()) * hm3_per_m3s,
        "in_transit": float(schedule.in_transit.sum()) if "in_transit" in schedule else None,
    }


def json_safe(value: Any) -> Any:
    """The value in plain Python types, with None for NaN and the infinities."""
    if isinstance(value, dict):
        return {str(key): json_safe(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_safe(entry) for entry in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
