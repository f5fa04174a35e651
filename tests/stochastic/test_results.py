"""What a stochastic solve refuses, what it says when it has no schedule, and what `check` finds."""

import numpy as np
import pytest

import htuc
from tests.cases import edit, one_bus, standby
from tests.pipelines.ensembles import loads
from tests.stochastic.futures import hedged, scaled


@pytest.mark.parametrize("size", [1, 9])
def test_the_members_that_conflict_are_named(size, monkeypatch):
    """`high` needs both units, and `idle` can take only one."""
    monkeypatch.setattr("htuc.pipelines.stochastic.planning.group_size", lambda case: size)
    case = scaled(one_bus(load=(100.0,), p_min=20.0), idle=0.3, low=0.6, usual=0.9, high=1.5)
    result = htuc.solve(case, stochastic=True, workers=1)
    assert (result.status, np.isnan(result.lower_bound)) == ("infeasible", True)
    assert result.diagnosis["member"].tolist() == ["idle", "high"]
    assert repr(result).count("no one commitment serves scenario idle and high") == 1


def test_a_member_that_has_no_schedule_alone_gets_its_own_diagnosis():
    result = htuc.solve(loads("low", "too high"), stochastic=True)
    assert result.status == "infeasible"
    assert "scenario too high: the system is 50 MW short in hour 2" in repr(result)


@pytest.mark.filterwarnings("ignore::htuc.CaseWarning")
def test_a_contingency_that_one_member_cannot_survive_may_be_skipped():
    result = htuc.solve(scaled(standby(), low=1.0, high=2.7), stochastic=True, skip_unsurvivable=True)
    assert (result.status, result.summary()["security"]["skipped"]) == ("optimal", ["contingency1"])


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (one_bus(), {}, "stochastic needs an ensemble"),
        (loads("low"), {"window": 1}, "cannot be combined with window"),
        (loads("low"), {"method": "strong-cuts"}, "cannot be combined with the method strong-cuts"),
        (loads("low"), {"risk": 2}, "risk is 2"),
        (loads("low"), {"risk_level": 1}, "risk_level is 1"),
        (loads("low"), {"stochastic": False, "risk": 0.5}, "give stochastic too"),
        (loads("low", "gap"), {}, "scenario gap: p_load of bus A"),
        (loads("low").assign(probability=("scenario", [0])), {}, "probability of scenario low is 0"),
        (loads("low").assign(probability=("hour", [1, 1, 1])), {}, "one number for each scenario"),
    ],
)
def test_refusals(case, options, message):
    with pytest.raises(htuc.UsageError, match=message):
        htuc.solve(case, **{"stochastic": True} | options)


def test_weights_are_scaled_to_probabilities_with_a_notice():
    with pytest.warns(htuc.CaseWarning, match="probabilities add up to 4"):
        result = hedged(loads("low", "usual").assign(probability=("scenario", [1, 3])))
    assert result.cost == pytest.approx(2750 / 4 + 4150 * 3 / 4)


@pytest.fixture(scope="module")
def result():
    return hedged(loads("low", "usual"))


def test_a_member_with_a_commitment_of_its_own_is_caught(result):
    case = loads("low", "usual")
    claim = htuc.solve(case, workers=1).schedule.assign_attrs(risk=0.0, cost=(2450 + 4150) / 2)
    (found,) = htuc.check(case, claim)[["scenario", "constraint", "element", "hour"]].itertuples(False, None)
    assert found == ("usual", "shared_commitment", "dear", 2)
    assert htuc.check(edit(case, fast_start=True), claim).empty


def test_a_wrong_expected_cost_is_caught(result):
    wrong = result.schedule.assign_attrs(cost=result.cost - 1)
    assert htuc.check(result.case, wrong)["constraint"].tolist() == ["reported_cost"]


def test_a_member_claims_no_bound_of_its_own(result):
    member = result.member("low")
    assert (member.status, np.isnan(member.lower_bound)) == ("feasible", True)


def test_the_file_holds_the_best_so_far_and_no_plain_ensemble_resumes_from_it(result, tmp_path):
    path, seen = tmp_path / "result.nc", []
    hedged(
        result.case,
        output=path,
        callback=lambda row: seen.append(path.exists() and htuc.read_result(path).cost),
    )
    assert seen[-1] == pytest.approx(result.cost)
    assert htuc.read_result(path).summary()["stochastic"] == result.summary()["stochastic"]
    assert hedged(result.case, warm_start=path).cost == pytest.approx(result.cost)
    assert htuc.solve(result.case, output=path, workers=1).schedule.cost.values == pytest.approx([2450, 4150])


def test_a_run_that_is_stopped_early_says_so():
    result = htuc.solve(loads("low", "usual"), stochastic=True, time_limit=1e-3)
    assert (result.status, result.schedule.attrs["stop_reason"]) == ("no_schedule", "time limit")
    assert "the run was stopped (time limit)" in repr(result)
