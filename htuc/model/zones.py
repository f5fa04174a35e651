"""Forbidden zones: a running unit is on one side of each."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.model.output import output_range
from htuc.model.turbines import flow_range


def forbidden_p(model: Model, case: xr.Dataset) -> None:
    """p ≤ from or p ≥ to, while on."""
    _forbid(model, case, "p", *output_range(case))


def forbidden_discharge(model: Model, case: xr.Dataset) -> None:
    """The same for discharge."""
    _forbid(model, case, "discharge", *flow_range(case))


def _forbid(model: Model, case: xr.Dataset, quantity: str, least: xr.DataArray, most: xr.DataArray) -> None:
    """With an integer `above` ≤ on, the convex hull of the two sides:

    least · (on − above) + to · above ≤ value ≤ from · (on − above) + most · above.
    """
    name, on = f"forbidden_{quantity}", model["on"]
    start, end = (
        case[f"{name}_{side}"].assign_coords(zone=np.arange(case.sizes["zone"])) for side in ("from", "to")
    )
    cuts = (start < end) & (start < most) & (least < end)
    if not cuts.any():
        return
    value, above = (
        model[quantity],
        model.add_variables(0, cuts.astype(float), name=f"{name}_above", integer=True),
    )
    start, end, least, most = (
        limit.where(cuts, 0).transpose(*cuts.dims) for limit in (start, end, least, most)
    )
    model.add_constraints(above - on, "<=", 0, name=f"{name}_side", mask=cuts)
    model.add_constraints(
        (start - most) * above - start * on + value, "<=", 0, name=f"{name}_from", mask=cuts
    )
    model.add_constraints((least - end) * above - least * on + value, ">=", 0, name=f"{name}_to", mask=cuts)
