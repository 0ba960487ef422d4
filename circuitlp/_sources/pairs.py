"""The pairs of a transport problem as the adaptive method's columns. Pair (i, j) has the id i * targets + j."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from circuitlp._common.types import Ids, Indices, Vector
from circuitlp._model.costs import Costs, best_of
from circuitlp._model.errors import PricingSums
from circuitlp._model.monitor import Monitor
from circuitlp._model.rays import RaySums
from circuitlp._native import kernels
from circuitlp._sources.columns import Packed, Prices
from circuitlp._sources.values import Recorded, check_room, distinct, locate
from circuitlp._sources.workers import Workers

# Each source and each target lists this many partners for each one that the margin allows it, since many pairs are
# listed from both ends. With 1, images on a grid take half as many rounds again; more only makes the factor denser.
OVERLAP = 1.5


class PairColumns(Recorded):
    """Selected are the pairs in use, and the few others of least reduced cost at each source and at each target."""

    def __init__(self, costs: Costs, forbids: bool, threads: int, client: Any, monitor: Monitor) -> None:
        super().__init__()
        self._n, self._m = costs.shape
        self.count = self._n * self._m
        self.row_scale = np.ones(self._n + self._m)
        self._costs, self._forbids, self._threads = costs, forbids, threads
        self._workers = Workers(costs.split, threads, client, monitor)
        self._listed: tuple[Indices, Indices] | None = None

    def _pass(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        n, m = self._n, self._m
        if margin is None:
            errors = self._workers.run(Costs.worst_error, lambda share: (y[share.span], y[n:], cost_unit))
            return Prices(self._sums(max(errors)), None)
        check_room(margin, 2 * margin)
        size = min(math.ceil(OVERLAP * margin / (n + m)), max(n, m))
        sums, self._listed = self._scan(y, cost_unit, self._limits(y[:n], y[n:], size), size)
        targets, sources = self._listed
        by_source = (np.arange(n)[:, None] * m + targets)[targets >= 0]
        by_target = (sources.astype(np.int64) * m + np.arange(m)[:, None])[sources >= 0]
        return Prices(sums, distinct(self._values.ids, by_source, by_target))

    def price(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        """With no margin, all pairs are selected that are not forbidden."""
        prices = super().price(y, cost_unit, margin)
        if margin is None and self._forbids:
            return prices._replace(selected=np.flatnonzero(self._costs.sources < np.inf))
        return prices

    def _scan(
        self, y: Vector, cost_unit: float, limits: tuple[Vector, Vector], size: int
    ) -> tuple[PricingSums, tuple[Indices, Indices]]:
        n, m = self._n, self._m

        def arguments(share: Costs) -> tuple[Any, ...]:
            part = share.span
            used = self._values.within(part.start * m, part.stop * m).ids
            return y[part], y[n:], cost_unit, (limits[0][part], limits[1]), used, size

        errors, targets, sources, reduced = zip(*self._workers.run(Costs.price, arguments), strict=True)
        return self._sums(max(errors)), (np.concatenate(targets), best_of(sources, reduced)[0])

    def _sums(self, column_error: float) -> PricingSums:
        n, m, (ids, x) = self._n, self._m, self._values
        i, j = np.divmod(ids, m)
        activity = np.concatenate([np.bincount(i, x, n), np.bincount(j, x, m)], dtype=np.float64)
        return PricingSums(activity, activity, kernels.inner(self._costs.at(i, j), x), 0.0, column_error)

    def _limits(self, u: Vector, v: Vector, size: int) -> tuple[Vector, Vector]:
        """What a pair must beat to be listed, known from the last lists at the new prices. It spares most entries."""
        if self._listed is None or self._listed[0].shape[1] != size:
            return np.full(self._n, np.inf), np.full(self._m, np.inf)

        def limit(i: Ids, j: Ids) -> Vector:
            gaps = (i < 0) | (j < 0)
            i, j = np.maximum(i, 0).ravel(), np.maximum(j, 0).ravel()
            reduced = (self._costs.at(i, j) - u[i] - v[j]).reshape(gaps.shape)
            reduced[gaps | locate(self._values.ids, i * self._m + j)[1].reshape(gaps.shape)] = np.inf
            return np.asarray(np.nextafter(reduced.max(axis=1), np.inf))

        def owners(partners: Indices) -> Ids:
            return np.broadcast_to(np.arange(len(partners), dtype=np.int64)[:, None], partners.shape)

        targets, sources = self._listed
        return limit(owners(targets), targets.astype(np.int64)), limit(sources.astype(np.int64), owners(sources))

    def price_ray(self, ray: Vector) -> RaySums:
        u, v = ray[: self._n], ray[self._n :]
        if self._forbids:
            violation = max(self._workers.run(Costs.highest_allowed, lambda share: (u[share.span], v)))
        else:
            violation = max(u.max() + v.max(), 0.0)
        return RaySums(0.0, violation, violation / 2, violation / (2 * (np.abs(ray).max() or 1.0)))

    def pack(self, ids: Ids | None) -> Packed:
        count = self.count if ids is None else len(ids)
        check_room(count, 2 * count)
        ids = np.arange(count) if ids is None else ids
        i, j = np.divmod(ids, self._m)
        indptr, indices = np.arange(0, 2 * count + 1, 2, dtype=np.int64), np.empty(2 * count, np.int32)
        indices[0::2], indices[1::2] = i, j + self._n
        A = kernels.Matrix(self._n + self._m, indptr, indices, np.ones(2 * count), self._threads)
        return Packed(A, self._costs.at(i, j), np.zeros(count), np.full(count, np.inf), self._values.at(ids))
