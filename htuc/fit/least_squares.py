"""A polynomial in one or two arguments through points. It is found on axes from −1 to 1, then written out."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyval, polyval2d
from numpy.typing import ArrayLike

from htuc.arrays import Floats
from htuc.case.schema import SIZE_LIMITS
from htuc.case.structure import LARGEST
from htuc.errors import UsageError

Degree = int | tuple[int, int]
MAX_DEGREE = SIZE_LIMITS["degree"] - 1
SINGULAR = 1e-10
"""The share of the largest singular value below which the points leave a term open."""


def points(columns: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Columns of finite numbers, all of one length."""
    found = {}
    for name, column in columns.items():
        try:
            values: Floats = np.ma.filled(np.ma.asarray(column, dtype=float), np.nan)
        except (TypeError, ValueError) as error:
            raise UsageError(f"{name} must hold numbers ({error})") from error
        if values.ndim != 1:
            raise UsageError(
                f"{name} must be one column, with a value for each point, not of shape {values.shape}"
            )
        if len(wrong := np.flatnonzero(~(abs(values) <= LARGEST))):
            raise UsageError(f"{name} is {values[wrong[0]]} at point {wrong[0] + 1}: mend or drop that point")
        found[name] = np.asarray(values)
    if len({len(values) for values in found.values()}) > 1:
        counts = ", ".join(f"{name} has {len(values)}" for name, values in found.items())
        raise UsageError(f"each column needs a value for each point, but {counts}")
    return found


def terms(degree: Degree, count: int) -> list[tuple[int, ...]]:
    """The powers of each term. One number limits their sum, and a pair limits each."""
    limits = list(degree) if isinstance(degree, tuple | list) else [degree] * count
    whole = all(isinstance(limit, int | np.integer) and 0 <= limit <= MAX_DEGREE for limit in limits)
    if len(limits) != count or not whole:
        pair = ", or a pair of them" if count > 1 else ""
        raise UsageError(f"degree must be a whole number from 0 to {MAX_DEGREE}{pair}, not {degree!r}")
    every = product(*(range(limit + 1) for limit in limits))
    return [powers for powers in every if isinstance(degree, tuple | list) or sum(powers) <= degree]


def solve(axes: Mapping[str, Floats], values: Floats, powers: list[tuple[int, ...]]) -> tuple[Floats, Floats]:
    """The coefficients in the arguments as given, and the fit at the points before their rounding."""
    bases = [_basis(name, axes[name], most) for name, most in zip(axes, np.max(powers, axis=0), strict=True)]
    columns = [[term(axis) for term in basis] for basis, axis in zip(bases, axes.values(), strict=True)]
    matrix = np.transpose(
        [np.prod([columns[at][power] for at, power in enumerate(it)], axis=0) for it in powers]
    )
    weights, _, rank, _ = np.linalg.lstsq(matrix, values, rcond=SINGULAR)
    if rank < len(powers):
        raise UsageError(
            f"the points settle only {rank} of the {len(powers)} coefficients: "
            f"give more of them, spread over {' and '.join(axes)}, or lower the degree"
        )
    raw = [[_written_out(term, len(basis)) for term in basis] for basis in bases]
    parts = [reduce(np.multiply.outer, (raw[at][power] for at, power in enumerate(it))) for it in powers]
    return np.tensordot(weights, parts, axes=1), matrix @ weights


def evaluate(coefficients: Floats, axes: Sequence[Floats]) -> Floats:
    """A polynomial at points."""
    return np.asarray(
        polyval(axes[0], coefficients) if len(axes) == 1 else polyval2d(axes[0], axes[1], coefficients)
    )


def _basis(name: str, axis: Floats, degree: int) -> list[Chebyshev]:
    if (distinct := len(np.unique(axis))) <= degree:
        raise UsageError(
            f"degree {degree} in {name} needs {degree + 1} or more distinct values of it, "
            f"and the points have {distinct}"
        )
    domain = (axis.min(), axis.max()) if degree else None
    return [Chebyshev.basis(power, domain) for power in range(degree + 1)]


def _written_out(term: Chebyshev, length: int) -> Floats:
    coefficients = term.convert(kind=Polynomial).coef
    return np.asarray(np.pad(coefficients, (0, length - len(coefficients))), dtype=float)
