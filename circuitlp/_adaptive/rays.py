"""Proofs that there is no optimum, read off the moves of a round."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._columns import Columns
from circuitlp._judge import is_farkas_ray, is_improving_ray, largest_finite, with_allowed_signs
from circuitlp._native import kernels
from circuitlp._types import Vector


def farkas_ray(columns: Columns, rows: Rows, dy: Vector) -> Vector | None:
    """On an infeasible model the duals run away along a proof. It counts only if every column agrees."""
    ray = _normalised(with_allowed_signs(dy, rows.lower, rows.upper))
    return ray if is_farkas_ray(columns.price_ray(ray), ray, rows.lower, rows.upper) else None


def improving_ray(columns: Columns, work: WorkingSet, rows: Rows, dx: Vector) -> Any:
    """On an unbounded model x runs away. The fixed columns stay put, so the working set can judge alone."""
    direction = np.where(np.isinf(np.where(dx > 0, work.upper, work.lower)), dx, 0.0)[: work.size]
    direction = _normalised(direction)
    if not kernels.inner(work.c[: work.size], direction) < 0:
        return None
    A = kernels.Matrix(work.A.shape[0], work.A.indptr[: work.size + 1], work.A.indices, work.A.data, work.A.threads)
    if not is_improving_ray(A, work.c[: work.size], rows.lower, rows.upper, direction):
        return None
    return columns.spread(work.ids, direction)


def _normalised(vector: Vector) -> Vector:
    return vector / (largest_finite(vector) or 1.0)
