"""Which units run: starts, stops and minimum times (eqs. 3-6)."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.case.features import forced_on
from htuc.model.sums import gathered, weighted
from htuc.model.time import SLACK, elapsed, previous, step_index, within


def must_run(model: Model, case: xr.Dataset) -> None:
    """on ∈ {0, 1}, 0 while a unit is out or held off, and 1 while it must run. Starts and stops follow."""
    coords = [case.indexes["unit"], case.indexes["hour"]]
    least, most = forced_on(case).astype(float), (case["available"] & ~case["held_off"]).astype(float)
    model.add_variables(least, most, coords=coords, name="on", integer=True)
    model.add_variables(0, 1, coords=coords, name="start")
    model.add_variables(0, 1, coords=coords, name="stop")


def switching(model: Model, case: xr.Dataset) -> None:
    """on[t] − on[t−1] = start[t] − stop[t] (eqs. 3-4)."""
    was_on = (case.initial_hours > 0) & (step_index(case) == 0)
    on = model["on"]
    change = weighted((1, on), (-1, previous(on)), (-1, model["start"]), (1, model["stop"]))
    model.add_constraints(change, "=", was_on.astype(float), name="switching")


def min_up(model: Model, case: xr.Dataset) -> None:
    """Starts within the last min_up hours ≤ on (eq. 5, in the convex-hull form of Rajan and Takriti).

    Nothing that came before an outage counts.
    """
    outage = step_index(case).where(~case["available"], -np.inf).transpose("unit", "hour")
    since = step_index(case) - outage.copy(data=np.maximum.accumulate(outage.values, axis=1))
    held = (case.initial_hours > 0) & (case.initial_hours + elapsed(case) < case.min_up - SLACK)
    held = held & np.isinf(since)
    starts = within(model["start"], case.min_up, case, since)
    model.add_constraints(weighted((1, model["on"]), (-1, starts)), ">=", held.astype(float), name="min_up")


def min_down(model: Model, case: xr.Dataset) -> None:
    """Stops within the last min_down hours ≤ 1 − on (eq. 6, likewise)."""
    held = (case.initial_hours < 0) & (-case.initial_hours + elapsed(case) < case.min_down - SLACK)
    stops = within(model["stop"], case.min_down, case)
    model.add_constraints(
        weighted((1, model["on"]), (1, stops)), "<=", (~held).astype(float), name="min_down"
    )


def exclusive_group(model: Model, case: xr.Dataset) -> None:
    """Σ on ≤ 1 over the units of each group."""
    if groups := sorted(set(case.exclusive_group.values.tolist()) - {""}):
        members = xr.DataArray(groups, {"group": groups}) == case.exclusive_group
        model.add_constraints(gathered(model["on"], members.astype(float)), "<=", 1, name="exclusive_group")
