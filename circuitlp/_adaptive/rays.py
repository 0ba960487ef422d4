"""Proofs that there is no optimum, read off the moves of a round."""

from __future__ import annotations

from typing import Any

from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._columns import Columns
from circuitlp._judge import cleanings, farkas_gain, is_farkas_ray, is_improving_ray, receding, with_allowed_signs
from circuitlp._native import kernels
from circuitlp._types import Vector

# Cleaning is tried only on a move whose flaws are less than this share of its gain.
PROMISING = 1e-3


def farkas_ray(columns: Columns, rows: Rows, dy: Vector) -> Vector | None:
    """On an infeasible model the duals run away along a proof. It counts only if every column agrees."""
    for ray in cleanings(with_allowed_signs(dy, rows.lower, rows.upper)):
        tally = columns.price_ray(ray)
        if is_farkas_ray(tally, ray, rows.lower, rows.upper):
            return ray
        if not tally.leak < PROMISING * farkas_gain(tally, ray, rows.lower, rows.upper):
            break
    return None


def improving_ray(columns: Columns, work: WorkingSet, rows: Rows, dx: Vector) -> Any:
    """On an unbounded model x runs away. The other columns stay put, so the working set can judge alone."""
    direction = receding(dx, work.lower, work.upper)
    drift = work.A.times(direction)
    if not kernels.largest_finite(drift) < -PROMISING * kernels.inner(work.c, direction):
        return None
    A = kernels.Matrix(len(drift), work.A.indptr[: work.size + 1], work.A.indices, work.A.data, work.A.threads)
    for ray in cleanings(direction[: work.size]):
        if is_improving_ray(A, work.c[: work.size], rows.lower, rows.upper, ray):
            return columns.spread(work.ids, ray)
    return None
