"""An independent check of LP answers in plain NumPy, shared by the benchmarks and the tests.

It imports nothing from circuitlp. A model is any object with the attributes of a `Problem`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Errors(NamedTuple):
    """The three relative errors that `optimal` bounds."""

    rows: float
    columns: float
    gap: float


def _unit(*vectors: Vector) -> float:
    sizes = np.abs(np.concatenate(vectors))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return float(largest) if 0 < largest < 1 else 1.0


def _worst(violation: Vector, terms: Vector, size: Vector, unit: float) -> float:
    forgiven = np.minimum(2e-15 * terms, 1e-2 * (unit + size))
    return float(((violation - forgiven) / (unit + np.minimum(size, 100 * unit))).max(initial=0.0))


def row_error(model: Any, x: Vector) -> float:
    """The worst row's violation against its own bound."""
    unit = _unit(model.row_lower, model.row_upper, model.lower, model.upper)
    activity = (model.A @ x.astype(np.longdouble)).astype(float)
    target = np.minimum(np.maximum(activity, model.row_lower), model.row_upper)
    return _worst(np.abs(activity - target), abs(model.A) @ np.abs(x), np.abs(target), unit)


def errors(model: Any, x: Vector, y: Vector) -> Errors:
    """Recompute the errors of a primal and dual point from the model alone."""
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return Errors(np.inf, np.inf, np.inf)
    sense = -1.0 if model.maximize else 1.0
    c, y, constant = sense * model.c, sense * y, sense * model.offset
    cost_unit = _unit(c)
    bound_unit = _unit(model.row_lower, model.row_upper, model.lower, model.upper)
    z, terms = c - model.A.T @ y, abs(model.A).T @ np.abs(y)
    column_bound = np.where(z > 0, model.lower, model.upper)
    row_bound = np.where(y > 0, model.row_lower, model.row_upper)
    open_column, open_row = np.isinf(column_bound), np.isinf(row_bound)
    columns = max(
        _worst(np.abs(z) * open_column, terms, np.abs(c), cost_unit),
        np.abs(y[open_row]).max(initial=0.0) / cost_unit,
    )
    column_bound = np.where(np.abs(z) <= 2e-15 * terms, x, column_bound)
    primal = c @ x + constant
    dual = y[~open_row] @ row_bound[~open_row] + z[~open_column] @ column_bound[~open_column] + constant
    scale = bound_unit * cost_unit + abs(primal) + abs(dual)
    gap = max(abs(primal - dual) - min(2e-15 * (terms @ np.abs(x) + abs(constant)), 1e-2 * scale), 0.0) / scale
    return Errors(row_error(model, x), float(columns), float(gap))


def inside_box(model: Any, x: Vector) -> bool:
    """Whether x keeps its bounds exactly."""
    return bool(((model.lower <= x) & (x <= model.upper)).all())


def proves_infeasible(model: Any, ray: Vector) -> bool:
    """Whether the rows, weighted by `ray`, ask for more than any x in the box can give."""
    used = ray != 0
    least = ray[used] @ np.where(ray > 0, model.row_lower, model.row_upper)[used]
    z = model.A.T @ ray
    bound = np.where(z > 0, model.upper, model.lower)
    closed = np.isfinite(bound)
    gain = least - z[closed] @ bound[closed]
    allowed = np.minimum(1e-9 * abs(model.A).sum(axis=0) * np.abs(ray).max(initial=0.0), 1e-6 * gain)
    if not np.isfinite(least):
        return False
    size = np.abs(ray[used]) @ np.abs(np.where(ray > 0, model.row_lower, model.row_upper)[used])
    outweighed = 1e3 * np.abs(z) * size <= gain * (abs(model.A).T @ np.abs(ray))
    return bool(0 < gain < np.inf and ((np.abs(z) <= allowed) & outweighed)[~closed].all())


def proves_unbounded(model: Any, x: Vector, ray: Vector, tol: float = 1e-8) -> bool:
    """Whether x is feasible and stays so along `ray`, while the objective improves."""
    if not inside_box(model, x) or row_error(model, x) > tol:
        return False
    if np.isfinite(np.where(ray > 0, model.upper, model.lower)[ray != 0]).any():
        return False
    gain = (1.0 if model.maximize else -1.0) * (model.c @ ray)
    drift = model.A @ ray
    blocked = np.isfinite(np.where(drift > 0, model.row_upper, model.row_lower))
    allowed = np.minimum(1e-9 * abs(model.A).sum(axis=1) * np.abs(ray).max(initial=0.0), 1e-6 * gain)
    outweighed = 1e3 * np.abs(drift) * (np.abs(model.c) @ np.abs(ray)) <= gain * (abs(model.A) @ np.abs(ray))
    return bool(gain > 0 and ((np.abs(drift) <= allowed) & outweighed)[blocked].all())
