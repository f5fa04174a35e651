"""The stored cuts that price the currents of buses. Each has a row in its own hour alone."""

from collections.abc import Sequence

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.currents import Devices
from htuc.benders.listing import Listed
from htuc.lp.program import Rows
from htuc.nlp.certificate import Cut


class TightCuts:
    """All are proven. The master sees them in MW, with a largest price of one."""

    def __init__(self, devices: Devices) -> None:
        self.devices = devices
        self.found: list[Listed] = []
        self.rows = Rows.none(devices.problem.master.program.width)
        self.hour, self.size = np.empty(0, dtype=np.intp), np.empty(0)

    def add(self, iteration: int, hours: Indices, cuts: Sequence[Cut]) -> None:
        if not len(hours):
            return
        problem, price = self.devices.problem, np.array([cut.certificate.price for cut in cuts])
        matrix, charged = self.devices.left_sides([cut.certificate for cut in cuts], hours)
        demand = (price.conj() * problem.load[hours]).real.sum(axis=1)
        sides = problem.grids.base_mva * (demand + [cut.proven_intercept for cut in cuts]) - charged
        slopes = abs(problem.master.injections.worth(price, hours))
        size = np.maximum(slopes.max(axis=1), 1e-3 * abs(price).max(axis=1)).clip(min=1e-12)
        matrix.data /= np.repeat(size, np.diff(matrix.indptr))
        self.found += [Listed(iteration, *pair) for pair in zip(hours.tolist(), cuts, strict=True)]
        self.rows += problem.master.program.pruned(matrix, sides / size)
        self.hour, self.size = np.append(self.hour, hours), np.append(self.size, size)

    def closest(self, x: Floats, count: int) -> tuple[Indices, Floats]:
        """So many for each hour, and their violations: those that x misses most, or comes closest to."""
        violation = self.rows.violation(x[: self.rows.matrix.shape[1]])
        order = np.lexsort((-violation, self.hour))
        chosen = order[np.arange(len(order)) - self.hour[order].searchsorted(self.hour[order]) < count]
        return chosen, violation[chosen]
