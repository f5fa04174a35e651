"""Zones, groups, pumps, spillways and limits on outflow, against schedules worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.cases import edit
from tests.validator.by_hand import OFF_BEFORE, PEAK, during, found, pumped, river, schedule_of, spilling

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
nan, inf = np.nan, np.inf


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ([60], [80], []),
        ([59.991], [80.009], []),
        ([59.989], [80.011], during("forbidden_p", "cheap", [0.011, 0, 0.011])),
        ([75], [90], during("forbidden_p", "cheap", [0, 0, 5])),
        ([-5], [5], []),  # The zero of a unit that is off.
        ([nan, 98, 47], [nan, 200, 51], [("forbidden_p", "cheap", 2, 2), ("forbidden_p", "dear", 2, 1)]),
        ([77, 70], [85, 82], during("forbidden_p", "cheap", [0, 0, 3])),
    ],
)
def test_forbidden_output(start, end, expected):
    case = edit(OFF_BEFORE, forbidden_p_from=[start] * 2, forbidden_p_to=[end] * 2)
    assert found(case, schedule_of(case, PEAK)) == expected


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        (["a", "b"], []),
        (["a", ""], []),
        (["", ""], []),
        (["a", "a"], [("exclusive_group", "cheap", 2, 1), ("exclusive_group", "dear", 2, 1)]),
    ],
)
def test_exclusive_groups(groups, expected):
    assert found(edit(OFF_BEFORE, exclusive_group=groups), schedule_of(OFF_BEFORE, PEAK)) == expected


def zone(start, end):
    return {"forbidden_discharge_from": start, "forbidden_discharge_to": end}


RIVER_RULES = [
    (zone(10, 20), []),
    (zone(-1, 1), []),  # Neither the thermal unit nor a turbine that is off.
    (zone(15, 20.009), []),
    (zone(15, 20.011), during("forbidden_discharge", "high", [0, 0.011, 0.011])),
    (zone(9.989, 15), during("forbidden_discharge", "low", [0.011] * 4)),
    ({"outflow_max": 19.991}, []),
    ({"outflow_max": 19.989}, during("outflow_max", "Upper", [0, 0.011, 0.011])),
    ({"outflow_max": [[0, 20, inf, 0], [10, 10, 7, 10]]}, [("outflow_max", "Lower", 3, 3)]),
    ({"outflow_ramp": [19.991, 0]}, []),
    ({"outflow_ramp": 19.989}, during("outflow_ramp", "Upper", [0, 0.011, 0, 0.011])),
    ({"outflow_ramp": [20, 1], "outflow_before": [20, 9]}, []),
    ({"outflow_ramp": 20, "outflow_before": [25, nan]}, [("outflow_ramp", "Upper", 1, 5)]),
    ({"outflow_ramp": [inf, 1], "outflow_before": [99, 7]}, [("outflow_ramp", "Lower", 1, 2)]),
    ({"volume_max": [[0.53597, 0.5, 0.464, 0.5], [1] * 4]}, []),
    ({"volume_max": [[0.53596, 0.5, 0.464, 0.5], [1] * 4]}, [("volume_limits", "Upper", 1, 0.00004)]),
    ({"volume_min": [[0] * 4, [0.5, 0.47, 0.5, 0.5]]}, [("volume_limits", "Lower", 2, -0.006)]),
]


@pytest.mark.parametrize(("changes", "expected"), RIVER_RULES)
def test_river_rules(changes, expected):
    assert found(*river(**changes)) == expected


def test_an_outflow_ramp_is_per_hour():
    hours = pd.date_range("2026-01-01", periods=4, freq="30min")
    case, schedule = (part.assign_coords(hour=hours) for part in river(outflow_ramp=30))
    assert [row for row in found(case, schedule) if row[0] == "outflow_ramp"] == [
        ("outflow_ramp", "Upper", hours[1], 5),
        ("outflow_ramp", "Upper", hours[3], 5),
    ]


PUMP_RULES = [
    ({}, []),
    ({"outflow_max": [0, 10]}, []),  # Pumped water is no outflow, at either end.
    ({"outflow_min": [0, 11]}, during("outflow_min", "Lower", [-1] * 4)),
    ({"productivity": [nan, 2.00045, 1]}, []),
    ({"productivity": [nan, 2.00055, 1]}, during("hydro_output", "high", [0, 0.011, 0.011])),
    ({"p_offset": [0, 5, 0]}, []),
    ({"discharge_max": 19}, during("discharge_limits", "high", [0, 1, 1])),
    ({"discharge_min": [0, 22, 0]}, during("discharge_limits", "high", [0, -2, -2])),
    (zone(18, 25), during("forbidden_discharge", "high", [0, 2, 2])),
    ({"forbidden_p_from": -43, "forbidden_p_to": -30}, during("forbidden_p", "high", [0, 3, 3])),
    ({"pump_source": None}, during("water_balance", "Lower", [0, -0.072, -0.144, -0.144])),
    ({"reserve": [0, 140, 0, 0]}, []),
    ({"reserve": [0, 141, 0, 0]}, [("reserve", "system", 2, -1)]),  # A pump offers none.
    (
        {"exclusive_group": ["", "plant", "plant"]},
        during("exclusive_group", "high", [0, 1, 1]) + during("exclusive_group", "low", [0, 1, 1]),
    ),
]


@pytest.mark.parametrize(("changes", "expected"), PUMP_RULES)
def test_pump_rules(changes, expected):
    assert found(*pumped(**changes)) == expected


def test_a_canal_moves_water_for_nothing():
    case, schedule = pumped(productivity=[nan, 0, 1], discharge_max=20)
    assert found(case, schedule) == during("hydro_output", "high", [0, -40, -40])
    schedule["p"].values[:2] = [[50, 140, 170, 70], [0] * 4]
    assert found(case, schedule) == []


SPILLWAYS = [
    # Lower gets 10, 0, 20, 20 m³/s from the turbine and from before hour one, and lets go 10.
    ({}, [0.5, 0.5, 0.536, 0.572], 0.036),
    ({"initial_spill": [4, 0]}, [0.5, 0.5, 0.536, 0.572], 0.036),
    ({"spill_delay": 0}, [0.536, 0.5, 0.536, 0.608], 0),
    ({"spill_delay": 0.5}, [0.518, 0.5, 0.536, 0.59], 0.018),
    ({"spill_delay": 2, "initial_spill": [5, 0]}, [0.5, 0.482, 0.554, 0.59], 0.036),
    ({"spill_delay": 6, "initial_spill": [5, 0]}, [0.5, 0.482, 0.536, 0.59], 0.108),
    ({"downstream": None, "spill_to": ["Lower", ""]}, [0.464, 0.464, 0.428, 0.392], 0.036),
    (
        {"spill_delay": 2, "initial_outflow": [[10, 8], [0, 0]], "initial_spill": [[0, 5], [0, 0]]},
        [0.518, 0.482, 0.554, 0.59],
        0.036,
    ),
]


@pytest.mark.parametrize(("changes", "lower", "on_its_way"), SPILLWAYS)
def test_the_spill_takes_its_own_route(changes, lower, on_its_way):
    case, schedule = spilling(lower, **changes)
    assert found(case, schedule.assign(in_transit=("reservoir", [on_its_way, 0]))) == []


def test_spill_counts_as_outflow():
    case, schedule = spilling([0.5, 0.5, 0.536, 0.572], outflow_max=[[8, 20, 20, 10]] * 2, outflow_ramp=10)
    assert found(case, schedule) == [("outflow_max", "Upper", 1, 2), ("outflow_max", "Lower", 1, 2)]
