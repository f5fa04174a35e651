"""The interior-point LP of long horizons, against the simplex method."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from htuc.deadline import Deadline
from htuc.lp.interior import InteriorLp
from htuc.lp.program import LinearProgram, Rows
from htuc.lp.warm import WarmLp


def drawn_program(seed):
    """Feasible at a drawn point, with pinned and unbounded columns, and rows of every kind."""
    rng = np.random.default_rng(seed)
    point, matrix = rng.uniform(0, 5, 12), rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.5)
    room = np.array([[0, 0, 1, 1, 1, np.inf, np.inf, 2], [0, 0, np.inf, np.inf, 1, 1, 1, 2]])
    rows = Rows(sparse.csr_array(matrix), matrix @ point - room[0], matrix @ point + room[1])
    lower, upper, cost = np.zeros(12), np.full(12, 5.0), rng.normal(size=12)
    lower[0] = upper[0] = point[0]
    upper[-3:], cost[-3:] = np.inf, 100 * abs(cost[-3:]) + 100
    return LinearProgram(cost, lower, upper, np.zeros(12, dtype=bool), rows, 7.0)


def both(program):
    return InteriorLp(program, Deadline()), WarmLp(program, Deadline(), np.zeros(8, dtype=bool))


@given(st.integers(0, 10**6))
def test_the_interior_value_follows_the_simplex_value_through_every_change(seed):
    lps = both(drawn_program(seed))
    far = Rows.at_least(np.array([[1]]), np.array([[1.0]]), np.array([-9.0]), 12)
    for name, *arguments in [
        ("add_rows", far),
        ("remove_rows", np.arange(9) == 8),
        ("remove_rows", np.arange(8) == 0),
        ("set_costs", np.array([2]), np.array([-3.0])),
        ("set_bounds", np.array([2]), np.array([-1.0]), np.array([9.0])),
    ]:
        for lp in lps:
            getattr(lp, name)(*arguments)
        interior, simplex = (lp.solve() for lp in lps)
        assert interior.value == pytest.approx(simplex.value, rel=1e-4, abs=1e-3)
        assert interior.value <= simplex.value + 1e-6
        assert len(interior.duals) == len(simplex.duals)


@pytest.mark.parametrize("seed", range(5))
def test_rows_that_cannot_bind_do_not_drive_it_to_the_simplex_method(seed):
    program = drawn_program(seed)
    far = Rows.at_least(np.array([[1, 11], [2, 11]]), np.ones((2, 2)), np.full(2, -1e14), 12)
    with patch("htuc.lp.interior.WarmLp", side_effect=AssertionError):
        interior = InteriorLp(program.with_rows(far), Deadline()).solve()
    assert interior.value == pytest.approx(both(program)[1].solve().value, rel=1e-4, abs=1e-3)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_an_interior_method_that_stops_early_can_only_lower_the_value(seed):
    with patch("htuc.lp.interior.TOLERANCE", 0.05):
        interior, simplex = (lp.solve() for lp in both(drawn_program(seed)))
    assert interior.value <= simplex.value + 1e-6


def test_infeasibility_is_left_to_the_simplex_method():
    program = drawn_program(0)
    beyond = Rows.at_least(np.array([[1]]), np.array([[1.0]]), np.array([6.0]), 12)
    lp = InteriorLp(replace(program, rows=program.rows + beyond), Deadline())
    assert lp.solve() is None
    assert lp.infeasible
