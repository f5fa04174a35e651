"""Cases with a planted schedule: whether the search delivers on each, and whether its proofs hold."""

import os
import time
from argparse import ArgumentTypeError
from collections.abc import Collection, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import inf, isfinite, nan
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.bench import Bench
from benchmarks.measure import is_checked
from benchmarks.table import duration, figure, heading, row, say
from htuc import Iteration, check, check_bound, solve
from htuc.benders.audit import audit
from htuc.result import has_schedule
from htuc.testing import FEATURES, planted
from htuc.testing.planting.join import RIVER_FEATURES

LIMIT_R = 10
"""The time limit of a seed, unless one is given."""
NOISE = 1e-6
"""The share of a cost, or the amount below a cost of one, that is put down to rounding."""
PROVEN = 1e-3
NAMED_SETS = {"none": (), "all": FEATURES}
OF_UNITS_AND_GRIDS = tuple(
    it for it in FEATURES if it not in (*RIVER_FEATURES, "contingencies", "commitment")
)
FEATURE_SETS = (*((name,) for name in FEATURES), RIVER_FEATURES, OF_UNITS_AND_GRIDS)


def feature_set(name: str) -> tuple[str, ...]:
    """The features that a name stands for: "none", "all", or one or more joined by "+"."""
    features = NAMED_SETS.get(name, tuple(name.split("+")))
    if not set(features) <= set(FEATURES):
        raise ArgumentTypeError(f"{name} is not none, all, or some of {'+'.join(FEATURES)}")
    return features


class Outcome(NamedTuple):
    """What became of one seed. Costs, times and gaps that were not reached are infinite."""

    seed: int
    planted_cost: float
    status: str
    seconds: float
    first_seconds: float = inf
    """Until the first schedule."""
    cost: float = inf
    """Of a schedule that the validator has passed."""
    scale: float = inf
    """What the result's gap is a share of."""
    gap: float = inf
    highest_bound: float = nan
    """In the result, or in any row of its iteration table."""
    failed_certificates: int = 0
    """Also counts duals that are missing, or prove less than they should."""
    error: str = ""


def solve_seed(
    seed: int, gap: float = 1e-3, time_limit: float | None = None, features: Collection[str] = ()
) -> Outcome:
    """Solve one planted case in this process, and judge the result."""
    case, schedule = planted(seed, features=features)
    arrivals, started = [], time.perf_counter()

    def note(step: Iteration) -> None:
        if isfinite(step.cost):
            arrivals.append(time.perf_counter() - started)

    try:
        result = solve(case, gap=gap, time_limit=time_limit, workers=1, callback=note)
    except Exception as error:  # one seed's fault is its own, and the rest still run
        return Outcome(seed, schedule.cost, "error", time.perf_counter() - started, error=repr(error))
    seconds = time.perf_counter() - started
    checked = check_bound(case, result.duals) if result.duals.data_vars else nan
    bounds = np.append(result.iterations.get("lower_bound", []), [result.lower_bound, checked])
    unchecked = isfinite(result.lower_bound) and not is_checked(result, checked)
    outcome = Outcome(
        seed,
        schedule.cost,
        result.status,
        seconds,
        highest_bound=np.fmax.reduce(bounds),
        failed_certificates=len(audit(case, result.cuts)) + unchecked,
    )
    if not has_schedule(result) or len(check(case, result.schedule)):
        return outcome
    proven = result.gap if isfinite(result.gap) else inf
    parts = result.schedule.attrs
    scale = abs(parts.get("operating_cost", result.cost)) + abs(parts.get("future_cost_change", 0.0))
    first_seconds = min(arrivals, default=seconds)
    return outcome._replace(first_seconds=first_seconds, cost=result.cost, scale=scale, gap=proven)


def sweep(bench: Bench) -> None:
    offered = {f"planted-{seed}": seed for seed in range(bench.options.seeds)}
    if seeds := [offered[name] for name in bench.chosen(offered)]:
        for features in bench.options.features:
            _sweep(bench, seeds, features)


def _sweep(bench: Bench, seeds: list[int], features: tuple[str, ...]) -> None:
    options, r = bench.options, bench.r
    asked = f", features={list(features)}" if features else ""
    limit = options.time_limit or round(LIMIT_R * r, 1)
    heading(
        "Generated cases" + (f" with {', '.join(features)}" if features else ""),
        f"`htuc.solve(htuc.testing.planted(seed{asked}).case, gap={options.gap:g}, time_limit={limit:g}, "
        f"workers=1)` for {len(seeds):,} seeds, {options.processes} at a time. The processes are "
        "long-lived and have one BLAS thread each. Times count from the call.",
        *("requirement", "cases that meet it", "seeds that do not"),
    )
    record, outcomes = bench.folder / f"{'-'.join(['generated', *features])}.csv", []
    solve_one = partial(solve_seed, gap=options.gap, time_limit=limit, features=features)
    with quiet_pool(options.processes) as pool:
        for outcome in pool.map(solve_one, seeds):
            outcomes.append(outcome)
            runs = pd.DataFrame(outcomes).set_index("seed")
            runs.to_csv(record)  # as they come, since a sweep takes an hour
    for requirement, missed in failures(runs, options.gap, r).items():
        row(requirement, f"{(~missed).sum():,} of {len(runs):,}", _listed(runs.index[missed]))
    _say_figures(runs, limit, r)


def failures(runs: pd.DataFrame, gap: float, r: float) -> dict[str, pd.Series]:
    """For each requirement, whether each row of outcomes misses it."""
    valid, known = np.isfinite(runs["cost"]), np.minimum(runs["cost"], runs["planted_cost"])
    noise = NOISE * known.abs().clip(lower=1)
    dearer = runs["cost"] - runs["planted_cost"] > gap * runs["scale"] + noise
    return {
        "no exception": runs["error"] != "",
        "a valid schedule": ~valid,
        "a valid schedule within 1 R": runs["first_seconds"] > r,
        "a schedule no dearer than the planted one, beyond the gap asked": ~valid | dearer,
        "no bound above the planted or the found cost": runs["highest_bound"] > known + noise,
        "not called infeasible": runs["status"] == "infeasible",
        "every certificate, and the checked bound, is proven again": runs["failed_certificates"] > 0,
    }


def _say_figures(runs: pd.DataFrame, limit: float, r: float) -> None:
    for name, moment in (("first_seconds", "first schedule"), ("seconds", "end")):
        median, worst = (duration(_quantile(runs[name], share), r) for share in (0.5, 1))
        say(f"\nTime to the {moment}: median {median}, worst {worst} (seed {runs[name].idxmax()}).")
    say(f"\nSeeds that ran to the time limit: {_listed(runs.index[runs['seconds'] >= limit])}.")
    median, high = (figure(_quantile(runs["gap"], share), ".3%") for share in (0.5, 0.9))
    say(
        f"\n{(runs['gap'] <= PROVEN).sum():,} of {len(runs):,} are proven within {PROVEN:.1%}. "
        f"Proven gap: median {median}, 90th percentile {high}."
    )
    for seed, error in runs["error"][runs["error"] != ""].items():
        say(f"\nSeed {seed} raised `{error}`.")


def _quantile(values: pd.Series, share: float) -> float:
    """One of the values, since interpolation fails next to an infinite one."""
    return float(np.quantile(values, share, method="higher"))


def _listed(seeds: Iterable[int]) -> str:
    return ", ".join(map(str, seeds)) or "none"


def quiet_pool(processes: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(processes, get_context("spawn"), _use_one_thread)


def _use_one_thread() -> None:
    """For the libraries that are loaded, and for those that a solver loads later."""
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
