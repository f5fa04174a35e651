"""One table as found in a file: its header, below any title, and its columns as values."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.errors import CaseError
from htuc.io.tables import cells
from htuc.io.tables.cells import Cell, Grid
from htuc.io.tables.times import BadHour, hour_labels
from htuc.io.text import listing

MAX_CELLS = 50_000_000
"""In one table: a year of hours for 5,000 buses. Larger cases belong in netCDF."""
HEADER_DEPTH = 30
"""How many rows, not counting empty ones, are searched for the header."""


@dataclass(frozen=True)
class Spelling:
    """The user's answers to what a file can leave open."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None


def check_cells(where: str, count: int) -> None:
    """Refuse a table beyond the size limit."""
    if count > MAX_CELLS:
        raise CaseError(f"{where} has more than {MAX_CELLS:,} cells, the limit of a table; use netCDF")


def find_header(rows: Iterable[Sequence[Cell]], keys: Collection[str]) -> tuple[int, int]:
    """The width and position of the widest row near the top that holds one of these headings; or 0, 0."""
    filled = ((position, row) for position, row in enumerate(rows) if any(cell != "" for cell in row))
    found = [
        (sum(cell != "" for cell in row), position)
        for position, row in islice(filled, HEADER_DEPTH)
        if any(cells.heading(cell) in keys for cell in row)
    ]
    return max(found, key=lambda candidate: candidate[0], default=(0, 0))


class Table:
    """The rows under a header. `where` names the file or sheet, and rows keep its numbering."""

    def __init__(
        self, name: str, where: str, grid: Grid, top: int, spelling: Spelling, delimiter: str | None = None
    ) -> None:
        self.name, self.where, self.spelling, self.delimiter = name, where, spelling, delimiter
        self.top = top + 1
        width = max(position for position, cell in enumerate(grid[top]) if cell != "") + 1
        self.header = grid[top][:width]
        body = {
            number: row
            for number, row in enumerate(grid[top + 1 :], self.top + 1)
            if any(cell != "" for cell in row)
        }
        check_cells(where, width * len(body))
        if long := [number for number, row in body.items() if any(cell != "" for cell in row[width:])]:
            hint = "; put text that holds a comma, or a decimal comma, in quotes" if delimiter == "," else ""
            raise CaseError(f"{where}, row {listing(long)}: more cells than the {width} headings{hint}")
        if delimiter and (short := [number for number, row in body.items() if len(row) < width]):
            raise CaseError(
                f"{where}, row {listing(short)}: fewer cells than the {width} headings. "
                f"Is the file cut short? An empty cell still needs its {delimiter!r}"
            )
        self.titles = [row for row in grid[:top] if any(cell != "" for cell in row)]
        self.units: list[Cell] = []
        """A row that gives the units of the columns, once it has been found."""
        self.row_numbers = list(body)
        self.rows = [row[:width] + [""] * (width - len(row)) for row in body.values()]

    @cached_property
    def title_words(self) -> list[str]:
        """The words above the header."""
        return [word for row in self.titles for cell in row for word in re.findall(r"[\w/-]+", str(cell))]

    def find(self, *names: str) -> int | None:
        """The first column that has the first of these headings to occur."""
        headings = [cells.heading(cells.label_key(cells.label(cell))) for cell in self.header]
        return next((headings.index(key) for key in map(cells.heading, names) if key in headings), None)

    def fault(self, rows: Sequence[int], column: int, cause: str) -> CaseError:
        """An error about these cells of a column, which shows the first."""
        others = f" (also row {listing(self.row_numbers[row] for row in rows[1:])})" if len(rows) > 1 else ""
        cell = self.rows[rows[0]][column]
        return CaseError(
            f"{self.where}, row {self.row_numbers[rows[0]]}, column {cells.label(self.header[column])}: "
            f"{repr(str(cell)) if cell != '' else 'the empty cell'} {cause}{others}"
        )

    def column(self, column: int) -> list[Cell]:
        """The cells as they are."""
        return [row[column] for row in self.rows]

    def labels(self, column: int) -> list[str]:
        """The cells as text."""
        found = self.column(column)
        if dates := [row for row, cell in enumerate(found) if not isinstance(cell, str | int | float)]:
            raise self.fault(
                dates, column, "is a date, not a label; format the cell as text and type it again"
            )
        return [cells.label(cell) for cell in found]

    def hours(self, column: int, zone: str | None) -> pd.Index:
        """The cells as labels of `hour`."""
        try:
            return hour_labels(self.column(column), self.spelling.dayfirst, zone)
        except BadHour as error:
            raise self.fault([error.position], column, str(error)) from None

    def flags(self, column: int) -> NDArray[np.float64]:
        """1, 0, and NaN for an empty cell."""
        values, wrong = [], []
        for row, cell in enumerate(self.column(column)):
            try:
                values.append(cells.flag(cell))
            except ValueError:
                wrong.append(row)
        if wrong:
            raise self.fault(wrong, column, "is neither true nor false")
        return np.array(values, dtype=float)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """NaN for an empty cell."""
        values, causes = [], defaultdict(list)
        for row, cell in enumerate(self.column(column)):
            try:
                values.append(self._number(cell))
            except ValueError as error:
                causes[str(error)].append(row)
        for cause, rows in causes.items():
            raise self.fault(rows, column, cause)
        return np.array(values, dtype=float)

    def number(self, row: int, column: int) -> float:
        """One cell of a column that holds other things too."""
        try:
            return self._number(self.rows[row][column])
        except ValueError as error:
            raise self.fault([row], column, str(error)) from None

    def refuse_repeats(self, keys: list[Any], column: int) -> None:
        """Raise unless the rows differ in these lists of labels."""
        seen: dict[Any, int] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            if (earlier := seen.setdefault(key, row)) != row:
                raise self.fault([row], column, f"is a duplicate of row {self.row_numbers[earlier]}")

    def _number(self, cell: Cell) -> float:
        try:
            return cells.number(bare := cells.unadorned(cell))
        except cells.AmbiguousNumber as ambiguous:
            dollars = "." if re.match(r"[-(\s]*[$£][\s(-]*\d+,", str(cell)) else None
            if decimal := self._decimal_mark(ambiguous.mark) or dollars:
                return cells.readings(str(bare).removeprefix("'"))[decimal]
            raise ValueError("may have decimals or thousands: set the option `decimal`") from None
        except ValueError:
            raise ValueError("is not a number") from None

    def _decimal_mark(self, mark: str) -> str | None:
        """How to read the likes of 1,234. Thousands need firmer proof, as someone may have typed one cell."""
        decimals, thousands = self._evidence
        if mark not in thousands and (decimals == {mark} or (not decimals and self.delimiter == "," != mark)):
            return mark
        if mark in thousands and mark not in decimals:
            return _other(mark)
        return self.spelling.decimal

    @cached_property
    def _evidence(self) -> tuple[set[str], set[str]]:
        """The marks that some cell can only mean as decimal mark, and those it can only mean as thousands."""
        decimals, thousands = set(), set()
        texts = {cell for row in self.rows for cell in row if type(cell) is str}
        for cell in map(str, map(cells.unadorned, texts)):
            if len(readings := cells.readings(cell)) == 1:
                (mark,) = readings
                decimals |= {mark} & set(cell)
                thousands |= {_other(mark)} & set(cell)
        return decimals, thousands


def _other(mark: str) -> str:
    return "," if mark == "." else "."
