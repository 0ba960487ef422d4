import tracemalloc
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import circuitlp
from benchmarks.support import checker
from circuitlp._model.costs import Costs, best_of
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._native import best_build
from circuitlp._native import transport as portable
from circuitlp._simplex.pairs import Transport
from circuitlp._sources.pairs import PairColumns
from circuitlp._sources.values import no_values
from circuitlp.columns import PairProblem

METRICS = ["sqeuclidean", "euclidean", "cityblock"]


def masses(rng, size, zeros=0.0):
    values = rng.random(size) * (rng.random(size) >= zeros)
    values[0] += 0.1
    return values / values.sum()


def written_out(a, b, M):
    """The same model with every allowed pair as a stored column."""
    i, j = np.nonzero(np.inf > M)
    A = sp.csc_array(
        (np.ones(2 * len(i)), (np.r_[i, len(a) + j], np.tile(np.arange(len(i)), 2))), (sum(M.shape), len(i))
    )
    return circuitlp.Problem(M[i, j], A, np.r_[a, b], np.r_[a, b])


def assert_optimal(a, b, M, plan, u, v):
    plan = plan.toarray() if sp.issparse(plan) else plan
    assert plan.min() >= 0 and not plan[np.inf == M].any()
    assert max(checker.errors(written_out(a, b, M), plan[np.inf > M], np.r_[u, v])) <= 1.01e-8


@pytest.mark.parametrize("build", [portable, best_build("transport")])
@pytest.mark.parametrize("metric", ["matrix", *METRICS])
@pytest.mark.parametrize(("n", "m", "dimensions", "threads"), [(17, 9, 1, 1), (1300, 701, 4, 2)])
def test_the_pricing_kernel_agrees_with_numpy(build, metric, n, m, dimensions, threads):
    rng = np.random.default_rng(0)
    X, Y, u, v = rng.random((n, dimensions)), rng.random((m, dimensions)), rng.random(n), rng.random(m) - 0.5
    M = rng.normal(size=(n, m)) if metric == "matrix" else cdist(X, Y, metric)
    costs = Costs.of_matrix(M) if metric == "matrix" else Costs.of_points(X, Y, metric)
    reduced = M - u[:, None] - v
    used, expected = np.arange(n) * m + reduced.argmin(axis=1), (-reduced / (0.5 + np.abs(M))).max()
    reduced.flat[used] = np.inf

    def price(limit):
        limits = np.full(n, limit), np.full(m, limit)
        return build.price(metric, costs.sources, costs.targets, u, v, 0.5, *limits, used, 3, threads)

    worst, targets, sources, prices = price(np.inf)
    assert worst == pytest.approx(expected) and price(-np.inf)[0] == pytest.approx(expected)
    assert build.worst_error(metric, costs.sources, costs.targets, u, v, 0.5, threads) == worst
    np.testing.assert_allclose(np.take_along_axis(reduced, targets, 1), np.sort(reduced)[:, :3], atol=1e-12)
    sources = best_of(list(sources), list(prices))[0]
    listed = np.where(sources < 0, np.inf, np.take_along_axis(reduced.T, sources, 1))
    np.testing.assert_allclose(listed, np.sort(reduced.T)[:, :3], atol=1e-12)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("n", "m", "dimensions"), [(1, 1, 2), (3, 450, 1), (230, 171, 3), (120, 120, 7), (520, 450, 2)]
)
@pytest.mark.parametrize("vertex", [False, None])
def test_clouds_are_solved_against_every_pair(metric, n, m, dimensions, vertex):
    rng = np.random.default_rng(n)
    a, b, X, Y = masses(rng, n, 0.1), masses(rng, m), rng.normal(size=(n, dimensions)), rng.random((m, dimensions))
    result = circuitlp.transport(a, b, X, Y, metric, vertex=vertex)
    M = cdist(X, Y, metric)
    assert result.status == "optimal" and sp.issparse(result.plan)
    assert_optimal(a, b, M, result.plan, *result.potentials)
    assert result.objective == pytest.approx((result.plan.toarray() * M).sum(), rel=1e-12)
    assert result.pivots == 0 if vertex is False else result.plan.nnz < n + m


@pytest.mark.parametrize(("length", "mass"), [(1e-6, 1), (1e5, 1), (1, 1e-9), (1, 1e9)])
@pytest.mark.parametrize("vertex", [False, None])
def test_units_do_not_matter(length, mass, vertex):
    rng = np.random.default_rng(1)
    X, Y, a = length * rng.random(150), length * rng.random(150), np.full(150, mass)
    result = circuitlp.transport(a, a, X, Y, vertex=vertex)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(mass * ((np.sort(X) - np.sort(Y)) ** 2).sum(), rel=1e-4, abs=0)


