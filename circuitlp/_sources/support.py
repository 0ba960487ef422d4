"""The points of a transport problem that have mass, and the way from the problem between them back to the whole."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Ids, Vector
from circuitlp._model.pairs import PairProblem
from circuitlp._model.start import start_vector
from circuitlp._sources.values import Values

# A mass under this share of the largest is lost in the sums of the pivots, and could not change their choices.
NEGLIGIBLE = 2.0**-80


class Support:
    """A point of negligible mass is left out, and afterwards sends it all to its best partner."""

    def __init__(self, problem: PairProblem, threads: int) -> None:
        self._problem, self._threads = problem, threads
        a, b = problem.a, problem.b
        self._sources, self._targets = ((side > NEGLIGIBLE * side.max()).nonzero()[0] for side in (a, b))
        self._rows = np.concatenate([self._sources, len(a) + self._targets])
        self.a, self.b = a[self._sources], b[self._targets]
        self.costs = problem._costs.subset(self._sources, self._targets)
        self.is_whole = self.costs is problem._costs

    def reduce(self, plan: Any, y: Any) -> tuple[Values | None, Vector | None]:
        shape = self._problem._costs.shape
        y = None if y is None else start_vector("y", y, sum(shape), "rows")[self._rows]
        if plan is None:
            return None, y
        plan = sp.csr_array(plan, dtype=np.float64)
        if plan.shape != shape or not np.isfinite(plan.data).all():
            raise ValueError(f"start's x must be a finite plan of shape {shape}; it has shape {plan.shape}")
        plan = plan[self._sources][:, self._targets].tocoo()
        plan.sum_duplicates()
        i, j = plan.row.astype(np.int64), plan.col.astype(np.int64)
        usable = np.where(self.costs.at(i, j) < np.inf, np.maximum(plan.data, 0), 0.0)
        return Values.of(i * len(self._targets) + j, usable), y

    def restore(self, x: Values, y: Vector) -> tuple[Values, Vector]:
        """A point that was left out gets the highest potential that leaves no reduced cost below zero."""
        if self.is_whole:
            return x, y
        costs, threads, sources, targets = self._problem._costs, self._threads, self._sources, self._targets
        n, m = costs.shape
        whole = np.zeros(n + m)
        whole[self._rows] = y
        u, v = whole[:n], whole[n:]
        i, j = np.divmod(x.ids, len(targets))
        parts = [(sources[i], targets[j], x.entries)]
        if len(i := _others(sources, n)):
            j = targets[costs.subset(i, targets).best_partners(threads, u[i], v[targets])[0]]
            u[i] = np.nan_to_num(costs.at(i, j) - v[j], posinf=0)
            parts.append((i, j, self._problem.a[i]))
        if len(j := _others(targets, m)):
            i = costs.subset(np.arange(n), j).best_partners(threads, u, v[j])[1]
            v[j] = np.nan_to_num(costs.at(i, j) - u[i], posinf=0)
            if len(j := j[self._problem.b[j] > 0]):
                i = sources[costs.subset(sources, j).best_partners(threads, u[sources], v[j])[1]]
                parts.append((i, j, self._problem.b[j]))
        i, j, masses = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(i * m + j)
        return Values.of((i * m + j)[order], np.where(costs.at(i, j) < np.inf, masses, 0.0)[order]), whole

    def ray(self, ray: Vector) -> Vector:
        """A point that was left out gets an entry so low that none of its pairs can count against the proof."""
        whole = np.full(sum(self._problem._costs.shape), -np.abs(ray).max())
        whole[self._rows] = ray
        return whole


def _others(taken: Ids, count: int) -> Ids:
    return np.delete(np.arange(count), taken)
