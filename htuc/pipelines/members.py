"""One member of an ensemble's case or result, and the validator applied to each."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc import validator
from htuc.case.checks import case_faults, ensemble_dim
from htuc.case.labels import label_text
from htuc.case.wording import MOST_LISTED
from htuc.errors import CaseError, UsageError
from htuc.result import VALID, Result, ensemble_of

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


def member_case(case: xr.Dataset, dim: str, position: int) -> xr.Dataset:
    """In memory. Only this member's values are read from disk."""
    return case.isel({dim: position}).compute()


def member_schedule(schedule: xr.Dataset, dim: str, position: int) -> xr.Dataset:
    """As a solve of that member alone gives it: with its figures as attributes."""
    one = schedule.isel({dim: position}, drop=True)
    figures = {name: one[name].item() for name in FIGURES if name in one.data_vars}
    one = one.drop_vars(figures if figures.get("status", VALID[0]) in VALID else one.data_vars)
    if "reason" in figures:
        figures["stop_reason"] = figures.pop("reason")
    kept = ("htuc_format", "method", "options", "versions")
    one.attrs = {name: value for name, value in schedule.attrs.items() if name in kept} | figures
    return one


def member_result(result: Result, dim: str, position: int) -> Result:
    """The cuts stay, since they hold for every member."""
    findings = result.diagnosis
    if "member" in findings:
        own = findings["member"] == label_text(result.schedule.indexes[dim][position])
        findings = findings[own].drop(columns="member").reset_index(drop=True)
    schedule = member_schedule(result.schedule, dim, position)
    return Result(schedule, member_case(result.case, dim, position), cuts=result.cuts, diagnosis=findings)


def single(result: Result) -> Result:
    """The result itself, or of an ensemble the first member with a schedule."""
    dim = ensemble_of(result)
    return (
        member_result(result, dim, int(result.schedule["cost"].notnull().values.argmax())) if dim else result
    )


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


def scheduled(
    case: xr.Dataset, schedule: xr.Dataset, dim: str
) -> Iterator[tuple[Any, xr.Dataset, xr.Dataset]]:
    """The label, case and schedule of each member, except those whose status says that they have none."""
    if dim not in schedule.indexes:
        raise UsageError(
            f"the case is an ensemble along {dim}, and the schedule is not: "
            f"pass one member of the case, as in .sel({dim}=...)"
        )
    wanted, given = (pd.Index(map(label_text, dataset.indexes[dim])) for dataset in (case, schedule))
    if len(odd := wanted.symmetric_difference(given).union(given[given.duplicated()])):
        raise UsageError(f"the schedule and the case differ in {dim} {', '.join(odd[:MOST_LISTED])}")
    for position, (label, place) in enumerate(zip(case.indexes[dim], given.get_indexer(wanted), strict=True)):
        one = member_schedule(schedule, dim, int(place))
        if one.attrs.get("status", VALID[0]) in VALID:
            yield label, member_case(case, dim, position), one


def check(case: xr.Dataset, schedule: xr.Dataset) -> pd.DataFrame:
    """The violations of a schedule, one row each; empty when it is valid.

    The columns are `constraint`, `element`, `hour`, `size` (positive; infinite where it is not a number),
    its `units`, and the `side` of the limit, "under" or "over". Flows, reserve, water in transit and the
    attribute `cost` need not be there, but must be right if they are.

    For an ensemble, a first column holds the member's label. Members whose `status` says that they have no
    schedule are passed over.
    """
    dim = ensemble_dim(case) if isinstance(case, xr.Dataset) and isinstance(schedule, xr.Dataset) else None
    if dim is None:
        if isinstance(schedule, xr.Dataset) and "cost" in schedule.data_vars and not schedule["cost"].ndim:
            # One member, taken with `sel`: its stated cost is checked too.
            stated = {name: schedule[name].item() for name in ("cost", "custom_cost") if name in schedule}
            schedule = schedule.assign_attrs(stated) if "ensemble" in schedule.attrs else schedule
        return validator.check(case, schedule)
    if faults := case_faults(case):
        raise CaseError(faults)
    tables = []
    for label, member, one in scheduled(case, schedule, dim):
        tables.append(validator.check(member, one))
        tables[-1].insert(0, dim, label, allow_duplicates=True)
    if not tables:
        raise UsageError(f"no {dim} of the ensemble has a schedule to check")
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
