"""Ensembles on two workers, warm starts and a rolling week."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from math import isfinite, nan
from pathlib import Path
from threading import Event, Thread

import numpy as np
import psutil
import xarray as xr

import htuc
from benchmarks.bench import Bench
from benchmarks.measure import STEP, Measured, measure
from benchmarks.process import SAMPLE_SECONDS, run_python
from benchmarks.table import duration, figure, heading, memory, row, say, verdict
from data.make_ieee118 import ieee118

INFLOWS = np.linspace(0.7, 1.3, 16)
"""Of each scenario, in multiples of the sample's."""
ENSEMBLE_SPEED_UP, SAME_COST = 1.7, 1e-9
WARM_CASE, LOAD_CHANGES = "ieee118-hydro7", (0.03, -0.03)
WARM_SPEED_UP, NEAR = 3, 0.001
DAYS, WINDOW, LOOKAHEAD = 7, 24, 12
MEMORY_NOISE = 0.1
"""By how much a later window's peak may pass that of the first two: each search takes its own course."""


def ensemble(bench: Bench) -> None:
    if not bench.chosen(["wscc9"]):
        return
    case = htuc.read_case("wscc9")
    factor = xr.DataArray(INFLOWS, {"scenario": 1 + np.arange(len(INFLOWS))})
    path = _written(bench, "ensemble", case.assign(inflow=case["inflow"] * factor))
    heading(
        "Ensemble",
        f"`htuc solve CASE.nc -o RESULT.nc {' '.join(_flags(bench))} --workers N` on {len(INFLOWS)} "
        f"scenarios of wscc9, with {INFLOWS[0]:.0%} to {INFLOWS[-1]:.0%} of its inflow. Times are of the "
        "whole process.",
        *("workers", "valid scenarios", "mean cost", "widest gap", "total time", "peak memory"),
    )
    (alone, costs), (together, again) = (_solve_ensemble(bench, path, workers) for workers in (1, 2))
    speed_up, apart = alone / together, np.max(abs(again / costs - 1))
    say(
        f"\nTwo workers have {speed_up:.2f}× the speed of one, and the costs differ by at most "
        f"{figure(apart, '.1e')} of themselves. At least {ENSEMBLE_SPEED_UP}× with the same costs: "
        f"{verdict(speed_up >= ENSEMBLE_SPEED_UP and apart <= SAME_COST)}."
    )


def _solve_ensemble(bench: Bench, path: Path, workers: int) -> tuple[float, np.ndarray]:
    """The seconds, and each scenario's cost: NaN unless the validator passes its schedule."""
    output = bench.folder / f"ensemble-{workers}.result.nc"
    output.unlink(missing_ok=True)  # or the run would resume from it
    command = ["-m", "htuc", "solve", path, "-o", output, *_flags(bench), f"--workers={workers}"]
    trace = run_python(command, bench.folder / f"ensemble-{workers}.log")
    result = htuc.read_result(output) if output.exists() else None
    if result is None or "p" not in result.schedule:
        row(workers, "**failed**", trace.failure)
        return nan, np.full(len(INFLOWS), nan)
    schedule, violations = result.schedule, htuc.check(result.case, result.schedule)
    costs = schedule["cost"].where(~schedule["scenario"].isin(violations["scenario"])).values
    row(
        workers,
        f"{np.isfinite(costs).sum()} of {len(costs)}",
        figure(costs.mean(), ",.2f"),
        figure(schedule["gap"].values.max(), ".3%"),
        duration(trace.seconds),
        memory(trace.peak_memory),
    )
    return trace.seconds, costs


