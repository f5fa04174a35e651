"""CSV files: reading one in whatever dialect it has, and writing a folder of them."""

import csv
import hashlib
import io
import json
import re
import warnings
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from htuc.errors import CaseError, CaseWarning, UsageError
from htuc.io.atomic import atomic
from htuc.io.tables.cells import Cell, Grid, from_csv, to_csv
from htuc.io.tables.table import Spelling, Table, check_cells, find_header
from htuc.io.text import listing, read_text

DELIMITERS = ",;\t|"
SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
"""The files of a folder that are read as tables."""
MANIFEST = ".htuc-tables.json"
"""Checksums of the files that were written, which tell them from the user's own and from edited ones."""


def read_csv(path: Path, keys: Collection[str], spelling: Spelling, notes: list[str]) -> Table | None:
    """The table in a file, or None if no row holds one of the `keys` as a heading."""
    text = read_text(path, spelling.encoding, notes)
    declared = re.match(r'"?sep=(.)"?[^\S\r\n]*[\r\n]', text)
    headers = {}
    for delimiter in declared[1] if declared else DELIMITERS:
        with suppress(csv.Error):
            headers[delimiter] = find_header(_rows(text, delimiter), keys)
    delimiter = max(headers, key=lambda candidate: headers[candidate][0], default=",")
    width, top = headers.get(delimiter, (0, 0))
    if not width:
        return None
    check_cells(path.name, text.count(delimiter) + text.count("\n"))
    grid: Grid = []
    try:
        for row in _rows(text, delimiter):
            grid.append(row)
    except csv.Error as error:
        raise CaseError(f"{path.name}, row {len(grid) + 1}: {error}; is a quote left open?") from error
    # An open quote in the last column would swallow the rows below it, and this mark too.
    if '"' in text and deque(_rows(f"{text}\n\0", delimiter), maxlen=1)[0] != ["\0"]:
        raise CaseError(f"{path.name}, row {len(grid)}: a quote is never closed")
    return Table(path.stem, path.name, grid, top, spelling, delimiter)


def _rows(text: str, delimiter: str) -> Iterator[list[Cell]]:
    for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True):
        yield [from_csv(field) for field in row]


def write_folder(tables: dict[str, Grid], folder: Path) -> None:
    """Write a file for each table. Only unedited files from an earlier call are replaced or removed."""
    files = {f"{name}.csv": grid for name, grid in tables.items()}
    try:
        folder.mkdir(exist_ok=True)
        ours = _unedited(folder)
        others = sorted(path.name for path in table_files(folder) if path.name not in ours)
    except OSError as error:
        raise UsageError(f"{folder} cannot be written as a folder: {error.strerror}") from error
    if in_the_way := [name for name in others if name.casefold() in map(str.casefold, files)]:
        raise UsageError(
            f"{folder} holds files that were edited or that htuc did not write: {listing(in_the_way)}. "
            "Nothing was changed; move them, or name another folder"
        )
    # Every file is complete before the first takes its place.
    with ExitStack() as stack:
        manifest, checksums = stack.enter_context(atomic(folder / MANIFEST)), {}
        for name, grid in files.items():
            draft = stack.enter_context(atomic(folder / name))
            draft.write_bytes(_csv_bytes(grid))
            checksums[name] = _checksum(draft)
        manifest.write_text(json.dumps(checksums, indent=0), encoding="utf-8")
    for name in ours - set(files):
        (folder / name).unlink()
    if others:
        message = f"{folder} also holds other tables, which were left as they are: {listing(others)}"
        warnings.warn(message, CaseWarning, stacklevel=4)


def table_files(folder: Path) -> list[Path]:
    """The tables in a folder, without hidden files and Excel's lock files."""
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return [path for path in visible if path.suffix.lower() in SUFFIXES and path.is_file()]


def _csv_bytes(grid: Grid) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs once there is more than ASCII."""
    buffer = io.StringIO(newline="")
    plain = csv.writer(buffer, lineterminator="\n")
    quoted = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in grid:
        fields = [to_csv(cell) for cell in row]
        # A spreadsheet that splits at semicolons must not find a formula behind one.
        (quoted if re.search(r"[;\t|\r]", "".join(fields)) else plain).writerow(fields)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unedited(folder: Path) -> set[str]:
    try:
        checksums = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()
    listed = (path for path in table_files(folder) if path.name in checksums)
    return {path.name for path in listed if _checksum(path) == checksums[path.name]}
