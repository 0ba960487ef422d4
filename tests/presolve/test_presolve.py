"""Presolve keeps the answers: points, rays and starts map through it, and pass the checker on the original."""

import pickle
import signal

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import circuitlp
from benchmarks.support import checker
from circuitlp import Problem
from circuitlp._presolve import presolve

INF = np.inf


def referee(model, **settings):
    """HiGHS's status (0 optimal, 2 infeasible, 3 unbounded) and its x and y."""
    m, n = model.A.shape
    if n == 0:
        return (0 if (model.row_lower <= 0).all() and (model.row_upper >= 0).all() else 2), np.zeros(0), np.zeros(m)
    A, bounds = sp.hstack([model.A, -sp.eye_array(m)]), (model.lower, model.row_lower, model.upper, model.row_upper)
    box = np.concatenate(bounds).reshape(2, -1).T
    settings = {"presolve": False} | settings
    answer = linprog(np.append(model.c, np.zeros(m)), A_eq=A, b_eq=np.zeros(m), bounds=box, options=settings)
    if answer.status:
        return answer.status, None, None
    y = answer.eqlin.marginals
    y[np.isinf(np.where(y > 0, model.row_lower, model.row_upper))] = 0
    return 0, np.clip(answer.x[:n], model.lower, model.upper), y


def farkas_ray(model):
    """The duals of the least total violation."""
    m, n = model.A.shape
    A = sp.hstack([model.A, sp.eye_array(m), -sp.eye_array(m)])
    lower, upper = np.append(model.lower, np.zeros(2 * m)), np.append(model.upper, np.full(2 * m, INF))
    return referee(Problem(np.repeat([0, 1], [n, 2 * m]), A, model.row_lower, model.row_upper, lower, upper))[2]


def improving_ray(model):
    """The best direction in the unit cube."""
    rows = [np.where(np.isinf(side), side, 0) for side in (model.row_lower, model.row_upper)]
    return referee(Problem(model.c, model.A, *rows, -1.0 * np.isinf(model.lower), 1.0 * np.isinf(model.upper)))[1]


def without_costs(model):
    return Problem(0 * model.c, model.A, model.row_lower, model.row_upper, model.lower, model.upper)