def test_moving_a_cloud_far_away_does_not_change_the_plan():
    """The costs then differ only in their last digits, which a rough coarse solve would not see."""
    X, Y = np.random.default_rng(2).random((2, 2000, 2))
    near, far = (circuitlp.transport(None, None, X, Y + shift) for shift in (0, 50))
    assert far.status == "optimal" and (near.plan != far.plan).nnz == 0 and len(far.history) <= len(near.history)


def test_a_cloud_is_at_distance_zero_from_itself():
    X = np.random.default_rng(2).random((300, 2))
    result = circuitlp.transport(None, None, X, X[::-1])
    assert result.status == "optimal" and result.objective < 1e-10


def test_nothing_the_size_of_all_pairs_is_stored():
    n = 20_000
    X, Y = np.random.default_rng(3).random((2, n, 2))
    tracemalloc.start()
    result = circuitlp.transport(None, None, X, Y, max_steps=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "step_limit" and peak < n * n / 8


def test_ties_do_not_fill_the_plan():
    X, Y = np.random.default_rng(3).random((2, 600, 2))
    result = circuitlp.transport(None, None, X, Y + 2, "cityblock", vertex=False)  # every plan is optimal
    assert result.status == "optimal" and result.plan.nnz < 600**2 / 4


@pytest.mark.parametrize("n", [30, 500])
def test_limits_callbacks_and_restarts(n):
    X, Y = np.random.default_rng(4).random((2, n, 2))
    assert circuitlp.transport(None, None, X, Y, time_limit=0).status == "time_limit"
    short = circuitlp.transport(None, None, X, Y, max_steps=5)
    assert short.status == "step_limit" and short.steps <= 5 and max(short.errors) > 1e-8
    shapes = []
    stopped = circuitlp.transport(None, None, X, Y, callback=lambda at: shapes.append(at.point()[0].shape) or True)
    assert stopped.status == "interrupted" and shapes == [(n, n)]
    done = circuitlp.transport(None, None, X, Y, start=stopped)
    again = circuitlp.transport(None, None, X, Y, start=done)
    assert done.status == again.status == "optimal" and again.steps == 0
    assert done.history[-1].errors == done.errors


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metric": "cosine"}, "metric must be one of"),
        ({"a": [0.5, 0.6]}, "same total"),
        ({"a": [1.5, -0.5]}, r"a\[1\] is -0.5"),
        ({"b": [1.0]}, "there are 2 targets"),
        ({"a": [0, 0], "b": [0, 0]}, "add up to 0"),
        ({"X": [[0, np.nan], [1, 1]]}, r"X\[0, 1\] is nan"),
        ({"Y": [[0], [1]]}, "2 coordinates, but those of Y 1"),
        ({"Y": np.empty((0, 2))}, "not empty"),
        ({"X": [[0, 1e200], [1, 1]]}, "overflow"),
        ({"start": circuitlp.Basis([], [])}, "a Basis as start needs all columns"),
        ({"method": "paper"}, "method='paper' needs all columns"),
        ({"start": (np.eye(3), None)}, "start's x"),
    ],
)
def test_bad_clouds_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        circuitlp.transport(**{"a": None, "b": None, "X": np.eye(2), "Y": np.eye(2)} | change)


def cost_matrices(rng, n, m):
    yield rng.normal(size=(n, m))
    yield rng.integers(0, 2, (n, m)).astype(float)
    yield np.zeros((n, m))
    yield np.add.outer(rng.random(n), rng.random(m))
    yield np.where(rng.random((n, m)) < 0.5, np.inf, rng.random((n, m)))
    yield np.where(rng.random((n, m)) < 0.5, 1e9, rng.random((n, m)))
    yield np.asfortranarray(np.abs(np.subtract.outer(np.arange(n), np.arange(m))))


@pytest.mark.parametrize("kind", range(7))
@pytest.mark.parametrize(("n", "m", "vertex"), [(20, 30, True), (620, 560, True), (20, 30, False), (210, 160, False)])
def test_emd_solves_matrices_with_ties_signs_and_forbidden_pairs(kind, n, m, vertex):
    rng = np.random.default_rng(kind)
    a, b, M = masses(rng, n, 0.2), masses(rng, m, 0.2), list(cost_matrices(rng, n, m))[kind]
    plan, log = circuitlp.emd(a, b, M, log=True, vertex=vertex)
    assert (log["result_code"], log["warning"]) == (1, None)
    assert not vertex or np.count_nonzero(plan) < np.count_nonzero(a) + np.count_nonzero(b)
    assert_optimal(a, b, M, plan, log["u"], log["v"])


