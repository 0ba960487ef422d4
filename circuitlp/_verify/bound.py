"""The check of `result.bound`, by weak duality, in exact arithmetic and with no tolerance.

`dual_value` and the implied boxes are the proof. The rest only looks for multipliers to give them: a result does not
say how the solver moved y to get its bound, so each move that docs/explanation/bound.md lists is tried here. An error
in that search can reject a true bound, but cannot pass a false one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from circuitlp._common.types import Mask, Vector
from circuitlp._model.problem import Problem
from circuitlp._verify.arithmetic import Floats, Numbers, exact_dot, exact_sums, pointed_at, sum_error, to_float
from circuitlp._verify.implied import Box, implied_boxes

# The solver's search, which stored results rest on: add to it, but take nothing away. These are copies on purpose,
# and tests/verify/test_bound.py holds that this search reaches whatever the solver's does.
IMPLIED_ROUNDS = 4
SNAPPED_BITS = 22
FEWEST_SWEEPS, MOST_SWEEPS, SWEPT_ENTRIES = 3, 1000, 10**6
OVERRELAXATION, CLEARANCE = 1.9, 1e-11
EPSILON = 2.0**-52


def proved_bound(data: Floats, y: Vector, wanted: float) -> float:
    """A float that no feasible point goes below, or −inf. The search ends as soon as it has proved `wanted`."""
    best = -math.inf
    for value in _bounds(data, y, wanted):
        best = max(best, value)
        if best >= wanted:
            break
    return best


class Multipliers:
    """A finite y without the entries that point at an infinite side, and the true signs of its reduced costs."""

    def __init__(self, data: Floats, y: Vector) -> None:
        self.model = model = data.model
        self.sides, open_rows = pointed_at(y, model.row_lower, model.row_upper)
        self.y = np.where(open_rows, 0.0, y)
        self.terms = np.abs(model.c) + data.magnitudes.T @ np.abs(self.y)
        z = model.c - model.A.T @ self.y
        in_doubt = ~(np.abs(z) > sum_error(np.diff(model.A.indptr) + 1, self.terms))
        z[in_doubt] = [to_float(value) for value in self.reduced_costs(in_doubt)]
        self.signs = np.sign(z)

    def reduced_costs(self, columns: Mask) -> Numbers:
        """Those of some columns, as fractions."""
        A, c = self.model.A[:, columns].tocoo(), self.model.c[columns]
        left, right = np.concatenate([-A.data, c]), np.concatenate([self.y[A.row], np.ones(len(c))])
        return exact_sums(left, right, np.concatenate([A.col, np.arange(len(c))]), len(c))

    def open_columns(self, box: Box) -> Mask:
        """Where a reduced cost points at an infinite bound."""
        return pointed_at(self.signs, box.lower, box.upper)[1]

    def dual_value(self, box: Box) -> float:
        """The least of the Lagrangian over the box, summed exactly and rounded down."""
        model = self.model
        x, open_columns = pointed_at(self.signs, box.lower, box.upper)
        if open_columns.any():
            return -math.inf
        used = (x != 0) & (self.signs != 0)
        A, x = model.A[:, used].tocoo(), x[used]
        value = Fraction(model.offset) + exact_dot(self.y, self.sides) + exact_dot(model.c[used], x)
        return _rounded_down(value - exact_dot(self.y[A.row], A.data, x[A.col]))


def _bounds(data: Floats, y: Vector, wanted: float) -> Iterator[float]:
    """True bounds, the cheapest first."""
    given, boxes = Multipliers(data, y), []
    # A point that costs more than `wanted` cannot refute it, so the boxes need not hold such points.
    for box in islice(implied_boxes(data.model, wanted), IMPLIED_ROUNDS + 1):
        boxes.append(box)
        yield min(math.inf if box.empty else given.dual_value(box), wanted)
    for moved in _moves(given, boxes):
        if np.isfinite(moved).all():
            yield min(Multipliers(data, moved).dual_value(boxes[-1]), wanted)


def _moves(given: Multipliers, boxes: list[Box]) -> Iterator[Vector]:
    # The solver ends its rounds of implied bounds once no column is open, which rounding may hide from it for a while.
    last_boxes = [box for box in boxes[:-1] if not given.open_columns(box).any()] + boxes[-1:]
    shares = [share for share in {_shrinkage(given, box) for box in (boxes[0], boxes[-1])} if 0 < share < 1]
    for share in shares:
        yield given.y * (1 - share)
    grid = min(math.frexp(np.abs(given.y).max(initial=0.0))[1], 1023) - SNAPPED_BITS
    yield np.ldexp(np.rint(np.ldexp(given.y, -grid)), grid)
    # Where the solver's share differs from ours in its last bit, one to either side does better than both.
    for share in shares:
        yield from (given.y * (1 - share * factor) for factor in (0.999, 1.001))
    for box in last_boxes:
        yield _nudged(given.model, given.y, box)


def _shrinkage(given: Multipliers, box: Box) -> float:
    """Twice the share of y that must go for the open columns' costs to outweigh their prices; 0 if none will do."""
    model, columns = given.model, given.open_columns(box)
    costs = -given.signs[columns] * model.c[columns]
    if not columns.any() or (costs <= 0).any():
        return 0.0
    infeasibility = np.array([-_rounded_down(-abs(z)) for z in given.reduced_costs(columns)])
    excess = 2 * (infeasibility + (np.diff(model.A.indptr)[columns] + 2) * EPSILON * given.terms[columns])
    return float((excess / (costs + excess)).max())


def _nudged(model: Problem, start: Vector, box: Box) -> Vector:
    """y after sweeps of the relaxation method over the dual constraints of the columns that have one finite bound."""
    A, y = model.A, start.tolist()
    squares = np.bincount(A.indices, A.data * A.data, len(y))
    weights = np.where(squares > 0, 1 / squares, 0.0).tolist()
    may_rise, may_fall = np.isfinite(model.row_lower).tolist(), np.isfinite(model.row_upper).tolist()
    sides = np.isfinite(box.lower) * 1.0 - np.isfinite(box.upper)
    chosen = np.flatnonzero(sides)
    columns = [part[chosen].data for part in (A.indptr[:-1], A.indptr[1:], model.c, sides)]
    entries, rows = A.data.data, A.indices.data  # memoryviews, which give Python's numbers without a copy of A

    for _ in range(min(max(SWEPT_ENTRIES // (A.nnz + len(sides)), FEWEST_SWEEPS), MOST_SWEEPS)):
        settled = True
        for first, end, z, side in zip(*columns, strict=True):
            size = length = 0.0
            for k in range(first, end):
                term = entries[k] * y[rows[k]]
                z -= term
                size += abs(term)
            if side * z >= (end - first + 2) * EPSILON * size:
                continue
            for k in range(first, end):
                length += entries[k] * entries[k] * weights[rows[k]]
            if not length:
                continue
            settled, step = False, (OVERRELAXATION * z - side * CLEARANCE * size) / length
            for k in range(first, end):
                i = rows[k]
                moved = y[i] + step * entries[k] * weights[i]
                y[i] = moved if (may_rise if moved > 0 else may_fall)[i] else 0.0
        if settled:
            break
    return np.array(y, np.float64)


def _rounded_down(value: Fraction) -> float:
    near = to_float(value)
    return math.nextafter(near, -math.inf) if near > value else near
