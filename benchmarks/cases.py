"""The benchmark cases against their best known costs and their targets."""

from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.measure import Measured, measure
from benchmarks.table import duration, excess, figure, heading, memory, row, verdict
from htuc.benders.options import Options


class Target(NamedTuple):
    best_known: float
    """The cost of a schedule that passed an independent check, to the nearest whole number."""
    cost: float
    cost_within: float
    gap: float
    gap_within: float
    first_within: float = 2
    """For a first valid schedule. All times are in R."""


TARGETS = {
    "wscc9": Target(61_410, 61_420, 0.2, 0.0001, 0.2),
    "rts79": Target(895_460, 895_550, 1, 0.0005, 0.7),
    "ieee118-thermal": Target(835_832, 836_100, 2, 0.001, 1),
    "ieee118-hydro7": Target(553_358, 556_350, 6, 0.01, 4),
    "ieee118-cascade": Target(789_295, 797_000, 10, 0.015, 4),
    "ieee118-units": Target(809_417, 809_417, 10, 0.04, 10),
    "four-reservoirs": Target(913_589, 913_680, 2, 0.001, 2),
    "ieee118-head": Target(814_251, 814_251, 15, 0.02, 10, first_within=4),
    "valve13": Target(17_964, 17_965, 2, 0.001, 2),
    "brazil-rivers": Target(-160_563_261, -160_563_261, 30, 0.002, 20, first_within=10),
}
GAP = min(target.gap for target in TARGETS.values())
"""Every case runs with the same settings, so with the tightest gap."""
AT_DEFAULTS = {
    "four-reservoirs": TARGETS["four-reservoirs"],
    "ieee118-head": TARGETS["ieee118-head"]._replace(gap=0.04, gap_within=15),
    "valve13": TARGETS["valve13"],
    "brazil-rivers": TARGETS["brazil-rivers"]._replace(gap=0.02, gap_within=30),
}
"""What a user who sets no option must get."""
END_WITHIN = 20
"""In R, for the run to stop by itself."""
STRONG_CUTS_SECONDS = 600


def targets(bench: Bench) -> None:
    _run_against(bench, TARGETS, GAP)


def defaults(bench: Bench) -> None:
    _run_against(bench, AT_DEFAULTS, Options().gap)


def _run_against(bench: Bench, goals: dict[str, Target], gap: float) -> None:
    if not (paths := bench.cases(goals)):
        return
    r, limit = bench.r, bench.options.time_limit
    heading(
        "Time to the targets",
        f"One run each of `htuc solve CASE --gap {gap}{f' --time-limit {limit:g}' if limit else ''}`. "
        "Times count from the launch of the process. Memory is summed over its workers too.",
        *("case", "first schedule", "cost target", "reached at", "gap target", "reached at"),
        *("cost", "over best known", "proven bound", "checked bound", "gap", "status", "stop"),
        *(f"end in {END_WITHIN} R", "peak memory", "checks"),
    )
    for name, path in paths.items():
        target, run = goals[name], measure(bench, name, path, limit, gap=gap)
        to_cost, to_gap = run.time_to_cost(target.cost), run.time_to_gap(target.gap)
        first, end = run.time_to_cost(), run.trace.seconds
        row(
            name,
            f"{duration(first, r)}, {verdict(first <= target.first_within * r)} ({target.first_within} R)",
            f"{target.cost:,} in {target.cost_within} R",
            f"{duration(to_cost, r)}, {verdict(to_cost <= target.cost_within * r)}",
            f"{target.gap:.2%} in {target.gap_within} R",
            f"{duration(to_gap, r)}, {verdict(to_gap <= target.gap_within * r)}",
            figure(run.cost),
            excess(run.cost, target.best_known),
            _bound(run, target),
            figure(run.checked_bound),
            figure(run.gap, ".3%"),
            run.status,
            run.stop_reason,
            f"{duration(end, r)}, {verdict(end <= END_WITHIN * r and run.stop_reason != 'time limit')}",
            memory(run.trace.peak_memory),
            run.checks,
        )


def _bound(run: Measured, target: Target) -> str:
    refuted = run.lower_bound > target.best_known + 0.5
    return figure(run.lower_bound) + refuted * ", **above the best known cost**"


def strong_cuts(bench: Bench) -> None:
    if not (paths := bench.cases(["wscc9", "ieee118-hydro7"])):
        return
    limit = bench.options.time_limit or STRONG_CUTS_SECONDS
    heading(
        "Method strong-cuts",
        f"`htuc solve CASE --method strong-cuts --time-limit {limit:g}`.",
        *("case", "first valid schedule", f"within {STRONG_CUTS_SECONDS} s", "cost", "over best known"),
        *("status", "stop", "total time", "peak memory", "checks"),
    )
    for name, path in paths.items():
        run = measure(bench, f"{name}.strong-cuts", path, limit, method="strong-cuts")
        row(
            name,
            duration(run.time_to_cost()),
            verdict(run.time_to_cost() <= STRONG_CUTS_SECONDS),
            figure(run.cost),
            excess(run.cost, TARGETS[name].best_known),
            run.status,
            run.stop_reason,
            duration(run.trace.seconds),
            memory(run.trace.peak_memory),
            run.checks,
        )
