"""Planted cases keep their promises: a valid schedule at its stated cost, repeatable, with every feature."""

import numpy as np
import pytest
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import htuc
from htuc.case.defaults import complete
from htuc.case.labels import positions, step_hours
from htuc.case.schema import FIRST_NAMES, KINDS, VARIABLES
from htuc.testing import FEATURES, planted

SEEDS = range(40)


@pytest.fixture(scope="module")
def sample():
    return [planted(seed) for seed in SEEDS]


@pytest.fixture(scope="module")
def completed(sample):
    return [complete(case) for case, _ in sample]


@pytest.fixture(scope="module")
def with_all():
    return [complete(planted(seed, features=FEATURES).case) for seed in SEEDS]


def islands(case):
    ends = positions(case, "from_bus"), positions(case, "to_bus")
    return connected_components(coo_array((np.ones(len(ends[0])), ends), [case.sizes["bus"]] * 2))[0]


def twins(case):
    """The positions of each group of units that are equal in all but `initial_hours`."""
    names = [
        name for name, declared in VARIABLES.items() if declared.on == "unit" and name != "initial_hours"
    ]
    groups = {}
    for unit in range(case.sizes["unit"]):
        groups.setdefault(tuple(case[name].values[unit].tobytes() for name in names), []).append(unit)
    return [group for group in groups.values() if len(group) > 1]


def has_twins(case, holds):
    return any(holds(case.isel(unit=group[0])) for group in twins(case))


def is_plain(unit):
    ramps = [unit[name] for name in ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")]
    return np.isinf(ramps).all() and unit.startup_lag.count() <= 1 and unit.min_up > 1 and unit.min_down > 1


TRAITS = {
    "loops": lambda case: case.sizes["branch"] > case.sizes["bus"],
    "islands": lambda case: islands(case) > 1,
    "buses without load": lambda case: (case.p_load == 0).all("hour"),
    "a large shift within angle limits": lambda case: (
        (abs(case["shift"]) > 100) & (case.angle_max - case.angle_min < 30)
    ),
    "the first kinds": lambda case: set(case.kind.values) == set(KINDS) - {"pump", "storage"},
    "half-hour steps": lambda case: step_hours(case) == 0.5,
    "no water": lambda case: case.sizes["reservoir"] == 0,
    "a shared reservoir": lambda case: (case.kind == "hydro").sum() > case.sizes["reservoir"],
    "a fractional delay": lambda case: case.delay % step_hours(case) > 0,
    "a free final volume": lambda case: case.volume_final.isnull() & case.volume_final_min.isnull(),
    "a unit that was off": lambda case: case.initial_hours < 0,
    "plain twins": lambda case: has_twins(case, is_plain),
    "twins with ramps": lambda case: has_twins(case, lambda unit: np.isfinite(unit.ramp_up)),
}


@pytest.mark.filterwarnings("error::htuc.CaseWarning")
def test_the_planted_schedule_is_valid(sample):
    for case, schedule in sample:
        assert htuc.check(htuc.read_case(case), schedule).empty, case.name


def test_the_cost_is_that_of_the_schedule(sample):
    for case, schedule in sample[:5]:
        wrong = schedule.assign_attrs(cost=1.00001 * schedule.attrs["cost"])
        assert htuc.check(case, wrong)["constraint"].tolist() == ["reported_cost"]


@pytest.mark.parametrize("sizes", [(1, 1, 0, 1), (2, 3, 1, 1), (2, 2, 5, 2), (40, 30, 6, 24)])
def test_a_case_is_valid_and_no_larger_than_asked(sizes):
    most = dict(zip(("bus", "unit", "reservoir", "hour"), sizes, strict=True))
    asked = dict(zip(("max_buses", "max_units", "max_reservoirs", "max_hours"), sizes, strict=True))
    for seed in range(5):
        case, schedule = planted(seed, **asked)
        assert all(case.sizes.get(dim, 0) <= size for dim, size in most.items())
        assert htuc.check(case, schedule).empty


def test_the_seed_decides_the_case(sample):
    for again, first in zip(planted(7), sample[7], strict=True):
        xr.testing.assert_identical(again, first)
    assert len({schedule.attrs["cost"] for _, schedule in sample}) == len(sample)


@pytest.mark.parametrize("name", VARIABLES)
def test_each_variable_leaves_its_default_and_varies_along_its_second_dimension(name, with_all):
    declared = VARIABLES[name]
    given = [case[name].where(case[name] != declared.default) for case in with_all if name in case]
    assert any(values.count() for values in given)
    if declared.along:
        varied = (case[name].astype(float) for case in with_all) if declared.type == "flag" else given
        assert any((abs(np.diff(values.where(np.isfinite(values)))) > 0).any() for values in varied)


@pytest.mark.parametrize("trait", TRAITS)
def test_each_trait_occurs(trait, completed):
    assert any(np.any(TRAITS[trait](case)) for case in completed)


def test_without_features_a_case_has_only_the_first_variables(sample):
    assert {name for case, _ in sample for name in case.data_vars} == FIRST_NAMES


def test_some_cases_have_identical_units_and_those_run_differently(sample, completed):
    groups = [twins(case) for case in completed]
    assert 0.15 < np.mean([bool(found) for found in groups]) < 0.55
    for (_, schedule), found in zip(sample, groups, strict=True):
        for group in found:
            assert 1 < len(np.unique(schedule.on.values[group], axis=0)) <= len(group) <= 4


@pytest.mark.parametrize("name", ["seed", "max_buses", "max_units", "max_reservoirs", "max_hours"])
@pytest.mark.parametrize("value", [-1, 2.5, "3", None])
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(htuc.UsageError, match=f"{name} is .*whole number from"):
        planted(**{"seed": 0, name: value})


def test_a_seed_may_be_a_numpy_integer(sample):
    assert planted(np.int64(3)).case.identical(sample[3].case)
