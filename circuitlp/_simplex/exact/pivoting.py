"""The simplex method in rational arithmetic: the last resort, since each pivot solves its basis afresh."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cmp_to_key
from typing import NamedTuple

from circuitlp._model.monitor import Monitor
from circuitlp._simplex.exact.ratios import ZERO, Checkpoint, Ratio, exponent, minus, over, paced
from circuitlp._simplex.exact.vertex import BASIC, LOWER, UPPER, Vertex


class Pivot(NamedTuple):
    step: Ratio
    entering: int
    leaving: int
    to_upper: bool
    size: int
    """About log₂ of the pivot element."""


def pivot_to_optimum(vertex: Vertex, monitor: Monitor) -> Vertex:
    """Pivot for as long as that helps. If the last vertex is not optimal, the model has no optimum.

    Once steps of length zero have led back to a basis, the choices follow Bland's rule until a step makes progress.
    """
    choose, cycling = _primal_pivot if vertex.dual_infeasibilities else _dual_pivot, False
    seen: set[int] = set()
    while pivot := choose(vertex, cycling):
        seen.add(hash(vertex.status.tobytes()))
        status = vertex.status.copy()
        status[pivot.entering] = BASIC
        status[pivot.leaving] = UPPER if pivot.to_upper else LOWER
        vertex = Vertex(vertex.program, status)
        cycling = not pivot.step[0] and (cycling or hash(vertex.status.tobytes()) in seen)
        monitor.pivots += 1
    return vertex


def _dual_pivot(vertex: Vertex, cycling: bool) -> Pivot | None:
    """Move a violating variable to its bound, with the column whose reduced cost is the first to change sign."""
    if not vertex.primal_infeasibilities:
        return None
    leaving = _worst(vertex.primal_infeasibilities, cycling)
    excess = vertex.primal_infeasibilities[leaving]
    rates = vertex.improving(vertex.reduced(_violation_costs(vertex, [leaving])))
    pivots = [
        Pivot(over(minus(ZERO, vertex.reduced_costs[j]), rate), j, leaving, excess[0] > 0, exponent(rate))
        for j, rate in paced(rates.items(), vertex.program.checkpoint)
    ]
    return _shortest(pivots, cycling, vertex.program.checkpoint)


def _primal_pivot(vertex: Vertex, cycling: bool) -> Pivot | None:
    """Lower the sum of the violations if there are any, and else the cost."""
    candidates = vertex.dual_infeasibilities
    if vertex.primal_infeasibilities:
        candidates = vertex.improving(vertex.reduced(_violation_costs(vertex, vertex.primal_infeasibilities)))
    if not candidates:
        return None
    entering = _worst(candidates, cycling)
    unit = [ZERO] * len(vertex.values)
    unit[entering] = (-1 if candidates[entering][0] > 0 else 1), 1
    pivots = []
    for j, rate in enumerate(vertex.completed(unit)):
        to_upper = rate[0] > 0
        if j in vertex.primal_infeasibilities:
            if (vertex.primal_infeasibilities[j][0] > 0) == to_upper:
                continue
            to_upper = not to_upper
        if rate[0] and (bound := vertex.program.bounds[j][to_upper]):
            vertex.program.checkpoint()
            pivots.append(Pivot(over(minus(bound, vertex.values[j]), rate), entering, j, to_upper, exponent(rate)))
    return _shortest(pivots, cycling, vertex.program.checkpoint)


def _violation_costs(vertex: Vertex, violating: Iterable[int]) -> list[Ratio]:
    costs = [ZERO] * len(vertex.values)
    for j in violating:
        costs[j] = (1 if vertex.primal_infeasibilities[j][0] > 0 else -1), 1
    return costs


def _worst(errors: dict[int, Ratio], cycling: bool) -> int:
    return min(errors) if cycling else max(errors, key=lambda j: exponent(errors[j]))


def _shortest(pivots: list[Pivot], cycling: bool, checkpoint: Checkpoint) -> Pivot | None:
    """Of those with the shortest step, the one with the largest element, or by Bland's rule the first."""

    def compare(one: Pivot, other: Pivot) -> int:
        return int(minus(one.step, other.step)[0]) or (0 if cycling else other.size - one.size)

    return min(paced(pivots, checkpoint), key=cmp_to_key(compare), default=None)
