import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from htuc.case.checks import check_case
from htuc.case.defaults import complete
from htuc.case.screening import screen
from htuc.validator import check
from tests.case.fitted import fitted
from tests.cases import cascade, edit, one_bus, three_bus, two_bus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
ISLANDS = two_bus().drop_dims("branch")
QUARTERS = pd.date_range("2026-01-01", periods=3, freq="15min")


def found(case):
    check_case(case)
    table = screen(complete(case))
    assert list(table) == ["constraint", "element", "hours", "size", "message"]
    return [(*row[:3], round(row[3], 6)) for row in table.values.tolist()]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (one_bus((60, 230, 250)), [("capacity", "system", "2-3", 50)]),
        (one_bus(reserve=70), [("reserve", "system", "2", 20)]),
        (one_bus(reserve=30, reserve_max=10), [("reserve", "system", "1-3", 10)]),
        (one_bus(reserve=5, kind="renewable"), [("reserve", "system", "1-3", 5)]),
        (ISLANDS, [("capacity", "island of bus B", "2", 50)]),
        (edit(ISLANDS, p_max=200, must_run=True), [("capacity", "island of bus A", "1-3", 10)]),
        (one_bus((200,), shunt_g=100), [("capacity", "system", "1", 90.25)]),
        (one_bus(initial_hours=[5, -1], min_down=3), [("capacity", "system", "2", 50)]),
        (
            one_bus(initial_hours=[5, -1], min_down=1.5, hours=QUARTERS),
            [("capacity", "system", "2026-01-01 00:15", 50)],
        ),
        (one_bus(initial_hours=[5, -5], startup_ramp=5), [("capacity", "system", "2", 50)]),
        (
            one_bus((60, 150), initial_hours=[5, -5], startup_ramp=20, ramp_up=10),
            [("capacity", "system", "2", 20)],
        ),
        (
            one_bus(must_run=[False, True], initial_hours=-1, min_down=[1, 3], p_max=200),
            [("must_run", "dear", "1-2", 1)],
        ),
        (one_bus(must_run=True, initial_hours=[5, -5], startup_ramp=4), [("startup_ramp", "dear", "1", 6)]),
        (one_bus(initial_p=[200, 50], shutdown_ramp=50, ramp_down=30), [("ramp_down", "cheap", "1", 70)]),
        (
            one_bus(initial_p=[0, 50], initial_hours=1, min_up=2, ramp_up=[4, 99]),
            [("ramp_up", "cheap", "1", 6)],
        ),
        (three_bus(volume_final=0.9), [("final_volume", "Lake", "4", 0.256)]),
        (three_bus(volume_final=None, volume_final_min=0.9), [("final_volume", "Lake", "4", 0.256)]),
        (three_bus(volume_final=0.1, spill_max=0), [("final_volume", "Lake", "4", 0.112)]),
        (three_bus(volume_final=None, outflow_min=50), [("volume_limits", "Lake", "4", 0.076)]),
        (three_bus(volume_final=None, inflow=80, spill_max=10), [("volume_limits", "Lake", "4", 0.076)]),
        (three_bus(inflow=35, outflow_min=[[0, 45, 0, 0]], spill_max=10), [("outflow_min", "Lake", "2", 5)]),
        (three_bus(must_run=True, discharge_min=[0, 0, 15]), [("final_volume", "Lake", "4", 0.072)]),
        # Upper can pass on its 4 h of inflow early, and 1 h of earlier outflow arrives: 0.18 hm³.
        (cascade(volume_final=[0.5, 0.9]), [("final_volume", "Lower", "4", 0.22)]),
        (cascade(volume_final=[0.5, 0.9], delay=1e30), [("final_volume", "Lower", "4", 0.256)]),
    ],
)
def test_finds_the_cause_and_its_size(case, expected):
    assert found(case) == expected


def test_a_flood_overflows_a_reservoir_that_could_not_be_drawn_down_further():
    case = three_bus(volume_min=0.45, volume_final=None, inflow=[[0, 0, 0, 200]], spill_max=0)
    assert found(case) == [("volume_limits", "Lake", "4", round(0.45 + 170 * 0.0036 - 1, 6))]


def test_says_it_in_a_sentence():
    message = screen(complete(three_bus(volume_final=0.9))).message.item()
    assert message.startswith("reservoir Lake ends 0.256 hm³ short")


@pytest.mark.parametrize(
    "case",
    [
        two_bus((250,), r=-0.2),  # Negative resistance makes power.
        one_bus((250,), shunt_g=-50),
        two_bus((15,), must_run=True),  # Losses can burn a surplus.
        one_bus((200.029,)),  # Two units and a bus may each miss by 0.01 MW.
        one_bus(initial_p=[200, 50], ramp_down=30, p_max=[100, 200]),  # It can stop instead.
    ],
)
def test_claims_nothing_that_it_cannot_prove(case):
    assert found(case) == []


def test_fires_just_beyond_the_tolerances():
    assert found(one_bus((200.031,))) == [("capacity", "system", "1", 0.031)]


@settings(max_examples=80, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(st.integers(0, 2**32))
def test_never_fires_on_a_case_with_a_valid_schedule(seed):
    case, schedule = fitted(seed)
    assert check(case, schedule).values.tolist() == []
    assert screen(complete(case)).message.tolist() == []


def test_those_cases_are_tight_enough_to_catch_a_missing_tolerance(monkeypatch):
    monkeypatch.setattr("htuc.case.screening.PROOF_MARGIN", 0.5)
    assert np.mean([len(screen(complete(fitted(seed)[0]))) > 0 for seed in range(10)]) > 0.3


def test_benchmark_cases_pass(benchmark_cases):
    for path in benchmark_cases:
        assert found(xr.load_dataset(path)) == []
