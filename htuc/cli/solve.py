"""`htuc solve`."""

import time
from contextvars import copy_context
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from htuc.cli import options
from htuc.cli.progress import iteration_table
from htuc.cli.terminal import NO_VALID_SCHEDULE, say, say_json
from htuc.deadline import Deadline, Stop, began, graceful_signals
from htuc.errors import UsageError
from htuc.processes import quick_imports
from htuc.watchdog import enforced

FREE_START_SECONDS = 1.0
"""Of loading the libraries, which the time limit does not count. More would make the run late."""
# Names under which a netCDF file would be mistaken for something else.
OTHER_FORMATS = (".csv", ".xlsx", ".m", ".mat", ".html", ".json", ".raw", ".rop")


class Method(StrEnum):
    PRICE_CUTS = "price-cuts"
    STRONG_CUTS = "strong-cuts"


class Cuts(StrEnum):
    STRONG = "strong"
    NORMAL = "normal"


class Subproblems(StrEnum):
    TWO_SETS = "two-sets"
    PENALISED = "penalised"


def _strong_cuts(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Method strong-cuts", **settings)


def _pipelines(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Pipelines", **settings)


def _uncertainty(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Uncertainty", **settings)


def solve(
    case: options.Case,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="RESULT.nc", help="Always holds the best result so far."),
    ] = None,
    gap: Annotated[
        float | None, typer.Option(metavar="G", help="Stop at this relative gap.", show_default="0.001")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best schedule so far.")
    ] = None,
    method: Annotated[Method, typer.Option(help="strong-cuts is Amjady and Ansari's.")] = Method.PRICE_CUTS,
    nlp: Annotated[str | None, typer.Option(metavar="NAME", help="AC solver: see htuc solvers.")] = None,
    milp: Annotated[
        str | None, typer.Option(metavar="NAME", help="Solver of the master.", show_default="highs")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Processes to use.")] = None,
    as_json: options.Json = False,
    skip_unsurvivable: Annotated[
        bool,
        typer.Option("--skip-unsurvivable", help="Go on without contingencies that no schedule survives."),
    ] = False,
    warm_start: Annotated[
        str | None, _pipelines(metavar="RESULT.nc", help="Reuse this result's cuts and commitment.")
    ] = None,
    window: Annotated[
        float | None, _pipelines(metavar="HOURS", help="Roll over the horizon, this far at a time.")
    ] = None,
    lookahead: Annotated[
        float | None, _pipelines(metavar="HOURS", help="Further hours that a window sees.", show_default="0")
    ] = None,
    scheduler: Annotated[str | None, _pipelines(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
    commitment: Annotated[
        str | None,
        _uncertainty(metavar="FILE", help="Fix the slow units of a result, or the cells of a CSV file."),
    ] = None,
    stochastic: Annotated[bool, _uncertainty("--stochastic", help="One commitment for all members.")] = False,
    risk: Annotated[
        float | None, _uncertainty(metavar="WEIGHT", help="Of the CVaR.", show_default="0")
    ] = None,
    risk_level: Annotated[
        float | None, _uncertainty(metavar="LEVEL", help="Of the CVaR.", show_default="0.95")
    ] = None,
    worth: Annotated[
        bool, _uncertainty("--worth", help="Compare with the mean and the perfect forecast.")
    ] = False,
    cuts: Annotated[Cuts | None, _strong_cuts(help="The cuts that enter.", show_default="strong")] = None,
    subproblems: Annotated[
        Subproblems | None, _strong_cuts(help="How infeasible hours are met.", show_default="two-sets")
    ] = None,
    hourly: Annotated[
        bool | None,
        _strong_cuts("--hourly/--whole", help="One sub-problem an hour, or in all.", show_default="hourly"),
    ] = None,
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
    """Find a least-cost schedule that holds under the AC power flow.

    Ctrl-C stops early and keeps the best valid schedule so far.
    """
    variant = options.given(cuts=cuts and cuts.value, subproblems=subproblems and subproblems.value)
    variant |= options.given(hourly=hourly)
    if variant and method is not Method.STRONG_CUTS:
        raise UsageError("--cuts, --subproblems, --hourly and --whole need --method strong-cuts")
    settings = options.given(
        gap=gap, time_limit=time_limit, nlp=nlp, milp=milp, workers=workers, strict=strict or None
    )
    settings |= options.given(warm_start=warm_start, window=window, lookahead=lookahead, scheduler=scheduler)
    settings |= options.given(commitment=commitment, risk=risk, risk_level=risk_level)
    flags = {"skip_unsurvivable": skip_unsurvivable, "stochastic": stochastic, "worth": worth}
    settings |= {name: True for name, is_set in flags.items() if is_set}
    reading = options.reading_options(tables, start, end, power_factor, encoding, decimal, dayfirst, strict)
    with graceful_signals():
        # In a context of its own, so that the start of this run is not that of the next in this process.
        copy_context().run(
            _run, case, reading, contingencies, method.value, output, settings | variant, as_json
        )


def _run(
    case: str,
    reading: dict[str, Any],
    contingencies: str | None,
    method: str,
    output: str | None,
    settings: dict[str, Any],
    as_json: bool,
) -> None:
    started = time.time()
    with quick_imports():
        from htuc import solve
        from htuc.benders.security.diagnosis import FINDINGS
        from htuc.case.checks import ensemble_dim
        from htuc.io.atomic import file_at
        from htuc.pipelines.output import RESULT_NAME, NotSaved
        from htuc.result import has_schedule
    began.set(min(time.time(), started + FREE_START_SECONDS))

    if output is not None:
        output = file_at(output, RESULT_NAME)
        _require_result_path(
            output,
            case,
            *reading.get("tables", ()),
            *options.files_among(contingencies, settings.get("commitment")),
        )

    try:
        dataset = enforced(Deadline(), lambda: options.read(case, reading, contingencies))
    except Stop as stop:
        say(
            f"No schedule: the run was stopped ({stop}) while reading the case. Nothing was written.",
            aside=True,
        )
        raise typer.Exit(NO_VALID_SCHEDULE) from None
    layout = "ensemble" if ensemble_dim(dataset) else "rolling" if "window" in settings else method
    layout = "stochastic" if "stochastic" in settings else layout
    before = _identity(output)
    try:
        with dataset, iteration_table(layout, aside=as_json) as show:
            result = solve(dataset, method=method, callback=show, output=output, **settings)
    except NotSaved as error:
        _say_summary(error.result.summary(), as_json)
        raise
    _say_summary(result.summary(), as_json)
    if not as_json and result.diagnosis["constraint"].isin(FINDINGS).any():
        say("To go on without such contingencies, add --skip-unsurvivable.")
    if not as_json and output is None:
        say("Not saved: add -o RESULT.nc to keep it.")
    elif not as_json:
        say(f"Not saved: {output} is left as it was." if _identity(output) == before else f"Wrote {output}")
    if not has_schedule(result):
        raise typer.Exit(NO_VALID_SCHEDULE)


def _identity(output: str | None) -> tuple[int, int] | None:
    """It changes with each save, which puts a new file in the place of the old."""
    if output is None or not (path := Path(output).expanduser()).exists():
        return None
    return path.stat().st_ino, path.stat().st_mtime_ns


def _say_summary(summary: dict[str, Any], as_json: bool) -> None:
    from htuc.result.wording import as_text

    if as_json:
        say_json(summary)
    else:
        say(f"\n{as_text(summary)}\n")


def _require_result_path(output: str, *inputs: str) -> None:
    options.require_apart(output, *inputs)
    if Path(output).suffix.lower() in OTHER_FORMATS:
        raise UsageError(
            f"a result is a netCDF file, so {output} would mislead: write RESULT.nc, "
            "then use `htuc convert` for tables or MATPOWER, or `htuc report` for HTML"
        )
