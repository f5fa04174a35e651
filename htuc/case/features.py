"""Which optional parts a case has, and what they mean where a value is left to another."""

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import ALWAYS_ON_KINDS, ELEMENTS, FALLBACKS, LATER_ELEMENTS, VARIABLES

WHOLE_STEP = 1e-6
"""The share of a step by which a range may fall short of its last position: what rounded data lose."""


def elements(case: xr.Dataset) -> tuple[str, ...]:
    """The dimensions with labels that the schema reads in this case, which need not be checked."""
    used = {variable.on for name, variable in VARIABLES.items() if name in case.variables}
    return (*ELEMENTS, *(dim for dim in LATER_ELEMENTS if dim in used))


def has(case: xr.Dataset, dim: str) -> bool:
    """Whether there is any such element."""
    return bool(case.sizes.get(dim)) and dim in elements(case)


def outputs_of(case: xr.Dataset) -> set[str]:
    """The names that the schedule of a completed case takes. The others are free for `customize`."""
    return {
        name
        for name, output in OUTPUTS.items()
        if not output.needs or any(_is_stated(case, need) for need in output.needs)
    }


def _is_stated(case: xr.Dataset, name: str) -> bool:
    kinds = VARIABLES[name].kinds
    if name not in case.variables or (kinds and not np.isin(case["kind"].values, kinds).any()):
        return False
    values = case[name].values
    return bool((values != "" if VARIABLES[name].type == "label" else np.isfinite(values)).any())


def forced_on(case: xr.Dataset) -> xr.DataArray:
    """By (unit, hour), of a completed case, like all below."""
    return (case["must_run"] | case["kind"].isin(ALWAYS_ON_KINDS)) & case["available"]


def last_output(case: xr.Dataset) -> xr.DataArray:
    """The most output from which a unit may stop in each step. An outage stops it from any."""
    return case["shutdown_ramp"].where(case["available"], np.inf)


def has_valves(case: xr.Dataset) -> Flags:
    """By unit."""
    return np.asarray(case["valve_amplitude"].values * case["valve_frequency"].values != 0)


def sheddable(case: xr.Dataset) -> Floats:
    """MW by (bus, hour)."""
    return np.where(np.isfinite(case["shed_cost"].values), case["p_load"].values.clip(min=0), 0)


def outflow_ramps(case: xr.Dataset) -> Floats:
    """The fastest rise and the fastest fall, by (way, reservoir, hour)."""
    one_way = [case[f"outflow_ramp_{way}"].values for way in ("up", "down")]
    return np.asarray(np.minimum(one_way, case["outflow_ramp"].values[:, None]))


def limits_of(case: xr.Dataset, name: str) -> Floats:
    """`name`_min and `name`_max with their `FALLBACKS`, by (side, element)."""
    sides = (f"{name}_{end}" for end in ("min", "max"))
    return np.array([case[side].fillna(case[FALLBACKS.get(side, side)]).values for side in sides])


def control_range(case: xr.Dataset, name: str) -> Floats:
    """The lowest position of one of the `CONTROLS`, its highest, and its step; by (those, element)."""
    low, high = limits_of(case, name)
    step = case[f"{name}_step"].values if f"{name}_step" in VARIABLES else np.zeros(len(low))
    last = low + step * np.floor((high - low) / np.where(step > 0, step, np.inf) + WHOLE_STEP)
    return np.array([low, np.where(step > 0, last, high), step])