def warm(bench: Bench) -> None:
    changes = {f"{WARM_CASE}{change:+.0%}": change for change in LOAD_CHANGES} | {f"{WARM_CASE}-unit": 0.0}
    if not (names := bench.chosen(changes)) or not (source := bench.outside(f"cases/{WARM_CASE}.nc")):
        return
    heading(
        "Warm start",
        f"`htuc solve CASE.nc {' '.join(_flags(bench))}` with every load changed, or without the thermal "
        "unit that gave most: cold, and with `--warm-start` from the result of the unchanged case. "
        "Both times run from the launch of the "
        f"process to a valid schedule within {NEAR:.2%} of the cold run's last cost.",
        *("case", "cold cost", "warm cost", "cold reaches it", "warm reaches it", "sooner"),
        *(f"at least {WARM_SPEED_UP}×", "cold gap", "warm gap", "cold total", "warm total", "checks of warm"),
    )
    case, limit, gap = htuc.read_case(source), bench.options.time_limit, bench.options.gap
    measure(bench, "warm-start", source, limit, gap=gap)
    start = {"warm-start": bench.folder / "warm-start.result.nc"}
    energy = htuc.read_result(start["warm-start"]).schedule["p"].sum("hour").where(case["kind"] == "thermal")
    kept = case["unit"] != energy.idxmax().item()
    for name in names:
        loads = {load: (1 + changes[name]) * case[load] for load in ("p_load", "q_load")}
        path = _written(bench, name, case.assign(loads if changes[name] else {"available": kept}))
        cold = measure(bench, f"{name}.cold", path, limit, gap=gap)
        warmed = measure(bench, f"{name}.warm", path, limit, gap=gap, **start)
        slow, quick = (run.time_to_cost((1 + NEAR) * cold.cost) for run in (cold, warmed))
        row(
            name,
            *(figure(run.cost) for run in (cold, warmed)),
            *map(duration, (slow, quick)),
            figure(slow / quick, ".2f", "×"),
            verdict(slow / quick >= WARM_SPEED_UP),
            *(figure(run.gap, ".3%") for run in (cold, warmed)),
            *(duration(run.trace.seconds) for run in (cold, warmed)),
            warmed.checks,
        )


def rolling(bench: Bench) -> None:
    if not bench.chosen(["ieee118"]):
        return
    heading(
        "Rolling week",
        f"`htuc solve CASE.nc {' '.join(_flags(bench))}` on a day of ieee118, and on {DAYS} days with "
        f"`--window {WINDOW} --lookahead {LOOKAHEAD}`. Times are of the whole process. Memory is summed over "
        "its workers too.",
        *("horizon", "cost", "status", "stop", "total time", "peak memory", "checks"),
    )
    day = _solve_horizon(bench, WINDOW)
    with _memory_samples() as samples:
        week = _solve_horizon(bench, DAYS * WINDOW, window=WINDOW, lookahead=LOOKAHEAD)
    ends = [seconds for seconds, line in week.trace.lines if STEP.match(line) and "window" in line.split()]
    windows = list(pairwise([0.0, *ends]))
    peaks = [max((size for at, size in samples if start < at <= end), default=nan) for start, end in windows]
    ratio, valid = week.trace.seconds / day.trace.seconds, isfinite(day.cost) and isfinite(week.cost)
    growth = np.max(peaks[2:]) / np.max(peaks[:2]) - 1 if len(peaks) > 2 else nan
    say(
        f"\nThe week takes {ratio:.2f}× the day. Valid within {DAYS}×: {verdict(valid and ratio <= DAYS)}."
        f"\n\nTime by window: {', '.join(duration(end - start) for start, end in windows)}."
        f"\n\nPeak memory by window: {', '.join(map(memory, peaks))}. The later windows' peak is "
        f"{figure(growth, '+.1%')} on that of the first two. Within {MEMORY_NOISE:.0%}: "
        f"{verdict(growth <= MEMORY_NOISE)}."
    )


def _solve_horizon(bench: Bench, hours: int, **options: object) -> Measured:
    """Each window has the time limit, so it is no limit for the process."""
    name = f"rolling-{hours}h"
    run = measure(bench, name, _written(bench, name, ieee118(hours)), None, **_options(bench), **options)
    times = duration(run.trace.seconds), memory(run.trace.peak_memory)
    row(f"{hours} h", figure(run.cost), run.status, run.stop_reason, *times, run.checks)
    return run


@contextmanager
def _memory_samples() -> Iterator[list[tuple[float, int]]]:
    """The resident bytes of the processes that the block starts, by the seconds since the first began."""
    samples: list[tuple[float, int]] = []
    finished = Event()

    def watch() -> None:
        launched = None
        while not finished.wait(SAMPLE_SECONDS):
            with suppress(psutil.NoSuchProcess):
                if children := psutil.Process().children(recursive=True):
                    launched = launched or time.perf_counter()
                    size = sum(child.memory_info().rss for child in children)
                    samples.append((time.perf_counter() - launched, size))

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield samples
    finally:
        finished.set()
        watcher.join()


def _options(bench: Bench) -> dict[str, float]:
    limit = bench.options.time_limit
    return {"gap": bench.options.gap} | ({} if limit is None else {"time-limit": limit})


def _flags(bench: Bench) -> list[str]:
    return [f"--{name}={value:g}" for name, value in _options(bench).items()]


def _written(bench: Bench, name: str, case: xr.Dataset) -> Path:
    htuc.write_case(case, path := bench.folder / f"{name}.nc")
    return path