def test_huge_costs_are_told_from_widely_spread_ones():
    squares = np.subtract.outer(*np.random.default_rng(0).random((2, 300))) ** 2
    assert not Costs.of_matrix(squares).has_outliers(1)
    assert Costs.of_matrix(np.where(squares < 1e-3, squares, 1e6)).has_outliers(1e6)


def test_emd_gives_what_pot_gives():
    ot = pytest.importorskip("ot")
    rng = np.random.default_rng(5)
    a, b, M = masses(rng, 40), masses(rng, 60), rng.random((40, 60))
    (plan, log), (their_plan, their_log) = circuitlp.emd(a, b, M, log=True), ot.emd(a, b, M, log=True)
    assert log.keys() == their_log.keys()
    np.testing.assert_allclose(plan, their_plan, atol=1e-15)
    for key in ("cost", "u", "v"):
        np.testing.assert_allclose(log[key], their_log[key], atol=1e-6)
    assert circuitlp.emd2([], [], M) == pytest.approx(ot.emd2([], [], M))
    both = np.column_stack([b, b[::-1]])
    assert circuitlp.emd2(a, both, M) == pytest.approx(ot.emd2(a, both, M))
    assert circuitlp.emd2(a, 3 * b, M, check_marginals=False) == pytest.approx(log["cost"])
    cost, entries = circuitlp.emd2(a, b, M, return_matrix=True, potentials_init=(log["u"], log["v"]))
    assert cost == pytest.approx(log["cost"]) and np.allclose(entries["G"], plan, atol=1e-7)


@pytest.mark.parametrize("n", [8, 50, 450])
@pytest.mark.parametrize("mass", [1, 3e15])
def test_tied_costs_and_whole_masses_give_an_assignment(n, mass):
    M = np.random.default_rng(n).integers(3, size=(n, n))
    plan = circuitlp.emd(np.full(n, mass), np.full(n, mass), M)
    assert np.count_nonzero(plan) == n and (plan.max(axis=0) == mass).all() and (plan.max(axis=1) == mass).all()
    assert M[plan > 0].sum() == M[linear_sum_assignment(M)].sum()


def test_masses_that_match_but_for_rounding_leave_no_crumbs():
    plan = circuitlp.emd([], [], np.random.default_rng(0).random((30, 90)))
    assert np.count_nonzero(plan) == 90


@pytest.mark.parametrize("n", [40, 1500])
@pytest.mark.parametrize("width", [0.07, 0.02])
def test_tiny_masses_are_kept(n, width):
    """The tails of the narrow bell curves fall below 1e-200."""
    grid = np.linspace(0, 1, n)
    a, b = (np.exp(-(((grid - middle) / width) ** 2) / 2) for middle in (0.35, 0.6))
    a, b, M = a / a.sum(), b / b.sum(), np.subtract.outer(grid, grid) ** 2
    plan, log = circuitlp.emd(a, b, M, log=True)
    assert log["result_code"] == 1 and np.count_nonzero(plan) < 2 * n
    for sums, expected in ((plan.sum(axis=1), a), (plan.sum(axis=0), b)):
        np.testing.assert_allclose(sums, expected, rtol=1e-6, atol=1e-23)
        np.testing.assert_allclose(sums[expected < 1e-30], expected[expected < 1e-30], rtol=1e-14)


