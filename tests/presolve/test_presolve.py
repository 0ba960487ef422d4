"""Presolve keeps the answers: points, rays and starts map through it, and pass the checker on the original."""

import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import circuitlp
from benchmarks.support import checker
from circuitlp import BasisStatus, Problem
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._presolve import driver, presolve
from circuitlp._presolve.part import Arrays, Border, reduce_part
from circuitlp._simplex.pivots import Pivots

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


def random_model(seed, size=1, bordered=False):
    """A small degenerate model with every bound pattern and some parallel lines; most have an optimum."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 14 * size), rng.integers(1, 18 * size)
    A = rng.choice([-3, -2, -1, -1, 1, 1, 2, 0.5], (m, n)) * (rng.random((m, n)) < rng.uniform(1.5, 4) / max(m, n))
    for _ in range(rng.integers(3)):
        A[rng.integers(m)] = rng.choice([-2, -1, 1, 3]) * A[rng.integers(m)]
        A[:, rng.integers(n)] = rng.choice([-2, -1, 1, 3]) * A[:, rng.integers(n)]
    if bordered:  # a long row, and two long columns with a row of their own each
        A = np.pad(A, [(0, 3), (0, 2)])
        A[m] = rng.choice([-1, 0, 1, 2], n + 2)
        A[: m + 1, n:], A[m + 1 :, n:] = rng.choice([-1, 0, 0, 1], (m + 1, 2)), np.eye(2)
        m, n = A.shape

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


@pytest.fixture(params=["whole", "in pieces"])
def models(request, monkeypatch):
    """Gives so many random models. For pieces there are twice as many, and each is cut to a size of its own."""

    def generate(count):
        for seed in range(count):
            if request.param == "whole":
                yield random_model(seed)
                continue
            for bordered in (False, True):
                force_pieces(monkeypatch, (3, 5, 8, 12, 20)[seed % 5], long=(3, 4, 64)[seed % 3])
                yield random_model(seed, 1 + seed // 2 % 2, bordered)

    return generate


def force_pieces(monkeypatch, weight, long=64):
    settings = {"PIECE": weight, "FEWEST_PIECES": 1, "LONG": long, "LONG_RATIO": 1, "MOST_SHARED": 1}
    for name, value in (settings | {"is_worthwhile": lambda *_: True}).items():
        monkeypatch.setattr(driver, name, value)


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
    assert reduced.A.has_canonical_format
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


def test_every_status_is_proved_on_the_original(models):
    verdicts = [verdict(model) for model in models(600)]
    assert min(verdicts.count(status) for status in ("optimal", "infeasible", "unbounded")) > 30


def test_an_optimal_start_stays_optimal(models):
    for model in models(400):
        status, x, y = referee(model)
        if status == 0:
            reduction = presolve(model, INF)
            assert_optimal(reduction.model, *reduction.reduce(x, y))


def test_a_point_that_is_only_near_optimal_stays_near(models):
    rng, tried = np.random.default_rng(0), 0
    for model in models(400):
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


def is_optimal_basis(model, basis):
    """By dense algebra on A x − s = 0. Whether it is optimal or not, it must be a basis."""
    m = model.A.shape[0]
    A, c, basic = np.hstack([model.A.toarray(), -np.eye(m)]), np.r_[model.c, np.zeros(m)], basis == BasisStatus.BASIC
    lower, upper = np.r_[model.lower, model.row_lower], np.r_[model.upper, model.row_upper]
    assert basic.sum() == m == np.linalg.matrix_rank(A[:, basic])
    x = np.select([basis == BasisStatus.LOWER, basis == BasisStatus.UPPER], [lower, upper])
    x[basic] = np.linalg.solve(A[:, basic], -A @ x)
    z = c - np.linalg.solve(A[:, basic].T, c[basic]) @ A
    room_below, room_above = x - lower, upper - x
    return (
        min(*room_below, *room_above) > -1e-8 and (np.where(z > 0, room_below, room_above)[abs(z) > 1e-8] < 1e-8).all()
    )


def test_an_optimal_basis_stays_optimal(models):
    kept = []
    for model in models(500):
        reduction = presolve(model, INF)
        if reduction.model is not model and reduction.column_ray is None:
            corner = Pivots(reduction.model, Monitor(Options()), 1e-8).cold()
            if corner.status == "optimal":
                kept.append(is_optimal_basis(model, reduction.restore_basis(corner.basis, corner.x, corner.y)))
    assert len(kept) > 150 and np.mean(kept) > 0.99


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
@pytest.mark.parametrize("piece", [None, 600])
def test_netlib_models_shrink_and_keep_their_answers(data, name, piece, monkeypatch):
    if piece:
        force_pieces(monkeypatch, piece)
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


def storage_plan(periods, seed=None):
    """A generator of chosen capacity and a store meet each period's demand, under one cap on all generation.

    As modelling tools write it, the bounds are rows. With a seed, the rows and columns are shuffled.
    """
    rng, eye, ones = np.random.default_rng(0), sp.eye_array(periods), np.ones((periods, 1))
    demand, zero, free = 1 + rng.random(periods), np.zeros(periods), np.full(periods, INF)
    # The columns are generation, discharge, the store's level, and the capacity.
    blocks = [
        ([eye, eye, None, None], demand, demand),
        ([None, eye, eye - 0.9 * sp.eye_array(periods, k=-1), None], zero, zero),
        ([eye, None, None, -ones], -free, zero),
        ([eye, None, None, None], zero, free),
        ([None, None, eye, None], zero, zero + 1),
        ([None, None, None, np.ones((1, 1))], [1], [INF]),
        ([ones.T, None, None, None], [-INF], [2 * periods]),
    ]
    parts, row_lower, row_upper = zip(*blocks, strict=True)
    A, c = sp.block_array(parts, format="csc"), np.r_[1 + rng.random(periods), zero, zero, periods]
    rows, columns = (np.arange(k) if seed is None else np.random.default_rng(seed).permutation(k) for k in A.shape)
    sides = np.concatenate(row_lower)[rows], np.concatenate(row_upper)[rows]
    return Problem(c[columns], A[:, columns][rows], *sides, None, None)


@pytest.mark.parametrize("seed", [None, 1])
def test_a_chain_of_periods_is_cut_across_however_it_is_numbered(seed, monkeypatch):
    model = storage_plan(800, seed)
    whole = presolve(model, INF).model
    monkeypatch.setattr(driver, "PIECE", 200)
    reduction = presolve(model, INF)
    assert len(reduction.pieces) > 16
    assert reduction.model.A.shape[0] <= whole.A.shape[0] + 2 * len(reduction.pieces)
    assert verdict(model) == "optimal"


def test_a_model_with_no_good_cut_stays_in_one_piece(monkeypatch):
    rng = np.random.default_rng(0)
    A = sp.vstack([sp.random_array((300, 400), density=0.02, random_state=rng), sp.eye_array(400)])
    monkeypatch.setattr(driver, "PIECE", 40)
    reduction = presolve(Problem(-rng.random(400), A, None, 1), INF)
    assert reduction.pieces == () and reduction.model.A.shape[0] <= 300


@pytest.mark.parametrize("refused", [False, True])
def test_threads_change_nothing_and_none_is_left(refused, monkeypatch):
    def outcome(threads):
        reduction = presolve(model, INF, threads)
        x, y = (np.cos(np.arange(k)) for k in reduction.model.A.shape[::-1])
        point = reduction.restore(x, y)
        return [array.tobytes() for array in (*Arrays.of(reduction.model), *point, *reduction.reduce(*point))]

    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(driver, "PIECE", 200)
    model, running = storage_plan(2000, 1), threading.active_count()
    if refused:
        monkeypatch.setattr(threading.Thread, "start", refuse)
    assert outcome(1) == outcome(3)
    assert threading.active_count() == running


def test_pieces_take_less_memory_than_the_whole(monkeypatch):
    def peak():
        tracemalloc.start()
        try:
            presolve(model, INF)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    model = storage_plan(20_000)
    whole = peak()
    monkeypatch.setattr(driver, "PIECE", 4000)
    assert peak() < whole / 2


def test_a_part_keeps_its_shared_lines_and_can_be_sent_elsewhere():
    # Row 0 and column 2 are shared. Alone, this model would vanish; x[1] is fixed, and x[0] is 2 x[2].
    model = Problem([1, 1, 5], [[0, 3, 0], [1, 0, -2]], 0, [INF, 0], [0, 2, 0], [8, 2, 9])
    border = Border(1, np.array([7], np.int32), np.zeros(1), is_core=False)
    part = reduce_part(*pickle.loads(pickle.dumps((Arrays.of(model), border))), (1.0, 1.0), INF)
    part = pickle.loads(pickle.dumps(part))
    assert part.alive.tolist() == [True, True, False, False, True]
    assert (part.arrays.row_lower[0], part.arrays.c[0], part.arrays.upper[0], part.offset) == (-6, 7, 9, 2)
    lines = np.array([0, 0, 0, 0, 3.0])
    part.tape.postsolve_primal(lines, False)
    assert lines[2:].tolist() == [6, 2, 3]


def test_slacks_of_dense_rows_are_not_worth_a_copy():
    rng, eye = np.random.default_rng(0), np.eye(50)
    A = np.hstack([rng.normal(size=(50, 500)), eye, -eye])
    model = Problem(np.ones(600), A, 1, 1)
    assert presolve(model, INF).model is model


def test_the_part_of_a_shared_row_in_one_piece_implies_no_bound(monkeypatch):
    force_pieces(monkeypatch, 8, long=4)
    assert verdict(random_model(1834, 2, bordered=True)) == "unbounded"
