"""The stored price cuts. Each holds in every hour that has its grid, since load moves only its right side:

Σ_injections (λ·P + μ·Q) ≥ intercept + Σ_buses (λ·p_load + μ·q_load)
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from htuc.arrays import Complexes, Floats, Indices
from htuc.benders import planes
from htuc.benders.certificates import FINGERPRINT, Certificates
from htuc.benders.currents import Devices
from htuc.benders.listing import TIGHT
from htuc.benders.price_cuts.tight import TightCuts
from htuc.benders.problem import Problem
from htuc.benders.store import CutStore
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.certificate import Cut
from htuc.nlp.solve import AcSolution


class PriceCuts:
    """The store, and each of its cuts as the master sees it: in MW, with a largest price of one.

    A local intercept may be too high. It is lowered to each known operating point that refutes it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.certificates = Certificates(problem.case, problem.grids, problem.price_level)
        self.store = CutStore(self.certificates.fields, self.certificates.coords)
        self.store.attrs[FINGERPRINT] = self.certificates.fingerprints[0]
        surfaces = [it for block in problem.blocks for it in block.surfaces]
        self.store.extras.append(partial(planes.stored, problem.case, surfaces))
        self.tight = TightCuts(Devices.of(problem))
        self.store.extras.append(partial(TIGHT.to_dataset, self.certificates.tight, self.tight.found))
        self.source = np.empty(0, dtype=np.intp)
        """The hour in which each cut was found."""
        self.seeds = 0
        """So many of the first are flat prices on one island each."""
        self.size = np.empty(0)
        """The largest price of each cut, per MWh."""
        self._demand = np.empty((0, problem.hours))
        """By (cut, hour); −inf where the hour has another grid."""
        self.intercepts = np.empty((0, 2))
        """By cut: the local one, and the proven one."""
        self._prices, self._points = np.empty((2, 0, problem.grids.buses), dtype=complex)
        self._point_grids = np.empty(0, dtype=np.intp)

    def __len__(self) -> int:
        return len(self.source)

    def add(self, iteration: int, hours: Indices, cuts: Sequence[Cut]) -> None:
        """Store cuts whose prices are multiples of the price level."""
        if not cuts:
            return
        problem = self._problem
        arrays = self.certificates.to_arrays(cuts, hours)
        self.store.add(iteration, hours, **arrays)
        price = arrays["price"] + 1j * arrays["price_q"]
        slopes = problem.master.injections.worth(price, hours)
        size = np.maximum(abs(slopes).max(axis=1), 1e-3 * abs(price).max(axis=1)).clip(min=1e-12)[:, None]
        demand = problem.grids.base_mva * (price.conj() @ problem.load.T).real
        intercepts = np.column_stack([arrays["intercept"], arrays["proven_intercept"]])
        demand[problem.grids.of_hour[hours, None] != problem.grids.of_hour] = -np.inf
        self._demand = np.vstack([self._demand, demand / size])
        self.intercepts = np.vstack([self.intercepts, intercepts / size])
        self._prices = np.vstack([self._prices, price / size])
        self.size = np.concatenate([self.size, size[:, 0]])
        self.source = np.concatenate([self.source, hours])
        self._lower(np.arange(len(self) - len(cuts), len(self)), self._points, self._point_grids)

    def witness(self, found: AcSolution, hours: Indices) -> None:
        """Take note of the operating points of these hours, which are within the network's limits."""
        grids, by_hour = self._problem.grids, zip(hours, found.voltage, found.switched, strict=True)
        points = grids.base_mva * np.array([grids[hour].injections(*point) for hour, *point in by_hour])
        self._points = np.vstack([self._points, points])
        self._point_grids = np.append(self._point_grids, grids.of_hour[hours])
        self._lower(np.arange(len(self)), points, grids.of_hour[hours])

    def slopes(self, cuts: Indices, hours: Indices | int) -> Floats:
        """By (cut, injection), each in the hour beside it."""
        return self._problem.master.injections.worth(self._prices[cuts], hours)

    def right_sides(self, proven: bool) -> Floats:
        """By (cut, hour)."""
        return self._demand + self.intercepts[:, [int(proven)]]

    def violations(self, injected: Floats, proven: bool) -> Floats:
        """By (cut, hour), for values by (injection, hour)."""
        given = self._problem.master.injections.at_buses(injected, self._problem.grids.buses)
        return np.asarray(self.right_sides(proven) - (self._prices @ given.conj()).real)

    def strongest(self, injected: Floats, proven: bool) -> tuple[Indices, Floats]:
        """For each hour, the most violated of all cuts and its violation: the paper's eq. 31."""
        violations = self.violations(injected, proven)
        return violations.argmax(axis=0), violations.max(axis=0)

    def _lower(self, cuts: Indices, points: Complexes, grids: Indices) -> None:
        local, proven = self.intercepts[cuts].T
        alike = self._problem.grids.of_hour[self.source[cuts], None] == grids
        least = (self._prices[cuts].conj() @ points.T).real.min(axis=1, initial=np.inf, where=alike)
        self.intercepts[cuts, 0] = np.where(least < local - POWER_TOLERANCE, np.maximum(least, proven), local)
