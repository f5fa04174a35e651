"""Sums of variables that are built in one step."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from htuc.model.sums import weighted
from htuc.model.time import previous

UNITS, HOURS = pd.Index(["b", "a", "c"], name="unit"), pd.RangeIndex(3, name="hour")
BY_UNIT = xr.DataArray([2.0, 0.0, -1.0], [UNITS])
TRANSPOSED = xr.DataArray(np.arange(9.0).reshape(3, 3), [HOURS, UNITS])


def two_variables():
    model = linopy.Model()
    return model.add_variables(coords=[UNITS, HOURS]), model.add_variables(coords=[HOURS, UNITS])


def test_weights_and_parts_are_matched_by_the_names_of_their_dimensions():
    x, y = two_variables()
    own = weighted((TRANSPOSED, x), (-1, y), (BY_UNIT, previous(x)))
    point = np.random.default_rng(0).normal(size=18)
    at_x, at_y = (it.labels.copy(data=point[it.labels]) for it in (x, y))
    value = (own.coeffs * point[own.vars]).where(own.vars >= 0).sum("_term")
    xr.testing.assert_allclose(value, at_x * TRANSPOSED - at_y + BY_UNIT * at_x.shift(hour=1, fill_value=0))


def test_a_missing_weight_is_not_taken_for_zero():
    with pytest.raises(AssertionError):
        weighted((BY_UNIT.where(BY_UNIT > 0), two_variables()[0]))
