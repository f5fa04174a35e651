"""Each schedule against cases that it keeps, or breaks in one way."""

import numpy as np
import pandas as pd
import pytest

from htuc.validator import check, schedule_cost
from tests.cases import edit, one_bus, two_bus
from tests.validator.by_hand import HALF_HOURS, OFF_BEFORE, PEAK, during, found, line, river, schedule_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"must_run": True}, [("must_run", "dear", 1, -1), ("must_run", "dear", 3, -1)]),
        ({"kind": "renewable"}, [("must_run", "dear", 1, -1), ("must_run", "dear", 3, -1)]),
        ({"min_up": 2.5}, [("min_up", "dear", 3, -1.5)]),
        ({"min_up": [99, 1], "min_down": 6}, []),  # Cut short by the end of the horizon.
        ({"min_down": 7}, [("min_down", "dear", 2, -1)]),
        ({"initial_hours": 0.25}, [("min_up", "dear", 1, -0.75)]),
        ({"initial_hours": 9, "min_down": 2}, [("min_down", "dear", 2, -1)]),
        ({"p_max": 90}, [("p_limits", "cheap", 2, 10)]),
        ({"p_max": 99.991}, []),
        ({"p_max": 99.989}, [("p_limits", "cheap", 2, 0.011)]),
        ({"p_min": 55}, [("p_limits", "dear", 2, -5)]),
        ({"q_min": [-1, 3]}, [("q_limits", "dear", 2, -3)]),
        ({"ramp_up": 30}, [("ramp_up", "cheap", 2, 10)]),
        ({"ramp_up": [np.nan, 1]}, []),
        ({"ramp_up": 40, "initial_p": [15, 0]}, [("ramp_up", "cheap", 1, 5)]),
        ({"ramp_down": 15}, [("ramp_down", "cheap", 3, 5)]),
        ({"ramp_down": 20, "initial_p": [90, 0]}, [("ramp_down", "cheap", 1, 10)]),
        ({"startup_ramp": 45}, [("startup_ramp", "dear", 2, 5)]),
        ({"startup_ramp": 50, "initial_hours": -5}, [("startup_ramp", "cheap", 1, 10)]),
        ({"shutdown_ramp": 45}, [("shutdown_ramp", "dear", 3, 5)]),
        ({"shutdown_ramp": 50, "initial_hours": 5}, []),
        ({"shutdown_ramp": 50, "initial_hours": 5, "initial_p": 200}, [("shutdown_ramp", "dear", 1, 150)]),
        ({"reserve": [40, 50, 20], "shutdown_ramp": 50}, []),
        ({"reserve": [40, 50, 21]}, [("reserve", "system", 3, -1)]),
        ({"reserve": [0, 50, 0], "reserve_max": 30}, [("reserve", "system", 2, -20)]),
        ({"reserve": [0, 50, 0], "startup_ramp": 60}, [("reserve", "system", 2, -40)]),
        ({"reserve": [40, 0, 0], "ramp_up": 40}, []),
        ({"reserve": [40, 0, 0], "ramp_up": 40, "initial_p": [50, 0]}, [("reserve", "system", 1, -10)]),
        ({"reserve": [9, 0, 0], "kind": ["renewable", "thermal"]}, [("reserve", "system", 1, -9)]),
        ({"p_load": [[60, 151, 78]]}, [("p_balance", "A", 2, -1), ("p_balance", "A", 3, 2)]),
        ({"q_load": [[0, 4, 0]]}, [("q_balance", "A", 2, -4)]),
    ],
)
def test_unit_rules(changes, expected):
    assert found(edit(OFF_BEFORE, **changes), schedule_of(OFF_BEFORE, PEAK)) == expected


def test_a_unit_that_is_off_gives_nothing():
    schedule = schedule_of(OFF_BEFORE, PEAK, on=[[1], [0]], q=[[0, -3, 0], [0, 3, 0]])
    assert found(OFF_BEFORE, schedule) == [("p_limits", "dear", 2, 50), ("q_limits", "dear", 2, 3)]


def test_half_hours_scale_ramps_and_durations_but_not_start_limits():
    case = one_bus(hours=HALF_HOURS, initial_hours=[5, -5], ramp_up=60, startup_ramp=50, shutdown_ramp=50)
    assert found(case, schedule_of(case, PEAK)) == [
        ("min_up", "dear", HALF_HOURS[2], -0.5),
        ("ramp_up", "cheap", HALF_HOURS[1], 10),
    ]


def test_ten_steps_of_six_minutes_make_an_hour():
    hours = pd.date_range("2026-01-01", periods=11, freq="6min")
    case = one_bus([50] * 10 + [0], hours=hours, initial_hours=-5)
    assert found(case, schedule_of(case, [[50] * 10 + [0], [0] * 11])) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"v_min": [0.9, 1.012]}, [("voltage_limits", "B", 1, -0.012)]),
        ({"v_max": [0.99991, 0.99989]}, [("voltage_limits", "B", 1, 0.00011)]),
        ({"rating": line()[2] - 2}, [("branch_rating", "AB", 1, 2)]),
        ({"angle_max": 2}, [("angle_limits", "AB", 1, 1)]),
        ({"angle_min": 3.5}, [("angle_limits", "AB", 1, -0.5)]),
        ({"shunt_g": [2, 0], "shunt_b": [0, 3]}, [("p_balance", "A", 1, -2), ("q_balance", "B", 1, 3)]),
    ],
)
def test_network_rules(changes, expected):
    case, schedule, _ = line()
    assert found(edit(case, **changes), schedule) == expected


