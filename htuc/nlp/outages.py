"""The network that each contingency leaves. There may be thousands, so each is made when it is asked for."""

from dataclasses import dataclass, field, replace

import numpy as np

from htuc.arrays import Flags, Indices
from htuc.nlp.network import Network

KEPT_ENDS = 2_000_000
"""Networks are remembered until they have so many ends together, which is some 200 MB."""


@dataclass(frozen=True, eq=False)
class Outages:
    emergency: tuple[Network, ...]
    """For each grid of the case: with the limits that hold after a contingency, and nothing lost yet."""
    firm: Flags
    """By (grid, bus): load that must be served in every hour of that grid."""
    out: Flags
    """By (grid, branch): what is out of service before any contingency."""
    branch: Indices
    """By contingency: the one that fails, or −1."""
    _made: dict[tuple[int, int], Network] = field(default_factory=dict)

    def network(self, contingency: int, grid: int) -> Network:
        key = int(self.branch[contingency]), grid
        if key not in self._made:
            if len(self._made) * self.emergency[grid].ends > KEPT_ENDS:
                self._made.clear()
            self._made[key] = self._without(*key)
        return self._made[key]

    def _without(self, branch: int, grid: int) -> Network:
        """A part that an outage splits off may be dead, unless it has firm load."""
        whole = self.emergency[grid]
        closed = np.tile(~self.out[grid] & (np.arange(whole.ends // 2) != branch), 2)
        left = whole.with_only(closed)
        split = left.island[left.near_bus] != left.island[left.far_bus]
        parts = np.setdiff1d(left.island[left.near_bus[split]], left.island[self.firm[grid]])
        return replace(left, mortal=np.isin(left.island, parts)) if len(parts) or left.mortal.any() else left
