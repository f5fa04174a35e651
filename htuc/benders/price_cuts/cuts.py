"""The stored price cuts. Each holds in every hour, since load moves only its right side:

Σ_injections (λ·P + μ·Q) ≥ intercept + Σ_buses (λ·p_load + μ·q_load)
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.benders import planes
from htuc.benders.certificates import FIELDS, FINGERPRINT, cut_coords, network_fingerprint, to_arrays
from htuc.benders.problem import Problem
from htuc.benders.store import CutStore
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.certificate import Cut


class PriceCuts:
    """The store, and each of its cuts as the master sees it: in MW, with a largest price of one.

    A local intercept may be too high. It is lowered to each known operating point that refutes it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.store = CutStore(FIELDS, cut_coords(problem.case))
        self.store.attrs[FINGERPRINT] = network_fingerprint(problem.case)
        self.store.extras = partial(
            planes.stored, problem.case, [it for block in problem.blocks for it in block.surfaces]
        )
        self.slopes = np.empty((0, len(problem.master.injections.bus)))
        """By (cut, injection)."""
        self.source = np.empty(0, dtype=np.intp)
        """The hour in which each cut was found."""
        self.size = np.empty(0)
        """The largest price of each cut, per MWh."""
        self._demand = np.empty((0, problem.hours))
        self.intercepts = np.empty((0, 2))
        """By cut: the local one, and the proven one."""
        self._prices, self._points = np.empty((2, 0, problem.network.buses), dtype=complex)

    def __len__(self) -> int:
        return len(self.source)

    def add(self, iteration: int, hours: Indices, cuts: Sequence[Cut]) -> None:
        """Store cuts whose prices are multiples of the price level."""
        if not cuts:
            return
        problem = self._problem
        arrays = to_arrays(cuts, problem.price_level, problem.network.base_mva)
        self.store.add(iteration, hours, **arrays)
        price = arrays["price"] + 1j * arrays["price_q"]
        slopes = problem.master.injections.worth(price)
        size = np.maximum(abs(slopes).max(axis=1), 1e-3 * abs(price).max(axis=1)).clip(min=1e-12)[:, None]
        demand = problem.network.base_mva * (price.conj() @ problem.load.T).real
        intercepts = np.column_stack([arrays["intercept"], arrays["proven_intercept"]])
        self.slopes = np.vstack([self.slopes, slopes / size])
        self._demand = np.vstack([self._demand, demand / size])
        self.intercepts = np.vstack([self.intercepts, intercepts / size])
        self._prices = np.vstack([self._prices, price / size])
        self.size = np.concatenate([self.size, size[:, 0]])
        self.source = np.concatenate([self.source, hours])
        self._lower(np.arange(len(self) - len(cuts), len(self)), self._points)

    def witness(self, voltage: Complexes) -> None:
        """Take note of operating points within the network's limits, by (point, bus)."""
        network = self._problem.network
        points = network.base_mva * network.injections(voltage)
        self._points = np.vstack([self._points, points])
        self._lower(np.arange(len(self)), points)

    def right_sides(self, proven: bool) -> Floats:
        """By (cut, hour)."""
        return self._demand + self.intercepts[:, [int(proven)]]

    def violations(self, injected: Floats, proven: bool) -> Floats:
        """By (cut, hour), for values by (injection, hour)."""
        return self.right_sides(proven) - self.slopes @ injected

    def strongest(self, injected: Floats, proven: bool) -> tuple[Indices, Floats]:
        """For each hour, the most violated of all cuts and its violation: the paper's eq. 31."""
        violations = self.violations(injected, proven)
        return violations.argmax(axis=0), violations.max(axis=0)

    def _lower(self, cuts: Indices, points: Complexes) -> None:
        local, proven = self.intercepts[cuts].T
        least = (self._prices[cuts].conj() @ points.T).real.min(axis=1, initial=np.inf)
        self.intercepts[cuts, 0] = np.where(least < local - POWER_TOLERANCE, np.maximum(least, proven), local)