def random_model(seed):
    """A small degenerate model with every bound pattern and some parallel lines; most have an optimum."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 14), rng.integers(1, 18)
    A = rng.choice([-3, -2, -1, -1, 1, 1, 2, 0.5], (m, n)) * (rng.random((m, n)) < rng.uniform(1.5, 4) / max(m, n))
    for _ in range(rng.integers(3)):
        A[rng.integers(m)] = rng.choice([-2, -1, 1, 3]) * A[rng.integers(m)]
        A[:, rng.integers(n)] = rng.choice([-2, -1, 1, 3]) * A[:, rng.integers(n)]

    def box_and_dual(centre, widths):
        below, above = rng.choice(widths, (2, len(centre)))
        dual = rng.integers(3, size=len(centre)) * (below == 0) - rng.integers(3, size=len(centre)) * (above == 0)
        return centre - below, centre + above, dual

    x = rng.integers(-2, 4, n)
    lower, upper, z = box_and_dual(x, [0, 0, 1, 2, 5, INF, INF, INF])
    row_lower, row_upper, y = box_and_dual(A @ x, [0, 0, 0, 0, 1, 3, INF, INF])
    c = A.T @ y + z + (rng.random() < 0.4) * rng.integers(-2, 3, n)
    shift = (rng.random() < 0.25) * rng.integers(-2, 3, m) * (rng.random(m) < 0.3)
    rows, columns = rng.uniform(0.3, 3, m) ** (seed % 2), rng.uniform(0.3, 3, n) ** (seed % 2)  # brings rounding
    sides = rows * (row_lower + shift), rows * (row_upper + shift)
    return Problem(c * columns, rows[:, None] * A * columns, *sides, lower / columns, upper / columns, offset=3)


def assert_optimal(model, x, y, tol=1e-9):
    assert checker.inside_box(model, x)
    assert max(checker.errors(model, x, y)) <= tol


def verdict(model):
    """Solve through presolve and prove the outcome on the original."""
    reduction = presolve(model, INF)
    if reduction.row_ray is not None:
        assert checker.proves_infeasible(model, reduction.row_ray)
        return "infeasible"
    reduced = reduction.model
    assert (reduced.lower <= reduced.upper).all() and (reduced.row_lower <= reduced.row_upper).all()
    status, x, y = referee(reduced)
    if status == 0 and reduction.column_ray is None:
        restored = reduction.restore(x, y)
        assert_optimal(model, *restored)
        assert model.c @ restored[0] + model.offset == pytest.approx(reduced.c @ x + reduced.offset, abs=1e-9)
        return "optimal"
    status, x, y = referee(without_costs(reduced))
    if status == 2:
        assert checker.proves_infeasible(model, reduction.restore_row_ray(farkas_ray(reduced)))
        return "infeasible"
    ray = reduction.column_ray
    ray = reduction.restore_column_ray(improving_ray(reduced)) if ray is None else ray
    assert checker.proves_unbounded(model, reduction.restore(x, y)[0], ray)
    return "unbounded"


def test_every_status_is_proved_on_the_original():
    verdicts = [verdict(random_model(seed)) for seed in range(600)]
    assert min(verdicts.count(status) for status in ("optimal", "infeasible", "unbounded")) > 30


def test_an_optimal_start_stays_optimal():
    for seed in range(400):
        model = random_model(seed)
        status, x, y = referee(model)
        if status == 0:
            reduction = presolve(model, INF)
            assert_optimal(reduction.model, *reduction.reduce(x, y))


def test_a_point_that_is_only_near_optimal_stays_near():
    rng, tried = np.random.default_rng(0), 0
    for seed in range(400):
        model = random_model(seed)
        reduction = presolve(model, INF)
        reduced = reduction.model
        status, x, y = referee(reduced)
        if status == 0 and reduction.column_ray is None and len(y):
            x = np.clip(x + 1e-11 * rng.normal(size=len(x)), reduced.lower, reduced.upper)
            y = y + 1e-11 * rng.normal(size=len(y))
            y[np.isinf(np.where(y > 0, reduced.row_lower, reduced.row_upper))] = 0
            assert_optimal(model, *reduction.restore(x, y), tol=1e-8)
            tried += 1
    assert tried > 30


@pytest.mark.parametrize(("costs", "bounds"), [(2.0**-30, 1), (2.0**30, 1), (1, 2.0**-30), (1, 2.0**30)])
def test_units_do_not_change_the_reduction(costs, bounds):
    for seed in range(200):
        model = random_model(seed)
        sides = (bounds * side for side in (model.row_lower, model.row_upper, model.lower, model.upper))
        plain, scaled = presolve(model, INF), presolve(Problem(costs * model.c, model.A, *sides), INF)
        assert (scaled.row_ray is None, scaled.column_ray is None) == (plain.row_ray is None, plain.column_ray is None)
        np.testing.assert_array_equal(scaled.model.c, costs * plain.model.c)
        np.testing.assert_array_equal(scaled.model.row_lower, bounds * plain.model.row_lower)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Problem([2, -5], None, [], [], [1, None], [4, 3]), "optimal"),
        (Problem([2, -5], None, [], []), "unbounded"),
        (Problem([], np.zeros((1, 0)), 1, 2), "infeasible"),
        (Problem([1, 1], [[0, 0], [1, 1]], [2, 1], [2, 1]), "infeasible"),
        (Problem([1, 1], [[1, 1]], 2 + 1e-6, None, 0, 1), "infeasible"),
        (Problem([1, 1], [[1, 1]], 2.001e-9, None, 0, 1e-9), "infeasible"),
        (Problem([1, 1], [[1, 1]], 0.1 + 0.2, None, 0, 0.15), "optimal"),
        (Problem([1, 2], [[1, 1], [-1, -1]], None, [3, -3], 0, [2, None]), "optimal"),
        (Problem([1, 2, 3], [[1, 2, 3], [-2, -4, -6]], None, [3, -7]), "infeasible"),
        (Problem([1, 0], [[1, -2]], 3, 3, None, None), "unbounded"),
        (Problem([-1, 1], [[0, 1], [0, 1]], [2, None], [None, 1]), "infeasible"),
        (Problem([1, 0], [[1e-6, -1], [0, 1]], [0, 1e3], [0, None]), "optimal"),
        (Problem([-1, -2, 1e9], [[1, 1, 1]], None, 1), "optimal"),
    ],
)
def test_trivial_models_are_settled_outright(model, expected):
    reduction = presolve(model, INF)
    assert reduction.row_ray is not None or reduction.model.A.shape == (0, 0)
    assert verdict(model) == expected


def test_a_huge_cost_is_not_spread_over_small_ones():
    model = Problem([1e30, 1, 2, 3], [[1, 1, 1, 1], [0, 1, 2, -1]], [1, 0.5], [1, 0.5], 0, 1)
    reduced = presolve(model, INF).model
    assert {1, 2, 3} <= set(reduced.c)


def test_a_huge_bound_implies_nothing_by_rounding():
    # Beside 1e30 the row's other terms vanish, and x[0] >= 0 would seem to follow from the equation.
    model = Problem([1, -1, -1], [[1, 1, 2], [1, 2, 1]], [1, None], [1, 5], 0, [1e30, 1, 1])
    reduction = presolve(model, INF)
    assert_optimal(model, *reduction.restore(*referee(reduction.model)[1:]))


def test_a_model_with_nothing_to_remove_is_not_copied():
    rng, ones, eye = np.random.default_rng(0), np.ones((1, 20)), sp.eye_array(20)
    transport = Problem(rng.random(400), sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)]), 1, 1)
    cover = Problem(1 + rng.random(300), rng.random((40, 300)) < 0.2, 1, None, 0, 1)
    assert presolve(transport, INF).model is transport
    assert presolve(cover, INF).model is cover


def chain(n):
    """x[0] = x[1] = ... = x[n - 1], under one row that holds them all."""
    A = sp.vstack([sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1), np.ones((1, n))])
    return Problem(np.ones(n), A, np.append(np.zeros(n - 1), n), np.append(np.zeros(n - 1), INF))


def test_a_long_chain_under_a_dense_row_is_solved_within_the_work_limit():
    model = chain(50_000)
    before = pickle.dumps(model)
    x, y = presolve(model, INF).restore(np.zeros(0), np.zeros(0))
    assert_optimal(model, x, y)
    assert pickle.dumps(model) == before


def test_without_time_the_model_stays_as_it_is():
    model = chain(100)
    assert presolve(model, 0.0).model is model


def test_data_that_overflows_gives_a_valid_model():
    model = Problem([1e300, 1], [[1e-300, 1e300], [1e300, 1]], [1, 0], [1, None], [1e300, 0], [1e300, None])
    assert np.isfinite(presolve(model, INF).model.offset)


@pytest.mark.parametrize("name", ["bore3d", "capri", "finnis", "recipe", "scorpion", "stocfor2"])
def test_netlib_models_shrink_and_keep_their_answers(data, name):
    model = circuitlp.read(next((data / "netlib").glob(f"{name}.*")))
    reduction = presolve(model, INF)
    assert reduction.model.A.shape[0] < 0.9 * model.A.shape[0]
    assert_optimal(model, *reduction.restore(*referee(reduction.model)[1:]), tol=1e-8)
    assert_optimal(reduction.model, *reduction.reduce(*referee(model)[1:]), tol=1e-8)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_is_not_swallowed_and_leaves_presolve_usable():
    model, previous = chain(200_000), signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            while True:
                presolve(model, INF)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert presolve(model, INF).model.A.shape == (0, 0)


def test_a_regression_on_counts_keeps_the_zero_costs_of_its_coefficients():
    """Taking each row's residual in as a slack would add 20,000 terms to them, whose roundings do not cancel."""
    rng, m = np.random.default_rng(0), 20_000
    features, visits = sp.csc_array(rng.integers(1, 4, (m, 3)) * 1.1), rng.poisson(3, m)
    A = sp.hstack([features, sp.eye_array(m), -sp.eye_array(m)])
    model = Problem(np.r_[0, 0, 0, np.full(m, 0.7), np.full(m, 0.3)], A, visits, visits, np.r_[[-INF] * 3, [0] * 2 * m])
    reduced = presolve(model, INF).model
    assert np.array_equal(reduced.c[np.diff(reduced.A.indptr) > 1], [0, 0, 0])
