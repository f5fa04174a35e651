"""What a worker does with one member of an ensemble. Whatever goes wrong there becomes its reason."""

import logging
import warnings
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from htuc.benders.solve import solve_case
from htuc.case.checks import case_faults
from htuc.errors import CaseError, UsageError
from htuc.pipelines.job import Job
from htuc.pipelines.rolling import solve_rolling
from htuc.result import Result, has_schedule
from htuc.validator import check

logger = logging.getLogger("htuc")


@dataclass(frozen=True)
class Task:
    series: xr.Dataset
    """The variables in which this member differs from the others."""
    warm_start: Result | None
    """Its own earlier schedule. The cuts are in the job."""
    wants_cuts: bool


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
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = self._solve(task)
            except Exception as error:
                logger.debug("a member of the ensemble failed", exc_info=True)
                outcome = failed(error)
        return replace(outcome, warnings=tuple((str(found.message), found.category) for found in caught))

    def _solve(self, task: Task) -> Outcome:
        case, job = task.series.merge(self.shared, join="exact", compat="override"), self.job
        case.attrs = self.shared.attrs
        if faults := case_faults(case):
            raise CaseError(faults)
        if task.warm_start is not None and job.warm_start is not None:
            job = replace(job, warm_start=replace(task.warm_start, cuts=job.warm_start.cuts))
        fingerprint = job.fingerprint(case)
        job = replace(job, options=replace(job.options, workers=1))
        if job.rolls(case):
            result = solve_rolling(case, job)
        else:
            result = solve_case(case, job.options, customize=job.customize, warm_start=job.warm_start)
        schedule = result.schedule.assign_attrs(fingerprint=fingerprint)
        if len(result.diagnosis) and schedule.attrs["stop_reason"] != "interrupted":
            schedule.attrs["stop_reason"] += f": {result.diagnosis['message'].iloc[0]}"
        shares_cuts = task.wants_cuts and job.options.method == "price-cuts"
        return Outcome(schedule, result.diagnosis, result.cuts if shares_cuts else xr.Dataset())


def failed(error: Exception, cause: str = "failed") -> Outcome:
    """It has no fingerprint, so a later run tries it again."""
    kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
    reason = " ".join(f"{cause}: {kind}{error}".split())
    return Outcome(xr.Dataset(attrs={"status": "no_schedule", "stop_reason": reason}))


def reusable(found: Result, case: xr.Dataset, job: Job) -> bool:
    """Whether an earlier result answers this job. Its file may have been edited, so it is validated again."""
    try:
        same = not case_faults(case) and found.schedule.attrs["fingerprint"] == job.fingerprint(case)
        return same and (not has_schedule(found) or check(case, found.schedule).empty)
    except Exception:  # as `customize` may raise anything; the solve will report it
        return False
