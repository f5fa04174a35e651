"""One hour's optimal power flow over given offers, made elastic so that it always yields prices."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.lp.program import FIXED, LinearProgram
from htuc.nlp.certificate import Cut, local_cut
from htuc.nlp.grids import Grids, Switching
from htuc.nlp.problem import Settings
from htuc.nlp.program import DIRECTIONS, AcProblem, Watched, from_nowhere
from htuc.nlp.solve import AcSolution, solve_ac


class Currents(NamedTuple):
    """At each bus, |I|² + per_voltage · |V|² ≤ room + Σ slope · output over its offers."""

    per_voltage: Floats
    room: Floats
    slope: Floats


@dataclass(frozen=True)
class Hour:
    """Each offer supplies output · direction at its bus, in per unit."""

    load: Complexes
    switching: Switching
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
    currents: Currents | None = None
    """Limits that every AC point meets, and that tighten a relaxation."""

    @property
    def place(self) -> int:
        """Which hour of the case it is."""
        return int(self.switching.hours[0])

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
            linear,
            np.concatenate([self.quadratic[free], np.zeros(mismatches)]),
            supply,
            load[None],
            self.switching,
        )

    def current_rows(self, buses: Indices) -> tuple[Floats, sparse.csr_array, Floats]:
        """`currents` at these buses, with the slopes as a matrix over z."""
        free, count = self.free, len(self.load)
        per_voltage, room, slope = self.currents or (
            np.zeros(count),
            np.zeros(count),
            np.zeros(len(self.bus)),
        )
        shape = count, len(free) + len(DIRECTIONS) * len(self.elastic)
        slopes = sparse.csr_array((slope[free], (self.bus[free], np.arange(len(free)))), shape=shape)
        fixed = np.bincount(np.delete(self.bus, free), np.delete(slope * self.lower, free), count)
        return per_voltage[buses], slopes[buses], (room + fixed)[buses]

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
    ac: AcSolution | None = None
    """Of a local solution."""


def solve_hour(grids: Grids, hour: Hour, settings: Settings) -> AcSolution | None:
    """The hour's local optimum, or None if the NLP fails."""
    problem = hour.problem()
    z = np.zeros(problem.linear.width)
    z[: len(hour.free)] = hour.start[hour.free]
    found = solve_ac(grids, problem, settings, hour.watched, z, hour.polar)
    if found.status == "solved":
        return found
    if settings.once or len(hour.elastic) == grids.buses or settings.deadline.passed:
        return None
    return solve_hour(grids, replace(hour, elastic=np.arange(grids.buses), polar=None), settings)


def price_hour(grids: Grids, hour: Hour, settings: Settings) -> PricedHour | None:
    """With its cut. A failure never becomes one."""
    if (found := solve_hour(grids, hour, settings)) is None:
        return None
    return PricedHour(
        cuts_at(grids, found, hour.switching.hours)[0], *hour.read(found.z), found.watched, found
    )


def cuts_at(grids: Grids, found: AcSolution, hours: Indices) -> list[Cut]:
    """The local cut of each hour of a solution."""
    parts = found.voltage, found.price, found.flow_price, found.angle_price, found.corridor_price
    return [local_cut(grids[hour], *point) for hour, *point in zip(hours, *parts, strict=True)]
