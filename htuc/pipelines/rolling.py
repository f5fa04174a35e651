"""A long horizon, one window at a time."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from math import ceil, nan

import xarray as xr

from htuc.benders.ending import CUT_SHORT, RUNNING, iteration_table, reason_of, stopped, was_cut_short
from htuc.benders.solve import MakeWorkers, solve_case
from htuc.benders.workers import local_workers, without_network
from htuc.case.defaults import complete
from htuc.case.findings import describe
from htuc.case.labels import label_text
from htuc.case.oddities import warn_about
from htuc.case.screening import screen
from htuc.deadline import Deadline, Stop
from htuc.nlp.grids import Grids
from htuc.pipelines.job import Job
from htuc.pipelines.plan import Plan, needs_prices, plan_water
from htuc.pipelines.stitching import Stitched, latest_cuts, window_case
from htuc.pipelines.targets import aimed
from htuc.progress import Iteration
from htuc.result import Result, has_schedule
from htuc.watchdog import enforced

WIDENINGS = (0, 1, 3)
"""The windows added on either side, in each try at a window. More would approach the whole solve."""
CUTS_PER_STEP = 12
"""What one window hands to the next: enough to span its prices, and a limit on the memory that cuts take."""


def solve_rolling(
    case: xr.Dataset,
    job: Job,
    *,
    callback: Callable[[Iteration], object] | None = None,
    checkpoint: Callable[[Result], None] | None = None,
    make_workers: MakeWorkers | None = None,
    earlier: Result | None = None,
) -> Result:
    """Solve a checked case that is no ensemble in windows, resuming those of `earlier`."""
    rolling = Rolling(case, job, callback, make_workers)
    try:
        enforced(Deadline(), lambda: rolling.resume(earlier))
        if (plan := rolling.plan()) is None:  # the linear rules conflict, which the whole solve soon explains
            return solve_case(
                case, job.options, callback=callback, checkpoint=checkpoint, make_workers=make_workers
            )
        warn_about(rolling.stitched.case)
        return rolling.run(plan, checkpoint)
    except CUT_SHORT as error:
        return rolling.cut_short(reason_of(error))


class Rolling:
    def __init__(
        self,
        case: xr.Dataset,
        job: Job,
        callback: Callable[[Iteration], object] | None,
        make_workers: MakeWorkers | None,
    ) -> None:
        self.case, self.job, self.callback, self.make_workers = case, job, callback, make_workers
        self.started, self.fingerprint = time.time(), job.fingerprint(case)
        self.stitched, self.warm_start = Stitched(complete(case)), job.warm_start
        self.window, self.lookahead = job.steps(case)
        self.priced = needs_prices(self.stitched.case)
        """Whether the windows may stray from the plan, at a price."""
        self.rows: list[Iteration] = []
        self.cuts = xr.Dataset()
        self.doing = "planning the water of the whole horizon"

    def plan(self) -> Plan | None:
        """None if the linear rules conflict. It spans all windows, so it has the time limit of them all."""
        case, limit = self.stitched.case, self.job.options.time_limit
        hours, rivers = case.sizes["hour"], case.sizes["reservoir"]
        deadline = Deadline.after(self.started, limit and limit * ceil(hours / self.window))
        if len(enforced(deadline, lambda: screen(case))):
            return None
        if not rivers:
            return plan_water(case, deadline)
        workers = local_workers(Grids.from_case(case), deadline, 1, hours, case.sizes["unit"])
        with closing(workers):
            task = (plan_water, case, deadline)
            plans: list[Plan | None] = enforced(deadline, lambda: workers.map(without_network, [task]))
        return plans[0]

    def resume(self, earlier: Result | None) -> None:
        """Take over the windows of an unfinished run of the same job."""
        attrs = {} if earlier is None else earlier.schedule.attrs
        done = int(attrs.get("steps_solved", 0))
        if earlier is None or attrs.get("fingerprint") != self.fingerprint:
            return
        if 0 < done < self.case.sizes["hour"]:
            kept = Stitched(self.stitched.case).extended(0, earlier.schedule, done)
            if kept.violations().empty:
                self.stitched, self.warm_start, self.cuts = kept, earlier, earlier.cuts

    def run(self, plan: Plan, checkpoint: Callable[[Result], None] | None) -> Result:
        total = self.case.sizes["hour"]
        while (done := self.stitched.steps) < total:
            self.doing = f"solving the window from hour {label_text(self.case.indexes['hour'][done])}"
            for start, end, priced in self.tries(done):
                found = self.solve_window(plan, start, end, priced)
                if has_schedule(found) or was_cut_short(found) or (start, end) == (0, total):
                    break
            else:
                if self.priced and start > 0:  # the windows before these may have strayed too far
                    self.stitched, self.priced = Stitched(self.stitched.case), False
                    continue
            if not has_schedule(found):
                return self.failure(found, start, end)
            kept = total if end == total else done + self.window
            if kept < total and found.schedule.attrs["stop_reason"] == "interrupted":
                raise Stop("interrupted")  # a later run does this window properly
            self.keep(found, start, kept)
            if checkpoint is not None and kept < total:
                checkpoint(self.result(RUNNING))
            enforced(Deadline(), lambda: self.log(Iteration(0, 0, "window", trial_cost=self.stitched.cost())))
            del found
        return self.result("last window solved")

    def tries(self, done: int) -> Iterator[tuple[int, int, bool]]:
        """The steps of each try at the next window, and whether its targets are priced.

        The plan knows no network and no whole units, so firm targets may be out of reach.
        """
        total = self.case.sizes["hour"]
        spans = [
            (
                max(done - extra * self.window, 0),
                min(done + (1 + extra) * self.window + self.lookahead, total),
            )
            for extra in WIDENINGS
        ]
        yield from ((start, end, self.priced) for start, end in spans)
        if not self.priced and self.stitched.case.sizes["reservoir"]:
            yield from ((start, end, True) for start, end in spans if end < total)

    def solve_window(self, plan: Plan, start: int, end: int, priced: bool) -> Result:
        def progress(row: Iteration) -> None:
            """A window's cost and bound are not the horizon's."""
            self.log(replace(row, cost=nan, lower_bound=nan, gap=nan, estimate=nan, trial_cost=row.cost))

        case = aimed(window_case(self.stitched, start, end), plan, start, priced)
        Deadline().enforce()
        return solve_case(
            case,
            self.job.options,
            callback=progress,
            warm_start=self.warm_start,
            make_workers=self.make_workers,
            oddities=False,  # those of a window's own start and targets are not the user's doing
        )

    def keep(self, found: Result, start: int, end: int) -> None:
        self.stitched, self.warm_start = self.stitched.extended(start, found.schedule, end - start), None
        if self.job.options.method == "price-cuts":  # the other method's cuts belong to their hour
            self.cuts = latest_cuts(found.cuts, CUTS_PER_STEP * found.case.sizes["hour"], found.case["hour"])
            self.warm_start = replace(found, cuts=self.cuts)

    def log(self, row: Iteration) -> None:
        self.rows.append(replace(row, iteration=len(self.rows) + 1, seconds=time.time() - self.started))
        if self.callback is not None:
            self.callback(self.rows[-1])

    def failure(self, found: Result, start: int, end: int) -> Result:
        """A window with no schedule proves nothing of the horizon, unless it is the horizon."""
        first, last = map(label_text, self.case.indexes["hour"][[start, end - 1]])
        reason = str(found.schedule.attrs["stop_reason"])
        if reason != "interrupted":
            reason = f"no schedule for the window of hours {first} to {last} ({reason})"
        result = replace(self.result(reason), diagnosis=found.diagnosis)
        if (start, end) == (0, self.case.sizes["hour"]):
            result.schedule.attrs["status"] = found.status
        return result

    def cut_short(self, reason: str) -> Result:
        result = self.result(reason)
        if has_schedule(result):
            return result
        return replace(result, diagnosis=stopped(reason, self.doing, result.diagnosis))

    def result(self, reason: str) -> Result:
        """Valid only once every hour is there and the validator has passed them as one horizon."""
        stitched, total = self.stitched, self.case.sizes["hour"]
        findings = describe(stitched.violations()) if stitched.steps == total else None
        valid = findings is not None and findings.empty
        if findings is not None and not valid:
            reason = "the windows do not join up"
        attrs = self.job.record(self.started, "feasible" if valid else "no_schedule", reason)
        attrs |= dict.fromkeys(("cost", "lower_bound", "gap", "estimate"), nan)
        attrs |= {"fingerprint": self.fingerprint, "steps_solved": stitched.steps}
        attrs |= stitched.costs() if valid else {}
        cuts = latest_cuts(self.cuts, CUTS_PER_STEP * (self.window + self.lookahead), self.case["hour"])
        result = Result(stitched.padded().assign_attrs(attrs), self.case, iteration_table(self.rows), cuts)
        return result if findings is None or valid else replace(result, diagnosis=findings)
