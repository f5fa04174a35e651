"""Sparse Hermitian matrices: their factors, and what the diagonal lacks for there to be any."""

from bisect import bisect_left

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from htuc.arrays import Floats

SHIFTS = 10.0 ** np.arange(-9, 7, 0.5)
"""What a repair may add to every entry of the diagonal, relative to its scale."""
ROUNDS = 8
"""Of raising the negative pivots. Each upsets those after it, but a few rounds settle them."""


def factor(matrix: sparse.sparray) -> sparse.csr_array | None:
    """C with C·Cᴴ ≈ matrix; None if the matrix is not positive definite."""
    if (lu := _ldl(matrix)) is None or not ((pivots := lu.U.diagonal().real) > 0).all():
        return None
    root = sparse.csr_array(lu.L)
    root.data *= np.sqrt(pivots)[root.indices]
    return root[lu.perm_r]


def repair(matrix: sparse.sparray, scale: float) -> Floats:
    """What to add to the diagonal, with a small sum, to make the matrix definite.

    One shift for all would charge thousands of nodes for a solver's error at a few stiff ones. So smaller
    ones are tried too, with the rest added where a pivot is negative.
    """
    even = np.ones(matrix.shape[0])
    shifts = SHIFTS * scale
    least = bisect_left(shifts[:-1], True, key=lambda it: bool((_pivots(matrix, it * even) > 0).all()))
    best: Floats = shifts[least] * even
    for shift in shifts[:least][::-1][1::2]:
        added = _raised(matrix, shift * even)
        if not added.sum() < best.sum():
            break
        best = added
    return best


def _raised(matrix: sparse.sparray, added: Floats) -> Floats:
    """With twice what each pivot lacks; NaN if that does not settle."""
    for _ in range(ROUNDS):
        if ((pivots := _pivots(matrix, added)) > 0).all():
            return added
        if not np.isfinite(pivots).all():
            break
        added = added - 2 * pivots.clip(max=0)
    return np.full(len(added), np.nan)


def _pivots(matrix: sparse.sparray, added: Floats) -> Floats:
    """By row; NaN if there are none."""
    lu = _ldl(matrix + sparse.diags_array(added))
    return np.full(len(added), np.nan) if lu is None else np.asarray(lu.U.diagonal().real[lu.perm_c])


def _ldl(matrix: sparse.sparray) -> SuperLU | None:
    """An LU that keeps the symmetry, and so is an LDLᴴ."""
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return lu if np.array_equal(lu.perm_r, lu.perm_c) else None
