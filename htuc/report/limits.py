"""The limits that a schedule touches, within the tolerances that make it valid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from htuc.case.curves import has_forebay, heights
from htuc.case.features import control_range, has, outflow_ramps, outputs_of
from htuc.case.labels import label_text, positions, step_hours
from htuc.case.schema import POWER_TOLERANCE, VOLTAGE_TOLERANCE, VOLUME_TOLERANCE, WATER_KINDS

Reached = Iterator[tuple[str, xr.DataArray]]


@dataclass(frozen=True)
class Binding:
    """One kind of limit, and where it is reached."""

    limit: str
    dim: str
    """What the elements are; empty for a limit on the whole system."""
    total: int
    """How many such elements the case has."""
    hours: dict[str, list[int]]
    """The positions of the hours by element, those with most hours first."""


def binding_limits(case: xr.Dataset, schedule: xr.Dataset) -> list[Binding]:
    """For a completed case: the network first, then reserve and water, then the units."""
    families = (_network, _devices, _reserve, _water, _turbines, _units)
    reached = (pair for family in families for pair in family(case, schedule))
    return [_binding(limit, where) for limit, where in reached if where.any()]


def apparent_flow(schedule: xr.Dataset) -> xr.DataArray:
    """MVA at the more loaded end of each branch."""
    at_from, at_to = (schedule[f"p_{end}"] ** 2 + schedule[f"q_{end}"] ** 2 for end in ("from", "to"))
    return at_from.clip(min=at_to) ** 0.5


def _binding(limit: str, where: xr.DataArray) -> Binding:
    if where.dims == ("hour",):
        return Binding(limit, "", 1, {"whole system": np.flatnonzero(where).tolist()})
    where = where.transpose(..., "hour")
    dim, cells = str(where.dims[0]), where.values
    counts, labels = cells.sum(axis=1), where[dim].values
    rows = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    hours = {label_text(labels[row]): np.flatnonzero(cells[row]).tolist() for row in rows}
    return Binding(limit, dim, len(labels), hours)


def _between(
    name: str, value: xr.DataArray, low: xr.DataArray, high: xr.DataArray, tolerance: float = POWER_TOLERANCE
) -> Reached:
    """Both ends of a range. A range of no width fixes the value, and says nothing of the schedule."""
    free = high - low > 2 * tolerance
    yield f"{name}, upper", free & (value >= high - tolerance)
    yield f"{name}, lower", free & (value <= low + tolerance)


def _network(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    if case.sizes["branch"]:
        yield "Branch rating", apparent_flow(schedule) >= case.rating - POWER_TOLERANCE
        start, end = (
            schedule.va.isel(bus=xr.DataArray(positions(case, name), dims="branch")).drop_vars("bus")
            for name in ("from_bus", "to_bus")
        )
        yield from _between(
            "Angle difference", (start - end).where(case.in_service), case.angle_min, case.angle_max
        )
    yield from _between(
        "Voltage", schedule.vm.where(schedule.vm > 0), case.v_min, case.v_max, VOLTAGE_TOLERANCE
    )
    if has(case, "corridor"):
        total = (case.corridor_weight * schedule.p_from.variable).sum("branch")
        yield from _between("Corridor", total, case.corridor_min, case.corridor_max)


def _devices(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    outputs = outputs_of(case)
    for name, title in (("tap", "Tap"), ("shift", "Phase shift"), ("shunt_b", "Switched shunt")):
        if name in outputs:
            low, high, _ = (case[name].copy(data=it) for it in control_range(case, name))
            yield from _between(
                title, schedule[name], low, high, VOLTAGE_TOLERANCE if name == "tap" else POWER_TOLERANCE
            )
    if "link_p" in outputs:
        yield from _between("DC link", schedule.link_p, case.link_p_min, case.link_p_max)
    if "energy" in outputs:
        yield from _between(
            "Stored energy", schedule.energy.where(case.kind == "storage"), case.energy_min, case.energy_max
        )
    for name, title in (("p", "output"), ("discharge", "discharge")) if has(case, "group") else ():
        total = (case.group_weight * schedule[name]).sum("unit")
        yield from _between(f"Group {title}", total, case[f"group_{name}_min"], case[f"group_{name}_max"])


def _reserve(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    spare = schedule.reserve.sum("unit") - case.reserve
    yield "Spinning reserve", (case.reserve > 0) & (spare <= POWER_TOLERANCE)
    if has(case, "service"):
        spare = schedule.service_offer.sum("unit") - case.service_requirement
        yield "Reserve service", (case.service_requirement > 0) & (spare <= POWER_TOLERANCE)


def _water(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    if not case.sizes["reservoir"]:
        return
    yield from _between("Volume", schedule.volume, case.volume_min, case.volume_max, VOLUME_TOLERANCE)
    last = xr.DataArray(np.arange(case.sizes["hour"])[::-1] == 0, dims="hour")
    yield "Least final volume", last & (schedule.volume <= case.volume_final_min + VOLUME_TOLERANCE)
    draws = np.arange(case.sizes["reservoir"])[:, None] == positions(case, "unit_reservoir")
    draws &= case.kind.values == "hydro"
    outflow = schedule.spill + xr.dot(xr.DataArray(draws, dims=("reservoir", "unit")), schedule.discharge)
    yield "Least outflow", (case.outflow_min > 0) & (outflow <= case.outflow_min + POWER_TOLERANCE)
    yield "Most outflow", (case.outflow_max > 0) & (outflow >= case.outflow_max - POWER_TOLERANCE)
    rise = outflow - outflow.shift(hour=1).fillna(case.outflow_before)
    for way, change, ramp in zip(("up", "down"), (rise, -rise), outflow_ramps(case), strict=True):
        yield f"Outflow ramp, {way}", (change >= ramp * step_hours(case) - POWER_TOLERANCE) & (ramp > 0)
    yield "Least spill", (case.spill_min > 0) & (schedule.spill <= case.spill_min + POWER_TOLERANCE)
    yield "Most spill", (case.spill_max > 0) & (schedule.spill >= case.spill_max - POWER_TOLERANCE)


def _turbines(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    if not case.sizes["reservoir"]:
        return
    running = schedule.on.astype(bool) & case.kind.isin(WATER_KINDS)
    discharge = schedule.discharge.where(running)
    yield from _between("Discharge", discharge, case.discharge_min, case.discharge_max)
    yield "Edge of a forbidden discharge", _at_zone(case, "discharge", discharge)
    if has_forebay(case).any():
        head = heights(case, *(schedule[name].values for name in ("volume", "discharge", "spill")))["head"]
        yield from _between(
            "Net head", discharge.copy(data=head).where(running), case.head_min, case.head_max
        )


def _at_zone(case: xr.Dataset, quantity: str, value: xr.DataArray) -> xr.DataArray:
    start, end = case[f"forbidden_{quantity}_from"], case[f"forbidden_{quantity}_to"]
    near = (abs(value - start) <= POWER_TOLERANCE) | (abs(value - end) <= POWER_TOLERANCE)
    return (near & (start < end)).any("zone")


def _units(case: xr.Dataset, schedule: xr.Dataset) -> Reached:
    on = schedule.on.astype(bool)
    output = schedule.p.where(on)
    yield from _between("Active output", output, case.p_min, case.p_max)
    yield "Edge of a forbidden output", _at_zone(case, "p", output)
    yield from _between("Reactive output", schedule.q.where(on), case.q_min, case.q_max)

    first = xr.DataArray(np.arange(case.sizes["hour"]) == 0, dims="hour")
    was_on = on.shift(hour=1, fill_value=False).where(~first, case.initial_hours > 0)
    rise = output - output.shift(hour=1).where(~first, case.initial_p).where(was_on)
    yield "Ramp up", rise >= case.ramp_up * step_hours(case) - POWER_TOLERANCE
    yield "Ramp down", -rise >= case.ramp_down * step_hours(case) - POWER_TOLERANCE
    yield "Start-up ramp", ~was_on & (output >= case.startup_ramp - POWER_TOLERANCE)
    stops = ~(on | ~case.available).shift(hour=-1, fill_value=True)
    yield "Shut-down ramp", stops & (output >= case.shutdown_ramp - POWER_TOLERANCE)
