"""What a linear program works out about itself."""

import numpy as np
import pytest
from scipy import sparse

from htuc.lp.program import LinearProgram, Rows, reduce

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


@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_that_holds_only_at_its_columns_bounds_pins_them(sign):
    """A unit whose start-up ramp is its least output has no reserve to give."""
    sides = np.sort(sign * np.array([[-inf, 20], [5, inf]]))
    rows = sign * np.array([[1, 1, 0], [0, 1, 1]]), *sides.T
    tight = program([0, 0, 1], [20, 0, 0], [50, 30, 30], *rows)
    found = reduce(tight, keep_columns=np.arange(3))
    assert found.columns.tolist() == [2]
    assert found.expand(found.program.lower).tolist() == [20, 0, 5]
    assert len(found.rows) == 0
    loose = program([0, 0, 1], [19.999, 0, 0], [50, 30, 30], *rows)
    assert reduce(loose, keep_columns=np.arange(3)).columns.tolist() == [0, 1, 2]
    assert reduce(tight, np.arange(3), keep_rows=np.array([0])).rows.tolist() == [0, 1]


def test_two_rows_that_pin_a_column_at_both_its_bounds_conflict():
    assert reduce(program([0, 0, 0], [0] * 3, [1] * 3, [[1, 1, 0], [0, 1, 1]], [2, -inf], [inf, 0])) is None
