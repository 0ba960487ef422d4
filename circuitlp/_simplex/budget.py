"""When pivots are worth their cost. All work is counted, in units of about a nanosecond, and never timed."""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem

# The rounds' fixed costs come to this, however small the model. So much may always be spent on pivots.
FIXED_WORK = 2e7
# A cold start takes about a pivot for each row, and a pivot costs 2 to 20 for each nonzero and column.
PIVOT_WORK = 8
# Presolve and postsolve have fixed costs too, of about a millisecond.
PRESOLVE_WORK = 1e6
# A vertex that nobody asked for may add this share to the rounds' work.
UNASKED_SHARE = 0.1
# Loading, factoring and checking a basis take this much for each nonzero, and three times as much for a row or column.
LOAD_WORK = 40
# Each variable inside its bounds that a basis has no room for needs a push, and few pushes cost less than this.
PUSH_WORK = 2e4
# The rounds leave a variable that belongs at a bound about this near it.
AT_BOUND = 1e-7
# After a stall the pivots get this many times the rounds' work, before the rounds have another turn.
STALLED_SHARE = 4
# But a point with a wider gap than this is no better a start than none.
NEAR = 1e-3
# A starting basis gets this much for each nonzero, which is a fraction of most cold solves.
WARM_WORK = 500


def cold_work(model: Problem) -> float:
    """What pivoting from no point is expected to cost."""
    m, n = model.A.shape
    return PIVOT_WORK * m * (model.A.nnz + n)


def starts_dual_feasible(model: Problem) -> bool:
    """Whether each column has a bound on the side that its cost points to. The dual method then has no first phase."""
    return bool(np.isfinite(np.where(model.c > 0, model.lower, model.upper)[model.c != 0]).all())


def warm_work(model: Problem) -> float:
    """What the pivots from a starting basis may cost before the rounds take over."""
    return FIXED_WORK + WARM_WORK * model.A.nnz


def unasked_work(model: Problem, original: Problem, x: Vector, rounds_work: float) -> float:
    """What a crossover from an optimal x may cost if no vertex was asked for: 0 where it is unlikely to suffice.

    `model` is what presolve left of `original`, on which its basis is then solved again.
    """
    activity = np.asarray(model.A @ x)
    inside = _count_inside(x, model.lower, model.upper) + _count_inside(activity, model.row_lower, model.row_upper)
    allowed = FIXED_WORK + UNASKED_SHARE * rounds_work - (0 if model is original else load_work(original))
    return allowed if load_work(model) + PUSH_WORK * max(inside - len(activity), 0) <= allowed else 0.0


def load_work(model: Problem) -> float:
    return LOAD_WORK * (model.A.nnz + 3 * sum(model.A.shape))


def _count_inside(values: Vector, lower: Vector, upper: Vector) -> int:
    margin = AT_BOUND * (1 + np.abs(values))
    return int(np.count_nonzero((lower + margin < values) & (values < upper - margin)))


def stalled_work(rounds_work: float, gap: float) -> float:
    return FIXED_WORK + (STALLED_SHARE * rounds_work if gap <= NEAR else 0.0)
