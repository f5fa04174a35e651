"""Shed load leads the summary, the JSON and the report."""

import json

import pytest
import xarray as xr

import htuc
from htuc.cli import main
from htuc.testing import FEATURES, planted
from tests.cases import one_bus

CASE = one_bus(load=(60.0, 230.0, 210.0), shed_cost=500.0)
SENTENCE = "Load is shed: 40.0 MWh (bus A sheds up to 30 MW in hours 2-3)."


def run(capsys, *arguments):
    with pytest.raises(SystemExit):
        main(list(map(str, arguments)))
    return capsys.readouterr().out


def test_how_much_where_and_when_come_first(tmp_path, capsys):
    htuc.write_case(CASE, tmp_path / "case.nc")
    printed = json.loads(run(capsys, "solve", tmp_path / "case.nc", "-o", tmp_path / "result.nc", "--json"))
    assert next(iter(printed)) == "shed"
    assert (printed["shed"]["mwh"], printed["shed"]["most_mw"]) == pytest.approx((40, 30), abs=0.01)
    assert [(it["bus"], it["hours"]) for it in printed["shed"]["spells"]] == [("A", "2-3")]
    assert printed["losses_mwh"] == pytest.approx(0, abs=0.01)
    headline, second, *_ = repr(htuc.read_result(tmp_path / "result.nc")).splitlines()
    assert (headline, second.startswith(SENTENCE)) == ("Optimal schedule, with load shed: tiny", True)
    run(capsys, "report", tmp_path / "result.nc", "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index(SENTENCE) < page.index("<table")


def test_a_day_that_may_shed_and_does_not_says_nothing_of_it():
    result = htuc.solve(one_bus(shed_cost=500.0))
    assert result.summary()["shed"] is None
    assert "shed" not in repr(result)


def test_an_ensemble_names_the_member_that_sheds_most():
    case = CASE.assign(p_load=CASE.p_load * xr.DataArray([0.5, 1.0], {"scenario": ["low", "high"]}))
    assert "Load is shed in 1 member, and most in scenario high: 40.0 MWh" in repr(
        htuc.solve(case, workers=1)
    )


def test_windows_join_although_only_some_may_shed():
    result = htuc.solve(
        one_bus(load=(60.0, 230.0, 80.0), shed_cost=[[float("inf"), 500.0, float("inf")]]),
        window=1,
        lookahead=0,
    )
    assert result.schedule.shed.values[0] == pytest.approx([0, 30, 0], abs=0.01)


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
def test_a_result_with_every_feature_is_stored_checked_tabled_and_reported(tmp_path, capsys):
    htuc.write_case(
        planted(1, max_buses=4, max_units=5, max_hours=3, features=FEATURES).case, tmp_path / "case.nc"
    )
    run(capsys, "solve", tmp_path / "case.nc", "-o", tmp_path / "result.nc", "--gap", 0.2)
    assert run(capsys, "check", tmp_path / "case.nc", tmp_path / "result.nc").count("Verified") == 1
    htuc.read_result(tmp_path / "result.nc").to_tables(tmp_path / "tables")
    assert {"service_offer", "link_p", "tap", "shed", "energy"} <= {
        it.stem for it in (tmp_path / "tables").iterdir()
    }
    run(capsys, "report", tmp_path / "result.nc", "-o", tmp_path / "report.html")
    assert "Valve points" in (tmp_path / "report.html").read_text(encoding="utf-8")
