"""`htuc.check`: the validator applied to a schedule, or to each member of an ensemble."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from htuc.case.faults import case_faults, ensemble_dim
from htuc.case.labels import label_text
from htuc.case.members import COST_PARTS, member_case, member_schedule
from htuc.case.schema import VALID
from htuc.case.wording import MOST_LISTED
from htuc.errors import CaseError, UsageError
from htuc.validator.shared import shared_misses
from htuc.validator.table import check as check_one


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
    its `units`, and the `side` of the limit, "under" or "over". Flows, reserve, heads, levels, water in
    transit and the attribute `cost` need not be there, but must be right if they are.

    A case with contingencies adds the column `contingency`, which is empty for the schedule itself.
    For an ensemble, a first column holds the member's label. Members whose `status` says that they have no
    schedule are passed over.
    """
    dim = ensemble_dim(case) if isinstance(case, xr.Dataset) and isinstance(schedule, xr.Dataset) else None
    if dim is None:
        if isinstance(schedule, xr.Dataset) and "cost" in schedule.data_vars and not schedule["cost"].ndim:
            # One member, taken with `sel`: its stated cost is checked too.
            names = [name for name in ("cost", "custom_cost", *COST_PARTS) if name in schedule]
            stated = {name: schedule[name].item() for name in names if not schedule[name].ndim}
            schedule = schedule.assign_attrs(stated) if "ensemble" in schedule.attrs else schedule
        return check_one(case, schedule)
    if faults := case_faults(case):
        raise CaseError(faults)
    tables = []
    for label, member, one in scheduled(case, schedule, dim):
        tables.append(check_one(member, one))
        tables[-1].insert(0, dim, label, allow_duplicates=True)
    if not tables:
        raise UsageError(f"no {dim} of the ensemble has a schedule to check")
    tables.append(shared_misses(case, schedule, dim))
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
