"""Faults in the frame of a case: its attributes, sizes, labels, time axis and variable names."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.features import elements
from htuc.case.labels import label_texts
from htuc.case.names import bare, nearest
from htuc.case.outputs import OUTPUTS
from htuc.case.schema import (
    ELEMENTS,
    FIRST_SEQUENCES,
    FORMAT_VERSION,
    MAX_VALUES,
    PROBABILITY,
    SEQUENCES,
    SIZE_LIMITS,
    USER_PREFIX,
    VARIABLES,
)
from htuc.case.wording import listed

REQUIRED_DIMS = ("bus", "unit", "hour")
SERIES = tuple(name for name, variable in VARIABLES.items() if "hour" in variable.dims)
"""The variables that may differ between the members of an ensemble."""
_RESERVED = (*ELEMENTS, "hour", *FIRST_SEQUENCES)
LARGEST = 1e100
"""The largest finite number in a case: a product of three of them does not overflow."""


def extra_dims(case: xr.Dataset) -> list[Hashable]:
    """The dimensions of the case's series that the schema does not know."""
    given = (name for name in SERIES if name in case.variables)
    dims = (dim for name in given for dim in case.variables[name].dims if dim != VARIABLES[name].on)
    return [dim for dim in dict.fromkeys(dims) if dim not in SIZE_LIMITS]


def size_faults(sizes: Mapping[Any, int]) -> Iterator[str]:
    """Dimensions, and products of two, that are beyond the limits."""
    for dim, limit in SIZE_LIMITS.items():
        if sizes.get(dim, 0) > limit:
            yield f"dimension {dim} has {sizes[dim]:,} entries; the limit is {limit:,}"
    states = [OUTPUTS[name].dims for name in ("secure_p", "secure_vm")] * ("contingency" in sizes)
    for dims in dict.fromkeys([*(variable.dims for variable in VARIABLES.values()), *states]):
        if (count := prod(int(sizes.get(dim, 1)) for dim in dims)) > MAX_VALUES:
            yield f"{' × '.join(dims)} makes {count:,} values in one variable; the limit is {MAX_VALUES:,}"


def attribute_faults(attrs: Mapping[Any, Any]) -> Iterator[str]:
    """A format that this version cannot read, and a base power or step length that is no positive number."""
    version = attrs.get("htuc_format", FORMAT_VERSION)
    if not _is_positive(version) or version != int(version):
        yield f"attribute htuc_format is {_shown(version)}; it must be a whole number, now {FORMAT_VERSION}"
    elif version > FORMAT_VERSION:
        yield f"htuc_format is {version}, newer than the {FORMAT_VERSION} that this htuc reads: upgrade htuc"
    for name in ("base_mva", "step_hours"):
        if name in attrs and not _is_positive(attrs[name]):
            yield f"attribute {name} is {_shown(attrs[name])}; it must be a positive number"
    if "base_mva" not in attrs:
        for name in attrs:
            if bare(name) == "basemva":
                yield f"unknown attribute {name}: did you mean base_mva?"


def _is_positive(value: Any) -> bool:
    return (
        isinstance(value, int | float | np.integer | np.floating)
        and value is not True
        and bool(0 < value <= LARGEST)
    )


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def dimension_faults(case: xr.Dataset) -> Iterator[str]:
    """Dimensions that are missing, empty, unlabelled or labelled ambiguously."""
    for dim in REQUIRED_DIMS:
        if dim not in case.dims:
            hint = f"; select with a list, as in isel({dim}=[0]), to keep it" if dim in case.coords else ""
            yield f"dimension {dim} is missing{hint}"
    given = [case.variables[name] for name in VARIABLES if name in case.variables]
    sequences = [dim for dim in SEQUENCES if dim in FIRST_SEQUENCES or any(dim in it.dims for it in given)]
    for dim in ("branch", "reservoir", *sequences):
        if dim in case.variables and case.variables[dim].dims != (dim,) and not _is_free(dim, given):
            yield f"{dim} is the name of a dimension, so it cannot be a scalar or lie on another one"
    extra = extra_dims(case)
    for name in (*REQUIRED_DIMS, *sequences, *extra):
        if case.sizes.get(name) == 0:
            yield f"dimension {name} is empty"
    for name in case.dims:
        if name in VARIABLES:
            yield f"dimension {name} has the name of a variable; rename it"
    if len(extra) > 1:
        yield f"the series have the extra dimensions {', '.join(map(str, extra))}; an ensemble has one"
    for name in set(extra) & set(elements(case)):
        yield f"a series that is not about a {name} has the dimension {name}; rename that of the ensemble"
    for name in dict.fromkeys((*elements(case), "hour", *extra)):
        if not case.sizes.get(name):
            continue
        if name not in case.indexes or case.variables[name].dims != (name,):
            yield f"dimension {name} has no labels: give it a coordinate"
        elif name == "hour":
            yield from _hour_faults(case.indexes[name])
        else:
            yield from _label_faults(str(name), case[name], name in extra)


