"""Whether a model can fit in the memory that the process may use, and how much of the rest its factor may take."""

from __future__ import annotations

import math

from circuitlp._common.memory import Limit, Limits
from circuitlp._common.types import Sparse
from circuitlp._model.options import DefaultBudget, Options
from circuitlp._model.size import check_fit

# Up to this many rows and columns together, a dense matrix and a dense factor each take at most 100 MB, which is about
# what Python takes with NumPy and SciPy. So the limits are not looked up.
FEW_LINES = 5_000
# The bytes that the factor leaves for the model, its presolved copy and the working arrays. They are on the high side:
# a matrix-free set cover peaks at 30 a nonzero in all, and presolve alone can take 490 for each row and column.
ROOM_PER_NONZERO, ROOM_PER_LINE = 100, 500
# The factor's entries get this share of the rest. Its indices, the racing simplex method and the caller need the other.
FACTOR_SHARE = 0.5
# And at least this share of the whole, since the room may be too high and a matrix-free solve can be far slower.
LEAST_SHARE = 0.125
ENTRY_BYTES = 8
# What a model takes with presolve and crossover, on the high side of the planning and stochastic models measured.
GATHERED_PER_NONZERO, GATHERED_PER_LINE = 100, 250


def with_budget(options: Options, lines: int, nonzeros: int, resident: Limit) -> Options:
    """The options with the default budget worked out, for a model that keeps so much in this process."""
    if not isinstance(options.factor_budget, DefaultBudget) or resident.size == math.inf:
        return options
    rest = resident.size - ROOM_PER_NONZERO * nonzeros - ROOM_PER_LINE * lines
    return options.with_budget(DefaultBudget(max(FACTOR_SHARE * rest, LEAST_SHARE * resident.size) // ENTRY_BYTES))


def gathered_size(lines: int, nonzeros: int) -> int:
    return GATHERED_PER_NONZERO * nonzeros + GATHERED_PER_LINE * lines


def fitted(options: Options, A: Sparse, limits: Limits) -> Options:
    """The options for a model in memory, or a MemoryError."""
    check_fit(A, limits.ceiling)
    return with_budget(options, sum(A.shape), A.nnz, limits.resident)
