"""The network simplex method for a model with an incidence matrix. It is exact on integer data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuitlp._circuits.structure import row_signs
from circuitlp._common.types import Ids, Indices, Mask, Statuses, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.rays import GAIN_ROUNDING
from circuitlp._model.result import Errors, Status
from circuitlp._native import network as kernel

LOWER, BASIC, UPPER = BasisStatus.LOWER, BasisStatus.BASIC, BasisStatus.UPPER
# A cold start takes a few pivots for each node, and each prices the square root of the arcs. Up to this product
# they take less time than the fixed costs of the rounds.
SMALL = 300_000
# From this gap on, pivots reach the optimum sooner than further rounds do. On an expander they do so from the second.
NEAR_VERTEX, NEAR_VERTEX_ON_EXPANDER = 1e-3, 0.05
# A graph is an expander if a cut takes this share of its nodes. That matters once the cube of their number, which is
# what a factor costs, is this many times the arcs.
EXPANDER_SHARE, FACTOR_PER_ARC = 1 / 8, 30_000


def is_small(nodes: int, arcs: int) -> bool:
    """Whether pivoting at once is cheapest."""
    return nodes * math.sqrt(arcs) <= SMALL


class Flow(NamedTuple):
    """Where the pivots on a `Graph` ended."""

    status: Status
    flow: Vector
    potential: Vector
    statuses: Statuses
    roots: Mask
    ray: Vector | None
    pivots: int


class Graph(NamedTuple):
    """Minimise ``cost @ flow`` within the bounds, so that each node sends out its supply."""

    tail: Indices
    head: Indices
    cost: Vector
    lower: Vector
    upper: Vector
    supply: Vector
    slack: int
    """The node that takes up the sum of the supplies."""

    def solve(self, flow: Vector, potential: Vector, monitor: Monitor, *, spanning: bool) -> Flow:
        """Pivot from this flow and these potentials, which are overwritten."""
        began = monitor.seconds()
        ending, statuses, roots, ray, pivots, work = kernel.solve(
            *self[:-1], flow, potential, slack=self.slack, spanning=spanning, seconds=monitor.seconds_left()
        )
        monitor.pivots += pivots
        monitor.work += work
        monitor.finish_seconds += monitor.seconds() - began
        if ending == "limit":
            status = Status.TIME_LIMIT
        elif ending == "infeasible" and ray is not None and self._lacks_by_rounding(flow, ray):
            status, ray = Status.OPTIMAL, None
        else:
            status = Status.NUMERICAL_ERROR if ending == "stalled" else Status(ending)
        return Flow(status, flow, potential, statuses, roots, ray, pivots)

    def _lacks_by_rounding(self, flow: Vector, ray: Vector) -> bool:
        across = ray[self.tail] - ray[self.head]
        side = ray != ray[self.slack]
        terms = np.concatenate([(ray - ray[self.slack])[side] * self.supply[side], -(across * flow)[across != 0]])
        return _is_rounding(terms)


def _is_rounding(terms: Vector) -> bool:
    """Whether a sum differs from zero by no more than the rounding of its terms. Whole numbers have none."""
    return bool(abs(math.fsum(terms)) <= GAIN_ROUNDING * np.abs(terms).sum(where=terms != np.rint(terms)))


class NetworkVertex(NamedTuple):
    status: Status
    x: Vector
    """Feasible, if the status is `OPTIMAL` or `UNBOUNDED`."""
    y: Vector
    statuses: Statuses | None
    """The optimal basis: the columns, and then the rows."""
    ray: Vector | None
    pivots: int


@dataclass(frozen=True)
class Network:
    """A node for each row, and a last one for the outside. An arc for each column, and one into each inequality."""

    model: Problem
    signs: Vector
    """Times these, each column has +1 in its tail's row and −1 in its head's."""

    @property
    def is_small(self) -> bool:
        return is_small(*self.model.A.shape)

    @cached_property
    def is_expander(self) -> bool:
        """Whether a factor would be dense. Such a graph is also well conditioned, so the rounds need none."""
        (m, n), ends = self.model.A.shape, self._ends
        if m**3 <= FACTOR_PER_ARC * n:
            return False
        cut = kernel.breadth(ends[0], ends[1], m + 1)
        return cut > EXPANDER_SHARE * m and cut**3 > FACTOR_PER_ARC * n

    def is_near_vertex(self, errors: Errors) -> bool:
        """Whether the rounds have done their part. Rows need not be met, as the pivots reroute what is missing."""
        return max(errors.columns, errors.gap) <= (NEAR_VERTEX_ON_EXPANDER if self.is_expander else NEAR_VERTEX)

    def solve(self, point: tuple[Vector, Vector] | None, monitor: Monitor) -> NetworkVertex:
        """Pivot from a point of any quality, or from none. No bounds may be crossed."""
        model, signs, (m, n) = self.model, self.signs, self.model.A.shape
        ranged = np.flatnonzero(model.row_lower != model.row_upper)
        graph = self._graph(ranged)
        if point is None:
            flow = np.where(np.isfinite(graph.lower), graph.lower, np.nan_to_num(graph.upper, posinf=0))
            potential = np.zeros(m + 1)
        else:
            x, y = np.nan_to_num(point[0], posinf=0, neginf=0), np.nan_to_num(point[1], posinf=0, neginf=0)
            x = _complementary(model, x, y)
            flow = np.concatenate([x, (signs * np.asarray(model.A @ x))[ranged]]) if len(ranged) else x
            potential = np.append(signs * y, 0.0)
        end = graph.solve(flow, potential, monitor, spanning=True)
        pivots, ray = end.pivots, None if end.ray is None else end.ray[:n]
        if end.status == Status.UNBOUNDED:
            end = graph._replace(cost=np.zeros(len(flow))).solve(flow, np.zeros(m + 1), monitor, spanning=False)
            pivots += end.pivots
            if end.status == Status.OPTIMAL:
                return NetworkVertex(Status.UNBOUNDED, flow[:n] + 0.0, np.zeros(m), None, ray, pivots)
        statuses = self._statuses(graph, end, ranged) if end.status == Status.OPTIMAL else None
        ray = None if end.ray is None else signs * (end.ray[:m] - end.ray[m]) + 0.0
        y = signs * end.potential[:m] + 0.0
        y[np.isinf(np.where(y > 0, model.row_lower, model.row_upper))] = 0
        return NetworkVertex(end.status, flow[:n] + 0.0, y, statuses, ray, pivots)

    @cached_property
    def _ends(self) -> Indices:
        """The columns' tails, and their heads."""
        A, (m, n) = self.model.A, self.model.A.shape
        is_head = (A.data < 0) != (self.signs < 0)[A.indices]
        if A.nnz == 2 * n:
            first, second = A.indices[0::2], A.indices[1::2]
            return np.where(is_head[0::2], [second, first], [first, second])
        ends = np.full((2, n), m, np.int32)
        ends[is_head.view(np.int8), np.repeat(np.arange(n), np.diff(A.indptr))] = A.indices
        return ends

    def _graph(self, ranged: Ids) -> Graph:
        model, signs, A, (m, n) = self.model, self.signs, self.model.A, self.model.A.shape
        ends = np.ascontiguousarray(np.hstack([self._ends, [np.full(len(ranged), m), ranged]], dtype=np.int32))
        least = np.where(signs > 0, model.row_lower, -model.row_upper)
        most = np.where(signs > 0, model.row_upper, -model.row_lower)
        lower, upper = np.concatenate([model.lower, least[ranged]]), np.concatenate([model.upper, most[ranged]])
        supply = np.append(least, 0.0)
        supply[ranged] = 0
        # Where no arc reaches the outside, the largest supply is the one to bear the rounding of their sum.
        closed = A.nnz == 2 * n and not len(ranged) and _is_rounding(supply)
        slack = int(np.abs(supply).argmax()) if closed else m
        return Graph(ends[0], ends[1], np.concatenate([model.c, np.zeros(len(ranged))]), lower, upper, supply, slack)

    def _statuses(self, graph: Graph, end: Flow, ranged: Ids) -> Statuses:
        """An equation is basic at the root of a tree. What is fixed is at the bound that its reduced cost points at."""
        (m, n), potential, arcs = self.model.A.shape, end.potential, end.statuses
        fixed = np.flatnonzero(graph.lower == graph.upper)
        reduced = graph.cost[fixed] - potential[graph.tail[fixed]] + potential[graph.head[fixed]]
        arcs[fixed] = np.where(reduced < 0, UPPER, LOWER)
        rows = np.where(end.roots[:m], BASIC, np.where(self.signs * potential[:m] < 0, UPPER, LOWER))
        rows[ranged] = np.where((self.signs[ranged] < 0) & (arcs[n:] % 2 == 0), UPPER - arcs[n:], arcs[n:])
        return np.concatenate([arcs[:n], rows.astype(np.int8)])


def _complementary(model: Problem, x: Vector, y: Vector) -> Vector:
    """x with each column at a bound that is nearer than its reduced cost is to 0. An interior point has none there."""
    with np.errstate(all="ignore"):
        reduced = model.c - np.asarray(y @ model.A)
        push = reduced * (np.abs(x).sum() / np.abs(reduced).sum())
        return np.where(x - model.lower < push, model.lower, np.where(model.upper - x < -push, model.upper, x))


def as_network(model: Problem) -> Network | None:
    """The minimising model as a network, if negating some rows makes its matrix an incidence matrix."""
    signs = row_signs(model.A) if sum(model.A.shape) <= kernel.MOST_ARCS else None
    return None if signs is None else Network(model, signs)
