"""Head, zones, pumps and the value of water, each against a calculation by hand or by another route."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

import htuc
from htuc.benders.audit import audit, count_certificates
from htuc.testing import planted
from htuc.testing.planting.join import RIVER_FEATURES
from tests.benders.solving import BACK_ENDS, pattern, solved
from tests.cases import build, cascade, edit, high_dam, one_bus

nan = np.nan


def output(flow, outflow, volume):
    """Of one turbine of `high_dam`."""
    head = 100 + 4 * volume - 0.1 * volume**2 - 20 - 0.02 * outflow - 5e-4 * flow**2
    return 0.00981 * (0.5 + 0.016 * flow - 1.6e-4 * flow**2) * head * flow, head


def pumped_storage(prices, **changes):
    """A reversible machine takes 50 MW to lift 40 m³/s, and gives 40 MW from them: it loses a fifth."""
    case = build(
        hours=4,
        bus=["A"],
        unit=["steam", "turbine", "pump"],
        reservoir=["Top"],
        p_load=[[100.0] * 4],
        kind=["thermal", "hydro", "pump"],
        unit_bus="A",
        p_min=[0.0, 5.0, -50.0],
        p_max=[300.0, 40.0, -10.0],
        cost_linear=[prices, [0.0] * 4, [0.0] * 4],
        unit_reservoir=["", "Top", "Top"],
        productivity=[nan, 1.0, 1.25],
        exclusive_group=["", "machine", "machine"],
        volume_initial=0.0,
        volume_max=1.0,
        spill_max=0.0,
    )
    return edit(case, **changes)


def test_pumped_storage_pumps_in_the_trough():
    result = solved(pumped_storage([10.0, 10.0, 40.0, 40.0]))
    assert result.cost == pytest.approx(2 * 150 * 10 + 2 * 60 * 40)
    assert (pattern(result, "pump"), pattern(result, "turbine"), result.status) == ("1100", "0011", "optimal")
    assert result.schedule.volume.values[0] == pytest.approx([0.144, 0.288, 0.144, 0], abs=1e-6)
    assert not result.schedule.reserve.sel(unit="pump").any()


@pytest.mark.parametrize(("peak", "runs"), [(12.4, False), (12.6, True)])
def test_pumped_storage_is_idle_while_the_spread_is_under_its_loss(peak, runs):
    result = solved(pumped_storage([10.0, 10.0, peak, peak]))
    assert result.schedule.on.sel(unit=["pump", "turbine"]).any() == runs
    assert result.cost == pytest.approx(2000 + 200 * peak + runs * (1000 - 80 * peak))


def test_pumped_storage_never_pumps_and_generates_at_once():
    burning = pumped_storage([-10.0] * 4, volume_max=0.0)
    assert solved(burning).cost == pytest.approx(-4000)
    assert solved(edit(burning, exclusive_group=None)).cost == pytest.approx(-4400)


def test_a_canal_moves_water_for_nothing():
    canal = {
        "kind": ["thermal", "pump", "hydro"],
        "unit_reservoir": ["", "Lower", "Lower"],
        "downstream": None,
    }
    case = cascade(load=[100.0], pump_source=["", "Upper", ""], productivity=[nan, 0.0, 1.0], **canal)
    schedule = solved(edit(case, p_max=[200.0, 0.0, 30.0], discharge_max=[nan, 7.0, nan])).schedule
    assert schedule.p.values[:, 0] == pytest.approx([93, 0, 7], abs=1e-3)
    assert schedule.spill.values[:, 0] == pytest.approx([3, 0], abs=1e-3)


def test_a_unit_takes_the_cheaper_side_of_a_zone():
    # The cheap unit would give 60, 100 and 80 MW. Below the zone, the dear one makes up the rest.
    result = solved(one_bus(forbidden_p_from=[55.0, nan], forbidden_p_to=[90.0, nan]))
    assert result.schedule.p.sel(unit="cheap").values == pytest.approx([50, 100, 55], abs=1e-3)
    assert (result.cost, result.status) == (pytest.approx(150 + 2050 + 300 + 85 * 30), "optimal")


def test_a_zone_of_discharge_shifts_water_between_hours():
    free = cascade(load=[100.0, 100.0], downstream=None, p_max=[200.0, 60.0, 0.0])
    assert solved(free).schedule.discharge.values[1] == pytest.approx([10, 10], abs=0.1)
    zoned = edit(free, forbidden_discharge_from=[nan, 8.0, nan], forbidden_discharge_to=[nan, 13.0, nan])
    assert np.sort(solved(zoned).schedule.discharge.values[1]) == pytest.approx([7, 13], abs=1e-3)


def test_water_is_used_until_the_price_meets_its_future_value():
    # 1 hm³ gives 2 / 0.0036 MWh, so at 9,000 its water is worth 16.2 per MWh: steam's price at 62 MW.
    case = cascade(load=[100.0], downstream=None, volume_final=None, future_water_value=[9000.0, 1e6])
    result = solved(case)
    change, attrs = 9000 * 0.0036 * (19 - 10), result.schedule.attrs
    assert result.schedule.p.values[:, 0] == pytest.approx([62, 38, 0], abs=0.01)
    assert (attrs["operating_cost"], attrs["future_cost_change"]) == pytest.approx((812.2, change), abs=0.1)
    assert result.schedule.water_value.values[0] == pytest.approx(9000, rel=1e-4)


def test_the_future_costs_constant_does_not_flatter_the_gap():
    case = high_dam(volume_final=None, future_water_value=[[5000.0, 9000.0]])
    near, far = (
        htuc.solve(case.assign(future_cost=("future_cut", [at, at + 19000])), gap=0.02) for at in (0, 1e11)
    )
    parts = [far.schedule.attrs[name] for name in ("operating_cost", "future_cost_change")]
    assert (far.cost, far.gap) == pytest.approx((near.cost, near.gap), abs=1e-4)
    assert far.gap == pytest.approx((far.cost - far.lower_bound) / np.abs(parts).sum())


@BACK_ENDS
def test_the_true_equation_is_met_on_every_back_end(nlp):
    schedule = solved(high_dam(), nlp=nlp, gap=1e-2).schedule
    flow, volume = schedule.discharge.values[1:], schedule.volume.values[0]
    p, head = output(flow, flow.sum(axis=0) + schedule.spill.values[0], volume)
    assert schedule.p.values[1:] == pytest.approx(p, abs=1e-4)
    assert schedule["head"].values[1:] == pytest.approx(head)
    assert schedule["level"].values[0] == pytest.approx(100 + 4 * volume - 0.1 * volume**2)
    assert schedule["head"].sel(unit="steam").isnull().all()


def test_the_optimum_of_two_hours_is_that_of_a_search_over_all_splits():
    def cost(first, counts):
        flows, volumes = np.array([first, 100 - first]), np.array([5 + 0.0036 * (50 - first), 5])
        each = flows / np.maximum(counts, 1)
        steam = np.array([150, 260]) - counts * output(each, flows, volumes)[0]
        allowed = np.where(counts > 0, (each >= 20) & (each <= 60), abs(flows) < 1e-9).all()
        return (10 * steam + 0.05 * steam**2).sum() if allowed else np.inf

    splits = np.linspace(0, 100, 2001)
    least = min(cost(first, np.array(counts)) for counts in np.ndindex(3, 3) for first in splits)
    result = solved(high_dam(load=[150.0, 260.0], spill_max=0.0), gap=1e-3)
    assert result.lower_bound <= least
    assert (result.cost, result.status) == (pytest.approx(least, rel=1e-5), "optimal")


def test_a_limit_on_head_holds_a_turbine_back():
    case = high_dam(load=[300.0], volume_final=None, must_run=[False, True, False], p_max=[400.0, 70.0, 0.0])
    found = minimize_scalar(
        lambda flow: abs(output(flow, flow, 5 + 0.0036 * (50 - flow))[1] - 96), bounds=(20, 60)
    )
    with warnings.catch_warnings(action="ignore", category=htuc.CaseWarning):
        schedule = solved(edit(case, head_min=[nan, 96.0, nan]), gap=1e-3).schedule
    assert schedule.discharge.sel(unit="east").item() == pytest.approx(found.x, abs=0.01)


def test_water_values_match_finite_differences_and_count_the_head():
    case = high_dam(load=[200.0, 260.0, 230.0], must_run=True, inflow=[[90.0] * 3])
    value = solved(case, gap=1e-3).schedule.water_value.values[0]
    for hour in range(3):
        more, less = (
            solved(case.assign(inflow=case.inflow + sign * (case.hour == hour + 1)), gap=1e-3).cost
            for sign in (1, -1)
        )
        assert value[hour] == pytest.approx((less - more) / (2 * 0.0036), rel=1e-3)
    assert (np.diff(value) < -0.005 * value[0]).all()  # early water also raises the head of the later hours


@pytest.mark.parametrize(
    ("changes", "constraint"),
    [
        ({"must_run": True, "head_min": [nan, 120.0, nan]}, "head_limits"),
        ({"must_run": True, "exclusive_group": ["", "one", "one"]}, "exclusive_group"),
        (
            {
                "must_run": True,
                "forbidden_discharge_from": [nan, 10.0, nan],
                "forbidden_discharge_to": [nan, 61.0, nan],
            },
            "forbidden_discharge",
        ),
        ({"outflow_ramp": 5.0, "outflow_before": 0.0, "outflow_min": 30.0, "volume_final": None}, "outflow_"),
        ({"must_run": True, "outflow_max": 30.0, "volume_final": None}, "outflow_max"),
    ],
)
def test_the_rule_that_cannot_be_met_is_named(changes, constraint):
    result = htuc.solve(high_dam(**changes))
    assert result.status == "infeasible"
    assert result.diagnosis["constraint"].str.startswith(constraint).any()


def test_stored_planes_are_proven_again_and_a_false_one_is_found(tmp_path):
    htuc.solve(high_dam(), gap=1e-2, output=tmp_path / "result.nc")
    result = htuc.read_result(tmp_path / "result.nc")
    cuts = result.cuts.copy(deep=True)
    assert count_certificates(cuts) > cuts.sizes["plane"] > 0
    assert audit(result.case.isel(unit=[2, 0, 1]), cuts).empty
    assert len(audit(edit(result.case, forebay=[[101.0, 4.0, -0.1]]), cuts))
    cuts["plane_intercept"][0] -= 0.5
    cuts["plane_normal"][1, 0] = nan
    table = audit(result.case, cuts)
    assert table["size"].tolist() == [pytest.approx(0.5, abs=0.05), np.inf]
    with pytest.raises(htuc.UsageError, match="the cuts lack plane_step"):
        audit(result.case, cuts.drop_vars("plane_step"))


@pytest.mark.parametrize(
    ("changes", "notice"),
    [
        (
            {"tailrace": [[20.0, 0.02, -4e-5]], "spill_max": 900.0},
            "tailrace of reservoir Lake turns down: .* from 250 to",
        ),
        ({"efficiency": [[[nan]], [[1.05]], [[0.9]]]}, "efficiency of unit east reaches 1.05"),
    ],
)
def test_a_curve_that_misbehaves_gets_a_notice_and_the_proof_holds(changes, notice):
    case = edit(high_dam(efficiency=None) if "efficiency" in changes else high_dam(), **changes)
    with pytest.warns(htuc.CaseWarning, match=notice) as caught:
        result = solved(case, gap=1e-2)
    assert len(caught) == 1
    assert np.isfinite(result.lower_bound)
    assert audit(case, result.cuts).empty


def test_degrees_that_are_labelled_from_the_top_get_a_notice():
    with pytest.warns(htuc.CaseWarning, match=r"labels of degree, \[2, 1, 0\], are not read"):
        solved(high_dam().assign_coords(degree=[2, 1, 0]), gap=0.05)


def test_an_efficiency_above_one_where_no_unit_can_run_is_no_oddity():
    curve = [[0.0], [0.015], [0.0]]  # 1 at 67 m³/s
    with warnings.catch_warnings(action="error"):
        assert solved(high_dam(efficiency=[[[nan]] * 3, curve, curve]), gap=0.05).cost > 0


def test_every_tailrace_that_turns_down_is_named(shared):
    with pytest.warns(htuc.CaseWarning, match="tailrace") as caught:
        htuc.solve(
            shared / "cases" / "ieee118-head.nc",
            customize=lambda *_: (_ for _ in ()).throw(KeyboardInterrupt),
        )
    assert len({str(warning.message).split()[3] for warning in caught}) == 9


def test_four_reservoirs_meets_its_known_optimum(shared):
    result = solved(xr.load_dataset(shared / "cases" / "four-reservoirs.nc"), gap=1e-3)
    assert result.status == "optimal"
    assert result.lower_bound <= 913_589
    assert result.cost <= 913_589 * 1.001


def test_customize_gets_steady_volume_limits_without_hours_and_may_use_the_name_head():
    def own(model, case):
        assert case.volume_max.dims == ("reservoir",)
        model.add_variables(3, 3, name="head")

    assert solved(cascade(), customize=own).schedule["head"] == 3


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
@pytest.mark.parametrize(
    "features", [*([name] for name in RIVER_FEATURES), RIVER_FEATURES], ids=[*RIVER_FEATURES, "all"]
)
@pytest.mark.parametrize("seed", range(2))
def test_a_planted_case_gets_a_schedule_no_dearer_than_its_own(seed, features):
    case, schedule = planted(seed, max_buses=4, max_units=6, max_hours=6, features=features)
    result = solved(case, gap=0.02)
    assert not result.lower_bound > schedule.cost + 1e-6 * abs(schedule.cost)
    assert result.cost <= schedule.cost + 0.02 * abs(schedule.cost)
    assert audit(case, result.cuts).empty
