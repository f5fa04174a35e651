"""The master admits exactly what the validator does, and at the same cost."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from htuc import check, testing
from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.model.master import build_master
from htuc.validator import cost_breakdown
from tests.benders.enumeration import enumerated_optimum
from tests.cases import build

UNITS, STEPS = 1200, 5
UNIT_RULES = {"must_run", "min_up", "min_down", "p_limits", "q_limits", "discharge_limits"} | {
    "ramp_up",
    "ramp_down",
    "startup_ramp",
    "shutdown_ramp",
}


def crowd(step):
    """Many unrelated units, each with a random schedule. Round numbers put many exactly on a limit."""
    random = np.random.default_rng(round(60 * step))

    def pick(*values, shape=UNITS):
        return random.choice(values, shape)

    by_hour, tiers = (UNITS, STEPS), np.arange(3) < pick(1, 2, 3, shape=(UNITS, 1))
    kind, initial_hours = (
        pick(*["thermal"] * 6, "hydro", "renewable"),
        step * pick(inf, 1, 1.5, 2, -1, -2.5, -inf),
    )
    hydro, corners = kind == "hydro", np.arange(3) < pick(0, 2, 3, shape=(UNITS, 1))
    case = build(
        hours=pd.date_range("2030-01-01", periods=STEPS, freq=pd.Timedelta(minutes=round(60 * step))),
        bus=["A"],
        unit=range(UNITS),
        reservoir=["Lake"],
        p_load=0.0,
        unit_bus="A",
        kind=kind,
        p_min=pick(-20, -20, 0, 10, shape=(UNITS, 1)) + pick(0, 0, 0, 10, shape=by_hour),
        p_max=pick(50, 50, 50, 40, 30, shape=by_hour),
        q_min=pick(-10, -10, -10, 0, 5),
        q_max=pick(5, 10, 10, 10),
        min_up=step * pick(0, 1, 1, 2, 2.5, 9),
        min_down=step * pick(0, 1, 1, 2, 2.5, 9),
        ramp_up=pick(inf, 30, 20, 10, 0) / step,
        ramp_down=pick(inf, 30, 20, 10, 0) / step,
        startup_ramp=pick(inf, inf, 30, 20, 0),
        shutdown_ramp=pick(inf, inf, 30, 20, 0),
        initial_hours=initial_hours,
        initial_p=np.where(initial_hours > 0, pick(nan, -10, 0, 20, 30, 60), pick(nan, 0)),
        must_run=random.random(UNITS) < 0.05,
        reserve_max=pick(inf, 15, 0),
        cost_no_load=pick(0, 7),
        cost_linear=pick(-1, 2, 3, shape=by_hour),
        cost_quadratic=pick(0, 0.1),
        shutdown_cost=pick(0, 11, -5),
        startup_lag=np.where(tiers, step * pick(0.5, 1, 2, shape=(UNITS, 3)).cumsum(axis=1), nan),
        startup_cost=np.where(tiers, pick(0, 100, 250, -30, shape=(UNITS, 3)), nan),
        cost_curve_p=np.where(corners, [0, 25, 35], nan),
        cost_curve=np.where(corners, pick(-40, 40, shape=(UNITS, 1)) + np.array([0, -25, 15]), nan),
        unit_reservoir=np.where(hydro, "Lake", ""),
        productivity=np.where(hydro, 2, nan),
        p_offset=np.where(hydro, pick(0, -10, 10), 0),
        discharge_min=np.where(hydro, pick(0, 10), 0),
        discharge_max=np.where(hydro, pick(inf, 15), inf),
        volume_initial=1e3,
        volume_max=1e3,
    )
    switches = np.column_stack(
        [initial_hours > 0, random.random(by_hour) < pick(0.15, 0.5, shape=(UNITS, 1))]
    )
    on = switches.cumsum(axis=1)[:, 1:] % 2
    stray = random.random((2, *by_hour)) < 0.02
    p = (pick(-10, 10, 20, 20, 30, shape=(UNITS, 1)) + pick(0, 0, 0, 10, 20, shape=by_hour)) * (on | stray[0])
    q = pick(*[5] * 12, -10, 10, shape=by_hour) * (on | stray[1])
    discharge = hydro[:, None] * (p - case.p_offset.values[:, None] * on) / 2
    by_unit = {"on": on, "p": p, "q": q, "discharge": discharge}
    schedule = xr.Dataset({name: (("unit", "hour"), value) for name, value in by_unit.items()}, case.coords)
    rest = xr.ones_like(case.hour, dtype=float)
    flat, full = rest.expand_dims(bus=["A"]), rest.expand_dims(reservoir=["Lake"])
    return case, schedule.assign(vm=flat, va=flat, spill=full, volume=full)


def pinned(master, schedule):
    """The master's LP with on, p and q held, and by unit whether that breaks their own bounds."""
    program, x = master.program.relaxed(), np.zeros(master.program.width)
    columns = np.hstack([master[name] for name in ("on", "p", "q")])
    x[columns] = np.hstack([schedule[name].values for name in ("on", "p", "q")])
    return program.fixed(columns, x), ((x < program.lower) | (x > program.upper))[columns].any(axis=1)


