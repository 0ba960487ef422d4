"""The bounds that the rows imply, and the way back for a dual point that leans on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._model.problem import Problem
from circuitlp._paper.lp import EPS


class Box(NamedTuple):
    """Bounds that every feasible point keeps, and a line (column, row, side) for each that is not given."""

    lower: Vector
    upper: Vector
    implied: Ids


def _candidates(model: Problem, lower: Vector, upper: Vector, sign: int) -> tuple[Ids, Vector]:
    """For each nonzero, the side on which its row bounds its column, and side × that bound (inf for none).

    With sign 1 the rows are read as a @ x <= row_upper, with sign -1 as -a @ x <= -row_lower.
    """
    m, n = model.A.shape
    rows, columns, a = model.A.indices, np.repeat(np.arange(n), np.diff(model.A.indptr)), sign * model.A.data
    limit = (model.row_upper if sign > 0 else -model.row_lower)[rows]
    least = a * np.where(a > 0, lower[columns], upper[columns])
    unbounded = np.isinf(least)
    least[unbounded] = 0
    others = np.bincount(rows, least, m)[rows] - least
    rounding = EPS * (np.bincount(rows, minlength=m)[rows] + 3) * (np.bincount(rows, abs(least), m)[rows] + abs(limit))
    usable = np.bincount(rows, unbounded, m)[rows] == unbounded
    return np.sign(a).astype(np.int64), np.where(usable, (limit - others + rounding) / abs(a), np.inf)


def implied_box(model: Problem) -> Box:
    """Replace each infinite bound by one that a single row implies, for as long as there is one."""
    lower, upper = model.lower.copy(), model.upper.copy()
    columns = np.repeat(np.arange(len(lower)), np.diff(model.A.indptr))
    lines = [np.zeros((0, 3), np.int64)]
    while np.isinf(lower).any() or np.isinf(upper).any():
        known = len(lines)
        for sign in (1, -1):
            sides, limits = _candidates(model, lower, upper, sign)
            for side, bounds, opposite in ((1, upper, lower), (-1, lower, upper)):
                entries = np.flatnonzero((sides == side) & np.isfinite(limits) & np.isinf(bounds[columns]))
                entries = entries[np.argsort(limits[entries], kind="stable")]
                found, first = np.unique(columns[entries], return_index=True)
                if len(found):
                    tightest = entries[first]
                    # A bound that crosses the opposite one shows infeasibility, which is for phase I to prove.
                    bounds[found] = side * np.maximum(limits[tightest], side * opposite[found])
                    lines.append(np.column_stack([found, model.A.indices[tightest], np.full(len(found), side)]))
        if len(lines) == known:
            break
    return Box(lower, upper, np.concatenate(lines))


def without_implied_bounds(model: Problem, box: Box, c: Vector, y: Vector) -> Vector:
    """A dual point as good as y that leans on no implied bound: each hands its multiplier to the row behind it."""
    A, y = model.A, y.copy()
    for j, i, side in box.implied[::-1].tolist():
        rows, values = A.indices[A.indptr[j] : A.indptr[j + 1]], A.data[A.indptr[j] : A.indptr[j + 1]]
        reduced = c[j] - values @ y[rows]
        if side * reduced < 0:
            y[i] += reduced / values[rows.searchsorted(i)]
    return y
