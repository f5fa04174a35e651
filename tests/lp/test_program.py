"""What a linear program works out about itself."""

import numpy as np
from scipy import sparse

from htuc.lp.program import LinearProgram, Rows

inf = np.inf


def program(cost, lower, upper, matrix, least, most):
    rows = Rows(sparse.csr_array(np.array(matrix, dtype=float)), np.array(least), np.array(most))
    return LinearProgram(*np.array([cost, lower, upper], dtype=float), np.zeros(len(cost), dtype=bool), rows)


def test_without_cost_only_a_column_that_could_drift_keeps_a_trace():
    boxed = program([5, 5, -5, -5], [0, 0, 0, -inf], [1, inf, inf, 1], [[1, 1, 1, 1]], [0], [inf])
    assert np.sign(boxed.without_cost().cost).tolist() == [0, 1, 0, -1]
    assert abs(boxed.without_cost().cost).max() < 1e-4
