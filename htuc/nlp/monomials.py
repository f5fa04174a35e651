"""Rows that are sums of products of powers, with their exact sparse derivatives."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from htuc.arrays import Floats, Indices

FACTORS = 3


@dataclass(frozen=True)
class Term:
    """coefficient · Π v[place] ** power, added to a row. All its arrays broadcast against each other."""

    row: Indices
    coefficient: ArrayLike
    factors: Iterable[tuple[Indices, ArrayLike]]
    """Up to `FACTORS` places with their powers. No place repeats."""
    switched: bool = False
    """It vanishes while its first factor is 0, whatever that one's power."""


class Monomials:
    """The callbacks of a block whose rows must all be 0."""

    def __init__(self, columns: Indices, count: int, table: Floats) -> None:
        """`table` holds its terms, `tabled`."""
        self.columns = columns
        self._table = table = table[:, table[1] != 0]
        self._row, self._coefficient, self._switched = table[0].astype(int), table[1], table[2] != 0
        self._places, self._powers = table[3::2].astype(int), table[4::2].astype(int)
        self.lower: Floats = np.zeros(count)
        self.upper: Floats = self.lower
        self._slopes = [self._derivative(one) for one in range(FACTORS)]
        pairs = list(combinations_with_replacement(range(FACTORS), 2))
        self._bends = [self._derivative(*pair) for pair in pairs]
        self.jacobian_pattern = _pattern(
            (self._row[at], self._places[one, at]) for one, (at, *_) in enumerate(self._slopes)
        )
        self.hessian_pattern = _pattern(
            (self._places[one, at], self._places[other, at])
            for (one, other), (at, *_) in zip(pairs, self._bends, strict=True)
        )

    def residuals(self, v: Floats) -> Floats:
        values = self._values(v, np.arange(len(self._row)), self._coefficient, self._powers)
        return np.asarray(np.bincount(self._row, values, len(self.lower)), dtype=float)

    def jacobian(self, v: Floats) -> Floats:
        return np.concatenate([self._values(v, *slope) for slope in self._slopes])

    def hessian(self, v: Floats, multipliers: Floats) -> Floats:
        return np.concatenate(
            [multipliers[self._row[bend[0]]] * self._values(v, *bend) for bend in self._bends]
        )

    def running(self, v: Floats) -> "Monomials":
        """Its rows are empty where a term is switched off in v."""
        idle = self._row[self._switched & (v[self._places[0]] == 0)]
        return Monomials(self.columns, len(self.lower), self._table[:, ~np.isin(self._row, idle)])

    def _derivative(self, *factors: int) -> tuple[Indices, Floats, Indices]:
        """The terms that have one, with their new coefficients and powers."""
        coefficient, powers = self._coefficient.copy(), self._powers.copy()
        for factor in factors:
            coefficient *= powers[factor]
            powers[factor] -= 1
        at = np.flatnonzero(coefficient)
        return at, coefficient[at], powers[:, at]

    def _values(self, v: Floats, at: Indices, coefficient: Floats, powers: Indices) -> Floats:
        bases = v[self._places[:, at]]
        off = self._switched[at] & (bases[0] == 0)
        bases[0, off] = 1
        return np.asarray(coefficient * ~off * (bases**powers).prod(axis=0))


def tabled(terms: Iterable[Term]) -> Floats:
    """A column for each term of each row."""
    return np.hstack([_flat(term) for term in terms])


def _flat(term: Term) -> Floats:
    parts = [part for factor in term.factors for part in factor]
    arrays = np.broadcast_arrays(
        term.row, term.coefficient, term.switched, *parts, *[0] * (2 * FACTORS - len(parts))
    )
    return np.array(arrays, dtype=float).reshape(len(arrays), -1)


def _pattern(pairs: Iterable[tuple[Indices, Indices]]) -> tuple[Indices, Indices]:
    rows, columns = map(np.concatenate, zip(*pairs, strict=True))
    return rows, columns
