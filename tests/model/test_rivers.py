"""With pumps, zones, limits on outflow and a future cost, the master and the validator still agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htuc.benders.problem import Problem
from htuc.case.defaults import complete
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.model.water import in_transit
from htuc.testing import planted
from htuc.testing.planting.join import RIVER_FEATURES
from htuc.validator import check
from tests.validator.by_hand import pumped, river, spilling
from tests.validator.test_future import CHANGES, OPERATING
from tests.validator.test_rivers import PUMP_RULES, RIVER_RULES, SPILLWAYS

ROUNDING = 1e-9


def held(case, schedule):
    """The master, and its best point with the schedule's decisions; None if it refuses them."""
    master = Problem.of(complete(case)).master
    program, x, names = master.program, np.zeros(master.program.width), ("on", "p", "discharge", "spill")
    columns = np.concatenate([master[name].ravel() for name in names])
    x[columns] = np.concatenate([schedule[name].values.ravel() for name in names])
    if ((x < program.lower - ROUNDING) | (x > program.upper + ROUNDING))[columns].any():
        return master, None
    return master, solve_milp(program.fixed(columns, x), MilpSettings(gap=0)).x


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.just(RIVER_FEATURES) | st.sets(st.sampled_from(RIVER_FEATURES), min_size=1))
def test_the_master_admits_a_planted_schedule_at_its_cost(seed, features):
    case, schedule = planted(seed, features=features, max_buses=3)
    master, x = held(case, schedule)
    assert x is not None
    assert master.value(x) == pytest.approx(schedule.attrs["cost"], rel=1e-8, abs=1e-4)
    assert x[master["volume"]] == pytest.approx(schedule.volume.values, abs=1e-8)
    on_its_way = in_transit(complete(case), x[master["outflow"]], x[master["spill"]])
    assert check(case, schedule.assign(in_transit=("reservoir", on_its_way))).empty


@pytest.mark.parametrize(
    ("plan", "changes"),
    [
        (plan, changes)
        for plan, rules in ((river, RIVER_RULES), (pumped, PUMP_RULES))
        for changes, misses in rules
        if misses and misses[0][0] != "water_balance"  # The master finds its own volumes.
    ],
)
def test_the_master_refuses_what_the_validator_does(plan, changes):
    assert held(*plan(**changes))[1] is None


@pytest.mark.parametrize(("changes", "lower", "_"), SPILLWAYS)
def test_the_master_follows_the_spill(changes, lower, _):
    master, x = held(*spilling(lower, **changes))
    assert x[master["volume"]][1] == pytest.approx(lower)


@pytest.mark.parametrize(("planned", "change"), CHANGES)
def test_the_master_charges_the_change_of_the_future_cost(planned, change):
    master, x = held(*planned)
    assert master.future_cost_change(x) == pytest.approx(change, abs=1e-6)
    assert master.value(x) == pytest.approx(OPERATING + change)
