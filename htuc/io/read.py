"""`read_case`: from any source, with tables laid over it, to a checked case."""

import os
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.case.checks import check_case
from htuc.case.samples import LATER_SAMPLES, SAMPLES, sample_path
from htuc.case.units import in_schema_units
from htuc.errors import CaseError, UsageError, enough_memory
from htuc.io.sources import RAW, TABLE_OPTIONS, Format, format_of
from htuc.io.text import check_encoding
from htuc.io.unlimited import with_finite_power
from htuc.notices import keep_notes, logged, recall

_COSTS = ("cost_no_load", "cost_linear", "cost_quadratic", "cost_curve")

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
        A path (netCDF case or result, folder of CSV files, workbook, or a file of MATPOWER, PSS/E, PyPSA,
        PGLib-UC and others), the name of a sample, a Dataset, a PYPOWER dictionary or a PyPSA network.
    tables
        CSV files, workbooks or folders of them, to lay over the source. A .rop file gives costs.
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
    form = format_of(source)
    _check_options(options, form, bool(overlays))

    notes: list[str] = []
    case = in_schema_units(form.read(source, notes, options), notes)
    case = _overlaid(case, [*_companions(source, form, overlays, notes), *overlays], form, options, notes)
    if not form.own:
        case = with_finite_power(case, notes)
        if not set(_COSTS) & set(case):
            notes.append("the source gives no costs, so every unit costs nothing; they can come from a table")
    with logged(strict):
        if notes:
            case.attrs = keep_notes(case, notes).attrs
        recall(case.attrs)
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


def _is_rop(path: Path) -> bool:
    return path.suffix.lower() == ".rop"


def _companions(source: Any, form: Format, overlays: list[Path], notes: list[str]) -> list[Path]:
    """The .rop file of a .raw file, unless something else is laid over that."""
    if form is not RAW or overlays:
        return []
    found = [it for it in map(source.with_suffix, (".rop", ".ROP")) if it.is_file()][:1]
    notes += [f"the costs are read from {it.name}" for it in found]
    return found


def _overlaid(
    case: xr.Dataset, overlays: list[Path], form: Format, options: dict[str, Any], notes: list[str]
) -> xr.Dataset:
    for path in filter(_is_rop, overlays):
        from htuc.io.psse.rop import with_rop_costs

        case = with_rop_costs(case, path, options.get("encoding"), notes)
    if not (tables := [path for path in overlays if not _is_rop(path)]):
        return case
    from htuc.io.tables.read import read_tables

    spelling = {name: options[name] for name in TABLE_OPTIONS if name in options}
    return read_tables(tables, case, notes, free_units=form.one_hour, **spelling)


def _check_options(options: dict[str, Any], form: Format, overlaid: bool) -> None:
    allowed = form.options + (TABLE_OPTIONS if overlaid else ())
    if unused := [f"`{name}`" for name in options if name not in allowed]:
        raise UsageError(f"the option {' and '.join(unused)} does not apply to {form.name}")
    if "encoding" in options:
        check_encoding(options["encoding"])
    if options.get("decimal", ".") not in (".", ","):
        raise UsageError(f'decimal must be "." or ",", not {options["decimal"]!r}')
    if options.get("dayfirst", True) not in (True, False):
        raise UsageError(f"dayfirst must be True or False, not {options['dayfirst']!r}")
