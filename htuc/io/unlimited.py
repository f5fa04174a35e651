"""Finite limits on active power in place of the infinite ones that other programs allow."""

import numpy as np
import xarray as xr

from htuc.case.schema import BASE_MVA, VARIABLES
from htuc.io.text import listing

HEADROOM = 2
"""No limit binds until the grid loses as much as it serves."""
_LIMITS = {"p_max": 1, "p_min": -1, "link_p_max": 1, "link_p_min": -1}
_DEMANDS = ("p_load", "shunt_g", "p_min", "reserve", "service_requirement")


def with_finite_power(case: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """The master switches a unit on through its limits, so they must be finite."""
    numeric = {name: it for name, it in case.data_vars.items() if it.dtype.kind in "iuf"}
    infinite = {name: numeric[name] == sign * np.inf for name, sign in _LIMITS.items() if name in numeric}
    if not (infinite := {name: where for name, where in infinite.items() if where.any()}):
        return case
    peaks = (_peak(numeric[name], VARIABLES[name].on) for name in _DEMANDS if name in numeric)
    most = float(np.ceil(HEADROOM * sum(peaks))) or BASE_MVA
    for name, where in infinite.items():
        dim, limit = VARIABLES[name].on, _LIMITS[name] * most
        labels = case[dim].values[where.any([other for other in where.dims if other != dim]).values]
        notes.append(
            f"an infinite {name} is {limit:,.0f} MW, {HEADROOM} times all that the case can consume, "
            f"on {dim}s {listing(labels)}"
        )
        case = case.assign({name: case[name].where(~where, limit)})
    return case


def _peak(values: xr.DataArray, dim: str) -> float:
    sizes = abs(values).where(np.isfinite(values), 0)
    return float((sizes if dim == "hour" else sizes.sum(dim)).max())
