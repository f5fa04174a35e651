"""What a table says: which variables it gives, and for which labels."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.case.schema import DEGREES, FIRST_SEQUENCES, USER_PREFIX, Variable
from htuc.case.units import are_units
from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.headings import (
    INPUTS,
    Context,
    Remarks,
    hint,
    is_users,
    key_columns,
    table_variable,
    units_in,
    variable_called,
    variable_name,
)
from htuc.io.tables.measures import converted, take_units_row
from htuc.io.tables.table import Table, check_cells
from htuc.io.tables.times import BadHour, hour_labels
from htuc.io.text import LISTED, listing

CUT = "future_cut"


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
    keys, variable = key_columns(table, context), table_variable(table.name)
    rest = [column for column in range(len(table.header)) if column not in keys.values()]
    if blank := [column for column in rest if table.header[column] == ""]:
        rest = [column for column in rest if column not in blank]
        if used := [column + 1 for column in blank if any(cell != "" for cell in table.column(column))]:
            raise CaseError(f"{table.where}, row {table.top}: column {listing(used)} has no heading")
    if not (variable and (down := _wide_keys(table, variable, keys, rest))):
        named = (variable if cells.heading(it) == "value" else variable_called(it) for it in table.header)
        take_units_row(table, [at for at, it in enumerate(named) if it and it.type == "number"])
        return _long(table, keys, rest, context, notes)
    columns = [
        column for column, cell in enumerate(table.header) if column not in down.values() and cell != ""
    ]
    if not columns:
        notes.append(f"{table.where} gives no {variable.name}: it has no column but {', '.join(down)}")
    take_units_row(table, columns if variable.type == "number" else [])
    # A cut is one row: its constant may stand beside its slopes.
    constants = [column for column in columns if CUT in down and _is_on(table.header[column], CUT)]
    parts = _long(table, down, constants, context, notes) if constants else []
    labelled = [at for at in columns if at not in constants]
    return [*parts, _wide(table, variable, down, labelled, context, notes)]


def _wide_keys(table: Table, variable: Variable, keys: dict[str, int], rest: list[int]) -> dict[str, int]:
    """The key columns, if the other headings are labels; else none."""
    first = min(keys, key=keys.__getitem__)
    if not variable.along or first not in variable.dims or set(variable.dims) <= set(keys):
        return {}
    headings = [table.header[column] for column in rest]
    named = [cells.heading(cell) == "value" or _is_on(cell, first) for cell in headings]
    if variable.on in keys and variable.along[0] not in FIRST_SEQUENCES:  # the labels cannot be names
        is_long = any(named) or any(map(is_users, headings))
    else:
        is_long = bool(named) and all(named)
    return {} if is_long else {dim: keys[dim] for dim in variable.dims if dim in keys}


def _is_on(heading: cells.Cell, dim: str) -> bool:
    variable = variable_called(heading)
    return variable is not None and variable.on == dim


def _keys(table: Table, dim: str, column: int, context: Context) -> Any:
    if empty := [row for row, cell in enumerate(table.column(column)) if cell == ""]:
        raise table.fault(empty, column, "needs a label")
    return table.hours(column, context.zone) if dim == "hour" else table.labels(column)


def _rows(table: Table, keys: dict[str, int], context: Context) -> tuple[dict[str, Any], tuple[Any, ...]]:
    """The labels of each key, and where each row stands among them."""
    rows = {dim: _keys(table, dim, column, context) for dim, column in keys.items()}
    table.refuse_repeats(list(rows.values()), next(iter(keys.values())))
    labels = {
        dim: keyed.unique() if dim == "hour" else list(dict.fromkeys(keyed)) for dim, keyed in rows.items()
    }
    return labels, tuple(pd.Index(labels[dim]).get_indexer(rows[dim]) for dim in keys)


def _across(table: Table, variable: Variable, down: dict[str, int], columns: list[int]) -> str:
    """The dimension whose labels are the headings."""
    across, *others = (dim for dim in variable.dims if dim not in down)
    if across not in DEGREES:
        return across
    here = f"{table.where}, row {table.top}"
    if words := [text for at in columns if cells.whole(text := cells.label(table.header[at])) is None]:
        raise CaseError(
            f"{here}: {variable.name} is a polynomial, so the headings must be its powers 0, 1, 2, not "
            f"{listing(words)}. htuc.fit.{variable.name} turns the points of a curve into coefficients"
        )
    if others:
        raise CaseError(f"{here}: add a column {across} or {others[0]}; the headings are then the other one")
    return across


def _wide(
    table: Table,
    variable: Variable,
    down: dict[str, int],
    columns: list[int],
    context: Context,
    notes: list[str],
) -> Part:
    across = _across(table, variable, down, columns)
    rows, places = _rows(table, down, context)
    headings = [_label_and_units(table.header[column], variable, context) for column in columns]
    try:
        header = [label for label, _ in headings]
        labels: Any = list(map(cells.label, header))
        if across == "hour":
            labels = hour_labels(header, table.spelling.dayfirst, context.zone)
    except BadHour as error:
        raise CaseError(f"{table.where}, row {table.top}: {labels[error.position]!r} {error}") from None
    _refuse_repeated_columns(table, labels)
    values, faults = np.empty((len(table.rows), len(columns))), []
    for position, column in enumerate(columns):
        try:
            values[:, position] = _column(table, column, variable, headings[position][1], notes)
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(list(dict.fromkeys(faults))[:LISTED])
    if "hour" in variable.dims and (gaps := _gaps(values, int(across == "hour"))).any():
        column = int(gaps.any(axis=0).argmax())
        raise table.fault(np.flatnonzero(gaps[:, column]).tolist(), columns[column], "is a gap in the series")
    shape = [*map(len, rows.values()), len(columns)]
    check_cells(table.where, prod(shape))
    spread = np.full(shape, np.nan)
    spread[places] = values
    return Part(variable.name, table.where, rows | {across: labels}, spread)


def _label_and_units(heading: cells.Cell, variable: Variable, context: Context) -> tuple[cells.Cell, str]:
    label, units = cells.split_units(heading)
    is_units = units and variable.type == "number" and heading not in context.labels and are_units(units)
    return (label, units) if is_units else (heading, "")


def _gaps(values: NDArray[np.float64], axis: int) -> NDArray[np.bool_]:
    """Empty cells in series that are not empty altogether."""
    empty = np.isnan(values)
    return np.asarray(empty & ~empty.all(axis=axis, keepdims=True))


def _long(
    table: Table, keys: dict[str, int], rest: list[int], context: Context, notes: list[str]
) -> list[Part]:
    labels, places = _rows(table, keys, context)
    shape = [len(found) for found in labels.values()]
    check_cells(table.where, prod(shape))
    parts = [Part("", table.where, labels, np.empty(shape))] if len(keys) == 1 else []
    faults, unknown = [], []
    for column in rest:
        try:
            name = variable_name(table, column, keys, context)
            found = _column(table, column, INPUTS.get(name), units_in(table.header[column]), notes)
            if name in INPUTS and "hour" in keys and (gaps := _long_gaps(found, places, list(keys), shape)):
                raise table.fault(gaps, column, "is a gap in the series")
        except Remarks as remarks:
            unknown.append(str(remarks))
            continue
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
            + (f"; {near}" if (near := hint(table.name)) else ", such as p_load")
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


def _column(
    table: Table, column: int, variable: Variable | None, units: str, notes: list[str]
) -> NDArray[Any]:
    if variable is None:
        return _own_column(table, column)
    if variable.type == "number":
        return converted(table, column, variable, units, notes)
    if variable.type == "flag":
        return table.flags(column)
    texts = table.labels(column)
    if variable.type == "text":
        texts = [text.lower() if variable.choices else _group(text) for text in texts]
    return np.array(texts, dtype=object)


def _group(text: str) -> str:
    """Rows that share a text belong together. `1.0` is `1`, and `NA` joins nothing."""
    if isinstance(text, cells.Verbatim):
        return str(text)
    if (number := cells.whole(text)) is not None:
        return str(number)
    return "" if cells.is_missing(text) else text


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
