"""What a worker does with one member of an ensemble. Whatever goes wrong there becomes its reason."""

import logging
import time
import warnings
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from htuc.benders.ending import OUT_OF_MEMORY, stopped
from htuc.benders.solve import solve_case
from htuc.benders.workers import WORKER_LOST
from htuc.case.checks import case_faults
from htuc.deadline import Deadline, Stop
from htuc.errors import CaseError, UsageError
from htuc.notices import logged
from htuc.pipelines.job import Job
from htuc.pipelines.rolling import solve_rolling
from htuc.pipelines.stitching import network_cuts
from htuc.result import Result, has_schedule
from htuc.validator import check
from htuc.watchdog import enforced

logger = logging.getLogger("htuc")


@dataclass(frozen=True)
class Task:
    series: xr.Dataset
    """The variables in which this member differs from the others."""
    warm_start: Result | None
    """Its own earlier schedule. The cuts are in the job."""
    wants_cuts: bool
    time_limit: float | None


@dataclass(frozen=True)
class Outcome:
    schedule: xr.Dataset
    diagnosis: pd.DataFrame | None = None
    cuts: xr.Dataset = field(default_factory=xr.Dataset)
    warnings: tuple[tuple[str, type[Warning]], ...] = ()

    @property
    def interrupted(self) -> bool:
        return bool(self.schedule.attrs["stop_reason"] == "interrupted")


@dataclass(frozen=True)
class MemberSolver:
    shared: xr.Dataset
    """The network, the units and all else that the members have in common."""
    job: Job

    def __call__(self, task: Task) -> Outcome:
        with warnings.catch_warnings(record=True) as caught, logged(apart=True):
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = self._solve(task)
            except Stop as stop:
                attrs = {"status": "no_schedule", "stop_reason": str(stop)}
                outcome = Outcome(xr.Dataset(attrs=attrs), stopped(str(stop), "building the model"))
            except Exception as error:
                logger.debug("a member of the ensemble failed", exc_info=True)
                outcome = failed(error)
        return replace(outcome, warnings=tuple((str(found.message), found.category) for found in caught))

    def _solve(self, task: Task) -> Outcome:
        started = time.time()
        case, job = task.series.merge(self.shared, join="exact", compat="override"), self.job
        case.attrs = self.shared.attrs
        if faults := case_faults(case):
            raise CaseError(faults)
        if task.warm_start is not None and job.warm_start is not None:
            job = replace(job, warm_start=replace(task.warm_start, cuts=job.warm_start.cuts))
        fingerprint = _fingerprint(case, job, started)
        job = replace(job, options=replace(job.options, workers=1, time_limit=task.time_limit))
        if job.rolls(case):
            result = solve_rolling(case, job)
        else:
            result = solve_case(
                case,
                job.options,
                customize=job.customize,
                warm_start=job.warm_start,
                started=started,
                search=job.search,
            )
        if any(failure in result.schedule.attrs["stop_reason"] for failure in (OUT_OF_MEMORY, WORKER_LOST)):
            fingerprint = ""  # a later run tries it again
        schedule = result.schedule.assign_attrs(fingerprint=fingerprint)
        if len(result.diagnosis) and schedule.attrs["stop_reason"] != "interrupted":
            schedule.attrs["stop_reason"] += f": {result.diagnosis['message'].iloc[0]}"
        shares_cuts = task.wants_cuts and job.options.method == "price-cuts"
        return Outcome(schedule, result.diagnosis, network_cuts(result.cuts) if shares_cuts else xr.Dataset())


def failed(error: Exception, cause: str = "failed") -> Outcome:
    """It has no fingerprint, so a later run tries it again."""
    kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
    reason = " ".join(f"{cause}: {kind}{error}".split())
    return Outcome(xr.Dataset(attrs={"status": "no_schedule", "stop_reason": reason}))


def reusable(found: Result, case: xr.Dataset, job: Job) -> bool:
    """Whether an earlier result answers this job. Its file may have been edited, so it is validated again."""
    try:
        stored = found.schedule.attrs["fingerprint"]
        same = not case_faults(case) and stored == _fingerprint(case, job, time.time())
        return same and (not has_schedule(found) or check(case, found.schedule).empty)
    except (Exception, Stop):  # as `customize` may raise anything, or be slow; the solve will report it
        Deadline().enforce()
        return False


def _fingerprint(case: xr.Dataset, job: Job, started: float) -> str:
    """With `customize` it takes a model, so it is under the member's time limit."""
    deadline = Deadline.after(started, job.options.time_limit if job.customize else None)
    return enforced(deadline, lambda: job.fingerprint(case))
