"""The strategies keep their promises: well-formed cases, within their sizes, with every quirk."""

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import htuc
from htuc import testing

SEARCH = settings(max_examples=200, derandomize=True, phases=[Phase.generate])
QUIRKS = {
    "tap": lambda tap: tap != 1,
    "shift": lambda shift: shift != 0,
    "shunt_g": lambda shunt: shunt != 0,
    "shunt_b": lambda shunt: shunt != 0,
    "r": lambda r: r < 0,
    "rating": np.isfinite,
    "angle_max": np.isfinite,
}


@given(
    st.one_of(
        testing.networks(max_buses=2),
        testing.fleets(max_units=2, max_hours=2),
        testing.cascades(max_reservoirs=2, max_hours=2),
        testing.cases(max_buses=2, max_units=1, max_reservoirs=2, max_hours=2),
    )
)
def test_a_drawn_case_is_well_formed_and_no_larger_than_asked(case):
    sizes = htuc.read_case(case).sizes
    assert max(sizes["bus"], sizes["hour"], sizes.get("reservoir", 0)) <= 2
    assert sizes["unit"] <= 3


def test_one_network_can_have_every_quirk():
    def has_all(case):
        return "r" in case and all(holds(case[name].values).any() for name, holds in QUIRKS.items())

    assert find(testing.networks(), has_all, settings=SEARCH).sizes["branch"]


@pytest.mark.parametrize("size", [0, 2.5, "3"])
def test_a_size_that_is_no_count_is_refused(size):
    with pytest.raises(htuc.UsageError, match=r"max_buses is .*whole number from 1"):
        testing.networks(max_buses=size)
