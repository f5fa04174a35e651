"""How messages name numbers and elements, and how a long list of faults is cut short."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.plural import count

MOST_LISTED = 8
"""Faults of one kind that are spelt out: enough to show a pattern, and to leave other kinds on the screen."""


def number(value: Any) -> str:
    """A number with enough digits to tell it from a limit that it just misses."""
    return f"{float(value):.10g}"


def element(case: xr.Dataset, dim: str, position: int | np.integer) -> str:
    """An element by its label, as in "unit G1"; by its place where it has no label."""
    label = str(case.indexes[dim][int(position)]) if dim in case.indexes else ""
    return f"{dim} {label or f'at position {position + 1}'}"


def some(dim: str, elements: Iterable[str]) -> str:
    """The first few of these labels, as in "buses 7, 8"."""
    labels = list(elements)
    more = f" and {len(labels) - MOST_LISTED:,} more" * (len(labels) > MOST_LISTED)
    return f"{count(len(labels), dim).partition(' ')[2]} {', '.join(labels[:MOST_LISTED])}{more}"


def listed(subject: str, places: Iterable[int], sentence: Callable[[int], str]) -> Iterator[str]:
    """A sentence for each of the first few places, then a count of the rest."""
    places = list(places)
    yield from map(sentence, places[:MOST_LISTED])
    if len(places) > MOST_LISTED:
        yield f"{subject}: and {len(places) - MOST_LISTED} more like this"


def flagged(
    case: xr.Dataset,
    name: str,
    dims: tuple[str, ...],
    wrong: NDArray[np.bool_],
    complaint: Callable[[int, int], str],
) -> Iterator[str]:
    """A sentence for each element with a true entry in `wrong`, which may have a column for each hour.

    `complaint` takes the row and column of the element's first such entry.
    """
    if not wrong.any():
        return iter(())
    table = wrong[:, None] if wrong.ndim == 1 else wrong

    def sentence(row: int) -> str:
        columns = np.flatnonzero(table[row])
        place = element(case, dims[0], row)
        if table.shape[1] > 1 and len(dims) == 2:
            more = f" (and {len(columns) - 1} more)" if len(columns) > 1 else ""
            place += f" in {element(case, dims[1], columns[0])}{more}"
        return f"{name} of {place} {complaint(row, columns[0])}"

    return listed(name, np.flatnonzero(table.any(axis=1)), sentence)
