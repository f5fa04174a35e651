"""Contingencies across processes, windows, days and members, and in the files of a result."""

import pandas as pd
import pytest
import xarray as xr

import htuc
from htuc.benders.audit import audit
from htuc.report.page import render
from tests.cases import double_line, standby


def test_workers_change_nothing():
    case = double_line(load=(100.0, 40.0))
    one, two = (htuc.solve(case, workers=count).schedule for count in (1, 2))
    xr.testing.assert_allclose(one, two)


def test_every_window_is_secure_and_the_next_day_too():
    case = standby(load=(115.0, 8.0, 115.0))
    result = htuc.solve(case, window=1, lookahead=1)
    assert result.cost == pytest.approx(2 * 1250 + 80, abs=0.1)
    assert htuc.check(case, result.schedule).empty
    assert audit(case, result.cuts).empty
    assert htuc.solve(htuc.next_case(result, standby())).cost == pytest.approx(1250, abs=0.1)


def ensemble(**loads):
    case = standby()
    return case.assign(p_load=0 * case.p_load + xr.DataArray(list(loads.values()), {"scenario": list(loads)}))


def test_every_member_is_secure(tmp_path):
    case = ensemble(low=8.0, high=115.0)
    htuc.solve(case, workers=1, output=tmp_path / "result.nc")
    result = htuc.read_result(tmp_path / "result.nc")
    assert result.schedule.cost.values == pytest.approx([80, 1250], abs=0.1)
    assert htuc.check(case, result.schedule).empty
    assert [it["contingency"] for it in result.member("high").summary()["security"]["binding"]] == [
        "contingency1"
    ]


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
def test_what_one_member_or_window_cannot_survive_is_skipped_in_all():
    for case, options in ((ensemble(low=8.0, high=310.0), {}), (standby(load=(8.0, 310.0)), {"window": 1})):
        result = htuc.solve(case, skip_unsurvivable=True, workers=1, **options)
        assert result.summary()["security"]["skipped"] == ["contingency1"]
        assert htuc.check(result.case, result.schedule).empty


def test_the_tables_and_the_report_of_a_result_hold_its_security(tmp_path):
    result = htuc.solve(standby())
    result.to_tables(tmp_path / "tables")
    assert pd.read_csv(tmp_path / "tables" / "secure_p.csv").select_dtypes("number").max().max() > 99
    assert "contingency1 adds 10 per MWh in hour 1" in render(result)
