"""The metric M ⪰ A D Aᵀ of a round: exact, through a factor, where that is affordable, and else a diagonal bound."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.fixing import Face
from circuitlp._adaptive.plan import Pattern, Plan
from circuitlp._adaptive.working_set import WorkingSet, find
from circuitlp._monitor import Monitor
from circuitlp._native import kernels
from circuitlp._types import Ids, Indices, Vector

if TYPE_CHECKING:
    from circuitlp._kernels import Factor
    from circuitlp._kernels import Metric as Solver

# This share of each diagonal entry is added to it, so that dependent rows have a pivot.
REGULARISATION = 1e-12
# A factor's round may cost this many plain steps from the start, or this share of all the work so far. So a dear
# factor waits until plain steps have had their chance, and until fixing has made it smaller.
FIRST_ALLOWANCE = 100
ALLOWED_SHARE = 0.3
# Below this cost, about a millisecond, the work between rounds outweighs the factor.
NEGLIGIBLE = 2e6
# A factor in use is given up only at this multiple of the allowance, since changing back and forth loses the weights.
LOYALTY = 3
STALE = 1.0
LOG = False


class Metric:
    """Chooses, and keeps from round to round, what the steps solve with."""

    def __init__(self, budget: float, monitor: Monitor) -> None:
        self._budget, self._monitor = budget, monitor
        self._face: Face | None = None
        self._factor: Factor | None = None
        self._damping: Vector | float = 0.0
        self._round_cost = self._spent = self._retry = 0.0
        self._order = _KeptOrder()

    @property
    def factored(self) -> bool:
        return self._factor is not None

    @property
    def dearness(self) -> float:
        return self._round_cost / _step_cost(self._face)

    def renew(self, work: WorkingSet, face: Face, steps: Vector) -> Solver | None:
        """The metric for these step lengths on the face, or None if time ran out."""
        if not self.factored or face is not self._face:
            self._choose(work, face)
        self._face, self._damping = face, face.damping(work)
        extra = self._diagonal(face, steps)
        if self._factor is None:
            return kernels.Diagonal(extra)
        return self._factor if self._factor.renew(steps, extra, self._monitor.seconds_left()) else None

    def account(self, face: Face, steps: int) -> None:
        self._spent += (steps + 10) * _step_cost(face) + self._round_cost

    def norm(self, face: Face, steps: Vector, dy: Vector, image: Vector) -> float:
        """The length of dy in the metric for these step lengths, given its image A.T @ dy."""
        exact = kernels.inner(image, image * steps) if self.factored else 0.0
        return math.sqrt(exact + kernels.inner(dy, dy * self._diagonal(face, steps)))

    def _diagonal(self, face: Face, steps: Vector) -> Vector:
        squares = kernels.row_squares(face.A, steps) + self._damping
        empty = squares == 0
        squares += empty
        extra = REGULARISATION * squares + self._damping + empty
        return extra if self.factored else extra + kernels.diagonal_bound(face.A, steps, 1 / np.sqrt(squares))

    def _choose(self, work: WorkingSet, face: Face) -> None:
        allowance = max(FIRST_ALLOWANCE * _step_cost(face), ALLOWED_SHARE * self._spent, NEGLIGIBLE)
        if self.factored:
            allowance = LOYALTY * max(allowance, self._round_cost)
        self._factor, self._round_cost = None, 0.0
        # A failed attempt is not repeated until the allowance for each nonzero has doubled.
        if not 0 < len(face.rows) <= self._budget or allowance < self._retry * _step_cost(face):
            return
        pattern = Pattern(face.A)
        places = pattern.border if face.whole else face.columns[pattern.border]
        names = np.concatenate([face.rows, len(face.binding) + work.names(places)])
        plan = self._order.reuse(pattern, names, face.A.nnz)
        if not self._fits(plan, allowance) and pattern.ordering_cost < 3 * allowance:
            plan = pattern.reorder(self._budget, allowance, self._monitor.seconds_left())
            self._order.keep(plan, names, face.A.nnz)
            if LOG: print('      order', plan and (plan.entries, plan.cost), pattern.ordering_cost, allowance)
        if plan is not None and self._fits(plan, allowance):
            self._factor, self._round_cost = kernels.Factor(face.A, pattern.border, *plan.tree), plan.cost
            self._retry = 0.0
        else:
            self._retry = 2 * allowance / _step_cost(face)

    def _fits(self, plan: Plan | None, allowance: float) -> bool:
        return plan is not None and plan.entries <= self._budget and plan.cost <= allowance


class _KeptOrder:
    """An order, used on later faces until what it is likely to have wasted would have paid for a new one."""

    def __init__(self) -> None:
        self._names: Ids | None = None

    def keep(self, plan: Plan | None, names: Ids, nonzeros: int) -> None:
        self._names = None if plan is None else names
        if plan is not None:
            self._rank = np.empty(len(names), np.int32)
            self._rank[plan.tree[0]] = np.arange(len(names))
            self._cost, self._nonzeros, self._waste = plan.cost, nonzeros, 0.0

    def reuse(self, pattern: Pattern, names: Ids, nonzeros: int) -> Plan | None:
        # On a smaller face a fresh order's cost falls faster than the number of nonzeros.
        if self._names is None:
            return None
        place = find(self._names, names)
        slots = np.full(len(self._names), -1, np.int32)
        slots[self._rank[place[place >= 0]]] = np.flatnonzero(place >= 0)
        order: Indices = np.concatenate([slots[slots >= 0], np.flatnonzero(place < 0)], dtype=np.int32)
        plan = pattern.under(order)
        likely = self._cost * min(nonzeros / max(self._nonzeros, 1), 1.0) ** 2
        self._waste += STALE * max(plan.cost - likely, 0.0)
        return plan if self._waste < pattern.ordering_cost else None


def _step_cost(face: Face) -> float:
    m, n = face.A.shape
    return face.A.nnz + 4.0 * n + 3.0 * m + 1
