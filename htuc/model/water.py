"""Reservoirs and the rivers between them (eqs. 9, 10 and 12)."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.arrays import Floats, Indices
from htuc.case.features import outflow_ramps
from htuc.case.labels import positions, step_hours
from htuc.case.routes import Route, routes
from htuc.case.schema import HM3_PER_M3S_HOUR
from htuc.model.sums import gathered, members, weighted
from htuc.model.time import lagged, lags, previous, step_index

PARTS = {"outflow": {"outflow": 1}, "spill": {"spill": 1}, "turbined": {"outflow": 1, "spill": -1}}
"""Each route's flow in the master's variables."""


def volume_limits(model: Model, case: xr.Dataset) -> None:
    """volume_min ≤ volume ≤ volume_max (eq. 10) and spill_min ≤ spill ≤ spill_max."""
    spill = model.add_variables(case.spill_min, case.spill_max, name="spill")
    model.add_variables(case.volume_min, case.volume_max, coords=spill.coords, name="volume")


def outflow(model: Model, case: xr.Dataset) -> None:
    """outflow = the turbines' discharge + spill, within outflow_min and outflow_max."""
    total = model.add_variables(case.outflow_min, case.outflow_max, name="outflow")
    turbined = gathered(model["discharge"], at_reservoir(case, "hydro"))
    model.add_constraints(weighted((1, total), (-1, turbined), (-1, model["spill"])), "=", 0, name="outflow")


def outflow_ramp(model: Model, case: xr.Dataset) -> None:
    """±(outflow[t] − outflow[t−1]) ≤ the ramp that way, and in hour one from outflow_before, if given."""
    first = step_index(case) == 0
    for way, sign, ramp in zip(("up", "down"), (1, -1), outflow_ramps(case), strict=True):
        limit = case.outflow_max.copy(data=ramp * step_hours(case))
        if (binds := np.isfinite(limit) & (case.outflow_before.notnull() | ~first)).any():
            change = sign * (model["outflow"] - previous(model["outflow"]))
            room = limit.where(binds, 0) + sign * case.outflow_before.fillna(0) * first
            model.add_constraints(change, "<=", room, name=f"outflow_ramp_{way}", mask=binds)


def water_balance(model: Model, case: xr.Dataset) -> None:
    """Volume change = inflow + delayed outflow from upstream + pumping − own outflow (eq. 9), in m³/s."""
    per_hm3, steps = 1 / (HM3_PER_M3S_HOUR * step_hours(case)), np.arange(case.sizes["hour"])
    change = weighted(
        (per_hm3, model["volume"]), (-per_hm3, previous(model["volume"])), (1, model["outflow"])
    )
    known = case.inflow + per_hm3 * case.volume_initial * (step_index(case) == 0)
    if (case.kind == "pump").any():
        pumps = at_reservoir(case, "pump") - at_reservoir(case, "pump", "pump_source")
        change -= gathered(model["discharge"], pumps)
    for route in routes(case):
        upstream, lag = members(case, route.to, "source"), lags(case, route.delay.max() * step_hours(case))
        share = xr.DataArray(_arriving_share(route, lag.values), dims=("reservoir", "lag"))
        for name, sign in PARTS[route.flow].items():
            change -= gathered(lagged(model[name], share), sign * upstream)
        known = known + upstream.values @ earlier_water(route, steps)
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


def at_reservoir(case: xr.Dataset, kind: str, name: str = "unit_reservoir") -> xr.DataArray:
    """By (reservoir, unit): 1 where a unit of this kind names the reservoir."""
    return members(case, np.where(case["kind"].values == kind, positions(case, name), -1), "unit")


def _arriving_share(route: Route, lag: Indices) -> Floats:
    """The share of a step's flow that arrives so many steps later, with reservoirs along a new first axis."""
    return np.asarray((1 - abs(np.subtract.outer(route.delay, lag))).clip(min=0))


def earlier_water(route: Route, steps: Indices) -> Floats:
    """Flow from before hour one that arrives in these steps, by (reservoir that released it, step)."""
    known = route.history.shape[1]
    share = _arriving_share(route, np.add.outer(steps, np.arange(1, known + 1)))
    older = (route.delay[:, None] - steps - known).clip(0, 1)
    return np.asarray(np.einsum("rsk,rk->rs", share, route.history) + older * route.history[:, -1:])


def still_travelling(route: Route, hours: int) -> tuple[Floats, Floats]:
    """What is on its way after so many steps, in m³/s for one step, by the reservoir that released it.

    It is the share of each of those steps' flow, and the amount from before hour one.
    """
    delay, known = route.delay[:, None] * (route.to >= 0)[:, None], route.history.shape[1]
    share = (delay - np.arange(hours + known)).clip(0, 1)  # by steps back from the end
    older = route.history[:, -1] * (delay[:, 0] - hours - known).clip(min=0)
    return share[:, :hours][:, ::-1], (share[:, hours:] * route.history).sum(axis=1) + older


def in_transit(case: xr.Dataset, outflow: Floats, spill: Floats) -> Floats:
    """The hm³ that each reservoir has released and that arrive after the last hour."""
    flows, total = {"outflow": outflow, "spill": spill, "turbined": outflow - spill}, np.zeros(len(spill))
    for route in routes(case):
        share, earlier = still_travelling(route, case.sizes["hour"])
        total += (share * flows[route.flow]).sum(axis=1) + earlier
    return total * HM3_PER_M3S_HOUR * step_hours(case)
