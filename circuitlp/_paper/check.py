"""What a primal and a dual point prove about a model in its implied box, whatever the rounding."""

from __future__ import annotations

import math

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model import rays
from circuitlp._model.certificate import Certificate
from circuitlp._model.errors import measure, with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._paper.implied import Box
from circuitlp._paper.lp import EPS, column_norm, largest, times

# A reduced cost that points at an infinite bound is taken for rounding up to this relative error.
DUAL_TOLERANCE = 1e-9


def _over(size: float, unit: float) -> float:
    """The least δ ≥ 0 with size ≤ δ · unit."""
    if size <= 0:
        return 0.0
    return float(size / unit) if unit > 0 and not math.isnan(size) else math.inf


def _complementarity(multiplier: Vector, value: Vector, lower: Vector, upper: Vector) -> Vector:
    """Each multiplier times the way to the value from the bound that it points at, or from 0 if that is infinite."""
    bounds = np.where(multiplier > 0, lower, upper)
    return multiplier * (value - np.where(np.isinf(bounds), 0.0, bounds))


def _activity(model: Problem, x: Vector) -> tuple[Vector, Vector]:
    """A @ x and a bound on its rounding error."""
    terms = np.bincount(model.A.indices, minlength=model.A.shape[0])
    return times(model.A, x), EPS * terms * times(abs(model.A), np.abs(x))


def _duality_gap(model: Problem, box: Box, c: Vector, x: Vector, y: Vector) -> float:
    """An upper bound on c @ x minus y's dual value, summed from terms that vanish at an optimum."""
    activity, activity_error = _activity(model, x)
    z = c - model.A.T @ y
    z_error = EPS * (np.diff(model.A.indptr) + 1) * (np.abs(c) + abs(model.A).T @ np.abs(y))
    columns = np.maximum(*(_complementarity(z + error, x, box.lower, box.upper) for error in (z_error, -z_error)))
    rows = _complementarity(y, activity, model.row_lower, model.row_upper) + np.abs(y) * activity_error
    terms = np.concatenate([columns, rows])
    return float(terms.sum() + EPS * (len(terms) + 2) * np.abs(terms).sum())


def certify(model: Problem, box: Box, x: Vector, y: Vector) -> Certificate:
    """Measure x, which is inside the model's bounds, against y."""
    activity, error = _activity(model, x)
    outside = np.maximum(model.row_lower - activity, activity - model.row_upper)
    infeasibility = _over(np.maximum(outside + error, 0).sum(), column_norm(model.A))
    gap = _over(_duality_gap(model, box, model.c, x, y), largest(model.c))
    z = model.c - model.A.T @ y
    leans = (
        np.isinf(np.where(z > 0, box.lower, box.upper)).any() and not measure(model, x, y, 1).columns <= DUAL_TOLERANCE
    )
    if leans or (with_allowed_signs(y, model.row_lower, model.row_upper) != y).any():
        gap = math.inf
    slack = np.clip(activity, model.row_lower, model.row_upper)
    worst = max(
        largest(_complementarity(z, x, box.lower, box.upper)),
        largest(_complementarity(y, slack, model.row_lower, model.row_upper)),
        largest(y) * np.maximum(outside, 0).sum(),
    )
    least_delta = _over(worst, 2 * largest(model.c))
    return Certificate(y, np.maximum(z, 0), np.maximum(-z, 0), least_delta, infeasibility, gap, *box)


def farkas_ray(model: Problem, box: Box, guess: Vector) -> Vector | None:
    """`guess` as a proof that the status `infeasible` accepts, if it is one and its gain is more than rounding."""
    if (ray := rays.farkas_proof(model, guess, 1)) is None:
        return None
    z = times(model.A.T, ray)
    vertex = np.where(z > 0, box.upper, box.lower)
    vertex = np.where(np.isinf(vertex), np.clip(0.0, box.lower, box.upper), vertex)
    return ray if _duality_gap(model, box, np.zeros_like(z), vertex, ray) < 0 else None