@pytest.fixture(scope="module")
def judged():
    """A crowd with steps of 20 minutes, and which of its units the validator passes."""
    case, schedule = crowd(1 / 3)
    violations = check(case, schedule).query("constraint in @UNIT_RULES")
    rules_broken = violations.groupby("element").constraint.unique()
    assert {rules[0] for rules in rules_broken if len(rules) == 1} == UNIT_RULES, (
        "each rule must decide alone"
    )
    return case, schedule, ~np.isin(case.unit, violations.element.tolist())


def test_the_master_admits_the_schedules_that_the_validator_passes_and_no_others(judged):
    case, schedule, valid = judged
    master = build_master(complete(case))
    program, refused = pinned(master, schedule)
    slack = sparse.eye_array(len(program.rows))
    elastic = replace(program, cost=0 * program.cost).with_columns(
        np.ones(2 * len(program.rows)), sparse.hstack([slack, -slack])
    )
    missed = np.append(program.rows.violation(solve_milp(elastic, MilpSettings()).x[: program.width]), 0)
    for rows in master.rows.values():
        if "unit" in rows.dims:
            refused |= missed[rows.transpose("unit", ...).values].reshape(UNITS, -1).max(axis=1) > 1e-6
    assert 100 < valid.sum() < UNITS - 100
    assert np.flatnonzero(refused == valid).tolist() == []


def test_the_master_charges_the_validators_cost_and_counts_its_reserve(judged):
    case, schedule, valid = judged
    case, schedule = case.isel(unit=valid), schedule.isel(unit=valid)
    master = build_master(complete(case))
    program, _ = pinned(master, schedule)
    program.cost[master["reserve"]] = -1
    x = solve_milp(program, MilpSettings()).x
    program.cost[master["reserve"]] = 0

    paid = program.cost * x + master.quadratic * x**2
    by_unit = sum(paid[columns.values] for columns in master.columns.values() if "unit" in columns.dims)
    assert by_unit == pytest.approx(cost_breakdown(case, schedule).to_dataarray().sum("variable").values)
    offered = schedule.assign(reserve=(("unit", "hour"), x[master["reserve"]]))
    assert "reported_reserve" not in set(check(case, offered).constraint)


def meet_the_load(model, case):
    model.add_constraints(model["p"].sum("unit") == case.p_load.sum("bus"), name="load")


@settings(max_examples=settings().max_examples // 4)
@given(st.one_of(testing.cascades(max_reservoirs=2, max_hours=3), testing.fleets(max_units=2)))
def test_the_masters_optimum_is_the_enumerated_one(case):
    case = case.drop_vars(["cost_quadratic", "shunt_g", "shunt_b", "q_load"])
    program = Problem.of(complete(case), meet_the_load).master.program
    assert solve_milp(program, MilpSettings(gap=0)).bound == pytest.approx(enumerated_optimum(case), abs=1e-3)
