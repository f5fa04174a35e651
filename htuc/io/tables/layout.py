"""A Dataset as tables: one of attributes, one for each dimension, and one for each variable that has more."""

import json
import re
from collections.abc import Callable, Hashable
from datetime import datetime
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.outputs import OUTPUTS
from htuc.case.schema import DEGREES, ELEMENTS, SEQUENCES, SIZE_LIMITS, USER_PREFIX, VARIABLES
from htuc.io.netcdf import TIME_ZONE, described, zone_name
from htuc.io.tables import cells
from htuc.io.tables.attributes import COORDINATES, DIMENSIONS, LABELS, OTHER_VARIABLES, TEXT_LABELS
from htuc.io.tables.cells import Cell, Grid, Verbatim
from htuc.io.tables.headings import LATER_SEQUENCES, NEED_FOREBAY
from htuc.io.tables.sequences import sequences_of
from htuc.io.tables.table import check_cells
from htuc.io.tables.workbook import MAX_COLUMNS

_NAME_LENGTH = 28
"""Excel allows 31 characters in the name of a sheet."""


def as_tables(dataset: xr.Dataset, first: str) -> dict[str, Grid]:
    """The tables by name. `first` names the table of attributes."""
    tables: dict[str, Grid] = {
        first: [["attribute", "value"], *([cells.as_label(key), value] for key, value in _settings(dataset))]
    }
    variables = {name: dataset[name] for name in dataset.variables if name not in dataset.dims}
    order = [*ELEMENTS, "hour", *(dim for dim in dataset.dims if dim not in (*ELEMENTS, "hour"))]
    for dim in (dim for dim in order if dim in dataset.dims):
        columns = {name: array for name, array in variables.items() if array.dims == (dim,)}
        if columns or (dim in dataset.coords and dim not in _powers(dataset)):
            tables[_free_name(dim, tables)] = _long(dataset, (dim,), columns)
    for name, array in variables.items():
        if array.ndim > 1 and array.size:
            check_cells(str(name), array.size)
            grid = _wide(dataset, array) or _long(dataset, array.dims, {name: array})
            tables[_free_name(name, tables)] = grid
    return tables


def _free_name(name: Hashable, tables: dict[str, Grid]) -> str:
    """A name that is safe for a file or sheet. Where it is not the variable's, the header has that."""
    safe = re.sub(r"\W", "_", str(name))[:_NAME_LENGTH]
    return f"{safe}{len(tables)}" if safe.casefold() in map(str.casefold, tables) else safe


def _settings(dataset: xr.Dataset) -> list[tuple[str, Cell]]:
    rows = [(str(key), _any(value)) for key, value in dataset.attrs.items()]
    hours = dataset.indexes.get("hour")
    if isinstance(hours, pd.DatetimeIndex) and hours.tz:
        rows.append((TIME_ZONE, zone_name(hours)))
    known = {*VARIABLES, *dataset.dims, *(() if "p_max" in dataset else OUTPUTS)}
    if "forebay" not in dataset:
        known -= set(NEED_FOREBAY)
    lists = {
        TEXT_LABELS: [dim for dim, index in dataset.indexes.items() if _only_spells_integers(index)],
        DIMENSIONS: [dim for dim in dataset.dims if _needs_declaring(dataset, dim)],
        OTHER_VARIABLES: [
            name
            for name, array in dataset.variables.items()
            if not array.ndim or not (name in known or str(name).startswith(USER_PREFIX))
        ],
        COORDINATES: [name for name in dataset.coords if name not in dataset.dims or name in SEQUENCES],
    }
    rows += [(key, cells.as_label(", ".join(map(str, names)))) for key, names in lists.items() if names]
    for dim in _powers(dataset):
        if (labels := dataset[dim].values.tolist()) != list(range(len(labels))):
            rows.append((LABELS.format(dim), _any(labels)))
    for name, array in dataset.variables.items():
        if not array.ndim:
            rows.append((str(name), _any(array.values[()])))
        usual = described(name, array.dims)
        rows += [(f"{name}:{key}", _any(it)) for key, it in array.attrs.items() if usual.get(key) != str(it)]
    return rows


