"""Small models with known properties, and the one check that every answer goes through."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from benchmarks.support import checker
from circuitlp import Problem, solve

INF = np.inf


def diet():
    """Minimise 2a + 3b with a + b >= 4 and a - b <= 2. The optimum is 9 at (3, 1), with duals (2.5, -0.5)."""
    return Problem([2, 3], [[1, 1], [1, -1]], [4, -INF], [INF, 2])


def planted(m, n, seed, per_column=4, maximize=False):
    """A sparse model with every kind of row and column, and its optimum, built around a chosen x and y."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(m, size=n * per_column)
    A = sp.csc_array((rng.normal(size=len(rows)), (rows, np.repeat(np.arange(n), per_column))), shape=(m, n))

    def around(values, share_inside):
        """Bounds for these values, and multipliers that fit them: at lower, at upper, inside, fixed."""
        rest = 1 - share_inside
        kind = rng.choice(4, len(values), p=[0.55 * rest, 0.3 * rest, share_inside, 0.15 * rest])
        room = np.where(rng.random((2, len(values))) < 0.5, INF, rng.uniform(0.5, 3, (2, len(values))))
        lower = np.where((kind == 0) | (kind == 3), values, values - room[0])
        upper = np.where((kind == 1) | (kind == 3), values, values + room[1])
        return lower, upper, np.array([1, -1, 0, 1])[kind] * rng.uniform(0.1, 2, len(values))

    x = rng.normal(size=n)
    lower, upper, reduced = around(x, min(0.5 * m / n, 0.5))
    row_lower, row_upper, y = around(A @ x, 0.3)
    c = (A.T @ y + reduced) * (-1 if maximize else 1)
    return Problem(c, A, row_lower, row_upper, lower, upper, offset=3.0, maximize=maximize), c @ x + 3.0


def assignment(costs, upper=INF):
    n = len(costs)
    A = sp.vstack([sp.kron(sp.eye_array(n), np.ones((1, n))), sp.kron(np.ones((1, n)), sp.eye_array(n))])
    return Problem(np.ravel(costs), A, 1, 1, 0, upper)


def sparse_fit(n=400, seed=0):
    """A dense model whose optimum has a few nonzeros, which takes the simplex method as few pivots."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, n)) / np.sqrt(n)
    gram = X.T @ X
    seen = gram[:, :5] @ rng.uniform(3, 6, 5)
    return Problem(np.ones(2 * n), np.c_[gram, -gram], seen - 1, seen + 1)


def with_cost_held_to(problem, most):
    A = sp.vstack([problem.A, problem.c[None]])
    return changed(problem, A=A, row_lower=[*problem.row_lower, -INF], row_upper=[*problem.row_upper, most])


def shuffled(problem, seed):
    rng = np.random.default_rng(seed)
    i, j = (rng.permutation(size) for size in problem.A.shape)
    rows = {"row_lower": problem.row_lower[i], "row_upper": problem.row_upper[i]}
    return changed(
        problem, c=problem.c[j], A=problem.A[i][:, j], lower=problem.lower[j], upper=problem.upper[j], **rows
    )


def changed(problem, **parts):
    names = ("c", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize")
    return Problem(**{name: getattr(problem, name) for name in names} | parts)


def rounds(problem, **options):
    """Solve by gradient steps alone."""
    return solve(problem, vertex=False, **options)


def assert_basic(problem, result):
    """The basis is square and regular, and x and y are its solution."""
    status, m = np.r_[result.basis.columns, result.basis.rows], problem.A.shape[0]
    value, dual = np.r_[result.x, problem.A @ result.x], np.r_[result.reduced_costs, result.y]
    size = 1 + np.r_[np.abs(result.x), abs(problem.A) @ np.abs(result.x)]
    price = 1 + np.r_[abs(problem.A).T @ np.abs(result.y), np.zeros(m)]
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    place = np.choose(status, [lower, value, upper, np.zeros_like(value)])
    assert (np.abs(value - place) <= 1e-9 * size).all()
    sign = (-1 if problem.maximize else 1) * dual
    assert (np.choose(status, [-sign, np.abs(sign), sign, np.abs(sign)]) <= 1e-7 * price).all()
    assert np.count_nonzero(status == 1) == m
    if m:
        splu(sp.hstack([problem.A, -sp.eye_array(m)], format="csc")[:, status == 1])  # raises if singular


def assert_proved(problem, result, status="optimal", tol=1e-8):
    assert result.status == status, str(result)
    if status == "optimal":
        assert checker.inside_box(problem, result.x)
        assert max(checker.errors(problem, result.x, result.y)) <= tol
    elif status == "infeasible":
        assert checker.proves_infeasible(problem, result.ray)
    else:
        assert checker.proves_unbounded(problem, result.x, result.ray)
