"""Showing that the rows of a vertex of the alternative system are needed, from the one basis that has it as its duals.

The basic solution misses one row by the ray's gain. If another row gives way by the gain over its own weight, the first
is met. So each row of a vertex is needed, unless its step takes a basic variable past one of its bounds.
"""

from __future__ import annotations

import numpy as np

from circuitlp._analysis.ranging import factorised
from circuitlp._analysis.rotation import LEFT_OVER
from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import units_of
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Result

# A sum of all steps with normal weights moves a variable by less than 1/32 of what the largest step does with a chance
# of 1/40. That this happens in each of so many sums has a chance of 10**-16.
PROBES, MARGIN = 10, 32


def may_give_way(model: Problem, optimum: Result, rows: Ids, steps: Vector, monitor: Monitor) -> Ids:
    """Those of the nonbasic `rows` whose activity can take its step, alone, with the basic solution still feasible.

    This takes a solve with the basis for each basic variable that some step might bring to a bound, and few besides.
    """
    if not len(rows) or (simplex := factorised(model, optimum.basis)) is None:
        return rows[:0]
    basic, m = simplex.basic(), len(optimum.y)
    values = np.concatenate([optimum.x, model.A @ optimum.x])[basic]
    least = np.concatenate([model.lower, model.row_lower])[basic] - values
    most = np.concatenate([model.upper, model.row_upper])[basic] - values

    random, reach = np.random.default_rng(0), np.zeros(m)
    for _ in range(PROBES):
        mixed = np.bincount(rows, steps * random.normal(size=len(rows)), m)
        reach = np.maximum(reach, MARGIN * np.abs(simplex.solve_basis(mixed)))
    allowed = LEFT_OVER * units_of(model).bound
    for k in np.flatnonzero(~(reach <= np.minimum(-least, most) + allowed)).tolist():
        if monitor.stop() or not len(rows):
            return rows[:0]
        moves = steps * simplex.solve_basis_transposed(np.eye(1, m, k)[0])[rows]
        fits = (least[k] - allowed <= moves) & (moves <= most[k] + allowed)
        rows, steps = rows[fits], steps[fits]
    return rows
