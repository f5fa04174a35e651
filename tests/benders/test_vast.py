"""The route of national grids, which dispatches hour by hour, on cases small enough to check."""

from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given

import htuc
from htuc import testing
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.steps.relax import solve_relaxed
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.lp.program import Rows
from htuc.nlp import backends
from htuc.nlp.parts import split
from htuc.nlp.program import Watched
from tests.benders.solving import solved
from tests.benders.test_first_schedule import seeded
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


@pytest.mark.parametrize(
    ("vast", "failures", "solved_hours", "calls"),
    [(True, 1, [False, True], 2), (True, 2, [True, True], 4), (False, 1, [True, True], 3)],
)
def test_an_hour_that_fails_is_left_to_the_cuts_of_the_others_if_any(vast, failures, solved_hours, calls):
    state, solve, tries = seeded(wscc9(2)), backends.solve, []

    def failing(*arguments):
        tries.append(found := solve(*arguments))
        return replace(found, status="limit") if len(tries) <= failures else found

    solve_relaxed(state)
    tasks = offers(state.problem, state.relaxed, state.hours, Watched.all(state.problem.grids))
    with as_if_vast() if vast else nullcontext(), patch.object(backends, "solve", failing):
        found = state.pricing.price("hours", state.hours, tasks)
    assert ([it is not None for it in found], len(tries)) == (solved_hours, calls)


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
