"""Sums over the elements that belong to another, with no term for those that do not."""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Variable

from htuc.arrays import Indices


def members(case: xr.Dataset, place: Indices, dim: str) -> xr.DataArray:
    """By (reservoir, `dim`): 1 where an element has its place at that reservoir."""
    links = np.arange(case.sizes["reservoir"])[:, None] == place
    return xr.DataArray(links.astype(float), {"reservoir": case.indexes["reservoir"]}, ("reservoir", dim))


def gathered(terms: Variable | LinearExpression, weights: xr.DataArray) -> LinearExpression:
    """weights · terms, for weights by (sum, element) and terms by (element, hour), matched by position."""
    data = (1 * terms).data.transpose(..., "hour", "_term")
    used = weights.values != 0
    chosen = np.argsort(~used, axis=1, kind="stable")[:, : max(used.sum(axis=1).max(), 1)]
    coefficients = (
        np.take_along_axis(weights.values, chosen, 1)[..., None, None] * data["coeffs"].values[chosen]
    )
    arrays = {"coeffs": coefficients, "vars": np.where(coefficients != 0, data["vars"].values[chosen], -1)}
    dim, shape = weights.dims[0], (len(used), data.sizes["hour"], -1)
    table = {name: ((dim, "hour", "_term"), it.swapaxes(1, 2).reshape(shape)) for name, it in arrays.items()}
    return LinearExpression(
        xr.Dataset(table, {dim: weights[dim].values, "hour": data.indexes["hour"]}), terms.model
    )
