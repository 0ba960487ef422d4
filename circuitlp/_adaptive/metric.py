"""The metric M ⪰ A D Aᵀ: strong columns enter exactly through a factor, and the others through a diagonal bound."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.fixing import WorkingSet
from circuitlp._adaptive.plan import Pattern, Plan
from circuitlp._monitor import Monitor
from circuitlp._native import kernels
from circuitlp._types import Mask, Vector

if TYPE_CHECKING:
    from circuitlp._kernels import Factor, Matrix
    from circuitlp._kernels import Metric as Solver

# This share of each diagonal entry is added to it, so that dependent rows have a pivot.
REGULARISATION = 1e-12
# Without its dense columns the matrix may be singular, and the border then loses digits; this keeps six.
BORDER_REGULARISATION = 1e-10

BASE = 900
GROWTH = 0.15


class Metric:
    """Chooses and keeps the metric from round to round."""

    def __init__(self, budget: float, monitor: Monitor) -> None:
        self._budget, self._monitor = budget, monitor
        self._plan: Plan | None = None
        self._factor: Factor | None = None
        self._strong: Mask | None = None
        self._matrix: Matrix | None = None
        self._spent = self._retry = self._fresh_cost = self._waste = 0.0
        self._began = monitor.steps

    @property
    def factored(self) -> bool:
        return self._plan is not None

    def choose(self, work: WorkingSet) -> None:
        """Decide which columns are strong."""
        A = work.A
        m, n = A.shape
        step = A.nnz + 4 * n + 3 * m
        spent = self._spent = self._spent + step * (self._monitor.steps - self._began + 10)
        self._began = self._monitor.steps
        if self._plan is not None:
            self._spent += self._plan.cost
        if self._budget < m or m == 0:
            return
        if self._plan is not None and self._strong is None and self._matrix is A:
            return
        if self._plan is None and spent < self._retry:
            return
        allowance = max(BASE * step, GROWTH * spent, 2e6)
        self._matrix, self._factor, self._strong = A, None, None
        self._plan = self._affordable(A, allowance)
        if self._plan is None:
            self._retry = 2 * spent
        else:
            self._factor = kernels.Factor(self._plan.A, self._plan.dense, *self._plan.tree)

    def _affordable(self, A: Matrix, allowance: float) -> Plan | None:
        pattern = Pattern(A)
        if self._plan is not None:
            plan = pattern.under(self._plan.order)
            self._waste += max(plan.cost - self._fresh_cost, 0.05 * plan.cost)
            if self._waste < pattern.ordering_cost and plan.entries <= self._budget and plan.cost <= allowance:
                return plan
        fresh = pattern.reorder(self._budget, allowance, self._monitor.seconds_left())
        if fresh is None or fresh.entries > self._budget or fresh.cost > allowance:
            return None
        self._fresh_cost, self._waste = fresh.cost, 0.0
        return fresh

    def renew(self, A: Matrix, steps: Vector) -> Solver | None:
        """The metric for these step lengths, or None if time ran out."""
        extra = self._diagonal(A, steps)
        if self._plan is None or self._factor is None:
            return kernels.Diagonal(extra)
        if len(self._plan.dense):
            border = np.zeros(len(steps))
            border[self._plan.dense] = steps[self._plan.dense]
            extra += BORDER_REGULARISATION * kernels.row_squares(self._plan.A, border)
        return self._factor if self._factor.renew(steps, extra, self._monitor.seconds_left()) else None

    def norm(self, A: Matrix, steps: Vector, dy: Vector, image: Vector) -> float:
        """The length of dy in the metric for these step lengths, given its image A.T @ dy."""
        exact = kernels.inner(image, image * steps) if self.factored else 0.0
        return math.sqrt(exact + kernels.inner(dy, dy * self._diagonal(A, steps)))

    def _diagonal(self, A: Matrix, steps: Vector) -> Vector:
        squares = kernels.row_squares(A, steps)
        squares[squares == 0] = 1
        if self.factored:
            return REGULARISATION * squares
        return REGULARISATION * squares + kernels.diagonal_bound(A, steps, 1 / np.sqrt(squares))
