"""The search for the shared commitment and its bound."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import nan

import numpy as np
import xarray as xr

from htuc.arrays import Indices
from htuc.benders.ending import CUT_SHORT, RUNNING, reason_of, stopped
from htuc.benders.price_cuts.loop import search, search_bound, search_schedule
from htuc.benders.solve import Solve
from htuc.case.checks import case_faults, warn_about
from htuc.case.defaults import complete
from htuc.case.uncertainty import slow_units
from htuc.deadline import TIME_LIMIT, Stop
from htuc.errors import CaseError
from htuc.pipelines.stochastic.conflict import conflict
from htuc.pipelines.stochastic.futures import Futures, share_of_bound
from htuc.pipelines.stochastic.groups import Need, dealt, group_size, lead_group, need_of
from htuc.pipelines.stochastic.standing import Standing
from htuc.pipelines.stochastic.worth import mean_case
from htuc.result import Result, single
from htuc.result.stochastic import UNSERVED, VALUES

LEAD_GAP, MEMBER_GAP = 0.5, 0.1
"""Where the lead is not all: the shares of the gap within which it and each other member stop."""
LEAD_TIME = 0.5
"""And the share of the time left in which it does, if it has a schedule by then."""


class Planning:
    def __init__(
        self, futures: Futures, standing: Standing, checkpoint: Callable[[Result], None] | None
    ) -> None:
        self.futures, self.standing, self._checkpoint = futures, standing, checkpoint
        self._gap, self._start = (
            futures.job.options.gap,
            futures.job.warm_start and single(futures.job.warm_start),
        )
        """The latest cuts, with a schedule to begin from. They pass from each solve to the next."""

    def solve(self, worth: bool) -> Result:
        try:
            reason = self._search()
            if worth and self.standing.schedules:
                self._compare()
            self.standing.log("done")
        except CUT_SHORT as error:
            reason = reason_of(error)
            if not self.standing.schedules:
                self.standing.diagnosis = stopped(reason, "searching for a shared commitment")
        return self.standing.result(reason)

    def _search(self) -> str:
        futures, standing, size = self.futures, self.standing, group_size(self.futures.case)
        needs = [self._checked_need(member) for member in futures.every]
        lead, mean = lead_group(needs, futures.chances, size), np.array([it.mean for it in needs])
        while True:
            if not (solve := self._lead(lead)).schedules:
                standing.infeasible, standing.proven = (
                    solve.is_infeasible,
                    nan if solve.is_infeasible else standing.proven,
                )
                standing.diagnosis = conflict(futures, lead, solve, partial(standing.log, "conflict"))
                return "infeasible" if solve.is_infeasible else "stalled"
            found = self._dispatch(
                solve.schedules[0]["on"], dict(zip(lead.tolist(), solve.schedules, strict=True))
            )
            if not len(failed := np.setdiff1d(futures.every, list(found))):
                break
            lead = np.union1d(lead, failed[abs(mean[failed] - mean.mean()).argmax()])
        groups, bound = dealt(needs, np.setdiff1d(futures.every, lead), size), share_of_bound(solve)
        for left, group in zip(range(len(groups), 0, -1), groups, strict=True):
            bound += self._bound(group, 1 / left)
        standing.prove(bound, solve)
        if not standing.closed:
            futures.deadline.enforce()
        return "gap reached" if standing.closed else "stalled"

    def _checked_need(self, member: int) -> Need:
        self.futures.deadline.enforce()
        if faults := case_faults(case := self.futures.member(member)):
            raise CaseError(f"{self.futures.dim} {self.futures.label(member)}: {it}" for it in faults)
        warn_about(case := complete(case))
        return need_of(case)

    def _lead(self, group: Indices) -> Solve:
        """If it is all members, each of its schedules is one of the whole."""
        futures, standing, is_all = self.futures, self.standing, len(group) == len(self.futures.every)
        for share in [1.0] if is_all else [LEAD_TIME, 1.0]:
            solve = futures.together(group, self._gap * (1 if is_all else LEAD_GAP), share)
            save = partial(self._take, solve) if is_all else None
            log = partial(standing.follow, solve, None)
            reason = solve.carry_out(search, self._start, futures.make_workers, log, save)
            if solve.schedules or reason != TIME_LIMIT:
                break
        if solve.schedules:
            standing.cuts = solve.cuts
            self._start = Result(solve.schedules[0], solve.case, cuts=standing.cuts)
        if is_all:
            standing.prove(share_of_bound(solve), solve)
        if solve.cut_short and not (reason == TIME_LIMIT and solve.schedules and share < 1):
            raise Stop(reason)
        return solve

    def _take(self, solve: Solve) -> None:
        self.standing.schedules = solve.schedules
        self._save()

    def _dispatch(self, on: xr.DataArray, known: dict[int, xr.Dataset]) -> dict[int, xr.Dataset]:
        """With the schedule of each further member that has one under the slow part of this commitment."""
        futures, standing = self.futures, self.standing
        shared = on.isel(unit=slow_units(complete(futures.member(0)))).reset_coords(drop=True)
        others, log = np.setdiff1d(futures.every, list(known)), partial(standing.log, "member")
        found = known | futures.apart(others, MEMBER_GAP * self._gap, self._start, shared, log)
        if len(found) < len(futures.every):
            futures.deadline.enforce()
        elif not standing.objective(standing.schedules) <= standing.objective(_in_order(found)):
            standing.schedules = _in_order(found)
            self._save()
        return found

    def _bound(self, group: Indices, share: float) -> float:
        futures = self.futures
        solve = futures.together(group, self._gap, share)
        solve.carry_out(
            search_bound, self._start, futures.make_workers, partial(self.standing.follow, solve, "bound")
        )
        if self._start is not None and (cuts := solve.cuts):
            self._start = replace(self._start, cuts=cuts)
        return share_of_bound(solve)

    def _compare(self) -> None:
        """With the commitment for the mean of the members, and with one for each."""
        futures, standing = self.futures, self.standing
        options = futures.together(futures.every[:0], self._gap, LEAD_TIME).options
        mean = Solve([mean_case(futures)], options, time.time(), futures.job.customize, oddities=False)
        start = self._start and replace(self._start, schedule=xr.Dataset())
        mean.carry_out(search_schedule, start, futures.make_workers, partial(standing.log, "mean"))
        futures.deadline.enforce()
        found = self._dispatch(mean.schedules[0]["on"], {}) if mean.schedules else {}
        failed = [futures.label(member) for member in futures.every if member not in found]
        cost, under_mean = (
            standing.objective(standing.schedules),
            np.inf if failed else standing.objective(_in_order(found)),
        )
        standing.worth = {VALUES[0]: under_mean - cost, UNSERVED: "\n".join(failed)}
        alone = futures.apart(futures.every, self._gap, self._start, None, partial(standing.log, "alone"))
        futures.deadline.enforce()
        best = [
            min(own, alone.get(at, own), key=lambda it: it.attrs["cost"])
            for at, own in enumerate(standing.schedules)
        ]
        standing.worth[VALUES[1]] = cost - standing.objective(best)

    def _save(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint(self.standing.result(RUNNING))


def _in_order(found: dict[int, xr.Dataset]) -> list[xr.Dataset]:
    return [found[member] for member in sorted(found)]
