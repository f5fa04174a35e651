"""One member of an ensemble's case or schedule."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.labels import label_text
from htuc.case.schema import VALID
from htuc.case.wording import MOST_LISTED
from htuc.errors import UsageError
from htuc.notices import NOTICES

FIGURES = {
    "status": "no_schedule",
    "reason": "not solved",
    "cost": np.nan,
    "lower_bound": np.nan,
    "gap": np.nan,
    "estimate": np.nan,
    "custom_cost": 0.0,
    "seconds": np.nan,
    "fingerprint": "",
}
"""The variables that say of each member what attributes say of a single result, before it is solved."""
COST_PARTS = ("operating_cost", "future_cost_change")
"""Two more, of a case with a future cost."""


def figures_of(case: xr.Dataset) -> dict[str, Any]:
    """`FIGURES`, and the parts of the cost if this checked case has a future cost."""
    values = case["future_water_value"].values.astype(float) if "future_water_value" in case else 0.0
    return FIGURES | dict.fromkeys(COST_PARTS if np.nan_to_num(values).any() else (), np.nan)


def members_dim(schedule: xr.Dataset) -> str | None:
    """The dimension of the members, if this is the schedule of an ensemble."""
    dim = schedule.attrs.get("ensemble")
    return str(dim) if dim in schedule.dims else None


def member_case(case: xr.Dataset, dim: str, position: int) -> xr.Dataset:
    """In memory. Only this member's values are read from disk."""
    return case.isel({dim: position}).compute()


def member_schedule(schedule: xr.Dataset, dim: str, position: int) -> xr.Dataset:
    """As a solve of that member alone gives it: with its figures as attributes."""
    one = schedule.isel({dim: position}, drop=True)
    # Without a future cost, either name is free for a variable of `customize`.
    parts = COST_PARTS if all(name in one.data_vars and not one[name].ndim for name in COST_PARTS) else ()
    figures = {name: one[name].item() for name in (*FIGURES, *parts) if name in one.data_vars}
    one = one.drop_vars(figures if figures.get("status", VALID[0]) in VALID else one.data_vars)
    if "reason" in figures:
        figures["stop_reason"] = figures.pop("reason")
    kept = ("htuc_format", "method", "options", "versions", NOTICES)
    one.attrs = {name: value for name, value in schedule.attrs.items() if name in kept} | figures
    return one


def position_of(schedule: xr.Dataset, dim: str, label: Any) -> int:
    """Where a label stands, given as itself or as text."""
    labels = schedule.indexes[dim]
    for position, candidate in enumerate(labels):
        if label_text(candidate) == label_text(label):
            return position
    if isinstance(labels, pd.DatetimeIndex):
        with suppress(KeyError, TypeError, ValueError):
            if len(found := np.atleast_1d(np.arange(len(labels))[labels.get_loc(label)])) == 1:
                return int(found[0])
    shown = ", ".join(map(label_text, labels[:MOST_LISTED])) + ", …" * (len(labels) > MOST_LISTED)
    raise UsageError(f"there is no {dim} {label_text(label)}; the result has {shown}")
