"""Outages of units, storage, shed load, services, valve points and groups, against sums by hand."""

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit
from htuc.benders.schedule import exact
from tests.benders.runs import run_of
from tests.benders.solving import pattern, solved
from tests.cases import battery, cascade, edit, one_bus, two_bus

NAN = np.nan
METHODS = pytest.mark.parametrize("method", ["price-cuts", "strong-cuts"])


def proven(case, cost, method="price-cuts", **options):
    result = solved(case, method=method, **options)
    assert result.cost == pytest.approx(cost, rel=2e-5, abs=1e-3)
    assert result.status == "optimal" or method == "strong-cuts"
    assert audit(case, result.cuts).empty
    return result


def of(result, name, unit):
    return result.schedule[name].sel(unit=unit).values


@METHODS
def test_an_outage_overrides_must_run_min_up_and_the_shutdown_ramp_and_the_stop_is_paid(method):
    case = one_bus(
        load=(60.0, 60.0, 60.0),
        available=[[True, False, True], [True] * 3],
        must_run=[True, False],
        min_up=[5.0, 1.0],
        initial_hours=[1.0, -1.0],
        shutdown_ramp=[10.0, 100.0],
        ramp_down=5.0,
        shutdown_cost=[7.0, 0.0],
    )
    result = proven(case, 2 * 650 + 7 + 1900, method)
    assert (pattern(result, "cheap"), pattern(result, "dear")) == ("101", "010")


def test_a_start_before_an_outage_binds_only_until_then_and_min_down_holds_after_it():
    out = [[True] * 4, [True, False, True, True]]
    result = proven(
        one_bus(load=(150.0, 50.0, 50.0, 50.0), available=out, min_up=4.0, initial_hours=[9, -9]),
        2650 + 3 * 550,
    )
    assert pattern(result, "dear") == "1000"
    late = one_bus(load=(50.0, 50.0, 50.0, 50.0), available=out[::-1], min_down=[2.0, 1.0])
    assert pattern(solved(late), "cheap") == "1001"


@METHODS
def test_must_run_and_reactive_limits_go_by_the_hour(method):
    case = one_bus(
        load=(60.0,) * 3,
        must_run=[[False] * 3, [True, False, False]],
        q_load=30.0,
        q_max=[[50.0, 50.0, 20.0], [50.0] * 3],
    )
    assert pattern(proven(case, 2 * 950 + 650, method), "dear") == "101"


def test_a_renewable_unit_is_off_while_it_is_out():
    case = one_bus(load=(60.0, 60.0), kind=["renewable", "thermal"], available=[[True, False], [True] * 2])
    assert pattern(proven(case, 650 + 1900), "cheap") == "10"


@METHODS
def test_a_battery_moves_energy_to_the_dear_hour_at_its_round_trip_loss(method):
    result = proven(battery(), 60 * 10 + (40 - 20 * 0.72) * 50, method)
    assert of(result, "p", "store") == pytest.approx([-20, 14.4], abs=0.01)
    assert of(result, "energy", "store") == pytest.approx([18, 0], abs=0.01)


def test_a_battery_is_idle_where_the_spread_is_below_its_loss():
    assert of(proven(battery(prices=(10.0, 13.0)), 40 * 23), "p", "store") == pytest.approx([0, 0], abs=0.01)


def test_a_full_battery_burns_nothing_at_a_negative_price():
    """Charging 20 MW while it discharges 14.4 would take 5.6 MW and leave it as full."""
    result = proven(battery(prices=(-10.0,), energy_initial=[NAN, 30.0]), -400)
    assert of(result, "p", "store") == pytest.approx([0], abs=0.01)


def test_at_negative_prices_a_battery_may_take_turns():
    result = proven(battery(prices=(-10.0, -10.0), energy_initial=[NAN, 30.0]), -800 - 10 * (20 - 14.4))
    assert of(result, "p", "store") == pytest.approx([14.4, -20], abs=0.01)


def test_a_final_energy_is_met_and_one_out_of_reach_is_named():
    proven(battery(energy_final_min=[NAN, 27.0]), 60 * 10 + 50 * 50)
    result = htuc.solve(battery(prices=(10.0,), energy_final_min=[NAN, 27.0]))
    assert result.status == "infeasible"
    assert list(result.diagnosis["message"]) == ["unit store ends 9 MWh short"]


