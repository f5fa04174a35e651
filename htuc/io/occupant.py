"""What a path holds already, so that no writer replaces it with another kind of thing."""

import re
import zipfile
import zlib
from contextlib import suppress
from mmap import ACCESS_READ, mmap
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from htuc.errors import UsageError
from htuc.io.netcdf import open_image

Kind = Literal["case", "result", "schedule", "report"]
"""A result is a netCDF file. A schedule is what was exported from one, as tables or for MATPOWER."""
TEXT_TABLES = (".csv", ".tsv")
OTHER_CASES = (".raw", ".rawx", ".rop", ".aux", ".json", ".gz")
MAX_INDEX_BYTES = 1_000_000
"""Of a workbook's list of sheets, which could unpack to any size."""
_EXPORTED_M = re.compile(rb"function mpc = \w+\r?\n% Hour .* of a schedule for ")
_EXPORTED_FIELDS = {
    *("version", "baseMVA", "bus", "gen", "branch", "gencost"),
    *("bus_name", "gen_name", "branch_name"),
}


def require_replaceable(path: str | PathLike[str], kind: Kind) -> None:
    """Raise `UsageError` if the path holds a case, a result or a schedule, and `kind` is another."""
    if (held := _occupant(Path(path).expanduser())) not in (None, kind):
        raise UsageError(
            f"{path} holds a {held}, which this {kind} would replace. "
            "Nothing was changed; choose another path, or remove it first"
        )


def root_of(path: str | PathLike[str]) -> dict[str, Any]:
    """A netCDF file's attributes, and the names of its variables and groups. Empty for anything else."""
    file = Path(path).expanduser()
    with suppress(OSError, RuntimeError, ValueError):
        if file.is_file():
            with file.open("rb") as stream:
                content = mmap(stream.fileno(), 0, access=ACCESS_READ)
            if content[:4] == b"\x89HDF" or content[:3] == b"CDF":
                with open_image(file, content) as root:
                    return dict.fromkeys([*root.variables, *root.groups]) | dict(root.__dict__)
    return {}


def _occupant(path: Path) -> Kind | None:
    if root := root_of(path):
        if {"case", "status"} <= set(root) or {"on", "p"} <= set(root):
            return "result"
        return "case" if {"p_load", "p_max", "network_pypsa_version"} & set(root) else None
    with suppress(OSError):  # the writer will say what is wrong with such a path
        if path.is_dir():
            names = {file.stem.lower() for file in path.iterdir() if file.suffix.lower() in TEXT_TABLES}
            return "schedule" if _is_schedule(names) else "case" if names & {"bus", "buses", "case"} else None
        if path.is_file() and path.stat().st_size:
            return _by_suffix(path)
    return None


def _by_suffix(path: Path) -> Kind | None:
    """In a format that cases come in, all that htuc did not export may be a case, or part of one."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        if not zipfile.is_zipfile(path):
            return None
        exported = _is_schedule(sheet_names(path))
    elif suffix == ".m":
        with path.open("rb") as file:
            exported = bool(_EXPORTED_M.match(file.readline() + file.readline()))
    elif suffix == ".mat":
        exported = _is_exported_mat(path)
    else:
        return "case" if suffix in (*TEXT_TABLES, *OTHER_CASES) else None
    return "schedule" if exported else "case"


def _is_schedule(tables: set[str]) -> bool:
    return {"summary", "p"} <= tables and not {"case", "p_load"} & tables


def sheet_names(path: Path) -> set[str]:
    """In lower case. Empty for what is no workbook."""
    with (
        suppress(zipfile.BadZipFile, zlib.error, KeyError, OSError, RuntimeError),
        zipfile.ZipFile(path) as book,
    ):
        with book.open("xl/workbook.xml") as index:
            text = index.read(MAX_INDEX_BYTES).decode(errors="replace")
        return {name.lower() for name in re.findall(r'sheet\b[^>]*? name="([^"]*)"', text)}
    return set()


def _is_exported_mat(path: Path) -> bool:
    """Saved by SciPy, whose header differs from MATLAB's and Octave's, with just the fields of an export."""
    from htuc.io.matlab import read_mat

    with path.open("rb") as file:
        by_scipy = file.read(128).startswith(b"MATLAB 5.0 MAT-file Platform: ")
    with suppress(UsageError):
        return by_scipy and set(read_mat(path)) == _EXPORTED_FIELDS
    return False
