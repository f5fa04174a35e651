"""The completed case: every variable present, with all its dimensions in one order."""

import numpy as np
import xarray as xr

from htuc.case.features import elements
from htuc.case.labels import label_texts
from htuc.case.schema import (
    BASE_MVA,
    DEGREES,
    ELEMENTS,
    FORMAT_VERSION,
    LATER_ELEMENTS,
    ONCE_FIXED,
    SEQUENCES,
    SIZE_LIMITS,
    VARIABLES,
    WATER_KINDS,
    Variable,
)


def complete(case: xr.Dataset) -> xr.Dataset:
    """A copy of a checked case in which every variable of the schema has its full dimensions.

    Numbers are floats, flags booleans and references text. An absent `branch` or `reservoir`
    dimension is empty, and an absent sequence has length one. The variables of `LATER_ELEMENTS` are
    there only if the case has one of them. The user's own variables stay, and share their values with the
    case, since they may be large. Where a p_max of 0 is below p_min, the unit is not available.
    """
    empty = {dim: np.array([], dtype=str) for dim in ELEMENTS if dim not in case.dims}
    sizes = {dim: case.sizes.get(dim, int(dim in SEQUENCES)) for dim in (*SIZE_LIMITS, *LATER_ELEMENTS)}
    unused = set(LATER_ELEMENTS) - set(elements(case))
    scalars = [dim for dim in SEQUENCES if dim in case.variables and not case.variables[dim].ndim]
    filled = {
        name: _filled(variable, case, {dim: sizes[dim] for dim in variable.dims})
        for name, variable in VARIABLES.items()
        if variable.on not in unused
    }
    out = (filled["p_max"] == 0) & (filled["p_min"] > 0)
    filled |= {"available": filled["available"] & ~out, "p_min": filled["p_min"] * ~out}
    unstated = case.variables["fast_start"].isnull() if "fast_start" in case.variables else True
    filled["fast_start"] = filled["fast_start"] & ~(
        ~np.isin(filled["kind"], WATER_KINDS) & np.asarray(unstated)
    )
    attrs = {"htuc_format": FORMAT_VERSION, "name": "", **case.attrs}
    attrs["base_mva"] = float(case.attrs.get("base_mva", BASE_MVA))
    rest = case.drop_vars([*VARIABLES, *scalars], errors="ignore").assign_coords(empty)
    own = {name: rest.variables[name] for name in rest.data_vars}
    return xr.Dataset({**own, **filled}, rest.coords, attrs)


def for_customize(completed: xr.Dataset) -> xr.Dataset:
    """A copy, in which the limits of `ONCE_FIXED` have hours only if they vary."""
    first = completed[list(ONCE_FIXED)].isel(hour=0, drop=True)
    steady = {name: first[name] for name in ONCE_FIXED if (completed[name] == first[name]).all()}
    return completed.assign(steady).copy(deep=True)


def _filled(variable: Variable, case: xr.Dataset, sizes: dict[str, int]) -> xr.Variable:
    given = case.variables.get(variable.name)
    if variable.type in ("text", "label"):
        texts = np.full(sizes[variable.on], "") if given is None else label_texts(given)
        return xr.Variable(variable.dims, np.where(texts == "", str(variable.default or ""), texts))
    default = np.nan if variable.default is None else float(variable.default)
    if given is None:
        values = np.full(tuple(sizes.values()), default)
    else:
        rows = given.transpose(*sizes, missing_dims="ignore").values.astype(float)
        rows = rows.reshape([given.sizes.get(dim, 1) for dim in sizes])
        lacking = [
            (0, (sizes[dim] - size) * (dim in DEGREES)) for dim, size in zip(sizes, rows.shape, strict=True)
        ]
        values = np.broadcast_to(np.pad(rows, lacking, constant_values=np.nan), tuple(sizes.values()))
        values = np.ascontiguousarray(np.where(np.isnan(values), default, values))
    return xr.Variable(variable.dims, values != 0 if variable.type == "flag" else values)
