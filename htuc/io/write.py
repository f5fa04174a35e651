"""Writing cases and schedules. Each format's module is imported only when it is used."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.schema import FORMAT_VERSION
from htuc.errors import UsageError
from htuc.io.atomic import names_folder
from htuc.io.occupant import require_replaceable


def write_case(case: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a case as netCDF (.nc), as a workbook (.xlsx), or as a folder of CSV files (no suffix)."""
    if not isinstance(case, xr.Dataset):
        raise UsageError(f"write_case takes a Dataset, not a {type(case).__name__}: call read_case first")
    require_replaceable(path, "case")
    case = case.assign_attrs(htuc_format=case.attrs.get("htuc_format", FORMAT_VERSION))
    if not _is_folder(path) and Path(path).suffix.lower() in (".nc", ".nc4"):
        from htuc.io.netcdf import write_netcdf

        write_netcdf(case, path)
    else:
        _write_tables(case, path, "case", ".nc, .xlsx")


def write_tables(schedule: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a schedule as a workbook (.xlsx), or as a folder of CSV files (no suffix)."""
    require_replaceable(path, "case" if "p_max" in schedule else "schedule")
    _write_tables(schedule, path, "case" if "p_max" in schedule else "summary", ".xlsx")


def write_matpower(
    case: xr.Dataset, schedule: xr.Dataset, hour: Any, path: str | PathLike[str], after: Any = None
) -> None:
    """Write the hour with this label, or its state `after` a contingency, as a solved .m or .mat file."""
    from htuc.io.matpower.export import export_hour

    if names_folder(path):
        raise UsageError(f"{path} names a folder, and a MATPOWER case is a .m or .mat file")
    require_replaceable(path, "schedule")
    export_hour(case, schedule, hour, Path(path), after)


def _is_folder(path: str | PathLike[str]) -> bool:
    return names_folder(path) or os.path.isdir(path) or not Path(path).suffix


def _write_tables(dataset: xr.Dataset, path: str | PathLike[str], first: str, suffixes: str) -> None:
    from htuc.io.tables.layout import as_tables

    if _is_folder(path):
        from htuc.io.tables.folder import write_folder

        write_folder(as_tables(dataset, first), Path(path).expanduser())
    elif Path(path).suffix.lower() == ".xlsx":
        from htuc.io.tables.workbook import write_workbook

        write_workbook(as_tables(dataset, first), Path(path))
    else:
        raise UsageError(f"{path}: the name must end in {suffixes} or, for a folder of CSV files, in /")
