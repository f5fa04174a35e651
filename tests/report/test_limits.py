import numpy as np
import pandas as pd
import pytest

from htuc.case.defaults import complete
from htuc.report.limits import binding_limits
from tests.cases import edit
from tests.report.examples import by_hand, drawn

AS_IT_STANDS = {"Voltage, upper": {"A": [2]}, "Active output, upper": {"low": [2]}}


def binding(case, schedule):
    return {entry.limit: entry.hours for entry in binding_limits(complete(case), schedule)}


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        ({}, {}),
        ({"v_min": 1.0}, {"Voltage, lower": {"A": [0, 1, 3]}}),
        ({"v_min": 0.9998}, {}),
        ({"p_min": [50, 0, 0]}, {"Active output, lower": {"steam": [0, 3]}}),
        ({"q_max": [50, 0, 50]}, {"Reactive output, upper": {"high": [2, 3]}}),
        ({"q_min": 0, "q_max": 0}, {}),
        ({"reserve": [0, 50, 10, 0]}, {"Spinning reserve": {"whole system": [1]}}),
        ({"ramp_up": [100, 5, 5]}, {"Ramp up": {"steam": [1]}}),
        ({"ramp_down": [130, 99, 99]}, {"Ramp down": {"steam": [3]}}),
        ({"ramp_down": [999, 99, 20], "initial_p": [0, 5, 30]}, {"Ramp down": {"low": [0, 3]}}),
        ({"startup_ramp": [50, 99, 99]}, {"Start-up ramp": {"steam": [0]}}),
        ({"shutdown_ramp": 10}, {"Shut-down ramp": {"low": [0]}}),
        ({"discharge_max": [0, 15, 99]}, {"Discharge, upper": {"high": [2]}}),
        ({"volume_max": [0.572, 1]}, {"Volume, upper": {"Upper": [1]}}),
        ({"volume_final_min": [0.554, np.nan]}, {"Least final volume": {"Upper": [3]}}),
        ({"outflow_min": [[0, 0, 10, 10], [0] * 4]}, {"Least outflow": {"Upper": [3]}}),
        ({"outflow_max": [15, 99]}, {"Most outflow": {"Upper": [2]}}),
        ({"outflow_ramp": [15, 99]}, {"Outflow ramp, up": {"Upper": [2]}}),
        ({"outflow_ramp": [20, 99], "outflow_before": [20, 0]}, {"Outflow ramp, down": {"Upper": [0]}}),
        ({"volume_min": [[0, 0, 0.554, 0], [0] * 4]}, {"Volume, lower": {"Upper": [2]}}),
        (
            {"forbidden_p_from": 50, "forbidden_p_to": 150},
            {"Edge of a forbidden output": {"steam": [0, 1, 3]}},
        ),
        (
            {"forbidden_discharge_from": 0, "forbidden_discharge_to": 10},
            {"Edge of a forbidden discharge": {"high": [3], "low": [0, 3]}},
        ),
        (
            {"forebay": 100, "tailrace": [[20, 1], [0, 0]], "head_min": 65, "head_max": [0, 80, 500]},
            {"Net head, lower": {"high": [2]}},
        ),
    ],
)
def test_a_limit_moved_onto_the_schedule_is_found_there(changes, added):
    result = by_hand(**changes)
    assert binding(result.case, result.schedule) == AS_IT_STANDS | added


def test_ramps_are_per_hour_whatever_the_step():
    result = by_hand(pd.date_range("2030-01-01", periods=4, freq="30min"), ramp_up=[200, 99, 99])
    assert binding(result.case, result.schedule)["Ramp up"] == {"steam": [1]}


def test_ratings_count_both_ends_and_angles_run_from_minus_to():
    result = drawn(buses=3, units=2, hours=2)
    schedule = result.schedule
    schedule.p_to.loc["L1", 2], schedule.q_to.loc["L1", 2] = -60, 80
    schedule.va.loc["B0", 1] = 10
    found = binding(edit(result.case, angle_min=-10, angle_max=10), schedule)
    assert found["Branch rating"] == {"L1": [1]}
    assert found["Angle difference, upper"] == {"L0": [0]}
    assert found["Angle difference, lower"] == {"L2": [0]}