def _powers(dataset: xr.Dataset) -> list[str]:
    """The degrees of the case's polynomials. A table shows them as powers, whatever their labels."""
    return [dim for dim in DEGREES if dim in dataset.dims and dim in sequences_of(dataset)]


def _needs_declaring(dataset: xr.Dataset, dim: Hashable) -> bool:
    """Whether a table would go by this dimension with no variable of the schema to show that it is one."""
    if dim not in LATER_SEQUENCES:
        return dim not in SIZE_LIMITS
    others = [
        name for name, array in dataset.variables.items() if dim in array.dims and name not in VARIABLES
    ]
    return any(name != dim or dim not in _powers(dataset) for name in others)


def _only_spells_integers(index: pd.Index) -> bool:
    return len(index) > 0 and all(isinstance(text, str) and cells.whole(text) is not None for text in index)


def _wide(dataset: xr.Dataset, array: xr.DataArray) -> Grid | None:
    """A row for each hour or term and a column for each element, where the table's name says which kind."""
    schema = (table.get(str(array.name)) for table in (VARIABLES, OUTPUTS))
    dims = next((entry.dims for entry in schema if entry and set(entry.dims) >= set(array.dims)), None)
    if dims is None or dims[0] not in array.dims or dataset.sizes[dims[0]] >= MAX_COLUMNS:
        return None
    across, *down = (dim for dim in dims if dim in array.dims)
    labels = _labels(dataset, across)
    reserved = {
        cells.heading(str(name)) for name in (*SIZE_LIMITS, *dataset.dims, "scenario", "value", "future_cost")
    }
    if any(cells.heading(label) in reserved for label in labels):
        return None
    values = array.transpose(*down, across).values.reshape(-1, len(labels))
    stated = np.asarray(pd.notna(values).any(axis=0))
    if down[0] in LATER_SEQUENCES and stated.any():
        labels, values = (
            list(compress(labels, stated)),
            values[:, stated],
        )  # few units have a curve or a zone
    rows = zip(product(*(_labels(dataset, dim) for dim in down)), values, strict=True)
    return [[*down, *labels], *([*key, *map(_cell, row.tolist())] for key, row in rows)]


def _long(dataset: xr.Dataset, dims: tuple[Hashable, ...], columns: dict[Hashable, xr.DataArray]) -> Grid:
    """A column for each dimension and for each variable."""
    values = [
        map(_writer(name), array.to_numpy().ravel().tolist())
        if array.dtype.kind != "M"
        else map(str, array.values.flat)
        for name, array in columns.items()
    ]
    keys = product(*(_labels(dataset, dim) for dim in dims))
    header: list[Cell] = [cells.as_label(str(name)) for name in (*dims, *columns)]
    return [header, *([*key, *row] for key, *row in zip(keys, *values, strict=True))]


def _writer(name: Hashable) -> Callable[[Any], Cell]:
    if name not in VARIABLES:
        return _any
    return _group if VARIABLES[str(name)].type == "text" else _cell


def _group(value: Any) -> Cell:
    """A group that is called NA must not pass for none."""
    cell = _cell(value)
    return Verbatim(cell) if cell != "" and cells.is_missing(cell) else cell


def _labels(dataset: xr.Dataset, dim: Hashable) -> list[Cell]:
    if dim in _powers(dataset):
        return list(range(dataset.sizes[dim]))
    if dim not in dataset.indexes:
        return list(range(1, dataset.sizes[dim] + 1))
    labels = [_cell(label) for label in dataset.indexes[dim]]
    if dim == "hour":
        return labels
    return [str(label) if isinstance(label, datetime) else label for label in labels]


def _cell(value: Any) -> Cell:
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return cells.as_label(str(value))
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime()
    plain = value.item() if isinstance(value, np.generic) else value
    return plain if isinstance(plain, int | float) else cells.as_label(str(plain))


def _any(value: Any) -> Cell:
    """A cell in a place that takes any type, where text must not pass for a number."""
    if isinstance(value, str):
        return Verbatim(value) if cells.looks_like_value(value) else cells.as_label(str(value))
    if isinstance(value, list | tuple | np.ndarray):
        return json.dumps(np.asarray(value).tolist(), ensure_ascii=False, default=str)
    return _cell(value)
