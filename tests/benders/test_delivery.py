"""Any feasible case gets a valid schedule, and the search ends by itself."""

from itertools import islice, repeat
from math import inf
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc import testing
from htuc.benders.audit import audit
from htuc.benders.price_cuts.agenda import work_through
from htuc.benders.price_cuts.examine import examine
from htuc.benders.price_cuts.nearest import nearest
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.alternate import alternate
from htuc.benders.price_cuts.steps.relax import relax
from htuc.benders.price_cuts.steps.rounding import rounding
from htuc.benders.run import Incumbent
from htuc.nlp.certificate import Certificate, Cut
from tests.benders.runs import run_of
from tests.benders.solving import solved
from tests.cases import edit, one_bus, three_bus, two_bus

FAULTS = Path(__file__).with_name("faults")
INSECURE = [name for name in testing.FEATURES if name not in ("contingencies", "commitment")]


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_case_ends_no_dearer_than_its_schedule_and_with_no_bound_above_it(seed):
    case, planted = testing.planted(seed, max_buses=6, max_units=6, max_hours=6)
    result = solved(case, gap=1e-3)
    assert result.cost <= planted.cost + 1e-3 * abs(result.cost)
    assert np.nanmax(result.iterations.lower_bound) <= result.cost + 1e-6 * abs(result.cost)
    assert audit(case, result.cuts).empty


@pytest.mark.parametrize(
    ("name", "known"), [("gives-up", 57_177.73), ("no-schedule", 20_756.15), ("stalled", 12_499.45)]
)
def test_a_tight_meshed_case_reaches_its_known_cost(name, known):
    result = solved(htuc.read_case(FAULTS / f"generated-{name}.nc"), gap=1e-3, workers=1)
    assert result.cost <= known * (1 + 1e-6)


@pytest.mark.parametrize("gap", [1e-3, 0.0])
def test_a_lake_that_is_drained_to_its_limit_keeps_its_bound(gap):
    result = solved(htuc.read_case(FAULTS / "01-endless-solve"), gap=gap)
    assert result.cost == pytest.approx(200 + 30 * (400 - 1 / 0.0036), abs=0.01)
    assert result.gap <= 1e-6


def test_a_bound_stays_unless_a_schedule_undercuts_it_by_more_than_the_validator_allows():
    run = run_of(one_bus(must_run=True))
    state = State(run)
    state.pricing.seed()
    examine(state, state.local.solve(1e-4, 4).x)
    run.prove(run.cost + 0.005 * 30)
    assert run.lower_bound == run.cost
    run.prove(run.cost + 30)
    assert np.isnan(run.lower_bound)


@pytest.mark.parametrize("shift", [150.0, -150.0, 90.0, 180.0, 330.0, -750.0])
@pytest.mark.parametrize("method", ["price-cuts", "strong-cuts"])
def test_a_transformer_may_shift_by_any_angle(shift, method):
    case = edit(htuc.read_case(FAULTS / "02-shift-150"), shift=shift)
    assert solved(case, gap=1e-3, method=method).cost == pytest.approx(3000, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"shift": [120.0, 120.0, 120.0]},
        {"shift": [150.0, 210.0, 0.0]},
        {"shift": [180.0, 0.0, 180.0]},
        {"shift": [-210.0, -150.0, 0.0], "angle_min": [120.0, -inf, -inf], "angle_max": [180.0, inf, inf]},
    ],
)
def test_shifts_that_add_up_to_whole_turns_round_a_loop_change_no_cost(changes):
    plain, shifted = (solved(three_bus(load=(150.0,), **each)) for each in ({}, changes))
    assert shifted.cost == pytest.approx(plain.cost, rel=1e-6)


def test_steps_that_never_gain_or_gain_ever_less_do_not_keep_the_search_alive():
    run = run_of(two_bus(), gap=0.0)
    state, rounds = State(run), []

    def busy(state):
        yield from repeat(True)

    def creeping(state):
        while True:
            rounds.append(run.prove(-1 / (len(rounds) + 1)))
            yield True

    work_through(state, [busy, creeping])
    assert 1 < len(rounds) < 10**4


