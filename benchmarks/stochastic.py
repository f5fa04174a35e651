"""One commitment for many futures of a 118-bus day, against that day alone."""

import numpy as np
import xarray as xr

import htuc
from benchmarks.bench import Bench
from benchmarks.measure import measure
from benchmarks.table import duration, figure, heading, memory, row, verdict

CASE, MEMBERS = "ieee118-hydro7", (10, 50)
LOAD, INFLOW = 0.05, 0.3
"""How far a member may be from the day, either way."""
FURTHER_GAP, TIMES = 0.01, 8
"""The target for the smaller ensemble, beside the day's gap and time."""


def futures(day: xr.Dataset, count: int) -> xr.Dataset:
    """Each factor is evenly spread over its range, and the two are paired at random."""
    spread = xr.DataArray(np.linspace(-1, 1, count), {"scenario": 1 + np.arange(count)})
    load = 1 + LOAD * spread.copy(data=np.random.default_rng(0).permutation(spread.values))
    inflow = day["inflow"] * (1 + INFLOW * spread)
    return day.assign(p_load=day["p_load"] * load, q_load=day["q_load"] * load, inflow=inflow)


def growth(bench: Bench) -> None:
    names = bench.chosen(f"{CASE}x{count}" for count in MEMBERS)
    if not names or not (path := bench.outside(f"cases/{CASE}.nc")):
        return
    r = bench.r
    heading(
        "One commitment for many futures",
        f"`htuc solve {CASE}.nc` until it stops, then `--stochastic` with loads within {LOAD:.0%} "
        f"and inflows within {INFLOW:.0%} of it, asking for the day's gap plus {FURTHER_GAP:.0%}.",
        *("members", "cost", "proven bound", "gap", "stop", "time", "times the day's", "target"),
        *("peak memory", "checks"),
    )
    day = measure(bench, CASE, path, None)
    for count in (1, *(it for it in MEMBERS if f"{CASE}x{it}" in names)):
        run, label, gap = day, f"{CASE}x{count}", day.gap + FURTHER_GAP
        if count > 1:
            htuc.write_case(futures(htuc.read_case(path), count), file := bench.folder / f"{label}.nc")
            run = measure(bench, label, file, None, stochastic=True, gap=gap)
        times = run.trace.seconds / day.trace.seconds
        row(
            *(count, figure(run.cost), figure(run.lower_bound), figure(run.gap, ".3%"), run.stop_reason),
            *(duration(run.trace.seconds, r), figure(times, ".1f")),
            verdict(run.gap <= gap and times <= TIMES * count / MEMBERS[0]) if count > 1 else "",
            *(memory(run.trace.peak_memory), run.checks),
        )
