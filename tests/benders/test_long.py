"""The route of long horizons: an interior-point method for the LPs."""

from unittest.mock import patch

from hypothesis import given

from htuc import testing
from htuc.benders import problem
from tests.benders.solving import solved
from tests.benders.test_optimum import SOLVES, as_if_large, assert_honest
from tests.cases import cascade


def as_if_long():
    return patch.multiple(problem, LONG_STEPS=0, LONG_COMMITMENTS=0)


@SOLVES
@given(testing.cases(max_buses=2, max_units=3, max_reservoirs=1, max_hours=2))
def test_the_bound_of_the_long_route_never_exceeds_the_cost_of_a_valid_schedule(case):
    with as_if_long(), as_if_large():
        assert_honest(case)


def test_a_bound_comes_straight_after_the_first_schedule():
    with as_if_long(), as_if_large():
        stages = list(solved(cascade()).iterations.stage.values)
    assert stages[stages.index("dispatch") + 1] == "bound"