def test_load_is_shed_only_where_that_is_cheaper_and_sets_the_price():
    result = proven(
        one_bus(load=(60.0, 230.0, 150.0), shed_cost=[[500.0, 500.0, 20.0]]),
        650 + 4150 + 15_000 + 1050 + 1000,
    )
    assert result.schedule.shed.values[0] == pytest.approx([0, 30, 50], abs=0.01)
    assert result.schedule.shed.values[0, 0] == 0
    assert result.schedule.price.values[0] == pytest.approx([10, 500, 20], abs=0.01)


def test_reactive_load_falls_with_the_active():
    """Of 60 MW and 30 Mvar, only 20 Mvar can be served."""
    result = proven(one_bus(load=(60.0,), q_load=30.0, q_max=[20.0, 0.0], shed_cost=100.0), 450 + 2000)
    assert result.schedule.shed.item() == pytest.approx(20, abs=0.01)


def test_an_upward_service_shares_the_ceiling_with_the_reserve_and_is_priced_at_what_it_displaces():
    case = one_bus(
        load=(150.0,), reserve=25.0, service_max=[[50.0, 0.0]], service_requirement=20.0, service_cost=2.0
    )
    result = proven(case, 150 + 800 + 2100 + 40)
    assert result.schedule.service_offer.values.ravel() == pytest.approx([20, 0], abs=0.01)
    assert result.schedule.service_price.item() == pytest.approx(30 - 10 + 2, abs=0.01)
    assert result.schedule.reserve.values.ravel() == pytest.approx([0, 30], abs=0.01)
    assert htuc.solve(edit(case, reserve=31.0)).status == "infeasible"


def test_a_downward_service_needs_room_above_the_least_output():
    case = one_bus(
        load=(80.0,), service_max=[[0.0, 50.0]], service_direction="down", service_requirement=15.0
    )
    assert of(proven(case, 150 + 550 + 750), "p", "dear") == pytest.approx([25], abs=0.01)


def test_identical_units_offer_only_while_they_run():
    twins = {"cost_no_load": 50.0, "cost_linear": 10.0}
    case = one_bus(load=(40.0, 40.0), service_max=[[10.0, 10.0]], service_requirement=[[10.0, 15.0]], **twins)
    assert proven(case, 450 + 500).schedule.on.sum("unit").values.tolist() == [1, 2]


def test_a_service_that_its_providers_cannot_give_is_named():
    result = htuc.solve(one_bus(load=(60.0,), service_max=[[5.0, 5.0]], service_requirement=25.0))
    assert result.status == "infeasible"
    assert result.diagnosis["message"][0].startswith("service service1 is 15 MW short in hour 1")


@pytest.mark.parametrize("load", [75.0, 131.0, 177.0])
def test_valve_points_agree_with_a_fine_scan(load):
    case = one_bus(
        load=(load,),
        must_run=True,
        cost_linear=[20.0, 21.0],
        valve_amplitude=[150.0, -90.0],
        valve_frequency=[0.09, 0.13],
    )
    cheap = np.linspace(max(10, load - 100), min(100, load - 10), 2_000_001)
    dear = load - cheap
    least = (
        150
        + 20 * cheap
        + 21 * dear
        + abs(150 * np.sin(0.09 * (cheap - 10)))
        + abs(90 * np.sin(0.13 * (dear - 10)))
    ).min()
    result = solved(case)
    assert result.cost == pytest.approx(least, rel=1e-6)
    assert least - 0.012 * 240 <= result.lower_bound <= least


def test_a_unit_that_is_off_pays_no_ripple():
    proven(one_bus(load=(60.0,), valve_amplitude=[0.0, 100.0], valve_frequency=[0.0, 0.1]), 650)


def test_a_ripple_that_a_solver_leaves_on_its_crest_is_priced_at_the_output():
    problem = run_of(one_bus(load=(60.0,), valve_amplitude=[100.0, 0.0], valve_frequency=[0.1, 0.0])).problem
    master, x = problem.master, np.zeros(problem.master.program.width)
    x[master["on"][0]], x[master["p"][0]], x[master["valve_ripple"][0]] = 1, 60, 10
    lowered = master.value(x) - master.value(exact(problem, x))
    assert lowered == pytest.approx(100 * (1 - abs(np.sin(0.1 * (60 - problem.case.p_min[0].item())))))


