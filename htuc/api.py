"""`htuc.solve`: from whatever `read_case` reads to a result."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from htuc.benders.options import Options
from htuc.benders.solve import solve_case
from htuc.deadline import graceful_signals
from htuc.io import read_case
from htuc.model.master import Customize
from htuc.pipelines.output import Output
from htuc.progress import Iteration
from htuc.result import Result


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
    cuts: str = "strong",
    subproblems: str = "two-sets",
    hourly: bool = True,
) -> Result:
    """Find a least-cost schedule that holds under the AC power flow, and prove how good it is.

    Args:
        case: A Dataset, a path, a sample's name, or anything else that `read_case` takes.
        gap: Stop once (cost − lower_bound) / cost is at most this.
        time_limit: Seconds after which the best valid schedule so far is returned, as on Ctrl-C.
        method: "price-cuts", or "strong-cuts" for Amjady and Ansari's own algorithm.
        nlp: The back end of the AC problems; `htuc solvers` lists them.
        milp: The solver of the master: "highs", or any other that linopy finds.
        workers: Processes for the sub-problems. By default, one for each core unless the case is small.
        customize: Called with the linopy model and the completed case, to add algebra of your own.
        callback: Called with each row of the iteration table.
        output: A result file that holds the best schedule so far, from the first valid one on.
        cuts: For strong-cuts: "strong" or "normal".
        subproblems: For strong-cuts: "two-sets" or "penalised".
        hourly: For strong-cuts: False solves the sub-problem whole.
    """
    options = Options(gap, time_limit, method, nlp, milp, workers, cuts, subproblems, hourly).with_solvers()
    file = None if output is None else Output(output)
    dataset = read_case(case)
    with graceful_signals():
        checkpoint = file and file.checkpoint
        result = solve_case(dataset, options, customize=customize, callback=callback, checkpoint=checkpoint)
        if file is not None:
            file.finish(result)
    return result
