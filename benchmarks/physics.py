"""What head is worth: a schedule made with straight lines, put through the true equations."""

import numpy as np

import htuc
from benchmarks.bench import Bench
from benchmarks.table import figure, heading, row
from htuc.case.labels import step_hours

LINEAR, TRUE = "ieee118-units", "ieee118-head"


def linear_error(bench: Bench) -> None:
    if len(paths := bench.cases([LINEAR, TRUE])) < 2:
        return
    heading(
        "What the physics is worth",
        f"The schedule of `htuc.solve({LINEAR!r}, gap={bench.options.gap:g})`, with its discharges and "
        f"volumes in the equations of `{TRUE}`. An error is the scheduled output less the true one. Errors "
        "count only where the head is within the limits in which a turbine's curve holds.",
        *("cost", "running turbine-hours", "outside the limits on head", "mean size of error"),
        *("worst turbine", "worst hour", "error over the day", "scheduled hydro energy"),
    )
    result, case = htuc.solve(paths[LINEAR], gap=bench.options.gap), htuc.read_case(paths[TRUE])
    table = htuc.check(case, result.schedule).set_index(["element", "hour"])
    outside = table.query("constraint == 'head_limits'").index
    misses = table.query("constraint == 'hydro_output'").drop(outside, errors="ignore")
    error = misses["size"] * np.where(misses["side"] == "over", 1, -1)
    hydro, step = result.schedule.sel(unit=case["kind"] == "hydro"), step_hours(case)
    running = int(hydro["on"].sum())
    row(
        figure(result.cost),
        running,
        len(outside),
        figure(error.abs().sum() / (running - len(outside)), ".2f", " MW"),
        *(figure(max(it, key=abs, default=0), "+.1f", " MW") for it in (error, error.groupby("hour").sum())),
        figure(step * error.sum(), "+,.0f", " MWh"),
        figure(step * float(hydro["p"].sum()), ",.0f", " MWh"),
    )