@pytest.mark.parametrize("cold_start", [80.0, 5.0])
@pytest.mark.parametrize("loose", [-1e-3, 0.2])
def test_a_cost_that_a_solver_leaves_off_its_curve_or_tier_is_put_back(cold_start, loose):
    case = one_bus(
        load=(60.0,),
        initial_hours=[-5.0, -1.0],
        startup_lag=[[0.0, 3.0]] * 2,
        startup_cost=[[20.0, cold_start]] * 2,
        cost_curve_p=[[10.0, 50.0, 100.0]] * 2,
        cost_curve=[[0.0, 40.0, 140.0]] * 2,
    )
    problem = run_of(case).problem
    master, x = problem.master, np.zeros(problem.master.program.width)
    x[master["on"]], x[master["start"]], x[master["p"]] = 1, 1, [[45], [15]]
    x[master["curve_cost"]], x[master["start_tier_1"]] = [[35], [5]], [[1], [0]]
    loosened = x.copy()
    loosened[master.columns_of("curve_cost", "start_tier_1")] += loose
    assert exact(problem, loosened) == pytest.approx(x, abs=1e-12)


def test_the_published_optimum_of_thirteen_units_with_valve_points(shared):
    result = htuc.solve(shared / "cases" / "valve13.nc")
    assert (result.status, result.cost) == ("optimal", pytest.approx(17_963.83, abs=0.01))


@METHODS
def test_a_group_s_output_is_limited(method):
    case = one_bus(
        load=(90.0, 90.0), group_weight=[[1.0, 0.0]], group_p_max=[[70.0, 60.0]], group_p_min=[[0.0, 60.0]]
    )
    assert of(proven(case, 300 + 1300 + 1500, method), "p", "cheap") == pytest.approx([70, 60], abs=0.01)


@METHODS
def test_a_group_s_discharge_a_least_spill_and_a_one_way_ramp_hold(method):
    free = solved(cascade())
    assert free.schedule.discharge.sum("unit").max() > 30
    rules = {"spill_min": [2.0, 0.0], "outflow_ramp_down": [3.0, NAN]}
    result = solved(
        cascade(group_weight=[[0.0, 1.0, 1.0]], group_discharge_max=25.0, **rules), method=method, gap=1e-3
    )
    upper = of(result, "discharge", "high") + result.schedule.spill.values[0]
    assert result.schedule.discharge.sum("unit").max() <= 25.01
    assert result.schedule.spill.values[0].min() == pytest.approx(2, abs=0.01)
    assert np.diff(upper).min() >= -3.01
    assert np.diff(upper).max() > 3.5


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"shed_cost": 100.0}, "shed_cost on bus A and 1 more"),
        ({"valve_amplitude": [1.0, 0.0], "valve_frequency": 0.1}, "valve_amplitude on unit cheap"),
        ({"service_max": [1.0]}, "service_requirement on service service1"),
        ({"link_from": ["A"], "link_to": "B", "link_p_max": 1.0}, "link_p_max on link link1"),
        ({"tap_max": 1.1, "tap_step": 0.05}, "tap_step on branch AB"),
        ({"shunt_b_max": [5.0, NAN], "shunt_b_step": [5.0, NAN]}, "shunt_b_step on bus A"),
    ],
)
def test_strong_cuts_refuses_by_name_what_it_cannot_carry(changes, name):
    with pytest.raises(htuc.UsageError, match=f"strong-cuts cannot carry {name};"):
        htuc.solve(two_bus(**changes), method="strong-cuts")


def test_the_later_names_stay_the_user_s_in_a_case_without_the_features():
    def customize(model, case):
        assert (case.must_run.dims, case.q_max.dims, case.rating.dims) == (("unit",), ("unit",), ("branch",))
        assert "service" not in case.dims
        for name in ("shed", "energy", "tap", "link_p"):
            model.add_variables(case.user_size, 9, name=name)

    case = two_bus().assign(user_size=xr.DataArray([1.0, 2.0], {"link": ["x", "y"]}))
    result = solved(case, customize=customize)
    assert result.schedule["shed"].dims == ("link",)
    assert result.summary()["shed"] is None
