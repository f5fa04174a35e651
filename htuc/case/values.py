"""Faults in one variable at a time: its dimensions, type, gaps, signs and references."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from htuc.case.labels import label_texts
from htuc.case.schema import KINDS, SIZE_LIMITS, Variable
from htuc.case.structure import LARGEST, holds_labels
from htuc.case.wording import flagged, number

Arrays = dict[str, NDArray[Any]]
"""The readable variables as given: text by element, numbers by element and all further values."""

_SIGNS = {
    "non-negative": (np.less, "must not be negative"),
    "positive": (np.less_equal, "must be positive"),
    "non-zero": (np.equal, "must not be zero"),
}


def form_fault(variable: Variable, given: xr.Variable) -> str | None:
    """What is wrong with the dimensions or the declared type of a variable. Loads no values."""
    series = "hour" in variable.dims
    own = [dim for dim in given.dims if dim in (*SIZE_LIMITS, variable.on) or not series]
    if variable.on not in own or not set(own) <= set(variable.dims) or len(set(given.dims)) < given.ndim:
        wanted = f"({variable.on})" + (f" or ({', '.join(variable.dims)})" if variable.along else "")
        hint = (
            "" if set(own) <= {*SIZE_LIMITS, variable.on} else "; only series may differ within an ensemble"
        )
        return f"{variable.name} has dimensions ({', '.join(map(str, given.dims))}), not {wanted}{hint}"
    if given.dtype.kind not in "iufOUST" + ("b" if variable.type == "flag" else ""):
        return f"{variable.name} has type {given.dtype}; it must hold {_contents(variable)}"
    if given.dtype.kind in "UST" and variable.type in ("number", "flag") and given.size:
        return f"{variable.name} holds text; it must hold {_contents(variable)}"
    return None


def _contents(variable: Variable) -> str:
    return {"number": "numbers", "flag": "true or false", "text": "text", "label": "labels"}[variable.type]


def read(case: xr.Dataset, variable: Variable, arrays: Arrays) -> Iterator[str]:
    """Put a variable of the right form into `arrays`, blank if absent, or say what is unreadable."""
    name, given = variable.name, case.variables.get(variable.name)
    count = case.sizes.get(variable.on, 0)
    if variable.type in ("text", "label"):
        if given is None or holds_labels(given.values):
            arrays[name] = np.full(count, "") if given is None else label_texts(given)
        else:
            yield f"{name} must hold {_contents(variable)}, not other objects"
        return
    values = np.full(count, np.nan) if given is None else given.transpose(variable.on, ...).values
    values = values.reshape(count, prod(values.shape[1:]))
    if values.dtype.kind == "O":
        wrong = ~np.vectorize(_is_number, otypes=[bool])(values)
        if wrong.any():
            yield from flagged(
                case, name, variable.dims, wrong, lambda *at: f"is {values[at]!r}, which is not a number"
            )
            return
    arrays[name] = values.astype(float, copy=False)


def _is_number(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) <= LARGEST
    return value is None or isinstance(value, float | np.floating | np.integer | np.bool_)


def applies(variable: Variable, arrays: Arrays) -> NDArray[np.bool_]:
    """The elements on which a variable is read."""
    count = len(arrays[variable.name])
    if not variable.kinds:
        return np.full(count, True)
    return np.isin(arrays.get("kind", np.full(count, "")), variable.kinds)


def number_faults(case: xr.Dataset, variable: Variable, arrays: Arrays) -> Iterator[str]:
    """Gaps, infinities and wrong signs."""
    values, used = arrays[variable.name], applies(variable, arrays)[:, None]

    def report(wrong: NDArray[np.bool_], rule: str) -> Iterator[str]:
        return flagged(
            case, variable.name, variable.dims, wrong, lambda *at: f"is {number(values[at])}: {rule}"
        )

    if not (abs(values) <= LARGEST).all():
        yield from report(np.isfinite(values) & (abs(values) > LARGEST), "it is too large to work with")
        blank = np.isnan(values)
        whole = blank.all(axis=0 if variable.on == "hour" else 1, keepdims=True)
        if variable.default is None:
            yield from report(whole & used, "a value is required")
        if "hour" in variable.dims or "step_before" in variable.dims:
            yield from report(blank & ~whole, "a gap in the series")
        yield from report(np.isinf(values) & ~np.isin(values, variable.infinite), "it cannot be infinite")
    if variable.sign != "any":
        breaks, rule = _SIGNS[variable.sign]
        yield from report(breaks(values, 0) & np.isfinite(values) & used, f"it {rule}")
    if variable.most < np.inf:
        yield from report((values > variable.most) & used, f"it must be at most {number(variable.most)}")
    if variable.type == "flag":
        yield from report(np.isfinite(values) & (values != 0) & (values != 1), "it must be true or false")


def text_faults(case: xr.Dataset, variable: Variable, arrays: Arrays) -> Iterator[str]:
    """Blanks, unknown kinds and labels that refer to nothing."""
    name, texts, used = variable.name, arrays[variable.name], applies(variable, arrays)

    def report(wrong: NDArray[np.bool_], rule: str) -> Iterator[str]:
        return flagged(case, name, variable.dims, wrong, lambda row, _: f"is {str(texts[row])!r}: {rule}")

    given, target = texts != "", variable.refers_to
    if variable.default is None:
        yield from report(~given & used, "a value is required")
    if choices := variable.choices:
        yield from report(given & ~np.isin(texts, choices), f"it must be one of {', '.join(choices)}")
    elif target and (labels := labels_of(case, target)) is not None:
        yield from report(given & used & ~np.isin(texts, labels), f"there is no such {target}")
    if variable.kinds and "kind" in arrays:
        other_kind = np.isin(arrays["kind"], KINDS) & ~used
        yield from report(
            given & other_kind, f"it must be empty on a unit that is not {' or '.join(variable.kinds)}"
        )


def labels_of(case: xr.Dataset, dim: str) -> NDArray[np.str_] | None:
    """The labels of a dimension as text; None where they are at fault themselves."""
    if not case.sizes.get(dim):
        return None if dim == "bus" else np.array([], dtype=str)
    labels = case.variables.get(dim)
    if labels is None or labels.dims != (dim,) or not holds_labels(labels.values):
        return None
    return label_texts(labels)
