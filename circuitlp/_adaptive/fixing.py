"""Reversible fixing. A round leaves out the columns held at a bound, and their mirror image, the rows with room.

The paper fixes a column once its reduced cost is more than κ times what the rest of the solve can change it by. Here
that change is estimated by the recent swing, and the test is made again before every round.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.working_set import Rows, WorkingSet, remember, typical
from circuitlp._native import kernels
from circuitlp._types import Ids, Mask, Vector

if TYPE_CHECKING:
    from circuitlp._kernels import Matrix

# How many swings of safety a column or a row needs to be left out, times κ̂.
COLUMN_SAFETY = 5.0
ROW_SAFETY = 10.0
# Packing anew, and planning a new factor, must remove at least the rest of this share.
WORTH_PACKING = 0.85
# Without the fixed columns the rest may be infeasible, and y would run away. So they stay in the metric's diagonal
# with this share of their steps, and the columns outside the working set with this share of a small weight.
FIXED_SHARE = 0.1
OUTSIDE_SHARE = 0.01


class Face:
    """The part of the working set that one round works on."""

    def __init__(self, work: WorkingSet, free: Mask, binding: Mask) -> None:
        self.source, self.free, self.binding = work.A, free, binding
        self.whole = bool(free.all())
        self.columns: Ids | slice = slice(None) if self.whole else np.flatnonzero(free)
        self.rows = np.flatnonzero(binding)
        self.A: Matrix = work.A
        if isinstance(self.columns, np.ndarray):
            new_row = None if binding.all() else np.where(binding, np.cumsum(binding, dtype=np.int32) - 1, np.int32(-1))
            self.A = kernels.pack(work.A, self.columns, new_row)
        self.lower, self.upper = work.lower[self.columns], work.upper[self.columns]

    def damping(self, work: WorkingSet) -> Vector | float:
        """What the columns that are left out add to the metric's diagonal."""
        if self.whole and work.ids is None:
            return 0.0
        weights = FIXED_SHARE * work.weights
        weights[self.columns] = 0
        if work.ids is not None and len(weights):
            weights += OUTSIDE_SHARE * typical(work.weights, 0.1)
        return kernels.row_squares(work.A, weights * work.base)[self.rows]


class Fixing:
    """Chooses each round's face."""

    def __init__(self, rows: Rows, activity: Vector) -> None:
        self._rows, self._activity = rows, activity
        self._swing = np.full(len(activity), np.inf)
        self._face: Face | None = None

    def choose(self, work: WorkingSet, activity: Vector, y: Vector, kappa: float) -> tuple[Face, Vector]:
        """The face, and the reduced costs. A row that is left out has its slack and its dual set to match."""
        face, binding = self._face, np.ones(len(y), bool)
        if face is not None and len(work.slacks):
            self._swing, self._activity = remember(self._swing, activity - self._activity), activity
            lower, upper = self._rows.lower, self._rows.upper
            room = np.minimum(np.minimum(activity, work.targets) - lower, upper - np.maximum(activity, work.targets))
            binding = room <= ROW_SAFETY * kappa * self._swing
        reduced = work.c - work.A.transposed_times(y * binding)
        free = kernels.find_unsettled(work.x, work.lower, work.upper, reduced, work.swing, COLUMN_SAFETY * kappa)
        free[work.size :] &= binding[work.slacks]

        needed = np.count_nonzero(free) + np.count_nonzero(binding)
        if needed > WORTH_PACKING * (len(free) + len(binding)) or not binding.any():
            free[:] = True
            wanted = np.ones(len(y), bool)
        else:
            wanted = binding
        if not (face and face.source is work.A and _covers(face, free, wanted)):
            face = self._face = Face(work, free, wanted)
        if not np.array_equal(face.binding, binding):
            reduced = work.c - work.A.transposed_times(y * face.binding)
        if len(face.rows) < len(y):
            y *= face.binding
            np.copyto(work.targets, activity, where=~face.binding)
            work.x[work.size :] = work.targets[work.slacks]
        return face, reduced


def _covers(face: Face, free: Mask, binding: Mask) -> bool:
    """Whether the face has all that is needed, and not much more."""
    if (free > face.free).any() or (binding > face.binding).any():
        return False
    return bool(np.count_nonzero(free) + np.count_nonzero(binding) >= WORTH_PACKING * sum(face.A.shape))
