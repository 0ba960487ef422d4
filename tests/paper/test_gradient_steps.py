"""The compiled R-FGM and cost rounding against a few lines of NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.models.paper_models import flow
from circuitlp import paper
from circuitlp._native import paper as fgm
from circuitlp._paper.descent import balanced_weighting


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("cost_size", [0, 1])
def test_steps_and_restarts_match_numpy(threads, cost_size):
    rng = np.random.default_rng(0)
    m, n, tau = 40, 12_000, -3.0
    weight, smoothness = rng.uniform(0.005, 0.01, m), rng.uniform(5000, 9000, n)
    A = sp.random_array((m, n), density=0.1, format="csc", random_state=rng)
    cost, u = cost_size * rng.uniform(-1, 1, n), rng.uniform(0, 0.01, n)
    b, start = A @ rng.uniform(0, u) + rng.normal(size=m), rng.uniform(0, u)

    x = start
    for count in (20, 20, 7):
        ahead, theta = x, 1.0
        for _ in range(count):
            gradient = max(cost @ ahead - tau, 0) * cost + A.T @ (weight * (A @ ahead - b))
            new = np.clip(ahead - gradient / smoothness, 0, u)
            previous, theta = theta, (1 + np.sqrt(1 + 4 * theta**2)) / 2
            ahead, x = new + (previous - 1) / theta * (new - x), new

    matrix = fgm.Matrix(m, A.indptr, A.indices, A.data, threads)
    descent = fgm.Descent(matrix, b, np.zeros(n), u, start, cost, tau, weight, smoothness)
    rules = dict(accuracy=0, below=0, above=np.inf, noise=0, period=20, restart_uphill=False, patience=99, seconds=60)
    assert (descent.run(steps=47, **rules), descent.steps) == ("limit", 47)
    np.testing.assert_allclose(descent.point(), x, rtol=0, atol=1e-14)
    np.testing.assert_allclose(descent.residual, b - A @ x, atol=1e-11)
    assert descent.value == pytest.approx((max(cost @ x - tau, 0) ** 2 + weight @ np.square(A @ x - b)) / 2)


def test_the_balanced_weighting_bounds_the_curvature():
    rng = np.random.default_rng(0)
    A = sp.csc_array(rng.normal(size=(6, 9)) * 10.0 ** rng.integers(-3, 4, (6, 9)) * (rng.random((6, 9)) < 0.4))
    cost = rng.uniform(-1, 1, 9)
    weighting = balanced_weighting(A, cost)
    hessian = weighting.cost * np.outer(cost, cost) + A.T @ (weighting.rows[:, None] * A.toarray())
    assert (
        0.3 < np.linalg.eigvalsh(hessian / np.sqrt(np.outer(weighting.columns, weighting.columns))).max() <= 1 + 1e-12
    )


def test_rounded_cost_matches_numpy():
    c = np.random.default_rng(0).normal(size=50) * 1e7
    rounded = paper.round_cost(c, kappa=2.5)
    np.testing.assert_array_equal(rounded, np.trunc(c / np.abs(c).max() * 1200) / 1200)
    assert np.abs(rounded).max() == 1
    assert paper.round_cost([0, 0]).tolist() == [0, 0]
    assert paper.round_cost([]).size == 0


def test_r_fgm_ends_when_asked_for_more_than_rounding_allows():
    model = flow(15, 50)
    run = paper.r_fgm(model.A, model.row_lower + 1, model.upper, 0)
    assert run.value == pytest.approx(15 / 2, rel=1e-12)
    assert run.steps < 5000
