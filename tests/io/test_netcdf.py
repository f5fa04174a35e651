import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from htuc import CaseError, UsageError
from htuc.io import read_case, write_case
from htuc.io.netcdf import encode
from tests.cases import one_bus
from tests.io.sources import assert_same, read_silently


@pytest.fixture
def case():
    return read_case("wscc9")


@pytest.mark.parametrize("write", [write_case, xr.Dataset.to_netcdf])
def test_longer_labels_and_finer_numbers_are_not_cut(case, tmp_path, write):
    packed = {"dtype": "int16", "scale_factor": 1.0, "_FillValue": -1}
    case.to_netcdf(tmp_path / "old.nc", format="NETCDF3_64BIT", encoding={"p_max": packed})
    edited = read_case(tmp_path / "old.nc")
    edited = edited.assign_coords(reservoir=["Lake Øyeren, upper basin"])
    edited["unit_reservoir"].loc["H1"] = "Lake Øyeren, upper basin"
    edited["p_max"].loc["G1"] = 200.25
    edited["must_run"] = ("unit", [True, False, False, False])
    write(edited, tmp_path / "new.nc")
    again = read_case(tmp_path / "new.nc")
    assert again["unit_reservoir"].sel(unit="H1") == "Lake Øyeren, upper basin"
    assert again["p_max"].sel(unit="G1") == 200.25
    assert again["must_run"].dtype == bool
    assert_same(again, edited)


@pytest.mark.parametrize("name", ["case.nc", "case.xlsx", "folder"])
@pytest.mark.parametrize(("day", "count"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_a_clock_change_day_keeps_its_time_zone(case, tmp_path, name, day, count):
    hours = pd.date_range(day, periods=count, freq="h", tz="Europe/Oslo")
    case = case.isel(hour=np.arange(count) % 24).assign_coords(hour=hours)
    write_case(case, tmp_path / name)
    again = read_silently(tmp_path / name)
    assert str(again.indexes["hour"].tz) == "Europe/Oslo"
    assert again.indexes["hour"][-1].hour == 23
    assert_same(again, case)


@pytest.mark.parametrize("zone", ["UTC", "-03:30", "dateutil/Asia/Tokyo"])
def test_other_programs_see_utc_and_units(case, tmp_path, zone):
    hours = pd.date_range("2030-01-01", periods=24, freq="15min", tz=zone)
    write_case(case.assign_coords(hour=hours), tmp_path / "case.nc")
    plain = xr.load_dataset(tmp_path / "case.nc")
    assert list(plain.indexes["hour"]) == list(hours.tz_convert(None))
    assert (plain["p_load"].units, plain["inflow"].units) == ("MW", "m³/s")
    assert read_case(tmp_path / "case.nc").indexes["hour"][0].isoformat() == hours[0].isoformat()


def test_reserve_is_described_by_its_dimensions():
    asked, offered = (
        xr.Dataset({"reserve": ("hour", [1])}),
        xr.Dataset({"reserve": (("unit", "hour"), [[1]])}),
    )
    assert "required" in encode(asked)["reserve"].long_name
    assert "on offer" in encode(offered)["reserve"].long_name
    assert not asked["reserve"].attrs


def test_python_objects_are_stored(case, tmp_path):
    case["unit_reservoir"] = ("unit", np.array([None, np.nan, "", "Lake"], dtype=object))
    case["user_fuel"] = ("unit", pd.Categorical(["gas", "coal", "gas", "water"]))
    write_case(case.assign_attrs(checked=True, owner=None, tags={"a": 1}), tmp_path / "case.nc")
    again = read_case(tmp_path / "case.nc")
    assert list(again["unit_reservoir"].values) == ["", "", "", "Lake"]
    assert list(again["user_fuel"].values) == ["gas", "coal", "gas", "water"]
    assert (again.attrs["checked"], again.attrs["tags"]) == (1, "{'a': 1}")


def test_a_result_file_gives_its_case(case, tmp_path):
    schedule = xr.Dataset({"p": xr.zeros_like(case["p_max"] * case["hour"])})
    xr.DataTree.from_dict({"/": schedule, "/case": case}).to_netcdf(tmp_path / "result.nc")
    assert_same(read_case(tmp_path / "result.nc"), case)


def test_only_an_ensemble_stays_on_disk(case, tmp_path):
    write_case(case, tmp_path / "one.nc")
    one = read_case(tmp_path / "one.nc")
    netCDF4.Dataset(tmp_path / "one.nc", "w").close()  # fails while the file is open
    assert_same(one, case)

    factors = xr.DataArray([1.0, 2.0], coords={"scenario": ["dry", "wet"]})
    write_case(case.assign(inflow=case["inflow"] * factors), tmp_path / "many.nc")
    with read_case(tmp_path / "many.nc") as many:
        assert_same(many["inflow"].sel(scenario="wet", drop=True).load(), 2 * case["inflow"])
        assert not many["inflow"].variable._in_memory
        many["inflow"].encoding = {"dtype": "int16"}
        again = read_case(many)
        assert not again["inflow"].variable._in_memory
        assert (many["inflow"].encoding, again["inflow"].encoding) == ({"dtype": "int16"}, {})


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ({"bus": 10**11}, "dimension bus has 100,000,000,000"),
        ({"bus": 150_000, "hour": 100_000}, "bus × hour"),
        ({"scenario": 10**11}, "dimension scenario"),
        ({"a": 10**6, "b": 10**6}, "user_big has"),
    ],
)
def test_declared_sizes_are_refused_before_reading(tmp_path, sizes, cause):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        for dim, size in sizes.items():
            file.createDimension(dim, size)
            file.createVariable(dim, "f8", dim, chunksizes=[10])
        file.createVariable("user_big", "f8", list(sizes), chunksizes=[10] * len(sizes))
    with pytest.raises(CaseError, match=cause):
        read_case(tmp_path / "huge.nc")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kept", [0, 20, 3000, -8])
