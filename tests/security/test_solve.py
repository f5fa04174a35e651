"""Secure schedules, against sums by hand."""

import numpy as np
import pytest

import htuc
from htuc.benders.audit import audit
from htuc.case.contingencies import without_contingencies
from htuc.testing import planted
from tests.benders.solving import BACK_ENDS, pattern, solved
from tests.benders.test_units import of, proven
from tests.cases import double_line, edit, linked, spur, standby, three_bus

NAN = np.nan


def test_a_unit_is_started_for_its_ramp_and_the_bound_rises():
    insecure, secure = proven(without_contingencies(standby()), 1150), proven(standby(), 1250)
    assert (pattern(insecure, "quick"), pattern(secure, "quick")) == ("0", "1")
    assert secure.schedule.p.values.ravel() == pytest.approx([110, 5, 0], abs=0.01)
    assert secure.schedule.secure_p.values.ravel() == pytest.approx([0, 15, 100], abs=0.01)
    assert secure.lower_bound > 1249.9


def test_without_a_limit_of_its_own_a_unit_moves_as_far_as_it_ramps_in_ten_minutes():
    proven(standby(redispatch_max=None, ramp_up=[NAN, 60.0, NAN]), 1250)


@BACK_ENDS
def test_a_unit_is_started_for_its_reactive_power(nlp):
    insecure, secure = (
        proven(without_contingencies(double_line()), 1050),
        proven(double_line(), 1150, nlp=nlp),
    )
    assert (pattern(insecure, "dear"), pattern(secure, "dear")) == ("0", "1")
    assert of(secure, "p", "dear") == pytest.approx([0], abs=0.01)
    assert of(secure, "secure_q", "dear").item() > 1


def test_an_emergency_voltage_limit_makes_that_unit_needless():
    assert pattern(proven(double_line(v_min_emergency=0.85), 1050), "dear") == "0"


def congested(**changes):
    """One line carries 60 MW in an emergency, and `dear` can add 15 MW: so it must give 25."""
    limits = {"rating": 55.0, "rating_emergency": 60.0, "redispatch_max": [NAN, 15.0]}
    return double_line(x=1e-3, q_load=0.0, **limits | changes)


def test_prices_include_the_cost_of_security():
    assert proven(standby(), 1250).schedule.price.item() == pytest.approx(20, abs=0.01)
    result = proven(congested(), 150 + 750 + 750)
    assert result.schedule.price.values.ravel() == pytest.approx([10, 30], abs=0.01)


def test_the_summary_says_which_contingency_binds_when_and_on_what():
    result = proven(congested(load=(100.0, 100.0, 40.0)), 2 * 1650 + 450)
    (binding,) = result.summary()["security"]["binding"]
    assert (binding["contingency"], binding["hours"]) == ("contingency1", "1-2")
    assert binding["price"] == pytest.approx(20, abs=0.01)
    assert (binding["limits"]["branch_rating"], binding["limits"]["redispatch_max"]) == (["south"], ["dear"])
    assert binding["message"].startswith("contingency contingency1 adds 20 per MWh in hours 1-2: the rating")
    assert "every contingency is survived; binding: contingency1" in repr(result)


def test_a_contingency_that_costs_nothing_does_not_bind():
    result = proven(congested(load=(40.0,)), 450)
    assert result.summary()["security"] == {"contingencies": 1, "binding": [], "skipped": []}


def test_the_other_end_makes_up_for_a_lost_link():
    """Each end can move 20 MW, so the link takes no more, and delivers 18."""
    result = proven(linked(load=(60.0,), lost_link=["link1"], redispatch_max=20.0), 200 + 42 * 30)
    assert result.schedule.secure_p.values.ravel() == pytest.approx([0, 60], abs=0.01)


