"""The option --contingencies of solve, check and convert."""

import json

import pytest

from htuc import read_case, read_result, write_case
from htuc.case.contingencies import without_contingencies
from tests.cases import double_line, standby


@pytest.fixture
def plain(htuc):
    write_case(without_contingencies(double_line()), "plain.nc")


def test_a_schedule_is_screened_and_then_made_secure(htuc, plain):
    assert htuc("solve", "plain.nc", "-o", "insecure.nc").status == 0
    screened = htuc("check", "plain.nc", "insecure.nc", "--contingencies", "branches")
    assert screened.status == 1
    assert "It fails 2 contingencies, in 2 pairs of contingency and hour." in screened.out
    solved = htuc("solve", "plain.nc", "--contingencies", "branches", "-o", "secure.nc", "--json")
    assert json.loads(solved.out)["security"]["contingencies"] == 2
    assert htuc("check", "secure.nc", "secure.nc").status == 0
    assert htuc("check", "plain.nc", "secure.nc", "--contingencies", "branches").status == 0


def test_with_no_value_it_means_the_case_s_own_or_else_all(htuc, plain):
    write_case(double_line(), "own.nc")
    for name, count in (("plain.nc", 4), ("own.nc", 1)):
        assert htuc("convert", name, "--contingencies", "-o", "listed.nc").status == 0
        assert read_case("listed.nc").sizes["contingency"] == count


def test_a_check_without_states_says_how_to_get_them(htuc, plain):
    write_case(double_line(), "own.nc")
    htuc("solve", "plain.nc", "-o", "insecure.nc")
    checked = htuc("check", "own.nc", "insecure.nc")
    assert (checked.status, "--contingencies looks for them" in checked.out) == (1, True)


def test_a_contingency_that_is_not_survived_stops_the_run_unless_it_may_be_skipped(htuc):
    write_case(standby(load=(310.0,)), "case.nc")
    stopped = htuc("solve", "case.nc")
    assert stopped.status == 1
    assert "contingency1 leaves the grid 10 MW short" in stopped.out
    assert "--skip-unsurvivable" in stopped.out
    assert htuc("solve", "case.nc", "--skip-unsurvivable", "-o", "result.nc").status == 0
    assert read_result("result.nc").summary()["security"]["skipped"] == ["contingency1"]


def test_the_state_after_a_contingency_is_written_for_matpower(htuc):
    write_case(double_line(), "case.nc")
    htuc("solve", "case.nc", "-o", "result.nc")
    assert htuc("convert", "result.nc", "--after", "contingency1", "-o", "after.m").status == 0
    with pytest.warns(UserWarning, match="out of service"):
        assert read_case("after.m").sizes["branch"] == 1
    assert "--after writes a MATPOWER case" in htuc("convert", "result.nc", "--after", "x", "-o", "t/").err


def test_the_list_is_an_input_that_no_output_replaces(htuc, plain, tmp_path):
    (tmp_path / "contab.m").write_text("chgtab = [1 0 3 1 11 1 0];")
    assert "contab.m" in htuc("solve", "plain.nc", "--contingencies", "contab.m", "-o", "contab.m").err
    assert (tmp_path / "contab.m").read_text().startswith("chgtab")
