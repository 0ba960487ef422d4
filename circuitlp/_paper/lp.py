"""The paper's form of a linear program, and the norms that its constants are made of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuitlp._common.types import Sparse, Vector

EPS = float(np.finfo(np.float64).eps)

# τ and b - Ax carry errors of a few EPS·‖x‖₁. The search on τ has to land in a window of half this width.
RESOLUTION = 64 * EPS

# The squares of larger numbers, times the constants, overflow, and those of their inverses vanish.
LARGEST_NUMBER = 1e60


def largest(vector: Vector) -> float:
    """‖v‖∞, which is 0 for an empty vector."""
    return float(np.abs(vector).max(initial=0.0))


def times(A: Any, x: Vector) -> Vector:
    """A @ x for a sparse A, typed as the vector that it is."""
    return np.asarray(A @ x)


def column_norm(A: Sparse) -> float:
    """‖A‖₁, the largest sum of absolute values in a column."""
    return largest(times(abs(A).T, np.ones(A.shape[0])))


@dataclass(frozen=True, eq=False)
class StandardLP:
    """LP(A, b, c, u): minimise ``c @ x`` with ``A @ x == b`` and ``0 <= x <= u``, all finite."""

    A: Sparse
    b: Vector
    c: Vector
    u: Vector

    @property
    def m(self) -> int:
        """The number of rows, but at least 1, since the constants divide by it."""
        return max(len(self.b), 1)

    @property
    def n(self) -> int:
        return max(len(self.u), 1)

    @cached_property
    def norm(self) -> float:
        """‖A‖₁, or 1 for a zero matrix."""
        return column_norm(self.A) or 1.0

    @cached_property
    def spectral_norm(self) -> float:
        """An upper bound on ‖A‖₂."""
        # For any positive v, the largest (|A|ᵀ|A|v)ⱼ / vⱼ bounds ‖A‖₂². Power steps tighten it.
        sizes, v, bound = abs(self.A) / self.norm, np.ones(len(self.u)), np.inf
        for _ in range(8):
            image = times(sizes.T, times(sizes, v))
            bound = min(bound, largest(image / v))
            v = image / (largest(image) or 1.0) + 1e-6
        return self.norm * float(np.sqrt(bound) or 1.0)

    @cached_property
    def capacity(self) -> float:
        """‖u‖₁"""
        return float(self.u.sum())

    def floor(self, x: Vector | None = None) -> float:
        """The least residual, over ‖A‖₁, that float64 resolves on this box, or on its points of the size of x."""
        size = np.inf if x is None else max(float(x.sum()), float(np.abs(self.b).sum()) / self.norm, 1.0)
        return RESOLUTION * min(self.capacity, size)

    def violation(self, x: Vector) -> float:
        """‖Ax - b‖₁"""
        return float(np.abs(self.A @ x - self.b).sum())