def test_a_working_set_that_cannot_carry_the_masses_is_widened():
    """Each point's cheapest partners are in its own half, but some mass has to cross."""
    rng, n = np.random.default_rng(9), 60
    M = rng.random((n, n)) + 100 * np.not_equal.outer(np.arange(n) < n // 2, np.arange(n) < n // 2)
    a, b, monitor = np.repeat([2.0, 1.0], n // 2), np.repeat([1.0, 2.0], n // 2), Monitor(Options())
    costs = Costs.of_matrix(M)
    columns = PairColumns(costs, False, 1, None, monitor)
    end = Transport(a, b, costs, M.max()).cross_over(columns, no_values(), np.zeros(2 * n), 4 * n, monitor)
    assert end.status == "optimal"
    assert_optimal(a, b, M, end.x.at(np.arange(n * n)).reshape(n, n), end.y[:n], end.y[n:])


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_types_follow_pots(kind):
    ot = pytest.importorskip("ot")
    M, forms = np.array([[0, 1], [2, 0]], kind), [[], [0.5, 0.5], np.empty(0), np.float32([0.5, 0.5]), np.full(2, 0.5)]
    for a, b in product(forms, forms):
        (plan, log), (their_plan, their_log) = circuitlp.emd(a, b, M, log=True), ot.emd(a, b, M, log=True)
        assert (plan.dtype, log["u"].dtype) == (their_plan.dtype, their_log["u"].dtype), (a, b)
        assert isinstance(log["cost"], float) and circuitlp.emd2(a, b, M).dtype == their_plan.dtype


def test_small_totals_may_differ_as_in_pot():
    assert circuitlp.emd([1e-3], [1.001e-3], [[1]]).tolist() == [[1e-3]]


@pytest.mark.parametrize("sparse", [False, True])
def test_float32_masses_that_must_balance_group_by_group_are_feasible(sparse):
    rng = np.random.default_rng(10)
    a, b = (np.concatenate([masses(rng, 5) / 3 for _ in range(3)]).astype(np.float32) for _ in range(2))
    M = sp.block_diag(1 + rng.random((3, 5, 5)))
    M = M if sparse else np.where(M.toarray() > 0, M.toarray(), np.inf)
    plan, log = circuitlp.emd(a, b, M, log=True)
    assert log["result_code"] == 1
    np.testing.assert_allclose(np.r_[plan.sum(axis=1), plan.sum(axis=0)], np.r_[a, b], rtol=1e-6)
    a[[0, 5]] += np.float32([1e-5, -1e-5])
    with pytest.warns(UserWarning, match="infeasible"):
        circuitlp.emd(a, b, M)


def test_float32_masses_are_rebalanced_and_keep_their_type():
    rng = np.random.default_rng(6)
    a, b = masses(rng, 70).astype(np.float32), masses(rng, 90).astype(np.float32)
    assert a.sum(dtype=float) != b.sum(dtype=float)
    plan, log = circuitlp.emd(a, b, rng.random((70, 90)).astype(np.float32), log=True)
    assert log["result_code"] == 1 and plan.dtype == np.float32
    np.testing.assert_allclose(plan.sum(axis=0), b, atol=1e-7)


def test_a_sparse_matrix_lists_the_allowed_pairs():
    M = sp.coo_array(([0.0, 5.0, 2.0], ([0, 1, 1], [1, 0, 1])), shape=(2, 2))
    plan, log = circuitlp.emd([0.25, 0.75], [0.5, 0.5], M, log=True)
    np.testing.assert_allclose(plan.toarray(), [[0, 0.25], [0.5, 0.25]], atol=1e-7)
    assert log["cost"] == pytest.approx(3)


@pytest.mark.parametrize("n", [4, 150, 450])
def test_forbidden_pairs_can_make_it_infeasible(n):
    rng = np.random.default_rng(7)
    M, a, b = rng.random((n, n)), np.r_[np.ones(n - 1), 0], np.r_[np.ones(n - 1), 0]
    M[: n // 2, n // 2 - 1 :] = np.inf
    result = circuitlp.solve(PairProblem(a, b, M))
    assert result.status == "infeasible" and checker.proves_infeasible(written_out(a, b, M), result.ray)
    with pytest.warns(UserWarning, match="infeasible"):
        cost, log = circuitlp.emd2(a, b, M, log=True)
    assert (cost, log["result_code"]) == (np.inf, 0)


def test_a_limit_is_not_reported_as_success():
    with pytest.warns(UserWarning, match="numItermax"):
        log = circuitlp.emd([], [], np.random.default_rng(8).random((50, 50)), numItermax=3, log=True)[1]
    assert log["result_code"] == 3 and "numItermax" in log["warning"]


@pytest.mark.parametrize("cost", [np.nan, -np.inf])
def test_bad_costs_are_named(cost):
    with pytest.raises(ValueError, match=r"pair \(1, 0\)"):
        circuitlp.emd([], [], [[0, 1], [cost, 0]])


@pytest.mark.parametrize("kind", ["ClassicImages", "MicroscopyImages"])
def test_dotmark(data, manifest, kind):
    a, b = (np.loadtxt(data / f"dotmark/{kind}/data32_100{k}.csv", delimiter=",").ravel() for k in (1, 2))
    grid = np.indices((32, 32)).reshape(2, -1).T
    expected = float(manifest[f"dotmark/{kind}/data32_1001.csv"]["objective"])
    assert circuitlp.emd2(a / a.sum(), b / b.sum(), cdist(grid, grid, "sqeuclidean")) == pytest.approx(expected, 1e-7)
