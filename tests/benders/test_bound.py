"""The stored duals prove the checked bound with no solver, and nothing makes them prove a wrong one."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import htuc
from htuc import testing
from tests.benders.solving import solved
from tests.cases import edit, one_bus, three_bus

CASE = three_bus(rating=[60.0, np.inf, np.inf], cost_quadratic=[0.02, 0.05, 0], min_up=[1, 3, 1])
SMALL = {"max_buses": 4, "max_units": 4, "max_hours": 4}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("bound") / "result.nc"
    htuc.solve(CASE, gap=1e-5, output=path)
    return path


@pytest.fixture(scope="module")
def result(file):
    return htuc.read_result(file)


@pytest.fixture(scope="module")
def river():
    """Two evening hours, with a twin of the lower turbine."""
    case = htuc.read_case("cascade").isel(hour=slice(17, 19), unit=[0, 1, 2, 3, 3])
    case = case.drop_vars([name for name in case if name.startswith(("forbidden", "exclusive"))])
    return htuc.solve(case.assign_coords(unit=["Coal", "Import", "High", "Low", "Twin"]), gap=0.05, workers=1)


def lp_bound(result):
    table = result.iterations.to_dataframe()
    return table.lower_bound[(table.stage == "bound") & ~table.stage.isin(["lift", "branch"]).cummax()].max()


def test_it_is_the_optimum_of_the_fractions_and_a_tree_gives_the_rest():
    """At 150 MW half of `dear` runs: its cost at no load is 50 in place of 100."""
    result = htuc.solve(one_bus(load=[150.0]), gap=1e-6)
    assert result.checked_bound == pytest.approx(50 + 1000 + 50 + 1500, abs=1e-3)
    assert result.lower_bound == pytest.approx(result.checked_bound + 50, abs=1e-2)
    assert "2,599.99 (from the stored duals; the rest relies on the solver)" in repr(result)


def test_where_nothing_is_left_to_choose_it_is_the_whole_bound():
    result = htuc.solve(one_bus(load=[150.0], must_run=True), gap=1e-6)
    assert result.checked_bound == pytest.approx(result.cost, abs=1e-3)
    assert "(from the stored duals)" in repr(result)


def test_the_file_proves_it_whatever_the_order_and_types_of_labels(result):
    assert htuc.check_bound(CASE, result.duals) == pytest.approx(result.checked_bound, rel=1e-10)
    assert lp_bound(result) * (1 - 1e-6) <= result.checked_bound <= result.cost
    case = CASE.assign_coords(branch=[1, 2, 3]).isel(bus=[2, 0, 1], unit=[1, 2, 0])
    duals = result.duals.assign_coords(branch=["1", "2", "3"]).isel(branch=[1, 2, 0]).transpose()
    assert htuc.check_bound(case, duals) == pytest.approx(result.checked_bound, rel=1e-10)


@pytest.mark.parametrize(
    ("seed", "features"),
    [*((1, [name]) for name in testing.FEATURES if name != "commitment"), (2, testing.FEATURES)],
)
def test_with_each_feature_the_duals_prove_all_that_the_lp_does(seed, features):
    case, planted = testing.planted(seed, features=features, **SMALL)
    result = htuc.solve(case, gap=0.02, workers=1)
    proven = htuc.check_bound(case, result.duals)
    assert lp_bound(result) - 1e-6 * abs(result.cost) <= proven <= planted.cost
    assert result.checked_bound == pytest.approx(min(proven, result.cost), rel=1e-9)


def test_the_stored_planes_limit_the_power_of_the_water_whatever_their_duals(river):
    unpriced = river.duals.assign(plane_dual=0 * river.duals.plane_dual)
    assert -np.inf < htuc.check_bound(river.case, unpriced) < river.checked_bound
    assert (river.duals.plane_dual == 0).sum() >= 2 * 3 * 2  # two sides of three turbines in two hours


def test_each_unit_of_a_count_gets_its_duals_and_planes(river):
    assert lp_bound(river) * (1 - 1e-6) <= htuc.check_bound(river.case, river.duals) <= river.cost
    assert set(river.duals.plane_element.values) - set(river.cuts.plane_element.values) == {"Twin"}


@pytest.mark.parametrize(
    "name", ["dual_water_balance", "dual_p_limits", "price", "voltage_price", "tangent_p"]
)
def test_an_altered_dual_or_cut_proves_less(result, name):
    altered = result.duals.assign({name: result.duals[name] * 1.5 + 1})
    assert htuc.check_bound(CASE, altered) < result.checked_bound - 1


def test_stated_intercepts_count_for_nothing(result, river):
    raised = result.duals.assign(proven_intercept=result.duals.proven_intercept + 1e4)
    assert htuc.check_bound(CASE, raised) == pytest.approx(result.checked_bound, rel=1e-8)
    deeper = river.duals.assign(plane_intercept=river.duals.plane_intercept - 5)
    assert htuc.check_bound(river.case, deeper) <= river.cost
    assert htuc.check_bound(river.case, deeper) == pytest.approx(river.checked_bound, rel=1e-2)


@pytest.mark.parametrize(
    "change",
    [{"cost_linear": [9, 30, 0]}, {"p_load": 0.9 * CASE.p_load}, {"r": 0.0}, {"inflow": 2 * CASE.inflow}],
)
def test_on_a_cheaper_case_they_prove_less_and_that_is_true(result, change):
    case = edit(CASE, **change)
    assert htuc.check_bound(case, result.duals) < min(result.checked_bound - 1, solved(case, gap=0.01).cost)


@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_no_damage_makes_them_prove_more_than_a_schedule_costs(river, data):
    duals = river.duals.copy(deep=True)
    numbers = [name for name, it in duals.items() if it.dtype.kind == "f"]
    for name in data.draw(st.lists(st.sampled_from(numbers), min_size=1, max_size=3)):
        rng = np.random.default_rng(data.draw(st.integers(0, 99)))
        change = data.draw(st.sampled_from([0.01, -3.0, 1e300, np.inf, np.nan]))
        values = duals[name].values
        values[rng.random(values.shape) < 0.3] += change
    assert htuc.check_bound(river.case, duals) <= river.cost


def test_duals_that_do_not_fit_are_refused_by_name(result):
    with pytest.raises(htuc.UsageError, match="holds no duals"):
        htuc.check_bound(CASE, xr.Dataset())
    with pytest.raises(htuc.UsageError, match="another network"):
        htuc.check_bound(one_bus(), result.duals)
    with pytest.raises(htuc.UsageError, match="dual_p_limits of the duals must be numbers by unit, hour"):
        htuc.check_bound(CASE, result.duals.assign(dual_p_limits=1.0))
    with pytest.raises(htuc.UsageError, match="ensemble along future"):
        htuc.check_bound(CASE.assign(p_load=CASE.p_load.expand_dims(future=[1, 2])), result.duals)


def test_a_bound_that_rests_on_algebra_outside_the_case_has_no_duals():
    def cap(model, case):
        model.add_constraints(model["p"].sel(unit="cheap") <= 70, name="cap")

    result = htuc.solve(one_bus(), customize=cap)
    assert np.isfinite(result.lower_bound)
    assert np.isnan(result.checked_bound)
    assert not result.duals.data_vars


def test_it_needs_no_optimisation_solver(file, result):
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["highspy", "clarabel", "ipyopt", "pounce", "pyscipopt", "pyoptsparse"]))
import htuc
result = htuc.read_result({str(file)!r})
print(htuc.check_bound(result.case, result.duals))
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert float(printed) == pytest.approx(result.checked_bound, rel=1e-10)
