"""The proven extremes, against exact arithmetic and dense grids."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval2d

from htuc.patch import Patch, between
from htuc.polynomial import horner

ONE = np.ones(1, dtype=bool)


def curve(coefficients, *arguments):
    return [horner(coefficients, *arguments)], []


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 5))
def test_the_range_holds_every_point_and_little_more(seed, rows, columns):
    random = np.random.default_rng(seed)
    coefficients, boxes = random.normal(size=(4, rows, columns)), np.sort(random.normal(size=(2, 4, 2)))
    least, most = Patch(curve, [coefficients], boxes, np.ones(4, dtype=bool)).extent(1e-4)
    for row in range(4):
        grid = np.meshgrid(*(np.linspace(*box[row], 400) for box in boxes))
        values = polyval2d(*grid, coefficients[row])
        near = 2e-3 * (1 + np.ptp(values))
        assert values.min() - near <= least[row] <= values.min()
        assert values.max() <= most[row] <= values.max() + near


def test_a_peak_between_all_samples_is_found():
    spike = -1e6 * np.polynomial.Polynomial([-1 / np.pi, 1]) ** 2 + 7
    most = Patch(curve, [spike.coef[None]], [np.array([[0.0, 1000.0]])], ONE).extent(1e-6)[1, 0]
    assert 7 <= most <= 7.0001


def test_rounding_is_paid_for_where_large_terms_cancel():
    coefficients = (np.polynomial.Polynomial([-12345.678, 1]) ** 4).coef
    for at in np.linspace(12345, 12346, 20):
        exact = sum(Fraction(term) * Fraction(at) ** power for power, term in enumerate(coefficients))
        least, most = Patch(curve, [coefficients[None]], [np.array([[at, at]])], ONE).extent(0.0)[:, 0]
        assert least <= exact <= most


def test_limits_cut_the_box():
    def disc(radius, x, y):
        return [x + y], between(x * x + y * y, radius)

    box, rings = np.array([[-5.0, 5.0]] * 2), np.array([[0.0, 2.0], [60.0, 70.0]])
    least, most = Patch(disc, [rings], [box, box], np.ones(2, dtype=bool)).extent(1e-3)
    assert (-least[0], most[0]) == (pytest.approx(2.02, abs=0.02), pytest.approx(2.02, abs=0.02))
    assert least[1] > most[1]
