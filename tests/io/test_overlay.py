"""Tables over a network, typed and saved as people do."""

import numpy as np
import pandas as pd
import pytest

from htuc import CaseError
from htuc.io import read_case
from tests.io.sources import assert_same, network_file, read_noting

UNITS = "unit,min_up,p_max,must_run\nG1,4,1250.5,true\nG2,,,false\n"


@pytest.fixture
def over(tmp_path):
    """Read the three-bus network under tables given as name=text."""

    def read(options=None, saved_as="utf-8", **tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(saved_as))
        paths = [tmp_path / f"{name}.csv" for name in tables]
        return read_noting(network_file(tmp_path), tables=paths, **options or {})

    return read


def listed(array):
    return array.values.tolist()


def test_unit_data_a_profile_and_a_reservoir_make_a_commitment_case(over):
    case, notices = over(
        fleet="unit,kind,bus,p_max,reservoir,productivity,min_up\nG2,,,,,,3\nH,Hydro,10.0,40,Lake,0.8,\n",
        day="hour,load_factor,reserve\n2,1.5,20\n1,0.5,10\n",
        reservoirs="reservoir,volume_initial,volume_max\nLake,1,2\n",
        inflow="hour,Lake\n1,5\n2,6\n",
    )
    assert not notices
    assert "must_run" not in case
    assert listed(case["p_load"].transpose("bus", "hour")) == [[0, 0], [45, 135], [30, 90]]
    assert listed(case["q_load"].sel(bus=10)) == [15, 45]
    assert [listed(case[name]) for name in ("reserve", "inflow")] == [[10, 20], [[5, 6]]]
    assert [listed(case[name]) for name in ("unit", "unit_bus", "p_max")] == [
        ["G1", "G2", "H"],
        [30, 20, 10],
        [200, 100, 40],
    ]
    assert listed(case["kind"]) == ["thermal", "thermal", "hydro"]
    np.testing.assert_equal(case["min_up"].values, [np.nan, 3, np.nan])


def test_a_change_to_the_network_alone_leaves_an_optimal_power_flow(over):
    case, _ = over(branch="branch,rating\nL2,75\n")
    assert (listed(case["rating"]), listed(case["must_run"])) == ([150, 75, 120], [True, True])


def test_a_total_load_is_shared_out(over):
    case, _ = over(load="hour,total_load\n1,300\n2,75\n")
    assert listed(case["p_load"].sel(bus=[10, 20]).transpose("bus", "hour")) == [[180, 45], [120, 30]]


@pytest.mark.parametrize(
    "text",
    [
        "hour,10\n1,7\n2,8\n",
        "hour,10.0\n2.0,8\n1.0,7\n",
        "bus,1,2\n10,7,8\n",
        "bus,hour,p_load\n10,1,7\n10,2,8\n",
    ],
)
def test_a_series_for_some_elements_leaves_the_others(over, text):
    case, notices = over(p_load=text)
    assert listed(case["p_load"]) == [[0, 0], [7, 8], [60, 60]]
    assert "q_load stays as in the network" in notices


def test_tiers_and_curves_replace_a_units_whole_sequence(over):
    case, _ = over(startup_cost="start_tier,G2\n2,90\n1,40\n", startup_lag="unit,1,2\nG2,1,6\n")
    np.testing.assert_equal(case["startup_cost"].values, [[500, 500], [40, 90]])
    np.testing.assert_equal(case["startup_lag"].values, [[np.nan, np.nan], [1, 6]])


def test_tables_lie_over_any_case_and_a_folder_serves(tmp_path):
    (tmp_path / "inflow.csv").write_text("hour,Lake\n" + "".join(f"{hour},{hour}\n" for hour in range(1, 25)))
    (tmp_path / "contacts.csv").write_text("name,phone\n")
    sample = read_case("wscc9")
    case, notices = read_noting(sample, tables=tmp_path)
    assert listed(case["inflow"]) == [list(range(1, 25))]
    assert notices.startswith("contacts.csv is left out")
    assert_same(case.drop_vars("inflow"), sample.drop_vars("inflow"))
    assert_same(sample, read_case("wscc9"))


