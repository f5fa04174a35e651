"""From the schedule worked by hand: `high` runs in steps 3 and 4, `low` in all but step 2."""

import numpy as np
import pandas as pd
import pytest

import htuc
from htuc.case.defaults import complete
from htuc.pipelines.stitching import Stitched, window_case
from tests.cases import cascade, one_bus
from tests.report.examples import by_hand, unsolved

HALF_HOURS = pd.date_range("2030-01-01", periods=8, freq="30min", tz="Europe/Oslo")


def test_tomorrow_starts_where_today_ends():
    tomorrow = cascade(load=(70.0, 80.0), delay=[3.0, 0.0])
    case = htuc.next_case(by_hand(), tomorrow)
    assert case.initial_hours.values.tolist() == [4, 2, 2]
    assert case.initial_p.values.tolist() == [50, 20, 10]
    np.testing.assert_allclose(case.volume_initial, [0.5 + 0.0036 * 15, 0.5 - 0.0036 * 25])
    assert case.initial_outflow.sel(reservoir="Upper").values.tolist() == [10, 15, 0]
    state = ["initial_hours", "initial_p", "volume_initial", "initial_outflow"]
    assert case.drop_vars(state).identical(tomorrow.drop_vars(state, errors="ignore"))


def test_a_case_that_begins_inside_the_result_takes_the_state_there_by_label():
    tomorrow = cascade(hours=np.arange(3, 7), delay=[3.0, 0.0]).isel(unit=[2, 0, 1], reservoir=[1, 0])
    case = htuc.next_case(by_hand(initial_hours=[-5.0, -7, 5]), tomorrow)
    assert case.initial_hours.to_series().to_dict() == {"low": -1, "steam": 2, "high": -9}
    assert case.initial_p.sel(unit="steam") == 150
    assert case.initial_outflow.sel(reservoir="Upper").values.tolist() == [0, 0, 10]


def test_durations_stay_in_hours_with_shorter_steps():
    case = htuc.next_case(by_hand(HALF_HOURS[:4]), cascade(hours=HALF_HOURS[4:]))
    assert case.initial_hours.values.tolist() == [2, 1, 1]
    assert case.initial_outflow.sel(reservoir="Upper").values.tolist() == [10, 15]


@pytest.mark.parametrize("start", [1, 2, 3])
def test_the_rest_of_a_valid_schedule_is_valid_from_the_state_before_it(start):
    result = by_hand(min_up=[4, 2, 1], ramp_up=100.0)
    rest = result.schedule.isel(hour=slice(start, None)).drop_vars("reserve").drop_attrs()
    case = window_case(Stitched(complete(result.case), result.schedule), start, 4)
    assert htuc.check(case, rest).empty


@pytest.mark.parametrize(
    ("result", "case", "cause"),
    [
        (unsolved(), cascade(), "holds no schedule"),
        ("result.nc", cascade(), "call read_result first"),
        (by_hand(), one_bus(), "no state for unit cheap, dear"),
        (by_hand(), cascade(hours=np.arange(6, 10)), "does not follow"),
        (by_hand(), cascade(hours=HALF_HOURS[:4]), "a step is 1 h in the result and 0.5 h in the case"),
        (by_hand(), cascade(hours=HALF_HOURS[::2]), "not of one kind"),
    ],
)
def test_a_case_that_cannot_follow_is_refused(result, case, cause):
    with pytest.raises(htuc.UsageError, match=cause):
        htuc.next_case(result, case)
