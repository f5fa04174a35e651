"""check, convert and report, on a result worked by hand."""

import json
from pathlib import Path

import pytest
import xarray as xr

from htuc.io import read_case, write_case
from tests.cases import edit
from tests.report.examples import unsolved


def test_check_accepts_a_result_and_a_bare_schedule(htuc, solved):
    decisions = ["on", "p", "q", "vm", "va", "discharge", "spill", "volume"]
    solved.schedule[decisions].drop_attrs().to_netcdf("bare.nc")
    valid = (0, "Valid: the schedule meets every constraint. It costs 7,395.00.\n", "")
    assert htuc("check", "case.nc", "result.nc") == valid
    assert htuc("check", "case.nc", "bare.nc") == valid
    assert htuc("check", "result.nc", "result.nc") == valid


@pytest.mark.parametrize(("name", "cost"), [("rts79", 895_460), ("ieee118-hydro7", 555_811)])
def test_check_accepts_the_schedules_of_other_programs(htuc, shared, name, cost):
    run = htuc("check", shared / f"cases/{name}.nc", shared / f"cases/schedules/{name}.nc", "--json")
    assert run.status == 0
    assert json.loads(run.out)["cost"] == pytest.approx(cost, abs=1)


def test_check_judges_by_the_case_given_and_not_the_one_stored(htuc, solved):
    write_case(edit(solved.case, v_max=1.03), "tighter.nc")
    run = htuc("check", "tighter.nc", "result.nc")
    assert run.status == 1
    assert run.out.splitlines() == [
        "Not valid: 1 violation.",
        "  - bus A is 0.02 pu over its limit in hour 3",
    ]
    answer = json.loads(htuc("check", "tighter.nc", "result.nc", "--json").out)
    [violation] = answer["violations"]
    assert answer["valid"] is False
    assert (violation["element"], violation["hour"], violation["size"]) == ("A", 3, pytest.approx(0.02))


def test_a_false_cost_fails_the_check_and_gets_no_report(htuc, solved):
    solved.schedule.attrs["cost"] = 7000.0
    solved.to_netcdf("result.nc")
    run = htuc("check", "case.nc", "result.nc", "--json")
    assert run.status == 1
    assert [(row["size"], row["hour"]) for row in json.loads(run.out)["violations"]] == [(395, None)]
    assert htuc("report", "result.nc", "-o", "report.html").status == 1
    assert not Path("report.html").exists()


def test_no_schedule_is_status_one_and_still_has_a_report(htuc):
    unsolved().to_netcdf("result.nc")
    assert htuc("check", "result.nc", "result.nc") == (1, "The result holds no schedule to check.\n", "")
    assert htuc("report", "result.nc", "-o", "report.html").status == 1
    assert "0.4 hm³ short" in Path("report.html").read_text(encoding="utf-8")


def test_report_writes_the_page(htuc, solved):
    assert htuc("report", "result.nc", "-o", "report.html") == (0, "Wrote report.html\n", "")
    assert "7,395.00" in Path("report.html").read_text(encoding="utf-8")


def test_convert_takes_the_case_out_of_a_result_and_through_tables(htuc, solved):
    for source, output in (("result.nc", "copy.nc"), ("copy.nc", "tables/"), ("tables", "back.nc")):
        assert htuc("convert", source, "-o", output).status == 0
    xr.testing.assert_equal(read_case("back.nc")[["p_load", "p_max"]], solved.case[["p_load", "p_max"]])


def test_convert_writes_a_schedule_as_tables(htuc, solved):
    assert htuc("convert", "result.nc", "-o", "tables/").status == 0
    rows = Path("tables/p.csv").read_text(encoding="utf-8-sig").splitlines()
    assert rows[0] == "hour,steam,high,low"
    assert [float(cell) for cell in rows[3].split(",")] == [3, 180, 30, 30]


def test_convert_writes_the_hour_with_that_label(htuc, solved):
    assert htuc("convert", "result.nc", "-o", "peak.m", "--hour", 3).status == 0
    assert read_case("peak.m").p_load.sum() == 240
    assert htuc("convert", "result.nc", "-o", "late.m", "--hour", 5).status == 2
