"""What the cuts promise. A model takes long to build, so each draw serves several checks."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from htuc import testing
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.subproblems import FIRST_SET, SECOND_SET
from htuc.case.screening import screen
from tests.benders.enumeration import Rules
from tests.benders.strong_cuts.trials import cut_at, method_of, point, tried
from tests.cases import edit, one_bus, three_bus, two_bus

FEW = settings(max_examples=settings().max_examples // 3)
SEEDS = st.integers(0, 2**32)
CONVEX = testing.cases(max_buses=2, max_units=2, max_reservoirs=1, max_hours=3, convex=True)
MONEY, MEGAWATTS = 0.05, 0.01


def explored(case, seed, **options):
    """The method after three random points of its master."""
    method, random = method_of(case, **options), np.random.default_rng(seed)
    points = [point(method, random=random) for _ in range(3)]
    assume(points[0] is not None and screen(method.run.problem.case).empty)
    return method, [tried(method, x) for x in points]


def solved_blocks(method, trials):
    for position, trial in enumerate(trials):
        for block, outcome in zip(method.split.blocks, trial.outcomes, strict=True):
            assert outcome is not None
            yield position, trial, block, outcome


def assert_tight(method, trials):
    """The cuts give a feasible point's whole cost, and an infeasible one's penalty."""
    master, split = method.run.problem.master, method.split
    for position, trial, block, outcome in solved_blocks(method, trials):
        size = outcome.value if outcome.kind == FIRST_SET else outcome.misses.sum()
        assert cut_at(method, position, block, trial.x) == pytest.approx(size, abs=1e-3)
    for position, trial in enumerate(trials):
        if not trial.infeasible_hours:
            own = np.where(split.dispatched, 0, trial.x)
            fuel = sum(cut_at(method, position, block, own) for block in split.blocks)
            assert master.program.value(own) + fuel == pytest.approx(master.value(trial.x), abs=MONEY)


def assert_removes_its_point(method, trials):
    master = method.run.problem.master
    decisions = np.r_[master["on"].ravel(), master["p"][method.split.hydro].ravel()]
    for trial in trials:
        if trial.infeasible_hours:
            again = method.master.solve(0, trial.x, decisions)
            assert again.penalty >= (1 - 1e-6) * trial.penalty > 0


def assert_strongest(method, trials):
    kinds = method.cuts.store.dataset["set"].values
    for trial, (row, kind) in product(trials, enumerate((FIRST_SET, SECOND_SET))):
        for block, chosen in zip(method.split.blocks, method.cuts.strong(trial.x)[row], strict=True):
            stored = [at for at in range(len(trials)) if kinds[at, block.hours[0]] == kind]
            values = {at: cut_at(method, at, block, trial.x) for at in stored}
            if not values:
                assert chosen == -1
                continue
            assert values[chosen] == pytest.approx(max(values.values()), rel=1e-12, abs=1e-9)


def assert_slopes(method, x, columns, step=0.01):
    """Each slope lies between the one-sided differences, which agree where the value is smooth."""
    block, subproblems = method.split.blocks[0], method.subproblems
    for solve in (subproblems.first_set, subproblems.second_set):
        for column in columns:
            move = step * (np.arange(len(x)) == column)
            less, here, more = (solve(block, x + sign * move) for sign in (-1, 0, 1))
            if less and here and more:
                sides = np.diff([less.value, here.value, more.value]) / step
                slope = here.slopes[block.terms == column].item()
                assert slope == pytest.approx(np.clip(slope, sides.min(), sides.max()), rel=0.01, abs=0.02)


def assert_below_the_truth(method, case):
    """At every commitment that has a dispatch, by an independent model of the rules."""
    rules, master = Rules(case), method.run.problem.master
    method.master.add_merit_order()
    choices = list(product([0, 1], repeat=rules.hours))
    patterns = [[on for on in choices if rules.allows(unit, on)] for unit in rules.units]
    for on in filter(rules.covers, map(np.array, product(*patterns))):
        true, _ = rules.dispatch(on)
        if true < np.inf:
            proposal = method.master.solve(0, point(method, on), master["on"].ravel())
            assert proposal.penalty <= MEGAWATTS
            assert proposal.estimate <= true + MONEY + 1e-4 * abs(true)


@FEW
@given(testing.cases(max_hours=3), SEEDS, st.booleans())
def test_a_cut_is_tight_and_removes_an_infeasible_point_and_the_strong_cut_is_the_highest(case, seed, hourly):
    method, trials = explored(case, seed, hourly=hourly)
    assert_tight(method, trials)
    assert_removes_its_point(method, trials)
    assert_strongest(method, trials)


@FEW
@given(testing.cases(max_reservoirs=1, max_hours=2).filter(lambda case: "reservoir" in case.dims), SEEDS)
def test_slopes_by_hydro_output_equal_finite_differences(case, seed):
    method = method_of(case)
    x, master = point(method, random=np.random.default_rng(seed)), method.run.problem.master
    assume(x is not None)
    running = method.split.hydro & (x[master["on"][:, 0]] > 0.5)
    assume(running.any())
    assert_slopes(method, x, master["p"][running, 0])


@FEW
@given(CONVEX, SEEDS)
def test_on_a_convex_case_no_cut_of_the_whole_horizon_exceeds_the_true_cost(case, seed):
    assert_below_the_truth(explored(case, seed, hourly=False)[0], case)


@FEW
@given(CONVEX, SEEDS)
def test_on_a_convex_case_without_ramps_no_hourly_cut_exceeds_the_true_cost(case, seed):
    case = edit(case, ramp_up=None, ramp_down=None)
    assert_below_the_truth(explored(case, seed)[0], case)


@pytest.mark.parametrize("hourly", [True, False])
def test_a_shutdown_ramp_takes_capacity_from_the_last_hour_on_alone(hourly):
    case = one_bus(load=[120.0, 90.0], shutdown_ramp=[np.inf, 30])
    method = method_of(case, hourly=hourly)
    x = point(method, on=[[1, 1], [1, 0]])
    assert method.master.solve(0, x, method.run.problem.master["on"].ravel()).penalty <= MEGAWATTS


def test_the_slope_of_an_idle_unit_is_what_a_sliver_of_it_would_save():
    method = method_of(two_bus(load=[60.0]))
    x, block, on = point(method, on=[[0], [1]]), method.split.blocks[0], method.run.problem.master["on"][0, 0]
    idle = method.subproblems.first_set(block, x.copy())
    x[on] = 1e-3
    saving = (method.subproblems.first_set(block, x).value - idle.value) / 1e-3
    assert idle.slopes[block.terms == on].item() == pytest.approx(saving, rel=1e-2)
    assert saving == pytest.approx(100 * (10 - 30), rel=1e-2)


def test_the_properties_fail_when_a_sign_is_flipped(monkeypatch):
    case = (
        three_bus(load=[90.0, 60.0]).drop_dims("branch").assign(unit_bus=("unit", ["B"] * 3)).sel(bus=["B"])
    )
    sound = method_of(case)
    x, hydro = point(sound, on=1), sound.run.problem.master["p"][2, :1]
    x[sound.run.problem.master["p"][2]] = 20
    trials = [tried(sound, x), tried(sound, point(sound, on=[[0, 0], [1, 1], [1, 1]]))]
    assert_slopes(sound, x, hydro)
    assert_below_the_truth(sound, case)
    assert_strongest(sound, trials)

    values = sound.cuts.values
    monkeypatch.setattr(sound.cuts, "values", lambda x: (-values(x)).where(values(x) > -np.inf, -np.inf))
    with pytest.raises(AssertionError):
        assert_strongest(sound, trials)

    slopes = Fleet.slopes
    monkeypatch.setattr(Fleet, "slopes", lambda *arguments: -slopes(*arguments))
    with pytest.raises(AssertionError):
        assert_slopes(sound, x, hydro)
    tried(sound, trials[1].x)
    with pytest.raises(AssertionError):
        assert_below_the_truth(sound, case)


def test_an_hourly_cut_can_exceed_the_true_cost_where_ramps_bind():
    """Hour by hour, `dear` is held low while it is dear, and cannot rise in time once it is cheap."""
    case = one_bus(load=[60.0, 100.0], must_run=True, cost_linear=[[10, 50], [11, 10]], ramp_up=[np.inf, 20])
    method = method_of(case)
    x = point(method, on=1)
    hour_by_hour, foreseen = 50 * 10 + 10 * 11 + 70 * 50 + 30 * 10, 10 * 10 + 50 * 11 + 30 * 50 + 70 * 10
    tried(method, x)
    assert method.master.solve(0).estimate == pytest.approx(300 + hour_by_hour, abs=MONEY)
    assert Rules(case).dispatch(np.ones((2, 2)))[0] == pytest.approx(300 + foreseen, abs=MONEY)


def test_a_failed_solve_gives_no_cut():
    method = method_of(one_bus())
    trial = method.subproblems.solve(point(method, on=1))
    method.cuts.add(1, replace(trial, outcomes=[trial.outcomes[0], None, trial.outcomes[2]]))
    assert method.cuts.newest().tolist() == method.cuts.strong(trial.x).tolist() == [[0, -1, 0], [-1] * 3]
