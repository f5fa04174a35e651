"""Turbines and pumps: their discharge, and the output that is linear in it (eq. 11)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from htuc.arrays import Floats
from htuc.case.curves import head_matters, line, of_plant, output_polynomials
from htuc.case.labels import positions
from htuc.case.schema import MW_PER_M3S_METRE, WATER_KINDS
from htuc.case.water_reach import discharge_range
from htuc.model.output import output_range
from htuc.model.sums import weighted
from htuc.polynomial import horner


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
        missed = weighted((1, model["p"]), (-slope, discharge), (-offset, on))
        model.add_constraints(missed, "=", 0, name="hydro_output", mask=linear)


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


def followers(case: xr.Dataset, columns: Mapping[str, xr.DataArray], width: int) -> sparse.csr_array:
    """How discharge and the water's power move with `p` and `on`, along a line through each unit's curve."""
    if not case.sizes["reservoir"]:
        return sparse.csr_array((width, width))
    slope, offset = (np.broadcast_to(values[:, None], case["p_max"].shape) for values in line(case))
    moved: dict[str, Floats] = {"discharge": np.ones(slope.shape)}
    if head_matters(case).any():
        gross, flow = (
            case["nominal_head"].values[positions(case, "unit_reservoir")],
            case["flow_reach"].values,
        )
        least, most = (
            horner(output_polynomials(case), end, gross - case["head_loss"].values[:, None] * end**2)
            for end in flow
        )
        chord = np.where(
            most > least, (most - least) / (flow[1] - flow[0]).clip(min=1e-9), most / flow[1].clip(min=1e-9)
        )
        curved = of_plant(case, head_matters(case))[:, None]
        slope, offset = np.where(curved, chord, slope), np.where(curved, most - chord * flow[1], offset)
        moved["water_power"] = MW_PER_M3S_METRE * gross * curved
    sloped = abs(slope) > 0
    entries = [
        (
            (share * amount)[sloped] / slope[sloped],
            columns[leader].values[sloped],
            columns[name].values[sloped],
        )
        for leader, share in (("p", 1), ("on", -offset))
        for name, amount in moved.items()
    ]
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, places), shape=(width, width))
