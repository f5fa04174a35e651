"""One case from start to finish: screen it, run a method, and report what is known when it stops."""

import json
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from math import inf, nan

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from htuc.benders.options import Options
from htuc.benders.problem import Problem
from htuc.benders.run import Run
from htuc.benders.workers import Workers, local_workers
from htuc.case.defaults import complete
from htuc.case.labels import label_texts
from htuc.case.oddities import warn_about
from htuc.case.schema import ELEMENTS, FORMAT_VERSION
from htuc.case.screening import screen
from htuc.deadline import Deadline, Stop, graceful_signals
from htuc.model.master import Customize
from htuc.nlp.network import Network
from htuc.progress import Iteration
from htuc.result import Result

PACKAGES = (
    "htuc",
    "linopy",
    "highspy",
    "ipyopt",
    "pounce-solver",
    "pyoptsparse",
    "clarabel",
    "xarray",
    "numpy",
    "scipy",
)
RUNNING = "still running"
"""The stop reason of a checkpoint."""
MakeWorkers = Callable[[Network, Deadline], Workers]


def solve_case(
    case: xr.Dataset,
    options: Options,
    *,
    customize: Customize | None = None,
    callback: Callable[[Iteration], object] | None = None,
    checkpoint: Callable[[Result], None] | None = None,
    warm_start: Result | None = None,
    make_workers: MakeWorkers | None = None,
) -> Result:
    """Solve a checked case that is no ensemble. `checkpoint` is called with each better schedule."""
    started, options = time.time(), options.with_solvers()
    deadline = Deadline(started + (options.time_limit or inf))
    completed = complete(case)
    warn_about(completed)
    report = _Report(case, completed, options, started)
    if len(findings := screen(completed)):
        return report.refusal(findings)

    # One order makes the answer independent of the user's. Their own algebra may rely on theirs, though.
    ordered = _sorted(completed) if customize is None else completed
    network = Network.from_case(ordered)
    if make_workers is None:
        workers = local_workers(network, deadline, options.workers, case.sizes["hour"])
    else:
        workers = make_workers(network, deadline)
    with graceful_signals():
        with closing(workers), threadpool_limits(1):
            run = Run(Problem.of(ordered, customize, network), options, deadline, workers, started, callback)
            if checkpoint is not None:
                run.on_improvement = lambda run: checkpoint(report.result(run, RUNNING))
            try:
                reason = _method(options.method)(run, warm_start)
            except Stop as stop:
                reason = str(stop)
            except KeyboardInterrupt:
                reason = "interrupted"
        return report.result(run, reason)


def _method(name: str) -> Callable[[Run, Result | None], str]:
    """A method improves the run until it stops, and says why it did."""
    if name == "strong-cuts":
        from htuc.benders.strong_cuts import search
    else:
        from htuc.benders.price_cuts import search
    return search


def _sorted(case: xr.Dataset) -> xr.Dataset:
    return case.isel({dim: np.argsort(label_texts(case[dim])) for dim in ELEMENTS})


@dataclass(frozen=True)
class _Report:
    case: xr.Dataset
    completed: xr.Dataset
    options: Options
    started: float

    def result(self, run: Run, reason: str) -> Result:
        if run.best is None:
            schedule, status = self._blank(), "infeasible" if run.proven == inf else "no_schedule"
        else:
            schedule, status = self._in_user_order(run.best.schedule), "optimal" if run.closed else "feasible"
        cost = nan if run.best is None else run.cost
        figures = {"cost": cost, "lower_bound": run.lower_bound, "gap": run.gap, "estimate": run.estimate}
        cuts = xr.Dataset() if run.store is None else run.store.ordered(self._labels)
        explained = {} if run.best or run.diagnosis is None else {"diagnosis": run.diagnosis}
        return Result(
            schedule.assign_attrs(record(self.options, self.started, status, reason) | figures),
            self.case,
            iteration_table(run.iterations),
            cuts,
            **explained,
        )

    def refusal(self, findings: pd.DataFrame) -> Result:
        attrs = record(self.options, self.started, "infeasible", "infeasible") | dict.fromkeys(
            ("cost", "lower_bound", "gap", "estimate"), nan
        )
        return Result(self._blank().assign_attrs(attrs), self.case, diagnosis=findings)

    def _blank(self) -> xr.Dataset:
        return xr.Dataset(
            coords={dim: self.case[dim].variable for dim in (*ELEMENTS, "hour") if dim in self.case.dims}
        )

    def _in_user_order(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.sel({dim: labels for dim, labels in self._labels.items() if dataset.sizes.get(dim)})

    @property
    def _labels(self) -> dict[str, np.ndarray]:
        return {dim: self.completed[dim].values for dim in ELEMENTS}


def record(options: Options, started: float, status: str, reason: str) -> dict[str, object]:
    """The attributes of every result: how the run ended, and the options and versions that made it."""
    return {
        "htuc_format": FORMAT_VERSION,
        "status": status,
        "method": options.method,
        "stop_reason": reason,
        "seconds": time.time() - started,
        "options": json.dumps(asdict(options), default=float),
        "versions": _versions(),
    }


def iteration_table(rows: Iterable[Iteration]) -> xr.Dataset:
    table = pd.DataFrame(map(asdict, rows), columns=[field.name for field in fields(Iteration)])
    return xr.Dataset({name: ("iteration", np.array(table[name].tolist())) for name in table})


@cache
def _versions() -> str:
    found = {}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return json.dumps(found)
