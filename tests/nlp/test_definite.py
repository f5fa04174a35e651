"""The repair of a matrix that a solver's error has left indefinite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from htuc.nlp.definite import factor, repair


def test_an_error_at_one_node_is_not_charged_to_all_the_others():
    pair, spoilt = np.array([[1, -1j], [1j, 1]]), np.diag([1e-3, 0])
    matrix = sparse.block_diag([sparse.csc_array(it) for it in (pair - spoilt, *[pair] * 500)], format="csc")
    added = repair(matrix, 1.0)
    assert factor(matrix) is None
    assert factor(matrix + sparse.diags_array(added)) is not None
    assert added.sum() < 3e-3


@given(st.integers(0, 10_000), st.integers(1, 12), st.floats(0, 3))
def test_any_hermitian_matrix_comes_out_definite(seed, size, lack):
    rng = np.random.default_rng(seed)
    half = (rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))) * (
        rng.random((size, size)) < 0.4
    )
    matrix = half @ half.conj().T - np.diag(lack * rng.random(size))
    whole = matrix + np.diag(repair(sparse.csc_array(matrix), 1.0))
    assert np.linalg.eigvalsh(whole)[0] > -1e-12
    root = factor(sparse.csc_array(whole))
    assert (root @ root.conj().T).toarray() == pytest.approx(whole, abs=1e-6)
