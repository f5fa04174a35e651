"""Which members are solved together. Any choice is sound; a good one makes each group like the whole."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.benders.problem import LONG_COMMITMENTS, LONG_STEPS
from htuc.case.labels import positions
from htuc.case.reach import sums
from htuc.case.water_reach import discharge_range

MOST_STEPS, MOST_SIZE = 480, 15_000
"""Of a group: the steps of all its members, and those times the buses and units."""


class Need(NamedTuple):
    """Roughly what a member asks of the thermal units, in MW."""

    mean: float
    peak: float


def need_of(case: xr.Dataset) -> Need:
    """Of a completed member."""
    free = (case["p_max"] * case["available"]).where(case["kind"] == "renewable", 0)
    load = case["p_load"].sum("bus").values - free.sum("unit").values
    return Need(float(load.mean()) - _hydro_output(case), float(load.max()))


def _hydro_output(case: xr.Dataset) -> float:
    """If all inflow went through every plant below it, at the rate of full output."""
    if not (count := case.sizes["reservoir"]):
        return 0.0
    most = case["p_max"].values.max(axis=1, keepdims=True)
    flow = np.nan_to_num(discharge_range(case, 0 * most, most, 0.0)[1], posinf=0)
    plant = np.where(case["kind"].values == "hydro", positions(case, "unit_reservoir"), -1)
    power, flow = (sums(plant, count, it) for it in (most, flow))
    water, total = case["inflow"].values.mean(axis=1, keepdims=True), 0.0
    while water.any():
        total += float((water * power / np.where(flow > 0, flow, np.inf)).sum())
        water = sums(positions(case, "downstream"), count, water)
    return total


def group_size(case: xr.Dataset) -> int:
    """As many as the simplex method still takes."""
    hours, units, buses = (case.sizes[dim] for dim in ("hour", "unit", "bus"))
    steps = min(max(LONG_STEPS, LONG_COMMITMENTS // units), MOST_STEPS, MOST_SIZE // (units + buses))
    return max(steps // hours, 1)


def lead_group(needs: list[Need], chances: Floats, size: int) -> Indices:
    """Those that need most, and then those that bring the group's mean nearest to that of all."""
    mean, peak = np.array(needs).T
    chosen = list(dict.fromkeys([int(mean.argmax()), int(peak.argmax())]))[:size]
    excess = chances * (mean - np.average(mean, weights=chances))
    while len(chosen) < min(size, len(mean)):
        others = np.setdiff1d(np.arange(len(mean)), chosen)
        chosen.append(int(others[abs(excess[chosen].sum() + excess[others]).argmin()]))
    return np.sort(chosen)


def dealt(needs: list[Need], members: Indices, size: int) -> list[Indices]:
    """Into groups of at most this size, each of which spans their needs."""
    ranked, count = (
        members[np.argsort([needs[at].mean for at in members], kind="stable")],
        -(-len(members) // size),
    )
    return [np.sort(ranked[first::count]) for first in range(count)]
