"""Reading tables from files, folders and workbooks into a case."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from htuc.case.schema import DEGREES, ELEMENTS, FORMAT_VERSION, LATER_ELEMENTS, VARIABLES
from htuc.errors import CaseError
from htuc.io.netcdf import TIME_ZONE, zone_name
from htuc.io.tables import attributes
from htuc.io.tables.cells import heading
from htuc.io.tables.folder import read_csv, table_files
from htuc.io.tables.headings import FIRST_INPUTS, HOUR_HEADINGS, KEYS, Context, table_variable
from htuc.io.tables.overlay import lay
from htuc.io.tables.parts import CUT, Part, read_parts
from htuc.io.tables.sequences import sequences_of
from htuc.io.tables.table import Spelling, Table, find_header
from htuc.io.tables.workbook import read_workbook

_KEY_HEADINGS = {heading(key) for key in (*KEYS, *HOUR_HEADINGS, CUT, "attribute")}
_KEY_HEADINGS |= {heading(name) for name, variable in VARIABLES.items() if variable.on in LATER_ELEMENTS}
_TABLE_NAMES = {
    heading(name) + plural for name in (*KEYS, *FIRST_INPUTS, "case", "load") for plural in ("", "s", "es")
}


def read_tables(
    paths: list[Path], case: xr.Dataset, notes: list[str], free_units: bool = False, **spelling: Any
) -> xr.Dataset:
    """Lay tables over a case, which may be empty.

    With `free_units`, the case's units must run only because it is one hour of a network file. Tables
    about units or hours end that.
    """
    tables, attrs = _gather(paths, Spelling(**spelling), notes)
    lists = {key: _names(attrs.pop(key, "")) for key in attributes.LISTS}
    has_forebay = "forebay" in case or any(
        heading(name) == "forebay" for table in tables for name in (table.name, *table.header)
    )
    dims, variables = lists[attributes.DIMENSIONS], lists[attributes.OTHER_VARIABLES]
    context = Context(_zone(attrs, case), dims, variables, has_forebay, _labels(tables, case))
    parts: list[Part] = []
    faults = []
    for table in tables:
        try:
            parts += read_parts(table, context, notes)
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(faults)
    if not case.data_vars and not any("bus" in part.labels for part in parts):
        raise CaseError(
            f"{paths[0]} is not a case: it has no table of buses, such as bus.csv or a sheet `bus`"
        )
    if free_units and any({"unit", "hour"} & set(part.labels) for part in parts):
        case = case.drop_vars("must_run", errors="ignore")
    labelled = [*lists[attributes.COORDINATES], *map(str, case.coords)]
    case = lay(case, parts, lists[attributes.TEXT_LABELS], notes)
    case = _with_sequence_labels(case, labelled, attrs)

    case = case.assign({name: attrs.pop(name) for name in context.variables if name in attrs})
    case = case.set_coords([name for name in lists[attributes.COORDINATES] if name in case.variables])
    for key in list(attrs):
        name, colon, attribute = key.partition(":")
        if colon and name in case.variables:
            case.variables[name].attrs[attribute] = attrs.pop(key)
    return case.assign_attrs({"htuc_format": FORMAT_VERSION} | case.attrs | attrs)


def _with_sequence_labels(case: xr.Dataset, labelled: list[str], attrs: dict[str, Any]) -> xr.Dataset:
    """Powers, and cuts that are merely counted, are a coordinate only if they were one."""
    sequences = sequences_of(case)
    for dim in (dim for dim in DEGREES if dim in sequences and dim in labelled):
        key, size = attributes.LABELS.format(dim), case.sizes[dim]
        labels = attrs.pop(key, case[dim].values.tolist())
        if not isinstance(labels, list) or len(labels) != size:
            raise CaseError(f"{key} must list {size} labels; without that row, they are the powers")
        case = case.assign_coords({dim: labels})
    if CUT in sequences and CUT not in labelled and np.array_equal(case[CUT], np.arange(case.sizes[CUT]) + 1):
        case = case.drop_vars(CUT)
    return case


def _labels(tables: list[Table], case: xr.Dataset) -> set[str]:
    """Those of the case's elements, and those in the key columns of the tables."""
    dims = (*ELEMENTS, *LATER_ELEMENTS)
    columns = (table.column(at) for table in tables for dim in dims if (at := table.find(dim)) is not None)
    return {str(label) for labels in (*columns, *case.indexes.values()) for label in labels}


