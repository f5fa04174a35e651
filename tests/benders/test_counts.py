"""Identical units are searched as a count, and come back as themselves."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import htuc
from htuc.benders.counts import Counts
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from tests.benders.solving import pattern, solved, solved_exactly
from tests.benders.test_optimum import SOLVES, as_if_large
from tests.cases import edit, one_bus, three_bus


def triplets(load=(60.0, 250.0, 60.0), **changes):
    case = one_bus(load=load).isel(unit=[0, 0, 0]).assign_coords(unit=["a", "b", "c"])
    return edit(case, **{"p_min": 40.0, "cost_quadratic": 0.01, "startup_cost": 20.0, **changes})


def sizes(case, customize=None):
    return np.bincount(Counts.of(Problem.of(complete(case), customize)).count_of).tolist()


def test_units_that_differ_only_in_their_initial_state_are_one_count():
    assert sizes(triplets(min_up=2.0, initial_hours=[1, -1, 5], ramp_up=500.0, initial_p=[50, 0, 70])) == [3]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"cost_linear": [10, 10, 10.001]}, [2, 1]),
        ({"p_max": [[100] * 3, [100, 99, 100], [100] * 3]}, [2, 1]),
        ({"ramp_up": 30.0}, [1, 1, 1]),
        ({"startup_ramp": 50.0}, [1, 1, 1]),
        ({"shutdown_ramp": 50.0}, [1, 1, 1]),
        ({"startup_cost": -5.0}, [1, 1, 1]),
        ({"startup_cost": [[5, 50]] * 3, "startup_lag": [[1, 2]] * 3}, [1, 1, 1]),
    ],
)
def test_units_stay_apart_where_a_count_would_lose_something(changes, expected):
    assert sizes(triplets(**changes)) == expected


def cap_row(model, case):
    model.add_constraints(model["p"].sel(unit="b") <= 60, name="cap")


def cap_bound(model, case):
    model["p"].update(upper=model["p"].upper.where(case.unit != "b", 60.0))


@pytest.mark.parametrize("customize", [cap_row, cap_bound])
def test_a_unit_that_the_users_algebra_touches_stays_apart(customize):
    assert sizes(triplets(), customize) == [2, 1]
    assert solved(triplets(), customize=customize).schedule.p.sel(unit="b").max() <= 60.01


def test_each_unit_keeps_its_own_minimum_times():
    """Unit a must run on through hour two, and c must rest through hour two."""
    case = triplets(load=(150.0, 60.0, 150.0), min_up=3.0, min_down=3.0, initial_hours=[1, 9, -1])
    result = solved_exactly(case)
    assert [pattern(result, unit) for unit in "abc"] == ["111", "100", "001"]


@SOLVES
@given(
    st.lists(st.sampled_from([60.0, 130.0, 190.0, 250.0]), min_size=4, max_size=4),
    st.lists(st.sampled_from([1, 2, 9, -1, -2, -9]), min_size=3, max_size=3),
    st.sampled_from([1.0, 2.0, 3.0]),
    st.sampled_from([1.0, 2.0]),
)
def test_a_count_has_the_optimum_of_its_units(load, initial_hours, min_up, min_down):
    case = triplets(load, initial_hours=initial_hours, min_up=min_up, min_down=min_down, p_min=15.0)
    counted = htuc.solve(case, gap=1e-5)
    with patch("htuc.benders.counts._leaders", lambda problem: np.arange(3)):
        apart = htuc.solve(case, gap=1e-5)
    assert counted.status == apart.status
    assert counted.cost == pytest.approx(apart.cost, rel=2e-5, nan_ok=True)


def test_the_turbines_of_a_plant_share_its_water_in_the_search_over_patterns():
    case = (
        three_bus(load=(60.0, 170.0))
        .isel(unit=[0, 1, 2, 2])
        .assign_coords(unit=["cheap", "dear", "t1", "t2"])
    )
    case = edit(case, p_min=[10, 10, 15, 15], p_max=[100, 100, 20, 20])
    assert sizes(case) == [1, 1, 2]
    with as_if_large():
        result = solved_exactly(case)
    assert pattern(result, "t1") == pattern(result, "t2") == "01"
