"""Warnings about input that is legal, but probably not what was meant."""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.case.labels import step_hours
from htuc.case.schema import ALWAYS_ON_KINDS, POWER_TOLERANCE, VOLUME_TOLERANCE
from htuc.case.wording import element, listed, number
from htuc.errors import CaseWarning


def warn_about(case: xr.Dataset) -> None:
    """Emit a `CaseWarning` for each oddity of a completed case."""
    for message in (
        *_stuck(case, "startup_ramp", "start"),
        *_stuck(case, "shutdown_ramp", "stop"),
        *_dry_turbines(case),
        *_unread_productivity(case),
        *_initial_volumes(case),
        *_unread_step(case),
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
    productivity = np.where(case["kind"].values == "hydro", case["productivity"].values, np.nan)
    least, most = (
        productivity * case[name].values + case["p_offset"].values
        for name in ("discharge_min", "discharge_max")
    )
    p_min, p_max = case["p_min"].values.min(axis=1), case["p_max"].values.max(axis=1)
    return listed(
        "discharge_min and discharge_max",
        np.flatnonzero((most < p_min - POWER_TOLERANCE) | (least > p_max + POWER_TOLERANCE)),
        lambda at: (
            f"{element(case, 'unit', at)} can never run: its discharge limits give {number(least[at])} to "
            f"{number(most[at])} MW, and its output limits are {number(p_min[at])} to {number(p_max[at])} MW"
        ),
    )


def _unread_productivity(case: xr.Dataset) -> Iterator[str]:
    kind, productivity = case["kind"].values, case["productivity"].values
    return listed(
        "productivity",
        np.flatnonzero((kind != "hydro") & (productivity > 0)),
        lambda at: (
            f"{element(case, 'unit', at)} is {kind[at]}, not hydro, so its productivity of "
            f"{number(productivity[at])} is not read and it uses no water"
        ),
    )


def _initial_volumes(case: xr.Dataset) -> Iterator[str]:
    volume, least, most = (case[name].values for name in ("volume_initial", "volume_min", "volume_max"))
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
