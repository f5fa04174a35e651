"""Cases and schedules written as tables, and read back."""

import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

from htuc import CaseError, CaseWarning, UsageError
from htuc.io import read_case, write_case, write_tables
from htuc.io.tables import cells, table
from tests.io.sources import assert_same, network_file, read_silently

FORMATS = pytest.mark.parametrize("name", ["folder", "book.xlsx"])
ODD = ["=1+1", "007", "1.0", " padded ", "NA", "'s-Hertogenbosch", 'a,"b";\n=c', "Å (2)", "-1"]


@pytest.fixture
def case():
    return read_case("wscc9")


def again(case, path):
    write_case(case, path)
    return read_silently(path)


def with_buses(case, labels):
    names = dict(zip(case["bus"].values, labels, strict=True))
    ends = {
        end: (case[end].dims, [names[bus] for bus in case[end].values])
        for end in ("from_bus", "to_bus", "unit_bus")
    }
    return case.assign_coords(bus=labels).assign(ends)


@FORMATS
def test_every_kind_of_variable_comes_back(case, tmp_path, name):
    rising = xr.DataArray([1.0, 2.0, np.nan], dims="cost_point") * xr.ones_like(case["p_min"])
    tiers = xr.DataArray([1.0, 5.0], coords={"start_tier": ["hot", "cold"]}) * xr.ones_like(case["p_min"])
    case = case.assign(
        p_load=case["p_load"] / 3 * xr.DataArray([1, 2], coords={"member": ["low", "high"]}),
        p_max=case["p_max"] + 0.125 * case["hour"],
        must_run=("unit", [True, False, False, True]),
        cost_curve_p=rising,
        cost_curve=rising**2,
        startup_lag=tiers,
        startup_cost=10 * tiers,
        initial_outflow=(("reservoir", "step_before"), [[3.0, 1.125]]),
        user_Owner=("unit", ["1", "NA", "", "true"]),
        user_clean=("unit", [False, False, True, True]),
        user_CO2=(("unit", "bus"), np.arange(36.0).reshape(4, 9), {"units": "t"}),
        user_weight=("member", [0.25, 0.75]),
        user_cap=12.5,
    ).assign_coords(
        latitude=("bus", np.linspace(40, 41, 9)), hour=pd.date_range("2030-02-01", periods=24, freq="15min")
    )
    case.attrs |= {"name": "2030", "base_mva": 100.125, "version": "1.10", "years": [1, 2], "remark": "a\nb"}
    back = again(case, tmp_path / name)
    assert_same(back, case)
    assert back.attrs == case.attrs
    assert (back["must_run"].dtype, back["user_clean"].dtype, back["user_CO2"].units) == (bool, bool, "t")


@FORMATS
def test_integer_labels_and_a_single_hour_come_back(tmp_path, name):
    case = read_case(network_file(tmp_path))
    assert_same(again(case, tmp_path / name), case)


@FORMATS
@pytest.mark.parametrize(
    "labels", [ODD, [f"{bus}.0" for bus in range(9)], ["hour", "value", "bus", *"abcdef"]]
)
def test_labels_come_back_unchanged(case, tmp_path, name, labels):
    case = with_buses(case, labels)
    assert_same(again(case, tmp_path / name), case)


@given(st.text("'=-+ 01.,\tnaN[é"))
@example("'1")
@example("''=a")
def test_any_label_survives_a_csv_field(text):
    field = cells.to_csv(cells.as_label(text))
    assert cells.from_csv(field) == text
    assert not field.startswith(("=", "+", "-", "@", "\t"))


