"""What feeds the network: the one map from the master's columns to the net power at each bus."""

from collections.abc import Mapping, Sequence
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
    bus: str
    """The variable of the case that names each element's bus."""
    direction: complex
    """The MW + j·Mvar that the bus gets from one unit of the variable."""


@dataclass(frozen=True)
class Injections:
    """Every element of every port, along the first axis. The search knows devices only as these."""

    ports: Sequence[Port]
    columns: Indices
    """By (injection, hour)."""
    bus: Indices
    direction: Complexes
    unit: Indices
    """The unit whose commitment switches it; −1 if it is always there."""

    @classmethod
    def of(cls, ports: Sequence[Port], case: xr.Dataset, columns: Mapping[str, xr.DataArray]) -> "Injections":
        """Of those ports whose variable the model has."""
        ports = [port for port in ports if port.variable in columns]
        blocks = [columns[port.variable] for port in ports]
        return cls(
            ports,
            np.vstack(blocks),
            np.concatenate([positions(case, port.bus) for port in ports]),
            np.repeat([complex(port.direction) for port in ports], [len(block) for block in blocks]),
            np.concatenate([np.where("unit" in block.dims, np.arange(len(block)), -1) for block in blocks]),
        )

    @property
    def active(self) -> Flags:
        return np.asarray(self.direction.real != 0)

    def supply(self, buses: int, width: int) -> sparse.csc_array:
        """Complex, with a row for each (hour, bus)."""
        hours = self.columns.shape[1]
        rows = self.bus[:, None] + buses * np.arange(hours)
        values = np.repeat(self.direction, hours)
        return sparse.csc_array((values, (rows.ravel(), self.columns.ravel())), shape=(hours * buses, width))

    def worth(self, price: Complexes) -> Floats:
        """What each earns at these bus prices λ + jμ. Both run along the last axis."""
        return np.asarray((price[..., self.bus].conj() * self.direction).real)

    def running(self, on: Floats) -> Floats:
        """How many units stand behind each, for a commitment with units along the first axis."""
        return np.concatenate([on, np.ones_like(on[:1])], dtype=float)[self.unit]

    def by_unit(self, values: Floats) -> tuple[Floats, Floats]:
        """Values along the first axis, summed for each unit, and over the injections of no unit."""
        count, rows = len(self.unit), self.unit.max() + 2
        sums = sparse.csr_array((np.ones(count), (self.unit % rows, np.arange(count))), shape=(rows, count))
        total: Floats = sums @ values
        return total[:-1], total[-1]
