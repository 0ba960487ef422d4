"""The parts of the crossover that come before the basis: pushes in patches, and the dual pushes of lone rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from simplex_checks import INF, simplex_for

from circuitlp import Problem
from circuitlp._native.simplex import BASIC


@pytest.fixture(scope="module")
def store():
    """A store's level, charge and discharge under one capacity, with a point inside a face of many dimensions.

    The capacity is the last column. It meets every period, in rows that are only bounds while it is held still.
    """
    rng, hours = np.random.default_rng(0), 30_000
    each, ones = sp.eye_array(hours), np.ones((hours, 1))
    balance = [each - sp.eye_array(hours, k=-1), -0.9 * each, each, None]
    A = sp.block_array([balance, [each, None, None, -ones], [None, -each, None, 0.7 * ones]], format="csc")
    x = np.r_[rng.uniform(0.1, 0.6, 3 * hours), 1]
    side, zeros = (A @ x)[:hours], np.zeros(hours)
    sides = np.r_[side, zeros - INF, zeros], np.r_[side, zeros, zeros + INF]
    y = np.r_[rng.integers(1, 9, hours), zeros, zeros]
    return Problem(A.T @ y, A, *sides, np.r_[np.zeros(3 * hours), 0.5], 2), x, y


def crossed(store, **options):
    problem, x, y = store
    simplex = simplex_for(problem)
    while simplex.cross_over(x, y, **options) == "limit":
        pass
    return simplex


def test_patches_keep_the_point_optimal(store):
    problem, x, y = store
    simplex = simplex_for(problem)
    assert simplex.cross_over(x, y, pivots=1) == "limit"
    assert simplex.pivots > 1000  # a patch counts as a whole
    simplex = crossed(store)
    assert simplex.solve(pivots=0) == "optimal"
    assert_allclose(problem.c @ simplex.point()[0], problem.c @ x, rtol=1e-12)


@pytest.mark.parametrize("options", [{"threads": 2}, {"threads": 7}, {"threads": 2, "work": 1e7}])
def test_patches_do_not_depend_on_threads_or_slices(store, options):
    alone, other = crossed(store), crossed(store, **options)
    assert_array_equal(alone.basis(), other.basis())
    assert alone.pivots == other.pivots


def test_a_limit_among_the_patches_does_not_depend_on_threads(store):
    problem, x, y = store
    alone, other = simplex_for(problem), simplex_for(problem)
    assert alone.cross_over(x, y, pivots=1) == other.cross_over(x, y, pivots=1, threads=3) == "limit"
    assert (alone.work, alone.pivots) == (other.work, other.pivots)
    assert np.count_nonzero(other.basis() == BASIC) == problem.A.shape[0]


def test_no_time_means_no_patch(store):
    problem, x, y = store
    simplex = simplex_for(problem)
    assert (simplex.cross_over(x, y, seconds=0, threads=2), simplex.pivots) == ("limit", 0)


def test_lone_rows_are_pushed_without_factors():
    """Each row has two columns at their bounds, and one of them blocks its multiplier's way to zero."""
    m = 5000
    A, y = sp.hstack([sp.eye_array(m), -sp.eye_array(m)]), np.full(m, 2.0)
    problem = Problem(np.r_[y + 1, 1 - y], A, 0, INF)
    simplex = simplex_for(problem)
    assert (simplex.cross_over(np.zeros(2 * m), y), simplex.pivots) == ("pushed", 0)
    assert simplex.solve(pivots=0) == "optimal"
    assert simplex.point()[1].tolist() == [1] * m
