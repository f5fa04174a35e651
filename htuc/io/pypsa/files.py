"""Opening PyPSA's exports, without a word from it on the terminal."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from htuc.errors import CaseError, import_extra
from htuc.io.tables.folder import table_files
from htuc.io.text import check_bytes, check_lines, check_zip, listing, read_text

LONGEST_HEADER = 10_000
_OF_SNAPSHOTS = {"snapshot", "name", "period", "timestep", "objective", "stores", "generators", "weightings"}


@contextmanager
def quiet() -> Iterator[None]:
    """PyPSA logs its progress, and sets up logging for the whole program unless a handler is there."""
    root, own, handler = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = own.level
    own.setLevel(logging.CRITICAL)
    root.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        own.setLevel(level)
        root.removeHandler(handler)


def load(path: Path) -> Any:
    """From a netCDF file, a workbook or a folder of CSV files."""
    workbook = path.is_file() and path.suffix.lower().startswith(".xls")
    if workbook:
        import_extra("openpyxl", "excel")
        check_zip(path)
    elif path.is_dir():
        check_bytes(path, sum(file.stat().st_size for file in table_files(path)))
        for file in (it for it in table_files(path) if it.suffix == ".csv"):
            _check_header(file)
    pypsa = import_extra("pypsa", "pypsa")
    try:
        # Otherwise PyPSA asks the internet whether it has a newer release.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            if workbook:
                network.import_from_excel(path.resolve(), engine="openpyxl")
            elif path.is_dir():
                network.import_from_csv_folder(path.resolve())
            else:
                network.import_from_netcdf(path.resolve())
    except MemoryError:
        raise
    except Exception as error:  # PyPSA raises whatever a damaged file happens to trip
        raise CaseError(f"{path} cannot be read by PyPSA: {error}") from error
    return network


def _check_header(file: Path) -> None:
    """PyPSA takes any heading for that of a column of the user's own, and then uses its defaults."""
    with file.open(encoding="utf-8-sig", errors="replace") as lines:
        header = lines.readline(LONGEST_HEADER).rstrip("\n")
    if "," not in header and re.search(r"[;\t|]", header):
        raise CaseError(f"{file} is not separated by commas, which PyPSA needs: it begins {header[:40]!r}")
    columns = set(header.replace('"', "").split(",")[1:])
    if file.stem != "snapshots":
        if "name" in columns and "-" not in file.stem:
            raise CaseError(f"{file} must begin with the column name: PyPSA takes the first one for that")
        return
    check_lines(file, read_text(file, "latin-1", []))
    if odd := columns - _OF_SNAPSHOTS:
        raise CaseError(f"{file} has columns that PyPSA does not know: {listing(map(repr, sorted(odd)))}")
