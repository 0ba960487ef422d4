"""The steps of a round from a centre, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from circuitlp._adaptive.plan import Pattern
from circuitlp._model.errors import view
from circuitlp._native import kernels


class Case:
    """Every kind of column, and three long ones, which go into the factor's border."""

    def __init__(self, m=60, n=150, threads=1):
        rng = np.random.default_rng(0)
        entries = rng.normal(size=2 * n), (rng.integers(m, size=2 * n), np.repeat(np.arange(n), 2))
        A = sp.hstack([sp.csc_array(entries, shape=(m, n)), sp.eye_array(m), rng.normal(size=(m, 3))], format="csc")
        self.A = sp.csc_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), shape=A.shape)
        n = A.shape[1]
        matrix = self.matrix = view(self.A, threads)
        self.lower, self.upper = np.where(rng.random(n) < 0.7, -1, -np.inf), np.where(rng.random(n) < 0.4, 1, np.inf)
        self.column, sides = np.nonzero(np.isfinite(np.c_[self.lower, self.upper]))
        self.side, self.x = (1 - 2 * sides).astype(np.int8), rng.uniform(-1, 1, n)
        self.s, self.z = rng.uniform(0.5, 2, (2, len(sides)))
        self.residual, self.reduced = rng.normal(size=m), rng.normal(size=n)
        self.pairs = kernels.Pairs(
            matrix, self.column.astype(np.int32), self.side, self.s, self.z, self.lower, self.upper, np.ones(n), self.x
        )
        self.lengths, pattern = self.pairs.lengths(0.3, 2.0), Pattern(matrix)
        assert len(pattern.border) == 3
        self.factor = kernels.Factor(matrix, pattern.border, *pattern.reorder(np.inf, np.inf, np.inf).tree)
        self.factor.renew(self.lengths, np.full(m, 1e-14), np.inf)

    def begin(self):
        return self.pairs.begin(self.factor, self.lengths, self.residual, self.reduced, 0.01, 0.02)

    def goal(self, t):
        """dx, dy, p and q where p + q = t."""
        A, D, side, s, z = self.A.toarray(), self.lengths, self.side, self.s, self.z
        start = (side * self.x[self.column] + 1 + 0.01) / s
        cost = self.reduced - np.bincount(self.column, side * (z * (t - start) - 0.02), len(D))
        dy = np.linalg.solve(A * D @ A.T, self.residual + A @ (D * cost))
        dx = D * (A.T @ dy - cost)
        p = start + side * dx[self.column] / s
        return dx, dy, p, t - p


def test_lengths():
    case = Case()
    curvature = np.bincount(case.column, case.z / case.s, len(case.x)) + 0.3 / (case.x**2 + 4)
    assert_allclose(case.lengths, 1 / curvature)


def test_steps():
    case = Case()
    sums, products, t, reached = case.begin(), case.s * case.z, 1.0, 1.0
    for momentum in (0, 0.25, 0.4, None):
        dx, dy, p, q = case.goal(t)
        assert_allclose(np.r_[case.pairs.dx, case.pairs.dy], np.r_[dx, dy], atol=1e-9)
        changes = [products @ (p - 1), products @ (q - 1), products @ ((p - 1) * (q - 1)), p.min(), q.min()]
        assert_allclose(sums, [sums[1], sums[0], *changes], rtol=1e-7)
        if momentum is not None:
            before, reached = reached, (t + np.sqrt((p - q) ** 2 + 4 * 0.2 / products)) / 2
            sums, t = case.pairs.step(0.2, momentum), reached + momentum * (reached - before)


def test_overshoot_and_advance():
    case = Case()
    case.begin()
    (dx, _, p, q), s, z, x = case.goal(1.0), case.s.copy(), case.z.copy(), case.x.copy()
    for (squared, rate), goal, share in zip(case.pairs.overshoot(0.5, 0.7), (p, q), (0.5, 0.7), strict=True):
        below = np.maximum(share * (1 - goal) - 1, 0)
        assert squared > 0 and (squared, rate) == pytest.approx(((s * z) @ below**2, (s * z) @ (below * (1 - goal))))

    products, _, free = case.pairs.advance(0.5, 0.7, 0.05, 0.1)
    p, q = 1 + 0.5 * (p - 1), 1 + 0.7 * (q - 1)
    raised = (p <= 0) | (s * z * p * q < 0.05)
    assert_allclose(case.s / s - case.z / z, p - q, atol=1e-9)
    assert_allclose(case.s * case.z, np.where(raised, 0.05, s * z * p * q), rtol=1e-7)
    fixed = case.s / s < 0.1 * case.z / z
    expected = np.clip(x + 0.5 * dx, case.lower, case.upper)
    expected[case.column[fixed]] = -case.side[fixed]
    assert_allclose(case.x, expected, atol=1e-9)
    assert_array_equal(np.flatnonzero(free == 0), np.unique(case.column[fixed]))
    assert raised.any() and fixed.any() and products == pytest.approx(case.s @ case.z)


def test_the_moves_of_long_columns_come_from_the_border():
    case = Case()
    y, moves, border = case.factor.solve_bordered(case.residual)
    assert_array_equal(y, case.factor.solve(case.residual))
    assert_allclose(moves, (case.lengths * (case.A.T @ y))[border], rtol=1e-9)


def test_threads_share_the_pairs_and_may_be_lent():
    one, two, lent = (Case(2000, 30_000, threads) for threads in (1, 2, 2))
    lent.matrix.lend(1)
    sums = [(case.begin(), case.pairs.step(0.2, 0.0))[1] for case in (one, two, lent)]
    assert_allclose(sums[1], sums[0], rtol=1e-7)
    assert sums[1] == sums[2] != sums[0]
