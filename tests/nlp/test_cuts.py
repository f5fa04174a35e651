"""What a local cut promises, and the one thing that it does not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htuc import testing
from htuc.nlp import backends
from htuc.nlp.hourly import price_hour
from htuc.nlp.problem import NlpSolution
from htuc.nlp.program import Watched
from tests.benders.enumeration import enumerated_optimum
from tests.cases import edit, two_bus
from tests.nlp.hours import PRICE_LEVEL, SETTINGS, first_hour, net_injection, priced, value
from tests.nlp.physics import Grid

SEEDS = st.integers(0, 2**32)
ACCURACY = 1e-4
"""In per unit at a price of one, which is the validator's 0.01 MW."""


def assert_tight(case):
    grids, hour = first_hour(case)
    found = price_hour(grids, hour, SETTINGS)
    if found.mismatch < ACCURACY / hour.penalty:
        assert priced(found.cut, net_injection(hour, found.output)) == pytest.approx(
            found.cut.intercept, abs=ACCURACY
        )
    assert cost_bound(found.cut, hour) == pytest.approx(value(hour, found), abs=ACCURACY * hour.penalty / 10)
    assert found.cut.proven_intercept <= found.cut.intercept


def cost_bound(cut, hour):
    """The Lagrangian bound that a cut puts on an hour's cost: each offer does its best at the prices."""
    margin = hour.cost - (cut.certificate.price[hour.bus].conj() * hour.direction).real
    best = (-margin / (2 * hour.quadratic + 1e-12)).clip(hour.lower, hour.upper)
    return cut.intercept + priced(cut, hour.load) + (margin + hour.quadratic * best) @ best


def assert_slopes(case, random):
    """The slope lies between the two one-sided differences, which agree where the value is smooth."""
    grids, hour = first_hour(case)
    settings, step = replace(SETTINGS, tolerance=1e-9), 1e-4
    found = price_hour(grids, hour, settings)
    direction = random.normal(size=grids.buses) + 1j * random.normal(size=grids.buses)
    moved = (replace(hour, load=hour.load + size * direction, polar=found.ac.polar) for size in (-step, step))
    less, more = (value(hour, price_hour(grids, other, settings)) for other in moved)
    sides = np.diff([less, value(hour, found), more]) / step
    slope = priced(found.cut, direction)
    assert slope == pytest.approx(np.clip(slope, sides.min(), sides.max()), rel=1e-3, abs=1e-2)


@given(testing.networks())
def test_a_cut_is_tight_where_it_was_made(case):
    assert_tight(case)


@given(testing.networks(max_buses=4), SEEDS)
def test_slopes_equal_finite_differences(case, seed):
    assert_slopes(case, np.random.default_rng(seed))


@given(testing.networks(), st.sampled_from([1, -1, 1j, -1j]))
def test_a_feasibility_cut_removes_its_point_by_the_mismatch(case, direction):
    grids, hour = first_hour(case)
    output = price_hour(grids, hour, SETTINGS).output
    pinned = replace(hour, load=hour.load + 0.5 * direction, lower=output, upper=output, penalty=1.0)
    found = price_hour(grids, pinned, SETTINGS)
    missed = found.cut.intercept - priced(found.cut, net_injection(pinned, output))
    assert missed == pytest.approx(found.mismatch, abs=ACCURACY)


@given(testing.networks(max_buses=3, convex=True), SEEDS)
def test_on_a_convex_network_no_cut_exceeds_the_true_cost_of_any_commitment(case, seed):
    random = np.random.default_rng(seed)
    grids, hour = first_hour(case)
    elsewhere = replace(hour, load=hour.load * random.uniform(0.5, 1.5, grids.buses))
    cuts = [price_hour(grids, where, SETTINGS).cut for where in (hour, elsewhere)]
    for on in (np.ones(case.sizes["unit"], dtype=bool), random.random(case.sizes["unit"]) < 0.7):
        if on.any():
            running = case.isel(unit=on)
            true = enumerated_optimum(running) / (PRICE_LEVEL * grids.base_mva)
            assert max(cost_bound(cut, first_hour(running)[1]) for cut in cuts) <= true + ACCURACY


def test_the_properties_fail_when_the_multipliers_sign_is_flipped(monkeypatch):
    case, solve = two_bus(load=(150.0,)), backends.solve
    assert_tight(case)
    assert_slopes(case, np.random.default_rng(0))

    def flipped(*arguments):
        found = solve(*arguments)
        return replace(found, multipliers=-found.multipliers)

    monkeypatch.setattr(backends, "solve", flipped)
    with pytest.raises(AssertionError):
        assert_tight(case)
    with pytest.raises(AssertionError):
        assert_slopes(case, np.random.default_rng(0))


def test_a_local_cut_can_cut_off_a_valid_operating_point_but_its_proven_one_does_not():
    """A unit that is paid to run makes losses worth having, and the best way to lose power is not unique."""
    case = edit(two_bus(load=(60.0,), cost_linear=[-10.0, -10.0]), q_load=0.0, q_min=-10.0, q_max=10.0)
    grids, hour = first_hour(case)
    found, grid = price_hour(grids, hour, SETTINGS), Grid(case)
    assert found.mismatch < ACCURACY
    other = np.array([1.05, 1.05, 0.0, -0.3])
    assert (grid.room(other) >= 0).all()
    there = priced(found.cut, grid.injections(other))
    assert found.cut.proven_intercept <= there < found.cut.intercept - 100 * ACCURACY


def test_limits_that_are_not_watched_are_found_and_kept():
    case = two_bus(load=(90.0,), rating=50.0)
    grids, hour = first_hour(case)
    found = price_hour(grids, replace(hour, watched=Watched.none()), SETTINGS)
    assert found.output[0] == pytest.approx(0.5, abs=1e-3)
    assert 0 in found.watched.flows


@pytest.mark.parametrize("status", ["failed", "limit"])
def test_a_failed_solve_is_tried_again_another_way(monkeypatch, status):
    grids, hour = first_hour(two_bus(load=(150.0,)))
    expected, solve, tries = price_hour(grids, hour, SETTINGS), backends.solve, []

    def fails_unless_cautious(problem, start, settings):
        tries.append(settings.cautious)
        found = solve(problem, start, settings)
        return found if settings.cautious else NlpSolution(status, found.x * np.nan, found.multipliers + 1e3)

    monkeypatch.setattr(backends, "solve", fails_unless_cautious)
    found = price_hour(grids, hour, SETTINGS)
    assert tries == [False] * (1 + (status == "limit")) + [True]
    assert found.cut.certificate.price == pytest.approx(expected.cut.certificate.price, abs=ACCURACY)


@pytest.mark.parametrize("status", ["failed", "limit", "infeasible"])
def test_a_solve_that_keeps_failing_gives_no_cut(monkeypatch, status):
    grids, hour = first_hour(two_bus(load=(150.0,)))
    solve = backends.solve
    monkeypatch.setattr(backends, "solve", lambda *arguments: replace(solve(*arguments), status=status))
    assert price_hour(grids, replace(hour, elastic=np.array([0])), SETTINGS) is None
