"""Proven extremes of many small polynomials at once, each over its own box.

On a box, a polynomial lies between its least and its largest Bernstein coefficient, and halving the box
brings those four times closer to it. Rounding is paid for: see `ROUNDING`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import comb
from typing import Any

import numpy as np

from htuc.arrays import Floats

ROUNDING = 1e-12
"""Each coefficient is raised by this share of the terms that made it: thousands of roundings' worth."""
LENIENCY = 0.01
"""A point that misses a limit by less still counts as reached. That ends a search sooner, and no lower."""
DEPTH, CELLS = 80, 32
"""The most halvings, and the most cells in work for one polynomial. Others count at their bound."""


@dataclass(frozen=True)
class Polynomials:
    """One for each row, in variables that run from 0 to 1. They add and multiply, also with a column."""

    terms: Floats
    """By (coefficients or their sizes, row, power of each variable). No term cancels in a size."""
    __array_ufunc__ = None

    @classmethod
    def variables(cls, boxes: Sequence[Floats]) -> list["Polynomials"]:
        """For each box by (row, end), the line from its one end to the other."""
        found = []
        for axis, (low, high) in enumerate(box.T for box in boxes):
            line = np.array([[low, high - low], [abs(low), abs(high - low)]]).swapaxes(1, 2)
            found.append(cls(line.reshape(2, len(low), *(1 + (np.arange(len(boxes)) == axis)))))
        return found

    def like(self, other: Any) -> "Polynomials":
        if isinstance(other, Polynomials):
            return other
        values = np.broadcast_to(np.ravel(other), self.terms.shape[1]).astype(float)
        return Polynomials(np.array([values, abs(values)]).reshape(2, -1, *[1] * (self.terms.ndim - 2)))

    def __add__(self, other: Any) -> "Polynomials":
        return Polynomials(np.sum(_padded([self.terms, self.like(other).terms]), axis=0))

    def __mul__(self, other: Any) -> "Polynomials":
        small, large = sorted((self.terms, self.like(other).terms), key=np.size)
        total = np.zeros((*large.shape[:2], *(np.add(small.shape[2:], large.shape[2:]) - 1)))
        for powers in np.ndindex(small.shape[2:]):
            term: Any = (..., *map(slice, powers, np.add(powers, 1)))
            shifted: Any = (..., *map(slice, powers, np.add(powers, large.shape[2:])))
            total[shifted] += small[term] * large
        return Polynomials(total)

    def __sub__(self, other: Any) -> "Polynomials":
        return self + self.like(other) * -1

    def __rsub__(self, other: Any) -> "Polynomials":
        return self.like(other) - self

    __radd__, __rmul__ = __add__, __mul__


def horner(coefficients: Floats, *arguments: Any) -> Any:
    """Coefficients by (row, power of each argument), at arrays by (row, point) or at `Polynomials`."""
    if not arguments:
        return coefficients[:, None]
    used = np.flatnonzero(coefficients.any(axis=(0, *range(2, coefficients.ndim))))
    *lower, top = (
        horner(coefficients[:, power], *arguments[1:]) for power in range(max(used, default=0) + 1)
    )
    for part in reversed(lower):
        top = top * arguments[0] + part
    return top


def bernstein(polynomials: Sequence[Polynomials]) -> Floats:
    """By (coefficients or their rounding, row, polynomial, degree of each variable)."""
    terms = np.stack(_padded([each.terms for each in polynomials]), axis=2)
    for axis in range(3, terms.ndim):
        terms = _along(_from_powers(terms.shape[axis] - 1), terms, axis)
    terms[1] *= ROUNDING
    return terms


def maximum(
    cells: Floats, tolerance: Floats | float, reached: Floats | float = -np.inf
) -> tuple[Floats, Floats]:
    """A bound on each row's first polynomial where its others are at least 0; −inf if they nowhere are.

    `cells` holds Bernstein coefficients by (row, polynomial, degree of each variable). The search aims for a
    bound within the tolerance of a value that is reached. It also returns where it found one above `reached`,
    and else NaN.
    """
    count, dims = len(cells), cells.ndim - 2
    corners = np.array(list(product((0, 1), repeat=dims)))
    best, bound, where = (
        np.full(count, reached, dtype=float),
        np.full(count, -np.inf),
        np.full((count, dims), np.nan),
    )
    owner, low, width = np.arange(count), np.zeros((count, dims)), np.ones((count, dims))
    for depth in reversed(range(DEPTH)):
        if not len(owner):
            break
        tops = np.nan_to_num(cells.reshape(*cells.shape[:2], -1).max(axis=2), nan=np.inf, posinf=np.inf)
        top = np.where((tops[:, 1:] >= 0).all(axis=1), tops[:, 0], -np.inf)
        at_corners = cells[(slice(None), slice(None), *(-corners.T))]
        values = np.where((at_corners[:, 1:] >= -LENIENCY).all(axis=1), at_corners[:, 0], -np.inf)
        found, before = values.max(axis=1), best[owner]
        np.fmax.at(best, owner, found)
        better = (found > before) & (found == best[owner])
        where[owner[better]] = (low + width * corners[values.argmax(axis=1)])[better]

        order = np.lexsort((-top, owner))
        rank = np.argsort(order) - np.searchsorted(owner[order], owner)
        open_ = (top > np.maximum(best + tolerance, bound)[owner]) & (rank < CELLS) & (depth > 0)
        np.maximum.at(bound, owner[~open_], top[~open_])
        cells, owner, low, width = _halved(cells[open_], owner[open_], low[open_], width[open_])
    return bound, where


def _halved(cells: Floats, owner: Any, low: Floats, width: Floats) -> tuple[Any, ...]:
    """Along the variable in which the polynomial bends most, or a limit that crosses changes most."""
    axes = tuple(range(2, cells.ndim))
    crossing = cells[:, 1:].min(axis=axes, initial=np.inf) < -LENIENCY
    own = tuple(axis - 1 for axis in axes)
    bend = np.array(
        [abs(np.diff(cells[:, 0], 2, axis)).max(own, initial=0) * cells.shape[axis + 1] for axis in own]
    )
    change = np.array(
        [(np.ptp(cells[:, 1:], axis, keepdims=True).max(axes) * crossing).sum(axis=1) for axis in axes]
    )
    chosen = np.where(crossing.any(axis=1), change.argmax(axis=0), bend.argmax(axis=0))
    parts = []
    for variable, axis in enumerate(axes):
        these, step = chosen == variable, (np.arange(len(axes)) == variable) / 2
        for side, matrix in enumerate(_halves(cells.shape[axis] - 1)):
            part = low[these] + side * step * width[these], width[these] * (1 - step)
            parts.append((_along(matrix, cells[these], axis), owner[these], *part))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _padded(arrays: Sequence[Floats]) -> list[Floats]:
    shape = np.max([array.shape for array in arrays], axis=0)
    return [np.pad(array, [(0, extra) for extra in shape - array.shape]) for array in arrays]


def _along(matrix: Floats, values: Floats, axis: int) -> Floats:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


@cache
def _from_powers(degree: int) -> Floats:
    return np.array(
        [[comb(row, k) / comb(degree, k) for k in range(degree + 1)] for row in range(degree + 1)]
    )


@cache
def _halves(degree: int) -> tuple[Floats, Floats]:
    """De Casteljau's rule: from the coefficients on a cell to those on its lower and its upper half."""
    lower = np.array([[comb(row, k) / 2**row for k in range(degree + 1)] for row in range(degree + 1)])
    return lower, lower[::-1, ::-1]
