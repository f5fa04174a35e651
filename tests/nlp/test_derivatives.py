"""The callbacks against independent physics and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from htuc import testing
from htuc.case.defaults import complete
from htuc.lp.program import LinearProgram, Rows
from htuc.nlp.grids import Grids
from htuc.nlp.program import AcProblem, AcProgram, Watched
from tests.nlp.devices import with_devices
from tests.nlp.physics import Grid, central_differences

HOURS, OUTPUTS = 2, 3
SEEDS = st.integers(0, 2**32)


def random_program(grids, random):
    """Two hours joined by linear rows, and a point that is nowhere near a solution."""
    rows = Rows(sparse.csr_array(random.normal(size=(2, OUTPUTS))), np.zeros(2), np.ones(2))
    linear = replace(
        LinearProgram.box(random.normal(size=OUTPUTS), -np.ones(OUTPUTS), np.ones(OUTPUTS)), rows=rows
    )
    supply = random.choice([0, 1, 1j], (HOURS * grids.buses, OUTPUTS))
    load = np.zeros((HOURS, grids.buses), dtype=complex)
    switching = grids.switching(np.arange(HOURS) % len(grids.of_hour))
    problem = AcProblem(linear, random.choice([0.0, 2.0], OUTPUTS), sparse.csr_array(supply), load, switching)
    program = AcProgram(grids, problem, Watched.all(grids))
    return program, supply, random.uniform(0.7, 1.3, len(program.lower))


def differences(function, x):
    return central_differences(lambda points: np.array([function(point) for point in points]), x)


def dense(values, pattern, shape):
    assert len(set(zip(*pattern, strict=True))) == len(values), "a pattern repeats no entry"
    return sparse.coo_array((values, pattern), shape=shape).toarray()


@given(testing.networks(), SEEDS)
def test_the_balance_rows_are_kirchhoffs_law(case, seed):
    grids = Grids.from_case(complete(case))
    program, supply, x = random_program(grids, np.random.default_rng(seed))
    points = np.roll(x[:-OUTPUTS].reshape(HOURS, -1), grids.buses, axis=1)
    surplus = Grid(case).injections(points) - (supply @ x[-OUTPUTS:]).reshape(HOURS, -1)
    rows = program.residuals(x)[: program.ac_rows].reshape(HOURS, -1)
    assert rows[:, : 2 * grids.buses] == pytest.approx(np.hstack([surplus.real, surplus.imag]), abs=1e-10)


@given(testing.networks(), SEEDS, st.booleans())
def test_derivatives_equal_finite_differences(case, seed, changing):
    random = np.random.default_rng(seed)
    case = with_devices(case, random) if changing else case
    program, _, x = random_program(Grids.from_case(complete(case)), random)
    height, width = len(program.row_lower), len(x)
    multipliers, factor = random.normal(size=height), random.normal()

    def jacobian(x):
        return dense(program.jacobian(x), program.jacobian_pattern, (height, width))

    hessian = dense(program.hessian(x, multipliers, factor), program.hessian_pattern, (width, width))
    expected = differences(lambda x: factor * program.gradient(x) + multipliers @ jacobian(x), x)
    np.testing.assert_allclose(program.gradient(x), differences(program.objective, x), atol=1e-6)
    np.testing.assert_allclose(jacobian(x), differences(program.residuals, x), atol=1e-6)
    np.testing.assert_allclose(hessian, np.tril(expected), atol=1e-5)
