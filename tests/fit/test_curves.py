"""Fits against polynomials that are known, exact arithmetic, and NumPy's own fit."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import htuc
from htuc import CaseError, CaseWarning, UsageError, fit
from htuc.case.checks import check_case

pytestmark = pytest.mark.filterwarnings("error::htuc.CaseWarning")
Q, H = (axis.ravel() for axis in np.meshgrid(np.linspace(60, 200, 6), np.linspace(90, 110, 4)))
HILL = 0.93 - 1e-5 * (Q - 150) ** 2 - 1e-4 * (H - 100) ** 2


def exact_error(found, volume, level):
    terms = [Fraction(term) for term in found.coefficients.values]
    return max(
        abs(float(sum(term * Fraction(at) ** power for power, term in enumerate(terms)) - Fraction(value)))
        for at, value in zip(volume, level, strict=True)
    )


def test_the_public_names():
    assert htuc.fit.__all__ == ["Fit", "efficiency", "forebay", "production", "tailrace"]


def test_a_line_through_three_points_by_hand():
    found = fit.tailrace([200, 0, 100], pd.Series([12, 10, 11.3]), degree=1)
    np.testing.assert_allclose(found.coefficients, [10.1, 0.01])
    assert (found.worst_error, found.worst_at) == (pytest.approx(0.2), {"outflow": 100})
    assert str(found) == "tailrace for outflow 0 to 200: worst error 0.2 m at outflow 100"


def test_a_large_reservoir_is_fitted_as_numpy_fits_it():
    volume = np.linspace(27_000, 54_000, 30)
    level = 300 + 0.4 * np.sqrt(volume)
    found = fit.forebay(volume, level, degree=4)
    np.testing.assert_allclose(
        found.coefficients, np.polynomial.Polynomial.fit(volume, level, 4).convert().coef
    )
    assert found.worst_error == pytest.approx(exact_error(found, volume, level), abs=1e-11)
    assert (found.coefficients.dims, found.range) == (("degree",), {"volume": (27_000, 54_000)})


def test_digits_that_the_raw_coefficients_lose_are_in_the_error():
    volume = np.linspace(10_000, 10_010, 30)
    with pytest.warns(CaseWarning) as notices:
        found = fit.forebay(volume, 100 + np.sqrt(volume - 9_999), degree=7)
    assert any("to rounding" in str(notice.message) for notice in notices)
    assert found.worst_error > 1  # on scaled axes it is below a millimetre


def test_a_hill_chart_gives_its_own_coefficients():
    found = fit.efficiency(Q, H, HILL)
    expected = [[0.93 - 0.225 - 1, 0.02, -1e-4], [3e-3, 0, 0], [-1e-5, 0, 0]]
    np.testing.assert_allclose(found.coefficients, expected, atol=1e-12)
    assert found.coefficients.dims == ("discharge_degree", "head_degree")
    assert found.range == {"discharge": (60, 200), "head": (90, 110)}


def test_one_degree_limits_the_sum_of_the_powers_and_a_pair_each():
    p = 0.009 * Q * H - 1e-6 * Q**2 * H
    np.testing.assert_allclose(
        fit.production(Q, H, p, degree=(2, 1)).coefficients, [[0, 0], [0, 0.009], [0, -1e-6]], atol=1e-10
    )
    assert fit.production(Q, H, p).coefficients[2, 1] == 0
    one_head = fit.production([10, 20], [50, 50], [4, 9], degree=(1, 0))
    np.testing.assert_allclose(one_head.coefficients, [[-1], [0.5]])


def test_a_wrong_point_is_found():
    found = fit.efficiency(Q, H, HILL - 0.02 * (np.arange(24) == 8))
    assert found.worst_at == {"discharge": Q[8], "head": H[8]}


@pytest.mark.parametrize(
    ("curve", "columns", "degree", "cause"),
    [
        (
            fit.forebay,
            ([1, 1, 2], [5, 6, 7]),
            2,
            "needs 3 or more distinct values of it, and the points have 2",
        ),
        (fit.forebay, ([], []), 0, "the points have 0"),
        (fit.forebay, ([1, 2, 3], [5, np.nan, 7]), 1, "level is nan at point 2"),
        (fit.forebay, ([1, 2, np.inf], [5, 6, 7]), 1, "volume is inf at point 3"),
        (fit.forebay, (np.ma.masked_equal([1, -9, 3], -9), [5, 6, 7]), 1, "volume is nan at point 2"),
        (fit.forebay, ([1, 2, 3], [5, 6]), 1, "volume has 3, level has 2"),
        (fit.forebay, (["1,5", "2"], [5, 6]), 1, "volume must hold numbers"),
        (fit.forebay, ([1, 2], [5, 6]), 12, "from 0 to 11"),
        (fit.forebay, ([1, 2], [5, 6]), 1.5, "a whole number"),
        (fit.forebay, ([1, 2], [5, 6]), (1, 1), "a whole number"),
        (fit.tailrace, ([-1, 2], [5, 6]), 1, "outflow is -1 at point 1"),
        (fit.efficiency, (Q, H, 100 * HILL), 2, "divide per cent by 100"),
        (fit.efficiency, (Q, H, HILL.reshape(4, 6)), 2, "must be one column"),
        (fit.efficiency, (Q, Q / 2, HILL), 2, "settle only 3 of the 6 coefficients"),
        (fit.production, (Q, 0 * H + 100, Q), 2, "degree 2 in head needs 3"),
    ],
)
def test_bad_points_are_refused(curve, columns, degree, cause):
    with pytest.raises(UsageError, match=cause):
        curve(*columns, degree=degree)


@pytest.mark.parametrize(
    ("curve", "columns", "notice"),
    [
        (fit.forebay, ([0, 1, 10], [0, 5, 6]), "the level falls as volume rises to 10"),
        (fit.production, (Q, H, 200 - 0.01 * (Q - 150) ** 2 + H), "output falls as discharge rises to 200"),
        (fit.efficiency, (Q, H, 0.9 - 2e-3 * (H - 95) ** 2), "output falls as head rises"),
        (fit.efficiency, (Q, H, 1.001 - 1e-5 * (Q - 130) ** 2), "at discharge 130.* not between 0 and 1"),
    ],
)
def test_a_fit_that_misbehaves_between_its_points_gets_a_notice(curve, columns, notice):
    with pytest.warns(CaseWarning, match=notice):
        curve(*columns)


def test_fits_of_any_degree_go_into_a_copy_of_a_case():
    sample = htuc.read_case("wscc9")
    hydro = sample["unit"][sample["kind"] == "hydro"].item()
    case = fit.forebay([0, 1], [100, 102], degree=1).into(sample, "Lake").assign_coords(degree=[0, 1])
    case = fit.tailrace([0, 1, 2], [1, 2, 5]).into(case, "Lake")
    with pytest.warns(CaseWarning, match=f"replaces the productivity of {hydro}"):
        case = fit.efficiency(Q, H, HILL).into(case, hydro)
    np.testing.assert_allclose(case["forebay"], [[100, 2, np.nan]])
    np.testing.assert_allclose(case["tailrace"], [[1, 0, 1]], atol=1e-12)
    assert case["efficiency"].count(["discharge_degree", "head_degree"]).values.tolist() == [0, 0, 0, 9]
    check_case(case.assign(discharge_max=("unit", [200] * 4)))
    assert sample.identical(htuc.read_case("wscc9"))


def test_a_fit_needs_a_place_in_the_case():
    found, case = fit.forebay([0], [100], degree=0), htuc.read_case("wscc9")
    with pytest.raises(CaseError, match="the case has no reservoir Pond"):
        found.into(case, "Pond")
    with pytest.raises(UsageError, match="at least one reservoir"):
        found.into(case)
