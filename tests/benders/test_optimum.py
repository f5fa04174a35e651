"""The default method against the enumeration of all commitments."""

from contextlib import contextmanager
from math import inf
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

import htuc
from htuc import testing
from htuc.benders.audit import audit
from htuc.benders.price_cuts.steps import rounding
from htuc.benders.price_cuts.steps.branch import branch
from htuc.benders.price_cuts.steps.explore import adjust
from htuc.benders.price_cuts.steps.lift import lift
from htuc.benders.price_cuts.steps.recombine import recombine
from htuc.benders.price_cuts.steps.relax import bound, relax
from htuc.benders.run import Run
from tests.benders.enumeration import enumerated_optimum
from tests.benders.solving import GAP, pattern, solved_exactly
from tests.benders.test_first_schedule import seeded
from tests.cases import cascade, edit, high_dam, one_bus, two_bus

SOLVES = settings(max_examples=settings().max_examples // 4)
HALF_HOURS = np.datetime64("2030-01-01T00:00") + np.timedelta64(30, "m") * np.arange(4)


@pytest.mark.parametrize(("tiers", "expected"), [([50.0, 900.0], "1011"), ([900.0, 50.0], "1001")])
def test_a_start_pays_the_tier_of_its_time_off(tiers, expected):
    case = one_bus(load=(150.0, 60.0, 55.0, 150.0), startup_cost=[[0, 0], tiers], startup_lag=[[1, 2]] * 2)
    case = edit(case, cost_linear=[[10] * 4, [30, 31, 30, 30]])
    assert pattern(solved_exactly(case), "dear") == expected


TINY = {
    "ramps, reserve and half hours": one_bus(
        load=(60.0, 110.0, 150.0, 80.0),
        hours=HALF_HOURS,
        ramp_up=[40.0, 120.0],
        ramp_down=[40.0, np.inf],
        initial_p=[50.0, np.nan],
        reserve=[20.0, 15.0, 0.0, 25.0],
        reserve_max=[np.inf, 20.0],
    ),
    "cost curves and a pump": one_bus(
        load=(20.0, 150.0, 80.0),
        p_min=[[50.0, 10.0, 10.0], [-40.0] * 3],
        p_max=[[100.0, 90.0, 70.0], [100.0] * 3],
        cost_curve_p=[[0, 60, 100], [np.nan] * 3],
        cost_curve=[[0, 300, 1500], [np.nan] * 3],
    ),
    "a split delay": cascade(load=(60.0, 180.0), delay=[0.25, 0.0], p_min=[0, 15, 12], p_offset=[0, -2, 1]),
    "islands": edit(two_bus().drop_dims("branch"), p_load=[[60, 0, 80], [0, 40, 20]], q_load=None),
    "reactive support": two_bus(load=(90.0, 40.0), q_load=[[0, 0], [70, 10]], x=0.2),
    "a rating": two_bus(load=(90.0, 40.0), rating=60.0, cost_quadratic=0.05),
}


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_case_has_the_enumerated_optimum(name):
    solved_exactly(TINY[name])


def assert_honest(case):
    """Returns the result and the least cost of a schedule that the enumeration knows to be valid."""
    result, least = htuc.solve(case, gap=GAP), enumerated_optimum(case)
    assert not result.lower_bound > least + 1e-6 * (1 + abs(least))
    assert result.status != "infeasible" or least == inf
    assert result.status in ("infeasible", "no_schedule") or htuc.check(case, result.schedule).empty
    assert audit(case, result.cuts).empty
    # A bound that a schedule refutes is withdrawn from the result, but its record stays in the table.
    assert not (
        result.iterations.get("lower_bound", np.nan) > np.float64(least + 1e-6 * (1 + abs(least)))
    ).any()
    return result, least


@SOLVES
@given(testing.cases(max_buses=2, max_units=2, max_reservoirs=1, max_hours=3, convex=True))
def test_a_convex_case_is_solved_exactly_or_proven_infeasible(case):
    result, least = assert_honest(case)
    if least == inf:
        assert result.status == "infeasible"
    else:
        assert result.cost == pytest.approx(least, rel=10 * GAP, abs=1e-2)


@SOLVES
@given(testing.cases(max_buses=3, max_units=2, max_reservoirs=0, max_hours=2))
def test_on_any_network_the_bound_never_exceeds_the_cost_of_a_valid_schedule(case):
    assert_honest(case)


def as_if_large():
    """No MILP over the horizon is affordable: rounding, dives and the lifted bound must do."""
    return patch.multiple("htuc.lp.work", tree=lambda choices: inf, node=lambda program: inf)


@pytest.mark.parametrize("name", TINY)
def test_the_search_over_patterns_finds_the_enumerated_optimum(name):
    with as_if_large():
        result, least = assert_honest(TINY[name])
    assert result.cost == pytest.approx(least, rel=1e-3)


@SOLVES
@given(testing.cases(max_buses=2, max_units=3, max_reservoirs=1, max_hours=2))
def test_the_bound_of_the_large_route_never_exceeds_the_cost_of_a_valid_schedule(case):
    with as_if_large():
        assert_honest(case)


def test_whole_units_lift_the_bound_to_the_optimum_where_the_lp_buys_half_a_unit():
    with as_if_large():
        result, least = assert_honest(one_bus())
    table = result.iterations.to_dataframe()
    assert table.lower_bound[table.stage == "bound"].max() == pytest.approx(least - 80)  # no-load unpaid
    assert table.lower_bound[table.stage == "lift"].max() == pytest.approx(least, rel=2 * GAP)


def everything_on(state):
    x = state.relaxed.x.copy()
    x[state.outer.on] = 1
    rounding.round_up(state, x)
    yield True


@contextmanager
def only_recombining():
    with (
        patch.multiple("htuc.lp.work", tree=lambda choices: inf, node=lambda program: 0),
        patch("htuc.benders.price_cuts.loop.STEPS", (relax, everything_on, bound, recombine)),
    ):
        yield


def test_recombining_frees_only_the_steps_near_those_in_doubt_and_reaches_the_optimum():
    """Both units are needed throughout, but for the first hour."""
    case, milp, free = one_bus(load=(40.0, *[200.0] * 5)), Run.milp, []

    def counted(run, program, *arguments, **settings):
        if settings.get("tactic") == "points":
            on = run.problem.master["on"]
            free.append((program.lower[on] < program.upper[on]).any(axis=0).tolist())
        return milp(run, program, *arguments, **settings)

    with only_recombining(), patch.object(Run, "milp", counted):
        result = htuc.solve(case, workers=1)
    assert free[0] == [True] * 3 + [False] * 3
    assert result.iterations.cost.max() > result.cost == pytest.approx(htuc.solve(case).cost)


def test_recombining_mends_a_proposal_that_the_network_refuses():
    """Until an hour has been tried without `dear`, no cut knows that the line cannot carry its load."""
    case = two_bus(load=(40.0, 90.0, 40.0), rating=85.0, cost_no_load=[0.0, 2000.0])
    with only_recombining(), patch("htuc.benders.price_cuts.steps.relax.PRICE_ROUNDS", 0):
        result, least = assert_honest(case)
    assert result.schedule.on.sel(unit="dear").values.tolist() == [False, True, False]
    assert result.cost == pytest.approx(least, rel=2 * GAP)


def test_the_tree_that_proves_is_tried_once_it_is_cheap_beside_the_work_so_far():
    state = seeded(one_bus())
    next(relax(state))
    next(everything_on(state))
    rounds = branch(state)
    with patch("htuc.lp.work.tree", lambda choices: 100):
        assert not next(rounds)
        state.run.work = 200
        assert next(rounds)
    assert state.run.proven == pytest.approx(4150, rel=1e-3)


def test_the_last_resort_waits_for_all_other_steps_and_then_changes_one_choice_at_a_time():
    case, running = one_bus(load=(40.0, 130.0, 40.0)), []

    def watched(state):
        for worked in adjust(state):
            running.append(round(state.incumbent.x[state.outer.on].sum()) if worked else None)
            yield worked

    with patch("htuc.benders.price_cuts.loop.STEPS", (relax, everything_on, watched, bound)):
        result, least = assert_honest(case)
    stages = result.iterations.stage.values.tolist()
    assert stages.index("bound") < stages.index("adjust")
    assert [count for count in running if count][:2] == [5, 4]
    assert result.cost == pytest.approx(least, rel=2 * GAP)


def test_the_last_resort_finds_a_commitment_that_fails_only_as_mismatch_is_too_cheap():
    with (
        patch("htuc.benders.price_cuts.loop.STEPS", (relax, everything_on, adjust, bound)),
        patch("htuc.benders.price_cuts.examine.mismatch_cost", return_value=0.01),
    ):
        result, least = assert_honest(one_bus(load=(40.0, 130.0, 40.0)))
    assert result.iterations.cost.max() > 1.01 * least
    assert result.cost == pytest.approx(least, rel=2 * GAP)


def test_the_last_resort_takes_the_plants_at_the_heads_of_the_best_schedule():
    """A turbine that is a MW off its curve can be within its planes, but not within that likeness."""
    case, misses = high_dam(load=(100.0, 260.0, 120.0)), []

    def watched(state):
        rounds = adjust(state)
        while True:
            best = state.incumbent
            if worked := next(rounds, False):
                less = best.x.copy()
                less[state.outer.p[state.problem.case.unit.values == "east", 1]] -= 1
                misses.append([state.outer.own_block_rows.violation(x).max() for x in (best.x, less)])
            yield worked

    with patch("htuc.benders.price_cuts.loop.STEPS", (relax, everything_on, watched, bound)):
        result = htuc.solve(case, gap=1e-4)
    usual = htuc.solve(case, gap=1e-4)
    assert np.array(misses) == pytest.approx(np.tile([0, 1], (len(misses), 1)), abs=1e-4)
    assert result.iterations.cost.max() > 1.001 * usual.cost
    assert result.lower_bound <= usual.cost == pytest.approx(result.cost, rel=1e-4)
    assert audit(case, result.cuts).empty


def test_patterns_that_come_out_whole_are_tried_without_a_dive():
    case = one_bus(load=(40.0, 130.0, 40.0))
    with patch("htuc.benders.price_cuts.loop.STEPS", (relax, everything_on, bound, lift)):
        result, least = assert_honest(case)
    assert result.iterations.cost.max() > 1.01 * least
    assert result.cost == pytest.approx(least, rel=2 * GAP)


def test_infeasibility_that_only_the_network_causes_is_proven():
    case = two_bus(load=(150.0,), rating=40.0)
    assert enumerated_optimum(case) == inf
    assert htuc.solve(case).status == "infeasible"


def test_a_commitment_that_fails_is_mended_without_the_milp():
    """The first rounding is made to lack a unit in the peak."""
    nearest = rounding.nearest

    def short_of_a_unit(state, x, wanted, *weights):
        if state.tried:
            return nearest(state, x, wanted, *weights)
        whole = nearest(state, x, wanted, *weights).copy()
        whole[state.outer.on[state.problem.case.indexes["unit"].get_loc("dear")]] = 0
        return whole

    with as_if_large(), patch.object(rounding, "nearest", short_of_a_unit):
        table = solved_exactly(two_bus()).iterations.to_dataframe()
    trials = table[table.stage.isin(["hours", "dispatch"]) & (table.stage == "round").cummax()][:3]
    assert trials.stage.tolist() == ["hours", "hours", "dispatch"]
    assert trials.infeasible_hours.tolist() == [1, 0, 0]
    assert set(table.stage[table.cost.isna()]) <= {"start", "relax", "round", "hours", "dispatch"}
