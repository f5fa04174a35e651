"""What a cut that prices the currents of buses allows for them, as a linear function of the master's columns.

A bus's current is its apparent power over its voltage. So such a cut loses `current_charge` at each bus,
which is convex in what the bus's devices give. Each device takes a share of that by its size (Jensen), and
a plane over the corners of its range lies above its share. The plane is exact while a unit is off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htuc.arrays import Complexes, Floats, Indices
from htuc.benders.problem import Problem
from htuc.lp.duality import ROUNDING
from htuc.nlp.certificate import Certificate, current_charge

SMALLEST = 1e-6
"""In MVA: a device counts as at least this large."""


class Charge(NamedTuple):
    """At most slopes · injections + running · on + Σ constant, with the cuts along the first axis."""

    slopes: Floats
    running: Floats
    constant: Floats
    """By bus."""


@dataclass(frozen=True)
class Devices:
    """The units, and then every other injection. Each has two axes, of which a unit's are p and q."""

    problem: Problem
    bus: Indices
    ends: Floats
    """By (axis, end, hour, device), for one that runs."""
    corners: Complexes
    """By (end, end, hour, device): what its bus would give in per unit, if all there did in proportion."""
    share: Floats
    """Of its bus's size, by (hour, device)."""

    @classmethod
    def of(cls, problem: Problem) -> "Devices":
        master, case, program = problem.master, problem.case, problem.master.program
        injections, others = master.injections, slice(2 * len(problem.unit_bus), None)  # p and q come first
        own = np.array([program.lower, program.upper])[:, injections.columns[others]]
        ends = np.array(
            [
                np.hstack([problem.p_range, own]),
                np.hstack([[case["q_min"].values, case["q_max"].values], 0 * own]),
            ]
        ).swapaxes(2, 3)
        direction = np.vstack([np.ones(master["p"].shape), injections.direction[others]]).T
        given = direction * ends[0][:, None] + 1j * ends[1][None]
        bus, size = (
            np.append(problem.unit_bus, injections.bus[others]),
            abs(given).max(axis=(0, 1)) + SMALLEST,
        )
        count = np.vstack([program.upper[master["on"]], np.ones(own.shape[1:])]).T
        total = (count * size @ _by_bus(bus, problem.grids.buses))[:, bus]
        share = size / np.where(count > 0, total, size)
        return cls(problem, bus, ends, given / share / problem.grids.base_mva - problem.load[:, bus], share)

    def charge(self, current_price: Floats, voltage_price: Floats, hours: Indices) -> Charge:
        """In MW times the prices, which go by (cut, bus). Each cut counts in the hour beside it."""
        grids, bus, units = self.problem.grids, self.bus, len(self.problem.unit_bus)
        limits = (grids.by_hour(name, hours)[:, : grids.buses] for name in ("v_min", "v_max"))
        terms = np.array([current_price, voltage_price[:, : grids.buses], *limits])
        idle = grids.base_mva * current_charge(self.problem.load[hours], *terms)
        reached = grids.base_mva * current_charge(self.corners[:, :, hours], *terms[..., bus])
        values, ends = self.share[hours] * (reached - idle[:, bus]), self.ends[:, :, hours]
        rises = np.array([(values[1] - values[0]).mean(axis=0), (values[:, 1] - values[:, 0]).mean(axis=0)])
        widths = ends[:, 1] - ends[:, 0]
        slopes = rises / np.where(widths > SMALLEST, widths, np.inf)
        along = slopes[:, None] * ends
        rounding = ROUNDING * (abs(values).max(axis=(0, 1)) + abs(along).sum(axis=(0, 1)))
        intercepts = (values - along[0][:, None] - along[1][None]).max(axis=(0, 1)) + rounding
        return Charge(
            np.hstack([*slopes[..., :units], slopes[0, :, units:]]),
            intercepts[:, :units],
            (1 + ROUNDING) * idle + intercepts[:, units:] @ _by_bus(bus[units:], grids.buses),
        )

    def left_sides(
        self, certificates: Sequence[Certificate], hours: Indices
    ) -> tuple[sparse.csr_array, Floats]:
        """Σ (λ·P + μ·Q) + the charge, as a matrix over the master's columns and a constant."""
        master, buses = self.problem.master, self.problem.grids.buses
        price, current, voltage = (
            np.array([np.resize(getattr(it, name), buses) for it in certificates]).reshape(-1, buses)
            for name in ("price", "bus_current_price", "voltage_price")
        )
        charge = self.charge(current, voltage, hours)
        values = np.hstack([master.injections.worth(price, hours) + charge.slopes, charge.running])
        columns = np.vstack([master.injections.columns, master["on"]]).T[hours]
        entries = values.ravel(), (np.indices(values.shape)[0].ravel(), columns.ravel())
        matrix = sparse.csr_array(entries, shape=(len(hours), master.program.width))
        matrix.eliminate_zeros()
        return matrix, charge.constant.sum(axis=1)


def _by_bus(bus: Indices, buses: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(bus)), (np.arange(len(bus)), bus)), shape=(len(bus), buses))
