"""The last state that was found for each pair, from which the next search for one starts."""

import numpy as np

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.benders.security.reach import Reach
from htuc.nlp.dispatch import Secured
from htuc.nlp.power_flow import with_inner_nodes
from htuc.nlp.screening import BATCH_BUSES, Aftermath, Screened
from htuc.nlp.solve import AcSolution


class States:
    """Arrays by (pair, injection or bus)."""

    def __init__(self, reach: Reach) -> None:
        self.reach, self.problem = reach, reach.problem
        count, buses = len(reach.kept) * self.problem.hours, self.problem.grids.buses
        self.known = np.zeros(count, dtype=bool)
        self.move = np.zeros((count, reach.kept.shape[1]))
        """From the scheduled output, in MW or Mvar."""
        self.angle, self.magnitude = np.zeros((2, count, buses))

    def batches(self, pairs: Indices) -> list[Indices]:
        """Each within one hour."""
        hours, size = self.problem.hours, max(BATCH_BUSES // self.problem.grids.buses, 1)
        by_hour = (pairs[pairs % hours == hour] for hour in np.unique(pairs % hours))
        return [batch for own in by_hour for batch in np.array_split(own, -(-len(own) // size))]

    def task(self, pairs: Indices, x: Floats, ranges: Floats, ac: AcSolution, held: bool) -> Aftermath:
        """For one batch, from a point of the master, its `Reach` and a solution of every hour."""
        problem, injections = self.problem, self.problem.master.injections
        hour, base = pairs[0] % problem.hours, problem.grids.base_mva
        kept = self.reach.kept[pairs // problem.hours]
        lower, upper = ranges[:, None, hour] * kept / base
        output = ((x[injections.columns[:, hour]] + self.move[pairs]) / base).clip(lower, upper)
        return Aftermath(
            problem.switching(problem.hours + pairs, self.running(pairs, x)),
            *(problem.load[hour], injections.bus, injections.direction[:, hour], lower, upper, output),
            *self._voltages(pairs, ac),
            self.known[pairs],
            self._intact(hour, ac),
            ac.settings[hour],
            held,
        )

    def running(self, pairs: Indices, x: Floats) -> Flags:
        """By (unit, pair)."""
        on, contingency, hour = self.problem.master["on"], *np.divmod(pairs, self.problem.hours)
        return np.asarray((x[on[:, hour]] > 1e-5) & self.reach.kept[contingency, : len(on)].T)

    def polar(self, pairs: Indices, ac: AcSolution) -> Floats:
        """By pair, a start for the AC equations."""
        network, settings = self.problem.grids[0], ac.settings[pairs % self.problem.hours]
        return with_inner_nodes(network, *self._voltages(pairs, ac), *network.controls.parts(settings))

    def keep(self, pairs: Indices, x: Floats, output: Floats, found: Screened | AcSolution) -> None:
        """`output` is in MW or Mvar."""
        buses = self.problem.grids.buses
        self.move[pairs] = output - self._scheduled(pairs, x)
        self.angle[pairs], self.magnitude[pairs] = found.angle[:, :buses], found.magnitude[:, :buses]
        self.known[pairs] = True

    def secured(self, x: Floats, price: Floats, bus_price: Complexes) -> Secured:
        """All of them, once each has been found for this point. `price` is by pair."""
        units, hours = len(self.problem.master["on"]), self.problem.hours
        output = self._scheduled(np.arange(len(self.move)), x) + self.move
        parts = output[:, :units], output[:, units : 2 * units], self.magnitude, np.degrees(self.angle)
        p, q, vm, va = (part.T.reshape(part.shape[1], -1, hours).copy() for part in parts)
        return Secured(p, q, vm, va, price.reshape(-1, hours), bus_price)

    def _intact(self, hour: int, ac: AcSolution) -> tuple[Floats, Floats, Complexes]:
        network, settings = self.problem.grids[hour], self.problem.grids.controls.parts(ac.settings[hour])
        angle, magnitude = ac.angle[[hour], : network.buses], ac.magnitude[[hour], : network.buses]
        nodes = with_inner_nodes(network, angle, magnitude, *settings)[0, : 2 * network.nodes].reshape(2, -1)
        return angle[0], magnitude[0], network.injections(nodes[1] * np.exp(1j * nodes[0]), settings[2])

    def _scheduled(self, pairs: Indices, x: Floats) -> Floats:
        return np.asarray(x[self.problem.master.injections.columns.T][pairs % self.problem.hours])

    def _voltages(self, pairs: Indices, ac: AcSolution) -> tuple[Floats, Floats]:
        hours, known, buses = pairs % self.problem.hours, self.known[pairs, None], self.problem.grids.buses
        magnitude = np.where(known, self.magnitude[pairs], ac.magnitude[hours, :buses])
        return np.where(known, self.angle[pairs], ac.angle[hours, :buses]), np.where(
            magnitude > 0, magnitude, 1
        )
