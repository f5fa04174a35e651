"""The formats of a case, and which of them a source is in."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from htuc.errors import CaseError, UsageError

TABLE_OPTIONS = ("encoding", "decimal", "dayfirst")


@dataclass(frozen=True)
class Format:
    name: str
    importer: str
    """Module and function, in this package. It is imported only when it is used."""
    options: tuple[str, ...] = ()
    own: bool = False
    """It is written in the schema's terms."""
    one_hour: bool = False
    """Its units must run only because it is a single state of a grid."""
    settings: Mapping[str, str] = field(default_factory=dict)

    def read(self, source: Any, notes: list[str], options: Mapping[str, Any]) -> xr.Dataset:
        module, function = self.importer.split(":")
        chosen = {name: options[name] for name in self.options if name in options}
        importer = getattr(import_module(f"htuc.io.{module}"), function)
        case: xr.Dataset = importer(source, notes, **chosen, **self.settings)
        return case


def _grid(name: str, token: str) -> Format:
    return Format(name, "powerio.read:read_grid", ("encoding",), one_hour=True, settings={"token": token})


DATASET = Format("a Dataset", "native:from_dataset", own=True)
NETCDF = Format("a netCDF case", "native:from_netcdf", own=True)
TABLES = Format("tables", "native:from_tables", TABLE_OPTIONS, own=True)
PYPOWER = Format("a PYPOWER dictionary", "matpower.read:from_pypower", one_hour=True)
PYPSA = Format("a PyPSA network", "pypsa.network:from_pypsa", ("start", "end", "power_factor"))
RTS_GMLC = Format("RTS-GMLC", "rts_gmlc:read_rts_gmlc", ("start", "end", "encoding", "decimal"))
RAW = _grid("a PSS/E .raw file", "psse")
JSON = Format("a JSON file", "uc.read:read_json", ("encoding",))
BY_SUFFIX = {
    ".m": Format("a MATPOWER .m file", "matpower.read:from_m", ("encoding",), one_hour=True),
    ".mat": Format("a MATPOWER .mat file", "matpower.read:from_mat", one_hour=True),
    ".raw": RAW,
    ".rawx": _grid("a PSS/E .rawx file", "psse-rawx"),
    ".aux": _grid("a PowerWorld .aux file", "powerworld"),
    ".json": JSON,
    ".json.gz": JSON,
}
_WORKBOOKS = (".xlsx", ".xlsm")
_ADVICE = {
    ".csv": "one table is not a case: give its folder, or lay it over a network with the option `tables`",
    ".rop": "it holds costs alone: give the .raw file, and this one with the option `tables`",
    ".pwb": "powerio cannot tell in it which units are in service: save it as .aux or .raw",
    **dict.fromkeys((".sav", ".epc", ".uct", ".xiidm"), "export it as a PSS/E .raw file"),
    **dict.fromkeys((".xls", ".xlsb", ".ods"), "save the workbook as .xlsx"),
}


def format_of(source: Any) -> Format:
    if isinstance(source, xr.Dataset):
        return DATASET
    if isinstance(source, Mapping):
        return PYPOWER
    if any(base.__module__.startswith("pypsa.") for base in type(source).__mro__):
        return PYPSA
    if not isinstance(source, Path):
        raise UsageError(
            f"a case cannot be read from a {type(source).__name__}: "
            "give a path, a sample's name, a Dataset, a PYPOWER dictionary or a PyPSA network"
        )
    return _of_folder(source) if source.is_dir() else _of_file(source)


def _of_folder(folder: Path) -> Format:
    from htuc.io.rts_gmlc import source_folder

    if source_folder(folder):
        return RTS_GMLC
    for name, mark in (("network.csv", rb"pypsa_version"), ("generators.csv", rb"\bp_nom\b")):
        with suppress(OSError), (folder / name).open("rb") as file:
            if (folder / "buses.csv").exists() and re.search(mark, file.read(1000).replace(b"\0", b"")):
                return PYPSA
    return TABLES


def _of_file(path: Path) -> Format:
    from htuc.io.netcdf import is_pypsa
    from htuc.io.occupant import sheet_names

    suffix = path.suffix.lower()
    if suffix in _ADVICE:
        raise CaseError(f"{path} cannot be read as a case; {_ADVICE[suffix]}")
    if suffix in _WORKBOOKS:
        sheets = sheet_names(path)
        return PYPSA if "buses" in sheets and {"network", "snapshots"} & sheets else TABLES
    named = (found for ending, found in BY_SUFFIX.items() if path.name.lower().endswith(ending))
    return next(named, None) or (PYPSA if is_pypsa(path) else NETCDF)
