"""A contingency that stands in the way is named, and is left out only on request."""

import numpy as np
import pytest

import htuc
from htuc.benders.audit import audit
from htuc.benders.security.diagnosis import CLOSEST
from tests.cases import double_line, edit, one_bus, standby, two_bus

NAN = np.nan


def radial(**changes):
    """Without the line, `dear` has only 100 MW for a load of 110 MW in hours 2 and 3."""
    case = two_bus(load=(60.0, 110.0, 110.0), p_min=0.0, lost_branch=["AB", ""], lost_unit=["", "dear"])
    return edit(case, p_max=[200.0, 100.0], **changes).assign_coords(contingency=["line", "unit"])


def test_it_is_named_with_its_hours_and_the_active_power_that_is_missing():
    result = htuc.solve(radial())
    assert result.status == "infeasible"
    assert result.diagnosis["message"].tolist() == [
        "contingency line leaves the grid 10 MW short in hours 2-3: no schedule survives it"
    ]
    assert audit(radial(), result.cuts).empty


def test_missing_reactive_power_is_given_in_mvar():
    case = double_line(q_min=[-100.0, 0.0], q_max=[100.0, 0.0], p_max=[200.0, 0.0])
    result = htuc.solve(case)
    (found,) = result.diagnosis.to_dict("records")
    # One line of x = 0.2 between 1.05 and 0.95 pu, carrying 1 pu.
    delivered = 100 * (np.sqrt((1.05 * 0.95) ** 2 - 0.2**2) - 0.95**2) / 0.2
    assert (result.status, found["constraint"]) == ("infeasible", "contingency_q")
    assert found["size"] == pytest.approx(50 - delivered, abs=0.02)


def test_one_that_fails_only_for_the_limits_on_moves_is_named_too():
    """`base` must give 60 MW, and the others can make up 10 and 30."""
    case = standby(p_min=[60.0, 0.0, 0.0], must_run=[True, False, False], redispatch_max=[NAN, 10.0, 30.0])
    result = htuc.solve(case)
    assert result.status == "infeasible"
    assert result.diagnosis["message"].tolist() == [
        f"contingency contingency1 leaves the grid 20 MW short in hour 1: {CLOSEST}"
    ]
    with pytest.warns(htuc.CaseWarning, match="the run goes on without it"):
        assert htuc.solve(case, skip_unsurvivable=True).cost == pytest.approx(1150)


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
def test_one_that_another_commitment_survives_is_not_skipped():
    """No unit can move, so all that run stand in the way. Only `cheap` has to."""
    case = one_bus(load=(60.0,), redispatch_max=0.0, must_run=[True, False], cost_linear=[30.0, 10.0])
    result = htuc.solve(htuc.with_contingencies(case, "units"), skip_unsurvivable=True)
    assert result.summary()["security"]["skipped"] == ["lose cheap"]


def test_a_fault_of_the_intact_grid_is_not_blamed_on_a_contingency():
    result = htuc.solve(standby(load=(500.0,)), skip_unsurvivable=True)
    assert result.status == "infeasible"
    assert "contingency" not in " ".join(result.diagnosis["message"])
    assert result.summary()["security"]["skipped"] == []


def test_the_run_can_go_on_without_it_and_the_result_lists_it(tmp_path):
    with pytest.warns(htuc.CaseWarning, match="line leaves the grid 10 MW short .* goes on without it"):
        htuc.solve(radial(), skip_unsurvivable=True, output=tmp_path / "result.nc")
    result = htuc.read_result(tmp_path / "result.nc")
    assert result.status == "optimal"
    assert result.schedule.contingency.values.tolist() == ["unit"]
    assert result.summary()["security"]["skipped"] == ["line"]
    assert "The run went on without 1 contingency: line." in repr(result)
    assert htuc.check(result.case, result.schedule).empty
    assert set(htuc.check(radial(), result.schedule)["constraint"]) == {"secure_state"}
