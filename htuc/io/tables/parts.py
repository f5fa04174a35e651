"""What a table says: which variables it gives, and for which labels."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from difflib import get_close_matches
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.case.schema import ELEMENTS, SEQUENCES, USER_PREFIX, VARIABLES, Variable
from htuc.case.structure import NEAR_NAME
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.table import Table, check_cells
from htuc.io.tables.times import BadHour, hour_labels
from htuc.io.text import LISTED, listing

PROFILES = {
    "load_factor": Variable("load_factor", "hour", "ratio", None, "multiplies every bus's load"),
    "total_load": Variable("total_load", "hour", "MW", None, "shared among the buses as their loads are"),
}
INPUTS = VARIABLES | PROFILES
HOUR_HEADINGS = ("hour", "timestamp", "datetime", "time", "snapshot")
KEYS = ("unit", "branch", "reservoir", "bus", "hour", *SEQUENCES, "scenario")
"""The dimensions that can head a column. A table that has several elements is about the first."""

_BY_HEADING = {cells.heading(name): name for name in INPUTS}
_UNIT_COLUMNS = {"bus": "unit_bus", "reservoir": "unit_reservoir"}
_TABLE_NAMES = {"load": "p_load", "loads": "p_load", "inflows": "inflow"}


@dataclass(frozen=True)
class Context:
    """What the table of attributes says about the others."""

    zone: str | None = None
    dimensions: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Part:
    """One variable from one table. A table about one dimension also gives a part with no name."""

    name: str
    where: str
    labels: dict[str, Any]
    """For each axis of `values`: a list of texts, or an index for `hour`."""
    values: NDArray[Any]
    """Floats with NaN, or objects with "", for empty cells."""


def read_parts(table: Table, context: Context, notes: list[str]) -> list[Part]:
    """A table named after a variable may have labels as its columns. Any other has variables."""
    keys = _key_columns(table, context)
    named = cells.heading(table.name)
    variable = INPUTS.get(_TABLE_NAMES.get(named) or _BY_HEADING.get(named, ""))
    rest = [column for column in range(len(table.header)) if column not in keys.values()]
    if blank := [column for column in rest if table.header[column] == ""]:
        rest = [column for column in rest if column not in blank]
        if used := [column + 1 for column in blank if any(cell != "" for cell in table.column(column))]:
            raise CaseError(f"{table.where}, row {table.top}: column {listing(used)} has no heading")
    first = min(keys, key=keys.__getitem__, default=None)
    if variable and variable.along and first in variable.dims and not set(variable.dims) <= set(keys):
        headings = {cells.heading(table.header[column]) for column in rest}
        expected = {"value", *(key for key, name in _BY_HEADING.items() if INPUTS[name].on == first)}
        if not headings or not headings <= expected:
            return [_wide(table, variable, str(first), keys[str(first)], context)]
    return _long(table, keys, rest, variable, context, notes)


def _key_columns(table: Table, context: Context) -> dict[str, int]:
    found = {
        dim: table.find(*(HOUR_HEADINGS if dim == "hour" else [dim])) for dim in (*KEYS, *context.dimensions)
    }
    keys = {dim: column for dim, column in found.items() if column is not None}
    own = table.name.startswith(USER_PREFIX) or table.name in context.variables
    if "unit" in keys and not own:
        keys = {dim: column for dim, column in keys.items() if dim not in _UNIT_COLUMNS}
    if not keys:
        raise CaseError(f"{table.where}, row {table.top}: no column is headed {', '.join(KEYS[:5])}")
    return keys


def _keys(table: Table, dim: str, column: int, context: Context) -> Any:
    if empty := [row for row, cell in enumerate(table.column(column)) if cell == ""]:
        raise table.fault(empty, column, "needs a label")
    return table.hours(column, context.zone) if dim == "hour" else table.labels(column)


def _wide(table: Table, variable: Variable, down: str, key: int, context: Context) -> Part:
    (across,) = set(variable.dims) - {down}
    columns = [column for column, cell in enumerate(table.header) if column != key and cell != ""]
    rows = _keys(table, down, key, context)
    table.refuse_repeats([rows], key)
    try:
        header = [table.header[column] for column in columns]
        labels: Any = list(map(cells.label, header))
        if across == "hour":
            labels = hour_labels(header, table.spelling.dayfirst, context.zone)
    except BadHour as error:
        raise CaseError(f"{table.where}, row {table.top}: {labels[error.position]!r} {error}") from None
    _refuse_repeated_columns(table, labels)
    values, faults = np.empty((len(rows), len(columns))), []
    for position, column in enumerate(columns):
        try:
            values[:, position] = table.numbers(column)
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(faults[:LISTED])
    if "hour" in variable.dims and (gaps := _gaps(values, int(across == "hour"))).any():
        column = int(gaps.any(axis=0).argmax())
        raise table.fault(np.flatnonzero(gaps[:, column]).tolist(), columns[column], "is a gap in the series")
    return Part(variable.name, table.where, {down: rows, across: labels}, values)


def _gaps(values: NDArray[np.float64], axis: int) -> NDArray[np.bool_]:
    """Empty cells in series that are not empty altogether."""
    empty = np.isnan(values)
    return np.asarray(empty & ~empty.all(axis=axis, keepdims=True))


def _long(
    table: Table,
    keys: dict[str, int],
    rest: list[int],
    own: Variable | None,
    context: Context,
    notes: list[str],
) -> list[Part]:
    rows = {dim: _keys(table, dim, column, context) for dim, column in keys.items()}
    table.refuse_repeats(list(rows.values()), next(iter(keys.values())))
    labels = {
        dim: keyed.unique() if dim == "hour" else list(dict.fromkeys(keyed)) for dim, keyed in rows.items()
    }
    shape = [len(found) for found in labels.values()]
    check_cells(table.where, prod(shape))
    places = tuple(pd.Index(labels[dim]).get_indexer(rows[dim]) for dim in keys)
    parts = [Part("", table.where, labels, np.empty(shape))] if len(keys) == 1 else []
    faults, unknown = [], []
    for column in rest:
        try:
            if not (name := _variable_name(table, column, keys, own, context)):
                unknown.append(table.header[column])
                continue
            found = _column(table, column, INPUTS.get(name))
            if name in INPUTS and "hour" in keys and (gaps := _long_gaps(found, places, list(keys), shape)):
                raise table.fault(gaps, column, "is a gap in the series")
        except CaseError as error:
            faults += error.faults
            continue
        if found.size == prod(shape):
            values = np.empty(shape, dtype=found.dtype)
        else:
            values = np.full(shape, "", dtype=object) if found.dtype == object else np.full(shape, np.nan)
        values[places] = found
        parts.append(Part(name, table.where, labels, values))
    if faults:
        raise CaseError(faults)
    _refuse_repeated_columns(table, [part.name for part in parts])
    if unknown and not any(part.name for part in parts) and cells.heading(table.name) not in keys:
        raise CaseError(
            f"{table.where}, row {table.top}: no column is a variable of a case ({listing(unknown)}). "
            "A table with a column for each element takes its variable's name"
            + (_hint(table.name) or ", such as p_load")
        )
    if unknown:
        notes.append(
            f"{table.where}: columns that are no variable are left out: {listing(unknown)}. "
            f"A heading that begins with {USER_PREFIX} is kept"
        )
    return parts


def _long_gaps(found: NDArray[Any], places: Any, dims: list[str], shape: list[int]) -> list[int]:
    values = np.full(shape, np.nan)
    values[places] = found
    return list(np.flatnonzero(_gaps(values, dims.index("hour"))[places]))


def _hint(name: object) -> str:
    near = get_close_matches(cells.heading(str(name)), _BY_HEADING, n=1, cutoff=NEAR_NAME)
    return f"; did you mean {_BY_HEADING[near[0]]}?" if near else ""


def _variable_name(
    table: Table, column: int, keys: dict[str, int], own: Variable | None, context: Context
) -> str | None:
    """The variable that a heading names, or None for a column of remarks."""
    text = cells.label(table.header[column])
    if text in context.variables:
        return text
    if user := re.match(r"user[_ ]", text, re.IGNORECASE):
        return USER_PREFIX + text[user.end() :]
    key, here = cells.heading(text), f"{table.where}, row {table.top}: column {text}"
    name = own.name if own and key == "value" else _BY_HEADING.get(key)
    name = name or (_UNIT_COLUMNS.get(key) if "unit" in keys else None)
    if name is None:
        if hint := _hint(text):
            raise CaseError(f"{here} is no variable{hint} If it is your own, begin it with {USER_PREFIX}")
        return None
    variable, units = INPUTS[name], cells.split_units(text)[1]
    if variable.on not in keys or not set(keys) & {*ELEMENTS, *SEQUENCES, "hour"} <= set(variable.dims):
        raise CaseError(
            f"{here} goes by {' and '.join(variable.dims)}, but this table by {' and '.join(keys)}"
        )
    if units and variable.type == "number" and not cells.same_units(units, variable.units):
        raise CaseError(f"{here} must be in {variable.units}; htuc converts no units")
    return name


def _column(table: Table, column: int, variable: Variable | None) -> NDArray[Any]:
    if variable is None:
        return _own_column(table, column)
    if variable.type in ("number", "flag"):
        return table.numbers(column) if variable.type == "number" else table.flags(column)
    texts = table.labels(column)
    return np.array([text.lower() for text in texts] if variable.type == "text" else texts, dtype=object)


def _own_column(table: Table, column: int) -> NDArray[Any]:
    """A variable outside the schema has the type that all its cells share."""
    found = table.column(column)
    if not any(isinstance(cell, cells.Verbatim) for cell in found):
        if all(str(cell).casefold() in ("true", "false") for cell in found):
            return table.flags(column).astype(bool)
        texts = [cell for cell in found if isinstance(cell, str) and not cells.is_missing(cell)]
        codes = any(re.match(r"0\d", text) for text in texts)
        dates = any(isinstance(cell, datetime | bool) for cell in found)
        if any(cell != "" for cell in found) and all(map(cells.readings, texts)) and not (codes or dates):
            return table.numbers(column)
    return np.array([str(cells.label(cell)) for cell in found], dtype=object)


def _refuse_repeated_columns(table: Table, names: Any) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise CaseError(f"{table.where}, row {table.top}: duplicate columns for {listing(twice)}")
