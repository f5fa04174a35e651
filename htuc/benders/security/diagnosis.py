"""The contingencies for whose sake there is no schedule."""

from math import inf

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from htuc.arrays import Flags, Floats, Indices
from htuc.benders.security.guard import Guard
from htuc.case.findings import describe
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.dispatch import Dispatch
from htuc.nlp.program import Watched

FINDINGS = ("contingency_p", "contingency_q")
_MISSES = [(name, side) for name in FINDINGS for side in ("under", "over")]
"""In the order of the directions of power from nowhere."""
PROVEN = "no schedule survives it"
UNPROVEN = "no state was found with every unit free to do anything"
CLOSEST = "in the closest schedule that was found"


def unsurvivable(guard: Guard, x: Floats, clique: int) -> pd.DataFrame | None:
    """The pairs that fail even if each injection may take any value that it can ever have. None if none does.

    A cut that none of those values meets proves the case infeasible.
    """
    if guard.near is None:
        return None
    widest, problem = guard.reach.widest, guard.problem
    failed = guard.screen(guard.pairs, x, held=False, ranges=widest)
    missing = guard.missing[failed]
    if len(doubtful := failed[~_refuted(guard, failed)]):
        worst_first = doubtful[np.argsort(-guard.missing[doubtful].sum(axis=1), kind="stable")]
        firsts = np.unique(worst_first // problem.hours, return_index=True)[1]
        guard.prove(worst_first[firsts], x, clique, widest)
    proven = _refuted(guard, failed)
    if proven.any():
        guard.run.prove(inf)
    # A part that may be dead was alive in that test, so only a proof counts there.
    mortal = np.array([problem.grids[problem.hours + pair].mortal.any() for pair in failed], dtype=bool)
    named = proven | (~mortal & np.isfinite(missing).all(axis=1))
    table = _findings(guard, failed[named], missing[named], np.where(proven, PROVEN, UNPROVEN)[named])
    return table if len(table) else None


def least_insecure(guard: Guard, x: Floats) -> tuple[Dispatch | None, pd.DataFrame]:
    """With the commitment of x and every other rule kept: the dispatch whose pairs miss least, and what."""
    problem = guard.problem
    horizon = problem.horizon(x, Watched.none()).without_cost()
    found, _ = guard.dispatch(horizon, problem.price_level * problem.step, inf)
    pairs = guard.binding if found else guard.binding[:0]
    return found, _findings(guard, pairs, guard.missing[pairs], np.full(len(pairs), CLOSEST))


def _refuted(guard: Guard, pairs: Indices) -> Flags:
    cuts, hours = np.nonzero(guard.cuts.violations(guard.reach.widest, proven=True) > POWER_TOLERANCE)
    return np.isin(pairs, guard.cuts.pairs(cuts, hours))


def _findings(guard: Guard, pairs: Indices, missing: Floats, reasons: NDArray[np.str_]) -> pd.DataFrame:
    case, size = guard.problem.case, guard.problem.grids.base_mva * missing
    at, way = np.nonzero(size > POWER_TOLERANCE / 10)
    contingency, hour = np.divmod(pairs[at], guard.problem.hours)
    table = pd.DataFrame([_MISSES[it] for it in way], columns=["constraint", "side"]).assign(
        element=case.indexes["contingency"][contingency],
        hour=case.indexes["hour"][hour],
        size=size[at, way],
        reason=reasons[at],
    )
    table.attrs["step_hours"] = guard.problem.step
    return describe(table)
