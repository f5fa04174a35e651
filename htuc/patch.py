"""A piece of a curved surface, for each of many rows: a box, mapped by polynomials and cut by limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htuc.arrays import Flags, Floats, Indices
from htuc.polynomial import LENIENCY, Polynomials, bernstein, maximum

Shape = Callable[..., tuple[Sequence[Any], Sequence[Any]]]
"""From the data and then the box's variables to the coordinates, and to limits that must be at least 0.

It only adds and multiplies, so it takes points and `Polynomials` alike. A limit of 1 is a wide margin.
"""


@dataclass(frozen=True)
class Patch:
    shape: Shape
    data: Sequence[Floats]
    """By row, with at least two dimensions."""
    nodes: Sequence[Floats]
    """For each variable, by (row, node): where to sample it. The first and the last are the box's ends."""
    exists: Flags

    def support(
        self, rows: Indices, normals: Floats, tolerance: Floats | float, reached: Floats | float = -np.inf
    ) -> tuple[Floats, Floats]:
        """A proven bound on normal · point for these rows, and a point above `reached`, or NaN."""
        values, rounding = self._cells[:, rows]
        own = normals.shape[1]
        weighted = "rc,rc...->r..."
        first = np.einsum(weighted, normals, values[:, :own]) + np.einsum(
            weighted, abs(normals), rounding[:, :own]
        )
        cells = np.concatenate([first[:, None], (values + rounding)[:, own:]], axis=1)
        bound, where = maximum(cells, tolerance, np.where(self.exists[rows], reached, np.inf))
        variables = (
            at[rows, :1] + share[:, None] * (at[rows, -1:] - at[rows, :1])
            for at, share in zip(self.nodes, where.T, strict=True)
        )
        points = np.where(np.isnan(where[:, :1]), np.nan, self.points(rows, *variables)[:, 0])
        return np.where(self.exists[rows], bound, -np.inf), points

    def extent(self, tolerance: Floats | float) -> Floats:
        """The least and most of a lone coordinate, by (side, row). They cross where there is no point."""
        rows, up = np.arange(len(self.exists)), np.ones((len(self.exists), 1))
        return np.array([sign * self.support(rows, sign * up, tolerance)[0] for sign in (-1, 1)])

    def points(self, rows: Indices, *variables: Floats) -> Floats:
        """By (row, point, coordinate). NaN where a limit is missed."""
        coordinates, limits = self.shape(*(part[rows] for part in self.data), *variables)
        kept = np.broadcast_to(self.exists[rows, None], np.broadcast(*variables).shape)
        for limit in limits:
            kept = kept & (limit >= -2 * LENIENCY)
        return np.stack([np.where(kept, coordinate, np.nan) for coordinate in coordinates], axis=2)

    def samples(self) -> Floats:
        """The points at every combination of nodes."""
        grid = np.indices([at.shape[1] for at in self.nodes]).reshape(len(self.nodes), -1)
        return self.points(
            np.arange(len(self.exists)), *(at[:, node] for at, node in zip(self.nodes, grid, strict=True))
        )

    @cached_property
    def _cells(self) -> Floats:
        variables = Polynomials.variables([at[:, [0, -1]] for at in self.nodes])
        coordinates, limits = self.shape(*self.data, *variables)
        return bernstein([variables[0].like(each) for each in (*coordinates, *limits)])


def between(value: Any, ends: Floats) -> list[Any]:
    """The limits that keep a value within finite ends by (row, side)."""
    scale = 1 / abs(ends).max(axis=1, keepdims=True).clip(min=1e-3)
    return [scale * (value - ends[:, :1]), scale * (ends[:, 1:] - value)]
