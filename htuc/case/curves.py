"""How the units of a completed case turn water into power, or power into water."""

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval

from htuc.arrays import Flags, Floats
from htuc.case.labels import positions
from htuc.case.schema import MW_PER_M3S_METRE


def has_forebay(case: xr.Dataset) -> Flags:
    """By reservoir."""
    return np.asarray(~np.isnan(case["forebay"].values).all(axis=1))


def has_curve(case: xr.Dataset) -> Flags:
    """The hydro units whose output is a polynomial."""
    stated = ~np.isnan([case["efficiency"].values, case["production"].values]).all(axis=(0, 2, 3))
    return np.asarray(stated & (case["kind"].values == "hydro"))


def of_plant(case: xr.Dataset, reservoirs: Flags) -> Flags:
    """The hydro units that draw from these."""
    drawn = np.append(reservoirs, False)[positions(case, "unit_reservoir")]
    return np.asarray(drawn & (case["kind"].values == "hydro"))


def head_matters(case: xr.Dataset) -> Flags:
    """The reservoirs with a unit whose output depends on its head, or whose head is limited."""
    limited = np.isfinite([case["head_min"].values, case["head_max"].values]).any(axis=0)
    units = has_curve(case) | limited & (case["kind"].values == "hydro")
    return np.isin(np.arange(case.sizes["reservoir"]), positions(case, "unit_reservoir")[units])


def line(case: xr.Dataset) -> tuple[Floats, Floats]:
    """By unit: p = slope × discharge + offset while on. The slope is NaN where there is no such line."""
    kind, productivity = case["kind"].values, case["productivity"].values
    slope = np.select([kind == "hydro", kind == "pump"], [productivity, -productivity], np.nan)
    return slope, np.where(slope > 0, case["p_offset"].values, 0)


def line_range(case: xr.Dataset, slack: float = 0.0) -> Floats:
    """The least and most output along that line within the discharge limits, widened by `slack`."""
    slope, offset = line(case)
    ends = np.array([case["discharge_min"].values - slack, case["discharge_max"].values + slack])
    return np.sort(slope * ends + offset, axis=0)


def output_polynomials(case: xr.Dataset) -> Floats:
    """The coefficients of every hydro unit's p while on, by (unit, power of discharge, power of net head)."""
    efficiency, production = (np.nan_to_num(case[name].values) for name in ("efficiency", "production"))
    output = np.pad(production, ((0, 0), (0, 1), (0, 1)))
    output[:, 1:, 1:] += MW_PER_M3S_METRE * efficiency
    output[:, :2, 0] += np.nan_to_num(line(case)).T[:, ::-1]
    return np.asarray(output * (case["kind"].values == "hydro")[:, None, None])


def has_future_cost(case: xr.Dataset) -> bool:
    return bool(case["future_water_value"].values.any())


def evaluate(coefficients: Floats, argument: Floats) -> Floats:
    """Polynomials by (element, power) at values by (element, step)."""
    return np.asarray(polyval(argument, np.nan_to_num(coefficients).T[..., None], tensor=False))


def heights(case: xr.Dataset, volume: Floats, discharge: Floats, spill: Floats) -> dict[str, Floats]:
    """The outputs `level` and `head`."""
    source, hydro = positions(case, "unit_reservoir"), case["kind"].values == "hydro"
    passing = spill * case["tailrace_spill"].values[:, None]
    np.add.at(passing, source[hydro], discharge[hydro])
    level = np.where(has_forebay(case)[:, None], evaluate(case["forebay"].values, volume), np.nan)
    gross = level - evaluate(case["tailrace"].values, passing)
    head = gross[source] - case["head_loss"].values[:, None] * discharge**2
    return {"level": level, "head": np.where(hydro[:, None], head, np.nan)}
