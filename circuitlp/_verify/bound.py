"""A lower bound on the optimum, by weak duality, that holds in spite of rounding.

Any multipliers give one, unless a reduced cost points at an infinite bound. Those of a nearly optimal point often do,
by a little, so the work lies in moving the multipliers or closing those bounds.
"""

from __future__ import annotations

import math

import numpy as np

from circuitlp._problem import Problem
from circuitlp._proof import close_bounds, dual_value
from circuitlp._types import Vector

# Rounds of implied bounds, each of three passes over A.
ROUNDS = 4
# Shrinking y by a share costs about that share of the objective. Beyond this one, implied bounds may do better.
SLIGHT = 1e-6
# Multipliers are snapped to this many bits, coarser than their error at the default tolerance.
SNAPPED_BITS = 22


def rigorous_bound(model: Problem, y: Vector) -> float | None:
    """A number that no feasible point of the minimising `model` goes below, or None if y does not lead to one."""
    if np.shape(y) != model.row_lower.shape:
        raise ValueError(f"y has shape {np.shape(y)}, but the model has {len(model.row_lower)} rows")
    if not np.isfinite(y).all():
        return None
    y = usable_multipliers(model, y)
    lower, upper = model.lower, model.upper
    estimate, stray, shrink = dual_value(model, y, lower, upper)
    if not math.isfinite(estimate):
        return None
    if not stray:
        return estimate
    best = _shrunk_value(model, y, lower, upper, shrink)
    if best > -math.inf and shrink <= SLIGHT:
        return best

    # Points that cost more than the cutoff need no bound, so the objective may serve as one more row.
    cutoff = estimate + 1e-3 * abs(estimate - model.offset)
    lower, upper = lower.copy(), upper.copy()
    for _ in range(ROUNDS):
        if not close_bounds(model, lower, upper, cutoff):
            break
        value, stray, shrink = dual_value(model, y, lower, upper)
        if not stray:
            best = max(best, min(value, cutoff)) if math.isfinite(value) else best
            break
    if stray:
        best = max(best, min(_shrunk_value(model, y, lower, upper, shrink), cutoff))
    if best == -math.inf:
        best = min(_value(model, _snapped(y), lower, upper), cutoff)
    return best if best > -math.inf else None


def usable_multipliers(model: Problem, y: Vector) -> Vector:
    """y without the entries that point at an infinite side."""
    return np.where(np.isinf(np.where(y > 0, model.row_lower, model.row_upper)), 0.0, y).astype(np.float64, copy=False)


def implied_box(model: Problem) -> tuple[Vector, Vector]:
    """The model's bounds, with as many infinite ones as possible replaced by what the rows imply."""
    lower, upper = model.lower.copy(), model.upper.copy()
    while close_bounds(model, lower, upper, math.inf):
        pass
    return lower, upper


def _value(model: Problem, y: Vector, lower: Vector, upper: Vector) -> float:
    value, stray, _ = dual_value(model, y, lower, upper)
    return value if not stray and math.isfinite(value) else -math.inf


def _shrunk_value(model: Problem, y: Vector, lower: Vector, upper: Vector, shrink: float) -> float:
    """Shrinking y moves each reduced cost towards its cost, which helps where that has the right sign."""
    return _value(model, y * (1 - shrink), lower, upper) if shrink < 1 else -math.inf


def _snapped(y: Vector) -> Vector:
    """y on a coarse grid, where the reduced costs of a model with round data often vanish exactly."""
    exponent = min(math.frexp(np.abs(y).max(initial=0.0))[1], 1023) - SNAPPED_BITS
    return np.ldexp(np.rint(np.ldexp(y, -exponent)), exponent)
