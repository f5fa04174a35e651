"""No valid schedule leaves the ranges of `water_reach`, and `screen` refuses no case that has one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htuc import check
from htuc.case.defaults import complete
from htuc.case.labels import positions
from htuc.case.reach import unit_reach
from htuc.case.schema import POWER_TOLERANCE
from htuc.case.screening import PROOF_MARGIN, screen
from htuc.case.water_reach import water_reach
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.model.master import build_master
from htuc.testing import planted
from htuc.testing.planting.join import RIVER_FEATURES
from tests.case.fitted import fitted
from tests.cases import cascade, edit
from tests.validator.by_hand import pumped

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:htuc")
SEEDS, SETS = (
    st.integers(0, 2**32),
    st.sets(st.sampled_from(RIVER_FEATURES), min_size=1) | st.just(RIVER_FEATURES),
)
ROUNDING = 1e-8


def reach_of(case, margin):
    return water_reach(case, unit_reach(case, margin * POWER_TOLERANCE), margin)


def turbined_flow(case, schedule):
    drawn = positions(case, "unit_reservoir") == np.arange(case.sizes["reservoir"])[:, None]
    return (drawn & (case.kind.values == "hydro")) @ schedule.discharge.values


def escapes(case, schedule, margin, rounding=0.0):
    """By how much each quantity of the schedule leaves its range, where it does."""
    spill, turbined = schedule.spill.values, turbined_flow(case, schedule)
    values = {"volume": schedule.volume.values, "spill": spill, "turbined": turbined}
    values |= {"outflow": turbined + spill, "passable": turbined + spill}
    reach, beyond = reach_of(case, margin), {}
    for name, value in values.items():
        least, most = getattr(reach, name)
        beyond[name] = np.maximum(least - value, value - most).max(initial=0)
    return {name: size for name, size in beyond.items() if not size <= rounding}


def pinched(case, schedule, seed):
    """The case with some of its limits drawn in to the schedule, which leaves the ranges no room."""
    random, changes = np.random.default_rng(seed), {}
    outflow, on = turbined_flow(case, schedule) + schedule.spill.values, schedule.on.values
    for names, values, where in (
        (("volume_min", "volume_max"), schedule.volume.values, True),
        (("outflow_min", "outflow_max"), outflow, True),
        (("spill_max",), schedule.spill.values, True),
        (("p_min", "p_max"), schedule.p.values, on),
    ):
        for name in names:
            chosen = random.random(values.shape) < random.choice([0, 0.3, 1, 1], (len(values), 1))
            changes[name] = np.where(chosen & where, values, case[name].values)
    return edit(case, must_run=on.all(axis=1), reserve=0.0, **changes)


@settings(max_examples=3 * settings().max_examples)
@given(SEEDS, SETS)
def test_a_planted_schedule_is_within_reach(seed, features):
    case, schedule = planted(seed, features=features, max_buses=3, max_reservoirs=5)
    case = complete(case)
    for variant in (case, pinched(case, schedule, seed)):
        assert check(variant, schedule).empty
        assert screen(variant).message.tolist() == []
        assert escapes(variant, schedule, PROOF_MARGIN) == {}
        assert escapes(variant, schedule, 0.0, ROUNDING) == {}


@settings(max_examples=3 * settings().max_examples)
@given(SEEDS)
def test_a_schedule_that_uses_up_the_tolerances_is_within_reach(seed):
    case, schedule = fitted(seed)
    assert escapes(complete(case), schedule, PROOF_MARGIN) == {}


@settings(max_examples=settings().max_examples // 4)
@given(SEEDS)
def test_the_extremes_of_the_master_are_within_reach(seed):
    features = ("pumps", "outflow")
    case = complete(planted(seed, features=features, max_buses=1, max_units=6, max_hours=4).case)
    master, reach = build_master(edit(case, q_min=0.0, q_max=0.0, reserve=0.0)), reach_of(case, 0.0)
    for name in ("volume", "spill", "outflow"):
        for at, column in np.ndenumerate(master[name]):
            for sign, end in zip((1, -1), getattr(reach, name)[:, *at], strict=True):
                cost = sign * (np.arange(master.program.width) == column).astype(float)
                x = solve_milp(replace(master.program, cost=cost), MilpSettings(gap=0)).x
                assert sign * (x[column] - end) > -1e-5, (name, at)


def test_rounding_does_not_rule_out_a_unit_with_a_single_output():
    """0.1 × 3 is a little above 0.3."""
    case = cascade(productivity=[np.nan, 0.1, 1], discharge_min=[0, 3, 0], p_max=[200, 0.3, 30])
    assert reach_of(complete(case), 0.0).turbined[1, 0] == pytest.approx(3)


def test_the_ranges_of_a_cascade_by_hand():
    """Upper has 0.036 hm³ to spare and gets 10 m³/s. Lower gets 10 m³/s in hour one, then Upper's outflow."""
    case = cascade((60, 60), volume_min=[0.464, 0.5], volume_final=None, spill_max=[np.inf, 0])
    reach = reach_of(complete(case), 0.0)
    assert reach.outflow[1] == pytest.approx(np.array([[20, 30], [10, 30]]))
    assert reach.volume[0] == pytest.approx(np.array([[0.464, 0.464], [0.5, 0.5]]))
    assert reach.volume[1] == pytest.approx(np.array([[0.536, 0.572], [0.536, 0.608]]))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            cascade(must_run=True, p_min=[0, 24, 0], outflow_max=[11, 99], inflow=[20, 0], volume_final=None),
            [["outflow_max", "Upper", "1-4", 1]],
        ),
        (cascade(outflow_max=[5, 99]), [["final_volume", "Upper", "4", 0.072]]),
        # At most 30 m³/s are pumped and 10 flow in, for four hours.
        (pumped(volume_max=2, volume_final_min=[1.076, 0])[0], []),
        (pumped(volume_max=2, volume_final_min=[1.1, 0])[0], [["final_volume", "Upper", "4", 0.024]]),
    ],
)
def test_screening_knows_pumps_and_limits_on_outflow(case, expected):
    table = screen(complete(case))
    assert [[*row[:3], round(row[3], 6)] for row in table.values.tolist()] == expected
