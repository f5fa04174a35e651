"""Each case has one fault whose size is known by hand."""

import numpy as np
import pandas as pd
import pytest

from htuc.benders.diagnosis import least_violation
from htuc.case.findings import COLUMNS
from htuc.deadline import Deadline
from tests.benders.runs import run_of
from tests.cases import cascade, edit, one_bus, three_bus, two_bus

LOSSLESS = {"r": 0.0, "q_load": 0.0}


def only(case, customize=None):
    table = least_violation(run_of(case, customize), None)
    assert tuple(table.columns) == COLUMNS
    assert len(table) == 1, table["message"].tolist()
    return table.iloc[0]


def test_a_reservoir_that_the_load_drains_ends_short():
    # 30 MW beyond the thermal units for one hour are 15 m³/s, or 0.054 hm³.
    finding = only(three_bus(load=[100.0, 230.0], inflow=0.0, p_min=0.0, r=0.0))
    assert finding["message"] == "reservoir Lake ends 0.054 hm³ short"


def test_a_reservoir_that_cannot_release_overflows():
    # A load of 20 MW passes 10 m³/s of the 30 that flow in.
    case = cascade(load=[20.0], inflow=[30.0, 0.0], spill_max=[0.0, 99.0], volume_initial=[1.0, 0.5])
    finding = only(case.drop_vars("volume_final"))
    assert (finding["constraint"], finding["element"]) == ("volume_limits", "Upper")
    assert finding["size"] == pytest.approx(20 * 0.0036, abs=1e-5)


def test_a_sagging_bus_is_named_with_its_hours():
    case = two_bus(load=[10.0] * 4, q_load=[[0] * 4, [0, 120, 120, 0]], r=0.0)
    finding = only(edit(case, q_min=0.0, q_max=[300.0, 0.0]))
    # v⁴ + (2Qx − 1.05²)·v² + x²(P² + Q²) = 0, with P = 0 since `dear` serves the load at its own bus.
    voltage = np.sqrt(np.roots([1, 2 * 1.2 * 0.1 - 1.05**2, 0.01 * 1.2**2]).max())
    assert finding["size"] == pytest.approx(0.95 - voltage, abs=1e-4)
    assert finding["message"].startswith("bus B is 0.03")
    assert finding["message"].endswith("pu under its limit in hours 2-3")


def test_an_overloaded_branch_is_named():
    finding = only(two_bus(load=[60.0, 150.0], rating=40.0, **LOSSLESS))
    assert (finding["constraint"], finding["element"], finding["hours"]) == ("branch_rating", "AB", "2")
    assert finding["size"] == pytest.approx(10, abs=0.02)


def test_an_angle_limit_is_named():
    finding = only(two_bus(load=[150.0], angle_max=2.0, **LOSSLESS))
    assert (finding["constraint"], finding["element"]) == ("angle_limits", "AB")
    assert finding["size"] == pytest.approx(np.degrees(np.arcsin(0.5 * 0.1 / 1.05**2)) - 2, abs=1e-3)


def test_reserve_gives_way_before_load():
    assert only(one_bus(reserve=70.0))["message"] == "the spinning reserve is 20 MW short in hour 2"


def test_ramps_that_cannot_follow_the_load():
    table = least_violation(run_of(one_bus(load=[20.0, 150.0], must_run=True, ramp_up=50.0)), None)
    assert set(table["constraint"]) == {"ramp_up"}
    assert table["size"].sum() == pytest.approx(30, abs=0.02)


def test_a_bus_balance_is_the_last_resort():
    assert only(one_bus(q_load=[[0, 230, 0]]))["message"] == "bus A is 30 Mvar short in hour 2"


def cap_energy(model, case):
    model.add_constraints(model["p"].sel(unit=["dear"]).sum("hour") <= 20, name="fuel")


def test_a_users_constraint_is_named_with_its_labels():
    finding = only(one_bus(load=[150.0]), cap_energy)
    assert finding["message"] == "constraint fuel at dear is missed by 30"


def test_a_users_constraint_on_the_commitment_is_named_with_its_times():
    def outage(model, case):
        model.add_constraints(model["on"].sel(unit=["cheap"]) <= 0, name="outage")

    hours = pd.date_range("2030-01-01", periods=3, freq="30min")
    finding = only(one_bus(hours=hours, must_run=True), outage)
    assert (finding["constraint"], finding["element"], finding["size"]) == ("outage", "cheap", 1)
    assert finding["hours"] == "2030-01-01 00:00 to 2030-01-01 01:00"


def test_crossed_bounds_are_named():
    finding = only(one_bus(), lambda model, case: model.add_variables(5, 2, name="stock"))
    assert finding["message"] == "constraint bounds of stock is missed by 3"


def test_the_given_commitment_is_kept():
    run = run_of(one_bus(load=[60.0, 150.0]))
    master = run.problem.master
    x = np.zeros(master.program.width + 5)
    x[master["on"][0]], x[master["p"][0]], x[master["stop"][1, 0]] = 1, 50, 1
    assert least_violation(run, x)["message"].tolist() == ["bus A is 50 MW short in hour 2"]


def test_a_commitment_that_misses_nothing_becomes_the_schedule():
    run = run_of(one_bus(must_run=True))
    assert least_violation(run, None).empty
    assert run.cost == pytest.approx(3 * 150 + 10 * (50 + 100 + 70) + 30 * (10 + 50 + 10), abs=0.01)


def test_a_failed_nlp_leaves_what_the_linear_rows_show(monkeypatch):
    monkeypatch.setattr("htuc.benders.run.dispatch", lambda *arguments: None)
    assert only(one_bus(reserve=70.0))["message"] == "the spinning reserve is 20 MW short in hour 2"
    assert "the solver failed" in only(two_bus(rating=40.0))["message"]


def test_a_passed_deadline_is_said():
    table = least_violation(run_of(two_bus(rating=40.0), deadline=Deadline(0)), None)
    assert table["message"].tolist() == ["no least violation was found, since the run was stopped first"]
