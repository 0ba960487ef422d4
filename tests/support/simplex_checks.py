"""The compiled simplex method's promises, checked in rational numbers, and random models to try them on."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem
from circuitlp._native.simplex import BASIC, FREE, LOWER, UPPER, Simplex

INF = np.inf


def simplex_for(problem):
    A = sp.csc_array(problem.A)
    bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
    return Simplex(A.shape[0], A.indptr, A.indices, A.data, problem.c, *bounds)


def bounds_of(problem):
    return np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]


def extended(problem):
    return sp.hstack([problem.A, -sp.eye_array(problem.A.shape[0])], format="csc")


def exact_product(A, x, start=None):
    """start + A @ x with one rounding, and the sums of the terms' sizes."""
    A = sp.coo_array(A)
    start = np.zeros(A.shape[0]) if start is None else start
    sums = [Fraction(value) for value in start.tolist()]
    for i, a, value in zip(A.row, A.data.tolist(), x[A.col].tolist(), strict=True):
        if value:
            sums[i] += Fraction(a) * Fraction(value)
    return np.array([float(total) for total in sums]), abs(A) @ np.abs(x) + np.abs(start)


def allowance(size, terms):
    return 1e-9 * (1 + np.minimum(np.abs(size), 100)) + 2e-15 * terms


def assert_feasible(problem, x):
    activity, terms = exact_product(problem.A, x)
    nearest = np.clip(activity, problem.row_lower, problem.row_upper)
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert np.all(np.abs(activity - nearest) <= allowance(nearest, terms))
    return activity, terms


def assert_optimal(problem, simplex):
    (x, y), status, (lower, upper) = simplex.point(), simplex.basis(), bounds_of(problem)
    activity, terms = assert_feasible(problem, x)
    assert sorted(simplex.basic()) == np.flatnonzero(status == BASIC).tolist()
    values, terms = np.r_[x, activity], np.r_[np.zeros(len(x)), terms]
    resting = np.select([status == LOWER, status == UPPER, status == FREE], [lower, upper, 0], values)
    assert np.isfinite(resting).all()
    assert np.all(np.abs(values - resting) <= allowance(resting, terms))
    cost = np.r_[problem.c, np.zeros(len(y))]
    reduced, terms = exact_product(-extended(problem).T, y, cost)
    wrong = np.select([status == LOWER, status == UPPER], [-reduced, reduced], np.abs(reduced))
    assert np.all(wrong <= allowance(cost, terms))


def assert_infeasible(problem, y):
    lower, upper = bounds_of(problem)
    slopes, terms = exact_product(-extended(problem).T, y)
    slopes[np.abs(slopes) <= 1e-13 * terms] = 0
    assert slopes[slopes > 0] @ lower[slopes > 0] + slopes[slopes < 0] @ upper[slopes < 0] > 0


def assert_unbounded(problem, x, direction):
    assert_feasible(problem, x)
    lower, upper = bounds_of(problem)
    change, terms = exact_product(problem.A, direction)
    change = np.r_[direction, np.where(np.abs(change) <= 1e-13 * terms, 0, change)]
    assert np.all(upper[change > 0] == INF)
    assert np.all(lower[change < 0] == -INF)
    assert problem.c @ direction < 0


def assert_proved(problem, simplex, status):
    if status == "optimal":
        assert_optimal(problem, simplex)
    elif status == "infeasible":
        assert_infeasible(problem, simplex.ray())
    else:
        assert status == "unbounded"
        assert_unbounded(problem, simplex.point()[0], simplex.ray())


def random_bounds(rng, centre):
    """Every pattern of bounds around a point, which is often at one of them."""
    widths = [0, 0, 1, 3, INF, INF]
    return centre - rng.choice(widths, len(centre)), centre + rng.choice(widths, len(centre))


def random_model(rng, m, n, density=0.5, solvable=True):
    """A degenerate model with small integers. A solvable one has a feasible point and a feasible dual point."""
    A = sp.csc_array(rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < density), dtype=float)
    x = rng.integers(-3, 4, n)
    lower, upper = random_bounds(rng, np.r_[x, A @ x])
    if not solvable:
        miss = rng.integers(-3, 4, m) * (rng.random(m) < 0.3)
        return Problem(rng.integers(-4, 5, n), A, lower[n:] + miss, upper[n:] + miss, lower[:n], upper[:n])
    reduced = rng.integers(0, 3, n + m) * (lower > -INF) - rng.integers(0, 3, n + m) * (upper < INF)
    return Problem(A.T @ reduced[n:] + reduced[:n], A, lower[n:], upper[n:], lower[:n], upper[:n])
