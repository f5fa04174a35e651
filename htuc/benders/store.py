"""The cut store of both methods: an xarray Dataset keyed by iteration and hour."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from htuc.arrays import Floats, Indices

Fields = Mapping[str, tuple[tuple[str, ...], str]]
"""For each variable of a cut: its own dimensions, and what it means."""


class CutStore:
    """Holds at most one cut for each (iteration, hour). Where there is none, scalars are NaN."""

    def __init__(self, fields: Fields, coords: xr.Coordinates) -> None:
        self._fields, self._coords = fields, coords
        self._iterations: list[int] = []
        self._arrays = {name: self._blank(name, 8) for name in fields}
        self.attrs: dict[str, str] = {}
        self.count = 0

    def add(self, iteration: int, hours: Indices, **values: ArrayLike) -> None:
        """Store a cut for each of these hours, given by position. Values run along them first."""
        if iteration not in self._iterations[-1:]:
            self._grow()
            self._iterations.append(iteration)
        for name, value in values.items():
            self._arrays[name][len(self._iterations) - 1, hours] = value
        self.count += len(hours)

    @property
    def dataset(self) -> xr.Dataset:
        """A view of the cuts so far."""
        variables = {
            name: (
                ("iteration", "hour", *dims),
                self._arrays[name][: len(self._iterations)],
                {"long_name": meaning},
            )
            for name, (dims, meaning) in self._fields.items()
        }
        cuts = xr.Dataset(variables, self._coords, self.attrs)
        return cuts.assign_coords(iteration=np.array(self._iterations, dtype=int))

    def _grow(self) -> None:
        used = len(self._iterations)
        for name, array in self._arrays.items():
            if len(array) == used:
                self._arrays[name] = self._blank(name, 2 * used)
                self._arrays[name][:used] = array

    def _blank(self, name: str, iterations: int) -> Floats:
        dims = self._fields[name][0]
        shape = (iterations, *(self._coords.sizes[dim] for dim in ("hour", *dims)))
        return np.zeros(shape) if dims else np.full(shape, np.nan)
