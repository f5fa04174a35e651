"""Why there is no shared commitment: the fewest members that have none."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from htuc.arrays import Indices
from htuc.benders.price_cuts import search
from htuc.benders.solve import Solve
from htuc.pipelines.skipping import TRIAL_GAP
from htuc.pipelines.stochastic.futures import Futures
from htuc.progress import Iteration
from htuc.result import DIAGNOSIS_COLUMNS

CONFLICT = "conflicting_members"


def conflict(
    futures: Futures, group: Indices, failed: Solve, callback: Callable[[Iteration], object]
) -> pd.DataFrame:
    """Each member of a group that failed is left out in turn, and stays out if the rest fail too.

    A proof that they do is never traded for a failure to find a schedule.
    """
    for member in group:
        if len(rest := group[group != member]):
            trial = futures.together(rest, TRIAL_GAP)
            trial.carry_out(search, None, futures.make_workers, callback)
            if trial.is_infeasible or not (trial.schedules or trial.cut_short or failed.is_infeasible):
                group, failed = rest, trial
    labels = [futures.label(member) for member in group]
    if len(group) == 1:
        return failed.result("").diagnosis.assign(member=labels[0])
    verb = "serves" if failed.is_infeasible else "was found for"
    message = f"no one commitment {verb} {futures.dim} {', '.join(labels[:-1])} and {labels[-1]}"
    row = CONFLICT, ", ".join(labels), "", np.nan, message
    return pd.DataFrame([row] * len(labels), columns=list(DIAGNOSIS_COLUMNS)).assign(member=labels)
