"""Tiny inputs that are easy to misread. The grids are lossless, so each cost is worked out by hand."""

import json
import shutil
from pathlib import Path

import pytest

from htuc import read_result

FAULTS = Path(__file__).with_name("faults")
COSTS = {
    **dict.fromkeys(("04-pypsa-line-outage.nc", "05-unit-outage", "05-pypsa-unit-outage.nc"), 5400),
    **dict.fromkeys(("06-pypsa-shedding-sign.nc", "06-pypsa-shedding-inf.nc"), 14_600),
    **dict.fromkeys(("06-pypsa-csv", "06-pypsa-excel.xlsx"), 3000),
    **dict.fromkeys(("06-pypsa-num-parallel-0.nc", "10-units-row", "10-brackets"), 6000),
    **dict.fromkeys(("07-pmax-inf.m", "07-version-1-solved.m"), 1800),
    **{"07-kw-and-ohms.m": 90, "07-arithmetic.m": 500, "07-one-point.m": 1450, "07-repeated-point.m": 1300},
    **{"08-unwritten-cost.nc": 3600, "10-load-in-kw.xlsx": 52, "10-inflow-in-cfs": 3734.65},
    **{"10-dollar-sign": 7500, "10-date-serials.xlsx": 8800},
}


@pytest.mark.parametrize("name", COSTS)
def test_the_right_cost(htuc, name):
    run = htuc("solve", FAULTS / name, "--json", "--workers", 1)
    answer = json.loads(run.out)
    assert (answer["status"], answer["cost"]) == ("optimal", pytest.approx(COSTS[name], rel=1e-4))
    assert "INFO" not in run.err


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("08-unwritten-load.nc", ["p_load", "bus A", "hour 3"]),
        ("10-linear-cost", ["linear_cost", "cost_linear"]),
        ("10-min-uptime", ["min_uptime", "min_up?"]),
        ("10-final-volume", ["final_volume", "volume_final"]),
        ("11-huge-user-variable.nc", ["user_map", "unpacks"]),
    ],
)
def test_the_refusal_names_the_cause(htuc, name, words):
    run = htuc("solve", FAULTS / name)
    assert run.status == 2
    assert [word for word in words if word not in run.err] == []


def test_a_notice_reaches_the_file_the_json_and_the_report(htuc):
    source, notice = FAULTS / "10-load-in-kw.xlsx", "p_load is converted from kW to MW"
    run = htuc("solve", source, "--json", "-o", "result.nc")
    assert notice in run.err
    assert notice in json.loads(run.out)["notices"][0]
    assert notice in read_result("result.nc").schedule.attrs["notices"]
    assert notice in json.loads(htuc("check", "result.nc", "result.nc", "--json").out)["notices"][0]
    htuc("report", "result.nc", "-o", "report.html")
    assert notice in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rest", [("solve", "-o", "out.nc"), ("convert", "-o", "out.nc"), ("check", "x.nc")])
def test_strict_makes_a_notice_an_error(htuc, rest):
    run = htuc(rest[0], FAULTS / "10-load-in-kw.xlsx", *rest[1:], "--strict")
    assert (run.status, list(Path().iterdir())) == (2, [])
    assert "converted from kW" in run.err


def test_strict_passes_a_case_with_no_notice(htuc):
    assert htuc("solve", FAULTS / "10-dollar-sign", "--strict").status == 0


def test_a_closing_slash_makes_a_folder(htuc, solved):
    assert htuc("solve", FAULTS / "10-brackets", "-o", "run/").status == 0
    assert htuc("report", "run/result.nc", "-o", "run/").status == 0
    assert sorted(path.name for path in Path("run").iterdir()) == ["report.html", "result.nc"]
    assert htuc("convert", "result.nc", "-o", "hour.m/").status == 0
    assert Path("hour.m/p.csv").is_file()
    assert htuc("solve", "case.nc", "-o", "case.nc/").status == 2


def test_no_input_is_replaced(htuc, solved):
    shutil.copy(FAULTS / "09-day.xlsx", "day.xlsx")
    htuc("convert", "case.nc", "-o", "tables/")
    Path("more").mkdir()
    htuc("convert", "case.nc", "-o", "more/all.xlsx")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for arguments in (
        ("convert", "result.nc", "-o", "day.xlsx"),
        ("convert", "case.nc", "--tables", "more", "-o", "more/all.xlsx"),
        ("convert", "case.nc", "--tables", "tables/unit.csv", "-o", "tables/"),
        ("solve", "tables", "-o", "tables/unit.csv"),
        ("solve", "result.nc", "-o", "./"),
        ("solve", "day.xlsx", "-o", "case.nc"),
    ):
        run = htuc(*arguments)
        assert (run.status, "would replace" in run.err) == (2, True), arguments
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