def _is_free(dim: str, given: list[xr.Variable]) -> bool:
    """Until a variable says something along a later sequence, its name is the user's, as for a bus's zone.

    The blanks that complete a case say nothing.
    """
    along = (variable for variable in given if dim in variable.dims)
    return dim not in _RESERVED and all(
        it.sizes[dim] == 1 and it.dtype.kind == "f" and not np.nan_to_num(it.values).any() for it in along
    )


def holds_labels(values: np.ndarray) -> bool:
    """Whether every entry is text, a number or blank."""
    if values.dtype.kind != "O":
        return values.dtype.kind in "USTiuf"
    return all(isinstance(value, str | bytes | Real) or value is None or value is pd.NA for value in values)


def _label_faults(dim: str, labels: xr.DataArray, of_members: bool) -> Iterator[str]:
    dates_of_members = of_members and all(map(pd.api.types.is_scalar, labels.values))
    if not (holds_labels(labels.values) or dates_of_members):
        yield f"the labels of {dim} must be text or integers, not {labels.dtype} such as {labels.values[0]}"
        return
    texts = label_texts(labels)
    yield from listed(dim, np.flatnonzero(texts == ""), lambda at: f"{dim} at position {at + 1} has no label")
    twice = [(text, count) for text, count in Counter(texts.tolist()).items() if text and count > 1]
    yield from listed(
        dim,
        range(len(twice)),
        lambda at: f"duplicate label: {dim} {twice[at][0]} occurs {twice[at][1]} times",
    )


def _hour_faults(hours: pd.Index) -> Iterator[str]:
    timestamps = isinstance(hours, pd.DatetimeIndex)
    if not timestamps and hours.dtype.kind not in "iuf":
        yield f"hour must hold consecutive integers or evenly spaced timestamps, not {_shown(hours[0])}"
    elif hours.hasnans:
        yield f"hour at position {hours.isna().argmax() + 1} has no label"
    elif timestamps and len(hours) > 1:
        steps = pd.TimedeltaIndex(hours[1:] - hours[:-1]).total_seconds().to_numpy()
        usual = Counter(steps.tolist()).most_common(1)[0][0]
        yield from listed(
            "hour",
            np.flatnonzero((steps != usual) | (steps <= 0)),
            lambda at: f"hour must rise in even steps, but {hours[at + 1]} follows {hours[at]}",
        )
    elif not timestamps:
        numbers = hours.to_numpy(dtype=float)
        if not numbers[0].is_integer():
            yield f"hour must hold consecutive integers, not {hours[0]}; use timestamps for shorter steps"
        yield from listed(
            "hour",
            np.flatnonzero(numbers[1:] != numbers[:-1] + 1),
            lambda at: f"hour must hold consecutive integers, but {hours[at + 1]} follows {hours[at]}",
        )


def unknown_names(case: xr.Dataset) -> dict[str, str | None]:
    """Each variable that is neither the schema's nor marked as the user's, with the name that it is near.

    A coordinate that is near no absent variable, such as a bus's latitude, is the user's business.
    """
    unknown = {}
    for key, variable in case.variables.items():
        name = str(key)
        if name in (*VARIABLES, *_RESERVED, PROBABILITY) or name.startswith(USER_PREFIX) or key in case.dims:
            continue
        near = nearest(name)
        if key in case.data_vars or (near and variable.ndim and near not in case.variables):
            unknown[name] = near
    return unknown
