"""The peer that borrows the master's rules must keep up with them."""

import htuc
from benchmarks import dc_then_ac
from htuc.case.defaults import complete
from htuc.case.samples import sample_path


def test_a_dc_commitment_with_a_river_gets_a_valid_dispatch():
    case = htuc.read_case(sample_path("wscc9"))
    assert htuc.check(case, dc_then_ac.solve(complete(case), 600)).empty


def test_head_is_refused_by_name():
    answer = dc_then_ac.solve(complete(htuc.read_case(sample_path("cascade"))), 600)
    assert "no head" in answer.attrs["stop_reason"]
    assert "p" not in answer
