import json
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from htuc import UsageError
from htuc.io import write_case
from htuc.result import is_result_file, read_result
from htuc.validator import check
from tests.report.examples import HOSTILE, by_hand, unsolved

CLOCK_CHANGE = pd.date_range("2030-10-27 01:00", periods=4, freq="h", tz="Europe/Oslo")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


def with_cuts(result, iterations=5):
    price = np.full((iterations, 4, 1), np.nan)
    price[0, 0] = 12.5
    coords = {"iteration": np.arange(iterations), "hour": result.case.hour, "bus": result.case.bus}
    return replace(result, cuts=xr.Dataset({"price": (tuple(coords), price)}, coords))


@pytest.mark.parametrize("hours", [None, CLOCK_CHANGE], ids=["integers", "clock change"])
def test_a_result_comes_back_whole(path, hours):
    result = with_cuts(by_hand(hours))
    result.to_netcdf(path)
    again = read_result(path)
    for part in ("schedule", "case", "iterations", "cuts"):
        xr.testing.assert_equal(getattr(again, part), getattr(result, part))
        np.testing.assert_equal(getattr(again, part).attrs, getattr(result, part).attrs)
    assert again.schedule.on.dtype == bool
    assert again.cuts.indexes["hour"].equals(result.case.indexes["hour"])
    assert (again.status, again.cost, again.gap, again.method) == ("feasible", 7395, 0.02, "price-cuts")
    assert again.lower_bound == 0.98 * 7395
    assert np.isnan(again.estimate)
    assert again.diagnosis.empty
    assert check(again.case, again.schedule).empty


def test_xarray_alone_opens_the_file(path):
    with_cuts(by_hand()).to_netcdf(path)
    with xr.open_dataset(path) as schedule:
        assert schedule.p.sel(unit="steam").values.tolist() == [50, 150, 180, 50]
        assert (schedule.attrs["htuc_format"], schedule.p.attrs["units"]) == (1, "MW")
    with xr.open_datatree(path) as tree:
        assert set(tree.children) == {"case", "iterations", "cuts", "diagnosis"}
        assert tree["cuts"]["price"].sel(iteration=0, hour=1, bus="A") == 12.5
    with xr.open_dataset(path, group="case") as case:
        assert case.p_load.sel(bus="A", hour=3) == 240


@pytest.mark.parametrize("elements", [["Upper", HOSTILE], [44, 7]])
def test_the_reasons_for_no_schedule_are_kept(path, elements):
    result = unsolved()
    result.diagnosis["element"] = elements
    result.to_netcdf(path)
    again = read_result(path)
    assert again.diagnosis.to_dict("records") == result.diagnosis.to_dict("records")
    assert (again.status, list(again.schedule.data_vars)) == ("infeasible", [])
    with pytest.raises(UsageError, match="holds no schedule: its status is infeasible"):
        again.to_tables(path.parent / "tables")
    with pytest.raises(UsageError, match="holds no schedule"):
        again.to_matpower(path.parent / "hour.m", 1)


def test_empty_cuts_take_little_room_and_writing_changes_nothing(path):
    result = with_cuts(by_hand(), iterations=50_000)
    result.to_netcdf(path)
    labels = result.cuts.iteration.nbytes
    assert path.stat().st_size < labels + result.cuts.price.nbytes / 5
    assert result.cuts.price.encoding == {}


def test_a_case_held_by_dask_is_written_too(path):
    result = by_hand()
    replace(result, case=result.case.assign(p_load=result.case.p_load.chunk(hour=2))).to_netcdf(path)
    assert read_result(path).case.p_load.values.tolist() == [[60, 150, 240, 80]]


def test_a_file_that_was_read_can_be_replaced(path):
    by_hand().to_netcdf(path)
    first = read_result(path)
    unsolved().to_netcdf(path)
    assert read_result(path).status == "infeasible"
    assert first.schedule.p.sum() == 530


def test_a_failed_write_leaves_the_earlier_file(path, monkeypatch):
    def fill_the_disk(dataset, store):
        raise OSError(28, "No space left on device")

    by_hand().to_netcdf(path)
    monkeypatch.setattr(xr.Dataset, "dump_to_store", fill_the_disk)
    with pytest.raises(UsageError, match="No space left"):
        unsolved().to_netcdf(path)
    assert read_result(path).cost == 7395
    assert list(path.parent.iterdir()) == [path]


def test_a_newer_format_is_refused(path):
    by_hand().to_netcdf(path)
    with netCDF4.Dataset(path, "a") as root:
        root.htuc_format = 2
    with pytest.raises(UsageError, match="has format 2, and this htuc reads up to format 1"):
        read_result(path)


def test_other_files_are_refused(path):
    with pytest.raises(UsageError, match="no such file"):
        read_result(path)
    write_case(by_hand().case, path)
    assert not is_result_file(path)
    with pytest.raises(UsageError, match="not a result file"):
        read_result(path)
    path.unlink()
    by_hand().to_netcdf(path)
    assert is_result_file(path)
    path.write_bytes(path.read_bytes()[:5000])
    assert not is_result_file(path)
    with pytest.raises(UsageError, match="cut short or damaged"):
        read_result(path)


def test_a_huge_declared_size_is_refused_before_reading(path):
    by_hand().to_netcdf(path)
    with netCDF4.Dataset(path, "a") as root:
        root["cuts"].createDimension("iteration", 10**11)
        root["cuts"].createVariable("iteration", "f8", ("iteration",), chunksizes=(10,))
    with pytest.raises(UsageError, match="100,000,000,000 values"):
        read_result(path)


@pytest.mark.parametrize("result", [by_hand(CLOCK_CHANGE), unsolved()], ids=["schedule", "none"])
def test_the_summary_is_strict_json(result):
    summary = result.summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert summary.keys() == by_hand().summary().keys()
    assert summary["estimate"] is None
