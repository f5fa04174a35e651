"""Storage and outages across windows, days and members."""

import numpy as np
import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit, count_certificates
from tests.cases import battery, spur

NAN = np.nan


def test_the_next_day_begins_with_the_energy_that_is_left():
    result = htuc.solve(battery(energy_final_min=[NAN, 27.0]))
    assert htuc.next_case(result, battery()).energy_initial.values == pytest.approx(
        [NAN, 27], abs=0.01, nan_ok=True
    )


def test_a_window_leaves_a_store_what_the_end_needs():
    """The last hour can add only 18 of the 27 MWh."""
    case = battery(prices=(50.0, 10.0, 10.0), energy_final_min=[NAN, 27.0])
    result = htuc.solve(case, window=1, lookahead=0)
    assert result.schedule.energy.sel(unit="store").values == pytest.approx([0, 9, 27], abs=0.01)


def test_the_cuts_of_windows_keep_their_own_grids():
    case = spur(r=0.02, rating=[[50.0, 50.0, 20.0]])
    result = htuc.solve(case, window=1, lookahead=1)
    assert result.status == "feasible"
    assert count_certificates(result.cuts)
    assert audit(case, result.cuts).empty


def test_members_may_differ_in_their_outages_and_then_share_no_cuts():
    case = spur()
    case["in_service"] = case.in_service | xr.DataArray([False, True], {"scenario": ["storm", "calm"]})
    result = htuc.solve(case, workers=1)
    assert result.schedule.cost.values == pytest.approx([2950, 2250], rel=1e-3)
    assert not count_certificates(result.cuts)
