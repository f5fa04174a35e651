"""The members of a stochastic solve, and what can be asked of some of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.benders.options import Options
from htuc.benders.solve import MakeWorkers, Search, Solve
from htuc.benders.stack import weights_of
from htuc.case.checks import case_faults, warn_about
from htuc.case.commitment import with_commitment
from htuc.case.defaults import complete
from htuc.case.labels import label_text
from htuc.case.members import member_case, member_schedule
from htuc.case.uncertainty import Risk, probabilities
from htuc.deadline import Deadline
from htuc.errors import CaseError
from htuc.notices import notify
from htuc.pipelines.crews import Crew, Work
from htuc.pipelines.ensemble import Ensemble
from htuc.pipelines.job import Job
from htuc.progress import Iteration
from htuc.result import Result

MakeCrew = Callable[[Work, int], Crew]
"""For so many tasks."""


@dataclass(frozen=True)
class Futures:
    case: xr.Dataset
    dim: str
    chances: Floats
    """They add up to one."""
    risk: Risk
    job: Job
    deadline: Deadline
    make_workers: MakeWorkers | None
    make_crew: MakeCrew

    @property
    def every(self) -> Indices:
        return np.arange(len(self.chances))

    def label(self, member: int) -> str:
        return label_text(self.case.indexes[self.dim][member])

    def member(self, member: int) -> xr.Dataset:
        return member_case(self.case, self.dim, member)

    def checked(self, member: int) -> xr.Dataset:
        """Completed, and with its notices given."""
        self.deadline.enforce()
        if faults := case_faults(case := self.member(member)):
            raise CaseError(f"{self.dim} {self.label(member)}: {it}" for it in faults)
        warn_about(case := complete(case))
        return case

    def _options(self, gap: float, share: float = 1.0) -> Options:
        """For a solve in this share of the time that is left."""
        limit = None if self.deadline.at == np.inf else max(share * self.deadline.remaining, 1e-3)
        return replace(self.job.options, gap=gap, time_limit=limit)

    def together(self, group: Indices, gap: float, share: float = 1.0) -> Solve:
        """Ready to be carried out."""
        cases, options = [self.member(at) for at in group], self._options(gap, share)
        return Solve(cases, options, time.time(), self.job.customize, self.chances[group], self.risk, False)

    def stand_in(self, case: xr.Dataset, gap: float, share: float) -> Solve:
        """Of a case that is made from the members."""
        return Solve([case], self._options(gap, share), time.time(), self.job.customize, oddities=False)

    def apart(
        self,
        members: Indices,
        search: Search,
        gap: float,
        start: Result | None,
        commitment: xr.DataArray | None,
        callback: Callable[[Iteration], object],
    ) -> dict[int, xr.Dataset]:
        """The schedule of each that has one under this commitment."""
        if not len(members):
            return {}
        case = self.case.isel({self.dim: members})
        case = case if commitment is None else with_commitment(case, commitment)
        options = replace(self.job.options, gap=gap, time_limit=None)
        job = replace(self.job, options=options, warm_start=start, search=search)
        ensemble = Ensemble(case, self.dim, job, callback, until=self.deadline.at)
        gathered = ensemble.solve(lambda work: self.make_crew(work, len(members))).schedule
        found = {int(at): member_schedule(gathered, self.dim, place) for place, at in enumerate(members)}
        return {at: it for at, it in found.items() if "on" in it and _keeps(it, commitment)}


def chances_of(case: xr.Dataset, dim: str) -> Floats:
    given = probabilities(case, dim)
    if not np.isclose(total := given.sum(), 1):
        notify([f"the probabilities add up to {total:.6g}, and each is divided by that"])
    return np.asarray(given / total)


def share_of_bound(solve: Solve) -> float:
    """What this group's part of the objective is at least; NaN if nothing is proven."""
    run = solve.run
    return (
        np.nan
        if run is None
        else float(run.lower_bound * solve.chances.sum() / weights_of(run.problem).sum())
    )


def _keeps(schedule: xr.Dataset, commitment: xr.DataArray | None) -> bool:
    """An outage overrides a commitment, which is then not the shared one."""
    return commitment is None or bool((schedule["on"].sel(unit=commitment["unit"]) == commitment).all())