@pytest.mark.parametrize(("growth", "goes_on"), [(1.1, True), (2.0, False)])
def test_a_round_must_gain_in_proportion_to_its_work(growth, goes_on):
    """Each closes a twentieth of the gap. That is worth a tenth more work, but not twice as much."""
    run = run_of(two_bus(), gap=1e-3)
    run.best = Incumbent(1000.0, (xr.Dataset(),), None)
    run.proven, run.work = 900.0, 100.0

    def closing(state):
        while True:
            run.work *= growth
            run.prove(run.proven + (run.cost - run.proven) / 20)
            yield True

    work_through(State(run), [closing])
    assert run.closed == goes_on
    assert goes_on or run.work <= 400


def rounded(case):
    """A run and its state after the first rounding."""
    state = State(run_of(case))
    state.pricing.seed()
    for step in (relax, rounding):
        next(step(state))
    return state.run, state


@pytest.mark.parametrize("seed", [574, 898])
def test_alternating_alone_mends_a_rounding_that_cuts_cannot(seed):
    run, state = rounded(testing.planted(seed).case)
    assert run.best is None
    assert any(run.best is not None for _ in islice(alternate(state), 5))
    assert htuc.check(testing.planted(seed).case, run.best.schedule).empty


def test_alternating_goes_on_longer_where_two_zones_give_way_in_turn():
    case = testing.planted(89, features=INSECURE).case
    run, state = rounded(case)
    assert any(run.best is not None for _ in islice(alternate(state), 2))
    assert htuc.check(case, run.best.schedule).empty


def test_alternating_moves_the_sides_of_zones_and_flows_so_that_no_load_is_shed():
    case, schedule = testing.planted(71, features=INSECURE)
    result = htuc.solve(case, gap=0.05, workers=1)
    assert result.status == "optimal"
    assert result.cost < schedule.cost
    assert not result.schedule.shed.any()


def test_few_changes_mend_a_dear_schedule_where_distant_commitments_keep_failing():
    case, schedule = testing.planted(147, features=["zones"])
    assert solved(case, gap=1e-3, workers=1).cost < 0.96 * schedule.cost


@pytest.mark.parametrize(
    ("bound", "promise", "tries"), [(0.9, 0.92, True), (0.8, 0.92, False), (0.99, 0.99, False)]
)
def test_with_a_schedule_only_a_large_promise_is_worth_alternating(bound, promise, tries):
    run, state = rounded(two_bus())
    run.proven = bound * run.cost
    state.tried = {key: it._replace(promise=promise * run.cost) for key, it in state.tried.items()}
    assert next(alternate(state)) == tries


def wrong_cut(state):
    """The load at B is said to need 500 MW more than it does."""
    certificate = Certificate.plain(state.problem.grids[0], np.ones(2) + 0j)
    state.pricing.keep("start", np.array([0]), [Cut(certificate, 5.0, 0.0)])


def test_rounding_insists_on_a_unit_of_which_an_hour_needs_only_a_sliver(monkeypatch):
    """On a large case, the gap of the MILP lets it pass over such a wish."""

    def loosely(state, x, wanted, need, *weights):
        return nearest(state, x, wanted * (need > 0.5), need, *weights)

    monkeypatch.setattr("htuc.benders.price_cuts.steps.rounding.nearest", loosely)
    run, _ = rounded(one_bus(load=[60.0] * 3, q_load=[[0, 100.5, 0]]))
    assert run.cost == pytest.approx(3 * (50 + 60 * 10) + 100 + 10 * 20, rel=1e-6)


def test_a_known_operating_point_lowers_a_wrong_local_cut_and_leaves_its_proof():
    state = State(run_of(two_bus()))
    wrong_cut(state)
    assert state.shortage(state.local.solve(1e-4, 4).x) > 400
    state.pricing.cuts.witness(
        SimpleNamespace(voltage=np.ones((1, 2)) + 0j, switched=np.empty((1, 0))), np.array([0])
    )
    assert state.pricing.cuts.intercepts.tolist() == [[pytest.approx(0, abs=1e-9), 0]]
    assert state.shortage(state.local.solve(1e-4, 4).x) == pytest.approx(0)


def test_a_wrong_local_cut_does_not_shut_the_search_out(monkeypatch):
    least = solved(two_bus()).cost
    monkeypatch.setattr("htuc.benders.price_cuts.loop.resume", lambda state, _: wrong_cut(state))
    earlier = htuc.Result(two_bus().assign_attrs(status="no_schedule"), two_bus())
    result = solved(two_bus(), warm_start=earlier)
    assert result.cuts.intercept.max() > 1e3
    assert result.cost == pytest.approx(least, rel=1e-5)
