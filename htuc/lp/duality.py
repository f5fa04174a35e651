"""The bound that any duals prove for a linear program (Neumaier and Shcherbina, 2004). It needs no solver."""

import numpy as np
from scipy import sparse

from htuc.arrays import Floats, Indices
from htuc.lp.program import LinearProgram

ROUNDING = 1e-13
"""Relative error allowed on each coefficient, product and sum of a proof: some 450 machine epsilons."""
UNPRICED = 1e-6
"""The reduced cost that a solver's optimum may have toward a side with no bound."""


def dual_bound(program: LinearProgram, duals: Floats, optimum: Floats | None = None) -> float:
    """Each dual times its row's side, plus each column's reduced cost at its worse limit, less all rounding.

    A column that looks like an endless gain makes it −inf. Given a solver's `optimum`, one that gains next to
    nothing stays where that has it.
    """
    rows, cost = program.rows, program.cost
    sides = np.where(duals > 0, rows.lower, rows.upper)
    duals, sides = (np.where(np.isfinite(sides) & np.isfinite(duals), it, 0) for it in (duals, sides))
    rounding = _rounding(np.bincount(rows.matrix.indices, minlength=program.width))
    paid, error = duals @ rows.matrix, rounding * (abs(cost) + abs(duals) @ abs(rows.matrix))
    # The duals shrink by the hair that keeps each cost with no limit from looking like a gain.
    endless = np.isinf(np.where(cost > 0, program.upper, program.lower)) & (cost != 0)
    shrink = (paid[endless] / (cost - 2 * np.sign(cost) * error)[endless]).max(initial=1)
    reduced, ends = cost - paid / shrink, np.array(implied_bounds(program))
    if optimum is not None:
        ends = np.where(np.isinf(ends) & (abs(reduced) <= UNPRICED), optimum, ends)
    slopes = np.array([reduced - error, reduced + error])[:, None]
    corners = np.multiply(slopes, ends, out=np.zeros((2, *ends.shape)), where=slopes != 0)
    terms = np.concatenate([[program.offset], duals * sides / shrink, corners.min(axis=(0, 1))])
    bound = float(terms.sum() - ROUNDING * abs(terms).sum())  # NumPy sums in pairs
    return bound if np.isfinite(bound) else -np.inf


def implied_bounds(program: LinearProgram) -> tuple[Floats, Floats]:
    """Its bounds, with those that the rows imply, rounded outward, in place of infinite ones."""
    bounds, _ = _implied(program)
    return -bounds[0], bounds[1]


def limiting_rows(program: LinearProgram) -> Indices:
    """The rows from which `implied_bounds` takes them, one for each."""
    _, source = _implied(program)
    return np.unique(source[source >= 0])


def _implied(program: LinearProgram) -> tuple[Floats, Indices]:
    """By (side, column): −lower and upper, and the row that gave each, or −1."""
    rows, bounds = program.rows, np.array([-program.lower, program.upper])
    sides = np.concatenate([rows.upper, -rows.lower])
    entries = sparse.vstack([rows.matrix, -rows.matrix], format="csr")[sides < np.inf].tocoo()
    row, source = np.flatnonzero(sides < np.inf)[entries.row] % max(len(rows), 1), np.full(bounds.shape, -1)
    sides, rising = sides[sides < np.inf], (entries.data > 0).astype(np.intp)

    def by_row(values: Floats) -> Floats:
        return np.asarray(np.bincount(entries.row, values, len(sides)), dtype=float)

    rounding = _rounding(by_row(np.ones(entries.nnz)))
    while True:
        least = -abs(entries.data) * bounds[1 - rising, entries.col]
        endless = np.isinf(least)
        least[endless] = 0
        room = (sides - by_row(least) + rounding * (abs(sides) + by_row(abs(least))))[entries.row] + least
        limited = by_row(1.0 * endless)[entries.row] == endless
        if not (new := limited & np.isinf(bounds[rising, entries.col])).any():
            return bounds, source
        limit = room / abs(entries.data)
        np.minimum.at(bounds, (rising[new], entries.col[new]), limit[new])
        new &= limit == bounds[rising, entries.col]
        source[rising[new], entries.col[new]] = row[new]


def _rounding(terms: Floats | Indices) -> Floats:
    """Of a sum of so many products, as a share of the sum of their sizes."""
    return np.asarray(ROUNDING + np.finfo(float).eps * terms)
