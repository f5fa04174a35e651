"""What a linear program works out about itself."""

import numpy as np
from scipy import sparse

from htuc.lp.program import LinearProgram, Rows, implied_bounds

inf = np.inf


def program(cost, lower, upper, matrix, least, most):
    rows = Rows(sparse.csr_array(np.array(matrix, dtype=float)), np.array(least), np.array(most))
    return LinearProgram(*np.array([cost, lower, upper], dtype=float), np.zeros(len(cost), dtype=bool), rows)


def test_bounds_follow_along_a_chain_of_rows_and_stay_open_where_none_follows():
    """b = 2a, c ≥ b + 1, and d is tied to c alone."""
    matrix = [[2, -1, 0, 0], [0, -1, 1, 0], [0, 0, 1, 1]]
    chain = program([0] * 4, [1, -inf, -inf, -inf], [3, inf, inf, inf], matrix, [0, 1, -inf], [0, inf, 10])
    assert np.array(implied_bounds(chain)).tolist() == [[1, 2, 3, -inf], [3, 6, inf, 7]]


def test_without_cost_only_a_column_that_could_drift_keeps_a_trace():
    boxed = program([5, 5, -5, -5], [0, 0, 0, -inf], [1, inf, inf, 1], [[1, 1, 1, 1]], [0], [inf])
    assert np.sign(boxed.without_cost().cost).tolist() == [0, 1, 0, -1]
    assert abs(boxed.without_cost().cost).max() < 1e-4
