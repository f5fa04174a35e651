"""The validator on stored states, the screening of schedules that have none, and PYPOWER's opinion."""

import numpy as np
import pytest
from pypower.api import ppoption, runpf
from scipy.io import loadmat

import htuc
from htuc.case.contingencies import without_contingencies
from htuc.case.outputs import SECURE_STATE
from htuc.io import write_matpower
from htuc.testing import planted
from tests.cases import double_line, linked, standby

NAN = np.nan


@pytest.fixture(scope="module")
def schedule():
    return htuc.solve(double_line()).schedule


def missed(case, schedule):
    return set(htuc.check(case, schedule)[["constraint", "contingency"]].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("changes", "constraint"),
    [
        ({"rating_emergency": 90.0}, "branch_rating"),
        ({"rating": 90.0}, "branch_rating"),
        ({"v_min_emergency": [NAN, 1.06], "v_max_emergency": [NAN, 1.1]}, "voltage_limits"),
        ({"angle_max": 8.0}, "angle_limits"),
    ],
)
def test_the_limits_hold_on_what_is_left(schedule, changes, constraint):
    assert missed(double_line(**changes), schedule) == {(constraint, "contingency1")}


def test_an_emergency_rating_takes_the_place_of_the_rating(schedule):
    assert not missed(double_line(rating=90.0, rating_emergency=200.0), schedule)


def test_the_state_before_the_loss_does_not_pass_for_the_one_after(schedule):
    copied = schedule.assign({own: schedule[name] + 0 * schedule[own] for name, own in SECURE_STATE.items()})
    assert ("p_balance", "contingency1") in missed(double_line(), copied)


@pytest.mark.parametrize("name", SECURE_STATE.values())
def test_a_state_that_is_lacking_or_no_number_is_never_valid(schedule, name):
    assert missed(double_line(), schedule.drop_vars(name)) == {("secure_state", "contingency1")}
    assert missed(double_line(), schedule.assign({name: NAN * schedule[name]}))


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ([0, 15, 100], None),
        ([0, 20, 95], ("redispatch_max", "slow", 5)),
        ([0, 10, 105], ("p_limits", "quick", 5)),
        ([7, 8, 100], ("p_limits", "base", 7)),
        ([0, 12, 100], ("p_balance", "A", 3)),
    ],
)
def test_units_keep_their_limits_and_a_lost_one_gives_nothing(after, expected):
    schedule = htuc.solve(standby()).schedule
    schedule["secure_p"].values[:, 0, 0] = after
    found = htuc.check(standby(), schedule)[["constraint", "element", "size"]].round(2)
    assert list(found.itertuples(index=False, name=None)) == [expected] * bool(expected)


def test_a_unit_that_is_off_cannot_help():
    schedule = htuc.solve(standby()).schedule.drop_attrs()
    schedule["on"].loc["quick"] = 0
    assert ("p_limits", "contingency1") in missed(standby(), schedule)


def test_a_lost_link_carries_nothing():
    case = linked(load=(60.0,), lost_link=["link1"])
    schedule = htuc.solve(case).schedule
    schedule["secure_p"] = schedule.p + 0 * schedule.secure_p
    assert missed(case, schedule) == {("p_balance", "contingency1")}


def test_a_schedule_made_without_contingencies_is_screened():
    case = standby(load=(115.0, 8.0, 50.0), must_run=[False, True, False])
    insecure = htuc.solve(without_contingencies(case)).schedule
    found = htuc.check(case, htuc.with_secure_states(case, insecure))
    assert found["constraint"].tolist() == ["p_balance"] * 2
    assert found.set_index("hour")["size"].to_dict() == pytest.approx({1: 105, 3: 40}, abs=0.01)


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize("seed", range(3))
def test_another_program_s_secure_schedule_passes_in_any_order(seed):
    features = ["contingencies", "links", "controls", "shedding"]
    case, schedule = planted(seed, max_buses=5, max_units=5, max_hours=2, features=features)
    backward = dict.fromkeys(("unit", "bus", "hour", "contingency"), slice(None, None, -1))
    for given in (schedule.drop_dims("contingency"), schedule.isel(backward).isel(contingency=[0])):
        assert htuc.check(case, htuc.with_secure_states(case, given)).empty


def test_screening_needs_contingencies_and_numbers(schedule):
    with pytest.raises(htuc.UsageError, match="the case has no contingency"):
        htuc.with_secure_states(without_contingencies(double_line()), schedule)
    with pytest.raises(htuc.UsageError, match="vm of the schedule is not a finite number"):
        htuc.with_secure_states(double_line(), schedule.assign(vm=NAN * schedule.vm))


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize("seed", [0, 3])
def test_pypower_finds_each_stored_state_again(tmp_path, seed):
    case = planted(seed, max_buses=5, max_units=5, max_hours=1, features=["contingencies", "links"]).case
    result = htuc.solve(case, gap=0.2)
    for label in case.contingency.values:
        result.to_matpower(tmp_path / "after.mat", case.indexes["hour"][0], after=label)
        fields = loadmat(tmp_path / "after.mat", simplify_cells=True)["mpc"]
        fields = {key: fields[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
        fields["bus"][fields["bus"][:, 1] == 1, 7] = 1
        flow, converged = runpf(fields, ppoption(VERBOSE=0, OUT_ALL=0))
        state = result.schedule.sel(contingency=label).isel(hour=0)
        assert converged
        np.testing.assert_allclose(flow["bus"][:, 7:9].T, [state.secure_vm, state.secure_va], atol=1e-3)


def test_an_export_after_an_unknown_contingency_is_refused(schedule, tmp_path):
    with pytest.raises(htuc.UsageError, match="the case has no contingency flood"):
        write_matpower(double_line(), schedule, 1, tmp_path / "after.m", "flood")
