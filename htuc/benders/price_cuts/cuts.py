"""The stored price cuts. Each holds in every hour, since load moves only its right side:

Σ_units (λ·p + μ·q) ≥ intercept + Σ_buses (λ·p_load + μ·q_load)
"""

from collections.abc import Sequence

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.certificates import FIELDS, FINGERPRINT, cut_coords, network_fingerprint, to_arrays
from htuc.benders.problem import Problem
from htuc.benders.store import CutStore
from htuc.nlp.certificate import Cut


class PriceCuts:
    """The store, and each of its cuts as the master sees it: in MW, with a largest price of one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.store = CutStore(FIELDS, cut_coords(problem.case))
        self.store.attrs[FINGERPRINT] = network_fingerprint(problem.case)
        self.slopes = np.empty((0, 2 * len(problem.unit_bus)))
        """By (cut, every unit's p and then q)."""
        self.source = np.empty(0, dtype=np.intp)
        """The hour in which each cut was found."""
        self.size = np.empty(0)
        """The largest price of each cut, per MWh."""
        self._demand = np.empty((0, problem.hours))
        self._intercepts = np.empty((0, 2))

    def __len__(self) -> int:
        return len(self.source)

    def add(self, iteration: int, hours: Indices, cuts: Sequence[Cut]) -> Indices:
        """Store cuts whose prices are multiples of the price level. Returns their numbers."""
        if not cuts:
            return np.empty(0, dtype=np.intp)
        problem = self._problem
        arrays = to_arrays(cuts, problem.price_level, problem.network.base_mva)
        self.store.add(iteration, hours, **arrays)
        price = arrays["price"] + 1j * arrays["price_q"]
        at_units = np.hstack([price.real[:, problem.unit_bus], price.imag[:, problem.unit_bus]])
        size = np.maximum(abs(at_units).max(axis=1), 1e-3 * abs(price).max(axis=1)).clip(min=1e-12)[:, None]
        demand = problem.network.base_mva * (price.conj() @ problem.load.T).real
        intercepts = np.column_stack([arrays["intercept"], arrays["proven_intercept"]])
        self.slopes = np.vstack([self.slopes, at_units / size])
        self._demand = np.vstack([self._demand, demand / size])
        self._intercepts = np.vstack([self._intercepts, intercepts / size])
        self.size = np.concatenate([self.size, size[:, 0]])
        self.source = np.concatenate([self.source, hours])
        return np.arange(len(self) - len(cuts), len(self))

    def right_sides(self, proven: bool) -> Floats:
        """By (cut, hour)."""
        return self._demand + self._intercepts[:, [int(proven)]]

    def violations(self, outputs: Floats, proven: bool) -> Floats:
        """By (cut, hour), for outputs by (p and q of each unit, hour)."""
        return self.right_sides(proven) - self.slopes @ outputs

    def strongest(self, outputs: Floats, proven: bool) -> tuple[Indices, Floats]:
        """For each hour, the most violated of all cuts and its violation: the paper's eq. 31."""
        violations = self.violations(outputs, proven)
        return violations.argmax(axis=0), violations.max(axis=0)
