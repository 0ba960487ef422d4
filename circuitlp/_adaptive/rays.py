"""Proofs that there is no optimum, read off the moves of a round."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from circuitlp._adaptive.working_set import Move, Rows, WorkingSet
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import with_allowed_signs
from circuitlp._model.rays import RaySums, cleanings, farkas_gain, is_farkas_ray, is_improving_ray, receding
from circuitlp._model.result import Status
from circuitlp._native import kernels
from circuitlp._sources.columns import Columns, Packed

# A move is looked at closely only if its flaws are less than this share of its gain.
PROMISING = 1e-3


def is_refuted(work: WorkingSet, move: Move, activity: Vector) -> bool:
    """Whether the working set shows that dy is no proof of infeasibility, which saves a pass over all columns."""
    room = np.where(move.image > 0, work.upper, work.lower) - work.x
    closed = np.isfinite(room)
    gain = kernels.inner(move.dy, work.targets - activity) - kernels.inner(move.image, np.where(closed, room, 0.0))
    return not kernels.largest_finite(move.image * ~closed) < PROMISING * gain


class PricesRays(Protocol):
    def price_ray(self, ray: Vector) -> RaySums: ...


def farkas_ray(columns: PricesRays, rows: Rows, dy: Vector) -> tuple[Status, Vector] | None:
    """On an infeasible model the duals run away along a proof. It counts only if every column agrees."""
    for ray in cleanings(with_allowed_signs(dy, rows.lower, rows.upper)):
        sums = columns.price_ray(ray)
        if is_farkas_ray(sums, ray, rows.lower, rows.upper):
            return Status.INFEASIBLE, ray
        if not sums.violation < PROMISING * farkas_gain(sums, ray, rows.lower, rows.upper):
            break
    return None


def improving_ray(
    columns: Columns, rows: Rows, ids: Ids | None, moved: Packed, dx: Vector
) -> tuple[Status, Any] | None:
    """On an unbounded model x runs away. The other columns stay put, so those that `moved` can decide alone."""
    direction = receding(dx, moved.lower, moved.upper)
    if not (gain := -kernels.inner(moved.c, direction)) > 0:
        return None
    drift = moved.A.times(direction)
    if not kernels.largest_finite(drift - receding(drift, rows.lower, rows.upper)) < PROMISING * gain:
        return None
    for ray in cleanings(direction):
        if is_improving_ray(moved.A, moved.c, rows.lower, rows.upper, ray):
            return Status.UNBOUNDED, columns.spread(ids, ray)
    return None


class AtHand(NamedTuple):
    """The home of a centre whose columns are all in this process."""

    columns: Columns
    rows: Rows

    def values(self, x: Vector) -> Any:
        return self.columns.spread(None, x)

    def farkas_ray(self, dy: Vector) -> tuple[Status, Any] | None:
        return farkas_ray(self.columns, self.rows, dy)

    def improving_ray(self, dx: Vector) -> tuple[Status, Any] | None:
        return improving_ray(self.columns, self.rows, None, self.columns.pack(None), dx)
