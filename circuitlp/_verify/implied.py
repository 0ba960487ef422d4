"""Bounds on the columns that single rows imply, widened by all that rounding can have cost."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem
from circuitlp._verify.arithmetic import sum_error


class Box(NamedTuple):
    lower: Vector
    upper: Vector
    empty: bool = False
    """Whether some bounds crossed, so that there is no point to hold. Those have been made to meet."""


def implied_box(model: Problem) -> Box:
    """The model's bounds, with as many infinite ones as possible replaced by what the rows imply."""
    return deque(implied_boxes(model, np.inf), maxlen=1)[0]


def implied_boxes(model: Problem, cutoff: float) -> Iterator[Box]:
    """The model's box, and then ever smaller ones that hold each feasible x with an objective of at most `cutoff`."""
    box = Box(model.lower, model.upper)
    yield box

    # The rows and the cutoff, as G @ x <= limits.
    limits = np.concatenate([model.row_upper, -model.row_lower, [cutoff - model.offset]])
    rows, finite = model.A.tocsr(), np.flatnonzero(np.isfinite(limits))
    G, limits = sp.csr_array(sp.vstack([rows, -rows, sp.csr_array(model.c[None, :])]))[finite], limits[finite]
    G.eliminate_zeros()
    by_column, changed_rows = G.tocsc(), np.arange(len(limits))
    while True:
        lower, upper = _implied(G[changed_rows], limits[changed_rows], box)
        changed = np.flatnonzero((lower != box.lower) | (upper != box.upper))
        if not len(changed):
            return
        empty = box.empty or bool((lower > upper).any())
        lower = np.minimum(lower, box.upper)
        box = Box(lower, np.maximum(upper, lower), empty)
        yield box
        changed_rows = np.unique(by_column[:, changed].indices)


def _implied(G: sp.csr_array[np.float64], limits: Vector, box: Box) -> tuple[Vector, Vector]:
    """The box, with each infinite bound replaced by the best that one row of G @ x <= limits gives."""
    lengths, count = np.diff(G.indptr), len(limits)
    row, column, a = np.repeat(np.arange(count), lengths), G.indices, G.data
    least_at = np.where(a > 0, box.lower[column], box.upper[column])
    endless = np.isinf(least_at)
    least = a * np.where(endless, 0.0, least_at)
    room = limits - np.bincount(row, least, count)
    # Beside the sum's own operations, there are those that made the limit and those that follow here.
    room += sum_error(lengths + 6, np.abs(limits) + np.bincount(row, np.abs(least), count))
    reach = (room[row] + least) / a
    usable = np.isfinite(reach) & (np.bincount(row[endless], minlength=count)[row] == endless)

    lower, upper = box.lower.copy(), box.upper.copy()
    below, above = usable & (a < 0) & np.isinf(lower)[column], usable & (a > 0) & np.isinf(upper)[column]
    np.maximum.at(lower, column[below], np.nextafter(reach[below], -np.inf))
    np.minimum.at(upper, column[above], np.nextafter(reach[above], np.inf))
    return lower, upper
