"""A mixed-integer linear program as plain arrays: what the master hands to solvers and to the NLPs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices

FIXED = 1e-9
"""Bounds closer than this pin a variable, and a row that can be missed by no more is redundant."""
CONFLICT = 1e-5
"""Bounds that cross by less than this are a solver's rounding, not an infeasibility."""
TRACE = 1e-6
NEGLIGIBLE = 1e-4
"""A term that can move a cut by fewer MW than this goes into its right side."""


@dataclass(frozen=True)
class Rows:
    """lower ≤ matrix · x ≤ upper."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def none(cls, columns: int) -> "Rows":
        return cls(sparse.csr_array((0, columns)), np.empty(0), np.empty(0))

    @classmethod
    def at_least(cls, columns: Indices, values: Floats, lower: Floats, width: int) -> "Rows":
        """One row for each row of `columns` and `values`; zeros are left out."""
        kept = values != 0
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        matrix = sparse.csr_array((values[kept], columns[kept], starts), shape=(len(lower), width))
        return cls(matrix, lower, np.full(len(lower), np.inf))

    @classmethod
    def between(cls, columns: Indices, lower: Floats, upper: Floats, width: int) -> "Rows":
        """One row for each of these columns alone."""
        return cls(sparse.eye_array(width, format="csr")[columns], lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Indices | Flags) -> "Rows":
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
        )

    def placed(self, columns: Indices, width: int) -> "Rows":
        """In a wider program, where these are their columns."""
        matrix = self.matrix
        entries = matrix.data, columns[matrix.indices], matrix.indptr
        return replace(self, matrix=sparse.csr_array(entries, shape=(len(self), width)))

    def marks(self) -> NDArray[np.uint64]:
        """A hash by which to tell each row again. Sums of integers do not depend on the order of entries."""
        entries = sparse.hstack([self.matrix, sparse.csr_array(self.lower[:, None])], format="csr")
        bits = (entries.data + 0.0).view(np.uint64)
        entries.data = bits ^ bits >> 32
        weights = np.random.default_rng(0).integers(2**64, size=entries.shape[1], dtype=np.uint64)
        return np.asarray(entries @ (weights | 1))

    def violation(self, x: Floats) -> Floats:
        """How far x misses each row; negative where the row has room."""
        activity: Floats = self.matrix @ x
        return np.maximum(self.lower - activity, activity - self.upper)


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost · x + offset over the rows and bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Rows
    offset: float = 0.0

    @classmethod
    def box(cls, cost: Floats, lower: Floats, upper: Floats) -> "LinearProgram":
        return cls(cost, lower, upper, np.zeros(len(cost), dtype=bool), Rows.none(len(cost)))

    @property
    def width(self) -> int:
        return len(self.cost)

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def without_cost(self) -> "LinearProgram":
        """A column that only its cost holds back keeps a trace of it.

        An interior point would drift far along it, and a solve from there would lose its digits.
        """
        endless = np.isinf(np.where(self.cost > 0, self.upper, self.lower))
        return replace(self, cost=TRACE * self.cost * endless)

    def with_rows(self, rows: Rows) -> "LinearProgram":
        return replace(self, rows=self.rows + rows)

    def with_columns(self, cost: Floats, entries: sparse.sparray | None = None) -> "LinearProgram":
        """Append non-negative continuous columns, with these entries in the existing rows."""
        count = len(cost)
        entries = sparse.csr_array((len(self.rows), count)) if entries is None else entries
        return LinearProgram(
            np.concatenate([self.cost, cost]),
            np.concatenate([self.lower, np.zeros(count)]),
            np.concatenate([self.upper, np.full(count, np.inf)]),
            np.concatenate([self.integer, np.zeros(count, dtype=bool)]),
            replace(self.rows, matrix=sparse.hstack([self.rows.matrix, entries], format="csr")),
            self.offset,
        )

    def pruned(self, matrix: sparse.csr_array, lower: Floats) -> Rows:
        """matrix · x ≥ lower, with each term that can move it by a `NEGLIGIBLE` amount in its right side."""
        entries = matrix.tocoo()
        low, high = entries.data * self.lower[entries.col], entries.data * self.upper[entries.col]
        kept = (abs(high - low) >= NEGLIGIBLE) & (abs(entries.data) >= 1e-8)
        lower = lower - np.bincount(entries.row, np.maximum(low, high) * ~kept, len(lower))
        matrix = sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), entries.shape)
        return Rows(matrix, lower, np.full(len(lower), np.inf))

    def fixed(self, columns: Indices | Flags, x: Floats) -> "LinearProgram":
        """The same program with these columns pinned to their values in x."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = x[columns]
        return replace(self, lower=lower, upper=upper)

    def changed_from(self, earlier: "LinearProgram") -> Flags:
        """The columns that are new, have another cost or bound, or stand in a new or altered row."""
        before = earlier.with_columns(np.zeros(self.width - earlier.width))
        old, same = before.rows, self.rows[np.arange(min(len(before.rows), len(self.rows)))]
        if len(same) < len(old):
            return np.ones(self.width, dtype=bool)
        altered = (same.lower != old.lower) | (same.upper != old.upper)
        altered |= abs(same.matrix - old.matrix).sum(axis=1) > 0
        rows = old[altered] + same[altered] + self.rows[np.arange(len(old), len(self.rows))]
        changed: Flags = (abs(rows.matrix).sum(axis=0) > 0) | (np.arange(self.width) >= earlier.width)
        for name in ("cost", "lower", "upper", "integer"):
            changed |= getattr(self, name) != getattr(before, name)
        return changed

    def relaxed(self) -> "LinearProgram":
        return replace(self, integer=np.zeros_like(self.integer))


