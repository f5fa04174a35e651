"""What each step of the default method earns: the same cases, with one step switched off at a time."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, as_completed
from functools import partial, wraps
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
from benchmarks.table import figure, heading, row
from htuc.benders.price_cuts import loop
from htuc.benders.price_cuts.agenda import Step
from htuc.benders.price_cuts.state import State
from htuc.testing import planted

NOTHING = "nothing"
Task = tuple[str, int | Path]
Figures = dict[str, float]


def solve_without(step: str, source: int | Path, gap: float, limit: float | None) -> Figures:
    """The figures of one run, and each step's number of rounds. `source` is a file, or a seed to plant."""
    case = planted(source).case if isinstance(source, int) else source
    rounds, work = Counter[str](), {"first": inf, "end": 0.0}

    def counted(each: Step) -> Step:
        @wraps(each)
        def count(state: State) -> Iterator[bool]:
            for worked in each(state):
                rounds[each.__name__] += worked
                work.update(
                    first=min(work["first"], state.run.work if state.run.best else inf), end=state.run.work
                )
                yield worked

        return count

    with patch.object(
        loop, "STEPS", [counted(each) for each in loop.STEPS if each.__name__ not in step.split("+")]
    ):
        result = htuc.solve(case, gap=gap, time_limit=limit, workers=1)
    figures = {"cost": result.cost, "gap": result.gap, **work}
    return {name: inf if np.isnan(value) else value for name, value in figures.items()} | rounds


def switch_off(bench: Bench) -> None:
    options = bench.options
    groups = {name: [path] for name, path in bench.cases(TARGETS).items()}
    if bench.chosen(["planted"]):
        groups["planted"] = list(range(options.seeds))
    steps = [NOTHING, *(options.without or (step.__name__ for step in loop.STEPS))]
    with quiet_pool(options.processes) as pool:
        for name, group in groups.items():
            solve = partial(_runs, pool, bench.folder / f"steps-{name}.jsonl", options)
            whole = solve([(NOTHING, source) for source in group])
            # Runs repeat, so a run without a step that had no round is the whole run again.
            tasks = [(step, source) for source, step in product(group, steps)]
            others = solve(
                [task for task in tasks if any(map(whole[NOTHING, task[1]].get, task[0].split("+")))]
            )
            runs = pd.DataFrame({task: others.get(task, whole[NOTHING, task[1]]) for task in tasks}).T
            _tabulate(name, runs.rename_axis(["step", "source"]), steps, options.gap)


def _runs(pool: Executor, journal: Path, options: Namespace, tasks: list[Task]) -> dict[Task, Figures]:
    """Each is written down as it ends, so that a run with `--keep` can go on where it was stopped."""
    journal.touch()
    known = dict(json.loads(line) for line in journal.read_text().splitlines())
    settings = options.gap, options.time_limit
    keys = {task: " ".join(map(str, task + settings)) for task in tasks}
    due = {
        pool.submit(solve_without, *task, *settings): key for task, key in keys.items() if key not in known
    }
    for future in as_completed(due):
        known[due[future]] = future.result()
        with journal.open("a") as file:
            print(json.dumps([due[future], future.result()]), file=file)
    return {task: known[key] for task, key in keys.items()}


def _tabulate(name: str, runs: pd.DataFrame, steps: list[str], gap: float) -> None:
    heading(
        f"Steps switched off: {name}",
        f"`htuc.solve(case, gap={gap:g}, workers=1)`. Costs count from each case's cheapest run. "
        "Means are over the runs with a schedule, or with a bound. Work is counted as the search does.",
        *(
            "without",
            "schedules",
            "mean extra cost",
            "gap closed",
            "mean gap",
            "work to the first",
            "to the end",
        ),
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
            *(figure(means[moment], ".1f") for moment in ("first", "end")),
        )
