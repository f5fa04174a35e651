"""Opening PyPSA's exports, without a word from it on the terminal."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from htuc.errors import CaseError, import_extra
from htuc.io.tables.folder import table_files
from htuc.io.text import check_bytes, check_zip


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
    pypsa = import_extra("pypsa", "pypsa")
    workbook = path.is_file() and path.suffix.lower().startswith(".xls")
    if workbook:
        import_extra("openpyxl", "excel")
        check_zip(path)
    elif path.is_dir():
        check_bytes(path, sum(file.stat().st_size for file in table_files(path)))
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
