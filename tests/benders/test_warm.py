"""A warm start saves work, and nothing that it claims is taken on trust."""

import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import htuc
from htuc.benders.certificates import network_fingerprint
from htuc.case.defaults import complete
from htuc.nlp.grids import Grids
from tests.benders.solving import solved, solved_exactly
from tests.cases import edit, one_bus, two_bus

CASE = two_bus(rating=95.0, angle_min=-30.0, angle_max=30.0)
BUSIER = two_bus(load=(70.0, 160.0, 120.0), rating=95.0, angle_min=-30.0, angle_max=30.0)


@pytest.fixture(scope="module")
def earlier():
    return solved(CASE)


def stages(result):
    return list(result.iterations.stage.values)


def test_the_same_case_gets_its_schedule_back_before_any_other_work(earlier):
    result = solved(CASE, warm_start=earlier)
    first = stages(result).index("dispatch")
    assert set(stages(result)[:first]) == {"start", "warm"}
    assert result.iterations.cost[first] == pytest.approx(earlier.cost)


def test_another_load_keeps_the_cuts_and_gets_its_own_optimum(earlier):
    with warnings.catch_warnings(action="error", category=htuc.CaseWarning):
        assert "warm" in stages(solved_exactly(BUSIER, warm_start=earlier))


def test_a_unit_of_which_the_lp_wants_a_sliver_for_economy_is_not_started():
    """A fifth of `cheap` would save 200. The whole of it costs 1,000 at no load."""
    case = one_bus(load=(20.0,), cost_no_load=[1000, 0])
    result = solved(case, warm_start=solved(case))
    assert result.iterations.trial_cost.dropna("iteration")[0] == pytest.approx(600)


def test_a_large_case_improves_the_schedule_of_a_warm_start_before_it_raises_the_bound():
    """The earlier load needed both units."""
    earlier, case = solved(two_bus(load=(150.0, 150.0, 150.0))), two_bus(load=(150.0, 60.0, 60.0))
    with patch("htuc.lp.work.tree", lambda choices: np.inf):
        warm, cold = (solved(case, gap=1e-6, warm_start=it) for it in (earlier, None))
    costs, first = warm.iterations.cost.dropna("iteration"), stages(warm).index("patterns")
    assert not {"sdp", "round"} & set(stages(warm)[stages(warm).index("bound") : first])
    assert costs[0] > costs[-1] == pytest.approx(cold.cost)
    assert "sdp" in stages(cold)[stages(cold).index("bound") : stages(cold).index("patterns")]


def test_on_another_network_the_cuts_are_dropped_with_a_notice(earlier):
    with pytest.warns(htuc.CaseWarning, match="another network"):
        result = solved_exactly(CASE.assign_coords(branch=["other"]), warm_start=earlier)
    assert "warm" not in stages(result)


@pytest.mark.parametrize("changes", [{"rating": 200.0}, {"r": 0.005}, {"v_max": 1.1}])
def test_on_a_changed_grid_the_cuts_are_proven_again(earlier, changes):
    assert "warm" in stages(solved_exactly(edit(CASE, **changes), warm_start=earlier))


def fingerprint(case):
    case = complete(case)
    return network_fingerprint(case, Grids.from_case(case))


@pytest.mark.parametrize("change", [1e4, np.nan, np.inf])
@pytest.mark.parametrize("name", ["intercept", "proven_intercept", "voltage_price", "price"])
def test_cuts_that_claim_too_much_never_reach_the_bound(earlier, name, change):
    wrong = replace(earlier, cuts=earlier.cuts.assign({name: earlier.cuts[name] + change}))
    result = solved(CASE, warm_start=wrong)
    assert result.cost == pytest.approx(earlier.cost, rel=1e-4)
    assert np.nanmax(result.iterations.lower_bound) <= earlier.cost * (1 + 1e-6)


def test_a_horizon_of_another_length_reuses_the_cuts_alone(earlier):
    assert "warm" in stages(solved_exactly(CASE.isel(hour=slice(2)), warm_start=earlier))


@pytest.mark.parametrize(
    "name", ["v_min", "v_max", "shunt_g", "shunt_b", "r", "x", "b", "tap", "shift", "rating", "angle_max"]
)
def test_the_fingerprint_sees_each_datum_of_the_network(name):
    case = complete(CASE)
    assert fingerprint(case.assign({name: case[name] + 1e-6})) != fingerprint(case)


def test_the_fingerprint_ignores_load_units_and_order():
    other = edit(BUSIER, p_max=300.0).isel(bus=[1, 0])
    assert fingerprint(other) == fingerprint(CASE)


@pytest.mark.parametrize(
    "changes",
    [
        {"in_service": False},
        {"tap_max": 1.1},
        {"shift_min": -5.0},
        {"shunt_b_max": 5.0},
        {"corridor_weight": [[1.0]]},
    ],
)
def test_the_fingerprint_sees_outages_controls_and_corridors(changes):
    assert fingerprint(edit(CASE, **changes)) != fingerprint(CASE)
