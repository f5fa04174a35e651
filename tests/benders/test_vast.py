"""The route of national grids, which dispatches hour by hour, on cases small enough to check."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given

import htuc
from htuc import testing
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.lp.program import Rows
from htuc.nlp.parts import split
from htuc.nlp.program import Watched
from tests.benders.solving import solved
from tests.benders.test_optimum import SOLVES, assert_honest
from tests.cases import high_dam


def as_if_vast():
    return patch("htuc.benders.problem.MOST_BALANCES", 0)


def wscc9(hours):
    return htuc.read_case("wscc9").isel(hour=slice(0, hours)).drop_vars("volume_final")


@pytest.mark.parametrize("case", [wscc9(8), high_dam()], ids=["grid", "head"])
def test_its_schedule_is_near_that_of_one_ac_problem(case):
    with as_if_vast():
        result = solved(case, gap=0.01)
    best = solved(case, gap=1e-3)
    assert "plan" in result.iterations.stage
    assert result.lower_bound <= best.cost
    assert result.cost == pytest.approx(best.cost, rel=0.01)


def test_the_first_rounds_each_take_a_few_hours_and_not_the_same():
    with as_if_vast():
        result = solved(wscc9(12), gap=0.5)
    rounds = result.iterations.iteration[result.iterations.stage == "relax"]
    first, second = result.cuts.intercept.sel(iteration=rounds[:2]).notnull().values
    assert (first.sum(), second.sum(), (first & second).sum()) == (4, 4, 0)


@SOLVES
@given(testing.cases(max_buses=2, max_units=3, max_reservoirs=1, max_hours=2))
def test_its_bound_never_exceeds_the_cost_of_a_valid_schedule(case):
    with as_if_vast():
        assert_honest(case)


@pytest.mark.parametrize("feature", [it for it in testing.FEATURES if it != "contingencies"])
def test_a_planted_case_gets_a_valid_schedule(feature):
    case, schedule = testing.planted(1, max_hours=4, features=[feature])
    with as_if_vast():
        result = htuc.solve(case, gap=0.05)
    assert "plan" in result.iterations.stage
    assert htuc.check(case, result.schedule).empty
    assert result.lower_bound <= min(result.cost, schedule.cost)


def test_two_hours_share_the_room_of_a_row_and_one_alone_keeps_it():
    problem = Problem.of(complete(wscc9(2)))
    (p, other), start = problem.master["p"][:2], np.zeros(problem.master.program.width)
    start[p] = 50
    ramp = Rows.at_least(p[None], np.array([[1.0, -1.0]]), np.array([-30.0]), len(start))
    own = Rows.at_least(np.array([[p[1], other[1]]]), np.ones((1, 2)), np.array([70.0]), len(start))
    horizon, hour_of = (
        problem.horizon(start, Watched.none()),
        np.isin(np.arange(len(start)), [p[1], other[1]]),
    )
    horizon = replace(horizon, program=replace(horizon.program, rows=ramp + own))
    first, second = (it.program for it in split(horizon, 1 * hour_of, 1.0))
    assert (list(first.rows.lower), list(second.rows.lower)) == ([-15], [-15, 70])
    assert first.lower[p[1]] == first.upper[p[1]] == second.lower[p[0]] == second.upper[p[0]] == 50
