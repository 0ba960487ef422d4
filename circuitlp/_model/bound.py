"""A lower bound on the optimum, by weak duality, that holds in spite of rounding.

Any multipliers give one, unless a reduced cost points at an infinite bound. Those of a nearly optimal point often do,
by a little, so the work lies in moving the multipliers or closing those bounds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem
from circuitlp._native.proof import Prover

# Rounds of implied bounds, each of three passes over A.
ROUNDS = 4
# A remedy that costs more than this share of the objective is kept, but the next one is tried too.
SLIGHT = 1e-6
# Nudging y takes a few sweeps over a large model, and over a small one as many as fit in some milliseconds.
FEWEST_SWEEPS, MOST_SWEEPS, SWEPT_ENTRIES = 3, 1000, 10**6
# Multipliers are snapped to this many bits, coarser than their error at the default tolerance.
SNAPPED_BITS = 22


def rigorous_bound(model: Problem, y: Vector, threads: int = 1) -> float | None:
    """A number that no feasible point of the minimising `model` goes below, or None if y does not lead to one."""
    if np.shape(y) != model.row_lower.shape:
        raise ValueError(f"y has shape {np.shape(y)}, but the model has {len(model.row_lower)} rows")
    if not np.isfinite(y).all():
        return None
    y = usable_multipliers(model, y)
    prover, lower, upper = Prover(model, threads), model.lower, model.upper
    estimate, unbounded, shrink = prover.dual_value(y, lower, upper)
    if not math.isfinite(estimate):
        return None
    if not unbounded:
        return estimate
    best = -math.inf
    for value in _remedies(model, prover, y, estimate, shrink):
        best = max(best, value)
        if best >= estimate - SLIGHT * abs(estimate - model.offset):
            break
    return best if best > -math.inf else None


def _remedies(model: Problem, prover: Prover, y: Vector, estimate: float, shrink: float) -> Iterator[float]:
    """Valid bounds, or −inf, the cheapest first. `estimate` is the dual value without the unbounded columns."""
    yield _shrunk_value(prover, y, model.lower, model.upper, shrink)

    # Points that cost more than the cutoff need no bound, so the objective may serve as one more row.
    cutoff = estimate + 1e-3 * abs(estimate - model.offset)
    lower, upper = model.lower.copy(), model.upper.copy()
    for _ in range(ROUNDS):
        if not prover.close_bounds(lower, upper, cutoff):
            break
        value, unbounded, shrink = prover.dual_value(y, lower, upper)
        if not unbounded:
            yield min(value, cutoff) if math.isfinite(value) else -math.inf
            break
    yield min(_shrunk_value(prover, y, lower, upper, shrink), cutoff)

    nudged = y.copy()
    sweeps = min(max(SWEPT_ENTRIES // (model.A.nnz + len(lower)), FEWEST_SWEEPS), MOST_SWEEPS)
    prover.nudge(nudged, lower, upper, sweeps)
    yield min(_value(prover, nudged, lower, upper), cutoff)
    yield min(_value(prover, _snapped(y), lower, upper), cutoff)


def usable_multipliers(model: Problem, y: Vector) -> Vector:
    """y without the entries that point at an infinite side."""
    return np.where(np.isinf(np.where(y > 0, model.row_lower, model.row_upper)), 0.0, y).astype(np.float64, copy=False)


def _value(prover: Prover, y: Vector, lower: Vector, upper: Vector) -> float:
    value, unbounded, _ = prover.dual_value(y, lower, upper)
    return value if not unbounded and math.isfinite(value) else -math.inf


def _shrunk_value(prover: Prover, y: Vector, lower: Vector, upper: Vector, shrink: float) -> float:
    """Shrinking y moves each reduced cost towards its cost, which helps where that has the right sign."""
    return _value(prover, y * (1 - shrink), lower, upper) if 0 < shrink < 1 else -math.inf


def _snapped(y: Vector) -> Vector:
    """y on a coarse grid, where the reduced costs of a model with round data often vanish exactly."""
    exponent = min(math.frexp(np.abs(y).max(initial=0.0))[1], 1023) - SNAPPED_BITS
    return np.ldexp(np.rint(np.ldexp(y, -exponent)), exponent)
