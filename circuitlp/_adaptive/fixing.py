"""Reversible fixing. A round leaves out the columns held at a bound, and their mirror image, the rows with room.

The paper fixes a column once its reduced cost is more than κ times what the rest of the solve can change it by. Here
that change is estimated by the largest recent one, and the test is made again before every round.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.working_set import Rows, WorkingSet, remember
from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.errors import typical
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# How many recent changes a column or a row must be from its bound to be left out, times κ̂. At 1 the faces cycle; at
# 10 they stay large for several rounds more. A row left out wrongly does more harm than a column.
COLUMN_SAFETY = 3.5
ROW_SAFETY = 7.0
# Packing anew, and planning a new factor, must remove at least the rest of this share.
WORTH_PACKING = 0.85
# Without the fixed columns the rest may be infeasible, and y would run away. So they stay in the metric's diagonal
# with this share of their steps, and the columns outside the working set with this share of a small weight.
FIXED_SHARE = 0.1
OUTSIDE_SHARE = 0.1


class Face:
    """The part of the working set that one round works on: the `free` columns, and the `kept` rows."""

    def __init__(self, work: WorkingSet, free: Mask, kept: Mask, inactive: Mask) -> None:
        self._source, self._inactive, self.free, self.kept = work.A, inactive, free, kept
        self.columns: Ids | slice = slice(None)
        self.rows: Ids | slice = slice(None)
        self.A: Matrix = work.A
        if not kept.all():
            self.columns, self.rows = np.flatnonzero(free), np.flatnonzero(kept)
            new_row = np.full(len(kept), -1, np.int32)
            new_row[self.rows] = np.arange(len(self.rows))
            self.A = kernels.pack(work.A, self.columns, new_row)
        elif not free.all():
            self.columns = np.flatnonzero(free)
            self.A = kernels.pack(work.A, self.columns)

    @classmethod
    def whole(cls, work: WorkingSet) -> Face:
        m, n = work.A.shape
        return cls(work, np.ones(n, bool), np.ones(m, bool), np.zeros(m, bool))

    def covers(self, work: WorkingSet, free: Mask, kept: Mask, inactive: Mask) -> bool:
        """Whether this face has all that is needed, and not much more."""
        if self._source is not work.A or (free > self.free).any() or (kept > self.kept).any():
            return False
        # A row is left out for the reason that it was, or not at all.
        if (inactive != self._inactive)[~self.kept].any():
            return False
        return _count(free, kept) >= WORTH_PACKING * sum(self.A.shape)

    def damping(self, work: WorkingSet) -> Vector | float:
        """What the columns that are left out add to the metric's diagonal."""
        if self.A is work.A and work.ids is None:
            return 0.0
        weights = FIXED_SHARE * work.weights
        weights[self.columns] = 0
        if work.ids is not None and len(weights):
            weights += OUTSIDE_SHARE * typical(work.weights, 0.1)
        return kernels.row_squares(work.A, weights * work.base)[self.rows]


class Fixing:
    """Chooses each round's face."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._activity, self._recent_change = rows, np.empty(0), np.empty(0)
        self._face: Face | None = None

    def choose(self, work: WorkingSet, activity: Vector, y: Vector, kappa: float) -> tuple[Face, Vector, Vector | None]:
        """The face, y, and the reduced costs if they were needed.

        A row with room gets a dual of 0, and its slack follows its activity.
        """
        if self._face is None:  # nothing has moved yet
            self._face, self._activity = Face.whole(work), activity
            return self._face, y, None
        inactive = self._inactive_rows(work, activity, kappa)
        reduced = work.c - work.A.transposed_times(y * ~inactive)
        free = kernels.find_unsettled(
            work.x, work.lower, work.upper, reduced, work.recent_change, COLUMN_SAFETY * kappa
        )
        free[work.size :] &= ~inactive[work.slacks]
        # A row that is met and has no free column cannot change.
        kept = ~inactive & ((work.targets != activity) | (kernels.row_squares(work.A, free.astype(np.float64)) > 0))
        if _count(free, kept) > WORTH_PACKING * (len(free) + len(kept)) or not kept.any():
            free[:] = kept[:] = True
        if not self._face.covers(work, free, kept, inactive):
            self._face = Face(work, free, kept, inactive)

        face, dropped = self._face, inactive & ~self._face.kept
        if not np.array_equal(dropped, inactive):
            reduced = work.c - work.A.transposed_times(y * ~dropped)
        if dropped.any():
            np.copyto(work.targets, activity, where=dropped)
            work.x[work.size :] = work.targets[work.slacks]
        return face, y * ~dropped, reduced

    def _inactive_rows(self, work: WorkingSet, activity: Vector, kappa: float) -> Mask:
        if not len(work.slacks):
            return np.zeros(len(activity), bool)
        self._recent_change, self._activity = remember(self._recent_change, activity - self._activity), activity
        below = np.minimum(activity, work.targets) - self._rows.lower
        above = self._rows.upper - np.maximum(activity, work.targets)
        return np.minimum(below, above) > ROW_SAFETY * kappa * self._recent_change


def _count(free: Mask, kept: Mask) -> int:
    return int(np.count_nonzero(free) + np.count_nonzero(kept))
