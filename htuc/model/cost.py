"""The linear terms of eq. 1. The quadratic term lies beside the matrix: see `Master`."""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from htuc.case.curves import has_future_cost
from htuc.case.features import has_valves
from htuc.case.labels import step_hours
from htuc.model.future import future_cost
from htuc.model.sums import weighted
from htuc.model.time import SLACK, elapsed, lagged, lags, within
from htuc.model.valves import valve_cost


def objective(model: Model, case: xr.Dataset) -> None:
    """Running, start-up and shutdown costs (eqs. 1-4), services, shed load and the future cost's change."""
    step, first_tier = step_hours(case), case.startup_cost.isel(start_tier=0, drop=True)
    total = weighted(
        (step * case.cost_no_load, model["on"]),
        (step * case.cost_linear, model["p"]),
        (first_tier, model["start"]),
        (case.shutdown_cost, model["stop"]),
    ).sum()
    for tier in range(1, case.sizes["start_tier"]):
        total += startup_tier(model, case, tier)
    if case.cost_curve.notnull().any():
        total += step * cost_curve(model, case)
    if has_valves(case).any():
        total += step * valve_cost(model, case)
    if "service_offer" in model.variables:
        total += (step * case.service_cost * model["service_offer"]).sum()
    if "shed" in model.variables:
        total += (step * case.shed_cost.where(np.isfinite(case.shed_cost), 0) * model["shed"]).sum()
    if has_future_cost(case):
        total += future_cost(model, case)
    model.add_objective(total)


def startup_tier(model: Model, case: xr.Dataset, tier: int) -> LinearExpression:
    """What a start pays on top of the tier before, once the unit has been off for this tier's lag."""
    lag = case.startup_lag.isel(start_tier=tier, drop=True)
    costs = case.startup_cost
    extra = (costs.isel(start_tier=tier, drop=True) - costs.isel(start_tier=tier - 1, drop=True)).where(
        lag >= 0, 0
    )
    name, start, lag = f"start_tier_{tier}", model["start"], lag.fillna(0)
    cold = model.add_variables(0, (extra != 0).astype(float), coords=start.coords, name=name)
    recent = ((case.initial_hours < 0) & (elapsed(case) - case.initial_hours < lag - SLACK)).astype(float)
    if (extra > 0).any():
        stops = within(model["stop"], lag, case)
        model.add_constraints(start - stops - cold, "<=", recent, name=name, mask=extra > 0)
    if (cheaper := extra < 0).any():
        # One row for each step of the lag. Their sum would let a start claim a fraction of the saving.
        steps = lags(case, float(lag.where(cheaper).max()))
        back = steps.rename(lag="back")
        stopped = lagged(model["stop"], steps == back)
        counts = cheaper & (back * step_hours(case) < lag - SLACK)
        model.add_constraints(cold - (1 - recent) * start, "<=", 0, name=f"{name}_start", mask=cheaper)
        model.add_constraints(stopped + cold, "<=", 1, name=f"{name}_lag", mask=counts)
    cost: LinearExpression = (extra * cold).sum()
    return cost


def cost_curve(model: Model, case: xr.Dataset) -> LinearExpression:
    """A convex piecewise-linear cost is the highest of its lines: cost ≥ slope · p + intercept · on."""
    points = case[["cost_curve_p", "cost_curve"]].assign_coords(
        cost_point=np.arange(case.sizes["cost_point"])
    )
    slope = points.cost_curve.diff("cost_point") / points.cost_curve_p.diff("cost_point")
    intercept = (points.cost_curve - slope * points.cost_curve_p).transpose(*slope.dims)
    curved = slope.notnull().any("cost_point")
    bound = xr.full_like(curved, np.inf, dtype=float).where(curved, 0)
    cost = model.add_variables(-bound, bound, coords=model["p"].coords, name="curve_cost")
    line = slope.fillna(0) * model["p"] + intercept.fillna(0) * model["on"]
    model.add_constraints(cost - line, ">=", 0, name="cost_curve", mask=slope.notnull())
    return cost.sum()
