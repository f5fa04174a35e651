"""Turbines and pumps: their discharge, and the output that is linear in it (eq. 11)."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.case.curves import head_matters, line, of_plant
from htuc.case.schema import WATER_KINDS
from htuc.case.water_reach import discharge_range
from htuc.model.output import output_range


def flow_range(case: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and most discharge while on, which is finite. Zero for a kind that moves no water."""
    least, most = discharge_range(case, case.p_min.values, case.p_max.values, 0.0)
    return case.p_max.copy(data=least), case.p_max.copy(data=most)


def _linear(case: xr.Dataset) -> xr.DataArray:
    """The turbines and pumps whose output the master holds exactly. The others have planes."""
    return case["kind"].isin(WATER_KINDS) & ~of_plant(case, head_matters(case))


def hydro_output(model: Model, case: xr.Dataset) -> None:
    """p = ±productivity · discharge + p_offset · on. Other kinds discharge nothing."""
    on, wet = model["on"], case.kind.isin(WATER_KINDS)
    most = xr.full_like(wet, np.inf, dtype=float).where(wet, 0)
    discharge = model.add_variables(0, most, coords=on.coords, name="discharge")
    slope, offset = (wet.copy(data=np.nan_to_num(values)) for values in line(case))
    if (linear := _linear(case)).any():
        model.add_constraints(
            model["p"] - slope * discharge - offset * on, "=", 0, name="hydro_output", mask=linear
        )


def discharge_limits(model: Model, case: xr.Dataset) -> None:
    """discharge_min · on ≤ discharge ≤ discharge_max · on (eq. 11).

    Where p fixes the discharge, this is in terms of p, and `p_limits` holds the lower side.
    """
    on, (_, highest) = model["on"], output_range(case)
    if (binds := highest < case.p_max).any():
        model.add_constraints(model["p"] - highest * on, "<=", 0, name="discharge_limits", mask=binds)
    if (own := case.kind.isin(WATER_KINDS) & (~_linear(case) | (case.productivity == 0))).any():
        for name, sign, limit in zip(
            ("discharge_min", "discharge_max"), (">=", "<="), flow_range(case), strict=True
        ):
            model.add_constraints(model["discharge"] - limit * on, sign, 0, name=name, mask=own)
