"""Warnings about input that is legal, but probably not what was meant."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.case.curve_oddities import curve_oddities
from htuc.case.curves import has_curve, has_forebay, line_range, of_plant
from htuc.case.features import control_range, forced_on, has, has_valves, limits_of
from htuc.case.labels import step_hours
from htuc.case.schema import DEGREES, KINDS, POWER_TOLERANCE, VARIABLES, VOLUME_TOLERANCE
from htuc.case.topology import at_buses, topologies
from htuc.case.water_reach import discharge_range
from htuc.case.wording import element, flagged, listed, number, some
from htuc.notices import notify

STEPPED = ("tap", "shunt_b")


def warn_about(case: xr.Dataset) -> None:
    """Give a notice for each oddity of a completed case."""
    messages = (
        *_stuck(case, "startup_ramp", "start"),
        *_stuck(case, "shutdown_ramp", "stop"),
        *_dry_turbines(case),
        *_forbidden_throughout(case),
        *_unread(case),
        *_initial_store(case, "volume", "hm³", VOLUME_TOLERANCE),
        *_initial_store(case, "energy", "MWh", POWER_TOLERANCE),
        *_fixed_controls(case),
        *_lost_loads(case),
        *_memberless(case),
        *_unread_step(case),
        *_unread_degrees(case),
        *curve_oddities(case),
    )
    notify(messages)


def _stuck(case: xr.Dataset, ramp: str, verb: str) -> Iterator[str]:
    limit, least = case[ramp].values, case["p_min"].values.min(axis=1)
    always_on = forced_on(case).values.all(axis=1)
    never_has_to = always_on & ((case["initial_hours"].values > 0) | (verb == "stop"))
    return listed(
        ramp,
        np.flatnonzero((limit < least) & ~never_has_to),
        lambda at: (
            f"{element(case, 'unit', at)} can never {verb}: its {ramp} of {number(limit[at])} MW "
            f"is below its p_min of {number(least[at])} MW"
        ),
    )


def _dry_turbines(case: xr.Dataset) -> Iterator[str]:
    least, most = line_range(case)
    p_min, p_max = case["p_min"].values.min(axis=1), case["p_max"].values.max(axis=1)
    return listed(
        "discharge_min and discharge_max",
        np.flatnonzero((most < p_min - POWER_TOLERANCE) | (least > p_max + POWER_TOLERANCE)),
        lambda at: (
            f"{element(case, 'unit', at)} can never run: its discharge limits give {number(least[at])} to "
            f"{number(most[at])} MW, and its output limits are {number(p_min[at])} to {number(p_max[at])} MW"
        ),
    )


def _forbidden_throughout(case: xr.Dataset) -> Iterator[str]:
    """If a range has a point outside every zone, the lowest such is its own start or a zone's end."""
    output = np.array([case["p_min"].values, case["p_max"].values])
    flow = discharge_range(case, output[0], output[1], 0.0)
    for quantity, (least, most) in {"p": output, "discharge": flow}.items():
        name = f"forbidden_{quantity}_from"
        start, end = case[name].values, case[f"forbidden_{quantity}_to"].values
        points = np.dstack([least, np.fmax(least[..., None], end[:, None])])[..., None]
        forbidden = ((start[:, None, None] < points) & (points < end[:, None, None])).any(axis=3)
        free = (~forbidden & (points[..., 0] <= most[..., None])).any(axis=(1, 2))
        barred = ~free & (least <= most).any(axis=1)
        complaint = "begins zones that cover all that its limits allow, so it can never run"
        yield from flagged(case, name, ("unit",), barred, lambda *_, text=complaint: text)


