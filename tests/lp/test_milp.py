"""Each MILP solver at its limits. One that is not installed is skipped."""

import multiprocessing
from dataclasses import replace

import linopy
import numpy as np
import pytest
from scipy import sparse

from htuc.deadline import Deadline, Stop
from htuc.lp import warm
from htuc.lp.milp import MilpSettings, solve_milp
from htuc.lp.program import LinearProgram, Rows


@pytest.fixture(params=["highs", "scip", "cbc"])
def solver(request):
    if request.param not in linopy.available_solvers:
        pytest.skip(f"{request.param} is not installed")
    return request.param


def market_split(exact):
    """Halve five sums at once, which takes a vast tree. Unless `exact`, fill them as far as can be."""
    weights = np.random.default_rng(0).integers(1, 100, (5, 40)).astype(float)
    half = weights.sum(axis=1) // 2
    rows = Rows(sparse.csr_array(weights), half if exact else np.full(5, -np.inf), half)
    return LinearProgram(-weights.sum(axis=0), np.zeros(40), np.ones(40), np.ones(40, dtype=bool), rows)


def test_a_limit_with_no_incumbent_gives_no_point_and_no_proof(solver):
    found = solve_milp(market_split(exact=True), MilpSettings(solver, nodes=2))
    assert found.x is None
    assert found.bound < 0


def test_the_incumbent_outlives_the_node_limit(solver):
    program = market_split(exact=False)
    found = solve_milp(program, MilpSettings(solver, gap=0, nodes=2))
    assert found.x == pytest.approx(found.x.round(), abs=1e-6)
    assert (program.rows.violation(found.x) < 1e-6).all()
    assert found.bound < program.value(found.x) < 0


def bound_of_a_small_tree():
    return solve_milp(market_split(exact=False), MilpSettings(gap=0, nodes=2)).bound


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_is_forked_after_a_solve_can_solve():
    first = bound_of_a_small_tree()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(bound_of_a_small_tree).get(timeout=60) == first
    assert bound_of_a_small_tree() == first


@pytest.mark.parametrize("width", [0, 1])
def test_a_row_with_no_entry_can_make_it_infeasible(solver, width):
    box = LinearProgram.box(np.ones(width), np.zeros(width), np.ones(width))
    empty = Rows(sparse.csr_array((1, width)), np.ones(1), np.full(1, np.inf))
    found = solve_milp(replace(box, rows=empty), MilpSettings(solver))
    assert (found.x, found.bound) == (None, np.inf)


def test_the_interior_point_fallback_stops_when_the_deadline_passes(monkeypatch):
    """The deadline passes on its second look, so HiGHS's own clock cannot be what stops it."""
    monkeypatch.setattr(warm, "ATTEMPTS", warm.ATTEMPTS[-1:])
    program, looks = market_split(exact=True), iter([False])
    whole = warm.WarmLp(program, Deadline(), np.zeros(5, dtype=bool))
    assert whole.solve() is not None
    monkeypatch.setattr(Deadline, "passed", property(lambda _: next(looks, True)))
    cut = warm.WarmLp(program, Deadline(), np.zeros(5, dtype=bool))
    with pytest.raises(Stop):
        cut.solve()
    assert cut._highs.getInfo().ipm_iteration_count < whole._highs.getInfo().ipm_iteration_count
