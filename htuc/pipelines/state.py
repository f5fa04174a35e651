"""The state that a schedule leaves behind, as the initial state of what follows."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.checks import check_case
from htuc.case.defaults import complete
from htuc.case.labels import label_texts, positions, step_hours
from htuc.case.reach import sums
from htuc.errors import UsageError
from htuc.io import read_case
from htuc.result import Result, require_schedule

SOLVER_NOISE = 1e-4
"""MW by which a solver's output may pass a limit that it meant to meet exactly."""
NEEDED_BY = {
    "initial_spill": ("spill_to", "spill_delay"),
    "outflow_before": ("outflow_ramp", "outflow_ramp_up", "outflow_ramp_down"),
    "energy_initial": ("energy_max",),
}
"""The parts of the state that a case gets only if it has one of these variables, or has that part already."""


def next_case(result: Result, case: Any) -> xr.Dataset:
    """The case, starting from the state in which the result leaves units, reservoirs and rivers.

    It sets `initial_hours`, `initial_p`, `volume_initial` and `initial_outflow`. It also sets
    `initial_spill` if a spillway has a route of its own, `outflow_before` if outflow has a ramp, and
    `energy_initial` if there is storage.
    The state is that just before the case's first hour, which may lie inside the result's horizon or
    right after it. Integer hours that start again, as in two days of 1-24, follow the result's last.

    Args:
        result: A result with a schedule.
        case: Anything that `read_case` takes. It may be an ensemble, and may lack units of the result.
    """
    if not isinstance(result, Result):
        raise UsageError(f"next_case takes a Result, not a {type(result).__name__}: call read_result first")
    schedule, before, case = require_schedule(result), complete(result.case), read_case(case)
    if not np.isclose(step_hours(before), step_hours(case)):
        raise UsageError(
            f"a step is {step_hours(before):g} h in the result and {step_hours(case):g} h in the case; "
            "they must be equal"
        )
    order = {dim: before[dim].values for dim in ("unit", "reservoir") if before.sizes[dim]}
    past = schedule.sel(order).isel(hour=slice(_steps_before(before, case)))
    following = with_state(case, state_after(before, past, longest_delay(case)))
    check_case(following)
    return following


def longest_delay(case: xr.Dataset) -> float:
    """In hours, on any route."""
    delays = (case[name].values.astype(float) for name in ("delay", "spill_delay") if name in case)
    return max((float(np.nan_to_num(delay).max(initial=0)) for delay in delays), default=0.0)


def state_after(case: xr.Dataset, schedule: xr.Dataset, delay: float) -> xr.Dataset:
    """The state after a schedule of a completed case's first steps, with labels in the same order.

    The outflow goes back far enough for water that travels `delay` hours.
    """

    def table(name: str) -> Floats:
        return schedule[name].transpose(..., "hour").values.astype(float)

    step, on, initial = step_hours(case), table("on") > 0.5, case["initial_hours"].values
    is_on = on[:, -1]
    unchanged = np.logical_and.accumulate(on[:, ::-1] == is_on[:, None], axis=1)
    from_before = unchanged[:, -1] & (is_on == (initial > 0))
    hours = unchanged.sum(axis=1) * step + np.where(from_before, abs(initial), 0)
    # A unit that was brought down to stop must not be kept from it by a solver's last digit.
    p, last = table("p")[:, -1], case["shutdown_ramp"].values
    p = np.where(abs(p - last) < SOLVER_NOISE, last, p)
    state = {
        "initial_hours": (("unit",), np.where(is_on, hours, -hours)),
        "initial_p": (("unit",), np.where(is_on, p, 0.0)),
    }
    stores = case["kind"].values == "storage"
    state["energy_initial"] = (
        ("unit",),
        np.where(stores, table("energy")[:, -1] if stores.any() else 0, np.nan),
    )
    if not case.sizes["reservoir"]:
        return xr.Dataset(state, {"unit": case["unit"].variable})
    source = np.where(case["kind"].values == "hydro", positions(case, "unit_reservoir"), -1)
    spill = table("spill").clip(min=0)
    outflow = spill + sums(source, len(spill), table("discharge").clip(min=0))
    water: dict[str, tuple[tuple[str, ...], Floats]] = {
        "volume_initial": (("reservoir",), table("volume")[:, -1]),
        "outflow_before": (("reservoir",), outflow[:, -1]),
    }
    for name, flow in (("initial_outflow", outflow), ("initial_spill", spill)):
        history = np.hstack([flow[:, ::-1], case[name].values])
        water[name] = (("reservoir", "step_before"), history[:, : max(ceil(delay / step), 1)])
    return xr.Dataset(state | water, {dim: case[dim].variable for dim in ("unit", "reservoir")})


def with_state(case: xr.Dataset, state: xr.Dataset) -> xr.Dataset:
    """The case with this initial state, matched by label."""
    order = {dim: _order(case, state, dim) for dim in ("unit", "reservoir") if case.sizes.get(dim)}
    unused = [part for part, users in NEEDED_BY.items() if not any(name in case for name in (part, *users))]
    variables = {
        name: values.variable.isel(order, missing_dims="ignore")
        for name, values in state.items()
        if values.dims[0] in order and name not in unused
    }
    return case.drop_dims("step_before", errors="ignore").assign(variables)


def _order(case: xr.Dataset, state: xr.Dataset, dim: str) -> Indices:
    wanted = label_texts(case[dim])
    order = pd.Index(label_texts(state[dim]) if dim in state.dims else []).get_indexer(pd.Index(wanted))
    if (order < 0).any():
        raise UsageError(f"the result has no state for {dim} {', '.join(wanted[order < 0])}")
    return order


def _steps_before(before: xr.Dataset, case: xr.Dataset) -> int:
    """How many of the earlier horizon's steps have passed when the case begins."""
    past, first = before.indexes["hour"], case.indexes["hour"][0]
    try:
        since = first - past[0]
    except TypeError:
        since = None
    if since is None or isinstance(first, pd.Timestamp) != isinstance(past, pd.DatetimeIndex):
        raise UsageError(f"the result's hour {past[0]} and the case's hour {first} are not of one kind")
    if isinstance(since, pd.Timedelta):
        steps = since / pd.Timedelta(hours=step_hours(before))
    else:
        steps = since if since > 0 else len(past)
    if not (np.isclose(steps, round(steps)) and 1 <= round(steps) <= len(past)):
        raise UsageError(
            f"the case begins in hour {first}, which does not follow any of the result's hours, "
            f"{past[0]} to {past[-1]}"
        )
    return round(float(steps))
