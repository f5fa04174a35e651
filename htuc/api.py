"""`htuc.solve`: from whatever `read_case` reads to a result."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import xarray as xr

from htuc.benders.options import Options
from htuc.benders.solve import MakeWorkers, solve_case
from htuc.case.checks import ensemble_dim
from htuc.case.uncertainty import Risk
from htuc.deadline import Deadline, began, graceful_signals
from htuc.errors import UsageError, enough_memory, import_extra
from htuc.io import read_case
from htuc.model.master import Customize
from htuc.notices import logged
from htuc.pipelines.crews import Crew, Work, local_crew
from htuc.pipelines.given import with_commitment
from htuc.pipelines.job import Job
from htuc.pipelines.output import Output
from htuc.pipelines.rolling import solve_rolling
from htuc.pipelines.skipping import TRIAL_GAP, without_unsurvivable
from htuc.progress import Iteration
from htuc.result import Result, read_result, single

Callback = Callable[[Iteration], object]


class Hedge(NamedTuple):
    """What a stochastic solve is asked for."""

    risk: Risk
    worth: bool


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
    commitment: Any = None,
    stochastic: bool = False,
    risk: float = 0.0,
    risk_level: float = 0.95,
    worth: bool = False,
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
        commitment: Units that are fixed on or off: anything that `with_commitment` takes.
        stochastic: Find one commitment for all members of an ensemble, at the least expected cost. Units with
            `fast_start` are committed for each member. `time_limit` then holds for the whole run.
        risk: The weight of the CVaR in that cost, from 0 to 1. The expectation has the rest.
        risk_level: The CVaR is the mean cost of the dearest members, whose probability is 1 − this.
        worth: Also find the value of the stochastic solution, and that of perfect information.
    """
    started = began.get(time.time())
    options = Options(gap, time_limit, method, nlp, milp, workers, cuts, subproblems, hourly).with_solvers()
    file = None if output is None else Output(output)
    job = Job(options, customize, _read_start(warm_start), window, lookahead)
    if not stochastic and (risk or worth):
        raise UsageError("risk and worth apply to one commitment for many futures: give stochastic too")
    hedge = Hedge(Risk(risk, risk_level), worth) if stochastic else None
    with logged(strict, apart=True), ExitStack() as files:
        if commitment is not None or skip_unsurvivable:
            case, is_file = read_case(case), not isinstance(case, xr.Dataset)
            files.enter_context(case if is_file else nullcontext())
            case = case if commitment is None else with_commitment(case, commitment, strict=strict)
        once = partial(
            _solve, job=job, hedge=hedge, scheduler=scheduler, callback=callback, file=file, started=started
        )
        if not skip_unsurvivable:
            return once(case)
        rough = replace(job, options=replace(options, gap=TRIAL_GAP))
        return without_unsurvivable(case, once, partial(once, job=rough, file=None))


def _solve(
    case: Any,
    job: Job,
    hedge: Hedge | None,
    scheduler: Any,
    callback: Callback | None,
    file: Output | None,
    started: float,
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
    if hedge is not None:
        _require_stochastic(dataset, job)
    opened = nullcontext() if isinstance(case, xr.Dataset) else closing(dataset)
    with opened, _client(scheduler) as client, graceful_signals():
        if dim := ensemble_dim(dataset):
            if hedge is None:
                result = _solve_ensemble(dataset, dim, job, client, callback, file)
            else:
                result = _solve_stochastic(dataset, dim, job, hedge, client, callback, file, started)
            # A result stands alone, whatever becomes of the file. The case is smaller than its schedules.
            result = replace(result, case=dataset.compute())
        else:
            result = _solve_single(dataset, job, client, callback, file, started)
        if file is not None:
            file.finish(result)
    return result


def _require_stochastic(case: xr.Dataset, job: Job) -> None:
    if not ensemble_dim(case):
        raise UsageError("stochastic needs an ensemble: give a series one more dimension, such as scenario")
    if job.options.method != "price-cuts" or job.rolls(case):
        other = "window" if job.rolls(case) else f"the method {job.options.method}"
        raise UsageError(f"stochastic cannot be combined with {other}")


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
    make_workers, start = _workers(client), job.warm_start and single(job.warm_start)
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
    from htuc.pipelines.ensemble import Ensemble

    ensemble = Ensemble(case, dim, job, callback, None if file is None else file.checkpoint)
    if file is not None:
        ensemble.resume(file.earlier())
    return ensemble.solve(lambda work: _crew(client, job, work, len(ensemble.waiting)))


def _solve_stochastic(
    case: xr.Dataset,
    dim: str,
    job: Job,
    hedge: Hedge,
    client: Any,
    callback: Callback | None,
    file: Output | None,
    started: float,
) -> Result:
    from htuc.pipelines.stochastic.futures import Futures, chances_of
    from htuc.pipelines.stochastic.planning import Planning
    from htuc.pipelines.stochastic.standing import Standing

    deadline, where = (
        Deadline.after(started, job.options.time_limit),
        (_workers(client), partial(_crew, client, job)),
    )
    futures = Futures(case, dim, chances_of(case, dim), hedge.risk, job, deadline, *where)
    checkpoint = None if file is None else file.checkpoint
    return Planning(futures, Standing(futures, started, callback), checkpoint).solve(hedge.worth)


def _workers(client: Any) -> MakeWorkers | None:
    if client is None:
        return None
    from htuc.pipelines.cluster import ClusterWorkers

    return partial(ClusterWorkers, client)


def _crew(client: Any, job: Job, work: Work, tasks: int) -> Crew:
    if client is None:
        return local_crew(work, job.options.workers, tasks)
    from htuc.pipelines.cluster import Cluster

    return Cluster(client, work)
