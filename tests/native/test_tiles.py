"""The step on a matrix sorted into tiles, against the step by columns."""

import numpy as np
import pytest
import scipy.sparse as sp

from circuitlp._native import kernels


def matrix(rows, threads):
    m, (n, length) = 60_000, rows.shape
    values = np.random.default_rng(0).normal(size=rows.size)
    A = sp.csc_array((values, rows.ravel(), length * np.arange(n + 1)), shape=(m, n))
    return kernels.Matrix(m, A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data, threads)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("moving", [1, 0.05])
def test_tiles_change_only_the_rounding(threads, moving):
    rng = np.random.default_rng(1)
    A = matrix(rng.integers(0, 60_000, (30_001, 5)), threads)
    m, n = A.shape
    cost, residual = np.where(rng.random(n) < moving, -1.0, 1e9), rng.normal(size=m)

    def moves():
        vectors = residual, cost, np.zeros(n), np.full(n, 9.0), np.zeros(n), np.ones(n)
        return kernels.run_round(A, kernels.Diagonal(np.full(m, 50.0)), *vectors, 1, 1, 5, 5, 0, 0, np.inf)[:2]

    expected = moves()
    assert kernels.tile(A)
    for found, wanted in zip(moves(), expected, strict=True):
        assert wanted.any()
        np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_a_banded_matrix_gets_no_copy():
    assert not kernels.tile(matrix(np.arange(50_000)[:, None] + np.arange(5), 1))