@pytest.mark.parametrize(
    ("text", "saved_as"),
    [
        *((UNITS, name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (UNITS.replace("\n", "\r\n"), "ascii"),
        (UNITS.replace("\n", "\r"), "ascii"),
        (UNITS.replace(",", "\t"), "utf-16"),
        (UNITS.replace(",", ";").replace(".", ","), "ascii"),
        ("sep=;\n" + UNITS.replace(",", ";").replace("1250.5", "1.250,5"), "ascii"),
        (UNITS.replace("1250.5", '"1,250.50"'), "ascii"),
        (UNITS.replace("1250.5", '"1\u00a0250,5"'), "utf-8"),
        (UNITS.replace("1250.5", "1.2505E+03").replace("true", "YES").replace("false", "0"), "ascii"),
        ("Unit,,,\nData for 2030; draft\n\n" + UNITS.replace("\n", ",,\n,,,\n\n"), "ascii"),
        (' Unit , Min Up (h) ,"P max [MW]",MUST-RUN\n G1 , 4, "1250.5" ,True\nG2,NA, ,False', "ascii"),
    ],
)
def test_ways_of_saving_a_table(over, text, saved_as):
    case, notices = over(saved_as=saved_as, unit=text)
    assert not notices
    assert (listed(case["p_max"]), listed(case["must_run"])) == ([1250.5, 100], [True, False])
    np.testing.assert_equal(case["min_up"].values, [4, np.nan])


def test_a_code_page_is_announced_or_named(over):
    lake = "reservoir,volume_initial,volume_max\n{},1,2\n".format
    case, notices = over(saved_as="cp1252", reservoir=lake("Três"))
    assert listed(case["reservoir"]) == ["Três"]
    assert "Windows-1252, which gives 'Três' in line 2" in notices
    case, notices = over({"encoding": "cp1251"}, "cp1251", reservoir=lake("Волга"))
    assert (listed(case["reservoir"]), notices) == (["Волга"], "")


@pytest.mark.parametrize("name", ["Волга".encode("cp1251"), "三峡".encode("gbk"), "Três".encode() + b" \xe9"])
def test_text_that_is_not_western_is_not_guessed_at(over, name):
    with pytest.raises(CaseError, match=r"line 2: .* `encoding`"):
        over(saved_as="latin-1", reservoir="reservoir\n" + name.decode("latin-1"))


def test_an_accent_matches_however_it_is_composed(over):
    case, _ = over(
        reservoir="reservoir,volume_initial,volume_max\nTrês,1,2\n", inflow="hour,Tre\u0302s\n1,5\n"
    )
    assert case["inflow"].sel(reservoir="Três") == 5


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("G1;1,250\nG2;99,5", {}, 1.25),
        ("G1;1.250\nG2;99.5", {}, 1.25),
        ("G1;1.250\nG2;1.000,5", {}, 1250),
        ("G1;1,250", {"decimal": ","}, 1.25),
        ("G1;1,250", {"decimal": "."}, 1250),
        ("G1;1.250\nG2;99,5", {"decimal": ","}, 1250),
    ],
)
def test_decimals_or_thousands(over, rows, options, expected):
    assert over(options, unit="unit;ramp_up\n" + rows)[0]["ramp_up"][0] == expected


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("%Y-%m-%d %H:%M", {}),
        ("%Y-%m-%dT%H:%M:%S.000", {}),
        ("%Y/%m/%d %H:%M", {}),
        ("%d.%m.%Y %H:%M", {}),
        ("%d/%m/%y %H:%M", {}),
        ("%m/%d/%Y %I:%M:%S %p", {}),
        ("%d-%b-%Y %H:%M", {}),
        ('"%a, %B %d, %Y %I %p"', {}),
        ("%d/%m/%Y %H:%M", {"dayfirst": True}),
    ],
)
def test_dates_across_midnight_show_their_order(over, spelling, options):
    hours = pd.date_range("2030-02-03 23:00", periods=3, freq="h")
    case, _ = over(options, hour="Time,reserve\n" + "".join(f"{hour:{spelling}},1\n" for hour in hours))
    assert list(case.indexes["hour"]) == list(hours)


def test_dates_within_a_day_need_the_option(over):
    text = "hour,reserve\n01/02/2030 23:00,1\n01/02/2030 24:00,1\n"
    with pytest.raises(CaseError, match=r"hour.csv, row 2, column hour: '01/02/2030 23:00' .* `dayfirst`"):
        over(hour=text)
    assert str(over(hour=text.replace("/", "."))[0].indexes["hour"][1]) == "2030-02-02 00:00:00"
    assert str(over({"dayfirst": True}, hour=text)[0].indexes["hour"][1]) == "2030-02-02 00:00:00"
    assert str(over({"dayfirst": False}, hour=text)[0].indexes["hour"][1]) == "2030-01-03 00:00:00"


