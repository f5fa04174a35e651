"""The peers that take the whole problem at once solve the same one."""

import pytest

import htuc
from benchmarks import highs
from htuc.case.defaults import complete
from htuc.validator import schedule_cost
from tests.benders.solving import solved
from tests.cases import one_bus, two_bus


def test_scip_proves_the_optimum_of_a_line_with_every_limit():
    scip = pytest.importorskip("benchmarks.scip")
    limits = {"rating": 80.0, "angle_min": -20.0, "angle_max": 4.0, "tap": 1.02, "shunt_b": [0, 5.0]}
    case = two_bus(load=(60.0, 150.0), cost_quadratic=0.02, **limits)
    answer, ours = scip.solve(complete(case), 600), solved(case)
    assert htuc.check(case, answer).empty
    assert schedule_cost(case, answer) == pytest.approx(ours.cost, rel=2e-3)
    assert (1 - 2e-3) * ours.cost <= answer.attrs["bound"] <= (1 + 1e-6) * ours.cost


def test_highs_solves_one_bus_and_refuses_a_grid():
    answer = highs.solve(complete(one_bus()), 600, "0")
    assert htuc.check(one_bus(), answer).empty
    assert schedule_cost(one_bus(), answer) == answer.attrs["bound"] == pytest.approx(4150)
    assert "no grid" in highs.solve(complete(two_bus()), 600, "0").attrs["stop_reason"]
