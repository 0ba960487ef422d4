"""The paper's outer step, applied to an exact vertex: shift the cost, fix what is settled, scale up, solve again.

Each level is a program in float64 for the change of the vertex, in units in which its largest errors are about 1. Only
the basis of the level's optimum is kept, so a wrong fixing or a rounding error costs a level, never the answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Statuses
from circuitlp._model.problem import Problem
from circuitlp._model.result import Status
from circuitlp._simplex.exact.ratios import Ratio, approximate, exponent, minus, paced
from circuitlp._simplex.exact.vertex import BASIC, Vertex

FloatSolve = Callable[[Problem, Statuses], tuple[Status, Statuses]]
"""The simplex method in float64, from a basis: how it ended, and its last basis."""

# A reduced cost or a distance this many times the errors cannot matter to them, and float64 could not hold both.
SETTLED = 2.0**30


class Zoom(NamedTuple):
    """The powers of two by which a level multiplies the distances to the bounds, and the reduced costs."""

    primal: int = 0
    dual: int = 0


def next_basis(vertex: Vertex, previous: Zoom, solve: FloatSolve) -> tuple[Status, Statuses, Zoom]:
    """Solve one level. A side without errors keeps its zoom, so that what has been put right there stays so."""
    zoom = Zoom(
        _zoom(vertex.primal_infeasibilities.values(), previous.primal),
        _zoom(vertex.dual_infeasibilities.values(), previous.dual),
    )
    ending, status = _solve_level(vertex, zoom, solve)
    # Fixing columns can make a level infeasible, and leaving out bounds unbounded. Then the other side has to move far.
    if ending == Status.INFEASIBLE and zoom.dual > 0:
        zoom = zoom._replace(dual=0)
    elif ending == Status.UNBOUNDED and zoom.primal > 0:
        zoom = zoom._replace(primal=0)
    else:
        return ending, status, zoom
    return *_solve_level(vertex, zoom, solve), zoom


def _zoom(errors: Iterable[Ratio], otherwise: int) -> int:
    return max(min((-exponent(error) for error in errors), default=otherwise), 0)


def _solve_level(vertex: Vertex, zoom: Zoom, solve: FloatSolve) -> tuple[Status, Statuses]:
    program = vertex.program
    costs = np.array([approximate(cost, zoom.dual) for cost in paced(vertex.reduced_costs, program.checkpoint)])
    lower, upper = program.lower.copy(), program.upper.copy()
    for j, (value, bounds) in enumerate(zip(vertex.values, program.bounds, strict=True)):
        program.checkpoint()
        for distances, bound in zip((lower, upper), bounds, strict=True):
            if bound:
                distances[j] = approximate(minus(bound, value), zoom.primal)
    settled = (np.abs(costs) > SETTLED) & (zoom.dual > 0)
    lower[settled] = upper[settled] = costs[settled] = 0
    if zoom.primal > 0:
        lower[lower < -SETTLED], upper[upper > SETTLED] = -np.inf, np.inf

    # The rows' variables have costs now, so they become columns. One that the new rows make basic is parallel to them.
    start = np.concatenate([vertex.status, np.zeros(program.m, np.int8)])
    ending, found = solve(Problem(costs, program.matrix, 0, 0, lower, upper), start)
    status, rows = found[: len(costs)], found[len(costs) :]
    status = np.where(settled & (status != BASIC), vertex.status, status)
    status[program.n :][rows == BASIC] = BASIC
    return ending, status
