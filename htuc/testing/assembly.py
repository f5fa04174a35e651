"""From plain arrays to a labelled case."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from htuc.case.schema import BASE_MVA, FORMAT_VERSION, VARIABLES
from htuc.errors import UsageError

Variables = dict[str, NDArray[Any]]
"""Variables of a case or a schedule, each with the leading dimensions that the schema gives it."""

_PREFIXES = {"bus": "B", "branch": "L", "unit": "G", "reservoir": "R"}
_PREFIXES |= {"link": "D", "service": "S", "corridor": "C", "group": "U", "contingency": "N"}


def require_at_least(least: int, **sizes: int) -> None:
    """Refuse, by name, a size that is no count."""
    for name, size in sizes.items():
        if not isinstance(size, int | np.integer) or size < least:
            raise UsageError(f"{name} is {size!r}; it must be a whole number from {least}")


def assemble(variables: Variables, step: float) -> xr.Dataset:
    """References arrive as positions, NaN for none."""
    data = {}
    for name, values in variables.items():
        declared = VARIABLES[name]
        if declared.refers_to:
            prefix = _PREFIXES[declared.refers_to]
            values = np.array(["" if np.isnan(at) else f"{prefix}{at + 1:.0f}" for at in values])
        data[name] = (declared.dims[: values.ndim], values)
    attrs = {"htuc_format": FORMAT_VERSION, "base_mva": BASE_MVA, "name": "drawn", "step_hours": step}
    case = xr.Dataset(data, attrs=attrs)
    labels = {
        dim: [f"{prefix}{at + 1}" for at in range(case.sizes[dim])]
        for dim, prefix in _PREFIXES.items()
        if dim in case.dims
    }
    steps = case.sizes["hour"]
    times = pd.date_range("2030-01-01", periods=steps, freq=pd.Timedelta(hours=step))
    return case.assign_coords(labels).assign_coords(hour=np.arange(1, steps + 1) if step == 1 else times)
