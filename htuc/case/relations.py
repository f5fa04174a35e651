"""Faults between variables. Each rule passes over variables that could not be read."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.case.schema import FALLBACKS, LOSSES, ORDERED_PAIRS, VARIABLES
from htuc.case.values import Arrays, applies
from htuc.case.wording import flagged, number

CURVE_ROUNDING = 1e-3
"""How far a cost curve may stray from convex, as a share of its top cost: what four digits round off."""


def relation_faults(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    """Every fault that involves two variables or more."""
    for low, high in ORDERED_PAIRS:
        if {low, high} <= arrays.keys():
            yield from _order(case, arrays, low, high)
    for rule, needs in (
        (_impedances, {"r", "x"}),
        (partial(_ends, "from_bus", "to_bus"), {"from_bus", "to_bus"}),
        (partial(_ends, "link_from", "link_to"), {"link_from", "link_to"}),
        (_losses, set(LOSSES)),
        (_initial_output, {"initial_hours", "initial_p"}),
        (_start_tiers, {"startup_cost", "startup_lag"}),
        (_cost_curves, {"cost_curve_p", "cost_curve"}),
    ):
        if needs <= arrays.keys():
            yield from rule(case, arrays)


def _order(case: xr.Dataset, arrays: Arrays, low: str, high: str) -> Iterator[str]:
    def filled(name: str) -> NDArray[np.float64]:
        default = filled(FALLBACKS[name]) if FALLBACKS.get(name) in arrays else VARIABLES[name].default
        blank = np.isnan(arrays[name]).all(axis=1, keepdims=True)
        return np.where(blank, np.nan if default is None else default, arrays[name])

    steps = slice(-1 if "final" in low + high else None, None)
    least, most = np.broadcast_arrays(filled(low)[:, steps], filled(high)[:, steps])
    wrong = (least > most) & applies(VARIABLES[low], arrays)[:, None]
    if high == "p_max":
        wrong &= most != 0  # an outage
    return flagged(
        case,
        low,
        VARIABLES[low].dims,
        wrong,
        lambda *at: f"is {number(least[at])}, above its {high} of {number(most[at])}",
    )


def _impedances(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    zero = (arrays["r"] == 0) & (arrays["x"] == 0)
    complaint = "are both 0: zero impedance; merge its buses or give it a small x"
    return flagged(case, "r and x", ("branch",), zero, lambda *_: complaint)


def _ends(first: str, second: str, case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    start, end = arrays[first], arrays[second]
    return flagged(
        case,
        f"{first} and {second}",
        VARIABLES[first].dims,
        (start == end) & (start != ""),
        lambda row, _: f"are both {str(start[row])!r}: it joins a bus to itself",
    )


def _losses(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    nothing = np.all([arrays[name] == "" for name in LOSSES], axis=0)
    return flagged(
        case, "lost_branch, lost_unit and lost_link", ("contingency",), nothing, lambda *_: "are all empty"
    )


def _initial_output(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    hours, output = arrays["initial_hours"], arrays["initial_p"]
    return flagged(
        case,
        "initial_p",
        ("unit",),
        (hours < 0) & (abs(output) > 0),
        lambda *at: f"is {number(output[at])}, but the unit was off (initial_hours {number(hours[at])})",
    )


def along(case: xr.Dataset, arrays: Arrays, name: str) -> NDArray[np.float64]:
    """A variable with its second dimension in full."""
    width = case.sizes.get(VARIABLES[name].dims[1], 1)
    return np.broadcast_to(arrays[name], (len(arrays[name]), width))


def rows_at_fault(
    case: xr.Dataset, name: str, values: NDArray[np.float64], wrong: NDArray[np.bool_], rule: str
) -> Iterator[str]:
    """A fault that shows the whole row of each unit with a true entry in `wrong`."""
    return flagged(
        case,
        name,
        ("unit",),
        np.any(wrong, axis=1),
        lambda row, _: f"is [{', '.join(map(number, values[row]))}]: {rule}",
    )


def _rising(case: xr.Dataset, name: str, values: NDArray[np.float64]) -> Iterator[str]:
    before, after = values[:, :-1], values[:, 1:]
    yield from rows_at_fault(
        case, name, values, np.isnan(before) & ~np.isnan(after), "NaN may pad only the end"
    )
    yield from rows_at_fault(case, name, values, after <= before, "it must rise")


def _start_tiers(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    cost, lag = along(case, arrays, "startup_cost"), along(case, arrays, "startup_lag")
    yield from _rising(case, "startup_lag", lag)
    # A later tier of 0, or one that repeats the first, is padding: it says nothing that would be lost.
    never_paid = np.isnan(lag) & (abs(cost) > 0) & (cost != cost[:, :1])
    yield from rows_at_fault(case, "startup_cost", cost, never_paid, "each tier needs a startup_lag")
    unpriced = ~np.isnan(lag) & np.isnan(cost) & ~np.isnan(cost).all(axis=1, keepdims=True)
    yield from rows_at_fault(
        case, "startup_cost", cost, unpriced, "a tier that has a startup_lag needs a cost"
    )


def _cost_curves(case: xr.Dataset, arrays: Arrays) -> Iterator[str]:
    output, cost = along(case, arrays, "cost_curve_p"), along(case, arrays, "cost_curve")
    given = ~np.isnan(output)
    unpaired = given == np.isnan(cost)
    yield from rows_at_fault(
        case, "cost_curve", cost, unpaired, "it needs one cost for each point of cost_curve_p"
    )
    lone = given.sum(axis=1, keepdims=True) == 1
    yield from rows_at_fault(case, "cost_curve_p", output, lone, "a curve needs at least two points")
    yield from _rising(case, "cost_curve_p", output)
    if output.shape[1] < 3:
        return
    widths = np.diff(output)
    slopes = np.diff(cost) / np.where(widths > 0, widths, np.nan)
    # Each sum bounds how far a segment's line, run on to the right or left, passes above a corner.
    rightward = np.nansum((np.fmax.accumulate(slopes, axis=1) - slopes) * widths, axis=1)
    leftward = np.nansum((slopes - np.fmin.accumulate(slopes[:, ::-1], axis=1)[:, ::-1]) * widths, axis=1)
    bent = np.maximum(rightward, leftward) > CURVE_ROUNDING * np.fmax.reduce(abs(cost), axis=1)
    yield from rows_at_fault(
        case, "cost_curve", cost, bent[:, None], "it is not convex; its slopes must not fall"
    )
