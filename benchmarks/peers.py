"""Other ways to a schedule. Each peer runs as a process of its own, and htuc's validator judges it."""

from dataclasses import dataclass, field
from importlib.util import find_spec
from math import isfinite, nan
from pathlib import Path
from typing import Any

import htuc
from benchmarks.bench import Bench
from benchmarks.cases import TARGETS
from benchmarks.measure import Measured, measure
from benchmarks.peer import GAP, LOSS_ALLOWANCE, STOPPED
from benchmarks.process import Trace, run_python
from benchmarks.table import UNKNOWN, duration, excess, figure, heading, memory, row, say, verdict
from htuc.result import read_groups
from htuc.validator import schedule_cost

PEERS = ("bonmin", "pypsa")
METHODS = {"wscc9": ("price-cuts", "strong-cuts"), "rts79": ("price-cuts",)}
COST_FORMS = ("plain", "perspective")
PAPER_MARGIN = 7.7
"""Amjady and Ansari's time for branch and bound over that of their method, on their 9-bus case."""


@dataclass(frozen=True)
class Answer:
    trace: Trace
    stop_reason: str
    checks: str = "no schedule"
    cost: float = nan
    """NaN unless the schedule is valid."""
    facts: dict[str, Any] = field(default_factory=dict)


def compare(bench: Bench) -> None:
    for peer, package, table in zip(PEERS, ("casadi", "pypsa"), (_bonmin, _usual_practice), strict=True):
        if bench.options.peer not in (None, peer):
            continue
        if find_spec(package):
            table(bench)
        else:
            say(f"\nSkipped: {peer} needs the package {package}, from the extra `benchmarks`.")


def _ask(bench: Bench, module: str, name: str, case: Path, allowed: float, *variant: str) -> Answer:
    output = bench.folder / ".".join([name, module, *variant, "nc"])
    output.unlink(missing_ok=True)
    command = ["-m", f"benchmarks.{module}", case, output, bench.options.peer_limit, *variant]
    trace = run_python(command, output.with_suffix(".log"), allowed)
    if not output.exists():
        return Answer(trace, f"**{trace.failure}**")
    schedule, dataset = read_groups(output)[""], htuc.read_case(case)
    facts, reason = schedule.attrs, schedule.attrs["stop_reason"]
    if "p" not in schedule:
        return Answer(trace, reason, facts=facts)
    if len(violations := htuc.check(dataset, schedule)):
        return Answer(trace, reason, f"**{len(violations)} violations**", facts=facts)
    return Answer(trace, reason, "valid", schedule_cost(dataset, schedule), facts)


def _bonmin(bench: Bench) -> None:
    if not (paths := bench.cases(METHODS)):
        return
    limit = bench.options.peer_limit
    heading(
        "Branch and bound on the undecomposed problem",
        "Bonmin's B-BB gets htuc's own presolved linear rows and exact derivatives, once with the plain "
        "quadratic cost a·p² and once with its tighter perspective form a·p²/on. Every solver has a gap of "
        f"{GAP:.1%} and a limit of {limit:g} s (of processor time for Bonmin). Times are of whole processes. "
        "A margin is Bonmin's time over htuc's; where Bonmin had not finished, it is a lower bound. "
        f"The paper's margin is {PAPER_MARGIN}×.",
        *("case", "solver", "cost", "over best known", "proven gap", "stop", "total time"),
        *(f"margin over {form}" for form in COST_FORMS),
        "checks",
    )
    for name, path in paths.items():
        best, peers = TARGETS[name].best_known, []
        for form in COST_FORMS:
            peers.append(peer := _ask(bench, "bonmin", name, path, limit, form))
            row(
                *(name, f"Bonmin, {form}", figure(peer.cost), excess(peer.cost, best), UNKNOWN),
                *(peer.stop_reason, duration(peer.trace.seconds), UNKNOWN, UNKNOWN, peer.checks),
            )
        for method in METHODS[name]:
            run = measure(bench, f"{name}.{method}.peer", path, limit, method=method, gap=GAP)
            row(
                *(name, method, figure(run.cost), excess(run.cost, best), figure(run.gap, ".3%")),
                *(run.stop_reason, duration(run.trace.seconds)),
                *(_margin(peer, run, method) for peer in peers),
                run.checks,
            )


def _margin(peer: Answer, run: Measured, method: str) -> str:
    """Only where htuc finished with a valid schedule, and Bonmin finished with one or ran out of time."""
    unfinished = peer.trace.killed or peer.stop_reason == STOPPED
    if not (isfinite(run.cost) and (unfinished or isfinite(peer.cost))):
        return UNKNOWN
    if run.trace.exit_status or run.stop_reason == "time limit":
        return UNKNOWN
    ratio = peer.trace.seconds / run.trace.seconds
    text = f"{'at least ' * unfinished}{ratio:.1f}×"
    if method != "strong-cuts":
        return text
    undecided = unfinished and ratio <= PAPER_MARGIN
    return f"{text}, {'undecided at this limit' if undecided else verdict(ratio > PAPER_MARGIN)}"


def _usual_practice(bench: Bench) -> None:
    if not (paths := bench.cases(TARGETS)):
        return
    limit = bench.options.peer_limit
    heading(
        "A DC commitment from PyPSA, then AC dispatch",
        f"HiGHS has a gap of {GAP:.1%} and a limit of {limit:g} s. Load is raised by {LOSS_ALLOWANCE:.0%} "
        "for losses; ramps, reserve, water and start-up tiers are exact. An hour is AC-infeasible if a local "
        "solve cannot balance it with the committed units, even free of ramps, reserve and water. If no hour "
        "is, the whole day is dispatched.",
        *("case", "DC cost", "DC gap", "DC stop", "DC time", "AC-infeasible hours", "worst mismatch"),
        *("AC cost", "over best known", "total time", "peak memory", "checks"),
    )
    for name, path in paths.items():
        peer = _ask(bench, "dc_then_ac", name, path, 2 * limit)
        facts, unsolved = peer.facts, peer.facts.get("unsolved_hours", 0)
        row(
            name,
            figure(facts.get("dc_cost", nan)),
            figure(facts.get("dc_gap", nan), ".2%"),
            peer.stop_reason,
            figure(facts.get("dc_seconds", nan), ".1f", " s"),
            figure(facts.get("infeasible_hours", nan)) + (f", {unsolved} unsolved" if unsolved else ""),
            figure(facts.get("worst_mismatch", nan), ",.2f", " MW + Mvar"),
            figure(peer.cost),
            excess(peer.cost, TARGETS[name].best_known),
            duration(peer.trace.seconds),
            memory(peer.trace.peak_memory),
            peer.checks,
        )
