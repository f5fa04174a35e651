"""What shortens the way to a first schedule and a first bound on a large grid."""

from unittest.mock import patch

import numpy as np
import pytest

import htuc
from htuc.benders.price_cuts.cutting import CuttingLp
from htuc.benders.price_cuts.nearest import nearest
from htuc.benders.price_cuts.state import State
from htuc.benders.price_cuts.steps.relax import relax
from htuc.benders.price_cuts.wants import further_units
from htuc.benders.run import Run
from htuc.deadline import Stop
from htuc.lp.interior import InteriorLp
from htuc.testing import planted
from tests.benders.runs import run_of
from tests.benders.solving import solved
from tests.cases import build, two_bus


def seeded(case):
    state = State(run_of(case))
    state.pricing.seed()
    return state


@pytest.mark.parametrize(("rating", "wanted"), [(np.inf, [0, 0, 0]), (100.0, [0, 1, 0]), (70.0, [0, 1, 1])])
def test_an_hour_wants_a_further_unit_only_where_a_line_cannot_carry_its_load(rating, wanted):
    state = seeded(two_bus(load=(60.0, 110.0, 80.0), rating=rating, p_max=200.0))
    reference = state.local.reference(state.local.solve(1e-4, 4))
    cheap_alone = np.array([[1.0] * 3, [0.0] * 3])
    assert further_units(state, reference, cheap_alone).tolist() == [[0, 0, 0], wanted]


def test_an_hour_buys_no_unit_for_economy():
    state = seeded(two_bus(load=(60.0, 110.0), p_max=200.0))
    reference = state.local.reference(state.local.solve(1e-4, 4))
    assert not further_units(state, reference, np.array([[0.0, 0.0], [1.0, 1.0]])).any()


@pytest.mark.parametrize(("least", "milps", "running"), [(10.0, 1, [1, 1, 0]), (45.0, 2, [0, 1, 0])])
def test_a_rounding_frees_the_settled_units_only_if_the_others_cannot_keep_the_balance(least, milps, running):
    """The second unit is wanted at any price. Beside the first, it may give more than the load."""
    units = {
        "unit_bus": "A",
        "p_min": [10.0, least, 10.0],
        "p_max": 100.0,
        "cost_linear": 10.0 + np.arange(3),
    }
    state = seeded(
        build(hours=1, bus=["A"], unit=["a", "b", "c"], p_load=[[50.0]], initial_hours=5.0, **units)
    )
    x, wanted = np.zeros(state.problem.master.program.width), np.array([[1.0], [1], [0]])
    x[state.outer.on], x[state.outer.p] = [[1], [0.2], [0]], [[40], [10], [0]]
    with patch.object(Run, "milp", autospec=True, side_effect=Run.milp) as milp:
        found = nearest(state, x, wanted, np.array([[0.1], [1], [1]]), np.ones((3, 1)))
    assert (milp.call_count, found[state.outer.on].ravel().round().tolist()) == (milps, running)


def test_a_run_that_is_stopped_between_two_passes_keeps_the_bound_of_the_first():
    state, values, optimum = seeded(htuc.read_case("wscc9")), [], Run.optimum

    def twice(run, lp):
        if len(values) == 2:
            raise Stop("time limit")
        values.append(optimum(run, lp))
        return values[-1]

    next(relax(state))
    with patch.object(Run, "optimum", twice), pytest.raises(Stop):
        state.prove(8)
    assert state.run.proven == values[1].value > values[0].value
    assert state.run.duals.bound >= values[1].value * (1 - 1e-6)


@pytest.mark.parametrize("name", ["wscc9", "secured"])
def test_the_proven_master_starts_where_the_search_is_and_keeps_none_of_its_intercepts(name):
    case = htuc.read_case("wscc9") if name == "wscc9" else planted(1, features=["contingencies"]).case
    state = seeded(case)
    next(relax(state))
    for cuts in [state.pricing.cuts, *([state.guard.cuts] if state.guard else [])]:
        assert len(cuts)
        cuts.intercepts[:, 1] -= 5
    fresh, heir = CuttingLp(state.run, state.outer, proven=True), state.proven
    assert len(heir.program.rows) > len(fresh.program.rows)
    assert heir.solve(1e-7, 50).value == pytest.approx(fresh.solve(1e-7, 50).value, rel=1e-6)


@pytest.mark.parametrize(("dear", "passes"), [(0.0, 2), (np.inf, 4)])
def test_a_pass_that_gains_too_little_is_the_last_only_if_it_was_dear(dear, passes):
    state, seen = seeded(htuc.read_case("wscc9")), []
    with patch("htuc.benders.price_cuts.cutting.DEAR", dear):
        state.local.solve(1e-9, 4, least_gain=lambda it: seen.append(it) or 1e9)
    assert len(seen) == passes


def test_on_a_wide_grid_the_sdp_takes_a_few_hours_and_the_dispatch_takes_all_at_once():
    case = htuc.read_case("wscc9")
    with patch("htuc.benders.problem.MOST_BUSES", 0):
        result = solved(case, gap=0.005)
        state = seeded(case)
        assert isinstance(state.run.repeated_lp(state.outer.program), InteriorLp)
        assert {len(state.pricing.sample(state.hours[3:])) for _ in range(6)} == {3, 4}
    assert result.gap <= 0.005
    assert "plan" not in result.iterations.stage
