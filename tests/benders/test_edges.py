"""The edges of the horizon and of the data, where similar tools have gone wrong, through the solver."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import htuc
from tests.benders.solving import pattern, solved
from tests.cases import cascade, edit, one_bus, three_bus, two_bus

NAN = np.nan


def output(result, unit):
    return result.schedule.p.sel(unit=unit).values


def test_a_start_up_limit_holds_in_hour_one_with_no_ramp_set():
    result = solved(one_bus(load=(90.0, 90.0), initial_hours=[-5, 5], startup_ramp=[40, NAN]))
    assert output(result, "cheap") == pytest.approx([40, 90], abs=1e-3)


def test_a_unit_that_can_never_start_is_announced_and_stays_off():
    case = one_bus(load=(60.0,), initial_hours=[-5, 5], startup_ramp=[20, NAN], p_min=[50, 10])
    with pytest.warns(htuc.CaseWarning, match="cheap can never start.* 20 MW.* 50 MW"):
        assert pattern(solved(case), "cheap") == "0"


def test_minimum_times_count_from_before_hour_one_and_end_with_the_horizon():
    load = np.r_[[60.0] * 9, [150.0] * 12, [60.0] * 3]
    result = solved(one_bus(load=load, min_up=[1, 4], min_down=[1, 6], initial_hours=[9, 1]))
    assert pattern(result, "dear") == "111" + "000000" + "1" * 12 + "000"


def test_a_unit_above_its_shut_down_limit_cannot_be_off_in_hour_one():
    case = one_bus(load=(60.0, 60.0), p_max=[100, 200], initial_p=[NAN, 200], shutdown_ramp=[NAN, 50])
    assert pattern(solved(case), "dear") == "10"


def test_one_units_ramp_leaves_the_others_free():
    case = one_bus(load=(30.0, 130.0), ramp_up=[10, NAN], ramp_down=[10, NAN], initial_p=[20, 10])
    case = edit(case, must_run=[True, False])
    assert solved(case).schedule.p.values == pytest.approx(np.array([[30, 40], [0, 90]]), abs=1e-3)


def test_uneven_steps_are_refused():
    hours = pd.to_datetime(["2030-01-01 00:00", "2030-01-01 01:00", "2030-01-01 03:00"])
    with pytest.raises(htuc.CaseError, match="even"):
        htuc.solve(one_bus(hours=hours))


@pytest.mark.parametrize(("day", "count"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_a_clock_change_day_is_solved_and_its_zone_comes_back(day, count, tmp_path):
    hours = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Oslo")
    result = solved(one_bus(load=[60.0] * count, hours=hours), output=tmp_path / "result.nc")
    assert result.cost == pytest.approx(count * (50 + 10 * 60))
    for schedule in (result.schedule, htuc.read_result(tmp_path / "result.nc").schedule):
        assert schedule.indexes["hour"].equals(hours)
        assert str(schedule.indexes["hour"].tz) == "Europe/Oslo"


@pytest.mark.parametrize(("delay", "arrived", "travelling"), [(1, [7, 10, 10], 10), (5, [7, 7, 7], 44)])
def test_earlier_water_arrives_and_late_water_is_reported_and_never_wraps(delay, arrived, travelling):
    """Both lakes are held level, so each passes on what reaches it."""
    case = cascade(load=(60.0,) * 3, delay=[delay, 0], initial_outflow=[7, 0], volume_min=0.5, volume_max=0.5)
    schedule = solved(case).schedule
    assert schedule.discharge.sel(unit="low").values == pytest.approx(arrived, abs=1e-3)
    assert schedule.in_transit.values == pytest.approx([0.0036 * travelling, 0], abs=1e-6)


def test_a_river_that_loops_is_refused_by_name():
    with pytest.raises(htuc.CaseError, match="Upper → Lower → Upper"):
        htuc.solve(cascade(downstream=["Lower", "Upper"]))


def test_generation_may_fall_short_of_the_load_where_a_resistance_is_negative():
    case = two_bus(load=(101.0,), r=-0.03, q_load=0.0)
    result = solved(case)
    assert pattern(result, "dear") == "0"
    assert output(result, "cheap") < 99


def test_a_negative_load_is_absorbed_by_a_negative_p_min():
    result = solved(one_bus(load=(-30.0,), p_min=[10, -35]))
    assert result.schedule.p.values.ravel() == pytest.approx([0, -30], abs=1e-3)


def test_a_label_renamed_after_loading_is_not_cut_and_flags_stay_flags(tmp_path):
    htuc.write_case(one_bus(must_run=[False, True]), tmp_path / "case.nc")
    long = "a far longer name than before"
    case = htuc.read_case(tmp_path / "case.nc").assign_coords(unit=["cheap", long])
    solved(case, output=tmp_path / "result.nc")
    again = htuc.read_result(tmp_path / "result.nc")
    assert pattern(again, long) == "111"
    assert again.schedule.on.dtype == again.case.must_run.dtype == bool


def test_an_output_that_cannot_be_written_fails_before_the_solve(tmp_path):
    rows = []
    (tmp_path / "file").touch()
    with pytest.raises(htuc.UsageError, match="file"):
        htuc.solve(one_bus(), output=tmp_path / "file" / "result.nc", callback=rows.append)
    assert rows == []


@pytest.mark.usefixtures("reused_models")
@pytest.mark.parametrize("customize", [None, lambda model, case: None], ids=["sorted", "in the user's order"])
def test_shuffled_labels_and_transposed_dimensions_give_the_same_answer(customize):
    case = three_bus(load=(60.0, 150.0), ramp_up=[30, NAN, NAN], initial_p=[20, NAN, NAN], min_up=[1, 2, 1])
    case = edit(case, p_max=[[100, 90], [80, 100], [60, 50]])
    shuffled = case.isel(unit=[2, 0, 1], bus=[1, 2, 0], branch=[2, 1, 0]).transpose("hour", ...)
    plain, other = (solved(each, customize=customize).schedule for each in (case, shuffled))
    assert other.unit.values.tolist() == ["turbine", "cheap", "dear"]
    same = ["on", "p", "volume", "p_from"]
    xr.testing.assert_allclose(
        other[same].reindex_like(plain), plain[same], atol=1e-2 if customize else 0, rtol=0
    )


def test_a_price_is_that_of_the_running_unit_whatever_an_idle_one_would_cost():
    result = solved(one_bus(load=(60.0,), cost_linear=[20, 5], cost_no_load=[0, 5000], q_load=20.0))
    assert pattern(result, "dear") == "0"
    assert result.schedule.price.item() == pytest.approx(20, abs=1e-4)


@pytest.mark.parametrize(
    "curve", [{}, {"cost_curve_p": [[0, 200], [NAN] * 2], "cost_curve": [[0, 9e3], [NAN] * 2]}]
)
def test_a_day_that_costs_nothing_is_not_refused_for_a_trace_of_an_idle_unit_s_cost(curve):
    case = cascade(load=(60.0, 60.0), shed_cost=500.0).isel(unit=[0, 1], reservoir=[0])
    water = {"downstream": None, "volume_final": None, "volume_final_min": 0.5, "inflow": 30.0}
    assert solved(edit(case, cost_no_load=[200.0, 0.0], **water | curve)).cost == 0
