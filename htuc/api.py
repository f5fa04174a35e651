"""`htuc.solve`: from whatever `read_case` reads to a result."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import xarray as xr

from htuc.benders.options import Options
from htuc.benders.solve import solve_case
from htuc.case.checks import ensemble_dim
from htuc.deadline import began, graceful_signals
from htuc.errors import UsageError, enough_memory, import_extra
from htuc.io import read_case
from htuc.model.master import Customize
from htuc.notices import logged
from htuc.pipelines.job import Job
from htuc.pipelines.output import Output
from htuc.pipelines.rolling import solve_rolling
from htuc.pipelines.skipping import TRIAL_GAP, without_unsurvivable
from htuc.progress import Iteration
from htuc.result import Result, read_result, single

Callback = Callable[[Iteration], object]


@enough_memory("solve this case")
def solve(
    case: Any,
    *,
    gap: float = 1e-3,
    time_limit: float | None = None,
    method: str = "price-cuts",
    nlp: str | None = None,
    milp: str = "highs",
    workers: int | None = None,
    customize: Customize | None = None,
    callback: Callable[[Iteration], object] | None = None,
    output: str | PathLike[str] | None = None,
    warm_start: Result | str | PathLike[str] | None = None,
    window: float | None = None,
    lookahead: float = 0,
    scheduler: Any = None,
    cuts: str = "strong",
    subproblems: str = "two-sets",
    hourly: bool = True,
    strict: bool = False,
    skip_unsurvivable: bool = False,
) -> Result:
    """Find a least-cost schedule that holds under the AC power flow, and prove how good it is.

    Args:
        case: A Dataset, a path, a sample's name, or anything else that `read_case` takes. If its series
            have an extra dimension, it is an ensemble: each label is solved, and the result has it too.
        gap: Stop once (cost − lower_bound) / |cost| is at most this. With a future cost, the divisor is
            |operating cost| + |change of the future cost|.
        time_limit: Seconds after which the best valid schedule so far is returned, as on Ctrl-C.
            They count from this call. Each member of an ensemble and each window has this long.
        method: "price-cuts", or "strong-cuts" for Amjady and Ansari's own algorithm.
        nlp: The back end of the AC problems; `htuc solvers` lists them.
        milp: The solver of the master: "highs", or any other that linopy finds.
        workers: Processes for the sub-problems, or for the members of an ensemble. By default, one for
            each core unless the case is small.
        customize: Called with the linopy model and the completed case, to add algebra of your own.
        callback: Called with each row of the iteration table.
        output: A result file that holds the best schedule so far, from the first valid one on. An
            ensemble or a rolling horizon resumes from it. A run that is cut short with no schedule leaves
            a file that holds one as it is.
        warm_start: An earlier result or its file, whose cuts and commitment are reused. It may be `output`.
        window: Solve a rolling horizon, and keep this many hours of each solve.
        lookahead: Further hours that each window's solve sees.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to use in place of `workers`.
        cuts: For strong-cuts: "strong" or "normal".
        subproblems: For strong-cuts: "two-sets" or "penalised".
        hourly: For strong-cuts: False solves the sub-problem whole.
        strict: Raise `CaseError` in place of any notice about the input.
        skip_unsurvivable: Go on without the contingencies for whose sake there is no schedule. The result's
            case then lacks them, and its summary lists them.
    """
    started = began.get(time.time())
    options = Options(gap, time_limit, method, nlp, milp, workers, cuts, subproblems, hourly).with_solvers()
    file = None if output is None else Output(output)
    job = Job(options, customize, _read_start(warm_start), window, lookahead)
    with logged(strict, apart=True):
        once = partial(_solve, job=job, scheduler=scheduler, callback=callback, file=file, started=started)
        if not skip_unsurvivable:
            return once(case)
        with nullcontext(read_case(case)) if isinstance(case, xr.Dataset) else read_case(case) as dataset:
            rough = replace(job, options=replace(options, gap=TRIAL_GAP))
            return without_unsurvivable(dataset, once, partial(once, job=rough, file=None))


def _solve(
    case: Any, job: Job, scheduler: Any, callback: Callback | None, file: Output | None, started: float
) -> Result:
    dataset = read_case(case)
    if job.options.method == "strong-cuts":
        from htuc.benders.strong_cuts.refusals import refuse_features

        refuse_features(dataset)
    if job.rolls(dataset) and job.customize is not None:
        raise UsageError(
            "customize cannot be combined with window: a rule over the whole horizon would hold only in "
            "each window. Solve the windows in a loop of your own, with next_case"
        )
    if scheduler is not None and job.options.workers is not None:
        raise UsageError("workers counts local processes, so it cannot be combined with scheduler")
    opened = nullcontext() if isinstance(case, xr.Dataset) else closing(dataset)
    with opened, _client(scheduler) as client, graceful_signals():
        if dim := ensemble_dim(dataset):
            result = _solve_ensemble(dataset, dim, job, client, callback, file)
            # A result stands alone, whatever becomes of the file. The case is smaller than its schedules.
            result = replace(result, case=dataset.compute())
        else:
            result = _solve_single(dataset, job, client, callback, file, started)
        if file is not None:
            file.finish(result)
    return result


def _read_start(warm_start: object) -> Result | None:
    if isinstance(warm_start, str | PathLike):
        return read_result(warm_start)
    if warm_start is None or isinstance(warm_start, Result):
        return warm_start
    raise UsageError(f"warm_start is a {type(warm_start).__name__}; it must be a Result or a result file")


def _client(scheduler: Any) -> AbstractContextManager[Any]:
    if scheduler is None:
        return nullcontext()
    import_extra("distributed", "cluster")
    from htuc.pipelines.cluster import connected

    return connected(scheduler)


def _solve_single(
    case: xr.Dataset, job: Job, client: Any, callback: Callback | None, file: Output | None, started: float
) -> Result:
    make_workers, start = None, job.warm_start and single(job.warm_start)
    if client is not None:
        from htuc.pipelines.cluster import ClusterWorkers

        make_workers = partial(ClusterWorkers, client)
    if file is not None and job.warm_start is not None and job.customize is None:
        file.protect(job.warm_start, case)
    checkpoint = None if file is None else file.checkpoint
    if job.rolls(case):
        return solve_rolling(
            case,
            replace(job, warm_start=start),
            callback=callback,
            checkpoint=checkpoint,
            make_workers=make_workers,
            earlier=None if file is None else file.earlier(),
        )
    return solve_case(
        case,
        job.options,
        customize=job.customize,
        callback=callback,
        checkpoint=checkpoint,
        warm_start=start,
        started=started,
        make_workers=make_workers,
    )


def _solve_ensemble(
    case: xr.Dataset, dim: str, job: Job, client: Any, callback: Callback | None, file: Output | None
) -> Result:
    from htuc.pipelines.crews import local_crew
    from htuc.pipelines.ensemble import Ensemble

    ensemble = Ensemble(case, dim, job, callback, None if file is None else file.checkpoint)
    if file is not None:
        ensemble.resume(file.earlier())
    if client is None:
        return ensemble.solve(lambda work: local_crew(work, job.options.workers, len(ensemble.waiting)))
    from htuc.pipelines.cluster import Cluster

    return ensemble.solve(partial(Cluster, client))
