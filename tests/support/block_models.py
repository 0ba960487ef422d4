"""Models for the tests of blocks, folders and clusters."""

import numpy as np
import scipy.sparse as sp

import circuitlp
from benchmarks.support import checker


def wide_model(seed, m=25, n=6000, **changes):
    """Feasible and bounded, with every kind of row and bound, and so many columns that most are fixed."""
    rng = np.random.default_rng(seed)
    A = sp.csc_array((rng.normal(size=3 * n), rng.integers(0, m, 3 * n), np.arange(0, 3 * n + 1, 3)), shape=(m, n))
    kinds = rng.choice(5, n, p=[0.7, 0.1, 0.1, 0.099, 0.001])
    lower, upper = np.array([0, -1, 2, -np.inf, -np.inf])[kinds], np.array([np.inf, 1, 3, 0, np.inf])[kinds]
    activity = A @ np.clip(rng.normal(size=n) * (rng.random(n) < 0.02), lower, upper)
    y = rng.normal(size=m)
    reduced = rng.random(n) * np.array([1, -1, 1, -1, 0])[kinds]
    row_lower = np.where((y < 0) & (rng.random(m) < 0.5), -np.inf, activity - rng.integers(0, 2, m))
    row_upper = np.where((y > 0) & (rng.random(m) < 0.5), np.inf, activity)
    sense = -1 if seed % 2 else 1
    settings = {"offset": 7.0, "maximize": sense < 0} | changes
    return circuitlp.Problem(sense * (A.T @ y + reduced), A, row_lower, row_upper, lower, upper, **settings)


def assert_optimal(problem, result):
    assert result.status == "optimal" and checker.inside_box(problem, result.x)
    assert max(checker.errors(problem, result.x, result.y)) <= 1e-8
    verdict = circuitlp.verify(problem, result)
    assert verdict, str(verdict)
