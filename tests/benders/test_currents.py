"""Cuts that price the currents of buses hold for every operating point, and close gaps that others cannot."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import htuc
from htuc import testing
from htuc.benders.audit import audit, count_certificates
from htuc.benders.currents import Devices
from htuc.benders.price_cuts.offers import offers
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import solve_relaxed
from htuc.benders.security.given import point_of
from htuc.case.schema import POWER_TOLERANCE
from htuc.nlp.certificate import current_charge, proven_cut, proven_intercept
from htuc.nlp.hourly import price_hour
from tests.benders.runs import run_of
from tests.benders.solving import solved
from tests.cases import edit, two_bus
from tests.nlp.hours import SETTINGS, first_hour
from tests.nlp.physics import Grid
from tests.nlp.test_certificate import EVERY_QUIRK

pytestmark = pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
SEEDS = st.integers(0, 2**32)
DEVICES = st.sets(
    st.sampled_from(["storage", "shedding", "links", "controls", "outages", "pumps"]), max_size=3
)
SURPLUS = two_bus(load=(48.0, 48.0), p_min=[50, 10], q_min=[-20, -100], q_max=[20, 100], r=0.02)
"""`cheap` can run only if the line loses 2 MW. In truth it loses a quarter of that."""


@given(testing.networks(), SEEDS)
@example(EVERY_QUIRK, 0)
def test_no_point_violates_a_cut_with_any_prices_on_currents(case, seed):
    random, (grids, hour), grid = np.random.default_rng(seed), first_hour(case), Grid(case)
    found = price_hour(grids, hour, SETTINGS)
    plain, noise = found.cut.certificate, random.normal(size=(2, grid.buses))
    noisy = replace(
        plain,
        bus_current_price=random.choice([0.01, 1, 100]) * (1 + noise[0]),
        voltage_price=plain.voltage_price + random.choice([0, 0.1, 10]) * noise[1],
    )
    near = found.ac.polar.reshape(2, -1)[::-1].ravel() + 1e-3 * random.normal(size=(2000, 2 * grid.buses))
    power = grid.injections(grid.within_limits(np.vstack([grid.scatter(random), near])))
    for certificate in (noisy, proven_cut(grids[0], noisy).certificate):
        terms = certificate.bus_current_price, certificate.voltage_price, grid.v_min, grid.v_max
        charges = current_charge(power, *(it[None] for it in terms)).sum(axis=1)
        assert ((power @ plain.price.conj()).real + charges >= proven_intercept(grids[0], certificate)).all()


@given(SEEDS, DEVICES)
def test_the_planes_lie_above_the_charge_and_touch_it_where_nothing_runs(seed, features):
    case = testing.planted(seed, max_buses=3, max_units=7, max_hours=2, features=features).case
    problem, random = State(run_of(case)).problem, np.random.default_rng(seed)
    master, grids, hours = problem.master, problem.grids, np.arange(problem.hours)
    prices = random.exponential(size=problem.load.shape), random.normal(size=problem.load.shape)
    slopes, running, constant = Devices.of(problem).charge(*prices, hours)
    limits = [grids.by_hour(name, hours)[:, : grids.buses] for name in ("v_min", "v_max")]
    least, most = problem.injection_range
    for _ in range(50):
        on = random.integers(0, master.program.upper[master["on"]] + 1)
        x = least + random.uniform(-0.5, 1.5, least.shape).clip(0, 1) * (most - least)
        x *= master.injections.running(on)
        power = master.injections.at_buses(x, grids.buses).T / grids.base_mva - problem.load
        true = grids.base_mva * current_charge(power, *prices, *limits).sum(axis=1)
        assert (
            (slopes * x.T).sum(axis=1) + (running * on.T).sum(axis=1) + constant.sum(axis=1) >= true
        ).all()
    if (master.injections.unit >= 0).all():
        idle = grids.base_mva * current_charge(problem.load, *prices, *limits)
        np.testing.assert_allclose(constant, idle, rtol=1e-9)


@given(SEEDS, DEVICES)
def test_no_planted_schedule_violates_the_row_of_a_tight_relaxation(seed, features):
    case, schedule = testing.planted(seed, max_buses=5, max_units=5, max_hours=2, features=features)
    state, random = State(run_of(case)), np.random.default_rng(seed)
    pricing, whole = state.pricing, state.run.problem
    pricing.seed()
    solve_relaxed(state)
    pricing.loose[:] = True
    paid = replace(state.relaxed, costs=state.relaxed.costs * random.normal(size=len(state.relaxed.costs)))
    tasks = offers(state.problem, paid, state.hours, pricing.watched, relaxed=True)
    pricing.price("sdp", state.hours, pricing.tightened(paid, tasks), state.clique)
    x = state.counts.gather(point_of(whole, {name: it.values for name, it in schedule.items()}))
    assert pricing.cuts.tight.rows.violation(x).max(initial=0) <= POWER_TOLERANCE


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("currents") / "result.nc"
    solved(SURPLUS, gap=1e-3, output=path)
    return htuc.read_result(path)


def test_they_prove_that_a_line_cannot_burn_a_surplus(result, monkeypatch):
    assert result.status == "optimal"
    assert result.cost == pytest.approx(2 * (100 + 30 * 48), rel=1e-3)
    monkeypatch.setattr("htuc.benders.price_cuts.steps.relax.hubs", lambda *_: ())
    assert solved(SURPLUS, gap=1e-3).gap > 0.5


def test_they_are_stored_and_hold_for_any_load(result):
    assert count_certificates(result.cuts) > count_certificates(result.cuts.drop_dims("tight_cut"))
    assert audit(edit(SURPLUS, p_load=2 * SURPLUS.p_load).isel(bus=[1, 0]), result.cuts).empty


@pytest.mark.parametrize(("name", "change"), [("proven_intercept", 1.0), ("bus_current_price", -1e6)])
def test_an_altered_one_is_caught(result, name, change):
    altered = result.cuts.assign({f"tight_{name}": result.cuts[f"tight_{name}"] + change})
    assert set(audit(SURPLUS, altered)["constraint"]) == {"tight_proven_intercept"}


def test_a_relaxation_on_which_clarabel_panics_gives_no_cut_and_the_run_goes_on(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic():
        raise PanicException

    solver = SimpleNamespace(solve=panic, set_termination_callback=lambda _: None)
    monkeypatch.setattr("clarabel.DefaultSolver", lambda *_: solver)
    result = solved(SURPLUS, gap=1e-3)
    assert result.status == "feasible"
    assert "tight_cut" not in result.cuts.dims


def test_a_warm_start_takes_them(result):
    warm = solved(SURPLUS, gap=1e-3, warm_start=result)
    assert warm.iterations.stage.sel(iteration=warm.cuts.tight_iteration[0]) == "warm"


def test_their_duals_prove_that_a_unit_which_is_paid_to_run_has_nowhere_to_send_its_power():
    case = edit(SURPLUS, p_min=10.0, cost_linear=[-10, 30], available=[True, False], must_run=[True, False])
    result = solved(case, gap=1e-3)
    assert htuc.check_bound(case, result.duals) == pytest.approx(result.cost, rel=5e-3)
    assert htuc.check_bound(case, result.duals.drop_dims("tight_cut")) < 1.5 * result.cost < 0
