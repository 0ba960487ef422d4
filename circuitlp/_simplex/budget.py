"""When pivots are worth their cost. All work is counted, in units of about a nanosecond, and never timed."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem

# The rounds' fixed costs come to this, however small the model. So much may always be spent on pivots.
FIXED_WORK = 2e7
# A cold start takes about a pivot for each row, and a pivot costs 2 to 20 for each nonzero and column.
PIVOT_WORK = 8
# Presolve and postsolve have fixed costs too, of about a millisecond.
PRESOLVE_WORK = 1e6
# A vertex that nobody asked for may add this share to the rounds' work. On large models it takes twice that
# share of their time, since pivots miss the cache.
UNASKED_SHARE = 0.05
# Loading, factoring and checking a basis take this much for each nonzero, and three times as much for a row or column.
LOAD_WORK = 40
# A crossover factors twice or more, so even without pushes it takes this many times as much.
CROSSOVER_LOADS = 1.5
# Each place in a basis that no interior variable can take needs a dual push, which seldom meets more than a few rows.
DUAL_PUSH_WORK = 1e3
# Each interior variable that a basis has no room for needs a primal push. Where storage links the periods, that costs
# about this much times the root of the number of rows. Most models' cost less, but a crossover given up is all waste.
PRIMAL_PUSH_WORK = 100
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


def first_forecast(model: Problem) -> float:
    """The work of a pivot for each infeasibility of the slack basis, as far as a basis has room for them."""
    favoured = np.where(model.c > 0, model.lower, model.upper)
    has_cost, is_bounded = model.c != 0, np.isfinite(favoured)
    activity = model.A @ np.where(has_cost & is_bounded, favoured, np.clip(0.0, model.lower, model.upper))
    rows = np.count_nonzero((activity < model.row_lower) | (activity > model.row_upper))
    pivots = min(int(rows + np.count_nonzero(has_cost & ~is_bounded)), *model.A.shape)
    return PRIMAL_PUSH_WORK * math.sqrt(len(activity)) * pivots


def warm_work(model: Problem) -> float:
    """What the pivots from a starting basis may cost before the rounds take over."""
    return FIXED_WORK + WARM_WORK * model.A.nnz


def unasked_work(model: Problem, original: Problem, x: Vector, rounds_work: float) -> float:
    """What a crossover from an optimal x may cost if no vertex was asked for: 0 where it is unlikely to suffice.

    `model` is what presolve left of `original`, on which its basis is then factored again. `rounds_work` is that
    of one thread.
    """
    share = UNASKED_SHARE * rounds_work
    allowed = FIXED_WORK + (share if model is original else share / 2 - load_work(original))
    for_pushes = allowed - CROSSOVER_LOADS * load_work(model)
    if for_pushes < 0:
        return 0.0
    primal, dual = count_pushes(model, x)
    push_work = PRIMAL_PUSH_WORK * math.sqrt(model.A.shape[0]) * primal + DUAL_PUSH_WORK * dual
    return allowed if push_work <= for_pushes else 0.0


def load_work(model: Problem) -> float:
    return LOAD_WORK * (model.A.nnz + 3 * sum(model.A.shape))


def count_pushes(model: Problem, x: Vector) -> tuple[int, int]:
    """The primal and the dual pushes from x, if the interior variables have the rank of the rows that they meet."""
    A, columns = model.A, _is_inside(x, model.lower, model.upper)
    rows = _is_inside(np.asarray(A @ x), model.row_lower, model.row_upper)
    inside = int(np.count_nonzero(columns) + np.count_nonzero(rows))
    rows[A.indices[np.repeat(columns, np.diff(A.indptr))]] = True
    rank = min(inside, int(np.count_nonzero(rows)))
    return inside - rank, len(rows) - rank


def _is_inside(values: Vector, lower: Vector, upper: Vector) -> NDArray[np.bool_]:
    margin = AT_BOUND * (1 + np.abs(values))
    return np.asarray((lower + margin < values) & (values < upper - margin))


def stalled_work(rounds_work: float, gap: float) -> float:
    return FIXED_WORK + (STALLED_SHARE * rounds_work if gap <= NEAR else 0.0)
