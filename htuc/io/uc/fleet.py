"""Units, each a dictionary of the schema's variables, as one Dataset."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
import xarray as xr

from htuc.case.schema import VARIABLES
from htuc.errors import CaseError
from htuc.io.curves import with_curves
from htuc.io.text import listing
from htuc.io.uc.entries import padded

Unit = dict[str, Any]
"""With its `name`, and its cost `curve` if it has one. A variable by hour has a value for each step."""


def start_limits(p_min: float, up: float, down: float, start: float, stop: float, step: float) -> Unit:
    """Both benchmarks ramp the output above `p_min`, which is 0 while off. Their ramps are by step."""
    return {
        **{"ramp_up": up / step, "ramp_down": down / step},
        **{"startup_ramp": min(start, p_min + up), "shutdown_ramp": min(stop, p_min + down)},
    }


def with_units(case: xr.Dataset, units: Sequence[Unit], notes: list[str]) -> xr.Dataset:
    names = np.array([unit["name"] for unit in units], dtype=object)
    if not len(names):
        raise CaseError("the file has no generator")
    labels, counts = np.unique(names, return_counts=True)
    if (counts > 1).any():
        raise CaseError(f"several units have the name {listing(labels[counts > 1])}")
    case = case.assign_coords(unit=names)
    for name, variable in VARIABLES.items():
        if not any(name in unit for unit in units):
            continue
        blank = variable.default if variable.type == "flag" else nan
        rows: list[Any] = [unit.get(name, blank) for unit in units]
        if variable.along == ("start_tier",):
            case[name] = (variable.dims, padded([np.atleast_1d(row) for row in rows]))
        elif any(np.ndim(row) and np.ptp(np.asarray(row, dtype=float)) for row in rows):
            case[name] = (variable.dims, np.array([np.resize(row, case.sizes["hour"]) for row in rows]))
        else:
            values = np.array([np.ravel(row)[0] for row in rows])
            case[name] = ("unit", values.astype(object) if values.dtype.kind == "U" else values)
    return with_curves(case, {unit["name"]: unit["curve"] for unit in units if "curve" in unit}, notes)
