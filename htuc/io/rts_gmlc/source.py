"""The tables of one copy of RTS-GMLC, and their columns."""

from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from htuc.errors import CaseError
from htuc.io.tables.cells import heading, label_key
from htuc.io.tables.folder import read_csv
from htuc.io.tables.table import Spelling, Table


class Source:
    """The tables of one copy, with columns found by heading."""

    def __init__(self, folder: Path, spelling: Spelling, notes: list[str]) -> None:
        self.folder, self.spelling, self.notes = folder, spelling, notes
        self.table = cache(self._table)

    def has(self, name: str) -> bool:
        return (self.folder / name).is_file()

    def _table(self, name: str, key: str) -> Table:
        path = self.folder
        for part in PurePosixPath(name.replace("\\", "/")).parts:
            # The published pointers and folders differ in case, as HYDRO and Hydro do.
            alike = (entry for entry in path.glob("*") if entry.name.casefold() == part.casefold())
            path = path / part if (path / part).exists() else next(alike, path / part)
        if table := read_csv(path, {heading(key)}, self.spelling, self.notes):
            return table
        raise CaseError(f"{path} has no column {key}")


def column_of(table: Table, name: str) -> int:
    if (column := table.find(name)) is None:
        raise CaseError(f"{table.where} has no column {name}")
    return column


def texts(table: Table, name: str) -> NDArray[Any]:
    return np.array([label_key(text) for text in table.labels(column_of(table, name))], dtype=object)


def numbers(table: Table, name: str, *, may_lack: bool = False) -> NDArray[np.float64]:
    values = table.numbers(column := column_of(table, name))
    if np.isnan(values).any() and not may_lack:
        raise table.fault(np.flatnonzero(np.isnan(values)).tolist(), column, "is not a number")
    return values


def bus_numbers(table: Table, name: str) -> NDArray[np.int64]:
    values = numbers(table, name)
    if (broken := np.flatnonzero(values % 1 != 0)).size:
        raise table.fault(broken.tolist(), column_of(table, name), "is not a bus number")
    return values.astype(np.int64)
