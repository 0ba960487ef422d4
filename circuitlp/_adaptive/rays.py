"""Proofs that there is no optimum, read off the moves of a round."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._adaptive.rounds import Rounds
from circuitlp._adaptive.working_set import Move, Rows, WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.errors import with_allowed_signs
from circuitlp._model.rays import cleanings, farkas_gain, is_farkas_ray, is_improving_ray, receding
from circuitlp._model.result import Errors, Status
from circuitlp._native import kernels
from circuitlp._sources.columns import Columns

# A move is looked at closely only if its flaws are less than this share of its gain.
PROMISING = 1e-3


def find_ray(
    columns: Columns, rounds: Rounds, rows: Rows, activity: Vector, errors: Errors, tol: float
) -> tuple[Status, Any] | None:
    work, move = rounds.work, rounds.move
    if errors.rows > tol and (ray := _farkas_ray(columns, work, rows, move, activity)) is not None:
        return Status.INFEASIBLE, ray
    if errors.columns > tol and (ray := _improving_ray(columns, work, rows, move.dx)) is not None:
        return Status.UNBOUNDED, ray
    return None


def _farkas_ray(columns: Columns, work: WorkingSet, rows: Rows, move: Move, activity: Vector) -> Vector | None:
    """On an infeasible model the duals run away along a proof. It counts only if every column agrees."""
    room = np.where(move.image > 0, work.upper, work.lower) - work.x
    closed = np.isfinite(room)
    gain = kernels.inner(move.dy, work.targets - activity) - kernels.inner(move.image, np.where(closed, room, 0.0))
    if not kernels.largest_finite(move.image * ~closed) < PROMISING * gain:
        return None  # the working set refutes it, which saves a pass over all columns
    for ray in cleanings(with_allowed_signs(move.dy, rows.lower, rows.upper)):
        sums = columns.price_ray(ray)
        if is_farkas_ray(sums, ray, rows.lower, rows.upper):
            return ray
        if not sums.violation < PROMISING * farkas_gain(sums, ray, rows.lower, rows.upper):
            break
    return None


def _improving_ray(columns: Columns, work: WorkingSet, rows: Rows, dx: Vector) -> Any:
    """On an unbounded model x runs away. The other columns stay put, so the working set can decide alone."""
    direction, c = receding(dx, work.lower, work.upper)[: work.size], work.c[: work.size]
    gain = -kernels.inner(c, direction)
    if not gain > 0:
        return None
    A = kernels.Matrix(work.A.shape[0], work.A.indptr[: work.size + 1], work.A.indices, work.A.data, work.A.threads)
    drift = A.times(direction)
    if not kernels.largest_finite(drift - receding(drift, rows.lower, rows.upper)) < PROMISING * gain:
        return None
    for ray in cleanings(direction):
        if is_improving_ray(A, c, rows.lower, rows.upper, ray):
            return columns.spread(work.ids, ray)
    return None
