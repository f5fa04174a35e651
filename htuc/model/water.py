"""Turbines, reservoirs and the rivers between them (eqs. 9-12)."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.arrays import Floats
from htuc.case.labels import positions, step_hours
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.model.output import output_range
from htuc.model.time import lagged, lags, previous, step_index


def hydro_output(model: Model, case: xr.Dataset) -> None:
    """p = productivity · discharge + p_offset · on. Other kinds discharge nothing."""
    on, hydro = model["on"], case.kind == "hydro"
    most = xr.full_like(hydro, np.inf, dtype=float).where(hydro, 0)
    discharge = model.add_variables(0, most, coords=on.coords, name="discharge")
    output = case.productivity.where(hydro, 0) * discharge + case.p_offset * on
    model.add_constraints(model["p"] - output, "=", 0, name="hydro_output", mask=hydro)


def discharge_limits(model: Model, case: xr.Dataset) -> None:
    """discharge ≤ discharge_max · on (eq. 11), in terms of p. `p_limits` holds the lower side."""
    _, most = output_range(case)
    if (binds := most < case.p_max).any():
        model.add_constraints(model["p"] - most * model["on"], "<=", 0, name="discharge_limits", mask=binds)


def volume_limits(model: Model, case: xr.Dataset) -> None:
    """volume_min ≤ volume ≤ volume_max (eq. 10) and 0 ≤ spill ≤ spill_max."""
    spill = model.add_variables(0, case.spill_max, name="spill")
    model.add_variables(case.volume_min, case.volume_max, coords=spill.coords, name="volume")


def water_balance(model: Model, case: xr.Dataset) -> None:
    """Volume change = inflow + delayed outflow from upstream − own outflow (eq. 9), in m³/s."""
    coords = model["spill"].coords
    outflow = model.add_variables(case.outflow_min, np.inf, coords=coords, name="outflow")
    turbined = (_members(case, "unit_reservoir", "unit") * model["discharge"]).sum("unit")
    model.add_constraints(outflow - turbined - model["spill"], "=", 0, name="outflow")

    per_hm3 = 1 / (HM3_PER_M3S_HOUR * step_hours(case))
    change = per_hm3 * (model["volume"] - previous(model["volume"])) + outflow
    known = case.inflow + per_hm3 * case.volume_initial * (step_index(case) == 0)
    if (case.downstream != "").any():
        upstream = _members(case, "downstream", "source")
        released = lagged(outflow, arriving_share(case, lags(case, float(case.delay.max()))))
        change -= (upstream * released.rename(reservoir="source")).sum("source")
        known += (upstream * earlier_water(case, step_index(case)).rename(reservoir="source")).sum("source")
    model.add_constraints(change, "=", known, name="water_balance")


def final_volume(model: Model, case: xr.Dataset) -> None:
    """The last volume equals volume_final (eq. 12) and is at least volume_final_min, where given."""
    for name, sign, target in (
        ("final_volume", "=", "volume_final"),
        ("final_volume_min", ">=", "volume_final_min"),
    ):
        if (given := case[target].notnull()).any():
            last = model["volume"].isel(hour=-1, drop=True)
            model.add_constraints(last, sign, case[target].fillna(0), name=name, mask=given)


def arriving_share(case: xr.Dataset, lag: xr.DataArray) -> xr.DataArray:
    """The share of a step's outflow that arrives downstream `lag` steps later."""
    return (1 - abs(case["delay"] / step_hours(case) - lag)).clip(min=0)


def earlier_water(case: xr.Dataset, step: xr.DataArray) -> xr.DataArray:
    """Outflow from before hour one that arrives in these steps, by the reservoir that released it."""
    history = case["initial_outflow"].drop_vars("step_before", errors="ignore")
    back = xr.DataArray(np.arange(1, history.sizes["step_before"] + 1), dims="step_before")
    share = arriving_share(case, step + back)
    older = (case["delay"] / step_hours(case) - step - history.sizes["step_before"]).clip(0, 1)
    return (share * history).sum("step_before") + older * history.isel(step_before=-1)


def _members(case: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    """1 where an element along `dim` refers to a reservoir by this variable."""
    links = np.arange(case.sizes["reservoir"])[:, None] == positions(case, name)
    coords = {"reservoir": case.indexes["reservoir"], dim: case.indexes[case[name].dims[0]].rename(dim)}
    return xr.DataArray(links.astype(float), coords=coords, dims=("reservoir", dim))


def in_transit(case: xr.Dataset, outflow: Floats) -> Floats:
    """The hm³ that each reservoir has released and that arrive downstream after the last hour."""
    step, hours = step_hours(case), case.sizes["hour"]
    delay, history = case["delay"].values[:, None] / step, case["initial_outflow"].values
    released = np.hstack([outflow[:, ::-1], history])  # by steps back from the end
    travelling = (released * (delay - np.arange(released.shape[1])).clip(0, 1)).sum(axis=1)
    older = history[:, -1] * (delay[:, 0] - hours - history.shape[1]).clip(min=0)
    return np.asarray((travelling + older) * (case["downstream"].values != "") * HM3_PER_M3S_HOUR * step)
