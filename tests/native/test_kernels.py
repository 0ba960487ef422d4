"""Each kernel against a few lines of NumPy, in every build that this processor can run."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from builds import kernel_builds
from numpy.testing import assert_allclose, assert_array_equal

from circuitlp import _native
from circuitlp._adaptive.plan import Pattern
from circuitlp._native import ordering

BUILDS = kernel_builds()


@pytest.fixture(params=sorted(BUILDS, key=lambda build: build.__name__), ids=lambda build: build.__name__)
def kernels(request):
    return request.param


def random_matrix(m, n, per_column, seed=0):
    rng = np.random.default_rng(seed)
    columns = rng.integers(n, size=int(n * per_column))
    A = sp.csc_array((rng.normal(size=len(columns)), (rng.integers(m, size=len(columns)), columns)), shape=(m, n))
    A.indptr, A.indices = A.indptr.astype(np.int32), A.indices.astype(np.int32)
    return A


def view(kernels, A, threads=1):
    return kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, threads)


@pytest.fixture(params=[(7, 11, 1), (300, 20000, 1), (300, 20000, 3)], ids=["small", "large", "threads"])
def case(request, kernels):
    m, n, threads = request.param
    rng = np.random.default_rng(1)
    A = random_matrix(m, n, 3)
    lower, upper = np.where(rng.random(n) < 0.2, -np.inf, -1.0), np.where(rng.random(n) < 0.4, np.inf, 0.5)
    return SimpleNamespace(
        A=A,
        view=view(kernels, A, threads),
        lower=lower,
        upper=upper,
        x=np.clip(rng.normal(size=n), lower, upper),
        y=rng.normal(size=m),
        c=rng.normal(size=n),
        weights=rng.uniform(0.1, 2, n),
        row_scale=rng.uniform(0.5, 2, m),
    )


def test_products(case):
    assert_allclose(case.view.times(case.x), case.A @ case.x, atol=1e-12)
    assert_allclose(case.view.transposed_times(case.y), case.A.T @ case.y, atol=1e-12)


def test_a_vector_of_the_wrong_length_is_refused(case):
    with pytest.raises(ValueError, match="entries"):
        case.view.times(case.y)


def test_round(kernels, case):
    A, x, previous, total = case.A, case.x, case.x, 0
    metric = abs(A) @ (abs(A).sum(axis=0) * case.weights) + 1
    for k in range(1, 8):
        ahead = x + max(k - 2, 0) / k * (x - previous)
        pull = 0.7 * k * (case.y - A @ (ahead - case.x)) / metric
        step = 1.2 * case.weights * (case.c - A.T @ pull) / (0.7 * k)
        previous, x, total = x, np.clip(ahead - step, case.lower, case.upper), total + pull
    moved = case.x.copy()
    box = case.lower, case.upper
    dx, dy, taken = kernels.run_round(
        case.view, kernels.Diagonal(metric), case.y, case.c, *box, moved, case.weights, 0.7, 1.2, 7, 3, 0, 0, np.inf
    )
    assert taken == 7
    assert_allclose(moved, x, atol=1e-10)
    assert_allclose(dx, x - case.x, atol=1e-10)
    assert_allclose(dy, total / 7, atol=1e-10)
    assert_array_equal(moved == case.lower, x == case.lower)


def test_pricing(kernels, case):
    scores, box = np.empty(len(case.c)), (case.lower, case.upper)
    activity, terms, primal, dual, worst = kernels.price(
        case.view, case.c, *box, case.x, case.y, 1.0, case.weights, scores
    )
    z = case.c - case.A.T @ case.y
    bound = np.where(z > 0, *box)
    closed = np.isfinite(bound)
    assert_allclose(activity, case.A @ case.x, atol=1e-12)
    assert_allclose(terms, abs(case.A) @ abs(case.x))
    assert_allclose([primal, dual], [case.c @ case.x, z[closed] @ bound[closed]])
    assert_allclose(worst, (abs(z) / (1 + abs(case.c)))[~closed].max())
    expected = np.where(case.x == case.lower, z, np.where(case.x == case.upper, -z, -abs(z)))
    assert_allclose(scores, expected * case.weights, atol=1e-12)


def test_compensated_product(kernels):
    x = np.r_[1e16, np.ones(999), -1e16]
    assert kernels.accurate_times(view(kernels, sp.csc_array(np.ones((1, len(x))))), x) == [999]


def test_accurate_sums_see_the_rounding_of_a_product(kernels):
    x = np.array([float(3**33), float(3**34)])
    assert kernels.accurate_times(view(kernels, sp.csc_array([[-3.0, 1.0]])), x) == [int(x[1]) - 3**34] != [0]


def test_the_column_of_lowest_score_in_each_row(kernels, case):
    excluded = case.x == case.upper
    table = np.where((case.A.toarray() != 0) & ~excluded, case.c, np.inf)
    expected = np.where(np.isfinite(table.min(axis=1)), table.argmin(axis=1), -1)
    assert_array_equal(kernels.best_in_rows(case.view, case.c, excluded.view(np.uint8)), expected)


def test_packing(kernels, case):
    m, n = case.A.shape
    columns, rows = np.arange(0, n, 3), np.arange(1, m, 2)
    new_row = np.full(m, -1, np.int32)
    new_row[rows] = np.arange(len(rows))
    packed = kernels.pack(case.view, columns, new_row, np.array([0, 2]))
    expected = np.hstack([case.A[:, columns].toarray()[rows], -np.eye(len(rows))[:, [0, 2]]])
    assert_array_equal(sp.csc_array((packed.data, packed.indices, packed.indptr), packed.shape).toarray(), expected)


def test_the_diagonal_bound_is_one(kernels, case):
    exact = ((case.A * case.weights) @ case.A.T).toarray()
    assert_allclose(kernels.row_squares(case.view, case.weights), np.diag(exact))
    bound = kernels.diagonal_bound(case.view, case.weights, case.row_scale)
    assert_allclose(bound, abs(case.A) @ (case.weights * (abs(case.A).T @ case.row_scale)) / case.row_scale)
    assert np.linalg.eigvalsh(np.diag(bound) - exact).min() > -1e-10


def test_reweighing(kernels, case):
    base, x, weights = np.full(len(case.c), 0.3), case.x, case.weights.copy()
    root, room = np.sqrt(weights * base), np.minimum(x - case.lower, case.upper - x)
    push = np.maximum(np.where(x - case.lower <= case.upper - x, case.c, -case.c), 0)
    expected = np.clip(weights * (1 + room / (0.1 * root)) / (1 + push * root / (0.1 * 2)), 1 / 20, 20)
    kernels.reweigh(weights, base, x, case.lower, case.upper, case.c, 0.1, 2.0, 20.0)
    assert_allclose(weights, expected)


def test_settled_columns(kernels, case):
    margin = 0.5 * case.weights
    settled = (case.x == case.lower) & (case.c > margin) | (case.x == case.upper) & (case.c < -margin)
    assert_array_equal(kernels.find_unsettled(case.x, case.lower, case.upper, case.c, case.weights, 0.5), ~settled)


def test_the_cost_shift_is_exact(kernels):
    A, rng = random_matrix(6, 20, 3), np.random.default_rng(2)
    large = 1e30 * rng.normal(size=6)
    ys, c = np.array([large, rng.normal(size=6), -large]), rng.normal(size=20)
    exact = np.vectorize(Fraction, otypes=[object])
    expected = exact(c) - exact(A.toarray()).T @ exact(ys).sum(axis=0)
    assert_allclose(kernels.shift_cost(view(kernels, A), c, ys), expected.astype(float), rtol=3e-16)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize(
    ("m", "n", "per_column", "long"),
    [(1, 3, 1, 0), (40, 30, 2, 0), (60, 90, 2, 4), (900, 1500, 3, 30), (300, 900, 9, 0)],
)
def test_factor_solves(kernels, threads, m, n, per_column, long):
    A = random_matrix(m, n, per_column)
    if long:
        A = sp.hstack([A, random_matrix(m, long, m / 3, seed=1)], format="csc")
    rng, pattern = np.random.default_rng(3), Pattern(view(_native.kernels, A))
    assert len(pattern.border) >= long
    factor = kernels.Factor(view(kernels, A, threads), pattern.border, *pattern.reorder(np.inf, np.inf, np.inf).tree)
    for _ in range(2):
        weights, extra, b = rng.uniform(0.01, 10, A.shape[1]), rng.uniform(0.01, 0.1, m), rng.normal(size=m)
        assert factor.renew(weights, extra, np.inf)
        x = factor.solve(b)
        assert_allclose(A @ (weights * (A.T @ x)) + extra * x, b, atol=1e-9)


def test_factor_with_dependent_rows(kernels):
    A = random_matrix(20, 60, 4)
    A = sp.vstack([A, A[:5] + A[5:10]], format="csc")
    plan = Pattern(view(_native.kernels, A))
    factor = kernels.Factor(view(kernels, A), plan.border, *plan.reorder(np.inf, np.inf, np.inf).tree)
    factor.renew(np.ones(60), np.full(25, 1e-20), np.inf)
    b = A @ np.arange(60.0)
    assert_allclose(A @ (A.T @ factor.solve(b)), b, atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_and_counts_are_those_of_elimination(seed):
    A = random_matrix(40, 20 + 3 * seed, 2.5, seed)
    order = ordering.reduce_fill(40, A.indptr, A.indices, np.inf, np.inf, np.inf)
    order, parent, count = ordering.analyse(A.indptr, A.indices, order)
    assert sorted(order) == list(range(40))
    filled = ((abs(A) @ abs(A).T).toarray() != 0)[np.ix_(order, order)]
    for j in range(40):
        below = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        filled[np.ix_(below, below)] = True
        assert (count[j], parent[j]) == (len(below) + 1, below[0] if len(below) else -1)


def test_a_tree_is_ordered_without_fill():
    children = np.arange(1, 500)
    edges = np.column_stack([np.random.default_rng(0).integers(children), children]).astype(np.int32).ravel()
    starts = np.arange(0, len(edges) + 1, 2, dtype=np.int32)
    order = ordering.reduce_fill(500, starts, edges, np.inf, np.inf, np.inf)
    assert ordering.analyse(starts, edges, order)[2].sum() == 999


def test_ordering_gives_up_at_its_limit():
    A = random_matrix(500, 3000, 3)
    assert ordering.reduce_fill(500, A.indptr, A.indices, 20000, np.inf, np.inf) is None


def test_fitted_scales_undo_the_units_of_a_sign_matrix(kernels):
    rng, A = np.random.default_rng(0), random_matrix(40, 200, 6)
    A.data = np.sign(A.data) * (10 ** rng.uniform(-1, 1, 40))[A.indices]
    A.data *= np.repeat(10 ** rng.uniform(-3, 3, 200), np.diff(A.indptr))
    rows, columns = kernels.fit_scales(view(kernels, A))
    assert_allclose(abs(A.data) * rows[A.indices] * np.repeat(columns, np.diff(A.indptr)), 1, rtol=0.1)


def test_a_tiny_entry_hardly_moves_the_fitted_scales(kernels):
    A = random_matrix(40, 200, 6)
    A.data = np.sign(A.data)
    A.data[0] = 1e-30
    assert_allclose(kernels.fit_scales(view(kernels, A))[0], 1, rtol=0.1)
