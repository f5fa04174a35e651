"""Schedules worked out by hand, each against a case that it keeps or breaks in one way."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from htuc import CaseError, UsageError
from htuc.validator import check, cost_breakdown, schedule_cost
from tests.cases import cascade, edit, one_bus, two_bus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
ROWS = {"vm": "bus", "va": "bus", "volume": "reservoir", "spill": "reservoir"}
HALF_HOURS = pd.date_range("2026-01-01", periods=3, freq="30min")


def schedule_of(case, p, **given):
    """Units are on where they have output; voltages are flat; all else is zero."""
    values = {"on": np.asarray(p) != 0, "p": p, "q": 0, "vm": 1, "va": 0, **given}
    schedule = xr.Dataset(coords=case.coords)
    for name, value in values.items():
        dims = (ROWS.get(name, "unit"), "hour")
        schedule[name] = dims, np.broadcast_to(value, [case.sizes[dim] for dim in dims]).astype(float)
    return schedule


def found(case, schedule):
    """Rows as (constraint, element, hour, size), the size negative where it is under the limit."""
    return [
        (row.constraint, row.element, row.hour, round(row.size * (-1 if row.side == "under" else 1), 6))
        for row in check(case, schedule).itertuples()
    ]


PEAK = [[60, 100, 80], [0, 50, 0]]
OFF_BEFORE = one_bus(initial_hours=[5, -5])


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


def line():
    """A lossless line of 0.1 pu at 3°, with a charging of 0.1 pu: the textbook's two formulas."""
    angle = np.radians(3)
    p, q = 1000 * np.sin(angle), 1000 * (1 - np.cos(angle)) - 5
    case = two_bus((p,), r=0, b=0.1, q_load=[0, -q])
    return case, schedule_of(case, [[p], [0]], q=[[q], [0]], va=[[0], [-3]]), np.hypot(p, q)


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


def river(**changes):
    """Upper lets go 0, 20, 20, 0 m³/s, and Lower 10 throughout."""
    case = cascade()
    schedule = schedule_of(
        case,
        [[50, 100, 130, 70], [0, 40, 40, 0], [10, 10, 10, 10]],
        discharge=[[0, 0, 0, 0], [0, 20, 20, 0], [10, 10, 10, 10]],
        spill=0,
        volume=[[0.536, 0.5, 0.464, 0.5], [0.5, 0.464, 0.5, 0.536]],
    )
    return edit(case, **{"volume_final": [0.5, 0.536], **changes}), schedule


def during(constraint, element, sizes):
    return [(constraint, element, hour, size) for hour, size in enumerate(sizes, 1) if size]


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


def test_cost_terms():
    case = one_bus(
        hours=HALF_HOURS,
        cost_quadratic=[0.01, 0],
        startup_cost=70,
        shutdown_cost=5,
        cost_curve_p=[[70, 80, 90], [np.nan] * 3],
        cost_curve=[[100, 110, 130], [np.nan] * 3],
    )
    schedule = schedule_of(case, PEAK)
    terms = {name: term.item() for name, term in cost_breakdown(case, schedule).sum().items()}
    assert terms == pytest.approx(
        {
            "no_load": (3 * 50 + 100) / 2,
            "linear": (2400 + 1500) / 2,
            "quadratic": (36 + 100 + 64) / 2,
            "curve": (90 + 150 + 110) / 2,
            "startup": 70,
            "shutdown": 10,
        }
    )
    assert schedule_cost(case, schedule) == pytest.approx(2430)


@pytest.mark.parametrize(
    ("before", "paid"), [(5, 10), (-2, 10), (-3, 20), (-6.5, 20), (-7, 30), (-np.inf, 30)]
)
def test_a_start_pays_its_tier(before, paid):
    case = one_bus(
        initial_hours=[1, before],
        startup_cost=[[10, 20, 30, np.nan]] * 2,
        startup_lag=[[2, 4, 8, np.nan]] * 2,
    )
    assert schedule_cost(case, schedule_of(case, PEAK)) == 4150 + paid


def test_order_and_spelling_of_labels_do_not_matter():
    case, schedule = river(outflow_min=5)
    shuffled = schedule.isel(unit=[2, 0, 1], hour=[3, 1, 0, 2], reservoir=[1, 0]).transpose()
    shuffled["hour"] = shuffled.hour.astype(str)
    kept = case.copy(deep=True), shuffled.copy(deep=True)
    assert found(case.isel(unit=[1, 2, 0]).transpose(), shuffled) == found(case, schedule) != []
    assert case.identical(kept[0])
    assert shuffled.identical(kept[1])


def test_timestamps_match_as_instants():
    case = one_bus(hours=pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Oslo"))
    schedule = schedule_of(case, PEAK)
    assert found(case, schedule.assign_coords(hour=case.indexes["hour"].tz_convert(None))) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.drop_vars(["q", "spill"]), "lacks the variables q, spill"),
        (lambda s: s.isel(unit=[0, 1]), "lacks unit low"),
        (lambda s: s.isel(unit=[0, 1, 2, 2]), "repeats unit low"),
        (lambda s: s.assign_coords(hour=[2, 3, 4, 5]), "lacks hour 1; it has the unknown hour 5"),
        (lambda s: s.drop_vars("bus"), "no labels along bus"),
        (lambda s: s.expand_dims(scenario=["wet"]), "has dimensions"),
        (lambda s: s.assign(p=s.p.astype(str)), "must hold numbers"),
        (lambda s: s.p, "not a DataArray"),
    ],
)
def test_a_schedule_that_does_not_fit(spoil, message):
    case, schedule = river()
    with pytest.raises(UsageError, match=message):
        check(case, spoil(schedule))


def test_the_case_must_be_one_and_well_formed():
    case, schedule = river()
    with pytest.raises(CaseError, match="gap"):
        check(edit(case, p_load=[[1, np.nan, 1, 1]]), schedule)
    with pytest.raises(UsageError, match="ensemble"):
        check(case.assign(inflow=case.inflow.expand_dims(scenario=["wet"])), schedule)
