"""The options --stochastic and --commitment."""

import json

import pytest

from htuc import read_result, write_case
from tests.pipelines.ensembles import loads


def test_a_commitment_is_found_checked_and_tried_on_other_futures(htuc):
    write_case(loads("low", "usual"), "seen.nc")
    write_case(loads("high"), "unseen.nc")
    options = "--stochastic", "--risk", 0.5, "--risk-level", 0.5, "--worth", "--workers", 1
    summary = json.loads(htuc("solve", "seen.nc", *options, "--json", "-o", "plan.nc").out)
    assert (summary["status"], summary["cost"]) == ("optimal", pytest.approx(3800))
    assert summary["stochastic"]["value_of_perfect_information"] == pytest.approx(75, abs=0.01)
    assert "They share one commitment, at 3,800.00." in htuc("check", "seen.nc", "plan.nc").out
    assert htuc("solve", "unseen.nc", "--commitment", "plan.nc", "-o", "tried.nc").status == 0
    assert read_result("tried.nc").case.held_off.sel(unit="dear").values.tolist() == [True, False, True]
    assert htuc("solve", "unseen.nc", "--commitment", "plan.nc", "-o", "plan.nc").status == 2


def test_check_finds_a_stated_cost_that_is_wrong(htuc):
    write_case(loads("low", "usual"), "case.nc")
    htuc("solve", "case.nc", "--stochastic", "-o", "plan.nc")
    result = read_result("plan.nc")
    result.schedule.attrs["cost"] -= 10
    result.to_netcdf("plan.nc")
    checked = htuc("check", "case.nc", "plan.nc")
    assert (checked.status, "the stated cost is 10 under the true one" in checked.out) == (1, True)
