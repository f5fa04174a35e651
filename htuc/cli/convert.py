"""`htuc convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from htuc.cli import options
from htuc.cli.terminal import say
from htuc.errors import UsageError

if TYPE_CHECKING:
    from htuc.result import Result

NETCDF, MATPOWER = (".nc", ".nc4"), (".m", ".mat")


def convert(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A case in any format, a sample's name, or a result file.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="PATH", help="A .nc, .xlsx or .m file, or a folder for CSV files."
        ),
    ],
    hour: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The hour of a result to write as a MATPOWER case.")
    ] = None,
    after: Annotated[
        str | None,
        typer.Option(metavar="CONTINGENCY", help="Write that hour's state after this contingency."),
    ] = None,
    member: options.Member = None,
    tables: options.Tables = None,
    start: options.Start = None,
    end: options.End = None,
    power_factor: options.PowerFactor = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dayfirst: options.DayFirst = None,
    contingencies: options.Contingencies = None,
    strict: options.Strict = False,
) -> None:
    """Write a case in another format, or a result as tables or as one hour of MATPOWER.

    From a result, an output that ends in .nc gets the case that the result holds.
    """
    options.require_apart(output, source, *(tables or ()), *options.files_among(contingencies))
    from htuc.io import write_case
    from htuc.io.atomic import names_folder
    from htuc.result import is_result_file, read_result

    suffix = "" if names_folder(output) else Path(output).suffix.lower()
    if (hour, after) != (None, None) and suffix not in MATPOWER:
        flag = "--after" if hour is None else "--hour"
        raise UsageError(f"{flag} writes a MATPOWER case, so the output must end in .m or .mat, not {output}")

    reading = options.reading_options(tables, start, end, power_factor, encoding, decimal, dayfirst, strict)
    if is_result_file(source) and suffix not in NETCDF:
        if set(reading) - {"strict"} or contingencies:
            raise UsageError("the options for reading a case do not apply to the schedule of a result")
        result = read_result(source)
        written = _export(result if member is None else result.member(member), output, suffix, hour, after)
    elif member is not None:
        raise UsageError("--member applies to the schedule of a result, written as tables or for MATPOWER")
    elif suffix in MATPOWER:
        raise UsageError(
            f"a MATPOWER file is one hour of a result, and {source} is no result: solve it first"
        )
    else:
        write_case(options.read(source, reading, contingencies), output)
        written = "the case"
    say(f"Wrote {written} to {output}")


def _export(result: "Result", output: str, suffix: str, hour: str | None, after: str | None) -> str:
    if suffix not in MATPOWER:
        result.to_tables(output)
        return "the schedule"
    hours = result.case.indexes["hour"]
    if hour is None and len(hours) > 1:
        raise UsageError(f"a MATPOWER case holds one hour: give --hour, from {hours[0]} to {hours[-1]}")
    label = hours[0] if hour is None else hour
    result.to_matpower(output, label, after=after)
    return f"hour {label}" if after is None else f"hour {label} after {after}"
