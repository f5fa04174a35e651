"""Labels and the time axis: how elements find each other, and how long a step is."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.schema import VARIABLES


def label_text(label: Any) -> str:
    """The text by which a label is matched: 1, 1.0 and "1" are one label, and NaN or None is none."""
    if isinstance(label, str):
        return str(label)
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if pd.isna(label):
        return ""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def label_texts(labels: xr.DataArray | xr.Variable) -> NDArray[np.str_]:
    """`label_text` of each entry of a one-dimensional array."""
    values = labels.values
    if values.dtype.kind == "U":
        return values.copy()
    return np.array([label_text(label) for label in values], dtype=str)


def positions(case: xr.Dataset, name: str) -> NDArray[np.intp]:
    """Where each entry of a label variable stands in the dimension that it refers to; −1 for none."""
    return places_among(case.variables[name], case.variables[VARIABLES[name].refers_to])


def places_among(labels: xr.DataArray | xr.Variable, others: xr.DataArray | xr.Variable) -> NDArray[np.intp]:
    """Where each label stands among the others; −1 if it is not there."""
    place = {label: position for position, label in enumerate(label_texts(others).tolist())}
    return np.array([place.get(label, -1) for label in label_texts(labels).tolist()], dtype=np.intp)


def step_hours(case: xr.Dataset) -> float:
    """The length of one step. A lone timestamp takes it from the attribute `step_hours`, else 1."""
    hours = case.indexes["hour"]
    if not isinstance(hours, pd.DatetimeIndex):
        return 1.0
    if len(hours) < 2:
        return float(case.attrs.get("step_hours", 1.0))
    return float((hours[1] - hours[0]) / pd.Timedelta(hours=1))
