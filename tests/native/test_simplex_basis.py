"""The compiled simplex method from a given basis or point, after edits, and its answers about the basis."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from simplex_checks import (
    INF,
    assert_optimal,
    assert_proved,
    bounds_of,
    extended,
    random_bounds,
    random_model,
    simplex_for,
)

from circuitlp import Problem
from circuitlp._native.simplex import BASIC, LOWER, UPPER


def rescaled(rng, problem):
    """The same model in other units, so that the internal scaling has work to do."""
    (m, n), (lower, upper) = problem.A.shape, bounds_of(problem)
    units = 2.0 ** rng.integers(-6, 7, n + m)
    A = sp.diags_array(1 / units[n:]) @ problem.A @ sp.diags_array(units[:n])
    return with_bounds(problem.c * units[:n], A, lower / units, upper / units)


def with_bounds(c, A, lower, upper):
    n = len(c)
    return Problem(c, A, lower[n:], upper[n:], lower[:n], upper[:n])


def optimum(problem):
    simplex = simplex_for(problem)
    assert simplex.solve() == "optimal"
    return simplex


@pytest.mark.parametrize(("m", "density"), [(1, 1), (5, 0.5), (70, 1), (200, 0.01), (200, 0.04)])
@pytest.mark.parametrize("pivots", [0, 25])
def test_solves_with_fresh_and_updated_factors(m, density, pivots):
    rng = np.random.default_rng(m)
    problem = rescaled(rng, random_model(rng, m, 2 * m, density))
    simplex = simplex_for(problem)
    simplex.set_basis(np.r_[np.full(m, BASIC), np.full(2 * m, LOWER)])
    simplex.solve(pivots=pivots)
    B = extended(problem)[:, simplex.basic()].toarray()
    for b in [*np.eye(m)[:8], rng.normal(size=m)]:
        for matrix, z in ((B, simplex.solve_basis(b)), (B.T, simplex.solve_basis_transposed(b))):
            assert_allclose(matrix @ z, b, rtol=0, atol=1e-11 * (np.abs(matrix) @ np.abs(z)).max())


def test_any_guess_is_repaired_to_a_basis():
    rng = np.random.default_rng(0)
    for _ in range(100):
        m, n = rng.integers(0, 30, 2)
        problem = random_model(rng, m, n, rng.choice([0.1, 0.9]), solvable=rng.random() < 0.7)
        simplex = simplex_for(problem)
        simplex.set_basis(np.where(rng.random(n + m) < rng.random(), BASIC, rng.choice([0, 2, 3], n + m)))
        assert np.linalg.matrix_rank(np.pad(extended(problem)[:, simplex.basic()].toarray(), 1)) == m
        assert_proved(problem, simplex, simplex.solve())


def test_an_optimal_basis_needs_no_pivot():
    problem = random_model(np.random.default_rng(1), 50, 80, 0.1)
    basis, simplex = optimum(problem).basis(), simplex_for(problem)
    simplex.set_basis(basis)
    assert (simplex.solve(), simplex.pivots) == ("optimal", 0)
    assert_array_equal(simplex.basis(), basis)


def planted_face(rng, m, n):
    """A model with a point inside its optimal face, where both x and y are far from unique."""
    A = sp.csc_array(rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 4 / m), dtype=float)
    x, priced = rng.integers(1, 9, n).astype(float), rng.random(n + m) < 0.6
    values, reduced = np.r_[x, A @ x], rng.integers(1, 9, n + m) * priced
    lower, upper = values - rng.integers(1, 5, n + m) * ~priced, values + rng.choice([2, INF], n + m)
    return with_bounds(A.T @ reduced[n:] + reduced[:n], A, lower, upper), x, reduced[n:].astype(float)


@pytest.mark.parametrize(("m", "n"), [(40, 200), (100, 130), (150, 40)])
def test_pushes_from_an_exact_point_end_at_an_optimal_basis(m, n):
    problem, x, y = planted_face(np.random.default_rng(m), m, n)
    simplex = simplex_for(problem)
    assert simplex.cross_over(x, y) == "pushed"
    assert simplex.pivots > 0
    assert simplex.solve(pivots=0) == "optimal"
    assert_optimal(problem, simplex)


@pytest.mark.parametrize("noise", [1e-8, 1e-4, 10])
def test_crossover_from_an_inexact_point(noise):
    rng = np.random.default_rng(2)
    for _ in range(20):
        m, n = rng.integers(1, 50, 2)
        problem, x, y = planted_face(rng, m, n)
        simplex = simplex_for(problem)
        assert simplex.cross_over(x + noise * rng.normal(size=n), y + noise * rng.normal(size=m)) == "pushed"
        assert simplex.solve() == "optimal"
        assert_optimal(problem, simplex)


def test_the_clean_up_does_not_chase_rounding():
    """Beside the many costs of 1, unrefined reduced costs from those of 1e12 look infeasible wherever they are 0."""
    rng, m, n, idle = np.random.default_rng(4), 100, 300, 5000
    face, x, y = planted_face(rng, m, n)
    A, ones = sp.hstack([face.A, sp.csc_array((m, idle))]), np.ones(idle)
    bounds = np.r_[face.lower, 0 * ones], np.r_[face.upper, ones]
    problem = Problem(np.r_[2.0**40 * face.c, ones], A, face.row_lower, face.row_upper, *bounds)
    pushes_work(problem, np.r_[x, 0 * ones], 2.0**40 * y)


def pushes_work(problem, x, y):
    simplex = simplex_for(problem)
    assert simplex.cross_over(x, y) == "pushed"
    work = simplex.work
    assert simplex.solve(pivots=0) == "optimal"
    assert_optimal(problem, simplex)
    return work


def test_a_dual_push_does_not_pay_for_a_dense_column():
    """Each column that enters would move the capacity, which is the first column, and with it every period's slack."""
    n = 3000
    ones, zeros, each = np.ones(n), np.zeros(n), sp.eye_array(n)
    A = sp.block_array([[None, each], [ones[:, None], None], [[[1]], ones[None]]])
    problem = Problem(np.r_[0, -ones], A, np.r_[zeros - INF, zeros, 1], np.r_[zeros, zeros + INF, 1])
    assert pushes_work(problem, np.r_[1, zeros], np.r_[-2 * ones, zeros, 0]) < 3000 * n