def test_clock_times_take_the_zone_of_the_case_table(over):
    rows = "".join(f"2030-10-27 0{hour}:00,1\n" for hour in (1, 2, 2, 3))
    case, _ = over(case="attribute,value\ntime_zone,Europe/Oslo\n", hour="hour,reserve\n" + rows)
    assert list(case.indexes["hour"].tz_convert("UTC").hour) == [23, 0, 1, 2]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"unit": "unit;p_max\nG1;1,250\n"}, "unit.csv, row 2, column p_max: '1,250' .* `decimal`"),
        ({"unit": "unit;p_max\nG1;1.250\nG2;99,5\n"}, "'1.250' .* `decimal`"),
        ({"unit": 'unit,p_max\nG1,"1,250"\n'}, "`decimal`"),
        ({"unit": "unit,p_max\n\nG1,12,5\n"}, "row 3: more cells than the 2 headings"),
        ({"unit": "unit,p_max,min_up\nG1,100,2\nG2,10"}, "row 3: fewer cells"),
        ({"unit": 'unit,user_note\nG1,"open\nG2,b\n'}, "row 2: a quote is never closed"),
        (
            {"unit": "Title\nunit,p_max\nG1,50%\nG2,-\n"},
            r"row 3, column p_max: '50%' is not a number \(also row 4",
        ),
        ({"unit": "unit,must_run\nG1,2\n"}, "neither true nor false"),
        ({"unit": "unit,p_max (kV)\nG1,5\n"}, "is in kV.* must be in MW"),
        ({"unit": "unit,min_dwn\nG1,5\n"}, "did you mean min_down"),
        ({"unit": "unit,p_max,PMAX\nG1,5,6\n"}, "duplicate columns for p_max"),
        ({"unit": "unit,p_max\nG1,50\nG1,60\n"}, "row 3, column unit: 'G1' is a duplicate of row 2"),
        ({"unit": "unit,p_max\n,50\n"}, "row 2, column unit: the empty cell needs a label"),
        ({"unit": "unit,min_up\n1,5\n"}, r"no unit 1 \(it has G1, G2\)"),
        ({"unit": "unit,rating\nG1,5\n"}, "goes by branch"),
        ({"case": "attribute,value\nbase_mwa,50\n"}, "did you mean base_mva"),
        ({"case": "base_mva,50\ntext_labels,bus\n"}, "must be `attribute` and `value`"),
        ({"unit": "G1,5\n"}, "is not a table"),
        ({"bus": "bus,v_min\n10,0.9\n10.0,0.8\n"}, "duplicate bus"),
        ({"unit": UNITS, "copy": UNITS}, "unit.csv gives min_up and copy.csv gives min_up"),
        ({"p_load": "hour,10,20\n1,5,5\n2,,5\n"}, "row 3, column 10: the empty cell is a gap"),
        ({"p_load": "hour,11\n1,5\n"}, "no bus 11"),
        ({"p_laod": "hour,10\n1,5\n"}, "did you mean p_load"),
        ({"p_load": "hour,10\n1,5\n2,5\n", "q_load": "hour,10\n1,5\n"}, "q_load.csv lacks hour 2"),
        ({"hour": "hour,reserve\n1,5\n2,\n"}, "row 3, column reserve: the empty cell is a gap"),
        ({"hour": "hour,reserve\n2030-02-30 01:00,5\n"}, "neither a whole number nor a date"),
        ({"hour": "hour,reserve\n2030-02-03 01:00 EST,5\n"}, "neither a whole number nor a date"),
        ({"hour": "hour,load_factor,total_load\n1,1,5\n"}, "keep one"),
        ({"unit": "unit,p_max\nG1,x\n", "bus": "bus,v_min\n10,y\n"}, "(?s)2 faults.*'x'.*'y'"),
    ],
)
def test_faults_name_file_row_and_cause(over, tables, cause):
    with pytest.raises(CaseError, match=cause):
        over(**tables)


def test_a_column_of_remarks_is_announced(over):
    case, notices = over(unit="unit,min_up,Comment,user_fuel\nG1,2,old,coal\n")
    assert "left out: Comment" in notices
    assert listed(case["user_fuel"]) == ["coal", ""]