def test_no_label_becomes_a_formula(case, tmp_path):
    case = with_buses(case, ODD)
    write_case(case, tmp_path / "book.xlsx")
    column = next(openpyxl.load_workbook(tmp_path / "book.xlsx")["bus"].columns)[1:]
    assert [(cell.value, cell.data_type) for cell in column] == [(label, "s") for label in ODD]
    write_case(case, tmp_path / "folder")
    with open(tmp_path / "folder/p_load.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[:3] == ["hour", "'=1+1", "007"]


@FORMATS
def test_a_schedule_is_a_table_for_each_variable(case, tmp_path, name):
    p = (case["p_max"] * case["hour"]).drop_attrs()
    schedule = xr.Dataset({"p": p, "on": p > 1000, "in_transit": case["volume_max"]}, attrs={"cost": 12.5})
    write_tables(schedule, tmp_path / name)
    if name == "folder":
        tables = {path.stem: pd.read_csv(path, index_col=0) for path in (tmp_path / name).glob("*.csv")}
    else:
        tables = pd.read_excel(tmp_path / name, sheet_name=None, index_col=0)
    assert tables["p"].to_dict() == p.to_pandas().T.to_dict()
    assert tables["on"].to_dict() == (p > 1000).to_pandas().T.to_dict()
    assert tables["reservoir"].loc["Lake", "in_transit"] == case["volume_max"].item()
    assert float(tables["summary"].loc["cost", "value"]) == 12.5


def test_writing_again_removes_stale_tables_and_spares_the_users(case, tmp_path):
    write_case(case, folder := tmp_path / "folder")
    small = read_case(network_file(tmp_path))
    assert_same(again(small, folder), small)
    assert not (folder / "inflow.csv").exists()

    (folder / "mine.csv").write_text("kept")
    with pytest.warns(CaseWarning, match="left as they are: mine.csv"):
        write_case(small, folder)
    (folder / "unit.csv").write_text("edited")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(UsageError, match=r"edited .*: unit.csv"):
        write_case(case, folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_folder_without_tables_is_no_case(tmp_path):
    with pytest.raises(CaseError, match="holds no CSV file"):
        read_case(tmp_path)
    (tmp_path / "hour.csv").write_text("hour\n1\n")
    with pytest.raises(CaseError, match="no table of buses"):
        read_case(tmp_path)


@FORMATS
def test_a_table_beyond_the_limit_is_refused(case, tmp_path, monkeypatch, name):
    write_case(case, tmp_path / name)
    monkeypatch.setattr(table, "MAX_CELLS", 200)
    with pytest.raises(CaseError, match=r"p_load.* more than 200 cells"):
        read_case(tmp_path / name)


def edited_workbook(case, path, edit):
    write_case(case, path)
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    return path


def test_a_workbook_as_people_arrange_it(case, tmp_path):
    def arrange(book):
        book["unit"].insert_rows(1, 2)
        book["unit"].insert_cols(1)
        book["unit"]["B1"] = "Unit"
        book["unit"].title = "Units"
        book["bus"]["A2"] = 1.0
        book["bus"].merge_cells("B2:B10")
        book["bus"]["C2"] = " 1,05"
        book.create_sheet("Empty")

    back = read_silently(edited_workbook(case, tmp_path / "book.xlsx", arrange))
    xr.testing.assert_allclose(back, case, rtol=1e-15, check_dim_order=False)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("B3", "=B2", "sheet bus, cell B3: the formula has no saved value"),
        ("B3", "#DIV/0!", "sheet bus, row 3, column v_min: '#DIV/0!' is not a number"),
        ("A3", pd.Timestamp("2030-01-02"), "row 3, column bus: .* is a date, not a label"),
    ],
)
def test_cells_that_a_spreadsheet_spoilt(case, tmp_path, place, value, cause):
    path = edited_workbook(case, tmp_path / "book.xlsx", lambda book: book["bus"].__setitem__(place, value))
    with pytest.raises(CaseError, match=cause):
        read_case(path)


def test_a_damaged_workbook_is_refused(case, tmp_path):
    write_case(case, path := tmp_path / "book.xlsx")
    os.truncate(path, 2000)
    with pytest.raises(CaseError, match="damaged"):
        read_case(path)
