"""The usual practice: commit under the DC power flow, then dispatch that commitment under the AC one."""

import time
from dataclasses import replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks.dc_commitment import Commitment
from benchmarks.peer import GAP, STOPPED, decisions, serve
from htuc.arrays import Floats
from htuc.benders.price_cuts.offers import Reference, offers
from htuc.benders.problem import Problem
from htuc.case.curves import has_future_cost, head_matters
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.backends import choose
from htuc.nlp.dispatch import dispatch
from htuc.nlp.hourly import price_hour
from htuc.nlp.problem import Settings
from htuc.nlp.program import Watched

STOP_REASONS = {"optimal": "gap reached", "time_limit": STOPPED}


def solve(case: xr.Dataset, seconds: float) -> xr.Dataset:
    if head_matters(case).any() or has_future_cost(case):
        return xr.Dataset(attrs={"stop_reason": "the DC model has no head and no future cost"})
    started, dc = time.perf_counter(), Commitment(case)
    status, condition = dc.model.solve("highs", io_api="direct", time_limit=seconds, mip_rel_gap=GAP)
    facts = {
        "stop_reason": STOP_REASONS.get(condition, condition),
        "dc_seconds": time.perf_counter() - started,
    }
    if status != "ok" or not np.isfinite(dc.model.objective.value):
        return xr.Dataset(attrs=facts)

    problem, settings = Problem.of(case), Settings(choose(None))
    master = problem.master
    x = np.zeros(master.program.width)
    for name in master.columns.keys() - {"q"}:
        values = dc[name].solution.transpose(*master.columns[name].dims).values
        x[master[name]] = values.round() if name in ("on", "start", "stop") else values
    with threadpool_limits(1):
        mismatch = _least_mismatch(problem, x, settings)
        short = mismatch > POWER_TOLERANCE
        found = None if short.any() else dispatch(problem.grids, problem.horizon(x, Watched.none()), settings)
    facts |= {
        "dc_cost": master.value(x),
        "dc_gap": dc.model.solver_model.getInfo().mip_gap,
        "infeasible_hours": int(short.sum()),
        "unsolved_hours": int(np.isnan(mismatch).sum()),
        "worst_mismatch": np.nan_to_num(mismatch).max(),
    }
    if found is None:
        return xr.Dataset(attrs=facts)
    return decisions(problem, found.x, found.ac.angle, found.ac.magnitude).assign_attrs(facts)


def _least_mismatch(problem: Problem, x: Floats, settings: Settings) -> Floats:
    """The MW plus Mvar that each hour lacks with the commitment of x. NaN where the NLP fails."""
    reference = Reference(x, problem.master.program.cost, np.zeros(problem.master.injections.columns.shape))
    hours = offers(problem, reference, np.arange(problem.hours), Watched.none())
    free = (replace(hour, cost=0 * hour.cost, quadratic=0 * hour.quadratic, penalty=1.0) for hour in hours)
    found = (price_hour(problem.grids, hour, settings) for hour in free)
    return problem.grids.base_mva * np.array([np.nan if hour is None else hour.mismatch for hour in found])


if __name__ == "__main__":
    serve(solve)
