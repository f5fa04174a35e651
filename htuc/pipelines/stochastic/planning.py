"""The search for the shared commitment and its bound."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from math import nan

import numpy as np
import xarray as xr

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.ending import CUT_SHORT, RUNNING, reason_of, stopped
from htuc.benders.price_cuts.loop import search, search_bound, search_first, search_schedule
from htuc.benders.solve import Search, Solve
from htuc.case.defaults import complete
from htuc.case.uncertainty import Risk, slow_units
from htuc.deadline import TIME_LIMIT, Stop
from htuc.pipelines.stochastic.conflict import conflict
from htuc.pipelines.stochastic.futures import Futures, share_of_bound
from htuc.pipelines.stochastic.groups import dealt, group_size, lead_group, need_of, neediest, represented
from htuc.pipelines.stochastic.standing import Standing, figures
from htuc.pipelines.stochastic.widening import widening
from htuc.pipelines.stochastic.worth import mean_case
from htuc.result import Result, single
from htuc.result.stochastic import UNSERVED, VALUES

PART_GAP = 0.1
"""The share of the gap within which some of the members stop. The bound needs the rest."""
LEAD_TIME = 0.5
"""The share of the time left in which the lead stops, if it has a schedule by then."""
Schedules = dict[int, xr.Dataset]
"""By member."""


class Planning:
    def __init__(
        self, futures: Futures, standing: Standing, checkpoint: Callable[[Result], None] | None
    ) -> None:
        self.futures, self.standing, self._checkpoint = futures, standing, checkpoint
        self._gap, self._size = futures.job.options.gap, group_size(futures.case)
        self._start = futures.job.warm_start and single(futures.job.warm_start)
        """The latest cuts, with a commitment to begin from. They pass from each solve to the next."""

    def solve(self, worth: bool) -> Result:
        try:
            reason = self._search(worth)
            if worth and self.standing.schedules:
                self._compare()
            self.standing.log("done")
        except CUT_SHORT as error:
            reason = reason_of(error)
            if not self.standing.schedules:
                self.standing.diagnosis = stopped(reason, "searching for a shared commitment")
        return self.standing.result(reason)

    def _search(self, thorough: bool) -> str:
        futures, standing = self.futures, self.standing
        needs = np.array([need_of(futures.checked(member)) for member in futures.every])
        if not self._commit(needs):
            return "infeasible" if standing.infeasible else "stalled"
        if len(needs) > self._size:
            self._bound(needs)
            if thorough or not standing.closed:
                better = self._dispatch(futures.every, standing.schedules[0], search_schedule)
                self._offer(_cheaper(standing.schedules, better))
        if not standing.closed:
            futures.deadline.enforce()
        return "gap reached" if standing.closed else "stalled"

    def _commit(self, needs: Floats) -> bool:
        """Whether all members have a schedule."""
        futures, standing = self.futures, self.standing
        lead = lead_group(needs, futures.chances, self._size)
        while (solve := self._lead(lead, represented(needs, futures.chances, lead))).schedules:
            if not len(joining := self._serve(needs, dict(zip(lead.tolist(), solve.schedules, strict=True)))):
                return True
            lead = np.union1d(lead, joining)
        if solve.is_infeasible:
            standing.infeasible, standing.proven = True, nan
        standing.diagnosis = conflict(futures, lead, solve, partial(standing.log, "conflict"))
        return False

    def _lead(self, group: Indices, chances: Floats) -> Solve:
        """If it is all members, each of its schedules is one of the whole."""
        futures, standing, is_all = self.futures, self.standing, len(group) == len(self.futures.every)
        for share in [1.0] if is_all else [LEAD_TIME, 1.0]:
            gap = self._gap * (1 if is_all else PART_GAP)
            solve = replace(futures.together(group, gap, share), chances=chances)
            save = partial(self._take, solve) if is_all else None
            log = partial(standing.follow, solve, None)
            reason = solve.carry_out(search, self._start, futures.make_workers, log, save)
            if solve.schedules or reason != TIME_LIMIT:
                break
        if solve.schedules:
            standing.cuts = solve.cuts
            self._go_on_from(solve)
        if is_all:
            standing.prove(share_of_bound(solve), solve)
        if solve.cut_short and not (reason == TIME_LIMIT and solve.schedules and share < 1):
            raise Stop(reason)
        return solve

    def _serve(self, needs: Floats, found: Schedules) -> Indices:
        """Schedules for all, beside the lead's, or else the members that must join it.

        The neediest may add units first, and then each that fails, once.
        """
        futures, lead, latest = self.futures, np.array(list(found)), next(iter(found.values()))
        asked, asking = lead[:0], np.setdiff1d(neediest(needs), lead)
        while True:
            for member in asking:
                asked = np.append(asked, member)
                chance = represented(needs, futures.chances, np.append(lead, asked))[-1]
                if (wider := self._widen(member, chance, latest)) is None:
                    return asked
                latest = wider
            found = {at: it for at, it in found.items() if self._shared(it).equals(self._shared(latest))}
            found |= self._dispatch(np.setdiff1d(futures.every, list(found)), latest, search_first)
            if not len(failed := np.setdiff1d(futures.every, list(found))):
                self._offer(_in_order(found))
                return failed
            futures.deadline.enforce()
            if np.isin(failed, np.append(lead, asked)).any():
                return asked
            asking = failed[[abs(needs[failed, 0] - needs[:, 0].mean()).argmax()]]

    def _widen(self, member: int, chance: float, schedule: xr.Dataset) -> xr.Dataset | None:
        futures, log = self.futures, partial(self.standing.log, "widen")
        solve = widening(futures, member, chance, self._shared(schedule), PART_GAP * self._gap, LEAD_TIME)
        solve.carry_out(
            search_schedule, self._start, futures.make_workers, lambda row: log(replace(row, cost=nan))
        )
        futures.deadline.enforce()
        if not solve.schedules:
            return None
        self._go_on_from(solve)
        return solve.schedules[0]

    def _go_on_from(self, solve: Solve) -> None:
        self._start = Result(self._shared(solve.schedules[0]).to_dataset(), solve.case, cuts=solve.cuts)

    def _dispatch(self, members: Indices, schedule: xr.Dataset, method: Search) -> Schedules:
        """Of those that have one under the slow part of this schedule's commitment."""
        log = partial(self.standing.log, "member")
        gap = PART_GAP * self._gap
        return self.futures.apart(members, method, gap, self._start, self._shared(schedule), log)

    def _bound(self, needs: Floats) -> None:
        """Each member weighs what it does in the objective at these schedules. No CVaR is below that mean."""
        standing, bound = self.standing, 0.0
        shares = self.futures.risk.shares(figures(standing.schedules), self.futures.chances)
        futures = replace(self.futures, chances=shares, risk=Risk())
        groups = dealt(needs, np.flatnonzero(shares), self._size)
        for left, group in zip(range(len(groups), 0, -1), groups, strict=True):
            solve = futures.together(group, self._gap, 1 / left)
            log = partial(standing.follow, solve, "bound")
            solve.carry_out(search_bound, self._start, futures.make_workers, log)
            if self._start is not None and (cuts := solve.cuts):
                self._start = replace(self._start, cuts=cuts)
            bound += share_of_bound(solve)
        standing.prove(bound, solve)

    def _compare(self) -> None:
        """With the commitment for the mean of the members, and with one for each."""
        futures, standing = self.futures, self.standing
        mean = futures.stand_in(mean_case(futures), self._gap, LEAD_TIME)
        start = self._start and replace(self._start, schedule=xr.Dataset())
        mean.carry_out(search_schedule, start, futures.make_workers, partial(standing.log, "mean"))
        futures.deadline.enforce()
        found = self._dispatch(futures.every, mean.schedules[0], search_schedule) if mean.schedules else {}
        if failed := [futures.label(member) for member in futures.every if member not in found]:
            futures.deadline.enforce()
        else:
            self._offer(_in_order(found))
        cost = standing.objective(standing.schedules)
        under_mean = np.inf if failed else standing.objective(_in_order(found))
        standing.worth = {VALUES[0]: under_mean - cost, UNSERVED: "\n".join(failed)}
        log = partial(standing.log, "alone")
        alone = futures.apart(futures.every, search_schedule, self._gap, self._start, None, log)
        futures.deadline.enforce()
        standing.worth[VALUES[1]] = cost - standing.objective(_cheaper(standing.schedules, alone))

    @cached_property
    def _slow(self) -> Flags:
        return slow_units(complete(self.futures.member(0)))

    def _shared(self, schedule: xr.Dataset) -> xr.DataArray:
        return schedule["on"].isel(unit=self._slow).reset_coords(drop=True)

    def _take(self, solve: Solve) -> None:
        self.standing.schedules = solve.schedules
        self._save()

    def _offer(self, schedules: list[xr.Dataset]) -> None:
        if not self.standing.objective(self.standing.schedules) <= self.standing.objective(schedules):
            self.standing.schedules = schedules
            self._save()

    def _save(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint(self.standing.result(RUNNING))


def _in_order(found: Schedules) -> list[xr.Dataset]:
    return [found[member] for member in sorted(found)]


def _cheaper(known: list[xr.Dataset], found: Schedules) -> list[xr.Dataset]:
    return [min(own, found.get(at, own), key=lambda it: it.attrs["cost"]) for at, own in enumerate(known)]