def test_a_primal_push_does_not_pay_for_a_dense_row():
    """Each variable that leaves depends on the capacity, which is the first column, and that on every period."""
    n = 3000
    ones, zeros, each = np.ones(n), np.zeros(n), sp.eye_array(n)
    column = ones[:, None]
    A = sp.block_array([[column, 2 * each, None, None], [[[1]], column.T, None, None], [column, None, -each, -each]])
    x, upper = np.r_[1, ones, np.random.default_rng(9).random(2 * n)], np.r_[INF, zeros + INF, ones, ones]
    assert pushes_work(Problem(0 * x, A, A @ x, A @ x, 0, upper), x, np.zeros(2 * n + 1)) < 3000 * n


@pytest.mark.parametrize("cost", [-1e-6, 1e-6])
def test_a_push_goes_downhill(cost):
    """The point cannot tell so small a cost from none."""
    pushes_work(Problem([0, cost], [[1, 1]], 0, 0, -1, 1), [0.5, -0.5], [0])


def test_a_push_goes_downhill_far_within_the_tolerance():
    ends = []
    for cost in -1e-11, 1e-11:
        simplex = simplex_for(Problem([1, 1 + cost], [[1, 1]], 0, 0, -1, 1))
        simplex.cross_over([0.5, -0.5], [1])
        ends.append(simplex.point()[0][1])
    assert ends == [1, -1]


def test_a_push_does_not_go_downhill_to_a_huge_bound():
    simplex = simplex_for(Problem([0, -1e-6], [[1, -1]], 0, 0, 0, [1e20, INF]))
    simplex.cross_over([1, 1], [0])
    assert simplex.point()[0].tolist() == [0, 0]


