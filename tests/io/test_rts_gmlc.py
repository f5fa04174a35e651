from datetime import date

import numpy as np
import pytest

from htuc import CaseError, UsageError
from tests.io.sources import read_noting

GEN = (
    {
        "GEN UID": ("steam", "wind", "condenser", "battery"),
        "Bus ID": (1, 2, 2, 2),
        "Unit Type": ("STEAM", "WIND", "SYNC_COND", "STORAGE"),
        "Category": ("Coal", "Wind", "Sync_Cond", "Storage"),
        "PMax MW": (100, 50, 0, 5),
        "QMax MVAR": (40, 0, 30, 0),
        "QMin MVAR": (-20, 0, -10, 0),
        "Output_pct_3": ("NA",) * 4,
        "HR_incr_3": ("NA",) * 4,
    }
    | {
        name: (steam, 0, 0, 0)
        for name, steam in {
            "PMin MW": 40,
            "Min Down Time Hr": 4,
            "Min Up Time Hr": 6,
            "Ramp Rate MW/Min": 0.5,
            "Start Time Cold Hr": 12,
            "Start Time Warm Hr": 3,
            "Start Time Hot Hr": 1,
            "Start Heat Cold MBTU": 300,
            "Start Heat Warm MBTU": 200,
            "Start Heat Hot MBTU": 100,
            "Non Fuel Start Cost $": 7,
            "Non Fuel Shutdown Cost $": 3,
            "Fuel Price $/MMBTU": 2,
            "Output_pct_0": 0.4,
            "Output_pct_1": 0.7,
            "Output_pct_2": 1,
            "HR_avg_0": 12000,
            "HR_incr_1": 8000,
            "HR_incr_2": 9000,
            "VOM": 1.5,
        }.items()
    }
    | {"Pump Load MW": (0, 0, 0, 4), "Storage Roundtrip Efficiency": (0, 0, 0, 81)}
)


@pytest.fixture
def system(tmp_path):
    """A two-bus system in RTS-GMLC's layout, with three days in which every series counts the hours."""
    hours = [f"2020,1,{1 + hour // 24},{1 + hour % 24},{hour},{hour},{hour}" for hour in range(72)]
    files = {
        "SourceData/gen.csv": [",".join(map(str, row)) for row in (GEN, *zip(*GEN.values(), strict=True))],
        "SourceData/bus.csv": [
            "Bus ID,Bus Name,BaseKV,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area",
            "1,North,138,25,5,0,0,1",
            "2,South,138,75,30,0,-10,1",
        ],
        "SourceData/branch.csv": [
            "UID,From Bus,To Bus,R,X,B,Cont Rating,Tr Ratio",
            "A,1,2,0.01,0.1,0.02,175,0",
        ],
        "SourceData/dc_branch.csv": ["UID,From Bus,To Bus", "DC1,1,2"],
        "SourceData/timeseries_pointers.csv": [
            "Simulation,Category,Object,Parameter,Data File",
            "DAY_AHEAD,Area,1,MW Load,../SERIES/all.csv",
            "DAY_AHEAD,Generator,wind,PMax MW,../series/all.csv",
            "DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,../series/all.csv",
            "DAY_AHEAD,Reserve,Flex_Up,Requirement,../series/absent.csv",
            "REAL_TIME,Area,1,MW Load,../series/absent.csv",
        ],
        "series/all.csv": ["Year,Month,Day,Period,1,wind,Spin_Up_R1", *hours],
    }
    for name, lines in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("\n".join(lines))
    return tmp_path


def values(case, *names):
    return [case[name].values.tolist() for name in names]


def test_units_and_loads_by_hand(system):
    case, notices = read_noting(system, start="2020-01-02")
    assert values(case, "unit", "kind") == [
        ["steam", "wind", "condenser"],
        ["thermal", "renewable", "condenser"],
    ]
    steam = case.sel(unit="steam")
    assert values(steam, "cost_curve_p", "cost_curve") == [[40, 70, 100], [960, 1440, 1980]]
    # No start is hot, since the shortest stop is longer than the time to cool.
    assert values(steam, "startup_lag", "startup_cost") == [[4, 12], [407, 607]]
    assert values(steam, "ramp_up", "startup_ramp", "reserve_max", "cost_linear") == [30, 40, 5, 1.5]
    hour = case.sel(hour="2020-01-02 16:00")
    assert values(hour, "p_load", "q_load", "p_max", "reserve") == [[10, 30], [2, 12], [100, 40, 0], 40]
    assert all(name in notices for name in ("battery", "DC1", "Flex_Up"))


