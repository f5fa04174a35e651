"""The stored cuts, and the choice of the strong ones (eqs. 29-31 and 36-37)."""

import numpy as np
import xarray as xr

from htuc.arrays import Floats, Indices
from htuc.benders.store import CutStore
from htuc.benders.strong_cuts.split import TERMS, Split
from htuc.benders.strong_cuts.subproblems import FIRST_SET, SECOND_SET, Trial
from htuc.lp.program import Rows

FIELDS = {
    "set": ((), "1 for a cut on the cost, 2 for a cut on the penalty terms in MW"),
    "value": ((), "the value of the sub-problem where the cut was made"),
    "intercept": ((), "the cut is intercept + sum of slope times term"),
    "slope": (("term", "unit"), "the slope by each of the master's decisions"),
}
SETS = (FIRST_SET, SECOND_SET)
NEGLIGIBLE = 1e-6
"""A slope below this is the solver's rounding."""


class Cuts:
    """A sub-problem over the whole horizon has one cut: the sum of the pieces stored for its hours."""

    def __init__(self, split: Split) -> None:
        case, self._blocks = split.problem.case, split.blocks
        coords = {"hour": case["hour"].variable, "term": list(TERMS), "unit": case["unit"].variable}
        self.store = CutStore(FIELDS, xr.Coordinates(coords))
        self.terms = np.concatenate([block.terms for block in split.blocks])

    def add(self, iteration: int, trial: Trial) -> None:
        for block, outcome in zip(self._blocks, trial.outcomes, strict=True):
            if outcome is not None:  # a failed solve never becomes a cut
                slope = np.where(abs(outcome.slopes) < NEGLIGIBLE, 0, outcome.slopes)
                value = outcome.value / len(block.hours)
                intercept = value - (slope * trial.x[block.terms]).sum(axis=(1, 2))
                fields = {"set": outcome.kind, "value": value, "intercept": intercept, "slope": slope}
                self.store.add(iteration, block.hours, **fields)

    def values(self, x: Floats) -> xr.DataArray:
        """Each cut at the point x, by (set, iteration, hour); −inf where there is none of that set."""
        cuts = self.store.dataset
        point = xr.DataArray(x[self.terms], dims=("hour", "term", "unit"))
        values: xr.DataArray = cuts["intercept"] + xr.dot(cuts["slope"], point, dim=("term", "unit"))
        kinds = cuts["set"]
        if len(self._blocks) == 1:
            values, kinds = values.sum("hour").expand_dims("hour"), kinds.max("hour")
        of_set = kinds.rename(None) == xr.DataArray(list(SETS), dims="set")
        return values.where(of_set, -np.inf).transpose("set", "iteration", "hour")

    def strong(self, x: Floats) -> Indices:
        """Eqs. 31 and 37: the position along `iteration` of the highest cut at x, by (set, block), or −1."""
        values = self.values(x)
        if not values.size:
            return np.full((len(SETS), len(self._blocks)), -1)
        return np.where(values.max("iteration") > -np.inf, values.argmax("iteration"), -1)

    def newest(self) -> Indices:
        """Eq. 29: the position of the latest cut, by (set, block), or −1."""
        kinds = self.store.dataset["set"].values[:, [block.hours[0] for block in self._blocks]]
        positions = np.where(kinds == np.array(SETS)[:, None, None], np.arange(len(kinds))[:, None], -1)
        return np.asarray(positions.max(axis=1, initial=-1))

    def pieces(self, positions: Indices, blocks: Indices) -> tuple[Floats, Floats]:
        """The intercept and the slopes by (hour, term, unit) of each of these cuts."""
        cuts, hours = self.store.dataset, np.array([block.hours for block in self._blocks])[blocks]
        at = positions[:, None], hours
        return cuts["intercept"].values[at].sum(axis=1), cuts["slope"].values[at]


def cut_rows(eta: Indices, terms: Indices, intercepts: Floats, slopes: Floats, width: int) -> Rows:
    """η − slopes · terms ≥ intercept, for each η."""
    columns = np.column_stack([eta, terms.reshape(len(eta), -1)])
    values = np.column_stack([np.ones(len(eta)), -slopes.reshape(len(eta), -1)])
    return Rows.at_least(columns, values, intercepts, width)
