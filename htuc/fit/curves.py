"""The four curves of a hydro plant, and what must hold of each."""

import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from htuc.arrays import Floats
from htuc.case.schema import VARIABLES
from htuc.errors import CaseWarning, UsageError
from htuc.fit.fitted import Fit
from htuc.fit.least_squares import Degree, evaluate, points, solve, terms

SAMPLES = 201
"""Along each argument, to see how a fit behaves between its points."""
ROUNDING = 1e-6
"""The share of a curve's largest value below which a difference is not worth a notice."""


def forebay(volume: ArrayLike, level: ArrayLike, *, degree: int = 2) -> Fit:
    """The water level in m, from the volume in hm³."""
    return _fit("forebay", {"volume": volume, "level": level}, degree)


def tailrace(outflow: ArrayLike, level: ArrayLike, *, degree: int = 2) -> Fit:
    """The level below a plant in m, from its outflow in m³/s."""
    return _fit("tailrace", {"outflow": outflow, "level": level}, degree)


def efficiency(discharge: ArrayLike, head: ArrayLike, efficiency: ArrayLike, *, degree: Degree = 2) -> Fit:
    """A hill chart: the efficiency as a ratio, from a unit's discharge in m³/s and its net head in m.

    One `degree` limits the sum of the two powers. A pair limits each: (2, 0) is a parabola in discharge.
    """
    return _fit("efficiency", {"discharge": discharge, "head": head, "efficiency": efficiency}, degree)


def production(discharge: ArrayLike, head: ArrayLike, p: ArrayLike, *, degree: Degree = 2) -> Fit:
    """The output in MW, from a unit's discharge in m³/s and its net head in m.

    `degree` is as in `efficiency`.
    """
    return _fit("production", {"discharge": discharge, "head": head, "p": p}, degree)


def _fit(name: str, columns: Mapping[str, ArrayLike], degree: Degree) -> Fit:
    axes = points(columns)
    _check_ranges(axes)
    _, values = axes.popitem()
    coefficients, scaled = solve(axes, values, terms(degree, len(axes)))
    fitted = evaluate(coefficients, list(axes.values()))
    worst = int(abs(fitted - values).argmax())
    fit = Fit(
        # With no coordinate, xarray refuses degrees of another length. With one, it would cut terms off.
        xr.DataArray(coefficients, dims=VARIABLES[name].along, name=name),
        float(abs(fitted - values)[worst]),
        {axis: float(found[worst]) for axis, found in axes.items()},
        {axis: (float(found.min()), float(found.max())) for axis, found in axes.items()},
    )
    notices = list(_oddities(name, fit))
    if (lost := abs(fitted - scaled).max()) > ROUNDING * abs(values).max():
        notices.append(
            f"loses {lost:.3g} to rounding, as its range is narrow and far from 0; lower the degree"
        )
    for notice in notices:
        warnings.warn(f"the fit of {name} {notice}", CaseWarning, stacklevel=3)
    return fit


def _check_ranges(columns: Mapping[str, Floats]) -> None:
    for name in ("outflow", "discharge", "head", "efficiency"):
        if name in columns and len(wrong := np.flatnonzero(columns[name] < 0)):
            raise UsageError(
                f"{name} is {columns[name][wrong[0]]:g} at point {wrong[0] + 1}: it cannot be negative"
            )
    if "efficiency" in columns and len(wrong := np.flatnonzero(columns["efficiency"] > 1)):
        raise UsageError(
            f"efficiency is {columns['efficiency'][wrong[0]]:g} at point {wrong[0] + 1}: "
            "it is a ratio of at most 1, so divide per cent by 100"
        )


def _oddities(name: str, fit: Fit) -> Iterator[str]:
    """More water, or more head, should give a higher level or more power."""
    grid = np.meshgrid(*(np.linspace(*ends, SAMPLES) for ends in fit.range.values()), indexing="ij")
    values = evaluate(fit.coefficients.values, grid)

    def place(at: np.intp) -> str:
        return ", ".join(f"{axis} {found.flat[at]:.4g}" for axis, found in zip(fit.range, grid, strict=True))

    if name == "efficiency":
        if abs(values.flat[at := abs(values - 0.5).argmax()] - 0.5) > 0.5 + ROUNDING:
            yield f"is {values.flat[at]:.3g} at {place(at)}, which is not between 0 and 1"
        values = values * grid[0] * grid[1]
    for position, axis in enumerate(fit.range):
        fall = np.maximum.accumulate(values, axis=position) - values
        if fall.max() > ROUNDING * abs(values).max():
            yield (
                f"turns down: the {'level' if len(grid) == 1 else 'output'} falls as {axis} rises to "
                f"{place(fall.argmax()).removeprefix(f'{axis} ')}. Check the points, or try another degree"
            )