def test_the_dc_line_the_battery_and_the_reserve_products_by_hand(system):
    files = {
        "SourceData/dc_branch.csv": ["UID,From Bus,To Bus,MW Load", "DC1,1,2,70"],
        "SourceData/storage.csv": [
            "GEN UID,Max Volume GWh,Initial Volume GWh,position",
            "battery,0.02,0.01,head",
            "battery,0.5,0.5,tail",
        ],
        "SourceData/reserves.csv": [
            "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
            "Eligible Device SubCategories,Direction",
            'Spin_Up_R1,600,1,1,"(Coal,Wind)",Up',
            'Flex_Up,1200,2,"(2,3)",(Coal),Up',
            'Reg_Down,300,3,"(1,2)",(Coal),Down',
        ],
        "series/absent.csv": [
            f"Year,Month,Day,{','.join(map(str, range(1, 25)))}",
            f"2020,1,2,{','.join(map(str, range(101, 125)))}",
        ],
    }
    for name, lines in files.items():
        (system / name).write_text("\n".join(lines))
    case = read_noting(system, start="2020-01-02")[0].sel(hour="2020-01-02 16:00")
    assert values(case, "link_from", "link_to", "link_p_min", "link_p_max") == [[1], [2], [-70], [70]]
    names = (
        "p_min",
        "p_max",
        "energy_max",
        "energy_initial",
        "energy_final_min",
        "efficiency_in",
        "efficiency_out",
    )
    assert values(case.sel(unit="battery"), *names) == [-4, 5, 20, 10, 10, 0.9, 0.9]
    assert values(case, "service_direction", "service_requirement", "reserve") == [
        ["up", "up", "down"],
        [40, 117, 3],
        0,
    ]
    assert values(case.sel(unit="steam"), "service_max") == [[5, 0, 2.5]]


@pytest.mark.parametrize(
    ("period", "hours"),
    [
        ({}, range(24)),
        ({"start": date(2020, 1, 2), "end": "2020-01-03"}, range(24, 72)),
        ({"start": "2020-01-01T22:00", "end": "2020-01-02 00:00"}, range(22, 25)),
    ],
)
def test_both_ends_of_a_period_are_included(system, period, hours):
    assert values(read_noting(system / "SourceData", **period)[0], "reserve") == [list(hours)]


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        ({"start": "2020-01-03", "end": "2020-01-04"}, "end 2020-01-04 is not among the steps"),
        ({"start": "2020-01-03", "end": "2020-01-01"}, "comes before start"),
        ({"start": "01/02/2020"}, "must be written as"),
        ({"end": "2020-01-02"}, "needs `start`"),
    ],
)
def test_bad_periods(system, period, cause):
    with pytest.raises(UsageError, match=cause):
        read_noting(system, **period)


def test_a_missing_series_is_named(system):
    (system / "series/all.csv").unlink()
    with pytest.raises(CaseError, match=r"all\.csv cannot be read"):
        read_noting(system)


def test_the_published_tables_agree_with_their_matpower_form(shared):
    case, _ = read_noting(shared / "public/rts-gmlc", start="2020-07-15")
    other, _ = read_noting(shared / "public/matpower/case_RTS_GMLC.m")
    for name in ("bus", "v_min", "v_max", "shunt_b", "from_bus", "to_bus", "r", "x", "b", "tap", "rating"):
        np.testing.assert_array_equal(case[name], other[name], name)
    for name in ("link_from", "link_to", "link_p_min", "link_p_max"):
        np.testing.assert_array_equal(case[name], other[name], name)
    assert (case.sizes["service"], int((case["kind"] == "storage").sum())) == (7, 1)
    thermal = np.flatnonzero(case["kind"] == "thermal")
    case, other = case.isel(unit=thermal), other.isel(unit=thermal)
    assert len(thermal) == 73
    for name in ("unit_bus", "p_min", "q_min", "q_max", "cost_curve_p"):
        np.testing.assert_allclose(case[name], other[name], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(case["startup_cost"].max("start_tier"), other["startup_cost"], rtol=1e-6)
    # The MATPOWER form spreads the nuclear unit's average heat rate over its last 4 MW too.
    fossil = case["user_category"].values != "Nuclear"
    np.testing.assert_allclose(case["cost_curve"][fossil], other["cost_curve"][fossil], rtol=1e-6)
