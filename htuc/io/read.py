"""`read_case`: tell what the source is, and hand it to its importer, which is imported only then."""

import os
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.checks import check_case, ensemble_dim
from htuc.case.samples import LATER_SAMPLES, SAMPLES, sample_path
from htuc.case.units import in_schema_units
from htuc.errors import CaseError, UsageError, enough_memory
from htuc.io.text import check_encoding
from htuc.io.unlimited import with_finite_power
from htuc.notices import IMPORT_NOTES, logged, notify, stored

_TABLE_OPTIONS = ("encoding", "decimal", "dayfirst")
_OPTIONS = {
    "a Dataset": (),
    "a netCDF case": (),
    "a MATPOWER .m file": ("encoding",),
    "a MATPOWER .mat file": (),
    "a PYPOWER dictionary": (),
    "tables": _TABLE_OPTIONS,
    "a PyPSA network": ("start", "end", "power_factor"),
    "RTS-GMLC": ("start", "end", "encoding", "decimal"),
}
_OWN = ("a Dataset", "a netCDF case", "tables")
_SUFFIXES = {".m": "a MATPOWER .m file", ".mat": "a MATPOWER .mat file", ".xlsx": "tables", ".xlsm": "tables"}
_ADVICE = {
    ".csv": "one table is not a case: give its folder, or lay it over a network with the option `tables`",
    ".xls": "save the workbook as .xlsx",
    ".xlsb": "save the workbook as .xlsx",
    ".ods": "save the workbook as .xlsx",
    ".raw": "convert the PSS/E file with MATPOWER's `psse2mpc`",
}

PathName = str | PathLike[str]


@enough_memory("read the case")
def read_case(
    source: Any,
    *,
    tables: PathName | Iterable[PathName] | None = None,
    start: Any = None,
    end: Any = None,
    power_factor: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    strict: bool = False,
) -> xr.Dataset:
    """Read a case and check it. The source is never changed, and no default is filled in.

    Parameters
    ----------
    source
        A path (netCDF case or result, MATPOWER .m or .mat, folder of CSV files, workbook, PyPSA netCDF
        file, RTS-GMLC folder), the name of a sample, a Dataset, a PYPOWER dictionary or a PyPSA network.
    tables
        CSV files, workbooks or folders of them, to lay over the source.
    start, end
        The first and last day or time to take from RTS-GMLC or a PyPSA network. Both are included.
    power_factor
        Sets the reactive limits of a PyPSA network's units: each reaches this power factor at full output.
    encoding
        The code page of text files that are not Unicode.
    decimal
        "." or ",": the decimal mark of tables whose numbers do not show it.
    dayfirst
        Whether 01/02/2030 is the first of February, in tables whose dates do not show it.
    strict
        Raise `CaseError` in place of any notice.

    Raises `CaseError` with the faults of the input, or `UsageError` for an option that does not apply.
    What cannot be carried over is announced as `CaseWarning`, and kept in the attribute `import_notes`.
    """
    given = {"start": start, "end": end, "power_factor": power_factor}
    given |= {"encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
    options = {name: value for name, value in given.items() if value is not None}
    overlays = [
        _existing(path) for path in ([tables] if isinstance(tables, str | PathLike) else tables or ())
    ]
    if isinstance(source, str | PathLike):
        source = _locate(source)
    kind = _kind(source)
    _check_options(options, kind, bool(overlays))

    notes: list[str] = []
    case = _import(source, kind, {name: options[name] for name in _OPTIONS[kind] if name in options}, notes)
    case = in_schema_units(case, notes)
    if overlays:
        from htuc.io.tables.read import read_tables

        spelling = {name: options[name] for name in _TABLE_OPTIONS if name in options}
        case = read_tables(overlays, case, notes, free_units="POWER" in kind, **spelling)
    if kind not in _OWN:
        case = with_finite_power(case, notes)
    if notes:
        case.attrs[IMPORT_NOTES] = "\n".join(stored(case.attrs, {IMPORT_NOTES: "\n".join(notes)}))
    with logged(strict):
        notify(notes)
        check_case(case)
    return case


def _existing(name: PathName) -> Path:
    path = Path(os.path.expanduser(name))
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise CaseError(f"{name}: there is no such file or folder")
    return path


def _locate(source: PathName) -> Path:
    """A file of that name comes before a sample. So does a folder, if it holds tables."""
    name = os.fspath(source)
    own = os.path.isfile(name) or os.path.isfile(os.path.join(name, "bus.csv"))
    if name in SAMPLES and not own and not (name in LATER_SAMPLES and os.path.isdir(name)):
        return Path(sample_path(name))
    if not os.path.exists(os.path.expanduser(name)):
        raise CaseError(f"{name!r} is neither a file, a folder nor a sample ({', '.join(SAMPLES)})")
    return _existing(name)


def _kind(source: Any) -> str:
    if isinstance(source, xr.Dataset):
        return "a Dataset"
    if isinstance(source, Mapping):
        return "a PYPOWER dictionary"
    if any(base.__module__.startswith("pypsa.") for base in type(source).__mro__):
        return "a PyPSA network"
    if not isinstance(source, Path):
        raise UsageError(
            f"a case cannot be read from a {type(source).__name__}: "
            "give a path, a sample's name, a Dataset, a PYPOWER dictionary or a PyPSA network"
        )
    if source.is_dir():
        from htuc.io.rts_gmlc import source_folder

        return "RTS-GMLC" if source_folder(source) else "tables"
    suffix = source.suffix.lower()
    if suffix in _ADVICE:
        raise CaseError(f"{source} cannot be read as a case; {_ADVICE[suffix]}")
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    from htuc.io.netcdf import is_pypsa

    return "a PyPSA network" if is_pypsa(source) else "a netCDF case"


def _check_options(options: dict[str, Any], kind: str, overlaid: bool) -> None:
    allowed = _OPTIONS[kind] + (_TABLE_OPTIONS if overlaid else ())
    if unused := [f"`{name}`" for name in options if name not in allowed]:
        raise UsageError(f"the option {' and '.join(unused)} does not apply to {kind}")
    if "encoding" in options:
        check_encoding(options["encoding"])
    if options.get("decimal", ".") not in (".", ","):
        raise UsageError(f'decimal must be "." or ",", not {options["decimal"]!r}')
    if options.get("dayfirst", True) not in (True, False):
        raise UsageError(f"dayfirst must be True or False, not {options['dayfirst']!r}")


def _import(source: Any, kind: str, options: dict[str, Any], notes: list[str]) -> xr.Dataset:
    if kind == "a Dataset":
        dataset: xr.Dataset = source.drop_encoding()
        return dataset.copy(deep=ensemble_dim(dataset) is None)
    if kind == "a netCDF case":
        from htuc.io.netcdf import read_netcdf

        return read_netcdf(source)
    if kind == "tables":
        from htuc.io.tables.read import read_tables

        return read_tables([source], xr.Dataset(attrs={"name": source.resolve().stem}), notes, **options)
    if kind == "a PyPSA network":
        from htuc.io.pypsa.network import from_pypsa

        return from_pypsa(source, notes, **options)
    if kind == "RTS-GMLC":
        from htuc.io.rts_gmlc import read_rts_gmlc

        return read_rts_gmlc(source, notes, **options)
    from htuc.io.matlab import read_m, read_mat
    from htuc.io.matpower.read import from_matpower

    if kind == "a PYPOWER dictionary":
        return from_matpower(source, "", notes)
    fields = read_m(source, options.get("encoding"), notes) if kind.endswith(".m file") else read_mat(source)
    return from_matpower(fields, source.stem, notes)