@pytest.mark.parametrize("repeated", [0, 1])
def test_long_columns_cost_the_factors_no_more_than_their_length(repeated):
    rng, m = np.random.default_rng(8), 4000
    blocks = sp.block_diag(rng.normal(size=(m // 2, 2, 2)) + 3 * np.eye(2), format="csc")
    long = rng.normal(size=(m, 4))
    long[:, 0] = long[:, repeated]
    problem = Problem(np.zeros(m), sp.hstack([long, blocks[:, 4:]]), 0, 0)
    simplex = simplex_for(problem)
    simplex.set_basis(np.r_[np.full(m, BASIC), np.full(m, LOWER)])
    assert simplex.work < 3000 * m
    assert np.count_nonzero(simplex.basic() >= m) == repeated
    B, b = extended(problem)[:, simplex.basic()], rng.normal(size=m)
    assert_allclose(B @ simplex.solve_basis(b), b, atol=1e-8)
    assert_allclose(B.T @ simplex.solve_basis_transposed(b), b, atol=1e-8)


def test_a_crash_may_choose_the_basis_that_is_there():
    problem = Problem([1], [[1]], -1, 1)
    simplex = simplex_for(problem)
    assert (simplex.cross_over([0], [0]), simplex.solve()) == ("pushed", "optimal")
    assert_optimal(problem, simplex)


def test_crossover_in_slices_takes_the_same_path():
    problem, x, y = planted_face(np.random.default_rng(3), 80, 120)
    whole, sliced = simplex_for(problem), simplex_for(problem)
    whole.cross_over(x, y)
    calls = 1
    while sliced.cross_over(x, y, pivots=1) == "limit":
        assert np.count_nonzero(sliced.basis() == BASIC) == 80
        calls += 1
    assert calls >= whole.pivots == sliced.pivots > 5
    assert_array_equal(sliced.basis(), whole.basis())


def test_a_solve_can_follow_an_unfinished_crossover():
    problem, x, y = planted_face(np.random.default_rng(3), 80, 120)
    simplex = simplex_for(problem)
    assert simplex.cross_over(x, y, pivots=3) == "limit"
    assert simplex.solve() == "optimal"
    assert_optimal(problem, simplex)


def edit(rng, problem, simplex):
    """Make one random change to both."""
    (m, n), (lower, upper), c, A = problem.A.shape, bounds_of(problem), problem.c.copy(), problem.A
    kind = rng.choice(["cost", "cost", "bound", "bound", "columns", "rows"])
    if kind == "cost":
        j = rng.integers(n, size=1)
        c[j] = rng.integers(-4, 5)
        simplex.set_costs(j, c[j])
    elif kind == "bound":
        j = rng.integers(n + m, size=1)
        lower[j], upper[j] = random_bounds(rng, rng.integers(-3, 4, 1))
        simplex.set_bounds(j, lower[j], upper[j])
    elif kind == "columns":
        new, costs = sp.csc_array(rng.integers(-9, 10, (m, 2)), dtype=float), rng.integers(-4, 5, 2)
        simplex.add_columns(new.indptr, new.indices, new.data, costs, [0, -1], [5, 1])
        A, c = sp.hstack([A, new]), np.r_[c, costs]
        lower, upper = np.insert(lower, n, [0, -1]), np.insert(upper, n, [5, 1])
    else:
        new = sp.csr_array(rng.integers(-40, 41, (2, n)) * (rng.random((2, n)) < 0.4), dtype=float)
        simplex.add_rows(new.indptr, new.indices, new.data, [-30, -INF], [30, 10])
        A, lower, upper = sp.vstack([A, new]), np.r_[lower, -30, -INF], np.r_[upper, 30, 10]
    return with_bounds(c, A, lower, upper)


def test_sequences_of_edits():
    rng, seen = np.random.default_rng(4), set()
    for _ in range(30):
        problem = rescaled(rng, random_model(rng, *rng.integers(1, 20, 2)))
        simplex = simplex_for(problem)
        for _ in range(12):
            problem = edit(rng, problem, simplex)
            status = simplex.solve(pivots=rng.choice([1, INF, INF]))
            seen.add(status)
            if status != "limit":
                assert_proved(problem, simplex, status)
    assert seen == {"optimal", "infeasible", "unbounded", "limit"}


def test_a_variable_that_is_set_free_stays_at_its_value():
    simplex = optimum(Problem([-1, -1], [[1, 1]], None, 5, 0, [0, 9]))
    simplex.set_costs([0], [-2])
    assert simplex.solve() == "optimal"
    simplex.set_bounds([0], [0], [1000])
    assert simplex.point()[0].tolist() == [0, 5]


def test_slight_infeasibilities_are_repaired_by_the_fast_methods():
    """Beside costs of 1e6, dual infeasibilities of 1e-7 are below the rounding of unrefined reduced costs."""
    n = 200
    A = sp.hstack([sp.eye_array(n), sp.eye_array(n)], format="csc")
    problem = Problem(np.r_[np.full(n, 1e6), np.full(n, 1e6 - 1e-7)], A, 1, 1)
    simplex = simplex_for(problem)
    simplex.set_basis(np.r_[np.full(n, BASIC), np.full(2 * n, LOWER)])
    assert simplex.solve(work=3e6) == "optimal"  # a careful pivot for each would take 2e7
    assert simplex.point()[0].tolist() == [0] * n + [1] * n


def test_a_crash_that_fills_obeys_a_limit_and_can_be_tried_again():
    rng = np.random.default_rng(7)
    A, x = rng.normal(size=(400, 400)), rng.random(400)
    problem = Problem(np.zeros(400), A, A @ x, A @ x)
    simplex = simplex_for(problem)
    assert simplex.cross_over(x, np.zeros(400), work=1) == "limit"
    assert simplex.basic().min() == 400
    assert any(simplex.cross_over(x, np.zeros(400), work=1e6) == "pushed" for _ in range(10))
    assert simplex.basic().max() == 399


def test_a_bad_edit_changes_nothing():
    problem = random_model(np.random.default_rng(5), 5, 8)
    simplex = optimum(problem)
    with pytest.raises(IndexError):
        simplex.set_costs([0, 8], [50, 50])
    with pytest.raises(ValueError, match=r"upper\[1\] is nan"):
        simplex.set_bounds([0, 1], [50, 50], [60, np.nan])
    assert simplex.solve() == "optimal"
    assert_optimal(problem, simplex)


def test_ranges_agree_with_the_dense_tableau():
    rng = np.random.default_rng(6)
    problem = rescaled(rng, Problem(rng.normal(size=12), rng.normal(size=(7, 12)), -1, 1, -1, 1))
    simplex, matrix, (lower, upper) = optimum(problem), extended(problem).toarray(), bounds_of(problem)
    (x, y), basic, status = simplex.point(), simplex.basic(), simplex.basis()
    values, reduced = np.r_[x, problem.A @ x], np.r_[problem.c, np.zeros(7)] - matrix.T @ y
    tableau, nonbasic = np.linalg.solve(matrix[:, basic], matrix), np.flatnonzero(status != BASIC)

    ratios = reduced[nonbasic] / tableau[:, nonbasic]
    falls, rises = simplex.cost_ranges(basic)
    assert_allclose(falls, np.where(ratios < 0, -ratios, INF).min(axis=1))
    assert_allclose(rises, np.where(ratios > 0, ratios, INF).min(axis=1))
    falls, rises = simplex.cost_ranges(nonbasic)
    assert_allclose(falls, np.where(status == LOWER, reduced, INF)[nonbasic])
    assert_allclose(rises, np.where(status == UPPER, -reduced, INF)[nonbasic])

    ratios = np.vstack([(values - bound)[basic, None] / tableau[:, nonbasic] for bound in (lower, upper)])
    falls, rises = simplex.bound_ranges(nonbasic)
    assert_allclose(falls, np.where(ratios < 0, -ratios, INF).min(axis=0))
    assert_allclose(rises, np.where(ratios > 0, ratios, INF).min(axis=0))
    assert_allclose(simplex.bound_ranges(basic), [(values - lower)[basic], (upper - values)[basic]])
