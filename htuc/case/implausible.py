"""Sizes that no power system has, which values in the wrong units give."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from htuc.case.schema import BASE_MVA, VARIABLES
from htuc.case.structure import extra_dims
from htuc.case.wording import element, number

RANGES = {
    "v_min": (0, 2, "kV or per cent"),
    "v_max": (0.5, 5, "kV or per cent"),
    "tap": (0.3, 3, "kV or per cent"),
    "volume_max": (0, 250_000, "m³ or acre-feet"),  # Kariba holds 180,000 hm³
    "inflow": (-400_000, 400_000, "litres or per hour"),  # the Amazon in flood is below that
    "productivity": (0, 20, "kW"),  # a head of 2,000 m
}
"""The least and most that a size may be, and the units that would explain more."""
LOAD_OVER_CAPACITY, CAPACITY_OVER_LOAD = 10, 1000
"""A shortage rarely sheds nine tenths. A surplus may be large, since an infinite bus is often 999 MW."""


def implausible(case: xr.Dataset) -> Iterator[str]:
    """Of a checked case. What differs between the members of an ensemble is left unread."""
    by_member = [name for name, it in case.data_vars.items() if set(it.dims) & set(extra_dims(case))]
    case = case.drop_vars(by_member)
    for name, (least, most, likely) in RANGES.items():
        if name not in case:
            continue
        variable = VARIABLES[name]
        values = case[name].transpose(variable.on, ...).values.astype(float)
        if len(wrong := np.argwhere(np.isfinite(values) & ((values < least) | (values > most)))):
            more = len(set(wrong[:, 0])) - 1
            which = element(case, variable.on, wrong[0, 0]) + f" (and {more:,} more)" * bool(more)
            size = f"{number(values[tuple(wrong[0])])} {variable.units}"
            yield f"{name} of {which} is {size}, which is implausible: is it in {likely}?"
    if {"p_load", "p_max"} <= set(case):
        yield from _balance(case)
        yield from _impedances(case)


def _peak(case: xr.Dataset, name: str) -> float:
    return float(case[name].astype(float).sum(VARIABLES[name].on).max())


def _balance(case: xr.Dataset) -> Iterator[str]:
    load, capacity = _peak(case, "p_load"), _peak(case, "p_max")
    sizes = f"the peak load of {load:,.6g} MW is"
    if load > LOAD_OVER_CAPACITY * capacity > 0:
        yield f"{sizes} {load / capacity:,.0f} times the capacity of {capacity:,.6g} MW: is p_load in kW?"
    elif capacity >= CAPACITY_OVER_LOAD * load > 0:
        yield (
            f"{sizes} 1/{capacity / load:,.0f} of the capacity of {capacity:,.6g} MW: "
            "is p_max in kW, or p_load in GW?"
        )


def _impedances(case: xr.Dataset) -> Iterator[str]:
    """A branch carries about base_mva / |z| at most."""
    loads = case["p_load"].values.astype(float)
    if not case.sizes.get("branch") or not (loads > 0).any():
        return
    impedance = np.median(np.hypot(case["r"].values.astype(float), case["x"].values.astype(float)))
    reach, load = float(case.attrs.get("base_mva", BASE_MVA)) / impedance, np.median(loads[loads > 0])
    if reach < load:
        yield (
            f"the median branch has an impedance of {impedance:.4g} pu, so it can carry {reach:,.4g} MW at "
            f"most, and the median load is {load:,.6g} MW: are r and x in ohms or per cent?"
        )
