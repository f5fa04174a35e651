"""Which members are solved together. Any choice is sound; a good one makes each group like the whole."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from htuc.arrays import Floats, Indices
from htuc.case.labels import positions
from htuc.case.reach import sums
from htuc.case.water_reach import discharge_range

MOST_SIZE = 4000
"""Of a group: the steps of all its members, times the buses and units."""


class Need(NamedTuple):
    """Roughly what a member asks of the thermal units, in MW. `needs` has a row of these for each member."""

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
    """A group's LP slows down much faster than it grows, since the commitment ties its members."""
    hours, units, buses = (case.sizes[dim] for dim in ("hour", "unit", "bus"))
    return max(MOST_SIZE // (hours * (units + buses)), 1)


def neediest(needs: Floats) -> Indices:
    """Of energy, and of power."""
    return np.unique(np.argmax(needs, axis=0))


def lead_group(needs: Floats, chances: Floats, size: int) -> Indices:
    """The neediest if they leave room, and then each time the one that stands best for the others."""
    chosen, distance = neediest(needs), cdist(needs, needs)
    chosen = chosen if size > len(chosen) else chosen[:0]
    while len(chosen) < min(size, len(needs)):
        others = np.setdiff1d(np.arange(len(needs)), chosen)
        nearest = np.minimum(distance[others], distance[chosen].min(axis=0, initial=np.inf))
        chosen = np.union1d(chosen, others[(nearest @ chances).argmin()])
    return chosen


def represented(needs: Floats, chances: Floats, group: Indices) -> Floats:
    """The group's chances, with that of each other member shared among those nearest to it."""
    others = np.setdiff1d(np.arange(len(needs)), group)
    distance = cdist(needs, needs)[np.ix_(group, others)]
    nearest = distance == distance.min(axis=0)
    return np.asarray(chances[group] + nearest / nearest.sum(axis=0) @ chances[others])


def dealt(needs: Floats, members: Indices, size: int) -> list[Indices]:
    """Into groups of at most this size, each of which spans their needs."""
    ranked, count = (
        members[np.argsort(needs[members, 0], kind="stable")],
        -(-len(members) // size),
    )
    return [np.sort(ranked[first::count]) for first in range(count)]
