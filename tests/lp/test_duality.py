"""The bound that duals prove, against exact arithmetic and against a solver."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htuc.deadline import Deadline
from htuc.lp.duality import dual_bound, implied_bounds, limiting_rows
from htuc.lp.warm import WarmLp
from tests.lp.test_program import program

inf = np.inf
SEEDS = st.integers(0, 2**32 - 1)


def random_program(rng, spread):
    """It has a point, and its entries differ by so many powers of ten."""
    matrix = rng.normal(size=(6, 5)) * 10 ** rng.uniform(0, spread, (6, 5))
    x = rng.normal(size=5) * 10 ** rng.uniform(0, spread, 5)
    least = matrix @ x - rng.choice([1, 2, inf], 6)
    most = matrix @ x + rng.choice([1, 2, inf], 6)
    return program(rng.normal(size=5), x - rng.random(5), x + rng.random(5), matrix, least, most)


def exact_lagrangian(lp, duals):
    total, matrix = Fraction(0), lp.rows.matrix.toarray()
    reduced = list(map(Fraction, lp.cost))
    for dual, row, least, most in zip(duals, matrix, lp.rows.lower, lp.rows.upper, strict=True):
        if np.isfinite(side := least if dual > 0 else most):
            total += Fraction(dual) * Fraction(side)
            reduced = [it - Fraction(dual) * Fraction(entry) for it, entry in zip(reduced, row, strict=True)]
    ends = zip(reduced, lp.lower, lp.upper, strict=True)
    return total + sum(min(cost * Fraction(low), cost * Fraction(high)) for cost, low, high in ends)


@given(SEEDS)
def test_rounding_never_lifts_it_above_the_exact_figure(seed):
    rng = np.random.default_rng(seed)
    lp, duals = random_program(rng, spread=6), rng.normal(size=6) * 10 ** rng.uniform(-3, 3, 6)
    exact = exact_lagrangian(lp, duals)
    assert exact - 1e4 < Fraction(dual_bound(lp, duals)) <= exact


@given(SEEDS)
def test_a_solvers_duals_prove_its_optimum_and_others_prove_less(seed):
    rng = np.random.default_rng(seed)
    lp = random_program(rng, spread=1)
    best = WarmLp(lp, Deadline(), np.zeros(6, dtype=bool)).solve()
    assert dual_bound(lp, best.duals) == pytest.approx(best.value, abs=1e-6)
    assert dual_bound(lp, best.duals + rng.normal(size=6)) <= best.value + 1e-6


@pytest.mark.parametrize("dual", [1.0, 1 + 1e-9, 2.0])
def test_a_cost_with_no_limit_shrinks_a_dual_that_overpays_it(dual):
    """The least t with t ≥ 3x + 1 and x from 2 to 5."""
    epigraph = program([1, 0], [-inf, 2], [inf, 5], [[1, -3]], [1], [inf])
    assert 7 - 1e-9 < dual_bound(epigraph, np.array([dual])) <= 7


def test_a_column_that_can_gain_without_end_leaves_no_bound():
    loose = program([0, 0], [0, 0], [inf, inf], [[1, -1]], [0], [inf])
    assert dual_bound(loose, np.array([1e-12])) == -inf
    assert dual_bound(loose, np.array([np.nan])) == dual_bound(loose, np.array([-5.0])) == 0


def test_bounds_follow_along_a_chain_of_rows_and_stay_open_where_none_follows():
    """b = 2a, c ≥ b + 1, and d is tied to c alone."""
    matrix = [[2, -1, 0, 0], [0, -1, 1, 0], [0, 0, 1, 1]]
    chain = program([0] * 4, [1, -inf, -inf, -inf], [3, inf, inf, inf], matrix, [0, 1, -inf], [0, inf, 10])
    (lower, upper), exact = implied_bounds(chain), [[1, 2, 3, -inf], [3, 6, inf, 7]]
    np.testing.assert_allclose([lower, upper], exact, rtol=1e-11)
    assert (lower <= exact[0]).all()
    assert (upper >= exact[1]).all()


def test_the_limiting_rows_are_the_tightest_for_each_side_that_is_open():
    """b ≤ 3a, b ≤ 2a and b ≥ a; the last row is about a alone, which has its limits."""
    matrix = [[3, -1], [-2, 1], [-1, 1], [1, 0]]
    wedge = program([0, 0], [1, -inf], [3, inf], matrix, [0, -inf, 0, 2], [inf, 0, inf, inf])
    assert limiting_rows(wedge).tolist() == [1, 2]
