"""Among schedules of equal cost, the one that keeps its water."""

import numpy as np
import pytest

import htuc
from tests.benders.solving import pattern, solved
from tests.benders.test_delivery import FAULTS
from tests.cases import cascade, edit

HOUR = 0.0036
"""The hm³ of 1 m³/s for an hour."""


@pytest.fixture(scope="module")
def lake():
    return htuc.read_case(FAULTS / "03-needless-spill")


@pytest.mark.parametrize("method", ["price-cuts", "strong-cuts"])
def test_a_lake_that_is_not_full_does_not_spill_and_the_next_day_gains(lake, method):
    day = solved(lake, gap=1e-3, method=method)
    assert day.schedule.spill.values == pytest.approx(0, abs=1e-6)
    assert day.schedule.volume.values[0, -1] == pytest.approx(0.72, abs=1e-6)
    assert (day.cost, solved(htuc.next_case(day, lake)).cost) == pytest.approx((4800, 4800), abs=0.01)


def test_a_lake_spills_only_once_it_is_full(lake):
    schedule = solved(edit(lake, inflow=150.0, volume_max=1.44 + 250 * HOUR)).schedule
    assert schedule.spill.values[0] == pytest.approx([0, 0, 50, 100], abs=1e-3)


def test_water_is_spilled_downstream_only_as_far_as_it_saves_cost():
    changes = {"p_max": [200.0, 0.0, 30.0], "volume_initial": [0.9, 0.0], "delay": 0.0, "inflow": 0.0}
    schedule = solved(cascade(load=(90.0, 90.0), volume_final=None, **changes)).schedule
    assert schedule.spill.values == pytest.approx(np.array([[30, 30], [0, 0]]), abs=1e-3)


@pytest.mark.parametrize("p_min", [0.0, 20.0])
def test_free_wind_is_used_before_free_water(lake, p_min):
    windy = edit(
        lake, kind=["hydro", "renewable"], cost_linear=0.0, p_min=[p_min, 0.0], p_load=[[80, 230, 80, 80]]
    )
    result = solved(windy)
    assert result.schedule.p.sel(unit="Hydro").values == pytest.approx([0, 30, 0, 0], abs=0.05)
    assert result.schedule.price.values == pytest.approx(0, abs=1e-3)
    assert p_min == 0 or pattern(result, "Hydro") == "0100"
