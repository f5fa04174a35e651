"""What feeds the network: the one map from the master's columns to the net power at each bus."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from htuc.arrays import Complexes, Flags, Floats, Indices
from htuc.case.labels import positions


class Port(NamedTuple):
    """A variable by (element, hour) with finite bounds, each column of which feeds one bus."""

    variable: str
    bus: str | None
    """The variable of the case that names each element's bus. None if the elements are the buses."""
    direction: complex | Callable[[xr.Dataset], Complexes]
    """The MW + j·Mvar that the bus gets from one unit of the variable, which may go by (element, hour)."""


@dataclass(frozen=True)
class Injections:
    """Every element of every port, along the first axis. The search knows devices only as these."""

    ports: Sequence[Port]
    columns: Indices
    """By (injection, hour)."""
    bus: Indices
    direction: Complexes
    """By (injection, hour)."""
    unit: Indices
    """The unit whose commitment switches it; −1 if it is always there."""

    @classmethod
    def of(cls, ports: Sequence[Port], case: xr.Dataset, columns: Mapping[str, xr.DataArray]) -> "Injections":
        blocks = [columns[port.variable] for port in ports]
        directions = (port.direction(case) if callable(port.direction) else port.direction for port in ports)
        return cls(
            ports,
            np.vstack(blocks),
            np.concatenate(
                [positions(case, it.bus) if it.bus else np.arange(case.sizes["bus"]) for it in ports]
            ),
            np.vstack([np.full(it.shape, way, complex) for it, way in zip(blocks, directions, strict=True)]),
            np.concatenate([np.where("unit" in block.dims, np.arange(len(block)), -1) for block in blocks]),
        )

    @property
    def active(self) -> Flags:
        return np.asarray(self.direction.real.any(axis=1))

    def supply(self, buses: int, width: int) -> sparse.csc_array:
        """Complex, with a row for each (hour, bus)."""
        hours = self.columns.shape[1]
        rows = self.bus[:, None] + buses * np.arange(hours)
        values = self.direction.ravel()
        return sparse.csc_array((values, (rows.ravel(), self.columns.ravel())), shape=(hours * buses, width))

    def worth(self, price: Complexes, hours: Indices | int) -> Floats:
        """What each earns at these bus prices λ + jμ, each in its hour. Both run along the last axis."""
        return np.asarray((price[..., self.bus].conj() * self.direction.T[hours]).real)

    def at_buses(self, values: Floats, buses: int) -> Complexes:
        """What these values by (injection, hour) give, by (bus, hour)."""
        total = np.zeros((buses, values.shape[1]), dtype=complex)
        np.add.at(total, self.bus, self.direction * values)
        return total

    def running(self, on: Floats) -> Floats:
        """How many units stand behind each, for a commitment with units along the first axis."""
        return np.concatenate([on, np.ones_like(on[:1])], dtype=float)[self.unit]

    def by_unit(self, values: Floats) -> tuple[Floats, Floats]:
        """Values along the first axis, summed for each unit, and over the injections of no unit."""
        count, rows = len(self.unit), self.unit.max() + 2
        sums = sparse.csr_array((np.ones(count), (self.unit % rows, np.arange(count))), shape=(rows, count))
        total: Floats = sums @ values
        return total[:-1], total[-1]
