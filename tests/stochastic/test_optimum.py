"""One commitment for many futures, against enumeration and sums by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import htuc
from htuc import testing
from htuc.benders.audit import audit, count_certificates
from tests.benders.solving import GAP, pattern, solved
from tests.cases import battery, one_bus, standby, three_bus
from tests.pipelines.ensembles import loads
from tests.stochastic.futures import drought, enumerated_costs, hedged, objective, scaled

pytestmark = pytest.mark.filterwarnings("ignore::htuc.CaseWarning")


def require_enumerated(case, risk=0.0, level=0.5):
    chances = case.probability.values / case.probability.values.sum()
    least = min((objective(it, chances, risk, level) for it in enumerated_costs(case)), default=np.inf)
    if least == np.inf:
        assert htuc.solve(case, stochastic=True, workers=1).status == "infeasible"
        return
    result = hedged(case, risk=risk, risk_level=level)
    assert result.cost == pytest.approx(least, rel=2 * GAP, abs=1e-2)
    assert result.lower_bound <= least + 1e-6 * abs(least) + 1e-3


@settings(max_examples=settings().max_examples // 2)
@given(
    testing.fleets(max_units=2, max_hours=3) | testing.cascades(max_reservoirs=1, max_hours=3),
    st.lists(st.tuples(st.floats(0.7, 1.1), st.integers(1, 9)), min_size=2, max_size=3),
    st.sampled_from([0.0, 0.5, 1.0]),
)
def test_tiny_cases_agree_with_enumeration(case, members, risk):
    case = scaled(case, **{f"s{at}": factor for at, (factor, _) in enumerate(members)})
    require_enumerated(case.assign(probability=("scenario", [chance for _, chance in members])), risk)


@pytest.mark.parametrize("risk", [0.0, 0.7])
def test_a_river_on_a_lossy_grid_agrees_with_enumeration(risk):
    case = scaled(three_bus(load=(90.0, 125.0)), "inflow", dry=0.6, wet=1.5)
    require_enumerated(case.assign(probability=("scenario", [0.3, 0.7])), risk)


def test_identical_members_give_the_deterministic_schedule_and_prices():
    one = solved(three_bus())
    case = scaled(three_bus(), a=1.0, b=1.0, c=1.0).assign(probability=("scenario", [0.2, 0.3, 0.5]))
    result = hedged(case)
    assert (result.status, result.cost) == ("optimal", pytest.approx(one.cost, rel=GAP))
    for name in ("p", "price", "water_value"):
        np.testing.assert_allclose(
            result.member("a").schedule[name], one.schedule[name], rtol=1e-3, atol=0.02
        )
    assert count_certificates(result.cuts)
    assert audit(three_bus(), result.cuts).empty


def test_the_mean_forecast_sheds_load_in_the_dry_member_and_the_shared_commitment_does_not():
    case = drought()
    mean = solved(case.assign(inflow=case.inflow.mean("scenario")))
    tried = htuc.solve(case, commitment=mean, workers=1).schedule
    assert tried.shed.sum(["bus", "hour"]).values == pytest.approx([60, 0], abs=0.01)
    result = hedged(case, worth=True)
    assert not result.schedule.shed.any()
    # `steam` runs for one hour, in which it gives the 60 MWh that the dry member lacks.
    assert result.schedule.cost.values == pytest.approx([800, 200], abs=0.1)
    figures = result.summary()["stochastic"]
    assert figures["value_of_stochastic_solution"] == pytest.approx(60 * 500 / 2 - 500, abs=1)
    assert figures["value_of_perfect_information"] == pytest.approx(100, abs=0.1)


def test_a_member_that_the_mean_forecast_s_commitment_cannot_serve_is_named():
    result = hedged(drought(shed_cost=None), worth=True)
    assert result.summary()["stochastic"]["mean_commitment_fails"] == ["dry"]
    assert "its commitment leaves no schedule for dry" in repr(result)


@pytest.mark.parametrize(
    ("risk", "runs", "cost"), [(0.0, 0, 0.001 * 30_000), (0.5, 1, 0.5 * 200.6 + 0.5 * (200 + 60))]
)
def test_a_weight_on_the_dearest_futures_buys_cover(risk, runs, cost):
    case = drought().assign(probability=("scenario", [0.001, 0.999]))
    result = hedged(case, risk=risk, risk_level=0.99)
    assert result.member("wet").schedule.on.sel(unit="steam").sum() == runs
    assert result.cost == pytest.approx(cost, abs=0.05)


def test_fast_units_are_committed_for_each_member():
    case = loads("low", "usual")
    assert hedged(case).schedule.cost.values == pytest.approx([2750, 4150])
    result = hedged(case.assign(fast_start=("unit", [np.nan, 1])))
    assert [pattern(result.member(it), "dear") for it in ("low", "usual")] == ["000", "010"]


def test_identical_units_are_shared_by_label():
    case = (
        one_bus(load=(60.0, 150.0, 60.0, 250.0), min_down=2.0, initial_hours=-5.0)
        .isel(unit=[0, 0, 0])
        .assign_coords(unit=list("abc"))
    )
    on = hedged(scaled(case, low=0.6, high=1.0)).schedule.on
    assert (on == on.isel(scenario=0)).all()
    assert on.sum("unit").values[0].tolist() == [1, 2, 2, 3]


def test_a_variable_that_only_one_member_has_is_no_obstacle():
    case = one_bus(load=(105.0,), shed_cost=15.0)
    case["shed_cost"] = case.shed_cost * xr.DataArray([1, np.inf], {"scenario": ["soft", "firm"]})
    assert hedged(case).schedule.cost.values == pytest.approx([1400, 1400])


def test_an_outage_in_one_member_keeps_a_slow_unit_off_in_all_but_no_store():
    case = battery(must_run=None).isel(unit=[0, 0, 1]).assign_coords(unit=["grid", "spare", "store"])
    case["available"] = xr.DataArray(
        [[1, 1, 1], [0, 1, 0]], {"scenario": ["calm", "storm"], "unit": case.unit}
    )
    assert hedged(case).schedule.on.any("hour").values.tolist() == [[False, True, True], [False, True, False]]


def test_every_member_is_secure():
    result = hedged(scaled(standby(), low=0.05, high=1.0))
    assert result.schedule.cost.values == pytest.approx([57.5 + 50, 1250], abs=0.05)


def test_customize_reaches_every_member():
    def capped(model, case):
        model.add_constraints(
            model["p"].sel(unit="cheap").sum() <= 2 * case.p_load.sel(hour=2).item(), name="cap"
        )

    result = hedged(loads("low", "high"), customize=capped)
    assert result.schedule.p.sel(unit="cheap").sum("hour").values == pytest.approx([180, 240], abs=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_every_feature_at_once_is_no_dearer_than_the_planted_schedule(seed):
    case, schedule = testing.planted(seed, max_buses=4, max_units=5, max_hours=3, features=testing.FEATURES)
    case = scaled(case, "cost_linear", cheap=0.9, dear=1.1)
    result = hedged(case, gap=0.02)
    assert result.lower_bound <= schedule.cost
    assert result.cost <= schedule.cost + 0.02 * abs(schedule.cost)
