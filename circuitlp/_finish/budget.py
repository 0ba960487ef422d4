"""When pivots are worth their cost. All work is counted, in units of about a nanosecond, and never timed."""

from __future__ import annotations

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem

# The rounds' fixed costs come to this, however small the model. So much may always be spent on pivots.
FIXED_WORK = 2e7
# A cold start takes about a pivot for each row, and a pivot costs 2 to 20 for each nonzero and column.
PIVOT_WORK = 8
# Presolve and its undoing have fixed costs too, of about a millisecond.
PRESOLVE_WORK = 1e6
# A vertex that nobody asked for may add this share to the rounds' work.
UNASKED_SHARE = 0.1
# After a stall the pivots get this many times the rounds' work, before the rounds have another turn.
STALLED_SHARE = 4
# A starting basis gets this much for each nonzero, which is a fraction of most cold solves.
WARM_WORK = 500


def cold_work(model: Problem) -> float:
    """What pivoting from no point is expected to cost."""
    m, n = model.A.shape
    return PIVOT_WORK * m * (model.A.nnz + n)


def warm_work(model: Problem) -> float:
    """What the pivots from a starting basis may cost before the rounds take over."""
    return FIXED_WORK + WARM_WORK * model.A.nnz


def unasked_work(model: Problem, x: Vector, rounds_work: float) -> float:
    """What a crossover from an optimal x may cost if no vertex was asked for: 0 where it is unlikely to suffice."""
    return FIXED_WORK + UNASKED_SHARE * rounds_work


def stalled_work(rounds_work: float) -> float:
    return FIXED_WORK + STALLED_SHARE * rounds_work
