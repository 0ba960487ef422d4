"""The factor against dense algebra, on patterns that bring out each way of storing a column."""

import numpy as np
import pytest
import scipy.sparse as sp
from builds import kernel_builds

from circuitlp import _native
from circuitlp._adaptive.plan import Pattern

BUILDS = kernel_builds()


def sparse(rng, m, n, density):
    return sp.random_array((m, n), density=min(density, 1), random_state=rng)


def scenarios(rng):
    """Rows that meet only through some dense columns, which makes them siblings under the border."""
    m, n = rng.integers(200, 700), rng.integers(12, 100)
    return sp.hstack([sparse(rng, m, n, 0.9), sp.eye_array(m), sparse(rng, m, m // 10, 2 / m)])


def dense_block(rng):
    """More dense columns than rows, each also in a sparse row of its own."""
    m, n = rng.integers(20, 130), rng.integers(140, 300)
    return sp.block_array([[sparse(rng, m, n, 0.8), None], [sp.eye_array(n), sparse(rng, n, n, 0.5 / n)]])


def grid(rng):
    side = rng.integers(20, 70)
    path = sp.eye_array(side - 1, side, k=1) - sp.eye_array(side - 1, side)
    return sp.vstack([sp.kron(path, sp.eye_array(side)), sp.kron(sp.eye_array(side), path)]).T


def chain(rng):
    m = rng.integers(15_000, 30_000)
    return sp.hstack([sp.eye_array(m) - sp.eye_array(m, k=1), sparse(rng, m, 3, 0.5)])


def dense_top(rng):
    m = rng.integers(700, 1100)
    return sparse(rng, m, 3 * m, 4 / m)


def view(kernels, A, threads):
    return kernels.Matrix(A.shape[0], A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data, threads)


@pytest.mark.parametrize("kernels", BUILDS, ids=lambda build: build.__name__)
@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("make", [scenarios, dense_block, grid, chain, dense_top])
def test_the_factor_solves_and_gives_the_same_bits_again(kernels, threads, make):
    rng = np.random.default_rng(threads)
    A = sp.csc_array(make(rng))
    (m, n), pattern = A.shape, Pattern(view(_native.kernels, A, 1))
    tree = pattern.reorder(np.inf, np.inf, np.inf).tree
    first, second = (kernels.Factor(view(kernels, A, threads), pattern.border, *tree) for _ in range(2))
    first.renew(np.ones(n), np.ones(m), np.inf)
    first.solve(np.ones(m))
    weights, extra, b = rng.uniform(0.1, 10, n), rng.uniform(0.1, 1, m), rng.normal(size=m)
    assert first.renew(weights, extra, np.inf)
    assert second.renew(weights, extra, np.inf)
    x = first.solve(b)
    np.testing.assert_allclose(A @ (weights * (A.T @ x)) + extra * x, b, atol=1e-8)
    np.testing.assert_array_equal(x, second.solve(b))


def test_a_factor_can_take_over_the_memory_of_any_other():
    rng, factor = np.random.default_rng(0), None
    for make in (grid, dense_top, dense_block, grid, scenarios):
        A = sp.csc_array(make(rng))
        (m, n), matrix, retired = A.shape, view(_native.kernels, A, 2), factor
        pattern = Pattern(matrix)
        factor = _native.kernels.Factor(matrix, pattern.border, *pattern.reorder(np.inf, np.inf, np.inf).tree, retired)
        factor.renew(np.ones(n), np.ones(m), np.inf)
        x = factor.solve(np.ones(m))
        np.testing.assert_allclose(A @ (A.T @ x) + x, 1, atol=1e-8)
    with pytest.raises(ValueError, match="entries"):
        retired.solve(np.ones(1))


def test_a_row_within_the_border_costs_no_digits():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(300, 4))
    A = sp.csc_array(sp.hstack([dense, sp.eye_array(300, 298, k=-2)]))
    matrix = view(_native.kernels, A, 1)
    pattern = Pattern(matrix)
    factor = _native.kernels.Factor(matrix, pattern.border, *pattern.under(np.arange(304, dtype=np.int32)).tree)
    factor.renew(np.ones(302), np.full(300, 1e-13), np.inf)
    b = A @ rng.normal(size=302)
    np.testing.assert_allclose(A @ (A.T @ factor.solve(b)), b, atol=1e-9)


def test_own_lengths_share_each_pair_of_rows_among_its_columns():
    A = sp.csc_array(np.random.default_rng(0).random((40, 90)) < 0.3, dtype=float)
    pairs, rows = (A @ A.T).toarray(), np.split(A.indices, A.indptr[1:-1])
    np.fill_diagonal(pairs, 1)
    expected = [np.sum(1 / pairs[own[len(own) // 2], own]) for own in rows]
    matrix = _native.kernels.Matrix(40, A.indptr, A.indices, A.data, 2)
    np.testing.assert_allclose(_native.kernels.own_lengths(matrix), expected)


def test_long_columns_that_crowd_the_same_rows_stay_out_of_the_border():
    crowded, apart = sp.kron(sp.eye_array(50), np.ones((12, 4))), np.arange(600)[:, None] % 50 == np.arange(10)
    A = sp.hstack([sp.csc_array(apart, dtype=float), crowded, sp.eye_array(600)], format="csc")
    assert list(Pattern(_native.kernels.Matrix(600, A.indptr, A.indices, A.data, 1)).border) == list(range(10))
