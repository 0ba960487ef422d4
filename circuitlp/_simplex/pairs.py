"""Crossover for transport: the network simplex method on a working set of pairs, which pricing all pairs extends."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._model.costs import Costs
from circuitlp._model.errors import unit
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Outcome, Status
from circuitlp._simplex.network import Graph
from circuitlp._sources.pairs import PairColumns
from circuitlp._sources.values import Values, distinct, locate

# A reduced cost of this share of its terms may be their rounding, and so may a flow of this share of its masses. Half
# a unit never is.
PIVOT_ROUNDING = 1e-14


class Transport(NamedTuple):
    """Positive masses with the same total, up to rounding, and the costs between them."""

    a: Vector
    b: Vector
    costs: Costs
    largest_cost: float

    def pivot_on_all(self, x: Values, y: Vector, monitor: Monitor) -> Outcome:
        """Pivot on all pairs, from any point."""
        n, m = self.costs.shape
        cost = self.costs.sources.ravel() if self.costs.stored else self.costs.at(*np.divmod(np.arange(n * m), m))
        ids = (cost < np.inf).nonzero()[0]
        return self._pivot(ids, cost[ids], x.at(ids), y, monitor)

    def cross_over(self, columns: PairColumns, x: Values, y: Vector, margin: int, monitor: Monitor) -> Outcome:
        """Pivot from the point of the rounds, until no pair is left that would improve the plan."""

        def select(x: Values, y: Vector) -> Ids:
            return cast(Ids, columns.price_at(x, y, unit(self.largest_cost), margin).selected)

        ids = select(x, y)
        while True:
            plan = self._pivot(ids, self.costs.at(*np.divmod(ids, len(self.b))), x.at(ids), y, monitor)
            if plan.status not in (Status.OPTIMAL, Status.INFEASIBLE):
                return plan
            x = plan.x
            if isinstance(plan.ray, np.ndarray):  # the pairs that cross the working set's cut are made the cheapest
                new = select(x, y + 4 * (self.largest_cost + np.abs(y).max() or 1.0) * plan.ray)
            else:
                new = select(x, y := plan.y)
            new = new[~locate(ids, new)[1]]
            if not self._improves(new, plan):
                return plan
            ids = distinct(ids, new)

    def _improves(self, ids: Ids, plan: Outcome) -> bool:
        i, j = np.divmod(ids, len(self.b))
        if isinstance(plan.ray, np.ndarray):
            return bool((plan.ray[i] + plan.ray[len(self.a) + j] > 0).any())
        u, v = plan.y[i], plan.y[len(self.a) + j]
        return bool((u + v - self.costs.at(i, j) > np.minimum(PIVOT_ROUNDING * (np.abs(u) + np.abs(v)), 0.5)).any())

    def _pivot(self, ids: Ids, cost: Vector, flow: Vector, y: Vector, monitor: Monitor) -> Outcome:
        """Trees are left unjoined, at the potentials nearest y, since those suit the pairs that are not here."""
        n, m = self.costs.shape
        tail = ids // m
        head = ids - tail * m + n
        masses, signs = np.concatenate([self.a, self.b]), np.ones(n + m)
        signs[n:] = -1
        lower, upper = np.zeros(len(ids)), np.full(len(ids), np.inf)
        graph = Graph(
            tail.astype(np.int32), head.astype(np.int32), cost, lower, upper, signs * masses, int(masses.argmax())
        )
        end = graph.solve(flow, signs * y, monitor, spanning=False)
        ray = None if end.ray is None else signs * end.ray + 0.0
        used, x = Values.of(None, end.flow)
        real = x > np.minimum(PIVOT_ROUNDING * np.minimum(masses[tail[used]], masses[head[used]]), 0.5)
        return Outcome(end.status, Values(ids[used[real]], x[real]), signs * end.potential, ray)
