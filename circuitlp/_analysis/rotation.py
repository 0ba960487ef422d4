"""Showing that all rows along a chain are needed, in time linear in its length, by model rotation.

A row of an infeasible set is needed if some point meets all the others. A column that lies in just that row and one
more, a link, can move until the first row holds and only the second fails. Then that one is needed too, and so on.

On a lossy chain the points grow geometrically, beyond what a solve could find. Here a value may even overflow: an
infinite move is made only towards an infinite bound, where any size would do.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from circuitlp._common.types import Mask, Vector
from circuitlp._model.errors import units_of, view
from circuitlp._model.problem import Problem
from circuitlp._native import kernels

# What a move may leave of a residual, as a share of it and in the model's unit: a tenth of the default tolerance.
LEFT_OVER = 1e-9
# A column keeps this share of its room in hand, for the rounding that has gathered along the chain.
ROUNDING = 1e-12
# The rounding of terms above this size is more than a status would forgive, so they must not cancel to the share below.
HUGE, CANCELLING = 1e12, 1e-6
# An overflowed value is at least this far from a finite bound.
FAR = 1e300
# A row that cannot pass its residual on may yet take all the others', so it is the next root.
ROOTS_TRIED = 2

Link = tuple[int, float, float]
"""A column, and its coefficients in the row that is put right and in the other."""
NO_ROW = -1


class Rotation:
    """For the rows on which a ray is not zero. A residual is the bound that the ray uses, less the activity."""

    def __init__(self, model: Problem, ray: Vector) -> None:
        self._model, self._ray, self._unit = model, ray, units_of(model).bound
        self._lower, self._upper = model.lower.tolist(), model.upper.tolist()
        self._sides = np.select([ray > 0, ray < 0], [model.row_lower, model.row_upper], 0.0)
        self._least, self._most = (self._sides - model.row_upper).tolist(), (self._sides - model.row_lower).tolist()
        self._links, self._weights = _links(model, ray), ray.tolist()
        self._x: list[float] = []
        self._residuals: list[float] = []

    def from_point(self, x: Vector, row: int, untested: Mask) -> list[int]:
        """The needed rows that are reached through untested ones, from a point that misses only this row."""
        self._start_at(x)
        return self._rotate(row, untested)

    def from_bounds(self, x: Vector, untested: Mask) -> list[int]:
        """The same from any point in the box, if all residuals can be passed along a tree of links to one row."""
        root = int(np.argmax(np.abs(self._ray) * untested))
        for _ in range(ROOTS_TRIED):
            self._start_at(x)
            tree = self._tree(root)
            apart = set(np.flatnonzero(self._ray).tolist()) - {root, *(row for row, _ in tree)}
            stuck = next((row for row in apart if not self._holds(row, 0.0)), None)
            if stuck is None:
                stuck = next((row for row, parent in reversed(tree) if not self._pass(row, parent, [])), None)
            if stuck is None:
                return self._rotate(root, untested)
            root = stuck
        return []

    def _start_at(self, x: Vector) -> None:
        self._x = x.tolist()
        self._residuals = (self._sides - kernels.accurate_times(view(self._model.A, 1), x)).tolist()

    def _tree(self, root: int) -> list[tuple[int, int]]:
        """Each row with its parent, from the root outwards. Links with the most room for a shortfall come first."""
        tree, reached, heap = [], {NO_ROW}, [(0.0, root, root)]
        while heap:
            _, row, parent = heapq.heappop(heap)
            if row not in reached:
                reached.add(row)
                tree.append((row, parent))
                for child in (child for child in self._links[row] if child not in reached):
                    rises = self._weights[child] > 0
                    room = max(self._room(j, (a > 0) == rises) for j, a, _ in self._links[child][row])
                    heapq.heappush(heap, (-room, child, row))
        return tree[1:]

    def _rotate(self, root: int, untested: Mask) -> list[int]:
        """A depth-first search, which takes back each move on its way home."""
        needed, is_open = [root], [*untested.tolist(), False]
        is_open[root] = False
        stack: list[tuple[int, Iterator[int], list[tuple[list[float], int, float]]]]
        stack = [(root, iter(self._links[root]), [])]
        while stack:
            row, neighbours, changes = stack[-1]
            while changes:
                values, k, value = changes.pop()
                values[k] = value
            if (other := next(neighbours, None)) is None:
                stack.pop()
            elif is_open[other] and self._pass(row, other, changes):
                is_open[other] = False
                needed.append(other)
                stack.append((other, iter(self._links[other]), []))
        return needed

    def _pass(self, row: int, other: int, changes: list[tuple[list[float], int, float]]) -> bool:
        """Make a row hold at the cost of another alone, if that can be done. `changes` gets the old values."""
        x, residuals, links = self._x, self._residuals, self._links[row]
        left, theirs = residuals[row], residuals[other]
        changes += (residuals, row, left), (residuals, other, theirs)
        allowed = LEFT_OVER * min(abs(left), self._unit)
        between, harm = links[other], -math.copysign(1, left) * self._weights[other]
        if len(between) > 1:  # the link that hurts the other row least comes first
            between = sorted(between, key=lambda link: harm * link[2] / link[1])
        for j, a, b in chain(between, links.get(NO_ROW, ())):
            if left == 0:
                break
            step, room = left / a, self._room(j, (left > 0) == (a > 0))
            if abs(step) <= room:
                left = 0.0
            else:
                step = math.copysign(room, step)
                left -= a * step
            changes.append((x, j, x[j]))
            x[j] += step
            if b:
                theirs -= b * step
                if abs(b * step) > HUGE * self._unit and not abs(theirs) >= CANCELLING * abs(b * step):
                    return False
        residuals[row], residuals[other] = left, theirs
        return self._holds(row, allowed)

    def _holds(self, row: int, allowed: float) -> bool:
        residual = self._residuals[row]
        return math.isfinite(residual) and self._least[row] - allowed <= residual <= self._most[row] + allowed

    def _room(self, j: int, upwards: bool) -> float:
        bound = self._upper[j] if upwards else self._lower[j]
        return math.inf if math.isinf(bound) else (1 - ROUNDING) * min(abs(bound - self._x[j]), FAR)


def _links(model: Problem, ray: Vector) -> list[dict[int, list[Link]]]:
    """For each row, its links by the other row. Columns that it has to itself come under NO_ROW."""
    A, links = model.A, list[dict[int, list[Link]]]({} for _ in ray)
    used = ray[A.indices] != 0
    rows, values = A.indices[used], A.data[used]
    columns = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))[used]
    counts = np.bincount(columns, minlength=A.shape[1])[columns]
    for j, i, a in zip(*(part[counts == 1].tolist() for part in (columns, rows, values)), strict=True):
        links[i].setdefault(NO_ROW, []).append((j, a, 0.0))
    pairs = (part[counts == 2].reshape(-1, 2).tolist() for part in (columns, rows, values))
    for (j, _), (i, k), (a, b) in zip(*pairs, strict=True):
        links[i].setdefault(k, []).append((j, a, b))
        links[k].setdefault(i, []).append((j, b, a))
    return links
