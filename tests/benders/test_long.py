"""The route of long horizons: a draft made in windows, and an interior-point method for the LPs."""

from unittest.mock import patch

import pytest
from hypothesis import given

import htuc
from htuc import testing
from htuc.benders import problem
from htuc.pipelines import horizon
from tests.benders.solving import pattern, solved, solved_exactly
from tests.benders.test_optimum import SOLVES, as_if_large, assert_honest
from tests.cases import cascade, two_bus


def as_if_long():
    return patch.multiple(problem, LONG_STEPS=0, LONG_COMMITMENTS=0)


@pytest.fixture
def _short_windows():
    with as_if_long(), patch.multiple(horizon, DRAFT_WINDOW=2, DRAFT_LOOKAHEAD=1):
        yield


@pytest.mark.usefixtures("_short_windows")
def test_a_draft_leads_to_the_enumerated_optimum():
    stages = list(solved_exactly(cascade()).iterations.stage.values)
    assert stages[:3] == ["draft", "draft", "start"]
    assert "warm" in stages


@pytest.mark.usefixtures("_short_windows")
def test_the_users_algebra_holds_although_the_draft_ignores_it():
    case = two_bus(load=(60.0, 150.0, 80.0, 60.0))
    unit = case.unit.values[1]

    def keep_running(model, case):
        model.add_constraints(model.variables["on"].sel(unit=unit) == 1, name="keep_running")

    assert pattern(solved(case), unit) != "1111"
    assert pattern(solved(case, customize=keep_running), unit) == "1111"


@pytest.mark.usefixtures("_short_windows")
def test_the_time_limit_covers_the_draft():
    result = htuc.solve(cascade(), time_limit=1e-3)
    assert (result.status, result.schedule.attrs["stop_reason"]) == ("no_schedule", "time limit")


@SOLVES
@given(testing.cases(max_buses=2, max_units=3, max_reservoirs=1, max_hours=2))
def test_the_bound_of_the_long_route_never_exceeds_the_cost_of_a_valid_schedule(case):
    with as_if_long(), as_if_large():
        assert_honest(case)


@pytest.mark.usefixtures("_short_windows")
def test_a_bound_comes_straight_after_the_first_schedule():
    with as_if_large():
        stages = list(solved(cascade()).iterations.stage.values)
    assert stages[stages.index("dispatch") + 1] == "bound"
