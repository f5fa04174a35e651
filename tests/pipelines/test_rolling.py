import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit, count_certificates
from htuc.case.defaults import complete
from htuc.deadline import Deadline
from htuc.pipelines.plan import plan_water
from htuc.pipelines.stitching import Stitched, latest_cuts, window_case
from htuc.pipelines.targets import aimed
from tests.cases import cascade, one_bus

CLOCK_CHANGE = pd.date_range("2030-03-31", periods=6, freq="h", tz="Europe/Oslo")
LEAST_COST = 10_540
"""The river has 50 MWh to give, which cut the peak to 140 MW: 660 MWh at 10, plus 0.05 × 78,800."""


def filling_river():
    """Upper must keep five sixths of its inflow, so a first window that spends freely strands the last."""
    return cascade(
        load=(60.0, 100.0, 150.0, 180.0, 140.0, 80.0),
        hours=CLOCK_CHANGE,
        volume_final=[0.68, 0.5],
        delay=[2.0, 0.0],
        ramp_up=[60.0, np.nan, np.nan],
        ramp_down=[60.0, np.nan, np.nan],
    )


def late_peak():
    """`dear` is needed in hour 3 alone, and a window that stops it in hour 1 cannot have it back by then."""
    return one_bus(load=(60.0, 60.0, 150.0, 60.0), min_down=[1, 3])


def test_windows_join_into_one_valid_horizon_and_resume_after_a_stop(tmp_path, sigterm):
    case, rows = filling_river(), []
    settings = {"window": 2, "lookahead": 1, "output": tmp_path / "result.nc"}
    first = htuc.solve(case, **settings, callback=lambda row: row.stage == "window" and sigterm())
    assert (first.status, first.summary()["steps_solved"]) == ("no_schedule", 2)
    assert first.schedule.p.isel(hour=slice(2, None)).isnull().all()

    result = htuc.solve(case, **settings, callback=rows.append)
    assert [row.stage for row in rows].count("window") == 2
    xr.testing.assert_equal(result.schedule.p[:, :2], first.schedule.p[:, :2])
    saved = htuc.read_result(settings["output"])
    assert saved.status == "feasible"
    assert htuc.check(case, saved.schedule).empty
    assert saved.schedule.indexes["hour"].equals(CLOCK_CHANGE)
    assert LEAST_COST - 0.01 < saved.cost < 1.01 * LEAST_COST
    assert np.isnan([saved.lower_bound, *(row.lower_bound for row in rows)]).all()
    assert count_certificates(saved.cuts) > 0
    assert audit(case, saved.cuts).empty
    assert json.loads(saved.schedule.attrs["options"]).items() >= {"window": 2, "lookahead": 1}.items()


def test_a_stranded_window_is_solved_again_with_its_neighbours():
    result = htuc.solve(late_peak(), window=2)
    assert result.schedule.on.sel(unit="dear").values.tolist() == [True, True, True, False]
    assert result.cost == pytest.approx(4 * 50 + 260 * 10 + 3 * 100 + 70 * 30, abs=0.01)


def test_a_window_without_a_schedule_does_not_prove_the_horizon_infeasible(monkeypatch):
    monkeypatch.setattr("htuc.pipelines.rolling.WIDENINGS", (0,))
    result = htuc.solve(late_peak(), window=2)
    assert result.status == "no_schedule"
    assert "window of hours 3 to 4" in result.schedule.attrs["stop_reason"]
    assert "in hour 3" in result.diagnosis["message"][0]


def test_a_horizon_that_is_infeasible_says_so_before_any_window():
    rows = []
    result = htuc.solve(one_bus(load=(60.0, 60.0, 60.0, 250.0)), window=1, callback=rows.append)
    assert (result.status, rows) == ("infeasible", [])


def test_the_plan_keeps_water_for_the_dear_hours_and_asks_for_it_on_time():
    """Upper has 20 m³/s for one hour to give. Released in hour 3, it is still travelling when that ends."""
    case = cascade(load=(20.0, 20.0, 190.0, 20.0), inflow=[5.0, 0.0], initial_outflow=0.0)
    plan = plan_water(complete(case), Deadline())
    np.testing.assert_allclose(plan.outflow[0], [0, 0, 20, 0], atol=1e-6)
    targets = aimed(window_case(Stitched(plan.case), 0, 3), plan, 0, priced=False)
    assert targets["volume_final_min"].values[0] == pytest.approx(0.5 + 0.0036 * (15 - 20))
    np.testing.assert_allclose(targets["outflow_min"], [[0, 0, 20], [0, 0, 0]], atol=1e-6)
    last = plan.case.isel(hour=slice(2, 4))
    assert aimed(last, plan, 2, priced=False).identical(last)


def test_a_window_hands_on_its_newest_cuts_alone():
    intercept = np.array([[1, np.nan, 2], [3, 4, np.nan], [np.nan, 5, 6]])
    dims = ("iteration", "hour")
    variables = {"intercept": (dims, intercept), "proven_intercept": (dims, intercept - 1)}
    variables["price"] = ((*dims, "bus"), 10 * intercept[..., None])
    cuts = xr.Dataset(variables, {"iteration": [1, 2, 5], "hour": [1, 2, 3], "bus": ["A"]}, {"network": "n"})
    kept = latest_cuts(cuts, 3, xr.DataArray([7, 8], dims="hour"))
    np.testing.assert_equal(kept.intercept.values, [[4, 5], [6, np.nan]])
    np.testing.assert_equal(kept.price.sel(bus="A").values, [[40, 50], [60, 0]])
    assert (kept.hour.values.tolist(), kept.attrs) == ([7, 8], cuts.attrs)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 0}, "window is 0"),
        ({"window": "24"}, "window is '24'"),
        ({"window": 1.5}, "no whole number of steps of 1 h"),
        ({"window": 1, "lookahead": -1}, "lookahead is -1"),
        ({"lookahead": 2}, "give window too"),
        ({"window": 1, "customize": print}, "customize cannot be combined with window"),
        ({"warm_start": one_bus()}, "warm_start is a Dataset"),
        ({"warm_start": "absent.nc"}, "there is no such file"),
        ({"scheduler": 8786}, "scheduler is 8786"),
        ({"scheduler": 8786, "workers": 2}, "cannot be combined with scheduler"),
    ],
)
def test_bad_options_give_their_cause(options, cause):
    with pytest.raises(htuc.UsageError, match=cause):
        htuc.solve(one_bus(), **options)
