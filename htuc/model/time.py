"""Looking back along the time axis, so that one expression serves every hour."""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Variable

from htuc.case.labels import step_hours

SLACK = 1e-9
"""Durations that differ by fewer hours than this are equal."""


def step_index(case: xr.Dataset) -> xr.DataArray:
    return xr.DataArray(np.arange(case.sizes["hour"]), coords=[case.indexes["hour"]], dims="hour")


def elapsed(case: xr.Dataset) -> xr.DataArray:
    """Hours from the start of the horizon to the start of each step."""
    return step_index(case) * step_hours(case)


def lags(case: xr.Dataset, longest: float) -> xr.DataArray:
    """0, 1, 2, … steps, far enough to cover this many hours but never beyond the horizon."""
    return xr.DataArray(np.arange(int(min(longest / step_hours(case) + 2, case.sizes["hour"]))), dims="lag")


def lagged(variable: Variable, weights: xr.DataArray) -> LinearExpression:
    """Σ_k weights[k] · variable[t − k] along `lag`. Steps before hour one are left out; nothing wraps."""
    further = {dim: size for dim, size in weights.sizes.items() if dim not in (*variable.dims, "lag")}
    labels = variable.labels.expand_dims(further).transpose(..., "hour")
    source = np.arange(labels.sizes["hour"])[:, None] - np.arange(weights.sizes["lag"])
    earlier = np.where(source >= 0, labels.values[..., source], -1)
    coefficients = (xr.Variable((*labels.dims, "lag"), earlier >= 0) * weights.variable).values
    dims = (*labels.dims, "_term")
    terms = {
        "coeffs": (dims, coefficients.astype(float)),
        "vars": (dims, np.where(coefficients, earlier, -1)),
    }
    return LinearExpression(xr.Dataset(terms, coords=labels.coords), variable.model)


def previous(variable: Variable) -> LinearExpression:
    """variable[t − 1], and zero in hour one, where the caller supplies the initial state."""
    return lagged(variable, xr.DataArray([0.0, 1.0], dims="lag"))


def within(
    variable: Variable, hours: xr.DataArray, case: xr.Dataset, steps: xr.DataArray | float = np.inf
) -> LinearExpression:
    """The sum over this step, and over those that began less than `hours` and fewer than `steps` ago."""
    lag = lags(case, float(hours.max()))
    return lagged(variable, (lag == 0) | (lag * step_hours(case) < hours - SLACK) & (lag < steps))
