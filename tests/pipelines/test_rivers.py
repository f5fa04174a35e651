"""Rolling horizons, the next day and ensembles, on cases with the features of real rivers."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.case.defaults import complete
from htuc.cli import main
from htuc.deadline import Deadline
from htuc.pipelines.plan import plan_water
from htuc.pipelines.stitching import Stitched, window_case
from htuc.pipelines.targets import aimed
from tests.cases import cascade, edit, three_bus
from tests.pipelines.rivers import LINEAR, NAN, pumped_storage, valued
from tests.report.examples import by_hand


@pytest.mark.parametrize("feature", LINEAR)
def test_windows_join_into_a_valid_horizon_that_costs_little_more(feature):
    case = LINEAR[feature]
    with warnings.catch_warnings(action="error", category=htuc.CaseWarning):
        whole, rolled = htuc.solve(case), htuc.solve(case, window=2)
    assert rolled.status == "feasible"
    assert htuc.check(case, rolled.schedule).empty
    assert whole.lower_bound - 0.01 <= rolled.cost <= 1.01 * whole.cost
    assert np.isnan([rolled.lower_bound, rolled.gap]).all()


def test_an_oddity_of_the_case_is_told_once_and_not_for_each_window():
    with pytest.warns(htuc.CaseWarning, match="Upper starts at 0.5 hm³") as caught:
        htuc.solve(cascade(volume_max=[0.49, 1], volume_final=None), window=2)
    assert len(caught) == 1


def test_the_stitched_cost_counts_the_future_cost_once():
    case = valued(future_water_value=[15_000.0, 5_000.0], future_cost=None)
    result = htuc.solve(case, window=2, lookahead=1)
    schedule, steam = result.schedule, result.schedule.p.values[0]
    upper, lower = schedule.volume.values[:, -1] - 0.5
    change = -15_000 * upper - 5_000 * (lower + schedule.in_transit.values[0] - 0.036)
    assert schedule.future_cost_change == pytest.approx(change)
    assert schedule.operating_cost == pytest.approx((10 * steam + 0.05 * steam**2).sum())
    assert result.cost == pytest.approx(schedule.operating_cost + change)


def test_a_window_keeps_water_for_a_later_peak_though_the_future_cost_would_spend_it():
    """Left over, a MWh is worth 1.8. The lakes hold 30 MWh, which are worth 26 or more in hour 4."""
    case = valued(future_water_value=[1_000.0, 0.0], future_cost=None).isel(hour=slice(4), unit=[0, 1])
    case = edit(case, p_load=[[60.0, 60, 60, 190]], volume_initial=[0.054, 0.5], inflow=0.0)
    assert htuc.solve(case, window=1).schedule.p.values[1] == pytest.approx([0, 0, 0, 30], abs=0.01)


def test_a_window_spends_dear_water_that_the_network_needs_and_the_plan_cannot_see():
    """In hour 1 the lines into B carry too little without the turbine, which now stands there."""
    case = three_bus(load=(165.0, 60.0, 60.0, 60.0, 60.0, 60.0), unit_bus=["A", "B", "B"], rating=30.0)
    case = edit(case, p_max=[200.0, 100.0, 60.0], volume_final=None, future_water_value=50_000.0)
    rolled = htuc.solve(case, window=1)
    assert rolled.schedule.p.sel(unit="turbine", hour=1) > 15
    assert rolled.cost == pytest.approx(htuc.solve(case).cost, rel=0.01)


def test_firm_targets_that_no_window_can_meet_get_a_price(monkeypatch):
    """The plan keeps all the water for hour 3, and does not see that hour 1 needs some behind its lines."""
    monkeypatch.setattr("htuc.pipelines.rolling.WIDENINGS", (0,))
    case = three_bus(unit_bus=["A", "B", "B"], rating=30.0, load=(150.0, 60.0, 60.0), inflow=0.0)
    case["p_load"][0, 2] = 220
    case = edit(case, p_max=[200.0, 100.0, 60.0], volume_initial=0.05, volume_final=None)
    rolled = htuc.solve(case, window=1)
    assert rolled.status == "feasible"
    assert rolled.schedule.p.sel(unit="turbine", hour=1) > 4


def test_windows_that_strayed_too_far_are_solved_again_with_firm_targets(monkeypatch):
    """With its water for nothing, a window leaves too little for the final volume."""
    monkeypatch.setattr("htuc.pipelines.rolling.WIDENINGS", (0,))
    monkeypatch.setattr("htuc.pipelines.targets.STRAYING", ((0.0, 0.0),))
    monkeypatch.setattr(
        "htuc.pipelines.rolling.Rolling.plan",
        lambda self: replace(plan_water(self.stitched.case, Deadline()), water_value=np.zeros((2, 6))),
    )
    rows, case = [], valued(volume_final_min=[0.6, 0.5])
    rolled = htuc.solve(case, window=2, callback=rows.append)
    assert htuc.check(case, rolled.schedule).empty
    assert [row.stage for row in rows].count("window") == 2 + 3


def test_priced_targets_are_the_plan_s_values_with_a_rising_charge_for_straying():
    plan = plan_water(complete(pumped_storage()), Deadline())
    window = aimed(window_case(Stitched(plan.case), 0, 3), plan, 0, priced=True)

    def future(more):
        volume = xr.DataArray(plan.volume[:, 2] + [more, 0], dims="reservoir")
        return float((window.future_cost - (window.future_water_value * volume).sum("reservoir")).max())

    value, hour = plan.water_value[0, 3], 0.0036 * 40  # of the turbine's 30 m³/s and the pump's 10
    worth = max(value, plan.price_level * 85 / hour)
    for hours, charge in ((1, 0.03), (-1, 0.03), (2, 0.23), (-5, 1.63)):
        assert future(hours * hour) - future(0) == pytest.approx((charge * worth - hours * value) * hour)


def test_water_that_the_plan_does_not_need_is_kept():
    """The lakes hold far more than the load takes, so the plan could as well spill it."""
    case = edit(LINEAR["zones"], p_load=[[20.0] * 6], volume_final=None, volume_max=5.0, downstream=None)
    case = edit(case, delay=None, initial_outflow=None)
    assert plan_water(complete(case), Deadline()).spill.max() == pytest.approx(0, abs=1e-6)
    assert htuc.solve(case, window=3).schedule.spill.max() == pytest.approx(0, abs=0.01)


def test_the_plan_runs_one_mode_of_a_plant_at_a_time():
    """One mode leaves 20 MW of hour 1 to the turbine. Both would keep that water for the dearer hour 2."""
    case = three_bus(load=(120.0, 140.0), exclusive_group=["plant", "plant", ""], inflow=0.0, r=0.0)
    case = edit(case, p_max=[[100.0, 200], [100, 100], [60, 60]], cost_linear=[[10, 50], [10, 50], [0, 0]])
    plan = plan_water(complete(edit(case, volume_initial=0.05, volume_final=None)), Deadline())
    assert plan.outflow[0, 0] == pytest.approx((1.03 * 120 - 100) / 2, abs=0.01)


def test_tomorrow_knows_the_spill_on_its_way_and_the_outflow_to_ramp_from():
    today = by_hand(initial_spill=[2.0, 0])
    today.schedule.spill.loc["Upper"] = [1, 0, 3, 4]
    case = htuc.next_case(today, cascade(spill_delay=[4.5, NAN], outflow_ramp=5.0))
    assert case.initial_spill.values[0].tolist() == [4, 3, 0, 1, 2]
    assert case.initial_outflow.values[0].tolist() == [14, 18, 0, 1, 10]
    assert case.outflow_before.values.tolist() == [14, 10]


def test_pumped_water_is_no_outflow_of_yesterday():
    case = pumped_storage(delay=[2.0, 0.0], outflow_ramp=50.0)
    tomorrow = htuc.next_case(htuc.solve(case), case.isel(hour=slice(2, None)))
    assert tomorrow.initial_p.sel(unit="pump") == pytest.approx(-25)
    np.testing.assert_allclose(tomorrow.volume_initial, [0.072, 0.128], atol=1e-6)
    np.testing.assert_allclose(
        np.column_stack([tomorrow.initial_outflow, tomorrow.outflow_before]), 0, atol=1e-6
    )


def test_members_differ_in_their_limits_and_each_has_both_parts_of_its_cost(tmp_path, capsys):
    members = {"scenario": ["free", "tight", "hopeless"]}
    case = valued(forebay=[[100.0, 10.0], [NAN, NAN]], tailrace=[40.0, 0.0]).assign(
        volume_max=xr.DataArray([[1, 1], [0.52, 1], [0.1, 1]], members, ("scenario", "reservoir")),
        outflow_max=xr.DataArray([[99, 99], [25, 99], [1, 99]], members, ("scenario", "reservoir")),
    )
    path = tmp_path / "result.nc"
    with pytest.warns(htuc.CaseWarning, match="hopeless: reservoir Upper starts at"):
        htuc.solve(case, workers=1, output=path)
    result = htuc.read_result(path)
    schedule, tight = result.schedule, result.member("tight")
    assert schedule.status.values.tolist() == ["optimal", "optimal", "infeasible"]
    np.testing.assert_allclose(schedule.operating_cost + schedule.future_cost_change, schedule.cost)
    assert schedule.cost[1] > schedule.cost[0] + 1
    np.testing.assert_allclose(schedule.level[:, 0], 100 + 10 * schedule.volume[:, 0])
    np.testing.assert_allclose(schedule["head"][:, 1], schedule.level[:, 0] - 40)
    assert htuc.check(case, schedule).empty
    assert htuc.check(case.sel(scenario="tight"), schedule.sel(scenario="tight")).empty
    assert "outflow_max" in set(htuc.check(tight.case, result.member("free").schedule).constraint)
    assert tight.summary()["future_cost_change"] == schedule.future_cost_change[1]
    assert result.summary()["ensemble"]["members"][1]["operating_cost"] == schedule.operating_cost[1]
    assert "Future cost change" in repr(result)
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(path), str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["members_without_schedule"] == 1
    again = htuc.solve(case, workers=1, output=path).schedule
    assert again.resumed == 3
    xr.testing.assert_equal(again.operating_cost, schedule.operating_cost)


def test_an_ensemble_may_run_along_level_unless_the_case_has_one():
    case = cascade(load=(60.0,), volume_final=None)
    case["p_load"] = case.p_load * xr.DataArray([1.0], {"level": ["low"]})
    schedule = htuc.solve(case, workers=1).schedule
    assert schedule.status.values.tolist() == ["optimal"]
    assert "operating_cost" not in schedule
    with pytest.raises(htuc.CaseError, match="dimension level has a name that the result needs"):
        htuc.solve(edit(case, forebay=100.0))
