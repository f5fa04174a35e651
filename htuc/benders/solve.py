"""One case from start to finish: screen it, run a method, and report what is known when it stops."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from htuc.benders.ending import CUT_SHORT, RUNNING, iteration_table, reason_of, record, stopped
from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.workers import Workers, local_workers
from htuc.case.defaults import complete
from htuc.case.features import elements
from htuc.case.labels import label_texts
from htuc.case.oddities import warn_about
from htuc.case.screening import screen
from htuc.deadline import Deadline, graceful_signals
from htuc.model.master import Customize
from htuc.nlp.grids import Grids
from htuc.progress import Iteration
from htuc.result import Result
from htuc.watchdog import enforced, shielded

MakeWorkers = Callable[[Grids, Deadline], Workers]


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
) -> Result:
    """Solve a checked case that is no ensemble.

    `checkpoint` is called with each better schedule. The time limit counts from `started`, or from now.
    """
    options, started = options.with_solvers(), started or time.time()
    deadline, known = Deadline.after(started, options.time_limit), _Known(case, options, started)

    def save(run: Run) -> None:
        if checkpoint is not None:
            with shielded():
                checkpoint(known.result(RUNNING))

    def work() -> str:
        completed = complete(case)
        if oddities:
            warn_about(completed)
        if len(findings := screen(completed)):
            known.refusal = findings
            return "infeasible"

        known.doing = "building the model"
        deadline.enforce()
        # One order makes the answer independent of the user's. Their own algebra may rely on theirs, though.
        ordered = _sorted(completed) if customize is None else completed
        grids = Grids.from_case(ordered)
        with shielded():
            if make_workers is None:
                sizes = case.sizes["hour"], case.sizes["unit"]
                workers = local_workers(grids, deadline, options.workers, *sizes)
            else:
                workers = make_workers(grids, deadline)
            resources.enter_context(closing(workers))
        problem = Problem.of(ordered, customize, grids)

        known.doing = "searching for a first schedule"
        known.run = Run(problem, options, deadline, workers, started, callback, on_improvement=save)
        return _method(options.method)(known.run, warm_start)

    with graceful_signals(), threadpool_limits(1), ExitStack() as resources:
        try:
            reason = enforced(deadline, work)
            cut_short = deadline.passed
        except CUT_SHORT as error:
            reason, cut_short = reason_of(error), True
        resources.close()
        result = known.result(reason)
    if cut_short and result.status == "no_schedule":
        return replace(result, diagnosis=stopped(reason, known.doing, result.diagnosis))
    return result


def _method(name: str) -> Callable[[Run, Result | None], str]:
    """A method improves the run until it stops, and says why it did."""
    if name == "strong-cuts":
        from htuc.benders.strong_cuts import search
    else:
        from htuc.benders.price_cuts import search
    return search


def _sorted(case: xr.Dataset) -> xr.Dataset:
    return case.isel({dim: np.argsort(label_texts(case[dim])) for dim in elements(case) if dim in case.dims})


@dataclass
class _Known:
    """How far a solve has come. It makes a result at any moment."""

    case: xr.Dataset
    options: Options
    started: float
    doing: str = "screening the case"
    refusal: pd.DataFrame | None = None
    """What proves the case infeasible, with no search."""
    run: Run | None = None

    def result(self, reason: str) -> Result:
        run = self.run
        if run is None:
            status = "no_schedule" if self.refusal is None else "infeasible"
            figures = dict.fromkeys(("cost", "lower_bound", "gap", "estimate"), nan)
            result, diagnosis = Result(self._blank(), self.case), self.refusal
        else:
            if run.best is None:
                schedule, status = self._blank(), "infeasible" if run.proven == inf else "no_schedule"
            else:
                schedule = self._in_user_order(run.best.schedule)
                status = "optimal" if run.closed else "feasible"
            cost, diagnosis = (nan, run.diagnosis) if run.best is None else (run.cost, None)
            figures = {"cost": cost, "lower_bound": run.lower_bound, "gap": run.gap, "estimate": run.estimate}
            cuts = xr.Dataset() if run.store is None else run.store.ordered(self._labels)
            result = Result(schedule, self.case, iteration_table(run.iterations), cuts)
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
