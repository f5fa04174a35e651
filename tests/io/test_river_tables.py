"""Polynomials, zones, pumps and cuts in tables: as htuc writes them, and as people type them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from htuc import CaseError
from htuc.case.schema import DEVICE_NAMES, FIRST_NAMES, VARIABLES
from htuc.io import read_case, write_case, write_tables
from tests.io.sources import assert_same, read_noting, read_silently

FORMATS = pytest.mark.parametrize("name", ["folder", "book.xlsx", "case.nc"])
NAN = np.nan
LINEAR = {
    "bus": "bus,v_min,v_max\nA,0.9,1.1\n",
    "p_load": "hour,A\n1,50\n2,60\n",
    "reservoir": "reservoir,volume_initial,volume_max,downstream\nUp,5,9,Low\nLow,1,2,\n",
    "unit": """\
unit,kind,bus,p_min,p_max,reservoir,productivity,discharge_max,pump_source
G,thermal,A,0,90,,,,
H,hydro,A,0,40,Up,0.8,50,
K,hydro,A,0,40,Low,0.4,50,
P,pump,A,-20,0,Up,1.1,,Low
""",
}
FOREBAY = "degree,Up,Low\n0,100,40\n1,2,1\n2,-0.01,\n"
CUTS = "future_cut,future_cost,Up,Low\n1,900,30,10\n2,700,20,5\n3,100,1,\n"


@pytest.fixture
def typed(tmp_path_factory):
    """Read tables given as name=text: over a case, or else in one folder with the linear cascade."""

    def read(over=None, notice=None, **tables):
        folder = tmp_path_factory.mktemp("tables")
        for name, text in (LINEAR | tables if over is None else tables).items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        case, notices = read_noting(folder) if over is None else read_noting(over, tables=folder)
        assert notice in notices if notice else not notices
        return case.drop_attrs()

    return read


@pytest.fixture
def river(typed):
    """A case with every variable of the rivers."""
    curve = ("unit", "discharge_degree", "head_degree")
    efficiency, production = np.full((2, 4, 3, 2), NAN)
    efficiency[1], production[2] = (
        [[0.5, 1e-3 / 3], [0.01, NAN], [-1.25e-4, 0]],
        [[0, 0], [0.1, 0.01], [0, 0]],
    )
    none = [NAN, NAN]
    return typed(forebay=FOREBAY, future_water_value=CUTS).assign(
        productivity=("unit", [NAN, NAN, NAN, 1.1]),
        efficiency=(curve, efficiency),
        production=(curve, production),
        tailrace=("reservoir", [42.125, NAN]),
        tailrace_spill=("reservoir", [False, True]),
        volume_min=(("reservoir", "hour"), [[1, 2], none]),
        volume_max=(("hour", "reservoir"), [[9, 2], [8, np.inf]]),
        outflow_max=(("reservoir", "hour"), [[70, 80], none]),
        outflow_ramp=("reservoir", [np.inf, 20]),
        outflow_before=("reservoir", [NAN, 10]),
        spill_to=("reservoir", ["Low", ""]),
        spill_delay=("reservoir", [0.5, NAN]),
        initial_outflow=("reservoir", [5, 5]),
        initial_spill=(("reservoir", "step_before"), [[1, 2], [0, 0]]),
        head_loss=("unit", [NAN, 1.5e-5, 0, NAN]),
        head_min=("unit", [NAN, 50, -np.inf, NAN]),
        head_max=("unit", [NAN, 90, NAN, NAN]),
        forbidden_p_from=(("unit", "zone"), [[10, 50], none, none, none]),
        forbidden_p_to=(("unit", "zone"), [[20, 60], none, none, none]),
        forbidden_discharge_from=("unit", [NAN, 5, NAN, NAN]),
        forbidden_discharge_to=("unit", [NAN, 9, NAN, NAN]),
        exclusive_group=("unit", ["NA", "Set 1", "1.0", "Set 1"]),
    )


def again(case, path):
    write_case(case, path)
    return read_silently(path)


def assert_values(array, expected):
    np.testing.assert_equal(array.values, np.array(expected, dtype=float))


@FORMATS
def test_every_variable_comes_back(river, tmp_path, name):
    assert set(VARIABLES) - FIRST_NAMES - DEVICE_NAMES <= set(river)
    assert_same(again(river, tmp_path / name), river)


@FORMATS
@pytest.mark.parametrize("degrees", [[0, 1, 2], [1, 2, 3], ["a", "b", "c"]])
def test_labels_of_sequences_and_the_users_values_along_them_come_back(river, tmp_path, name, degrees):
    river = river.assign_coords(
        degree=degrees, head_degree=[0, 1], zone=["z", "a"], future_cut=[3, 1, 2] if degrees[0] else [1, 2, 3]
    ).assign(
        user_error=("degree", [0.1, 0.2, 0.3]),
        user_wear=river["forbidden_p_to"] * 2,
        user_stage=("future_cut", ["x", "y", "z"]),
    )
    assert_same(again(river, tmp_path / name), river)


@FORMATS
def test_curves_in_one_argument_and_elements_named_like_headings_come_back(river, tmp_path, name):
    river = river.assign(
        efficiency=river["efficiency"].isel(head_degree=0),
        production=river["production"].isel(discharge_degree=1),
    ).assign_coords(unit=["zone", "H", "value", "P"])
    assert_same(again(river, tmp_path / name), river)


@FORMATS
@pytest.mark.parametrize("source", ["four-reservoirs", "ieee118-head"])
def test_published_cases_come_back(shared, tmp_path, name, source):
    case = read_case(shared / "cases" / f"{source}.nc")
    assert_same(again(case, tmp_path / name), case)


def test_a_curve_is_written_by_its_powers_for_the_units_that_have_one(river, tmp_path):
    write_case(river, tmp_path)
    assert (tmp_path / "forebay.csv").read_text() == FOREBAY
    lines = (tmp_path / "production.csv").read_text().splitlines()
    assert (lines[0], lines[4]) == ("discharge_degree,head_degree,K", "1,1,0.01")


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_head_that_does_not_exist_is_an_empty_cell(tmp_path, name):
    heights = {"head": (("unit", "hour"), [[NAN], [61.5]]), "level": (("reservoir", "hour"), [[NAN]])}
    write_tables(xr.Dataset(heights, {"unit": ["G", "H"], "reservoir": ["Up"], "hour": [1]}), tmp_path / name)
    head, level = (
        pd.read_csv(tmp_path / name / f"{key}.csv")
        if name == "folder"
        else pd.read_excel(tmp_path / name, key)
        for key in heights
    )
    np.testing.assert_equal(head.to_dict("list"), {"hour": [1], "G": [NAN], "H": [61.5]})
    np.testing.assert_equal(level.to_dict("list"), {"hour": [1], "Up": [NAN]})


@pytest.mark.parametrize(
    "tables",
    [
        {"forebay": "Degree;Up\n2;-0,01\n0;100\n"},
        {"forebay": "reservoir,2,0.0\nUp,-0.01,100\n"},
        {"forebay": "reservoir,degree,value\nUp,0,100\nUp,2,-0.01\n"},
        {"curves": "degree,reservoir,Forebay (m),tailrace\n2,Up,-0.01,\n0,Up,100,30\n"},
    ],
)
def test_a_degree_is_the_power_in_any_layout_and_order(typed, tables):
    assert_values(typed(**tables)["forebay"], [[100, NAN, -0.01], [NAN] * 3])


@pytest.mark.parametrize(
    "text",
    [
        "head_degree,discharge_degree,H\n0,0,0.5\n1,2,0.25\n",
        "unit,discharge_degree,0,1\nH,0,0.5,\nH,2,,0.25\n",
        "unit,head_degree,0,2\nH,0,0.5,\nH,1,,0.25\n",
        "unit,discharge_degree,head_degree,efficiency\nH,2,1,0.25\nH,0,0,0.5\n",
    ],
)
def test_a_hill_chart_in_any_layout_replaces_the_old_law(typed, text):
    base = typed(forebay=FOREBAY, unit_offsets="unit,p_offset\nH,-1\nK,-2\n")
    case = typed(base, "replaces the productivity of H", efficiency=text)
    assert_values(case["efficiency"].sel(unit="H"), [[0.5, NAN], [NAN, NAN], [NAN, 0.25]])
    assert case["efficiency"].count() == 2
    assert_values(case["productivity"], [NAN, NAN, 0.4, 1.1])
    assert_values(case["p_offset"], [NAN, NAN, -2, NAN])


def test_a_constant_is_not_repeated_along_the_degrees(typed):
    levels = "reservoir,forebay\nUp,90\nLow,40\n"
    slope = "degree,Up\n0,100\n1,2\n"
    assert_values(typed(levels=levels, forebay=slope)["forebay"], [[100, 2], [40, NAN]])
    assert_values(typed(typed(levels=levels), forebay=slope)["forebay"], [[100, 2], [40, NAN]])


def test_a_new_polynomial_leaves_no_term_of_the_old(typed, river):
    assert_values(typed(river, forebay="degree,Up\n0,7\n")["forebay"], [[7, NAN, NAN], [40, 1, NAN]])
    longer = typed(river, forebay="degree,Up\n0,7\n3,1\n")
    assert_values(longer["forebay"], [[7, NAN, NAN, 1], [40, 1, NAN, NAN]])
    for text in ("unit,efficiency\nH,0.9\n", "discharge_degree,H\n0,0.9\n"):
        case = typed(river, efficiency=text)
        assert_values(case["efficiency"].sel(unit="H"), [[0.9, NAN], [NAN, NAN], [NAN, NAN]])
        assert_same(case["production"], river["production"])


def test_degrees_that_were_counted_from_one_get_a_notice(typed):
    case = typed(notice="forebay has no degree 0", forebay="degree,Up\n1,100\n")
    assert_values(case["forebay"].sel(reservoir="Up"), [NAN, 100])


def test_a_level_with_an_empty_constant_gets_a_notice_and_an_empty_table_changes_nothing(typed, river):
    case = typed(river, "taken as 0 for Low", forebay="degree,Up,Low\n0,100,\n1,2,3\n")
    assert_values(case["forebay"], [[100, 2, NAN], [NAN, 3, NAN]])
    assert_same(typed(river, forebay="degree,Up\n", efficiency="discharge_degree,head_degree,H\n"), river)


def test_a_group_is_one_however_its_accent_is_stored(typed):
    case = typed(typed(units="unit,exclusive_group\nH,\u00c9\n"), units="unit,exclusive_group\nP,E\u0301\n")
    assert case["exclusive_group"].values.tolist() == ["", "\u00c9", "", "\u00c9"]


def test_zones_are_rows_and_one_zone_fits_in_the_table_of_units(typed):
    case = typed(
        unit_zone="unit,forbidden_p_from,forbidden_p_to\nH,5,9\n",
        zones="unit,zone,forbidden_p_from,forbidden_p_to\nG,2,50,60\nG,1,10,20\nK,1,3,4\n",
    )
    assert_values(case["forbidden_p_to"], [[20, 60], [9, NAN], [4, NAN], [NAN, NAN]])
    case = typed(case, zones="unit,zone,forbidden_p_from,forbidden_p_to\nG,2,30,40\n")
    assert_values(case["forbidden_p_from"].sel(unit="G"), [30, NAN])


@pytest.mark.parametrize(
    "tables",
    [
        {"future_water_value": "future_cut,Future cost ($),Up,Low\nwet,700,20,\ndry,900,30,10\n"},
        {
            "constants": "future_cut,future_cost\ndry,900\nwet,700\n",
            "future_water_value": "reservoir,wet,dry\nUp,20,30\nLow,,10\n",
        },
        {
            "future_cut": "future_cut,future_cost\nwet,700\ndry,900\n",
            "slopes": "future_cut,reservoir,future_water_value\ndry,Low,10\ndry,Up,30\nwet,Up,20\n",
        },
    ],
)
def test_new_cuts_meet_their_constants_by_label_and_replace_all_the_old(typed, river, tables):
    case = typed(river, "replaces every cut", **tables).sortby("future_cut")
    assert_values(case["future_cost"], [900, 700])
    assert_values(case["future_water_value"], [[30, 20], [10, NAN]])


def test_constants_alone_keep_the_slopes(typed, river):
    case = typed(river, cuts="future_cut,future_cost\n3,30\n1,10\n2,20\n")
    assert_same(case, river.assign(future_cost=("future_cut", [10, 20, 30])))


def test_an_empty_flag_takes_its_default_which_may_be_true(typed, river):
    assert typed(flags="reservoir,tailrace_spill\nUp,no\nLow,\n")["tailrace_spill"].values.tolist() == [
        False,
        True,
    ]
    case = typed(river, more="reservoir,volume_initial,volume_max\nNew,1,2\n")
    assert case["tailrace_spill"].values.tolist() == [False, True, True]


def test_groups_keep_their_case_and_a_missing_one_joins_nothing(typed):
    case = typed(groups="unit,exclusive_group\nG,NA\nH,1.0\nK,Set\nP,1\n")
    assert case["exclusive_group"].values.tolist() == ["", "1", "Set", "1"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"forebay": "reservoir,volume,level\nUp,1,100\nUp,2,101\n"}, "not volume, level. htuc.fit.forebay"),
        ({"forebay": "degree,Up\n0.5,1\n"}, "degree is '0.5'; it must be a power"),
        ({"forebay": "degree,Up\n-1,1\n"}, "degree is '-1'; it must be a power"),
        ({"forebay": "degree,Up\n1,1\n1.0,2\n"}, "spelt in two ways"),
        ({"forebay": "degree,Up\n999999999999,1\n"}, "the limit is 12"),
        ({"efficiency": "unit,0,1\nH,1,2\n"}, "add a column discharge_degree or head_degree"),
        ({"units": "unit,Efficiency (MW)\nH,90\n"}, "must be in ratio"),
        ({"units": "unit,p_min,heat_loss\nG,0,1\n"}, "did you mean head_loss"),
        ({"forebay": "degree,Up\n0,1\n", "rest": "reservoir,degree,forebay\nUp,1,2\n"}, "keep one"),
        ({"cuts": "future_cut,future_cost\n1,5\n2,6\n"}, "the same cuts, but only one has 3"),
        ({"future_water_value": "future_cut,Up\n1,5\n2,6\n"}, "future_cost.* is missing"),
        ({"future_water_value": "future_cut,Up\n"}, "future_water_value.csv lists no cut"),
    ],
)
def test_what_cannot_be_meant_is_refused(typed, river, tables, cause):
    with pytest.raises(CaseError, match=cause):
        typed(river, **tables)


@pytest.mark.parametrize(
    ("tables", "notice"),
    [
        ({"bus": "bus,zone,degree,v_min,v_max\nA,,3,0.9,1.1\n"}, "left out: zone, degree"),
        ({"units": "unit,zone,p_min\nG,North,0\nH,North,0\n"}, "left out: zone"),
        ({"units": "unit,p_min,Efficiency (%),production\nH,0,91,high\n"}, "no reservoir has a forebay"),
        ({"bus": "bus,v_min,v_max,production\nA,0.9,1.1,7\n"}, "production (it goes by unit"),
        ({"zones": "zone,name\n1,North\n"}, "zones.csv is left out"),
        ({"forebay": "volume,level\n1,100\n"}, "forebay.csv is left out"),
        ({"volume_max": "reservoir,volume_min,remark\nUp,,full\n"}, "left out: remark"),
    ],
)
def test_the_users_own_columns_and_files_stay_out_of_the_rivers(typed, tables, notice):
    case = typed(typed(), notice, **tables)
    assert_same(case.drop_vars("volume_min", errors="ignore"), typed())


def test_the_zone_of_a_unit_is_not_its_forbidden_zone(typed):
    text = "unit,zone,min_up,forbidden_p_from,forbidden_p_to\nG,North,2,10,20\n"
    assert_values(typed(notice="left out: zone", more=text)["forbidden_p_to"], [20, NAN, NAN, NAN])


@FORMATS
@pytest.mark.parametrize(
    "own",
    [
        xr.Dataset(coords={"zone": ("bus", ["North"]), "degree": ("bus", [3]), "level": ("bus", [230])}),
        xr.Dataset({"user_share": (("bus", "zone"), [[0.25, 0.75]])}, {"zone": [7, 3]}),
        xr.Dataset({"user_days": ("degree", [4, 5])}, {"degree": [20, -5]}),
        xr.Dataset({"efficiency": ("unit", [0.4, NAN, NAN, NAN])}),
    ],
)
def test_the_users_own_names_come_back(typed, tmp_path, name, own):
    case = typed().merge(own)
    assert_same(again(case, tmp_path / name), case)


def test_forbidden_zones_do_not_take_over_the_users_zones(typed):
    case = typed().assign(user_limit=xr.DataArray([5, 6], {"zone": ["North", "South"]}))
    with pytest.raises(CaseError, match="rename that to user_zone"):
        typed(case, zones="unit,zone,forbidden_p_from,forbidden_p_to\nG,1,10,20\n")


@pytest.mark.parametrize("label", ["Total", "SUM:", "Grand total"])
def test_a_row_of_totals_does_not_become_a_reservoir_in_silence(typed, label):
    notice = f"reservoir.csv: the row {label} is read as a reservoir"
    case = typed(reservoir=LINEAR["reservoir"] + f"{label},6,11,\n", notice=notice)
    assert case.reservoir.values.tolist() == ["Up", "Low", label]
