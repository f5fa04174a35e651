"""The heads and outputs that each plant can have in each step. The ranges are proven."""

from typing import Any

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats
from htuc.case.curves import evaluate, head_matters, of_plant, output_polynomials
from htuc.case.labels import positions
from htuc.case.reach import unit_reach
from htuc.case.schema import POWER_TOLERANCE
from htuc.case.water_reach import discharge_range, water_reach
from htuc.patch import Patch, Shape, between
from htuc.polynomial import horner

FINE = 1e-3
"""How closely an extreme is sought, in m or MW."""
GRAIN = 1e-7 * np.pi
"""The water's ranges are rounded outward to this, so that they do not depend on the order of the units."""
SPARE = 2e-3
"""The share by which a range that becomes a limit of the master is widened, so that it never binds."""


def with_head_reach(case: xr.Dataset) -> xr.Dataset:
    """A completed case with these ranges, each by (side, element, hour), where the head of a plant matters.

    Those of a unit hold while it runs, and `running_head_reach` is the gross head while any does.
    """
    plants = head_matters(case)
    if not plants.any():
        return case
    units, source = of_plant(case, plants), positions(case, "unit_reservoir")
    water = water_reach(case, unit_reach(case, POWER_TOLERANCE), 1.0)
    ends = np.sort([water.volume, water.turbined, water.spill, water.outflow], axis=1) / GRAIN
    volume, turbined, spill, outflow = GRAIN * np.stack([np.floor(ends[:, 0]), np.ceil(ends[:, 1])], axis=1)
    passing = np.where(case["tailrace_spill"].values[:, None], outflow, turbined)
    forebay, tailrace = (np.nan_to_num(case[name].values) for name in ("forebay", "tailrace"))
    gross = extent(_curve, plants, [forebay], [volume]) - extent(_curve, plants, [tailrace], [passing])[::-1]

    limits = np.array([case["p_min"].values, case["p_max"].values])
    flow, curves = discharge_range(case, limits[0], limits[1], 0.0), output_polynomials(case)
    loss = case["head_loss"].values[:, None] * flow**2
    net, allowed = (
        gross[:, source] - loss[::-1],
        [case[name].values[:, None] for name in ("head_min", "head_max")],
    )
    head = extent(_head, units, [curves, limits.transpose(1, 2, 0)], [flow, _within(net, *allowed)])
    running = np.array([np.full(gross.shape[1:], np.inf), np.full(gross.shape[1:], -np.inf)])
    np.fmin.at(running[0], source[units], (head + loss)[0, units])
    np.fmax.at(running[1], source[units], (head + loss)[1, units])

    usual = np.maximum(passing[0], turbined.mean(axis=0))
    nominal = evaluate(forebay, case["volume_initial"].values[:, None]) - evaluate(tailrace, usual)
    by_reservoir = {
        "volume": volume,
        "turbined": turbined,
        "spill": spill,
        "passing": passing,
        "gross_head": gross,
    }
    by_reservoir["running_head"] = running = _within(gross, *running)
    by_unit = {
        "flow": flow,
        "net_head": head,
        "allowed_head": _within(_widened(net), *allowed),
        "output": _widened(extent(_curve, units, [curves], [flow, head])),
    }
    nominal = np.where(running[0] <= running[1], nominal.clip(*running), nominal)
    reach = {
        f"{name}_reach": (("reach", dim, "hour"), ends)
        for dim, ranges in (("reservoir", by_reservoir), ("unit", by_unit))
        for name, ends in ranges.items()
    }
    usual_figures = {
        "nominal_head": (("reservoir", "hour"), nominal),
        "units_counted": ("unit", np.ones(len(units))),
    }
    return case.assign({**reach, **usual_figures})


def _curve(coefficients: Floats, *arguments: Any) -> tuple[list[Any], list[Any]]:
    return [horner(coefficients, *arguments)], []


def _head(curves: Floats, limits: Floats, flow: Any, head: Any) -> tuple[list[Any], list[Any]]:
    return [head], between(horner(curves, flow, head), limits)


def extent(shape: Shape, chosen: Flags, data: list[Floats], boxes: list[Floats]) -> Floats:
    """By (side, element, hour); NaN where there is no point. Only the first of the data lacks hours."""
    found = np.full(boxes[0].shape, np.nan)
    element, hour = np.nonzero(chosen[:, None] & np.all([low <= high for low, high in boxes], axis=0))
    if len(element):
        tables = [
            data[0][element],
            *(it[element, hour] for it in data[1:]),
            *(it[:, element, hour].T for it in boxes),
        ]
        flat = np.hstack([table.reshape(len(element), -1) for table in tables])
        _, first, alike = np.unique(flat, axis=0, return_index=True, return_inverse=True)
        tables = [table[first] for table in tables]
        ends = Patch(shape, tables[: len(data)], tables[len(data) :], first >= 0).extent(FINE)
        found[:, element, hour] = np.where(ends[0] <= ends[1], ends, np.nan)[:, alike]
    return found


def _within(ends: Floats, least: Floats, most: Floats) -> Floats:
    return np.array([np.maximum(ends[0], least), np.minimum(ends[1], most)])


def _widened(ends: Floats) -> Floats:
    return np.asarray(ends + np.array([-1, 1])[:, None, None] * (SPARE * abs(ends) + POWER_TOLERANCE))
