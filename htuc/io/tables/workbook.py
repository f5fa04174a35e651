"""Excel workbooks, with a table on each sheet."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime, timedelta
from math import isfinite
from pathlib import Path
from typing import Any

from htuc.errors import CaseError, UsageError, import_extra
from htuc.io.atomic import atomic
from htuc.io.tables.cells import Cell, Grid, Percentage, Verbatim, from_csv, to_csv
from htuc.io.tables.table import check_cells
from htuc.io.text import check_zip, read_bytes

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767
"""Excel's own limits."""
_LITERAL = r'"[^"]*"|\\.'
"""Text that a number format prints as it is."""


def read_workbook(path: Path, notes: list[str]) -> dict[str, Grid]:
    """The cells of each visible sheet. A formula gives the value that was saved with it."""
    openpyxl = import_extra("openpyxl", "excel")
    data = read_bytes(path)
    try:
        check_zip(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl reports styles and extensions that it would not keep
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                grids = {}
                for sheet in book.worksheets:
                    if sheet.sheet_state == "visible":
                        grids[sheet.title] = _grid(sheet, f"{path.name}, sheet {sheet.title}")
                    else:
                        notes.append(f"{path.name}: the hidden sheet {sheet.title} is left out")
                return grids
    except CaseError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise CaseError(f"{path} is not an .xlsx workbook, or is damaged or encrypted ({error})") from error


def _grid(sheet: Any, where: str) -> Grid:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()  # some programs declare a wrong extent
    grid, count = [], 0
    for row in sheet.iter_rows():
        count += len(row) + 1
        check_cells(where, count)
        grid.append([_cell(cell) for cell in row])
    for tag, reference in _unsaved_and_merged(sheet):
        if tag == "c":
            raise CaseError(
                f"{where}, cell {reference}: the formula has no saved value; "
                "open the workbook in a spreadsheet program and save it"
            )
        left, top, right, bottom = (bound or 1 for bound in range_boundaries(reference))
        # Cells merged downward share their value. Sideways they are a title, or mean nothing certain.
        if left == right and top <= len(grid) and left <= len(grid[top - 1]):
            for row in grid[top:bottom]:
                row += [""] * (left - len(row))
                row[left - 1] = grid[top - 1][left - 1]
    return grid


def _unsaved_and_merged(sheet: Any) -> Iterator[tuple[str, str]]:
    """Formulas that were never calculated, and merged ranges. openpyxl shows both as empty cells."""
    from xml.etree.ElementTree import iterparse

    with sheet._get_source() as source:
        if not re.search(rb"[<:](?:f|mergeCell)[ />]", xml := source.read()):
            return
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            yield tag, element.get("ref", "")
        elif tag == "c" and element.find("{*}f") is not None:
            if not element.findtext("{*}v") and element.get("t") != "str":
                yield tag, element.get("r", "")
        elif tag == "row":
            element.clear()


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return Verbatim(value) if cell.style_array.quotePrefix and _needs_mark(value) else value.strip()
    if isinstance(value, datetime):  # filling down by 1/24 of a day drifts by milliseconds
        return (value + timedelta(seconds=0.5)).replace(microsecond=0)
    if type(value) in (int, float) and cell.has_style and "%" in re.sub(_LITERAL, "", cell.number_format):
        return Percentage(value)
    return value if isinstance(value, int | float) else str(value)


def _needs_mark(text: str) -> bool:
    return isinstance(from_csv(f"'{text}"), Verbatim)


def write_workbook(tables: dict[str, Grid], path: Path) -> None:
    """Write a sheet for each table, with text that no spreadsheet takes for a formula."""
    openpyxl = import_extra("openpyxl", "excel")
    for name, grid in tables.items():
        _check_fits(name, grid)
    with atomic(path) as draft:
        book, packed = openpyxl.Workbook(write_only=True), io.BytesIO()
        for name, grid in tables.items():
            with _sheet(book, name) as sheet:
                for row in grid:
                    sheet.append([_stored(openpyxl.cell.WriteOnlyCell(sheet), value) for value in row])
        book.save(packed)
        draft.write_bytes(packed.getvalue())


@contextmanager
def _sheet(book: Any, name: str) -> Iterator[Any]:
    """A sheet streams to a temporary file. Left open on a full disk, it would print a traceback at exit."""
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "B2"
    sheet.column_dimensions["A"].width = 20  # room for a date and time
    try:
        yield sheet
        sheet.close()
    except BaseException:
        for stream in filter(None, (sheet._rows, sheet._writer)):
            with suppress(Exception):
                stream.close()
        raise


def _check_fits(name: str, grid: Grid) -> None:
    if len(grid) > MAX_ROWS or len(grid[0]) > MAX_COLUMNS:
        raise UsageError(f"{name} is too large for a sheet of a workbook; write netCDF or CSV files")
    for text in (cell for row in grid for cell in row if isinstance(cell, str)):
        if len(text) > MAX_TEXT or re.search(r"[\0-\x08\x0b-\x1f]", text):
            raise UsageError(
                f"{name}: a workbook cannot hold the text {text[:40]!r}; write netCDF or CSV files"
            )


def _stored(cell: Any, value: Cell) -> Any:
    if value == "":
        return None
    if isinstance(value, float) and isfinite(value):
        # openpyxl would write 16 digits, one short of what tells two floats apart.
        cell.value, cell.data_type = repr(value), "n"
    elif isinstance(value, str | float) or (isinstance(value, datetime) and value.tzinfo):
        cell.value, cell.data_type = str(value) if isinstance(value, str) else to_csv(value), "s"
        if isinstance(value, Verbatim):
            cell.quotePrefix = True
    else:
        cell.value = value
    return cell
