"""The matrix-free gradient step on its own, set up for timing."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.models.generators import set_cover
from circuitlp._native import kernels


class GradientStep:
    """Steps on a set cover's pattern with general values.

    The `moving` share of the columns moves in every step. The others stay at a bound and are spared A x.
    """

    def __init__(self, nonzeros: int, threads: int, moving: float = 1.0) -> None:
        A, rng = set_cover(nonzeros).A, np.random.default_rng(0)
        m, n = A.shape
        A.data[:] = rng.uniform(0.5, 1.5, A.nnz)
        self.A = kernels.Matrix(m, A.indptr, A.indices, A.data, threads)
        kernels.tile(self.A)
        moves = rng.random(n) < moving
        self._cost = np.where(moves, rng.normal(size=n), 1e9)
        self._lower, self._upper = np.where(moves, -np.inf, 0.0), np.full(n, np.inf)
        self._residual, self._weights = rng.normal(size=m), np.ones(n)
        self._metric = kernels.Diagonal(self.A.times(self.A.transposed_times(np.ones(m))))
        # The least that a step must move: the matrix once, six column vectors in and two out.
        self.bytes = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes + 8 * 8 * n

    def run(self, steps: int) -> None:
        x = np.zeros(len(self._cost))
        vectors = self._residual, self._cost, self._lower, self._upper, x, self._weights
        taken = kernels.run_round(self.A, self._metric, *vectors, 1.0, 1.0, steps, steps, 0.0, 0.0, math.inf)[2]
        if taken != steps or not np.isfinite(x).all():
            raise RuntimeError(f"the round broke down after {taken} of {steps} steps")
