"""Outer planes of a curved surface: chosen from samples, and proven over all of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.lp.hull import parting_normals
from htuc.lp.program import Rows
from htuc.patch import Patch

TRIES = 4
"""A proof that finds a point beyond the samples adds it to them, and the plane is chosen again."""
REMEMBERED = 24
GOOD_ENOUGH = 0.6
"""A plane will do if it cuts off this share of what the samples promise."""
SMALLEST, LARGEST = 1e-7, 1e9
"""LP solvers drop smaller slopes, and stumble over larger intercepts."""
ROOM = 1e-9
"""The share that is added to each intercept, so that it can be proven again in another order of sums."""


@dataclass
class Planes:
    """normal · point ≤ intercept, on the surface's row beside it."""

    rows: Indices
    normals: Floats
    intercepts: Floats

    def __getitem__(self, chosen: Indices) -> "Planes":
        return Planes(self.rows[chosen], self.normals[chosen], self.intercepts[chosen])

    def __add__(self, other: "Planes") -> "Planes":
        return Planes(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def excess(self, points: Floats) -> Floats:
        """For points by (row of the surface, coordinate)."""
        return np.asarray((self.normals * points[self.rows]).sum(axis=1) - self.intercepts)


@dataclass
class Surface:
    """For each row, the union of its patches. The first coordinate is the one that the others determine."""

    name: str
    coordinates: Sequence[str]
    """Variables of the master."""
    dim: str
    element: Indices
    plant: Indices
    hour: Indices
    patches: Sequence[Patch]
    weights: Floats
    """By (row, coordinate): the steepest that a plane may be, in MW for a unit of it."""
    shares: Floats
    """By (row, coordinate): how many units a column is the sum of. The surface is that of one."""
    planes: Planes = field(init=False)
    """All that have been proven."""

    def __post_init__(self) -> None:
        self.planes = Planes(np.empty(0, dtype=np.intp), np.empty((0, len(self.coordinates))), np.empty(0))

    def separate(self, points: Floats, tolerance: float) -> Planes:
        """A proven plane for each row whose point lies further outside than the tolerance. NaN for none."""
        rows = np.flatnonzero(~np.isnan(points).any(axis=1))
        for _ in range(TRIES):
            apart = (self._samples[rows] - points[rows, None]) * self.weights[rows, None]
            normals = parting_normals(apart, tolerance) * self.weights[rows]
            normals[abs(normals) < SMALLEST] = 0
            sampled = np.fmax.reduce(self._samples[rows] @ normals[..., None], axis=1)[:, 0]
            hoped = Planes(rows, normals, sampled)
            hoped = hoped[np.flatnonzero(hoped.excess(points) > tolerance)]
            wanted = GOOD_ENOUGH * hoped.excess(points)
            known = self._deepest(points)[0][hoped.rows] >= wanted
            if (~known).any():
                fresh = self._proven(hoped[np.flatnonzero(~known)], tolerance / 4)
                self._keep(fresh[np.flatnonzero(fresh.excess(points) > tolerance / 2)])
            rows = hoped.rows[self._deepest(points)[0][hoped.rows] < wanted]
            if not len(rows):
                break
        depth, deepest = self._deepest(points)
        return self.planes[deepest[depth > tolerance / 2]]

    def add(self, normals: Floats, tolerance: float) -> None:
        """A plane with the given normal for each row."""
        rows = np.arange(len(normals))
        self._keep(self._proven(Planes(rows, normals, np.full(len(rows), -np.inf)), tolerance))

    def flatten(self, tolerance: float) -> None:
        """A plane on each side of the rows whose samples lie within the tolerance of one through zero."""
        samples = np.nan_to_num(self._samples)
        slopes = (np.linalg.pinv(samples[..., 1:], rtol=ROOM) @ samples[..., :1])[..., 0]
        normals = np.column_stack([np.ones(len(slopes)), -slopes * (abs(slopes) >= SMALLEST)])
        flat = np.flatnonzero(abs(samples @ normals[..., None]).max(axis=(1, 2)) < tolerance)
        for side in (1, -1) if len(flat) else ():
            self._keep(self._proven(Planes(flat, side * normals[flat], np.zeros(len(flat))), tolerance))

    def bound(self, planes: Planes, tolerance: float) -> tuple[Floats, Floats]:
        """The proven intercepts of these normals, sought no lower than theirs; and points above theirs."""
        bounds, points = zip(
            *(
                patch.support(planes.rows, planes.normals, tolerance, planes.intercepts)
                for patch in self.patches
            ),
            strict=True,
        )
        return np.max(bounds, axis=0), np.stack(points, axis=1)

    def as_rows(self, planes: Planes, places: Indices, width: int) -> Rows:
        """Over columns by (row, coordinate). A count's row is the sum of its units'."""
        shares = self.shares[planes.rows]
        units = shares.max(axis=1)
        slopes = planes.normals * units[:, None] / shares
        return Rows.at_least(places[planes.rows], -slopes, -units * planes.intercepts, width)

    def _proven(self, hoped: Planes, tolerance: float) -> Planes:
        bound, beyond = self.bound(hoped, tolerance)
        for points in beyond.swapaxes(0, 1):
            new = ~np.isnan(points).any(axis=1)
            self._samples[hoped.rows[new], self._slot[hoped.rows[new]] % REMEMBERED] = points[new]
            self._slot[hoped.rows[new]] += 1
        return Planes(hoped.rows, hoped.normals, bound + ROOM * (1 + abs(np.nan_to_num(bound))))

    def _keep(self, planes: Planes) -> None:
        sane = np.maximum(abs(planes.intercepts), abs(planes.normals).max(axis=1)) < LARGEST
        self.planes += planes[np.flatnonzero(sane)]

    def _deepest(self, points: Floats) -> tuple[Floats, Indices]:
        """By row: how far the known planes cut off its point, and which does most."""
        excess, rows = np.nan_to_num(self.planes.excess(points), nan=-np.inf), self.planes.rows
        depth, which = np.full(len(points), -np.inf), np.zeros(len(points), dtype=np.intp)
        order = np.argsort(excess, kind="stable")
        depth[rows[order]], which[rows[order]] = excess[order], order
        return depth, which

    @cached_property
    def _samples(self) -> Floats:
        """By (row, sample, coordinate). The first places are for points that proofs have found."""
        blank = np.full((len(self.element), REMEMBERED, len(self.coordinates)), np.nan)
        return np.concatenate([blank, *(patch.samples() for patch in self.patches)], axis=1)

    @cached_property
    def _slot(self) -> Indices:
        return np.zeros(len(self.element), dtype=np.intp)