def with_soft_rows(program: LinearProgram, rows: Indices, cost: Floats, size: Floats) -> LinearProgram:
    """Append a column for each finite side of these rows, one unit of which gives way by `size`."""
    side, which = np.nonzero(np.isfinite([program.rows.lower[rows], program.rows.upper[rows]]))
    entries = sparse.csr_array(
        ((1 - 2 * side) * size[which], (rows[which], np.arange(len(which)))),
        shape=(len(program.rows), len(which)),
    )
    return program.with_columns(cost[which], entries)


@dataclass(frozen=True)
class Reduction:
    """A program without its pinned columns and redundant rows, and the way back."""

    program: LinearProgram
    columns: Indices
    rows: Indices
    pinned: Floats
    """The whole x, with zeros in the columns that remain."""

    def expand(self, x: Floats) -> Floats:
        whole = self.pinned.copy()
        whole[self.columns] = x
        return whole


def reduce(
    program: LinearProgram, keep_columns: Indices | None = None, keep_rows: Indices | None = None
) -> Reduction | None:
    """Turn one-variable rows into bounds and drop what is settled. None if that shows it infeasible.

    Interior-point solvers need this: a unit that is off has rows with no interior. `keep_columns`
    matter beyond these rows, so their cost alone does not settle them; `keep_rows` keep their duals.
    """
    lower, upper, rows = program.lower.copy(), program.upper.copy(), program.rows
    alive = np.arange(len(rows))
    protected = np.zeros(len(rows), dtype=bool)
    protected[keep_rows if keep_rows is not None else []] = True
    free_count = -1
    while True:
        if (lower > upper + CONFLICT).any():
            return None
        free = upper - lower > FIXED
        pinned = np.where(free, 0.0, lower)
        columns = np.flatnonzero(free)
        shift = rows.matrix @ pinned
        rest = Rows(rows.matrix[:, columns], rows.lower - shift, rows.upper - shift)
        if free_count == len(columns):
            break
        free_count = len(columns)
        counts = np.diff(rest.matrix.indptr)
        if (np.maximum(rest.lower, -rest.upper)[counts == 0] > CONFLICT).any():
            return None
        single = (counts == 1) & ~protected[alive]
        _tighten(rest[single], columns, lower, upper)
        _force(rest[(counts > 1) & ~protected[alive]], columns, lower, upper)
        needed = (counts > 0) & ~single & (protected[alive] | can_bind(rest, lower[free], upper[free]))
        alive, rows = alive[needed], rows[needed]
        _settle(rows, program.cost, lower, upper, keep_columns)
    offset = program.value(pinned)
    reduced = LinearProgram(program.cost[free], lower[free], upper[free], program.integer[free], rest, offset)
    return Reduction(reduced, columns, alive, pinned)


def _tighten(single: Rows, columns: Indices, lower: Floats, upper: Floats) -> None:
    ends = np.array([single.lower, single.upper]) / single.matrix.data
    np.maximum.at(lower, columns[single.matrix.indices], ends.min(axis=0))
    np.minimum.at(upper, columns[single.matrix.indices], ends.max(axis=0))


def _force(rows: Rows, columns: Indices, lower: Floats, upper: Floats) -> None:
    """Pin the columns of each row that holds only with all of them at a bound."""
    low, high = lower[columns], upper[columns]
    least, most = _reach(rows, low, high)
    side = 1 * (most <= rows.lower + FIXED) - (least >= rows.upper - FIXED)
    entries = rows.matrix.tocoo()
    push = side[entries.row] * entries.data
    up, down = entries.col[push > 0], entries.col[push < 0]
    lower[columns[up]], upper[columns[down]] = high[up], low[down]


def _reach(rows: Rows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each row within these bounds."""
    rising, falling = rows.matrix.maximum(0), rows.matrix.minimum(0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


def can_bind(rows: Rows, lower: Floats, upper: Floats) -> Flags:
    least, most = _reach(rows, lower, upper)
    return (least < rows.lower - FIXED) | (most > rows.upper + FIXED)


def _settle(rows: Rows, cost: Floats, lower: Floats, upper: Floats, keep: Indices | None) -> None:
    """Pin to its lower bound each column that neither its cost nor any row wants higher."""
    entries = rows.matrix.tocoo()
    pushed = np.isfinite(np.where(entries.data > 0, rows.lower[entries.row], rows.upper[entries.row]))
    settled = (cost >= 0) & np.isfinite(lower) & (lower <= upper)
    settled[entries.col[pushed]] = False
    settled[keep if keep is not None else []] = False
    upper[settled] = lower[settled]
