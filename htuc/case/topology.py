"""The parts into which the grid of a completed case falls in each step."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from htuc.arrays import Flags, Indices
from htuc.case.features import forced_on, sheddable
from htuc.case.labels import label_texts, positions
from htuc.case.wording import some


@dataclass(frozen=True)
class Topology:
    """The steps in which the same branches are in service."""

    steps: Indices
    island: Indices
    """By bus."""
    sides: Indices
    """The island at each end of each branch. They differ only where an outage splits the grid."""

    @property
    def count(self) -> int:
        return int(self.island.max()) + 1

    def holding(self, buses: Flags) -> Flags:
        """By (island, step of its own): whether any of its buses is flagged, from flags by (bus, step)."""
        found = np.zeros((self.count, len(self.steps)), dtype=bool)
        np.logical_or.at(found, self.island, buses[:, self.steps])
        return found

    @property
    def split_off(self) -> Flags:
        """By island."""
        return np.isin(np.arange(self.count), self.sides[:, self.sides[0] != self.sides[1]])

    def outage_text(self, case: xr.Dataset, island: int) -> str:
        """As in "buses 7, 8, cut off by the outage of branch L3"."""
        buses = some("bus", label_texts(case["bus"])[self.island == island])
        branches = some("branch", label_texts(case["branch"])[(self.sides == island).sum(axis=0) == 1])
        return f"{buses}, cut off by the outage of {branches}"


def topologies(case: xr.Dataset) -> list[Topology]:
    ends = np.array([positions(case, "from_bus"), positions(case, "to_bus")])
    steps: dict[bytes, list[int]] = {}
    for step, closed in enumerate(case["in_service"].values.T):
        steps.setdefault(closed.tobytes(), []).append(step)
    found = []
    for own in steps.values():
        island = islands(case.sizes["bus"], ends[:, case["in_service"].values[:, own[0]]])
        found.append(Topology(np.array(own), island, island[ends]))
    return found


def islands(buses: int, ends: Indices) -> Indices:
    """The island of each bus, for branches by (end, branch)."""
    graph = coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(buses, buses))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def at_buses(case: xr.Dataset, label: str, flags: Flags) -> Flags:
    """By (bus, step): whether any element there is flagged. `label` names each element's bus."""
    found = np.zeros(case["p_load"].shape, dtype=bool)
    np.logical_or.at(found, positions(case, label), flags)
    return found


def firm_load(case: xr.Dataset) -> Flags:
    """By (bus, step): load that cannot be shed."""
    return np.asarray((sheddable(case) == 0) & ((case["p_load"].values != 0) | (case["q_load"].values != 0)))


def may_be_dead(case: xr.Dataset) -> Flags:
    """By (bus, step): an outage splits its island off, and that needs no load served and no unit on."""
    mortal = np.zeros(case["p_load"].shape, dtype=bool)
    if not case["in_service"].all():
        firm = firm_load(case) | at_buses(case, "unit_bus", forced_on(case).values)
        for part in topologies(case):
            mortal[:, part.steps] = (part.split_off[:, None] & ~part.holding(firm))[part.island]
    return mortal
