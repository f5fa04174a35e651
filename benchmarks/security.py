"""Secure schedules against their targets, what security costs, and how time grows with the contingencies."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from pypower.api import ppoption, runpf
from scipy.io import loadmat

import htuc
from benchmarks.bench import Bench
from benchmarks.measure import measure
from benchmarks.table import duration, excess, figure, heading, memory, row, verdict
from htuc.case.contingencies import without_contingencies


class Target(NamedTuple):
    gap: float
    within: float
    """In R."""
    cost: float = np.inf


PEAK = "rts79-secure-peak"
TARGETS = {
    PEAK: Target(0.01, 0.5, 67_811),
    "rts79-secure": Target(0.01, 6),
    "ieee118-secure": Target(0.015, 20),
}
INSECURE_GAP = 1e-3
SAMPLE = 50
"""States of each result that PYPOWER checks."""
SHARES = (0, 1 / 8, 1 / 4, 1 / 2, 1)


def targets(bench: Bench) -> None:
    if not (cases := _cases(bench)):
        return
    r = bench.r
    heading(
        "Security",
        "`htuc solve CASE --gap GAP`, as a whole process. The insecure cost is that of the case without "
        f"contingencies, at a gap of {INSECURE_GAP:.1%}; `htuc.with_secure_states` screens that schedule. "
        f"PYPOWER solves the power flows of {SAMPLE} stored states, drawn at random, from flat load buses.",
        *("case", "states", "target", "first secure schedule", "end", "cost", "proven bound", "gap"),
        *("peak memory", "checks", "insecure cost", "price of security", "pairs that the insecure one fails"),
        "PYPOWER's largest difference",
    )
    for name, case in cases.items():
        target, states = TARGETS[name], case.sizes["contingency"] * case.sizes["hour"]
        run = measure(bench, name, _stored(bench, name, case), bench.options.time_limit, gap=target.gap)
        met = run.gap <= target.gap and run.cost <= target.cost and run.trace.seconds <= target.within * r
        aim = figure(target.cost) if np.isfinite(target.cost) else f"{target.gap:.1%}"
        insecure = htuc.solve(without_contingencies(case), gap=INSECURE_GAP)
        failed = htuc.check(case, htuc.with_secure_states(case, insecure.schedule))
        row(
            name,
            figure(states),
            f"{aim} in {target.within} R, {verdict(met)}",
            duration(run.time_to_cost(), r),
            duration(run.trace.seconds, r),
            *(figure(run.cost, ",.2f"), figure(run.lower_bound), figure(run.gap, ".3%")),
            *(memory(run.trace.peak_memory), run.checks, figure(insecure.cost)),
            excess(run.cost, insecure.cost),
            figure(len(failed.drop_duplicates(["contingency", "hour"]))),
            _by_pypower(bench.folder / f"{name}.result.nc") if np.isfinite(run.cost) else run.status,
        )


def growth(bench: Bench) -> None:
    if not (cases := {name: case for name, case in _cases(bench).items() if name != PEAK}):
        return
    r = bench.r
    heading(
        "Time by the number of contingencies",
        "`htuc solve CASE` at the gap of its target. Each list is random, and holds the one before it.",
        *("case", "contingencies", "first schedule", "end", "cost", "gap", "peak memory", "checks"),
    )
    for name, whole in cases.items():
        order = np.random.default_rng(0).permutation(whole.sizes["contingency"])
        for count in (round(share * len(order)) for share in SHARES):
            case = whole.isel(contingency=np.sort(order[:count])) if count else without_contingencies(whole)
            label = f"{name}-{count}"
            run = measure(bench, label, _stored(bench, label, case), None, gap=TARGETS[name].gap)
            row(
                *(name, count, duration(run.time_to_cost(), r), duration(run.trace.seconds, r)),
                *(figure(run.cost), figure(run.gap, ".3%"), memory(run.trace.peak_memory), run.checks),
            )


def _cases(bench: Bench) -> dict[str, xr.Dataset]:
    paths = {name: bench.outside(f"cases/{name.removesuffix('-peak')}.nc") for name in bench.chosen(TARGETS)}
    cases = {name: htuc.read_case(path) for name, path in paths.items() if path}
    return {name: _peak_hour(case) if name == PEAK else case for name, case in cases.items()}


def _peak_hour(case: xr.Dataset) -> xr.Dataset:
    """With every unit on, and no past."""
    case = case.isel(hour=[int(case["p_load"].sum("bus").values.argmax())])
    case = case.drop_vars(["initial_p", "initial_hours", "reserve"], errors="ignore")
    return case.assign(must_run=(case["p_max"] > 0).broadcast_like(case["unit"]))


def _stored(bench: Bench, name: str, case: xr.Dataset) -> Path:
    htuc.write_case(case, path := bench.folder / f"{name}.nc")
    return path


def _by_pypower(path: Path) -> str:
    """Over the sample: in voltage magnitude, and in the active output of the slack bus."""
    result, file, worst = htuc.read_result(path), path.with_suffix(".mat"), np.zeros(2)
    pairs = result.schedule["secure_price"].to_series().index
    for at in np.random.default_rng(0).permutation(len(pairs))[:SAMPLE]:
        result.to_matpower(file, pairs[at][1], after=pairs[at][0])
        stored = loadmat(file, simplify_cells=True)["mpc"]
        start = {key: np.copy(stored[key]) for key in ("bus", "gen", "branch")}
        start["bus"][start["bus"][:, 1] == 1, 7] = 1
        flow, converged = runpf(
            start | {"version": "2", "baseMVA": stored["baseMVA"]}, ppoption(VERBOSE=0, OUT_ALL=0)
        )
        if not converged:
            return f"**no power flow after {pairs[at][0]} in hour {pairs[at][1]}**"
        differences = (
            flow[key][:, column] - stored[key][:, column] for key, column in (("bus", 7), ("gen", 1))
        )
        worst = np.maximum(worst, [abs(it).max() for it in differences])
    return f"{worst[0]:.1e} pu, {worst[1]:.1e} MW"
