"""A case and a schedule as plain arrays, lined up by label."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.defaults import complete
from htuc.case.faults import case_faults, ensemble_dim
from htuc.case.features import outputs_of
from htuc.case.labels import label_texts, step_hours
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import VARIABLES
from htuc.case.units import in_schema_units
from htuc.case.wording import MOST_LISTED
from htuc.errors import CaseError, UsageError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Inputs:
    """What the rules read. Rows are elements in the case's order; columns are steps, or a single one."""

    case: xr.Dataset
    """The completed case."""
    data: dict[str, NDArray[Any]]
    """Its variables."""
    schedule: dict[str, Floats]
    step: float
    """Hours in a step."""


def line_up(
    case: xr.Dataset, schedule: xr.Dataset, needed: Iterable[str], optional: Iterable[str] = ()
) -> Inputs:
    """Read those of the named outputs that a completed case has, in its order."""
    if not isinstance(schedule, xr.Dataset):
        raise UsageError(f"a schedule is an xarray.Dataset, not a {type(schedule).__name__}")
    needed, optional = (list(filter(outputs_of(case).__contains__, names)) for names in (needed, optional))
    if missing := [name for name in needed if name not in schedule.variables]:
        raise UsageError(f"the schedule lacks the variable{'s' * (len(missing) > 1)} {', '.join(missing)}")
    names = dict.fromkeys([*needed, *(name for name in optional if name in schedule.variables)])
    dims = dict.fromkeys(dim for name in names for dim in OUTPUTS[name].dims)
    order = {dim: order_of(case, schedule, dim) for dim in dims}
    return Inputs(
        case=case,
        data={name: _table(case.variables[name].values) for name in VARIABLES if name in case.variables},
        schedule={name: _table(_values(schedule, name, order)) for name in names},
        step=step_hours(case),
    )


def checked(case: xr.Dataset) -> xr.Dataset:
    """The completed form of a single, well-formed case."""
    if faults := case_faults(case):
        raise CaseError(faults)
    if dim := ensemble_dim(case):
        raise UsageError(f"the case is an ensemble: pass one member and its schedule, as in .sel({dim}=...)")
    return complete(in_schema_units(case, []))


def _table(values: NDArray[Any]) -> NDArray[Any]:
    return values[:, None] if values.ndim == 1 else values


def _values(schedule: xr.Dataset, name: str, order: dict[str, NDArray[np.intp]]) -> Floats:
    given, dims = schedule.variables[name], OUTPUTS[name].dims
    if sorted(map(str, given.dims)) != sorted(dims):
        found = ", ".join(map(str, given.dims))
        raise UsageError(f"{name} of the schedule has dimensions ({found}), not ({', '.join(dims)})")
    if given.dtype.kind not in "biuf":
        raise UsageError(f"{name} of the schedule has type {given.dtype}; it must hold numbers")
    values = given.transpose(*dims).values
    return values[np.ix_(*(order[dim] for dim in dims))].astype(float)


def order_of(case: xr.Dataset, schedule: xr.Dataset, dim: str) -> NDArray[np.intp]:
    """Where each of the case's labels stands in the schedule, which must have them all and no others."""
    if not case.sizes[dim] and not schedule.sizes.get(dim):
        return np.array([], dtype=np.intp)
    if dim not in schedule.indexes:
        raise UsageError(f"the schedule has no labels along {dim}")
    wanted, given = _keys(case, dim), _keys(schedule, dim)
    if wanted.equals(given):
        return np.arange(len(wanted))
    complaints = [
        f"{verb} {dim} {_some(labels)}"
        for verb, labels in (
            ("lacks", wanted[~wanted.isin(given)]),
            ("has the unknown", given[~given.isin(wanted)]),
            ("repeats", given[given.duplicated()]),
        )
        if len(labels)
    ]
    if complaints:
        raise UsageError(f"the schedule does not fit the case: it {'; it '.join(complaints)}")
    return given.get_indexer(wanted)


def _keys(dataset: xr.Dataset, dim: str) -> pd.Index:
    """Labels as text. Timestamps with a zone are taken to UTC, in which netCDF stores them."""
    index = dataset.indexes.get(dim)
    if isinstance(index, pd.DatetimeIndex):
        return pd.Index([str(time) for time in (index.tz_convert(None) if index.tz else index)])
    return pd.Index([] if index is None else label_texts(dataset.variables[dim]))


def _some(labels: pd.Index) -> str:
    more = f" and {len(labels) - MOST_LISTED} more" if len(labels) > MOST_LISTED else ""
    return ", ".join(labels[:MOST_LISTED]) + more
