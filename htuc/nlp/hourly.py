"""One hour's optimal power flow over given offers, made elastic so that it always yields prices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import FIXED, LinearProgram
from htuc.nlp.certificate import Cut, local_cut
from htuc.nlp.network import Network
from htuc.nlp.problem import Settings
from htuc.nlp.program import AcProblem, Watched, from_nowhere
from htuc.nlp.solve import solve_ac


@dataclass(frozen=True)
class Hour:
    """Each offer supplies output · direction at its bus, in per unit."""

    load: Complexes
    bus: Indices
    direction: Complexes
    lower: Floats
    upper: Floats
    cost: Floats
    quadratic: Floats
    start: Floats
    penalty: float
    """The cost of power that no unit supplies."""
    elastic: Indices
    """The buses at which such power may enter or leave."""
    watched: Watched
    polar: Floats | None = None

    @property
    def free(self) -> Indices:
        return np.flatnonzero(self.upper - self.lower > FIXED)

    def problem(self) -> AcProblem:
        """Over z = [free outputs, mismatches]."""
        free, missing = self.free, from_nowhere(self.elastic, len(self.load))
        mismatches = missing.shape[1]
        bus, direction, load = self.bus, self.direction, self.load.copy()
        np.subtract.at(load, bus, direction * np.where(self.upper - self.lower > FIXED, 0, self.lower))
        linear = LinearProgram.box(
            np.concatenate([self.cost[free], np.full(mismatches, self.penalty)]),
            np.concatenate([self.lower[free], np.zeros(mismatches)]),
            np.concatenate([self.upper[free], np.full(mismatches, np.inf)]),
        )
        values, rows = (
            np.concatenate([direction[free], missing.data]),
            np.concatenate([bus[free], missing.row]),
        )
        supply = sparse.coo_array((values, (rows, np.arange(linear.width))), shape=(len(load), linear.width))
        return AcProblem(
            linear, np.concatenate([self.quadratic[free], np.zeros(mismatches)]), supply, load[None]
        )

    def read(self, z: Floats) -> tuple[Floats, float]:
        """Every offer's output, and the total mismatch."""
        output, free = self.lower.copy(), self.free
        output[free] = z[: len(free)]
        return output, float(z[len(free) :].sum())


@dataclass(frozen=True)
class PricedHour:
    cut: Cut
    output: Floats
    mismatch: float
    watched: Watched
    polar: Floats | None = None


def price_hour(network: Network, hour: Hour, settings: Settings) -> PricedHour | None:
    """The hour's local optimum and its cut. None if the NLP fails: a failure never becomes a cut."""
    problem = hour.problem()
    z = np.zeros(problem.linear.width)
    z[: len(hour.free)] = hour.start[hour.free]
    found = solve_ac(network, problem, settings, hour.watched, z, hour.polar)
    if found.status != "solved":
        if len(hour.elastic) == network.buses or settings.deadline.passed:
            return None
        return price_hour(network, replace(hour, elastic=np.arange(network.buses), polar=None), settings)
    cut = local_cut(network, found.voltage[0], found.price[0], found.flow_price[0], found.angle_price[0])
    return PricedHour(cut, *hour.read(found.z), found.watched, found.polar[0])
