"""Whether a postsolved point is the optimal vertex of its basis, judged without factors."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from circuitlp._common.types import Ids, Statuses, Vector
from circuitlp._model.errors import Units, measure
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome
from circuitlp._native.simplex import BASIC, FREE, LOWER, UPPER


def as_vertex(model: Problem, found: Outcome, tolerance: float, units: Units, threads: int) -> Outcome | None:
    """The point with all that its basis prescribes made exact, if it then solves that basis's equations optimally.

    The basis must be regular. Postsolve keeps it so, since each of its steps is a pivot on an entry that is not zero.
    """
    n = len(model.c)
    if found.basis is None or np.count_nonzero(found.basis == BASIC) != len(found.y):
        return None
    basis = found.basis.copy()
    columns, rows = basis[:n], basis[n:]
    _take_sides(rows, np.flatnonzero(model.row_lower == model.row_upper), found.y)
    y = np.where(rows == _sides(found.y), found.y, 0.0)
    if len(fixed := np.flatnonzero(model.lower == model.upper)):
        _take_sides(columns, fixed, model.c - model.A.T @ y)
    at_lower, at_upper = columns == LOWER, columns == UPPER
    x = np.select([at_lower, at_upper, columns == FREE], [model.lower, model.upper, 0.0], found.x)
    if not (np.isfinite(x) & (model.lower <= x) & (x <= model.upper)).all():
        return None
    # Only the bounds at which columns stand may carry a reduced cost, and a row that is not basic must be at its own.
    active = copy.copy(model)
    active.lower, active.upper = np.where(at_lower, x, -np.inf), np.where(at_upper, x, np.inf)
    active.row_lower = np.select([rows == UPPER, rows == FREE], [model.row_upper, 0.0], model.row_lower)
    active.row_upper = np.select([rows == LOWER, rows == FREE], [model.row_lower, 0.0], model.row_upper)
    if not all(error <= tolerance for error in measure(active, x, y, threads, units)):
        return None
    return replace(found, x=x + 0.0, y=y + 0.0, basis=basis)  # adding 0 turns -0 into 0


def _sides(duals: Vector) -> Statuses:
    return np.where(duals >= 0, np.int8(LOWER), np.int8(UPPER))


def _take_sides(statuses: Statuses, fixed: Ids, duals: Vector) -> None:
    """Between equal bounds, a nonbasic variable stands at the one that its dual value points to."""
    nonbasic = fixed[statuses[fixed] != BASIC]
    statuses[nonbasic] = _sides(duals[nonbasic])
