"""Arguments and options that several commands share."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from htuc.errors import UsageError

if TYPE_CHECKING:
    import xarray as xr

OWN = "own"
TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")


def _reading(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Reading the case", show_default=False, **settings)


Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A netCDF, MATPOWER, PSS/E, Excel, PyPSA or JSON file, a folder of tables, or a sample: "
        "wscc9, ieee118, cascade.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")]
Member = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The member to take from the result of an ensemble.")
]

Tables = Annotated[
    list[str] | None,
    _reading(
        metavar="PATH",
        help="Tables or a .rop file to lay over the case. May be repeated.",
    ),
]
Start = Annotated[str | None, _reading(metavar="TIME", help="First day or time, of RTS-GMLC or PyPSA.")]
End = Annotated[str | None, _reading(metavar="TIME", help="Last day or time; it is included.")]
PowerFactor = Annotated[
    float | None, _reading(metavar="RATIO", help="Sets the reactive limits that a PyPSA network lacks.")
]
Encoding = Annotated[str | None, _reading(metavar="NAME", help="Text encoding of CSV files, as in cp1252.")]
Decimal = Annotated[str | None, _reading(metavar="MARK", help='Decimal mark of tables: "." or ",".')]
DayFirst = Annotated[
    bool | None, _reading("--dayfirst/--monthfirst", help="How to read a date such as 03/04/2030.")
]
Contingencies = Annotated[
    str | None,
    _reading(
        metavar="WHICH",
        help="Add contingencies: branches, units, all, a .con file or a change table. With no value: the "
        "case's own, or else all.",
    ),
]
Strict = Annotated[bool, _reading("--strict", help="Make every notice about the input an error.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave. The rest keep the library's defaults, which live there alone."""
    return {name: value for name, value in options.items() if value is not None}


def reading_options(
    tables: Tables,
    start: Start,
    end: End,
    power_factor: PowerFactor,
    encoding: Encoding,
    decimal: Decimal,
    dayfirst: DayFirst,
    strict: Strict,
) -> dict[str, Any]:
    """The keywords for `read_case`."""
    return given(
        tables=tables or None,
        start=start,
        end=end,
        power_factor=power_factor,
        encoding=encoding,
        decimal=decimal,
        dayfirst=dayfirst,
        strict=strict or None,
    )


def read(case: str, reading: dict[str, Any], contingencies: str | None) -> "xr.Dataset":
    """The case, with the contingencies that were asked for."""
    from htuc import read_case, with_contingencies
    from htuc.case.contingencies import is_secured

    dataset = read_case(case, **reading)
    if contingencies is None or (contingencies == OWN and is_secured(dataset)):
        return dataset
    which = "all" if contingencies == OWN else contingencies
    return with_contingencies(dataset, which, strict=reading.get("strict", False))


def files_among(*values: str | None) -> list[str]:
    return [value for value in values if value and Path(value).suffix]


def with_implied_values(arguments: Sequence[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    following = [*arguments[1:], "-"]
    bare = (
        it == "--contingencies" and after.startswith("-")
        for it, after in zip(arguments, following, strict=False)
    )
    return [f"{it}={OWN}" if is_bare else it for it, is_bare in zip(arguments, bare, strict=True)]


def require_apart(output: str, *inputs: str) -> None:
    """Refuse an output that would replace an input, by whatever spelling or link it is reached."""
    written = _identities(output)
    for source in inputs:
        if written & _identities(source):
            raise UsageError(f"the output {output} would replace the input {source}: choose another path")


def _identities(name: str) -> set[tuple[int, int]]:
    """Of a file, or of a folder and the tables in it."""
    path = Path(name).expanduser()
    with suppress(OSError):
        tables = [it for it in path.iterdir() if it.suffix.lower() in TABLES] if path.is_dir() else []
        return {(it.stat().st_dev, it.stat().st_ino) for it in (path, *tables) if it.exists()}
    return set()
