"""Warnings about polynomials that misbehave where the case lets them be used."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from htuc.arrays import Floats
from htuc.case.curves import head_matters, of_plant, output_polynomials
from htuc.case.head_reach import extent, with_head_reach
from htuc.case.labels import positions
from htuc.case.schema import POWER_TOLERANCE
from htuc.case.wording import element
from htuc.patch import between
from htuc.polynomial import horner

EFFICIENCY_NOISE = 2e-3
"""Above the accuracy with which an extreme is sought."""


def curve_oddities(case: xr.Dataset) -> Iterator[str]:
    """Every element is named, however many there are."""
    if not head_matters(case).any():
        return
    case = with_head_reach(case)
    spill = np.where(case["tailrace_spill"].values[:, None], case["spill_max"].values, 0)
    allowed = np.minimum(case["turbined_reach"].values[1] + spill, case["outflow_max"].values)
    flows = np.array(
        [np.zeros(spill.shape), np.where(allowed < np.inf, allowed, case["passing_reach"].values[1])]
    )
    yield from _turning(case, "tailrace", flows, "m³/s", "narrow the limits on flow, or fit it again")
    yield from _turning(
        case, "forebay", case["volume_reach"].values, "hm³", "narrow the limits, or fit it again"
    )
    yield from _efficiencies(case)
    yield from _stranded(case)


def _turning(case: xr.Dataset, name: str, ends: Floats, units: str, advice: str) -> Iterator[str]:
    for at in np.flatnonzero(head_matters(case)):
        curve, least, most = (
            Polynomial(np.nan_to_num(case[name].values[at])),
            ends[0, at].min(),
            ends[1, at].max(),
        )
        roots = np.asarray(curve.deriv().roots(), dtype=complex)
        turns = np.sort(roots.real[(roots.imag == 0) & (least < roots.real) & (roots.real < most)])
        corners = np.array([least, *turns, most])
        falls = -np.diff(curve(corners))
        if falls.max() > POWER_TOLERANCE:
            start, end = map(_shown, corners[falls.argmax() :][:2])
            yield (
                f"{name} of {element(case, 'reservoir', at)} turns down: it falls by {_shown(falls.max())} m "
                f"from {start} to {end} {units}, which the case allows; {advice}"
            )


def _shown(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _efficiency(curves: Floats, limits: Floats, flow: Any, head: Any) -> tuple[list[Any], list[Any]]:
    efficiency, output = (horner(curves[:, which], flow, head) for which in (0, 1))
    return [efficiency], between(output, limits)


def _efficiencies(case: xr.Dataset) -> Iterator[str]:
    own = np.pad(np.nan_to_num(case["efficiency"].values), ((0, 0), (0, 1), (0, 1)))
    units = of_plant(case, head_matters(case)) & own.any(axis=(1, 2))
    data = [np.stack([own, output_polynomials(case)], axis=1), np.dstack([case["p_min"], case["p_max"]])]
    highest = extent(_efficiency, units, data, [case["flow_reach"].values, case["net_head_reach"].values])[1]
    for at in np.flatnonzero((highest > 1 + EFFICIENCY_NOISE).any(axis=1)):
        yield (
            f"efficiency of {element(case, 'unit', at)} reaches {np.nanmax(highest[at]):.3g} "
            "where it can run, which is above 1; narrow its limits on head and discharge"
        )


def _stranded(case: xr.Dataset) -> Iterator[str]:
    flow, gross = case["flow_reach"].values, case["gross_head_reach"].values
    source = positions(case, "unit_reservoir")
    offered = (flow[0] <= flow[1]) & (case["p_max"].values > 0) & (gross[0] <= gross[1])[source]
    headless = np.isnan(case["net_head_reach"].values).all(axis=(0, 2))
    for at in np.flatnonzero(of_plant(case, head_matters(case)) & offered.any(axis=1) & headless):
        least, most = np.nanmin(gross[0, source[at]]), np.nanmax(gross[1, source[at]])
        yield (
            f"{element(case, 'unit', at)} can never run: with a gross head of {_shown(least)} to "
            f"{_shown(most)} m, no discharge keeps its net head and its output within their limits"
        )
