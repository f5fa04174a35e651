"""Cuts that a dataset lists along a dimension of their own, under names with one prefix."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from htuc.benders.certificates import FIELDS, Certificates, Stored
from htuc.errors import UsageError
from htuc.nlp.certificate import Cut

_OWN = {
    "iteration": "the row of the iteration table in which the cut was found",
    "step": "the place of the hour in which it was found, from 0",
}


class Listed(NamedTuple):
    iteration: int
    step: int
    """Negative if the case lacks its hour."""
    cut: Cut


class Listing(NamedTuple):
    kind: str
    further: Mapping[str, str] = {}
    """Variables of text, with their meanings."""
    unused: tuple[str, ...] = ()

    @property
    def dim(self) -> str:
        return f"{self.kind}_cut"

    def to_dataset(
        self, certificates: Certificates, cuts: Sequence[Listed], **further: ArrayLike
    ) -> xr.Dataset:
        if not cuts:
            return xr.Dataset()
        steps = np.array([it.step for it in cuts])
        own = {"iteration": [it.iteration for it in cuts], "step": steps, **further}
        variables: dict[str, tuple[Any, ...]] = {
            name: ((self.dim,), own[name], {"long_name": meaning})
            for name, meaning in {**_OWN, **self.further}.items()
        }
        for name, values in certificates.to_arrays([it.cut for it in cuts], steps).items():
            dims, meaning = certificates.fields[name]
            variables |= (
                {} if name in self.unused else {name: ((self.dim, *dims), values, {"long_name": meaning})}
            )
        used = {dim for dims, *_ in variables.values() for dim in dims}
        coords = {dim: labels.variable for dim, labels in certificates.coords.items() if dim in used}
        return xr.Dataset({f"{self.kind}_{name}": variable for name, variable in variables.items()}, coords)

    def from_dataset(self, certificates: Certificates, cuts: xr.Dataset) -> list[tuple[Stored, Listed]]:
        """Of a grid with the same buses and branches. The intercepts are the ones that the dataset claims."""
        if not cuts.sizes.get(self.dim):
            return []
        prefix, own = f"{self.kind}_", (*_OWN, *self.further)
        for name in (*own, *(it for it in FIELDS if it not in self.unused)):
            dims, values = (self.dim, *FIELDS.get(name, ((),))[0]), cuts.variables.get(prefix + name)
            numeric = name not in self.further
            if (
                values is None
                or set(values.dims) != set(dims)
                or (numeric and values.dtype.kind not in "fiu")
            ):
                raise UsageError(
                    f"the cuts lack {prefix}{name}, by {', '.join(dims)}: they cannot be verified"
                )
        names = {prefix + name: name for name in certificates.fields if prefix + name in cuts}
        plain = cuts[list(names)].rename(names | {self.dim: "iteration"}).expand_dims("hour")
        iterations, steps = (cuts[prefix + name].values for name in _OWN)
        steps = np.where(np.isin(steps, np.arange(certificates.coords.sizes["hour"])), steps, -1)
        return [
            (it, Listed(int(np.nan_to_num(iterations[it.row])), int(steps[it.row]), it.cut))
            for it in certificates.from_dataset(plain)
        ]


TIGHT = Listing("tight")
