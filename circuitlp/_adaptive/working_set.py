"""The working set: the columns that are near enough to moving to be kept at hand, with a slack for each inequality."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Mask, Vector
from circuitlp._model.errors import Units, typical
from circuitlp._native import kernels
from circuitlp._sources.columns import Columns, Packed

# Beside the columns inside their box, this many for each row are kept, times κ̂. With 3, solves take a few rounds
# less, but more time.
MARGIN = 2
# With few rows that margin is too thin, and the working set cycles.
FEWEST_ROWS = 300
# Choosing and packing columns pays once the margin is less than this share of them.
WIDEST_MARGIN = 0.35
# A column that enters gets this quantile of the weights of those that rest at a bound. The weight of a column
# inside its box would be far too large.
ENTRY = 0.7
# The recent change is the largest of the last rounds', discounted by this much for each round since.
MEMORY = 0.5


class Rows(NamedTuple):
    """What a model has beside its columns."""

    lower: Vector
    upper: Vector
    offset: float
    units: Units


class Move(NamedTuple):
    """What a round did, over the working set."""

    dx: Vector
    dy: Vector
    image: Vector
    """A.T @ dy"""


def margin_for(columns: int, rows: int, kappa: float, widest: float = WIDEST_MARGIN) -> int | None:
    """How many columns at a bound the working set should have, or None for all."""
    margin = int(MARGIN * kappa * max(rows, FEWEST_ROWS))
    return margin if margin < widest * columns else None


class WorkingSet:
    """A model in standard form: A @ x is to equal the right-hand sides, with x in a box.

    Its first `size` columns are those of `ids`, and the others are the slacks of the rows `slacks`. A column's step
    is `weights` times `base`, which is what equilibration alone would give it.
    """

    def __init__(self, columns: Columns, rows: Rows, activity: Vector, ids: Ids | None) -> None:
        self._columns, self._rows = columns, rows
        self.slacks = np.flatnonzero(rows.lower != rows.upper)
        self.targets = np.clip(activity, rows.lower, rows.upper)
        """What each row's activity should be: its right side, or the value of its slack."""
        self._pack(ids)

    # A centre reads the model's own vectors, so these are made only for rounds on faces.
    @cached_property
    def c(self) -> Vector:
        return self._joined(self._c, np.zeros_like(self.targets))

    @cached_property
    def lower(self) -> Vector:
        return self._joined(self._lower, self._rows.lower)

    @cached_property
    def upper(self) -> Vector:
        return self._joined(self._upper, self._rows.upper)

    @cached_property
    def x(self) -> Vector:
        return self._joined(self._x, self.targets)

    @cached_property
    def base(self) -> Vector:
        return self.roots() ** 2

    @cached_property
    def recent_change(self) -> Vector:
        """How much each reduced cost has been changing."""
        return np.full(len(self.x), np.inf)

    @cached_property
    def weights(self) -> Vector:
        return np.ones(len(self.x))

    @property
    def steps(self) -> Vector:
        return self.weights * self.base

    def roots(self) -> Vector:
        """The size of each column's equilibrated unit."""
        return kernels.column_scales(self.A, self._columns.row_scale)

    def kinds(self) -> NDArray[np.uint8]:
        """Which bounds each column has, and whether it is a slack."""
        of_slacks = kernels.kinds_of(self._rows.lower, self._rows.upper, True)[self.slacks]
        return np.concatenate([kernels.kinds_of(self._lower, self._upper, False), of_slacks])

    def has_bounds(self) -> bool:
        rows = (np.isfinite(self._rows.lower) | np.isfinite(self._rows.upper))[self.slacks]
        return bool(np.isfinite(self._lower).any() or np.isfinite(self._upper).any() or rows.any())

    def without_slacks(self) -> Packed:
        A, n = self.A, self.size
        matrix = kernels.Matrix(A.shape[0], A.indptr[: n + 1], A.indices, A.data, A.threads)
        return Packed(matrix, self.c[:n], self.lower[:n], self.upper[:n], self.x[:n])

    def names(self, places: Ids) -> Ids:
        """Numbers for these columns that outlast an exchange."""
        if self.ids is None:
            return places
        return np.concatenate([self.ids, self._columns.count + np.arange(len(self.slacks))])[places]

    def share_outside(self, free: Mask) -> float:
        """The share of all columns that are not among these."""
        return 1 - int(np.count_nonzero(free[: self.size])) / max(self._columns.count, 1)

    def exchange(self, ids: Ids | None, dy: Vector, *, keep_all: bool) -> None:
        """Make these columns the working set, or all for None; with `keep_all`, add them. `dy` is the last move."""
        if self.ids is None and (ids is None or keep_all):
            return
        old = np.arange(self._columns.count) if self.ids is None else self.ids
        if ids is not None and keep_all:
            ids = np.sort(np.concatenate([old, ids[find(old, ids) < 0]]), kind="stable")
        new = np.arange(self._columns.count) if ids is None else ids
        if np.array_equal(old, new):
            return
        place = np.concatenate([find(old, new), np.arange(len(old), len(self.x))])
        kept = place >= 0
        weights, recent_change = np.ones(len(place)), np.zeros(len(place))
        if kept.any():
            weights[kept], recent_change[kept] = self.weights[place[kept]], self.recent_change[place[kept]]
        self._pack(ids)
        if len(resting := weights[kept & ((self.x <= self.lower) | (self.x >= self.upper))]):
            weights[~kept] = typical(resting, ENTRY)
        self.weights, self.recent_change = weights, np.maximum(recent_change, np.abs(self.A.transposed_times(dy)))

    def record(self) -> None:
        """Take in a round that has changed `x`."""
        self._columns.record(self.ids, self.x[: self.size])
        self.targets[self.slacks] = self.x[self.size :]

    def _pack(self, ids: Ids | None) -> None:
        self.ids = ids
        self.A, self._c, self._lower, self._upper, self._x = self._columns.pack(ids)
        self.size = len(self._c)
        if len(self.slacks):
            self.A = kernels.pack(self.A, np.arange(self.size), None, self.slacks)
        for name in ("c", "lower", "upper", "x", "base"):
            vars(self).pop(name, None)

    def _joined(self, of_columns: Vector, of_rows: Vector) -> Vector:
        return np.concatenate([of_columns, of_rows[self.slacks]]) if len(self.slacks) else of_columns


def remember(recent_change: Vector, change: Vector) -> Vector:
    """The recent change after one more round. It is infinite until the first."""
    change = np.abs(change)
    return (
        np.maximum(change, MEMORY * recent_change, out=change)
        if len(recent_change) and recent_change[-1] < np.inf
        else change
    )


def find(among: Ids, wanted: Ids) -> Ids:
    """The place of each wanted number in a sorted array, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    if among[-1] < 8 * len(wanted):  # a table of all numbers is then several times faster than a search
        table = np.full(among[-1] + 2, -1)
        table[among] = np.arange(len(among))
        return table.take(wanted, mode="clip")
    place = np.minimum(np.searchsorted(among, wanted), len(among) - 1)
    return np.where(among[place] == wanted, place, -1)
