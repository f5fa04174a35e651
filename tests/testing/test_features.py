"""A planted case has the features that were asked for, and no others, in their awkward forms too."""

import re
import warnings
from functools import cache
from itertools import chain

import numpy as np
import pytest
import xarray as xr
from numpy.polynomial.polynomial import polyder, polyval

import htuc
from htuc.case.checks import warn_about
from htuc.case.curves import has_curve, has_future_cost, heights, output_polynomials
from htuc.case.defaults import complete
from htuc.testing import FEATURES, planted
from htuc.validator import cost_breakdown
from tests.testing.test_planted import has_twins

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
SETS = [*((name,) for name in FEATURES), FEATURES]


@cache
def sample(features):
    drawn = [planted(seed, features=features) for seed in range(40 if features == FEATURES else 10)]
    return [(complete(case), schedule) for case, schedule in drawn]


def cuts_the_range(case):
    start, end = case.forbidden_p_from, case.forbidden_p_to
    return (start < end) & (start < case.p_max) & (end > case.p_min)


def has_commitment(case):
    return (case.held_off | (case.fast_start != case.kind.isin(["hydro", "pump"]))).any()


def has_maintenance(case):
    """A given commitment also makes `must_run` vary."""
    varying = [case.q_max.clip(max=1e9), case.must_run & ~has_commitment(case)]
    return ~case.available | (np.diff(varying) != 0).any()


HAS = {
    "head": has_curve,
    "zones": cuts_the_range,
    "pumps": lambda case: case.kind == "pump",
    "outflow": lambda case: np.isfinite(case.outflow_max) | np.isfinite(case.outflow_ramp),
    "future": has_future_cost,
    "storage": lambda case: case.kind == "storage",
    "maintenance": has_maintenance,
    "valves": lambda case: case.valve_amplitude,
    "services": lambda case: "service" in case.dims,
    "rules": lambda case: "group" in case.dims,
    "shedding": lambda case: np.isfinite(case.shed_cost),
    "links": lambda case: "link" in case.dims,
    "controls": lambda case: case.tap_max.notnull(),
    "outages": lambda case: ~case.in_service,
    "corridors": lambda case: "corridor" in case.dims,
    "commitment": has_commitment,
    "contingencies": lambda case: "contingency" in case.dims,
}


@pytest.mark.parametrize("features", SETS, ids="+".join)
def test_the_case_has_just_those_features_and_the_schedule_is_valid(features):
    for case, schedule in sample(features):
        has = {name for name in FEATURES if np.any(HAS[name](case))}
        assert set(features) - {"contingencies"} <= has <= set(features), case.name
        assert htuc.check(case, schedule).empty, case.name


def test_few_planted_schedules_survive_no_loss_at_all():
    assert all("contingency" in case.dims for case, _ in sample(("contingencies",)))
    assert np.mean(["contingency" in case.dims for case, _ in sample(FEATURES)]) > 0.9


def test_only_awkward_curves_may_be_warned_of():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", htuc.CaseWarning)
        for seed in range(20):
            htuc.read_case(planted(seed, features=set(FEATURES) - {"head"}).case)
    assert [str(warning.message) for warning in caught] == []


def test_a_unit_that_is_said_never_to_run_is_off_in_the_planted_schedule():
    named = []
    for case, schedule in sample(FEATURES):
        with warnings.catch_warnings(record=True, action="always") as caught:
            warn_about(case)
        found = (re.search(r"unit (\S+) .*can never run", str(notice.message)) for notice in caught)
        named += [schedule.on.sel(unit=match[1]) for match in found if match]
    assert named
    assert not any(on.any() for on in named)


@pytest.mark.parametrize("sizes", [(3, 4, 1, 1), (3, 5, 5, 2), (30, 30, 6, 24)])
def test_a_case_is_valid_and_no_larger_than_asked(sizes):
    asked = dict(zip(("max_buses", "max_units", "max_reservoirs", "max_hours"), sizes, strict=True))
    for seed in range(5):
        case, schedule = planted(seed, features=FEATURES, **asked)
        assert np.less_equal([case.sizes[dim] for dim in ("bus", "unit", "reservoir", "hour")], sizes).all()
        assert htuc.check(case, schedule).empty


def test_the_order_of_the_features_does_not_matter():
    xr.testing.assert_identical(planted(3, features=FEATURES).case, planted(3, features=FEATURES[::-1]).case)


def test_the_cost_includes_the_change_of_the_future_cost():
    for case, schedule in sample(("future",)):
        operating = cost_breakdown(case, schedule).to_dataarray().sum().item()
        without = schedule.assign_attrs(cost=operating)
        assert htuc.check(case, without).constraint.tolist() == ["reported_cost"]


def test_turbines_with_curves_have_believable_efficiencies():
    for case, schedule in sample(FEATURES):
        volume, discharge, spill = (schedule[name].values for name in ("volume", "discharge", "spill"))
        power = 0.00981 * heights(case, volume, discharge, spill)["head"] * discharge
        running = has_curve(case)[:, None] & (discharge > 0.2 * case.discharge_max.values[:, None])
        assert (abs(schedule.p.values[running] / power[running] - 0.8) < 0.2).all()


