"""Every member of an ensemble, solved apart and returned as one result."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from functools import partial
from math import inf

import xarray as xr

from htuc.benders.ending import RUNNING, iteration_table, stopped
from htuc.case.labels import label_text
from htuc.case.members import member_case
from htuc.deadline import Deadline, Stop
from htuc.errors import CaseWarning, UsageError
from htuc.notices import notify, stored
from htuc.pipelines.crews import POLL_SECONDS, Crew, CrewLost, Work
from htuc.pipelines.gathering import Gathered
from htuc.pipelines.job import Job
from htuc.pipelines.solving import MemberSolver, Outcome, Task, failed, reusable
from htuc.progress import Iteration
from htuc.result import Result, ensemble_of, member_result, single
from htuc.watchdog import enforced

GRACE_SECONDS = 1.5
"""How long an interrupted run waits for the best schedules of the members under way."""
GRID_LIMITS = ("rating", "corridor_min", "corridor_max")
"""The result keeps cuts only if they hold for every member. With an outage, even the load bears on that."""


class Ensemble:
    def __init__(
        self,
        case: xr.Dataset,
        dim: str,
        job: Job,
        callback: Callable[[Iteration], object] | None = None,
        checkpoint: Callable[[Result], None] | None = None,
        until: float = inf,
    ) -> None:
        """`until` is when all members must end, on the clock of `time.time`."""
        self.case, self.dim, self.job, self._deadline = case, dim, job, Deadline(until)
        self.callback, self.checkpoint = callback, checkpoint
        self.started, self.gathered = time.time(), Gathered(case, dim)
        self.waiting = list(range(case.sizes[dim]))
        self.rows: list[Iteration] = []
        self.cuts, self.resumed = xr.Dataset(), 0
        self._interrupted = False
        self._warned: set[str] = set()
        self._starts = _places(job.warm_start)

    def resume(self, earlier: Result | None) -> None:
        """Take over each member that an earlier run finished with the same data and options.

        If that is interrupted, none is taken: a part of them must not replace the file that holds them all.
        """
        try:
            enforced(Deadline(), lambda: self._resume(earlier))
        except Stop:
            self.gathered, self.resumed, self._interrupted = Gathered(self.case, self.dim), 0, True

    def _resume(self, earlier: Result | None) -> None:
        places, changed = _places(earlier), 0
        for position, label in enumerate(self.gathered.labels):
            if earlier is None or label not in places:
                continue
            found = member_result(earlier, str(ensemble_of(earlier)), places[label])
            if not found.schedule.attrs.get("fingerprint"):
                continue
            if not reusable(found, member_case(self.case, self.dim, position), self.job):
                changed += 1
                continue
            self.gathered.put(position, found.schedule, found.diagnosis)
            if found.schedule.attrs["stop_reason"] != "interrupted":
                notify(it for it in stored(earlier.schedule.attrs) if it.startswith(f"{self.dim} {label}: "))
                self.waiting.remove(position)
                self.cuts, self.resumed = earlier.cuts, self.resumed + 1
        if changed:
            message = (
                f"{changed} of the members in the output had other data or options, and are solved again"
            )
            notify([message], of_input=False)

    def solve(self, make_crew: Callable[[Work], Crew]) -> Result:
        try:
            if self.waiting and not self._stopping():
                shared, start = self.case.drop_dims(self.dim).compute(), self.job.warm_start
                work = MemberSolver(shared, replace(self.job, warm_start=start and single(start)))
                with closing(make_crew(work)) as crew:
                    lost = self._run(crew, self.waiting, alone=False)
                    # A crash takes its neighbours with it. Alone, a member can only take itself.
                    self._run(crew, lost, alone=True)
        except (Stop, KeyboardInterrupt):
            self._interrupted = True
        except CrewLost as error:  # the members that are solved must not be lost with it
            return self._cut_short(str(error))
        return self._cut_short("interrupted") if self._stopping() else self._result("every member tried")

    def _cut_short(self, reason: str) -> Result:
        result = self._result(reason)
        if result.status != "no_schedule":
            return result
        return replace(result, diagnosis=stopped(reason, "solving the members", result.diagnosis))

    def _stopping(self) -> bool:
        self._interrupted |= self._deadline.passed
        return self._interrupted

    def _run(self, crew: Crew, positions: Iterable[int], alone: bool) -> list[int]:
        """Returns the members whose worker died. Each is read from disk only when a worker is nearly free."""
        waiting, lost, give_up = deque(positions), [], inf
        running: dict[Future[Outcome | None], int] = {}
        while (running or (waiting and give_up == inf)) and time.time() < give_up:
            while waiting and not self._stopping() and len(running) < (1 if alone else crew.room):
                position = waiting.popleft()
                running[crew.submit(self._task(position))] = position
            if self._stopping() and give_up == inf:
                crew.stop()
                give_up = time.time() + GRACE_SECONDS
            rows = []
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                position = running.pop(future)
                outcome = _outcome(future, alone and not self._stopping())
                if outcome is None or (outcome.interrupted and not alone):
                    lost.append(position)
                if outcome is not None:
                    rows.append(self._take(position, outcome))
            if rows and self.checkpoint is not None:
                self.checkpoint(self._result(RUNNING))
            if self.callback is not None:
                for row in rows:
                    enforced(Deadline(), partial(self.callback, row))
        return [] if self._stopping() else sorted(lost)

    def _task(self, position: int) -> Task:
        same = [name for name, values in self.case.data_vars.items() if self.dim not in values.dims]
        start, place = self.job.warm_start, self._starts.get(self.gathered.labels[position])
        if start is not None and place is not None:
            start = replace(member_result(start, str(ensemble_of(start)), place), cuts=xr.Dataset())
        limit = min(self.job.options.time_limit or inf, max(self._deadline.remaining, POLL_SECONDS))
        wants_cuts = has_one_grid(self.case, self.dim) and not self.cuts.data_vars
        series = member_case(self.case.drop_vars(same), self.dim, position)
        return Task(series, None if place is None else start, wants_cuts, limit if limit < inf else None)

    def _take(self, position: int, outcome: Outcome) -> Iteration:
        gathered, label = self.gathered, self.gathered.labels[position]
        for message, category in outcome.warnings:
            if message in self._warned:
                continue
            self._warned.add(message)
            if category is CaseWarning:
                notify([f"{self.dim} {label}: {message}"])
            else:
                warnings.warn(f"{self.dim} {label}: {message}", category, stacklevel=2)
        cost = outcome.schedule.attrs.get("cost", inf)
        # The schedule from an interrupted try stays, unless this one is finished or better.
        finished = outcome.schedule.data_vars and not outcome.interrupted
        if finished or not gathered.has_schedule(position) or cost < gathered.figures["cost"][position]:
            try:
                gathered.put(position, outcome.schedule, outcome.diagnosis)
            except UsageError as error:
                gathered.put(position, failed(error).schedule)
        if not self.cuts.data_vars:
            self.cuts = outcome.cuts
        figures = {name: gathered.figures[name][position] for name in ("cost", "lower_bound", "gap")}
        self.rows.append(Iteration(len(self.rows) + 1, time.time() - self.started, label, **figures))
        return self.rows[-1]

    def _result(self, reason: str) -> Result:
        gathered = self.gathered
        attrs = self.job.record(self.started, gathered.status, reason) | {"resumed": self.resumed}
        schedule = gathered.dataset.assign_attrs(attrs)
        return Result(schedule, self.case, iteration_table(self.rows), self.cuts, gathered.diagnosis)


def has_one_grid(case: xr.Dataset, dim: str) -> bool:
    return "in_service" not in case and not any(
        dim in case[name].dims for name in GRID_LIMITS if name in case
    )


def _places(result: Result | None) -> dict[str, int]:
    dim = result and ensemble_of(result)
    labels = result.schedule.indexes[dim] if result and dim else ()
    return {label_text(label): place for place, label in enumerate(labels)}


def _outcome(future: "Future[Outcome | None]", last_try: bool) -> Outcome | None:
    try:
        return future.result()
    except Exception as error:
        return failed(error, "its worker was lost") if last_try else None
