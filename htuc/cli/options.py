"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from htuc.errors import UsageError


def _reading(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Reading the case", show_default=False, **settings)


Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A netCDF, MATPOWER, Excel or PyPSA file, a folder of tables, or a sample: "
        "wscc9, ieee118, cascade.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")]
Member = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The member to take from the result of an ensemble.")
]

Tables = Annotated[
    list[str] | None,
    _reading(metavar="PATH", help="A CSV file, workbook or folder to lay over the case. May be repeated."),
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
    )


def require_apart(output: str, *inputs: str) -> None:
    """Refuse an output that would replace an input, by whatever spelling or link it is reached."""
    target = Path(output).expanduser()
    for source in inputs:
        path = Path(source).expanduser()
        if target.exists() and path.exists() and target.samefile(path):
            raise UsageError(f"the output {output} would replace the input {source}: choose another path")
