"""The planes of the blocks' surfaces: as the result stores them, and proven again from the case alone."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.case.curves import head_matters
from htuc.case.head_reach import with_head_reach
from htuc.case.labels import label_texts
from htuc.errors import UsageError
from htuc.nlp.head_surfaces import surfaces
from htuc.nlp.surface import Planes, Surface

TERMS = 4
FIELDS = {
    "plane_surface": "the surface that it lies outside of",
    "plane_element": "the label of the unit or reservoir; a unit stands for those that are like it",
    "plane_step": "the position of its hour, from 0",
    "plane_normal": "its slope along each coordinate of the surface",
    "plane_intercept": "proven: normal · point is at most this",
}


def stored(case: xr.Dataset, found: Sequence[Surface]) -> xr.Dataset:
    """Along the dimension `plane`; empty if there are no surfaces."""
    tables = (
        (
            np.full(len(it.planes.rows), it.name),
            label_texts(case[it.dim])[it.element[it.planes.rows]],
            it.hour[it.planes.rows],
            np.pad(it.planes.normals, ((0, 0), (0, TERMS - len(it.coordinates)))),
            it.planes.intercepts,
        )
        for it in found
    )
    columns = map(np.concatenate, zip(*tables, strict=True))
    return xr.Dataset(
        {
            name: (("plane", "term")[: values.ndim], values, {"long_name": meaning})
            for (name, meaning), values in zip(FIELDS.items(), columns, strict=False)
        }
    )


def claimed(case: xr.Dataset, cuts: xr.Dataset, surface: Surface) -> tuple[Indices, Planes]:
    """The stored planes that are well formed for this surface, and their places along `plane`."""
    names, labels = label_texts(cuts["plane_surface"]), label_texts(cuts["plane_element"])
    steps, normals, stated = (cuts[f"plane_{name}"].values for name in ("step", "normal", "intercept"))
    own = pd.MultiIndex.from_arrays([label_texts(case[surface.dim])[surface.element], surface.hour])
    rows, size = own.get_indexer(pd.MultiIndex.from_arrays([labels, steps])), len(surface.coordinates)
    sound = np.isfinite(normals).all(axis=1) & np.isfinite(stated) & ~normals[:, size:].any(axis=1)
    places = np.flatnonzero((names == surface.name) & (rows >= 0) & sound)
    return places, Planes(rows, normals[:, :size], stated)[places]


def excess(case: xr.Dataset, cuts: xr.Dataset) -> Floats:
    """By how much each plane may cut into its surface on this completed case. Infinite if it has none."""
    for name in FIELDS:
        dims = ("plane", "term") if name == "plane_normal" else ("plane",)
        numeric = name not in ("plane_surface", "plane_element")
        if name not in cuts or cuts[name].dims != dims or (numeric and cuts[name].dtype.kind not in "fiu"):
            raise UsageError(f"the cuts lack {name}, by {', '.join(dims)}: their planes cannot be verified")
    depth = np.full(cuts.sizes["plane"], np.inf)
    for surface in (
        surfaces(with_head_reach(case)) if head_matters(case).any() and cuts.sizes["term"] == TERMS else ()
    ):
        places, own = claimed(case, cuts, surface)
        if len(places):
            depth[places] = surface.bound(own, 0.0)[0] - own.intercepts
    return depth


def unproven(case: xr.Dataset, cuts: xr.Dataset) -> Iterator[tuple[Any, ...]]:
    """A row of the validator's table for each plane that cuts into its surface on this completed case."""
    depth, hours, steps = excess(case, cuts), case.indexes["hour"], cuts["plane_step"].values
    names, labels = label_texts(cuts["plane_surface"]), label_texts(cuts["plane_element"])
    for at in np.flatnonzero(~(depth <= 0)).tolist():
        hour = hours[int(steps[at])] if 0 <= steps[at] < len(hours) else None
        side = "under" * bool(depth[at] < np.inf)
        yield "plane_intercept", f"{names[at]} of {labels[at]}", hour, depth[at], "MW", side