def _names(cell: object) -> list[str]:
    return [name.strip() for name in str(cell).split(",") if name.strip()]


def _zone(attrs: dict[str, Any], case: xr.Dataset) -> str | None:
    if zone := str(attrs.pop(TIME_ZONE, "")):
        try:
            pd.Timestamp(0, tz=zone)
        except (KeyError, ValueError, OSError) as error:
            raise CaseError(
                f"{TIME_ZONE} is {zone!r}, which is not a time zone such as Europe/Oslo"
            ) from error
        return zone
    hours = case.indexes.get("hour")
    return zone_name(hours) if isinstance(hours, pd.DatetimeIndex) and hours.tz else None


def _gather(paths: list[Path], spelling: Spelling, notes: list[str]) -> tuple[list[Table], dict[str, Any]]:
    """Every table but that of the attributes, which comes first since it can name further key headings."""
    files: dict[Path, bool] = {}
    for path in paths:
        try:
            found = table_files(path) if path.is_dir() else [path]
        except OSError as error:
            raise CaseError(f"{path} cannot be read: {error.strerror}") from error
        if not found:
            raise CaseError(f"{path} holds no CSV file or workbook")
        files |= dict.fromkeys(found, not path.is_dir())
    tables, faults, keys = [], [], set(_KEY_HEADINGS)
    attrs: dict[str, Any] = {}
    for file in sorted(files, key=lambda file: heading(file.stem) != "case"):
        try:
            for table in _tables(file, files[file], keys, spelling, notes):
                if table.find("attribute") is None and heading(table.name) != "case":
                    tables.append(table)
                else:
                    attrs |= attributes.read_attributes(table)
                    keys |= set(map(heading, _names(attrs.get(attributes.DIMENSIONS, ""))))
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(faults)
    return tables, attrs


def _with_own_keys(keys: set[str], name: str) -> set[str]:
    """The table of a polynomial, or of zones, may have no other key than its own sequence."""
    variable = table_variable(name)
    return keys | set(map(heading, variable.dims if variable else ()))


def _tables(path: Path, named: bool, keys: set[str], spelling: Spelling, notes: list[str]) -> Iterator[Table]:
    """The tables of one file. Lacking a header is a fault if the user or the name says it is a table."""

    def headless(name: str, where: str, wanted: bool) -> None:
        cause = f"no row near its top has one of the headings {', '.join(KEYS[:5])}"
        if wanted or heading(name) in _TABLE_NAMES:
            raise CaseError(f"{where} is not a table: {cause}")
        notes.append(f"{where} is left out: {cause}")

    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        if table := read_csv(path, _with_own_keys(keys, path.stem), spelling, notes):
            yield table
        else:
            headless(path.stem, path.name, named)
        return
    grids = {name: grid for name, grid in read_workbook(path, notes).items() if any(map(any, grid))}
    for sheet in sorted(grids, key=lambda sheet: heading(sheet) != "case"):
        # A lone sheet that kept its default name goes by the file's.
        by_file = len(grids) == 1 and heading(sheet) not in _TABLE_NAMES and heading(path.stem) != "case"
        if table_variable(sheet) and heading(path.stem) not in _TABLE_NAMES:
            by_file = False
        name = path.stem if by_file else sheet
        width, top = find_header(grids[sheet], _with_own_keys(keys, name))
        if width:
            yield Table(name, f"{path.name}, sheet {sheet}", grids[sheet], top, spelling)
        else:
            headless(name, f"{path.name}, sheet {sheet}", named and len(grids) == 1)
