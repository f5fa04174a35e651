"""Piecewise-linear costs as other programs write them, in the variables of a case."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.errors import CaseError
from htuc.io.text import listing


def with_curves(case: xr.Dataset, curves: Mapping[Any, Floats], notes: list[str]) -> xr.Dataset:
    """Each unit's curve is a row of (MW, cost per hour) for each point.

    A lone point is the constant cost of a unit whose output is fixed. It cannot price any other output.
    """
    units = case.indexes["unit"]
    distinct = {
        unit: points[np.append(True, np.diff(points, axis=0).any(axis=1))] for unit, points in curves.items()
    }
    if repeated := [unit for unit, points in curves.items() if len(points) > len(distinct[unit])]:
        notes.append(f"repeated points are dropped from the cost curves of units {listing(repeated)}")
    corners = np.full((2, len(units), max(map(len, distinct.values()), default=0)), np.nan)
    constant, faults = np.zeros(len(units)), []
    for unit, points in distinct.items():
        row = units.get_loc(unit)
        if len(points) > 1:
            corners[:, row, : len(points)] = points.T
        elif all(np.allclose(case[limit][{"unit": row}], points[0, 0]) for limit in ("p_min", "p_max")):
            constant[row] = points[0, 1]
        else:
            faults.append(
                f"the cost curve of unit {unit} has one point, at {points[0, 0]:g} MW, "
                "but its output is not fixed there"
            )
    if faults:
        raise CaseError(faults)
    if constant.any():
        case = case.assign(cost_no_load=case.get("cost_no_load", 0) + xr.DataArray(constant, dims="unit"))
    if corners.shape[2] < 2:
        return case
    dims = ("unit", "cost_point")
    return case.assign(cost_curve_p=(dims, corners[0]), cost_curve=(dims, corners[1]))
