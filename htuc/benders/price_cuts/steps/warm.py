"""Begin where an earlier solve ended: with its cuts, and near its commitment."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from htuc.arrays import Floats
from htuc.benders.certificates import FIELDS, FINGERPRINT, from_dataset, network_fingerprint
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import PASSES, ROUGH
from htuc.benders.price_cuts.steps.rounding import round_up
from htuc.case.labels import label_texts
from htuc.errors import CaseWarning
from htuc.nlp.certificate import Cut, proven_intercept
from htuc.nlp.network import Network
from htuc.result import Result

CUTS_PER_HOUR, EXACT_CUTS_PER_HOUR = 12, 5
"""The newest cuts are the ones near the optimum. Older ones would only grow the store from run to run."""


def resume(state: State, earlier: Result) -> None:
    """Try the earlier commitment as it is, and else with what it lacks."""
    _take_cuts(state, earlier.cuts)
    whole = state.run.problem
    if (on := _commitment(whole.case, earlier.schedule)) is None:
        return
    x = np.zeros(whole.master.program.width)
    x[whole.master["on"]] = on
    if (
        solution := state.local.solve(ROUGH, PASSES, at_least=state.counts.gather(x)[state.outer.on])
    ) is not None:
        round_up(state, solution.x)


def _take_cuts(state: State, cuts: xr.Dataset) -> None:
    """Each intercept is proven again on this network, so the bound owes nothing to the file's word."""
    problem, case = state.problem, state.problem.case
    if not all(name in cuts and cuts[name].size for name in ("intercept", "price")):
        return
    if cuts.attrs.get(FINGERPRINT) != network_fingerprint(case) or not set(FIELDS) <= set(cuts):
        message = "the warm start's cuts were made for another network, or other limits, and are dropped"
        warnings.warn(message, CaseWarning, stacklevel=2)
        return
    own_labels = {
        dim: case[dim].values[_places(cuts[dim], case[dim])] for dim in ("bus", "branch") if case.sizes[dim]
    }
    _, hours, stored = from_dataset(cuts.assign_coords(own_labels), case, problem.price_level)
    exact = np.flatnonzero([cut.intercept == cut.proven_intercept for cut in stored])
    newest = np.union1d(
        np.arange(len(stored))[-CUTS_PER_HOUR * problem.hours :],
        exact[-EXACT_CUTS_PER_HOUR * problem.hours :],
    )
    proven = state.run.workers.map(_prove_again, [(stored[index],) for index in newest])
    sound = np.array([cut is not None for cut in proven], dtype=bool)
    state.pricing.keep("warm", hours[newest][sound] % problem.hours, [cut for cut in proven if cut])


def _prove_again(network: Network, cut: Cut) -> Cut | None:
    if not all(np.isfinite(part).all() for part in vars(cut.certificate).values()):
        return None
    proven = proven_intercept(network, cut.certificate)
    local = cut.intercept if proven < cut.intercept < np.inf else proven
    return replace(cut, intercept=local, proven_intercept=proven) if np.isfinite(proven) else None


def _commitment(case: xr.Dataset, schedule: xr.Dataset) -> Floats | None:
    """By (unit, hour), if the horizon is as long. A unit that the earlier solve lacked is off."""
    if "on" not in schedule or schedule["on"].sizes.keys() != {"unit", "hour"}:
        return None
    on, rows = schedule["on"].transpose("unit", "hour").values == 1, _places(case["unit"], schedule["unit"])
    return 1.0 * (on[rows] & (rows >= 0)[:, None]) if on.shape[1] == case.sizes["hour"] else None


def _places(labels: xr.DataArray, among: xr.DataArray) -> np.ndarray:
    """Where each label stands among the others; −1 if it is not there."""
    place = {label: position for position, label in enumerate(label_texts(among))}
    return np.array([place.get(label, -1) for label in label_texts(labels)], dtype=np.intp)
