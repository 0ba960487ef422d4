"""The working set: the columns that are free to move, packed together, with a slack for each inequality."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from circuitlp._columns import Columns
from circuitlp._judge import Units
from circuitlp._native import kernels
from circuitlp._types import Ids, Vector

# Beside the columns inside their box, this many for each row stay free, times κ̂.
MARGIN = 3
# With few rows that margin is too thin, and the working set cycles.
FEWEST_ROWS = 300
# Fixing pays for its pricing and packing once the margin is less than this share of the columns.
WIDEST_MARGIN = 0.4


class Rows(NamedTuple):
    """What a model has beside its columns."""

    lower: Vector
    upper: Vector
    offset: float
    units: Units


def margin_for(columns: int, rows: int, kappa: float) -> int | None:
    """How many columns at a bound stay free, or None if none should be fixed."""
    margin = int(MARGIN * kappa * max(rows, FEWEST_ROWS))
    return margin if margin < WIDEST_MARGIN * columns else None


class WorkingSet:
    """The model that a round works on: A @ x is to equal the rows' targets, with x in a box.

    An inequality's target is its slack column, and an equation's is its right side. A column's step is `weights`
    times `base`, which is what equilibration alone would give it.
    """

    def __init__(self, columns: Columns, rows: Rows, activity: Vector, ids: Ids | None) -> None:
        self._columns, self._rows = columns, rows
        self._slacks = np.flatnonzero(rows.lower != rows.upper)
        self.targets = np.clip(activity, rows.lower, rows.upper)
        self._pack(ids)
        self.weights = np.ones(len(self.x))

    def exchange(self, ids: Ids | None, *, keep_all: bool) -> None:
        """Make these columns the free ones, or all for None; with `keep_all`, add them."""
        if self.ids is None and (ids is None or keep_all):
            return
        old = np.arange(self._columns.count) if self.ids is None else self.ids
        if ids is not None and keep_all:
            ids = np.union1d(ids, old)
        new = np.arange(self._columns.count) if ids is None else ids
        if np.array_equal(old, new):
            return
        weights = np.ones(len(new))
        if len(old):
            place = np.minimum(np.searchsorted(old, new), len(old) - 1)
            kept = old[place] == new
            weights = self.weights[place]
            weights[~kept] = np.median(weights[kept]) if kept.any() else 1.0
        self.weights = np.concatenate([weights, self.weights[len(old) :]])
        self._pack(ids)

    def record(self) -> None:
        """Pass the values that a round has left in `x` on to the columns and the targets."""
        self._columns.record(self.ids, self.x[: self.size])
        self.targets[self._slacks] = self.x[self.size :]

    def _pack(self, ids: Ids | None) -> None:
        self.ids = ids
        self.A, self.c, self.lower, self.upper, self.x = self._columns.pack(ids)
        self.size = len(self.c)
        slacks = self._slacks
        if len(slacks):
            self.A = kernels.pack(self.A, np.arange(self.size), None, slacks)
            self.c = np.concatenate([self.c, np.zeros(len(slacks))])
            self.lower = np.concatenate([self.lower, self._rows.lower[slacks]])
            self.upper = np.concatenate([self.upper, self._rows.upper[slacks]])
            self.x = np.concatenate([self.x, self.targets[slacks]])
        self.base = kernels.column_scales(self.A, self._columns.row_scale) ** 2
