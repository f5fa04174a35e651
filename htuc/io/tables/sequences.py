"""Dimensions that are read by position: their length, and where the rows of a table stand in them."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.case.checks import check_sizes
from htuc.case.labels import label_texts
from htuc.case.schema import DEGREES, FIRST_SEQUENCES, USER_PREFIX, VARIABLES
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.headings import LATER_SEQUENCES
from htuc.io.tables.labels import find, typed
from htuc.io.tables.parts import Part
from htuc.io.text import listing

SPACER = "length of "
"""Begins the name of a variable that holds a sequence's length until the parts are in."""
UNREPEATED = (*DEGREES, "zone")
"""A value that lacks one of these is its first entry alone: a constant, or one zone."""


def sequences_of(case: xr.Dataset) -> set[str]:
    """The first sequences, and the later ones that a variable of the schema has."""
    return _sequences(case.variables[name].dims for name in VARIABLES if name in case.variables)


def sequences_with(case: xr.Dataset, parts: list[Part]) -> set[str]:
    """The same, once the parts are in. They may not take a name that the user has given to something else."""
    old, new = sequences_of(case), _sequences(part.labels for part in parts if part.name in VARIABLES)
    for dim in sorted(new - old):
        if dim in case.variables or dim in case.dims or any(part.name == dim for part in parts):
            part = next(part for part in parts if part.name in VARIABLES and dim in part.labels)
            raise CaseError(
                f"{part.where}: {part.name} goes by {dim}, but the case has a {dim} of your own; "
                f"rename that to {USER_PREFIX}{dim}"
            )
    return old | new


def _sequences(dims: Iterable[Collection[object]]) -> set[str]:
    return {*FIRST_SEQUENCES, *(dim for found in dims for dim in LATER_SEQUENCES if dim in found)}


def with_positions(case: xr.Dataset, dim: str, parts: list[Part], as_text: bool) -> xr.Dataset:
    """Make room for the parts. Their labels count only where the sequence has a table of its own."""
    longest = max(int(positions(case, part, dim).max(initial=-1)) + 1 for part in parts)
    check_sizes({dim: longest})
    if longest > case.sizes.get(dim, 0):
        longer = {
            name: lengthened(array.variable, dim, longest)
            for name, array in case.data_vars.items()
            if dim in array.dims
        }
        powers = {dim: np.arange(longest)} if dim in DEGREES and dim in case.coords else {}
        case = case.drop_dims(dim, errors="ignore").assign(longer).assign_coords(powers)
        case = case.assign({SPACER + dim: (dim, np.zeros(longest))})
    if dim not in DEGREES and not parts[0].name and len(parts[0].labels[dim]) == case.sizes.get(dim):
        case = case.assign_coords({dim: typed(parts[0].labels[dim], as_text)})
    return case


def positions(case: xr.Dataset, part: Part, dim: str) -> NDArray[np.intp]:
    """A degree is the power itself. Other labels give only an order."""
    labels = part.labels[dim]
    order = [cells.whole(text) for text in labels]
    if dim in DEGREES:
        if wrong := [text for text, power in zip(labels, order, strict=True) if power is None or power < 0]:
            raise CaseError(f"{part.where}: {dim} is {wrong[0]!r}; it must be a power: 0, 1, 2 and so on")
        if len(set(order)) < len(order):
            raise CaseError(f"{part.where}: a {dim} is spelt in two ways")
        return np.array(order, dtype=np.intp)
    # Numbered rows may have been sorted. A table of the sequence itself says what the order is.
    if dim in case.coords and min(found := find(label_texts(case[dim]), labels), default=0) >= 0:
        return np.array(found, dtype=np.intp)
    return np.arange(len(labels)) if None in order else np.argsort(np.argsort(np.array(order)))


def missing_constants(case: xr.Dataset, part: Part) -> Iterator[str]:
    """Terms that were probably counted from 1, and a water level whose constant was probably lost."""
    if part.name not in VARIABLES or not (degrees := [dim for dim in DEGREES if dim in part.labels]):
        return
    element = VARIABLES[part.name].on
    given = xr.Variable(tuple(part.labels), ~np.isnan(part.values))
    first = given.isel({dim: np.flatnonzero(positions(case, part, dim) == 0) for dim in degrees})
    lacking = given.any(degrees) & ~first.any(degrees)
    counted = len(degrees) == len(VARIABLES[part.name].along) and not any(first.sizes[dim] for dim in degrees)
    if lacking.dims == (element,) and lacking.any() and (counted or part.name == "forebay"):
        labels = listing(np.array(part.labels[element])[lacking.values])
        yield f"{part.where}: {part.name} has no {degrees[0]} 0, so its constant is taken as 0 for {labels}"


def arranged(variable: xr.Variable, dim: str, places: NDArray[np.intp], size: int) -> xr.Variable:
    """A part's values along the whole of a sequence."""
    if dim not in DEGREES:
        return lengthened(variable.isel({dim: np.argsort(places)}), dim, size)
    rows = np.full(size, len(places))
    rows[places] = np.arange(len(places))
    return lengthened(variable, dim, len(places) + (len(places) < size)).isel({dim: rows})


def as_first_entry(variable: xr.Variable, sizes: dict[str, int]) -> xr.Variable:
    """With those of these dimensions along which it must not be repeated."""
    for dim in sizes:
        if dim in UNREPEATED and dim not in variable.dims:
            first = xr.Variable((*variable.dims, dim), variable.values[..., None], variable.attrs)
            variable = lengthened(first, dim, sizes[dim])
    return variable


def lengthened(variable: xr.Variable, dim: str, size: int) -> xr.Variable:
    """NaN pads a sequence, but the last outflow holds for all earlier steps."""
    extra = {dim: (0, size - variable.sizes[dim])}
    return (
        variable.pad(extra, mode="edge" if dim == "step_before" else "constant")
        if extra[dim][1]
        else variable
    )
