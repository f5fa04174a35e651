"""Sums of the master's variables, each built in one step."""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Variable

from htuc.arrays import Indices

Term = tuple[xr.DataArray | float, Variable | LinearExpression]


def weighted(*terms: Term) -> LinearExpression:
    """Σ weight · part, for parts with no constant. Elements and hours are matched by position.

    A chain of linopy's operators aligns labels at each link, which takes most of a small case's time.
    """
    first, coefficients, labels = terms[0][1], [], []
    indexes = dict(first.indexes)
    dims = (*indexes, "_term")
    for weight, part in terms:
        own, columns = (1.0, part.labels) if isinstance(part, Variable) else (part.coeffs.variable, part.vars)
        shape = (*map(len, indexes.values()), columns.sizes.get("_term", 1))
        ones = xr.Variable(dims, np.ones(shape, columns.dtype))
        coefficients.append((ones * own * getattr(weight, "variable", weight)).values)
        labels.append((ones * columns.variable).values)
    table = {"coeffs": (dims, np.concatenate(coefficients, -1)), "vars": (dims, np.concatenate(labels, -1))}
    assert not np.isnan(table["coeffs"][1]).any(), "a weight is missing"
    return LinearExpression(xr.Dataset(table, indexes), first.model)


def members(case: xr.Dataset, place: Indices, dim: str) -> xr.DataArray:
    """By (reservoir, `dim`): 1 where an element has its place at that reservoir."""
    links = np.arange(case.sizes["reservoir"])[:, None] == place
    return xr.DataArray(links.astype(float), {"reservoir": case.indexes["reservoir"]}, ("reservoir", dim))


def gathered(terms: Variable | LinearExpression, weights: xr.DataArray) -> LinearExpression:
    """weights · terms, for weights by (sum, element) and terms by (element, hour), matched by position.

    A sum has no term for the elements that do not belong to it.
    """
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
