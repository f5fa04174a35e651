"""The cut store of both methods: an xarray Dataset keyed by iteration and hour."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from htuc.arrays import Floats, Indices

Fields = Mapping[str, tuple[tuple[str, ...], str]]
"""For each variable of a cut: its own dimensions, and what it means."""


class CutStore:
    """Holds at most one cut for each (iteration, hour). Where there is none, scalars are NaN."""

    def __init__(self, fields: Fields, coords: xr.Coordinates) -> None:
        self._fields, self._coords = fields, coords
        self._batches: list[tuple[int, Indices, dict[str, Floats]]] = []
        self._dataset: xr.Dataset | None = None
        self.attrs: dict[str, str] = {}
        self.count = 0
        self.extras: list[Callable[[], xr.Dataset]] = []
        """Each gives further variables, along dimensions of their own."""

    def add(self, iteration: int, hours: Indices, **values: ArrayLike) -> None:
        """Store a cut for each of these hours, given by position. Values run along them first."""
        arrays = {name: np.array(value, dtype=float) for name, value in values.items()}
        self._batches.append((iteration, hours, arrays))
        self.count, self._dataset = self.count + len(hours), None

    @property
    def dataset(self) -> xr.Dataset:
        if self._dataset is None:
            self._dataset = self.ordered({})
        return self._dataset

    def summed(self, weights: sparse.csc_array) -> xr.Dataset:
        """One cut for each hour: the sum of the first so many, with these weights by (hour, cut)."""
        shapes = {name: [self._coords.sizes[dim] for dim in dims] for name, (dims, _) in self._fields.items()}
        sums = {name: np.zeros((weights.shape[0], *shape)) for name, shape in shapes.items()}
        first = 0
        for _, hours, arrays in self._batches:
            own, first = weights[:, first : first + len(hours)].tocoo(), first + len(hours)
            for name, values in arrays.items() if own.nnz else ():
                np.add.at(sums[name], own.row, (own.data * values[own.col].T).T)
        return xr.Dataset(
            {
                name: (("hour", *dims), sums[name], {"long_name": it})
                for name, (dims, it) in self._fields.items()
            },
            self._coords,
        )

    def ordered(self, labels: Mapping[str, ArrayLike]) -> xr.Dataset:
        """The cuts so far, with these dimensions in this order. It is large, so it is built just once."""
        iterations = np.unique(np.array([iteration for iteration, *_ in self._batches], dtype=int))
        labels = {dim: order for dim, order in labels.items() if self._coords.sizes.get(dim)}
        coords = xr.Dataset(coords=self._coords).sel(labels).coords
        variables = {}
        for name, (dims, meaning) in self._fields.items():
            shape = [coords.sizes[dim] for dim in dims]
            array = np.full((len(iterations), coords.sizes["hour"], *shape), 0.0 if dims else np.nan)
            order = [self._coords.indexes[dim].get_indexer(coords.indexes[dim]) for dim in dims]
            for iteration, hours, arrays in self._batches:
                if name in arrays:
                    values = np.broadcast_to(arrays[name], (len(hours), *shape))
                    row = np.searchsorted(iterations, iteration)
                    array[row, hours] = values[np.ix_(np.arange(len(hours)), *order)]
            variables[name] = (("iteration", "hour", *dims), array, {"long_name": meaning})
        dataset = xr.Dataset(variables, coords, self.attrs).assign_coords(iteration=iterations)
        for extra in (make() for make in self.extras):
            own = extra.sel({dim: order for dim, order in labels.items() if dim in extra.indexes})
            dataset = dataset.assign({name: own.variables[name] for name in own.data_vars})
        return dataset