def bends_upward(case, schedule):
    head = heights(case, *(schedule[name].values for name in ("volume", "discharge", "spill")))["head"]
    curves = zip(output_polynomials(case), head[:, 0], case.discharge_max.values, strict=True)
    return [
        polyval(0.7 * most, polyder(polyval(at, curve.T), 2)) > 1e-9
        for (curve, at, most), curved in zip(curves, has_curve(case), strict=True)
        if curved
    ]


def level_moves(case, schedule):
    found = heights(case, *(schedule[name].values for name in ("volume", "discharge", "spill")))
    return np.ptp(found["level"], axis=1) > 0.1 * np.nanmax(found["head"])


def overlap(case, _):
    start, end = (case[f"forbidden_p_{side}"] for side in ("from", "to"))
    return (start[:, 0] < start[:, 1]) & (start[:, 1] < end[:, 0])


def together(case, kinds):
    groups = set(case.exclusive_group.values) - {""}
    return any(set(case.kind.values[case.exclusive_group == group]) == kinds for group in groups)


TRAITS = {
    "a curve that is not concave": bends_upward,
    "a level that moves much": level_moves,
    "a tailrace that turns down": lambda case, _: (case.tailrace[:, 2] < 0) & (case.tailrace[:, 3] == 0),
    "no head limits": lambda case, _: has_curve(case) & np.isinf(case.head_min) & np.isinf(case.head_max),
    "head limits on a line": lambda case, _: case.productivity.notnull() & np.isfinite(case.head_min),
    "a curve from no discharge": lambda case, _: has_curve(case) & (case.discharge_min == 0),
    "twins with a curve": lambda case, _: has_twins(case, lambda unit: unit.efficiency.notnull().any()),
    "zones that overlap": overlap,
    "zones out of order": lambda case, _: case.forbidden_p_from.diff("zone") < 0,
    "padding first": lambda case, _: case.forbidden_p_to[:, 0].isnull() & case.forbidden_p_to[:, 1].notnull(),
    "a zone round zero": lambda case, _: (case.forbidden_p_from < 0) & (case.forbidden_p_to > 0),
    "a zone on a pump": lambda case, _: (case.kind == "pump") & case.forbidden_discharge_to.notnull(),
    "output at a zone's end": lambda case, schedule: schedule.p == case.forbidden_p_to,
    "a canal in use": lambda case, schedule: (case.productivity == 0) & (schedule.discharge > 0),
    "a pump in use": lambda case, schedule: (case.pump_source != "") & (schedule.p < 0),
    "an unlimited source": lambda case, schedule: (case.pump_source == "") & (schedule.p < 0),
    "a pump-turbine": lambda case, _: together(case, {"hydro", "pump"}),
    "thermal modes": lambda case, _: together(case, {"thermal"}),
    "spill that goes elsewhere": lambda case, schedule: (
        (case.spill_to != "") & (case.spill_to != case.downstream) & (schedule.spill > 0)
    ),
    "a dead bus": lambda case, schedule: (schedule.vm == 0) & (case.p_load == 0),
    "a load that is cut off": lambda case, schedule: (schedule.vm == 0) & (case.p_load > 0),
    "a step in use": lambda case, schedule: (case.tap_step > 0) & (schedule.tap != case.tap),
    "a lossy link, backward": lambda case, schedule: (case.link_loss > 0) & (schedule.link_p < 0),
    "a stop that only an outage allows": lambda case, schedule: (
        ~case.available & (schedule.p.shift(hour=1) > case.shutdown_ramp)
    ),
    "one cut": lambda case, _: case.sizes["future_cut"] == 1,
    "many cuts": lambda case, _: case.sizes["future_cut"] > 5,
}


@pytest.mark.parametrize("trait", TRAITS)
def test_each_trait_occurs(trait):
    drawn = chain.from_iterable(map(sample, (FEATURES, ("head",))))
    assert any(np.any(TRAITS[trait](case, schedule)) for case, schedule in drawn)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": ["tides"]}, r"features is \['tides'\]; it must be a list of names from head, zones"),
        ({"features": "head"}, "features is 'head'; it must be a list"),
        ({"features": None}, "features is None; it must be a list"),
        ({"features": ["head"], "max_reservoirs": 0}, "max_reservoirs is 0; .* from 1"),
        ({"features": ["zones"], "max_units": 1}, "max_units is 1; .* from 2"),
        ({"features": ["pumps"], "max_units": 2}, "max_units is 2; .* from 3"),
        ({"features": ["links"], "max_buses": 2}, "max_buses is 2; .* from 3"),
    ],
)
def test_features_that_cannot_be_had_are_refused(arguments, message):
    with pytest.raises(htuc.UsageError, match=message):
        planted(0, **arguments)
