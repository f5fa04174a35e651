"""Faults between the variables of turbines, pumps and rivers. Each rule passes over unreadable ones."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.arrays import Flags
from htuc.case.relations import along, rows_at_fault
from htuc.case.values import Arrays, labels_of
from htuc.case.wording import flagged, listed, number

LAWS = ("productivity", "efficiency", "production")


def river_faults(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    for rule, needs in (
        (_laws, {"kind", *LAWS, "discharge_max"}),
        (_heads, {"kind", "unit_reservoir", "forebay", *LAWS, "head_min", "head_max"}),
        (_pumps, {"kind", "productivity", "p_max", "discharge_max", "unit_reservoir", "pump_source"}),
        (_zones, set()),
        (_loops, {"downstream", "spill_to"}),
        (_future_cuts, {"future_cost"}),
    ):
        if needs <= arrays.keys():
            yield from rule(case, arrays)


def _stated(arrays: Arrays, name: str) -> Flags:
    return np.asarray(np.isfinite(arrays[name]).any(axis=1))


def _units(case: xr.Dataset, name: str, wrong: Flags, complaint: str) -> Iterator[str]:
    return flagged(case, name, ("unit",), wrong, lambda *_: complaint)


def _laws(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    hydro, stated = arrays["kind"] == "hydro", np.array([_stated(arrays, name) for name in LAWS])
    lawless = hydro & np.isnan(np.hstack([arrays[name] for name in LAWS])).all(axis=1)
    yield from _units(
        case, "productivity", lawless, "is missing: a value is required, or else efficiency or production"
    )
    yield from flagged(
        case,
        "the output",
        ("unit",),
        hydro & (stated.sum(axis=0) > 1),
        lambda row, _: f"is given by {' and by '.join(np.array(LAWS)[stated[:, row]])}; keep one",
    )
    dead = hydro & (arrays["productivity"][:, 0] == 0)
    yield from _units(case, "productivity", dead, "is 0: it must be positive on a hydro unit")
    unlimited = hydro & stated[1:].any(axis=0) & ~_stated(arrays, "discharge_max")
    yield from _units(case, "discharge_max", unlimited, "must be finite, since its output is a polynomial")


def _heads(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    if (labels := labels_of(case, "reservoir")) is None:
        return
    source = arrays["unit_reservoir"]
    headless = (arrays["kind"] == "hydro") & np.isin(source, labels[~_stated(arrays, "forebay")])
    for name in ("efficiency", "production", "head_min", "head_max"):
        wrong = headless & _stated(arrays, name)
        yield from flagged(
            case, name, ("unit",), wrong, lambda row, _: f"needs a forebay on reservoir {source[row]}"
        )


def _pumps(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    pump, productivity, p_max = arrays["kind"] == "pump", arrays["productivity"][:, 0], arrays["p_max"]
    yield from _units(case, "productivity", pump & np.isnan(productivity), "is missing: a pump needs one")
    yield from flagged(
        case,
        "p_max",
        ("unit", "hour"),
        pump[:, None] & (p_max > 0),
        lambda *at: f"is {number(p_max[at])}: a pump takes power, so its p_min and p_max are at most 0",
    )
    unlimited = pump & (productivity == 0) & ~_stated(arrays, "discharge_max")
    yield from _units(case, "discharge_max", unlimited, "must be finite, since no power limits a canal")
    circular = pump & (arrays["pump_source"] == arrays["unit_reservoir"]) & (arrays["pump_source"] != "")
    yield from _units(case, "pump_source", circular, "is the reservoir that it fills")


def _zones(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    for quantity in ("p", "discharge"):
        names = [f"forbidden_{quantity}_{end}" for end in ("from", "to")]
        if set(names) <= arrays.keys():
            start, end = (along(case, arrays, name) for name in names)
            unpaired = np.isnan(start) != np.isnan(end)
            yield from rows_at_fault(
                case, names[1], end, unpaired, f"it needs one value for each of {names[0]}"
            )


def _loops(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    if (labels := labels_of(case, "reservoir")) is None:
        return
    ways = zip(labels.tolist(), arrays["downstream"].tolist(), arrays["spill_to"].tolist(), strict=True)
    unvisited, loops = {name: sorted(set(targets) - {""}) for name, *targets in ways}, []
    for source in labels.tolist():
        path = [source]
        while path:
            if not unvisited.get(path[-1]):
                path.pop()
            elif (here := unvisited[path[-1]].pop()) in path:
                loops.append(" → ".join([*path[path.index(here) :], here]))
            else:
                path.append(here)
    subject = "downstream and spill_to" if (arrays["spill_to"] != "").any() else "downstream"
    yield from listed(subject, range(len(loops)), lambda at: f"{subject}: the river loops, {loops[at]}")


def _future_cuts(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    if case.sizes.get("future_cut", 0) > 1 and "future_water_value" in case.variables:
        complaint = "is missing: each of several cuts needs its constant"
        yield from flagged(
            case, "future_cost", ("future_cut",), np.isnan(arrays["future_cost"]), lambda *_: complaint
        )