@pytest.mark.parametrize("vm", [[[1.05], [1]], [[1], [1.05]]])
def test_the_rating_holds_at_both_ends(vm):
    case = two_bus((0,), r=0, rating=51)  # A current of 0.5 pu is 50 MVA at one end and 52.5 at the other.
    assert ("branch_rating", "AB", 1, 1.5) in found(case, schedule_of(case, [[0], [0]], vm=vm))


def test_angles_are_not_wrapped():
    case, schedule, _ = line()
    schedule.va.loc["A"] += 360
    assert found(edit(case, angle_max=30), schedule) == [("angle_limits", "AB", 1, 333)]


def test_base_power_scales_the_flows():
    case, schedule, _ = line()
    assert found(edit(case, x=0.2, b=0.05).assign_attrs(base_mva=200), schedule) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"productivity": [0, 2.1, 1]}, during("hydro_output", "high", [0, -2, -2, 0])),
        ({"p_offset": [7, -1, 0]}, during("hydro_output", "high", [0, 1, 1, 0])),
        ({"discharge_max": 18}, during("discharge_limits", "high", [0, 2, 2, 0])),
        ({"discharge_min": [5, 21, 0]}, during("discharge_limits", "high", [0, -1, -1, 0])),
        ({"inflow": [[10, 10, 10, 11], [0] * 4]}, [("water_balance", "Upper", 4, -0.0036)]),
        ({"initial_outflow": 0}, during("water_balance", "Lower", [0.036] * 4)),
        ({"volume_min": [0.47, 0]}, [("volume_limits", "Upper", 3, -0.006)]),
        ({"volume_max": [0.53, 1]}, [("volume_limits", "Upper", 1, 0.006)]),
        (
            {"volume_final": [0.9, 0.5]},
            [("final_volume", "Upper", 4, -0.4), ("final_volume", "Lower", 4, 0.036)],
        ),
        ({"volume_final": None, "volume_final_min": 0.51}, [("final_volume", "Upper", 4, -0.01)]),
        ({"outflow_min": 5}, during("outflow_min", "Upper", [-5, 0, 0, -5])),
    ],
)
def test_water_rules(changes, expected):
    assert found(*river(**changes)) == expected


@pytest.mark.parametrize(("spill", "miss"), [(3, 2), (-3, -3)])
def test_spill_limits(spill, miss):
    case, schedule = river(spill_max=1, inflow=[[10] * 4, [0, spill, 0, 0]])
    schedule.spill.loc["Lower", 2] = spill
    assert found(case, schedule) == [("spill_limits", "Lower", 2, miss)]


def test_a_thermal_unit_has_no_discharge():
    case, schedule = river()
    schedule.discharge.loc["steam", 2] = 4
    assert found(case, schedule) == [("discharge_limits", "steam", 2, 4)]


def test_small_misses_of_water_cannot_add_up():
    case, schedule = river(volume_final=None)
    schedule.volume.loc["Upper"] += 3e-5 * np.arange(1, 5)
    assert found(case, schedule) == during("water_balance", "Upper", [0, 6e-5, 9e-5, 12e-5])


@pytest.mark.parametrize(
    ("delay", "arrivals", "travelling"),
    [
        (0, [0, 20, 20, 0], 0),
        (1.25, [0.75 * 8 + 0.25 * 4, 0.25 * 8, 15, 20], 0.25 * 20),
        (3, [4, 4, 8, 0], 40),
        (7, [4, 4, 4, 4], 40 + 8 + 4 + 4),
    ],
)
def test_water_travels(delay, arrivals, travelling):
    case, schedule = river(delay=delay, initial_outflow=[[8, 4], [9, 9]], volume_final=None)
    schedule.volume.loc["Lower"] = 0.5 + 0.0036 * np.cumsum(np.array(arrivals) - 10)
    schedule["in_transit"] = "reservoir", [0.0036 * travelling, 0]
    assert found(case, schedule) == []
    schedule.in_transit.loc["Upper"] += 0.1
    assert found(case, schedule) == [("reported_in_transit", "Upper", 4, 0.1)]


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["on", "p", "q", "vm", "va", "discharge", "spill", "volume"])
def test_what_is_no_number_never_passes(name, value):
    case, schedule = river()
    schedule[name][0, 1] = value
    assert (f"invalid_{name}", 2, np.inf) in [(row[0], *row[2:]) for row in found(case, schedule)]


def test_on_is_binary():
    schedule = schedule_of(OFF_BEFORE, PEAK, on=[[1, 0.9, 2], [1e-9, 1, 0]])
    assert found(OFF_BEFORE, schedule) == during("invalid_on", "cheap", [0, -0.1, 1])
    assert np.isnan(schedule_cost(OFF_BEFORE, schedule))


def test_stated_reserve_flows_and_cost_must_be_true():
    case, schedule, _ = line()
    p = schedule.p.max().item()
    schedule["reserve"] = ("unit", "hour"), [[100 - p], [1]]
    schedule["p_from"] = schedule["p_to"] = ("branch", "hour"), [[p]]
    table = check(case, schedule.assign_attrs(cost=50 + 10 * p + 3))
    assert table.constraint.tolist() == ["reported_reserve", "reported_p_to", "reported_cost"]
    assert table["size"].tolist() == pytest.approx([1, 2 * p, 3])
    assert table.hour.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("cost", [np.nan, "cheap", None])
def test_a_stated_cost_that_is_no_number(cost):
    case = one_bus(hours=HALF_HOURS.tz_localize("Europe/Oslo"), min_up=0, min_down=0)
    assert check(case, schedule_of(case, PEAK).assign_attrs(cost=cost)).constraint.item() == "reported_cost"