def _unread(case: xr.Dataset) -> Iterator[str]:
    """Values that say something, on elements on which they are not read."""
    kind, curved = case["kind"].values, has_curve(case)
    no_forebay = ~has_forebay(case)
    reasons = [
        (name, kind == other, f"the unit is {other}, not {' or '.join(variable.kinds)}")
        for name, variable in VARIABLES.items()
        if variable.kinds and variable.type == "number"
        for other in KINDS
        if other not in variable.kinds
    ]
    reasons += [
        ("p_offset", curved, "its output is a polynomial"),
        ("head_loss", (kind == "hydro") & ~of_plant(case, ~no_forebay), "its reservoir has no forebay"),
        ("tailrace", no_forebay, "it has no forebay"),
        ("valve_amplitude", ~has_valves(case), "it has no valve_frequency"),
        *(
            (f"{name}_step", np.ptp(limits_of(case, name), axis=0) == 0, "it has no range")
            for name in STEPPED
        ),
    ]
    for name, unread, reason in reasons:
        values, dim = np.nan_to_num(case[name].values, posinf=0, neginf=0), VARIABLES[name].on
        stated = ((values != 0) & (values != VARIABLES[name].default)).any(axis=tuple(range(1, values.ndim)))
        yield from flagged(case, name, (dim,), stated & unread, lambda *_, why=reason: f"is not read: {why}")


def _initial_store(case: xr.Dataset, name: str, units: str, tolerance: float) -> Iterator[str]:
    level, dim = case[f"{name}_initial"].values, VARIABLES[f"{name}_initial"].on
    least, most = (case[f"{name}_{end}"].isel(hour=0, missing_dims="ignore").values for end in ("min", "max"))
    return listed(
        f"{name}_initial",
        np.flatnonzero((level < least - tolerance) | (level > most + tolerance)),
        lambda at: (
            f"{element(case, dim, at)} starts at {number(level[at])} {units}, outside its limits of "
            f"{number(least[at])} to {number(most[at])} {units}, which hold from the end of the first step"
        ),
    )


def _fixed_controls(case: xr.Dataset) -> Iterator[str]:
    for name in STEPPED:
        low, high, step = control_range(case, name)
        stuck = (low == high) & (step > 0) & (np.ptp(limits_of(case, name), axis=0) > 0)
        complaint = f"is wider than its range, so {name}_min is its only position"
        yield from flagged(case, f"{name}_step", VARIABLES[name].dims, stuck, lambda *_, text=complaint: text)


def _memberless(case: xr.Dataset) -> Iterator[str]:
    for dim in (dim for dim in ("corridor", "group") if has(case, dim)):
        empty = np.asarray(~case[f"{dim}_weight"].values.any(axis=1))
        yield from flagged(
            case, f"{dim}_weight", (dim,), empty, lambda *_: "is 0 throughout, so its limits are on nothing"
        )


def _lost_loads(case: xr.Dataset) -> Iterator[str]:
    """Islands that an outage leaves with load, and with nothing that could feed it."""
    fed = at_buses(case, "unit_bus", case["available"].values & (case["p_max"].values > 0))
    fed |= case["p_load"].values < 0
    for end in ("link_from", "link_to") if has(case, "link") else ():
        fed |= at_buses(case, end, np.full(case["link_p_max"].shape, True))
    hours: dict[str, list[int]] = {}
    for part in topologies(case):
        lost = part.split_off[:, None] & part.holding(case["p_load"].values > 0) & ~part.holding(fed)
        for island in np.flatnonzero(lost.any(axis=1)).tolist():
            hours.setdefault(part.outage_text(case, island), []).extend(part.steps[lost[island]])
    names = case.indexes["hour"].astype(str)
    messages = [
        f"nothing can feed the load at {place}, in {some('hour', names[sorted(steps)])}"
        for place, steps in hours.items()
    ]
    return listed("in_service", range(len(messages)), messages.__getitem__)


def _unread_step(case: xr.Dataset) -> Iterator[str]:
    step = step_hours(case)
    if not np.isclose(stated := case.attrs.get("step_hours", step), step):
        yield (
            f"attribute step_hours of {number(stated)} is not read: the labels of hour make a step "
            f"{number(step)} h long; use timestamps for another length"
        )


def _unread_degrees(case: xr.Dataset) -> Iterator[str]:
    """xarray's own `polyfit` labels its coefficients from the highest power down."""
    for dim in DEGREES:
        labels = case.indexes.get(dim)
        if labels is not None and labels.dtype.kind in "iuf" and (np.diff(labels) != 1).any():
            yield (
                f"the labels of {dim}, {labels.tolist()}, are not read: coefficients run from the constant "
                f"upward by position; for powers, use .reindex({dim}=range({int(np.nanmax(labels)) + 1}))"
            )
