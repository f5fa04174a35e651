"""Warnings about input that is legal, but probably not what was meant."""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.case.curve_oddities import curve_oddities
from htuc.case.curves import has_curve, has_forebay, line_range, of_plant
from htuc.case.labels import step_hours
from htuc.case.schema import ALWAYS_ON_KINDS, DEGREES, KINDS, POWER_TOLERANCE, VARIABLES, VOLUME_TOLERANCE
from htuc.case.wording import element, flagged, listed, number
from htuc.errors import CaseWarning


def warn_about(case: xr.Dataset) -> None:
    """Emit a `CaseWarning` for each oddity of a completed case."""
    for message in (
        *_stuck(case, "startup_ramp", "start"),
        *_stuck(case, "shutdown_ramp", "stop"),
        *_dry_turbines(case),
        *_unread(case),
        *_initial_volumes(case),
        *_unread_step(case),
        *_unread_degrees(case),
        *curve_oddities(case),
    ):
        warnings.warn(message, CaseWarning, stacklevel=2)


def _stuck(case: xr.Dataset, ramp: str, verb: str) -> Iterator[str]:
    limit, least = case[ramp].values, case["p_min"].values.min(axis=1)
    always_on = np.isin(case["kind"].values, ALWAYS_ON_KINDS) | case["must_run"].values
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
    ]
    for name, unread, reason in reasons:
        values, dim = np.nan_to_num(case[name].values, posinf=0, neginf=0), VARIABLES[name].on
        stated = values.any(axis=tuple(range(1, values.ndim)))
        yield from flagged(case, name, (dim,), stated & unread, lambda *_, why=reason: f"is not read: {why}")


def _initial_volumes(case: xr.Dataset) -> Iterator[str]:
    volume = case["volume_initial"].values
    least, most = (case[name].values[:, 0] for name in ("volume_min", "volume_max"))
    return listed(
        "volume_initial",
        np.flatnonzero((volume < least - VOLUME_TOLERANCE) | (volume > most + VOLUME_TOLERANCE)),
        lambda at: (
            f"{element(case, 'reservoir', at)} starts at {number(volume[at])} hm³, outside its limits of "
            f"{number(least[at])} to {number(most[at])} hm³, which hold from the end of the first step"
        ),
    )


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