def test_the_flow_of_a_link_stays_as_scheduled():
    """It could bring 45 MW after `dear` is lost, but only the 27 MW that it brings already count."""
    case = linked(load=(27.0,), lost_unit=["dear"], cost_linear=[30.0, 10.0])
    assert of(proven(case, 900), "p", "cheap") == pytest.approx([30], abs=0.01)


def test_shed_load_stays_as_scheduled():
    case = standby(shed_cost=100.0).isel(unit=[0, 1])
    result = proven(edit(case, p_max=[120.0, 100.0]), 100 + 90 * 20 + 15 * 100)
    assert result.schedule.shed.item() == pytest.approx(15, abs=0.01)


def test_a_contingency_may_leave_islands_that_serve_themselves():
    case = spur(load=(30.0,) * 3, in_service=None, lost_branch=["AB"], redispatch_max=[NAN, 12.0])
    assert of(proven(case, 3 * (150 + 520 + 540)), "p", "dear") == pytest.approx([18] * 3, abs=0.01)


def test_a_contingency_may_leave_a_part_dead():
    case = spur(load=(0.0,) * 3, in_service=None, lost_branch=["AB"], shunt_b=[0.0, -5.0])
    assert not proven(case, 3 * 450).schedule.secure_vm.sel(bus="B").any()


def test_a_branch_and_a_unit_may_fail_together():
    case = double_line(lost_branch=["north"], lost_unit=["dear"], p_load=[[0.0], [60.0]], q_load=[0.0, 30.0])
    proven(case, 650)
    assert htuc.solve(double_line(lost_unit=["dear"])).status == "infeasible"


def test_a_contingency_adds_to_the_outages_of_its_hour():
    case = double_line(load=(40.0, 40.0), in_service=[[True, True], [True, False]], q_load=0.0)
    assert pattern(proven(case, 450 + 550), "dear") == "01"


RANGES = {
    "shift": {"shift_min": [-10.0, NAN, NAN], "shift_max": [10.0, NAN, NAN]},
    "tap": {"tap_min": [NAN, 0.9, NAN], "tap_max": [NAN, 1.1, NAN]},
    "shunt_b": {"shunt_b_min": [NAN, 0.0, NAN], "shunt_b_max": [NAN, 50.0, NAN]},
    "steps": {"tap_min": [NAN, 0.9, NAN], "tap_max": [NAN, 1.1, NAN], "tap_step": [NAN, 0.05, NAN]},
}


@pytest.mark.parametrize("control", RANGES)
def test_controls_stay_as_scheduled_and_cost_what_their_fixed_settings_would(control):
    limits = {"rating": [70.0, NAN, NAN], "q_max": [100.0, 25.0, 5.0], "redispatch_max": 10.0}
    case = three_bus(load=(150.0,), must_run=True, lost_branch=["AB", "CA"], **limits)
    result = solved(edit(case, **RANGES[control]), gap=1e-4)
    chosen = {name: result.schedule[name].values[:, 0] for name in RANGES if name in result.schedule}
    assert result.cost == pytest.approx(solved(edit(case, **chosen), gap=1e-4).cost, rel=2e-4)
    assert result.lower_bound <= result.cost <= solved(case, gap=1e-4).cost * (1 + 1e-4)
    assert result.cost > solved(without_contingencies(edit(case, **RANGES[control]))).cost + 1


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_planted_case_is_secured_at_no_more_than_its_own_cost(seed):
    case, schedule = planted(seed, max_buses=6, max_units=6, max_hours=4, features=["contingencies"])
    result = solved(case, gap=0.01)
    assert np.nanmax(result.iterations.lower_bound) <= min(schedule.cost, result.cost + 1e-6 * result.cost)
    assert result.cost <= schedule.cost + 0.01 * abs(schedule.cost)
    assert audit(case, result.cuts).empty


def test_strong_cuts_refuses_contingencies_by_name():
    with pytest.raises(htuc.UsageError, match="contingenc"):
        htuc.solve(standby(), method="strong-cuts")
