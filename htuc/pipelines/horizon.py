"""One horizon: solved whole, in windows, or whole from a draft made in windows."""

import warnings
from collections.abc import Callable
from functools import partial
from math import isfinite

import xarray as xr

from htuc.benders.run import Run
from htuc.benders.solve import MakeWorkers, solve_case
from htuc.case.screening import screen
from htuc.deadline import Deadline, Stop
from htuc.errors import CaseWarning
from htuc.pipelines.job import Job
from htuc.pipelines.plan import plan_water
from htuc.pipelines.rolling import Rolling
from htuc.progress import Iteration
from htuc.result import Result, has_schedule

DRAFT_WINDOW, DRAFT_LOOKAHEAD = 24, 8
"""In steps."""


def solve_horizon(
    case: xr.Dataset,
    job: Job,
    *,
    callback: Callable[[Iteration], object] | None = None,
    checkpoint: Callable[[Result], None] | None = None,
    make_workers: MakeWorkers | None = None,
    earlier: Result | None = None,
) -> Result:
    """Solve a checked case that is no ensemble: whole, or in windows, resuming those of `earlier`."""

    def whole() -> Result:
        return solve_case(
            case,
            job.options,
            customize=job.customize,
            callback=callback,
            checkpoint=checkpoint,
            warm_start=job.warm_start,
            make_workers=make_workers,
            draft=partial(_draft, case) if job.options.method == "price-cuts" else None,
        )

    if not job.rolls(case):
        return whole()
    rolling = Rolling(case, job, callback, make_workers, Deadline())
    try:
        plan = None if len(screen(rolling.stitched.case)) else plan_water(rolling.stitched.case, Deadline())
        if plan is None:  # the linear rules conflict, which the whole solve soon proves and explains
            return whole()
        rolling.resume(earlier)
        return rolling.run(plan, checkpoint)
    except Stop as stop:
        return rolling.result(str(stop))
    except KeyboardInterrupt:
        return rolling.result("interrupted")


def _draft(case: xr.Dataset, run: Run) -> Result | None:
    """A commitment and cuts to begin with, from each window's first schedule. It ignores `customize`."""

    def progress(row: Iteration) -> None:
        if row.stage == "window":
            run.log("draft")
        elif isfinite(row.trial_cost):
            raise Stop("first schedule")

    step = run.problem.step
    job = Job(run.options, window=DRAFT_WINDOW * step, lookahead=DRAFT_LOOKAHEAD * step)
    rolling = Rolling(case, job, progress, None, run.deadline)
    if (plan := plan_water(rolling.stitched.case, run.deadline)) is None:
        return None
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        found = rolling.run(plan, None)
    run.deadline.enforce()
    return found if has_schedule(found) else None
