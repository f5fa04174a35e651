"""Non-convex pieces that tie columns of the master together in a way that linear rules cannot.

Each offers what the network does: exact callbacks for the NLP, and cuts with a proven intercept.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.lp.program import Rows
from htuc.nlp.head import Head
from htuc.nlp.problem import Pattern
from htuc.nlp.surface import Planes, Surface
from htuc.nlp.valves import Valves


class Equations(Protocol):
    """lower ≤ residuals(v) ≤ upper, in about MW, where v holds the values of its `columns`.

    The rows go by (anything, hour).
    """

    columns: Indices
    lower: Floats
    upper: Floats
    jacobian_pattern: Pattern
    hessian_pattern: Pattern
    """One triangle. Both patterns count places in v, and entries that repeat add up."""

    def residuals(self, v: Floats) -> Floats: ...
    def jacobian(self, v: Floats) -> Floats: ...
    def hessian(self, v: Floats, multipliers: Floats) -> Floats: ...


class Block(Equations, Protocol):
    name: str

    def seeds(self) -> Rows:
        """Rows over v that are proven for every point of the block, and outline it roughly."""

    def cuts(self, v: Floats, tolerance: float) -> Rows:
        """More such rows, where this point is off by more than about so many MW in an hour."""

    def likeness(self, v: Floats) -> Rows:
        """A few rows that behave like the block near v, whichever units run. They prove nothing."""

    def running(self, v: Floats) -> Equations:
        """Its equations, but for those that break down when a unit that is off in v runs a little."""

    @property
    def apart(self) -> Indices:
        """The columns of units that it cannot take as a count."""

    @property
    def surfaces(self) -> Sequence[Surface]:
        """Those that its rows are planes of. The result stores them, to be proven again."""

    def as_rows(self, planes: Sequence[Planes]) -> Rows:
        """The rows over v of so many planes of each of them."""


BLOCKS: tuple[Callable[[Any, Mapping[str, Any]], Block | None], ...] = (Head.of, Valves.of)
"""Each makes its block from a completed case and the master's labelled columns; None if it has no use."""


class Soft:
    """Equations that each give way by two further columns, by (side, row)."""

    def __init__(self, firm: Equations, slack: Indices) -> None:
        self._firm, self._count = firm, len(firm.columns)
        self.columns, self.lower, self.upper = np.append(firm.columns, slack), firm.lower, firm.upper
        rows, places = firm.jacobian_pattern
        self.jacobian_pattern = (
            np.append(rows, np.indices(slack.shape)[1]),
            np.append(places, self._count + np.arange(slack.size)),
        )
        self.hessian_pattern = firm.hessian_pattern

    def residuals(self, v: Floats) -> Floats:
        more, less = v[self._count :].reshape(2, -1)
        return np.asarray(self._firm.residuals(v[: self._count]) + more - less)

    def jacobian(self, v: Floats) -> Floats:
        return np.append(self._firm.jacobian(v[: self._count]), np.repeat([1, -1], len(self.lower)))

    def hessian(self, v: Floats, multipliers: Floats) -> Floats:
        return self._firm.hessian(v[: self._count], multipliers)


class Placed:
    """A block in an NLP whose variables z move the master's columns `free`: x = centre + scale · z.

    Its rows are in per unit. Those that no free column moves, such as an idle unit's, are left out.
    """

    def __init__(self, block: Equations, centre: Floats, free: Indices, scale: Floats, base: float) -> None:
        place = np.full(len(centre), -1)
        place[free] = np.arange(len(free))
        self._block, self._base, self._centre = block, base, centre[block.columns]
        self._place = place = place[block.columns]
        self._scale: Floats = np.append(scale, 0)[place]

        rows, columns = block.jacobian_pattern
        anywhere = self._values(np.random.default_rng(0).uniform(0.01, 0.02, len(free)))
        self._sloped = (place[columns] >= 0) & (block.jacobian(anywhere) != 0)
        self._rows, rows = np.unique(rows[self._sloped], return_inverse=True)
        self.lower, self.upper = block.lower[self._rows] / base, block.upper[self._rows] / base
        self.jacobian_pattern = rows, place[columns[self._sloped]]
        self._slope_scale: Floats = self._scale[columns[self._sloped]] / base

        pairs = np.array(block.hessian_pattern)
        self._bent = (place[pairs] >= 0).all(axis=0)
        pairs = pairs[:, self._bent]
        self.hessian_pattern = place[pairs].max(axis=0), place[pairs].min(axis=0)
        self._bend_scale: Floats = self._scale[pairs].prod(axis=0) / base

    def residuals(self, z: Floats) -> Floats:
        return np.asarray(self._block.residuals(self._values(z))[self._rows] / self._base)

    def jacobian(self, z: Floats) -> Floats:
        return np.asarray(self._block.jacobian(self._values(z))[self._sloped] * self._slope_scale)

    def hessian(self, z: Floats, multipliers: Floats) -> Floats:
        values = self._block.hessian(self._values(z), self._whole(multipliers))
        return np.asarray(values[self._bent] * self._bend_scale)

    def charges(self, z: Floats, duals: Floats, width: int) -> Floats:
        """What its rows, at these duals, add to the cost of each column of the master."""
        block, (rows, columns) = self._block, self._block.jacobian_pattern
        slopes = self._whole(duals)[rows] * block.jacobian(self._values(z)) / self._base
        return np.asarray(np.bincount(block.columns[columns], -slopes, width), dtype=float)

    def _values(self, z: Floats) -> Floats:
        return np.asarray(self._centre + self._scale * np.append(z, 0)[self._place])

    def _whole(self, by_row: Floats) -> Floats:
        return np.asarray(np.bincount(self._rows, by_row, len(self._block.lower)), dtype=float)