def test_a_file_that_is_cut_short_is_refused(case, tmp_path, format, kept):
    case.to_netcdf(path := tmp_path / "case.nc", format=format)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(CaseError, match="not a netCDF file, or is cut short"):
        read_case(path)


def test_a_dataset_is_copied_and_checked(case):
    before = case.copy(deep=True)
    copy = read_case(case)
    copy["p_max"][:] = 0
    copy.attrs["name"] = "changed"
    xr.testing.assert_identical(case, before)
    with pytest.raises(CaseError, match="p_max"):
        read_case(case.drop_vars("p_max"))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("wscc8", {}, "neither a file, a folder nor a sample"),
        (9, {}, "cannot be read from a"),
        ("wscc9", {"start": "2030-01-01"}, "`start` does not apply to a netCDF case"),
        ("wscc9", {"dayfirst": False}, "`dayfirst` does not apply"),
        ("wscc9", {"tables": "absent.csv"}, "no such file"),
        ("wscc9", {"tables": ".", "decimal": ";"}, "decimal must be"),
        ("wscc9", {"tables": ".", "encoding": "elvish"}, "'elvish' is unknown"),
    ],
)
def test_bad_calls_are_explained(source, options, cause):
    with pytest.raises(UsageError, match=cause):
        read_case(source, **options)


def test_an_unknown_suffix_is_not_written(case, tmp_path):
    with pytest.raises(UsageError, match="must end in"):
        write_case(case, tmp_path / "case.csv")


@pytest.mark.parametrize(("count", "rows"), [(1, 14_000), (40, 1000)])
def test_a_small_file_that_unpacks_to_fill_the_memory_is_refused_by_name_and_size(tmp_path, count, rows):
    write_case(one_bus(), path := tmp_path / "case.nc")
    with netCDF4.Dataset(path, "a") as root:
        root.createDimension("row", rows)
        root.createDimension("column", rows)
        for number in range(count):
            root.createVariable(f"user_map{number}", "f8", ("row", "column"), zlib=True)
    with pytest.raises(CaseError, match=f"user_map0 takes {8 * rows**2:,}"):
        read_case(path)
