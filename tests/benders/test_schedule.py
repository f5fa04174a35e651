"""A schedule's voltages against another program, and its prices against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case9, ppoption, runpf

import htuc
from htuc.benders.problem import Problem
from htuc.benders.schedule import build_schedule
from htuc.case.defaults import complete
from htuc.nlp.dispatch import dispatch
from htuc.nlp.program import Watched
from tests.benders.solving import solved
from tests.cases import edit, one_bus, three_bus
from tests.nlp.hours import SETTINGS

CASE = three_bus(load=(70.0, 150.0), rating=[60.0, np.inf, np.inf], q_max=[100, 15, 30], p_min=[10, 10, 0])


def test_pypowers_power_flow_reproduces_the_voltages():
    grid = case9()
    grid["branch"][[0, 3], 8:10] = [1.03, 2.0], [0.98, -1.0]  # taps and shifts
    grid["bus"][4, 4:6] = 3.0, 12.0  # a shunt
    hour = solved(htuc.read_case(grid), gap=1e-3).schedule.isel(hour=0)
    grid["gen"] = grid["gen"].astype(float)
    grid["gen"][:, 1], grid["gen"][:, 5] = hour.p, hour.vm[:3]
    flow, converged = runpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert flow["bus"][:, 7] == pytest.approx(hour.vm.values, abs=1e-6)
    assert flow["bus"][:, 8] == pytest.approx((hour.va - hour.va[0]).values, abs=1e-4)
    assert flow["gen"][:, 1:3] == pytest.approx(np.column_stack([hour.p, hour.q]), abs=1e-3)
    ends = np.column_stack([hour.p_from, hour.q_from, hour.p_to, hour.q_to])
    assert flow["branch"][:, 13:17] == pytest.approx(ends, abs=1e-3)


@pytest.fixture(scope="module")
def half_hours():
    """Steps that are no hours, so that a price per step would show."""
    times = np.datetime64("2030-01-01T00:00") + np.timedelta64(30, "m") * np.arange(2)
    case = edit(CASE.assign_coords(hour=times), inflow=[[10.0, 10.0]])
    return case, solved(case, gap=1e-3).schedule


def dispatch_of(problem, on):
    x = np.zeros(problem.master.program.width)
    x[problem.master["on"]] = on
    return dispatch(problem.grids, problem.horizon(x, Watched.none()), SETTINGS)


def problem_of(case):
    """The load is no part of the linear rules, so a case that differs only in that reuses their model."""
    full = complete(case)
    problem = Problem.of(full.assign(p_load=0 * full.p_load, q_load=0 * full.q_load + 100))
    return replace(problem, load=(full.p_load + 1j * full.q_load).values.T / full.attrs["base_mva"])


def cost_with(case, on):
    problem = problem_of(case)
    return problem.master.value(dispatch_of(problem, on).x)


@pytest.mark.usefixtures("reused_models")
@pytest.mark.parametrize(
    ("reported", "given", "per_step"),
    [("price", "p_load", 0.5), ("price_q", "q_load", 0.5), ("water_value", "inflow", -0.5 * 0.0036)],
)
def test_prices_equal_finite_differences(half_hours, reported, given, per_step):
    case, schedule = half_hours
    move = np.random.default_rng(0).uniform(0.01, 0.05, case[given].shape)
    less, more = (
        cost_with(case.assign({given: case[given] + side}), schedule.on.values) for side in (-move, move)
    )
    expected = per_step * (schedule[reported].values * move).sum()
    assert abs(expected) > 1e-3
    assert (more - less) / 2 == pytest.approx(expected, rel=1e-3, abs=1e-5)


@pytest.mark.usefixtures("reused_models")
def test_no_zero_is_negative(half_hours):
    case, schedule = half_hours
    problem = problem_of(case)
    found = dispatch_of(problem, schedule.on.values)
    noisy = build_schedule(problem, replace(found, x=np.where(abs(found.x) < 1e-3, -0.0, found.x)))
    values = np.concatenate([variable.values.ravel() for variable in noisy.values()])
    assert (noisy.spill == 0).all()
    assert not np.signbit(values[values == 0]).any()
    assert noisy.on.dtype == bool


def test_reactive_power_is_free_where_a_lone_unit_has_it_to_spare():
    result = solved(one_bus(load=(60.0,), q_load=20.0).isel(unit=[0]))
    assert result.schedule.price_q.item() == pytest.approx(0, abs=1e-3)
