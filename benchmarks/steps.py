"""What each step of the default method earns: the same cases, with one step switched off at a time."""

import time
from itertools import product
from math import inf
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import htuc
from benchmarks.bench import Bench
from benchmarks.cases import TARGETS
from benchmarks.generated import quiet_pool
from benchmarks.table import duration, figure, heading, row
from htuc.benders.price_cuts import loop
from htuc.testing import planted

NOTHING = "nothing"


def solve_without(step: str, source: int | Path, gap: float, limit: float | None) -> dict[str, float]:
    """`source` is a case's file, or the seed of a planted one."""
    case = planted(source).case if isinstance(source, int) else source
    started = time.perf_counter()
    with patch.object(loop, "STEPS", [each for each in loop.STEPS if each.__name__ != step]):
        result = htuc.solve(case, gap=gap, time_limit=limit, workers=1)
    table = result.iterations.to_dataframe()
    first = table["seconds"][table["cost"].notna()].min()
    figures = {"cost": result.cost, "gap": result.gap, "first": first, "end": time.perf_counter() - started}
    return {name: inf if np.isnan(value) else value for name, value in figures.items()}


def switch_off(bench: Bench) -> None:
    options = bench.options
    groups = {name: [path] for name, path in bench.cases(TARGETS).items()}
    if bench.chosen(["planted"]):
        groups["planted"] = list(range(options.seeds))
    steps = [NOTHING, *(options.without or (step.__name__ for step in loop.STEPS))]
    with quiet_pool(options.processes) as pool:
        for name, sources in groups.items():
            tasks = product(steps, sources)
            futures = {
                task: pool.submit(solve_without, *task, options.gap, options.time_limit) for task in tasks
            }
            runs = pd.DataFrame({task: future.result() for task, future in futures.items()}).T
            runs.to_csv(bench.folder / f"steps-{name}.csv")
            _tabulate(name, runs.rename_axis(["step", "source"]), steps, options.gap)


def _tabulate(name: str, runs: pd.DataFrame, steps: list[str], gap: float) -> None:
    heading(
        f"Steps switched off: {name}",
        f"`htuc.solve(case, gap={gap:g}, workers=1)`. Costs count from each case's cheapest run. "
        "Means are over the runs with a schedule, or with a bound.",
        *("without", "schedules", "mean extra cost", "gap closed", "mean gap", "mean first", "mean end"),
    )
    runs["extra"] = runs["cost"] / runs["cost"].groupby("source").transform("min") - 1
    for step in steps:
        own = runs.loc[step]
        means = own.replace(inf, np.nan).mean()
        row(
            step,
            f"{np.isfinite(own['cost']).sum()} of {len(own)}",
            figure(means["extra"], ".3%"),
            (own["gap"] <= gap).sum(),
            figure(means["gap"], ".3%"),
            *(duration(means[moment]) for moment in ("first", "end")),
        )
