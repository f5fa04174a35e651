"""The plane that parts a point furthest from the convex hull of others, for many small cases at once."""

import numpy as np

from htuc.arrays import Floats

PIVOTS = 60
"""Several times what most take. One that circles ends with a plane that is merely less good."""
NOISE = 1e-7


def parting_normals(points: Floats, enough: float) -> Floats:
    """By case, the normal with entries within ±1 along which the origin lies furthest beyond all points.

    `points` is by (case, point, coordinate), with NaN for none. The normal is 0 if there is no point, or if
    the hull comes within `enough` of the origin. It is the dual of min Σ |Σ weight · point|, Σ weight = 1,
    which the simplex method solves here in arrays: a solver's call would cost more than all its pivots.
    """
    count, _, size = points.shape
    absent, normals = np.asarray(np.isnan(points).any(axis=2)), np.zeros((count, size))
    unit = np.eye(size, size + 1)
    columns = np.concatenate(
        [
            np.broadcast_to(np.vstack([unit, -unit]), (count, 2 * size, size + 1)),
            np.dstack([np.nan_to_num(points), ~absent]),
        ],
        axis=1,
    )
    costs = np.hstack([np.ones((count, 2 * size)), np.where(absent, np.inf, 0)])
    nearest = np.where(absent, np.inf, abs(points).sum(axis=2)).argmin(axis=1)
    basis = np.column_stack(
        [np.arange(size) + size * (points[np.arange(count), nearest] > 0), 2 * size + nearest]
    )

    cases = np.flatnonzero(~absent.all(axis=1))
    inverse = np.linalg.inv(columns[cases[:, None], basis[cases]].swapaxes(1, 2))
    for _ in range(PIVOTS):
        duals = np.einsum("cb,cbr->cr", np.take_along_axis(costs[cases], basis[cases], 1), inverse)
        far = duals[:, -1] > enough
        normals[cases] = duals[:, :-1] * far[:, None]
        reduced = costs[cases] - (columns[cases] @ duals[..., None])[..., 0]
        going = far & (reduced.min(axis=1) < -NOISE)
        cases, inverse, entering = cases[going], inverse[going], reduced.argmin(axis=1)[going]
        if not len(cases):
            break
        each, way = np.arange(len(cases)), np.einsum("cbr,cr->cb", inverse, columns[cases, entering])
        blocks = way > NOISE * abs(way).max(axis=1, keepdims=True) * NOISE**0.5
        leaving = np.where(
            blocks, (inverse[..., -1].clip(min=0) + NOISE**2) / np.where(blocks, way, 1), np.inf
        ).argmin(axis=1)
        pivot = inverse[each, leaving] / np.where(blocks, way, 1)[each, leaving, None]
        inverse -= way[..., None] * pivot[:, None]
        inverse[each, leaving], basis[cases, leaving] = pivot, entering
    return np.nan_to_num(normals).clip(-1, 1)
