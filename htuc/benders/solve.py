"""One case from start to finish: screen it, run a method, and report what is known when it stops."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from math import inf, isfinite, nan

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from htuc.arrays import Floats
from htuc.benders.ending import CUT_SHORT, RUNNING, iteration_table, reason_of, record, stopped
from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.stack import end_to_end, stack
from htuc.benders.workers import Workers, local_workers
from htuc.case.defaults import complete
from htuc.case.features import elements
from htuc.case.labels import label_texts
from htuc.case.oddities import warn_about
from htuc.case.screening import screen
from htuc.case.uncertainty import Risk
from htuc.deadline import Deadline, graceful_signals
from htuc.model.master import Customize
from htuc.nlp.grids import Grids
from htuc.progress import Iteration
from htuc.result import Result
from htuc.watchdog import enforced, shielded

MakeWorkers = Callable[[Grids, Deadline], Workers]
Search = Callable[[Run, Result | None], str]
"""Improves a run, from any warm start, until it stops; and says why it did."""


def solve_case(
    case: xr.Dataset,
    options: Options,
    *,
    customize: Customize | None = None,
    callback: Callable[[Iteration], object] | None = None,
    checkpoint: Callable[[Result], None] | None = None,
    warm_start: Result | None = None,
    make_workers: MakeWorkers | None = None,
    started: float | None = None,
    oddities: bool = True,
    search: Search | None = None,
) -> Result:
    """Solve a checked case that is no ensemble.

    `checkpoint` is called with each better schedule. The time limit counts from `started`, or from now.
    """
    solve = Solve([case], options.with_solvers(), started or time.time(), customize, oddities=oddities)
    save = None if checkpoint is None else lambda: checkpoint(solve.result(RUNNING))
    reason = solve.carry_out(search or _method(options.method), warm_start, make_workers, callback, save)
    result = solve.result(reason)
    if solve.cut_short and result.status == "no_schedule":
        return replace(result, diagnosis=stopped(reason, solve.doing, result.diagnosis))
    return result


def _method(name: str) -> Search:
    if name == "strong-cuts":
        from htuc.benders.strong_cuts import search
    else:
        from htuc.benders.price_cuts import search
    return search


def _sorted(case: xr.Dataset) -> xr.Dataset:
    return case.isel({dim: np.argsort(label_texts(case[dim])) for dim in elements(case) if dim in case.dims})


@dataclass
class Solve:
    """One case, or several members under one commitment. It can say at any moment how far it has come."""

    cases: Sequence[xr.Dataset]
    options: Options
    started: float
    customize: Customize | None = None
    chances: Floats = field(default_factory=lambda: np.ones(1))
    risk: Risk = field(default_factory=Risk)
    oddities: bool = True
    """Whether to warn of them."""

    doing: str = "screening the case"
    refusal: pd.DataFrame | None = None
    """What proves a case infeasible, with no search."""
    run: Run | None = None
    cut_short: bool = False

    def carry_out(
        self,
        search: Search,
        warm_start: Result | None = None,
        make_workers: MakeWorkers | None = None,
        callback: Callable[[Iteration], object] | None = None,
        save: Callable[[], None] | None = None,
    ) -> str:
        """Returns why it stopped. `save` is called with each better schedule."""
        options, deadline = self.options, Deadline.after(self.started, self.options.time_limit)

        def improved(run: Run) -> None:
            if save is not None:
                with shielded():
                    save()

        def work() -> str:
            if (cases := self._screened()) is None:
                return "infeasible"
            self.doing = "building the model"
            deadline.enforce()
            grids = Grids.from_case(end_to_end(cases))
            with shielded():
                if make_workers is None:
                    sizes = len(grids.of_hour), self.case.sizes["unit"]
                    workers = local_workers(grids, deadline, options.workers, *sizes)
                else:
                    workers = make_workers(grids, deadline)
                resources.enter_context(closing(workers))
            members = [Problem.of(it, self.customize, grids if len(cases) == 1 else None) for it in cases]
            problem = stack(members, self.chances, self.risk, grids)
            self.doing = "searching for a first schedule"
            self.run = Run(problem, options, deadline, workers, self.started, callback, improved)
            return search(self.run, warm_start)

        with graceful_signals(), threadpool_limits(1), ExitStack() as resources:
            try:
                reason = enforced(deadline, work)
                self.cut_short = deadline.passed
            except CUT_SHORT as error:
                reason, self.cut_short = reason_of(error), True
        return reason

    def _screened(self) -> list[xr.Dataset] | None:
        cases = [complete(case) for case in self.cases]
        for case in cases:
            if self.oddities:
                warn_about(case)
            if len(findings := screen(case)):
                self.refusal = findings
                return None
        # One order makes the answer independent of the user's. Their own algebra may rely on theirs, though.
        return cases if self.customize else list(map(_sorted, cases))

    @property
    def case(self) -> xr.Dataset:
        return self.cases[0]

    @property
    def is_infeasible(self) -> bool:
        return self.refusal is not None or (self.run is not None and self.run.proven == inf)

    @property
    def schedules(self) -> list[xr.Dataset]:
        """The best so far, one for each case; or none."""
        return list(map(self._in_user_order, self.run.best.schedules)) if self.run and self.run.best else []

    @property
    def cuts(self) -> xr.Dataset:
        return self.run.store.ordered(self._labels) if self.run and self.run.store else xr.Dataset()

    def result(self, reason: str) -> Result:
        """Of one case."""
        run, status = self.run, "infeasible" if self.is_infeasible else "no_schedule"
        if run is None:
            figures = dict.fromkeys(("cost", "lower_bound", "checked_bound", "gap", "estimate"), nan)
            result, diagnosis = Result(self._blank(), self.case), self.refusal
        else:
            (schedule,) = self.schedules or [self._blank()]
            status = status if run.best is None else "optimal" if run.closed else "feasible"
            cost, diagnosis = (nan, run.diagnosis) if run.best is None else (run.cost, None)
            figures = {"cost": cost, "lower_bound": run.lower_bound, "gap": run.gap, "estimate": run.estimate}
            result = Result(schedule, self.case, iteration_table(run.iterations), self.cuts)
            figures["checked_bound"] = nan
            if (duals := run.duals) is not None and isfinite(duals.bound + run.lower_bound):
                figures["checked_bound"] = min(duals.bound, run.lower_bound)
                result = replace(result, duals=self._in_user_order(duals.dataset))
        attrs = record(self.options, self.started, status, reason) | figures
        result = replace(result, schedule=result.schedule.assign_attrs(attrs))
        return result if diagnosis is None else replace(result, diagnosis=diagnosis)

    def _blank(self) -> xr.Dataset:
        return xr.Dataset(
            coords={
                dim: self.case[dim].variable
                for dim in (*elements(self.case), "hour")
                if dim in self.case.dims
            }
        )

    def _in_user_order(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.sel({dim: labels for dim, labels in self._labels.items() if dataset.sizes.get(dim)})

    @property
    def _labels(self) -> dict[str, np.ndarray]:
        absent = np.array([], dtype=str)
        return {
            dim: self.case[dim].values if dim in self.case.dims else absent for dim in elements(self.case)
        }
