"""Whole solves, against the enumeration of all commitments and against hand calculations."""

from math import inf, isnan

import numpy as np
import pytest
from hypothesis import given, settings

import htuc
from htuc import testing
from htuc.benders.strong_cuts.subproblems import Subproblems
from tests.benders.enumeration import enumerated_optimum
from tests.benders.solving import pattern, solved
from tests.benders.strong_cuts.trials import method_of
from tests.cases import cascade, one_bus, two_bus

STRONG = {"method": "strong-cuts", "gap": 1e-4}
NEEDS_SUPPORT = two_bus(load=(90.0, 40.0), q_load=[[0, 0], [70, 10]], x=0.2)
"""`cheap` has the capacity for hour 1, but the voltage at B holds only with `dear`."""


@pytest.fixture(scope="module")
def supported():
    return solved(NEEDS_SUPPORT, **STRONG)


def test_it_learns_from_an_infeasible_hour_which_unit_the_voltage_needs(supported):
    assert pattern(supported, "dear") == "10"
    assert supported.cost == pytest.approx(enumerated_optimum(NEEDS_SUPPORT), rel=2e-4)
    assert supported.iterations.infeasible_hours.any()
    assert set(np.unique(supported.cuts["set"])) == {1, 2}


def test_the_papers_lower_bound_is_an_estimate_and_proves_nothing(supported):
    assert supported.schedule.attrs["estimate"] == pytest.approx(supported.cost, rel=1e-4)
    assert isnan(supported.lower_bound)
    assert isnan(supported.gap)
    assert supported.iterations.lower_bound.isnull().all()
    assert (supported.status, supported.schedule.attrs["stop_reason"]) == (
        "feasible",
        "estimated gap reached",
    )


def test_the_nine_bus_sample_comes_within_the_gap_of_the_best_known_cost():
    assert solved(htuc.read_case("wscc9"), method="strong-cuts", gap=1e-3).cost <= 1.001 * 61_410


@settings(max_examples=settings().max_examples // 4)
@given(testing.cases(max_units=2, max_reservoirs=1, max_hours=2))
def test_whatever_it_returns_is_valid_and_only_true_infeasibility_is_called_proven(case):
    result = htuc.solve(case, method="strong-cuts")
    if result.status == "infeasible":
        assert enumerated_optimum(case) == inf
    elif result.status == "no_schedule":
        assert len(result.diagnosis)
    else:
        assert htuc.check(case, result.schedule).empty
    assert isnan(result.lower_bound)


def test_the_second_set_is_called_for_the_infeasible_hours_alone(monkeypatch):
    called, second_set = [], Subproblems.second_set
    monkeypatch.setattr(Subproblems, "second_set", lambda *a: called.append(a[1]) or second_set(*a))
    method = method_of(NEEDS_SUPPORT)
    method.iterate(None)
    assert len(called) == sum(row.infeasible_hours for row in method.run.iterations) > 0


def test_one_penalised_set_makes_cost_cuts_alone(supported):
    result = solved(NEEDS_SUPPORT, subproblems="penalised", **STRONG)
    assert result.cost == pytest.approx(supported.cost, rel=2e-4)
    assert (result.cuts["set"] == 1).all()


def test_the_whole_sub_problem_foresees_a_ramp_that_the_hourly_ones_do_not():
    case = one_bus(load=[60.0, 100.0], must_run=True, cost_linear=[[10, 50], [11, 10]], ramp_up=[inf, 20])
    assert solved(case, hourly=False, **STRONG).schedule.p[1].values == pytest.approx([50, 70], abs=0.01)
    assert solved(case, **STRONG).schedule.p[1].values == pytest.approx([10, 30], abs=0.01)


@pytest.mark.parametrize("cuts", ["strong", "normal"])
def test_water_is_shared_between_hours_with_either_kind_of_cut(cuts):
    case = cascade(load=(120.0, 150.0))
    result = solved(case, cuts=cuts, **STRONG)
    assert result.cost == pytest.approx(enumerated_optimum(case), rel=2e-4)


def test_piecewise_linear_costs_decide_the_dispatch():
    case = one_bus(
        load=(50.0, 120.0),
        cost_curve_p=[[0, 60, 100], [np.nan] * 3],
        cost_curve=[[0, 300, 1500], [np.nan] * 3],
    )
    result = solved(case, **STRONG)
    # Beyond 60 MW `cheap` costs 10 + 30 per MWh, and `dear` costs 30.
    assert result.schedule.p.values == pytest.approx(np.array([[50, 60], [0, 60]]), abs=0.01)
    assert result.cost == pytest.approx(2 * 50 + 15 * 110 + 100 + 30 * 60, abs=0.1)


def test_a_warm_start_is_tried_first(supported):
    first = solved(NEEDS_SUPPORT, warm_start=supported, **STRONG).iterations.isel(iteration=0)
    assert (first.stage.item(), first.cost.item()) == ("warm", pytest.approx(supported.cost))


def test_a_network_that_cannot_carry_the_load_is_explained_but_not_called_proven():
    result = htuc.solve(two_bus(load=(150.0,), rating=40.0), **STRONG)
    assert result.status == "no_schedule"
    assert result.diagnosis["element"].tolist() == ["AB"]


def test_failed_sub_problems_prove_nothing(monkeypatch):
    monkeypatch.setattr("htuc.benders.run.dispatch", lambda *arguments: None)
    result = htuc.solve(one_bus(), **STRONG)
    assert result.status != "infeasible"
    assert not result.cuts.sizes["iteration"]


def test_a_users_rows_and_costs_hold_in_the_master_and_within_an_hour():
    def own(model, case):
        model.add_constraints(model["on"].sel(unit="dear").sum() >= 2, name="crew")
        model.add_constraints(model["p"].sel(unit="cheap") <= 75, name="derated")
        model.objective += 2 * model["p"].sel(unit="dear").sum()

    result = solved(one_bus(load=(60.0, 150.0, 70.0)), customize=own, **STRONG)
    assert result.schedule.on.sel(unit="dear").sum() == 2
    assert result.cost == pytest.approx(3 * 50 + 2 * 100 + 10 * (280 - 85) + 32 * (75 + 10), abs=0.1)


def energy(model, case):
    model.add_constraints(model["p"].sel(unit="cheap").sum("hour") <= 200, name="energy")


def allowance(model, case):
    excess = model.add_variables(0, 50, coords=[case.indexes["hour"]], name="excess")
    model.add_constraints(model["p"].sel(unit="cheap") - excess <= 70, name="allowance")


@pytest.mark.parametrize(
    ("customize", "reason"),
    [
        (energy, "energy: it ties the dispatch of one hour to other hours"),
        (allowance, "allowance: .* excess"),
    ],
)
def test_a_row_that_no_cut_can_describe_is_refused_with_the_reason(customize, reason):
    with pytest.raises(htuc.UsageError, match=reason):
        htuc.solve(one_bus(), customize=customize, **STRONG)


def test_the_whole_sub_problem_honours_a_row_across_hours():
    result = solved(one_bus(), customize=energy, hourly=False, **STRONG)
    assert result.schedule.p.sel(unit="cheap").sum().item() == pytest.approx(200, abs=0.01)


def test_a_row_that_the_master_cannot_meet_is_proven_infeasible():
    def never(model, case):
        model.add_constraints(model["on"].sum() <= 1, name="never")

    result = htuc.solve(one_bus(must_run=True), customize=never, **STRONG)
    assert result.status == "infeasible"
    assert result.diagnosis["constraint"].tolist() == ["never"]
