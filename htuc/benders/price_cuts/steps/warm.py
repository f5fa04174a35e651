"""Begin where an earlier solve ended: with its cuts, and near its commitment."""

from dataclasses import replace

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.certificates import FIELDS, foreign_labels
from htuc.benders.listing import TIGHT
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import PASSES, ROUGH
from htuc.benders.price_cuts.steps.rounding import round_off
from htuc.benders.security import certificates as security
from htuc.case.labels import places_among
from htuc.nlp.certificate import Cut, proven_cut, proven_intercept
from htuc.nlp.grids import Grids
from htuc.notices import notify
from htuc.result import Result

CUTS_PER_HOUR, EXACT_CUTS_PER_HOUR, TIGHT_PER_HOUR = 12, 5, 4
"""The newest cuts are the ones near the optimum. Older ones would only grow the store from run to run."""


def resume(state: State, earlier: Result) -> None:
    """Try the earlier commitment as it is, and else with what it lacks."""
    take_cuts(state, earlier.cuts)
    whole = state.run.problem
    if (on := _commitment(whole.singles[0].case, earlier.schedule)) is None:
        return
    x = np.zeros(whole.master.program.width)
    x[whole.master["on"]] = np.tile(on, len(whole.singles))
    program, columns = state.outer.program, state.outer.on
    wanted = state.counts.gather(x)[columns].clip(program.lower[columns], program.upper[columns])
    # The LP adds slivers of units for economy too. Whole ones would cost more than they save.
    if (solution := state.local.solve(ROUGH, PASSES, at_least=wanted)) is not None:
        round_off(state, solution.x, wanted)


def take_cuts(state: State, cuts: xr.Dataset) -> None:
    """Each intercept is proven again on its hour's grid, so the bound owes nothing to the file's word."""
    problem = state.problem
    if not all(name in cuts and cuts[name].size for name in ("intercept", "price")):
        return
    if not set(FIELDS) <= set(cuts) or foreign_labels(cuts, problem.case):
        notify(["the warm start's cuts were made for another network, and are dropped"])
        return
    stored = state.pricing.cuts.certificates.from_dataset(cuts)
    exact = np.flatnonzero([it.cut.intercept == it.cut.proven_intercept for it in stored])
    newest = np.union1d(
        np.arange(len(stored))[-CUTS_PER_HOUR * problem.hours :],
        exact[-EXACT_CUTS_PER_HOUR * problem.hours :],
    )
    tasks = [
        (it.column % problem.hours if it.hour is None else it.hour, it.cut, it.hour is None)
        for it in (stored[index] for index in newest)
    ]
    tight = TIGHT.from_dataset(state.pricing.cuts.certificates.tight, cuts)[-TIGHT_PER_HOUR * problem.hours :]
    for own, (_, step, cut) in (it for it in tight if it[1].step >= 0):
        tasks += [(step, cut, own.hour is None or problem.grids[own.hour] is not problem.grids[step])]
        state.pricing.loose[step] = True
    proven = state.run.workers.map(_prove_again, tasks)
    hours = np.array([hour for (hour, *_), cut in zip(tasks, proven, strict=True) if cut], dtype=np.intp)
    state.pricing.keep("warm", hours, [cut for cut in proven if cut])
    if state.guard is not None:
        newest_first = security.from_dataset(problem.case, state.pricing.cuts.certificates, cuts)[::-1]
        known = [it for it in newest_first if it.pair >= 0][: CUTS_PER_HOUR * problem.hours]
        proven = state.run.workers.map(
            _prove_again, [(problem.hours + it.pair, it.cut, False) for it in known]
        )
        pairs = np.array([it.pair for it, cut in zip(known, proven, strict=True) if cut], dtype=np.intp)
        state.guard.cuts.add(state.run.iteration, pairs, [cut for cut in proven if cut])


def _prove_again(grids: Grids, hour: int, cut: Cut, changed: bool) -> Cut | None:
    """On a `changed` grid the prices are only a guess, and their local intercept means nothing."""
    if not all(np.isfinite(part).all() for part in vars(cut.certificate).values()):
        return None
    if changed:
        cut = proven_cut(grids[hour], cut.certificate)
    proven = proven_intercept(grids[hour], cut.certificate)
    local = cut.intercept if proven < cut.intercept < np.inf else proven
    return replace(cut, intercept=local, proven_intercept=proven) if np.isfinite(proven) else None


def _commitment(case: xr.Dataset, schedule: xr.Dataset) -> Floats | None:
    """By (unit, hour), if the horizon is as long. A unit that the earlier solve lacked is off."""
    if "on" not in schedule or schedule["on"].sizes.keys() != {"unit", "hour"}:
        return None
    on, rows = (
        schedule["on"].transpose("unit", "hour").values == 1,
        places_among(case["unit"], schedule["unit"]),
    )
    return 1.0 * (on[rows] & (rows >= 0)[:, None]) if on.shape[1] == case.sizes["hour"] else None
