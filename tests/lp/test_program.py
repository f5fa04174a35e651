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


def test_a_row_keeps_its_mark_in_any_order_of_entries_and_loses_it_by_the_last_digit():
    values, columns = np.random.default_rng(1).normal(size=(200, 5)), np.tile(np.arange(5), (200, 1))

    def marks(values, columns, side=1.0):
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), 5 * np.arange(201)))
        return Rows(matrix, np.full(200, side), np.full(200, inf)).marks()

    own = marks(values, columns)
    assert (marks(values[:, ::-1], columns[:, ::-1]) == own).all()
    for other in (
        marks(np.nextafter(values, inf), columns),
        marks(values * [-1, -1, 1, 1, 1], columns),
        marks(values, columns[:, ::-1]),
        marks(values, columns, side=-1.0),
    ):
        assert not np.isin(other, own).any()
