"""Load that is left unserved, at a price."""

import numpy as np
import xarray as xr
from linopy import Model

from htuc.arrays import Complexes
from htuc.case.features import sheddable
from htuc.model.injections import Port


def _relief(case: xr.Dataset) -> Complexes:
    """Each MW that is shed takes its share of the reactive load along."""
    most = sheddable(case)
    return np.asarray(1 + 1j * case["q_load"].values / np.where(most > 0, most, np.inf))


PORTS = (Port("shed", None, _relief),)


def shed_limits(model: Model, case: xr.Dataset) -> None:
    """0 ≤ shed ≤ the positive load, where shed_cost is finite."""
    model.add_variables(0, case.p_load.copy(data=sheddable(case)), name="shed")
