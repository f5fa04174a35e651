"""No secure point violates a security cut, and a stored cut that is changed fails its audit."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import htuc
from htuc.benders.audit import audit, count_certificates
from htuc.benders.security.given import point_of, voltages_of
from htuc.benders.security.guard import Guard
from htuc.case.contingencies import without_contingencies
from htuc.case.schema import POWER_TOLERANCE
from htuc.testing import planted
from tests.benders.runs import run_of
from tests.benders.test_units import proven
from tests.cases import double_line, edit, standby

pytestmark = pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
DEVICES = ("storage", "shedding", "links", "controls", "outages", "maintenance")


@given(st.integers(0, 2**32), st.sets(st.sampled_from(DEVICES), max_size=3))
def test_no_secure_point_violates_a_cut_from_an_insecure_one(seed, devices):
    case, schedule = planted(
        seed, max_buses=5, max_units=5, max_hours=2, features={"contingencies", *devices}
    )
    assume("contingency" in case.dims)
    run, random = run_of(case), np.random.default_rng(seed)
    guard, values = Guard(run, run.problem), {name: it.values for name, it in schedule.items()}
    secure, guard.near = point_of(run.problem, values), voltages_of(run.problem, values)
    on = values["on"] * (random.random(values["on"].shape) < 0.6)
    other = point_of(run.problem, values | {"on": on, "p": on * values["p"] * random.uniform(0.5, 1.2)})
    guard.prove(guard.screen(guard.pairs, other, held=False)[:4], other, clique=12)
    assume(len(guard.cuts))
    violations = guard.cuts.violations(guard.reach.at(secure), proven=True)
    assert violations.max() <= POWER_TOLERANCE
    cuts, hours = np.nonzero(np.isfinite(violations))
    assert (
        guard.cuts.rows(cuts, hours, proven=True).violation(guard.reach.moved(secure)).max()
        <= POWER_TOLERANCE
    )


@pytest.fixture(scope="module")
def cuts():
    return proven(double_line(), 1150).cuts


def test_security_cuts_are_stored_and_counted(cuts):
    assert count_certificates(cuts) - count_certificates(cuts.drop_dims("security_cut")) > 0
    assert set(cuts.security_contingency.values) == {"contingency1"}


def test_a_raised_intercept_is_caught(cuts):
    raised = cuts.assign(security_proven_intercept=cuts.security_proven_intercept + 1)
    found = audit(double_line(), raised)
    assert found["constraint"].tolist() == ["security_proven_intercept"] * cuts.sizes["security_cut"]


@pytest.mark.parametrize(
    "case",
    [
        double_line(v_min_emergency=0.85),
        double_line(lost_branch=None, lost_unit=["dear"]),
        double_line().assign_coords(contingency=["other"]),
        without_contingencies(double_line()),
    ],
    ids=["wider limits", "another loss", "another name", "no contingency"],
)
def test_cuts_of_a_harder_case_fail_on_an_easier_one(cuts, case):
    assert set(audit(case, cuts)["constraint"]) == {"security_proven_intercept"}


def test_cuts_without_their_certificates_are_refused(cuts):
    with pytest.raises(htuc.UsageError, match="lack security_intercept"):
        audit(double_line(), cuts.drop_vars("security_intercept"))


@pytest.mark.parametrize(
    ("changes", "cost"), [({}, 1150), ({"v_min_emergency": 0.85}, 1050), ({"x": 0.05}, 1050)]
)
def test_a_warm_start_proves_them_again_on_the_new_case(changes, cost):
    proven(edit(double_line(), **changes), cost, warm_start=htuc.solve(double_line()))


def test_a_warm_start_may_add_contingencies_or_drop_them():
    secure, insecure = standby(), without_contingencies(standby())
    proven(secure, 1250, warm_start=htuc.solve(insecure))
    proven(insecure, 1150, warm_start=htuc.solve(secure))


def test_the_sdp_raises_the_bound_though_only_security_cuts_lag_at_first(shared):
    """With local cuts and the first round of the SDP alone, the gap stays at 1.26%."""
    case = htuc.read_case(shared / "cases" / "rts79-secure.nc")
    case = case.sel(contingency=[f"lose L{line}" for line in (5, 13, 25, 26, 29)])
    assert htuc.solve(case, gap=0.01, workers=1).status == "optimal"
