"""The stored security cuts: price cuts of the grid that a contingency leaves, on what can be reached there.

    Σ_injections max(w · least, w · most) ≥ intercept + Σ_buses (λ·p_load + μ·q_load)

w is what an injection earns at the cut's prices. A cut holds in every hour that has its grid.
"""

from collections.abc import Sequence

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.security.certificates import SecurityCut
from htuc.benders.security.reach import Reach
from htuc.case.schema import POWER_TOLERANCE
from htuc.lp.program import Rows
from htuc.nlp.certificate import Cut


class SecurityCuts:
    """As the master sees them: in MW, with a largest price of one."""

    def __init__(self, reach: Reach) -> None:
        self._reach, self._problem = reach, reach.problem
        self.found: list[SecurityCut] = []
        self.contingency = np.empty(0, dtype=np.intp)
        self.size = np.empty(0)
        """The largest price of each cut."""
        self.intercepts = np.empty((0, 2))
        """By cut: the local one, and the proven one."""
        self._prices = np.empty((0, self._problem.grids.buses), dtype=complex)
        self._demand = np.empty((0, self._problem.hours))

    def __len__(self) -> int:
        return len(self.found)

    def add(self, iteration: int, pairs: Indices, cuts: Sequence[Cut]) -> None:
        if not len(pairs):
            return
        problem, grids = self._problem, self._problem.grids
        self.found += [
            SecurityCut(iteration, pair, cut) for pair, cut in zip(pairs.tolist(), cuts, strict=True)
        ]
        contingency, hours = np.divmod(pairs, problem.hours)
        price = np.array([cut.certificate.price for cut in cuts])
        slopes = problem.master.injections.worth(price, hours) * self._reach.kept[contingency]
        size = np.maximum(abs(slopes).max(axis=1), 1e-3 * abs(price).max(axis=1)).clip(min=1e-12)[:, None]
        demand = grids.base_mva * (price.conj() @ problem.load.T).real
        demand[grids.of_hour[hours, None] != grids.of_hour] = -np.inf
        intercepts = grids.base_mva * np.array([[cut.intercept, cut.proven_intercept] for cut in cuts])
        self.contingency = np.append(self.contingency, contingency)
        self.size = np.append(self.size, size)
        self.intercepts = np.vstack([self.intercepts, intercepts / size])
        self._prices, self._demand = (
            np.vstack([self._prices, price / size]),
            np.vstack([self._demand, demand / size]),
        )

    def witness(self, x: Floats) -> None:
        """Lower each local intercept that this secure point refutes."""
        local, proven = self.intercepts.T
        missed = self.violations(self._reach.at(x), proven=False).max(axis=1)
        self.intercepts[:, 0] = np.where(missed > POWER_TOLERANCE, np.maximum(local - missed, proven), local)

    def violations(self, ranges: Floats, proven: bool) -> Floats:
        """By (cut, hour), for ranges by (side, hour, injection)."""
        every, missed = np.arange(len(self)), self._demand + self.intercepts[:, [int(proven)]]
        for hour, (least, most) in enumerate(ranges.swapaxes(0, 1)):
            slopes = self._slopes(every, hour)
            missed[:, hour] -= slopes.clip(min=0) @ most + slopes.clip(max=0) @ least
        return np.asarray(missed)

    def strongest(self, violations: Floats, count: int, least: float = -np.inf) -> tuple[Indices, Indices]:
        """Cuts and their hours: in each, the most violated of so many contingencies, if beyond `least`."""
        cuts, hours = [], []
        for hour, missed in enumerate(violations.T):
            order = np.argsort(-missed, kind="stable")[: np.count_nonzero(missed > least)]
            firsts = np.sort(np.unique(self.contingency[order], return_index=True)[1])[:count]
            cuts += order[firsts].tolist()
            hours += [hour] * len(firsts)
        return np.array(cuts, dtype=np.intp), np.array(hours, dtype=np.intp)

    def pairs(self, cuts: Indices, hours: Indices) -> Indices:
        return np.asarray(self.contingency[cuts] * self._problem.hours + hours)

    def rows(self, cuts: Indices, hours: Indices, proven: bool) -> Rows:
        """Each of these cuts in the hour beside it, over the master's columns."""
        matrix = self._reach.most_earned(self._slopes(cuts, hours), hours)
        lower = self._demand[cuts, hours] + self.intercepts[cuts, int(proven)]
        return self._problem.master.program.pruned(matrix, lower)

    def _slopes(self, cuts: Indices, hours: Indices | int) -> Floats:
        """By (cut, injection)."""
        worth = self._problem.master.injections.worth(self._prices[cuts], hours)
        return np.asarray(worth * self._reach.kept[self.contingency[cuts]])
