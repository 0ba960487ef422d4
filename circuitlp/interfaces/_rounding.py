"""Networks whose supplies and demands are infeasible only because they were rounded, as to float32."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp import Problem, Result, Status
from circuitlp.interfaces._hosts import solve_for_host

# Data that has been summed and normalised is off by a few units in its last place.
LAST_PLACES = 4
# Numbers in float64 may have been typed or printed with no more digits than these.
LEAST_SHARE = 1e-12


def rounding_share(*kinds: np.dtype[Any]) -> float:
    """How far numbers of the coarsest of these types may be off, as a share of their size."""
    return max(
        [LEAST_SHARE]
        + [LAST_PLACES * float(np.finfo(kind).eps) for kind in kinds if kind.kind == "f" and kind.itemsize < 8]
    )


def may_be_rounding(result: Result, sides: Any, share: float) -> bool:
    """Whether moving the right-hand sides by this share could undo the proof, on columns with no upper bound."""
    ray = result.ray
    return ray is not None and bool(ray @ sides <= share * (np.abs(ray) @ np.abs(sides)))


def attainable(problem: Problem, share: float, **options: Any) -> Problem | None:
    """These equations with the nearest right-hand sides that can be met, if each moves by at most this share."""
    (m, n), sides, unit = problem.A.shape, problem.row_lower, sp.eye_array(problem.A.shape[0])
    upper = np.concatenate([problem.upper, share * np.abs(sides), share * np.abs(sides)])
    # The largest sides move first, since they change by the least share.
    costs = np.concatenate([np.zeros(n), np.tile(2 - np.abs(sides) / (np.abs(sides).max() or 1.0), 2)])
    elastic = Problem(costs, sp.hstack([problem.A, unit, -unit]), sides, sides, 0, upper)
    options.update(vertex=True, start=None, callback=None)
    result = solve_for_host(elastic, **options)
    if result.status != Status.OPTIMAL:
        return None
    met = sides - result.x[n : n + m] + result.x[n + m :]
    return Problem(problem.c, problem.A, met, met, 0, problem.upper)
