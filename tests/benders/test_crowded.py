"""The route of very many turbines, which searches at fixed heads, on cases small enough to check."""

from unittest.mock import patch

import numpy as np
import pytest

import htuc
from htuc.benders.audit import audit
from htuc.testing import planted
from htuc.testing.planting.join import RIVER_FEATURES
from tests.benders.solving import solved
from tests.cases import high_dam


def as_if_crowded():
    return patch("htuc.benders.problem.MOST_TIED", 0)


def first_cost(result):
    """That of the first schedule, which `sketch` must have proposed."""
    table = result.iterations.to_dataframe()
    first = table.cost.first_valid_index()
    assert "sketch" in set(table.stage.loc[:first])
    assert not {"round", "alternate"} & set(table.stage.loc[:first])
    return table.cost[first]


def test_the_first_sketch_is_near_the_optimum_and_the_bound_holds():
    case = high_dam()
    with as_if_crowded():
        result = solved(case, gap=1e-3)
    best = solved(case, gap=1e-3)
    assert first_cost(result) == pytest.approx(best.cost, rel=0.01)
    assert 0.99 * best.cost < result.lower_bound <= best.cost
    assert audit(case, result.cuts).empty


def test_a_flooded_plant_spills_by_turns_since_its_tailrace_rises_ever_more_slowly():
    flooded = {"inflow": 500.0, "spill_max": 800.0, "tailrace": [[20.0, 0.12, -5e-5]]}
    case = high_dam(load=(200.0,) * 4, cost_quadratic=0.0, **flooded)
    with as_if_crowded():
        result = solved(case, gap=0.05)
    even = solved(case.assign(spill_max=case.spill_max * 0.5), gap=0.05)
    assert first_cost(result) < 0.99 * even.cost
    assert np.ptp(result.schedule.spill.values) > 500


def test_a_conflict_at_fixed_heads_proves_nothing():
    """The turbines reach 43 MW only once the lake has risen."""
    case = high_dam(load=(100.0,) * 6, inflow=220.0, volume_initial=0.0, volume_final=np.nan)
    case["p_min"] = (("unit", "hour"), np.outer([0, 1, 1], [0, 0, 0, 0, 0, 43.0]))
    case["must_run"] = case.p_min > 0
    with as_if_crowded():
        assert solved(case, gap=0.01).schedule.p.sel(unit="east")[-1] > 42.99


@pytest.mark.parametrize("seed", [2, 5])
def test_a_planted_case_gets_a_schedule_and_a_bound_below_its_own(seed):
    case, schedule = planted(seed, max_hours=4, features=RIVER_FEATURES)
    with as_if_crowded():
        result = htuc.solve(case, gap=0.02)
    assert htuc.check(case, result.schedule).empty
    assert result.lower_bound <= result.cost <= schedule.cost
