"""A commitment that is given, as the variables `must_run` and `held_off` of a case."""

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.labels import label_text, label_texts
from htuc.case.wording import MOST_LISTED
from htuc.errors import UsageError


def with_commitment(case: xr.Dataset, on: xr.DataArray) -> xr.Dataset:
    """`on` is 1, 0, or NaN for a free choice, by some units. Hours that the case lacks do not count."""
    if "unit" not in on.indexes or not set(on.dims) <= {"unit", "hour"} & set(on.indexes):
        raise UsageError(
            f"a commitment goes by labelled unit and hour, not by {', '.join(map(str, on.dims))}"
        )
    if on.dtype.kind not in "biuf" or not (on.isin([0, 1]) | on.isnull()).all():
        raise UsageError("a commitment holds only 1 for on, 0 for off, and NaN for a free choice")
    if unknown := sorted(set(label_texts(on["unit"]).tolist()) - set(label_texts(case["unit"]).tolist())):
        raise UsageError(f"the commitment has the unknown unit {', '.join(unknown[:MOST_LISTED])}")
    places = {dim: _places(case.indexes[dim], on.indexes[dim], str(dim)) for dim in on.dims}
    given = on.variable.astype(float).pad(dict.fromkeys(on.dims, (0, 1))).isel(places)
    return case.assign(
        must_run=flag(case, "must_run") | (given == 1), held_off=flag(case, "held_off") | (given == 0)
    )


def flag(case: xr.Dataset, name: str, default: bool = False) -> xr.Variable:
    """Of a checked case, along the dimensions that it is given by."""
    values = case.variables.get(name, xr.Variable((), default))
    return xr.Variable(values.dims, np.nan_to_num(values.values.astype(float), nan=default) != 0)


def _places(wanted: pd.Index, given: pd.Index, dim: str) -> xr.Variable:
    """−1 for a label that is not given."""
    ours, theirs = (
        pd.Index([label_text(it) for it in (own.tz_convert(None) if getattr(own, "tz", None) else own)])
        for own in (pd.Index(wanted), pd.Index(given))
    )
    if not theirs.is_unique:
        raise UsageError(f"the commitment repeats {dim} {theirs[theirs.duplicated()][0]}")
    if len(theirs) and not ours.isin(theirs).any():
        raise UsageError(
            f"the commitment has none of the case's hours: it begins at {theirs[0]}, not {ours[0]}"
        )
    return xr.Variable(dim, theirs.get_indexer(ours))
