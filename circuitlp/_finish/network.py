"""A model with an incidence matrix and integer data, as a circulation that can be finished exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from circuitlp._circuits.structure import row_signs
from circuitlp._common.types import Indices, Vector
from circuitlp._finish.vertex import OUT_OF_TIME, NoVertex, Vertex
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._native.graphs import LARGEST_SUM, finish_circulation

# The kernel's endings after the first, which is success.
FAILURES = (
    OUT_OF_TIME,
    "in integer arithmetic the model is infeasible, by less than the tolerance",
    "in integer arithmetic the model is unbounded, at a rate below the tolerance",
    "the proof in integer arithmetic failed",
)
# A flow this near a bound, against the largest flow, may be there but for noise.
NEAR = 1e-6


@dataclass(frozen=True)
class Network:
    """A node for each row, and a last one for the outside. An arc for each column, and one into each row's node."""

    model: Problem
    signs: Vector
    """Times these, each column has +1 in its tail's row and −1 in its head's."""

    def finish(self, x: Vector, y: Vector, monitor: Monitor) -> Vertex:
        """The integer optimal vertex that rounding and repairing x and y leads to."""
        model, signs = self.model, self.signs
        m, n = model.A.shape
        tail, head = self._ends()
        cost = np.concatenate([model.c, np.zeros(m)])
        lower = np.concatenate([model.lower, np.where(signs > 0, model.row_lower, -model.row_upper)])
        upper = np.concatenate([model.upper, np.where(signs > 0, model.row_upper, -model.row_lower)])
        flow = np.clip(np.concatenate([x, signs * (model.A @ x)]), lower, upper)
        price = np.append(-signs * y, 0.0)
        if not (np.abs(flow).sum() < LARGEST_SUM and np.abs(price).max() < LARGEST_SUM):
            raise NoVertex("the point is too large for integer arithmetic")
        flow = _snapped(flow, cost + price[tail] - price[head], lower, upper, np.abs(price).max())
        price = _rounded_together(price)

        ending, x_fits, y_fits, repairs = finish_circulation(
            tail, head, cost, lower, upper, flow, price, monitor.seconds_left()
        )
        if ending:
            raise NoVertex(FAILURES[ending - 1])
        note = "integer vertex, proved optimal in integer arithmetic"
        if repairs:
            note += f" after {repairs:,} repair{'s' * (repairs > 1)}"
        if rounded := [name for name, fits in (("x", x_fits), ("y", y_fits)) if not fits]:
            note += f"; entries of {' and '.join(rounded)} beyond 2^53 were then rounded to float64"
        return Vertex(flow[:n], 0.0 - signs * price[:m], note)

    def _ends(self) -> tuple[Indices, Indices]:
        A = self.model.A
        m, n = A.shape
        ends = np.full((2, n + m), m, np.int32)
        is_head = A.data * self.signs[A.indices] < 0
        ends[is_head.astype(np.intp), np.repeat(np.arange(n), np.diff(A.indptr))] = A.indices
        ends[1, n:] = np.arange(m)
        return ends[0], ends[1]


def as_network(model: Problem) -> Network | None:
    """The model as a network, if its matrix is an incidence matrix and its costs and finite bounds are integers."""
    signs = row_signs(model.A)
    if signs is None:
        return None
    total = 0.0
    for values in (model.c, model.lower, model.upper, model.row_lower, model.row_upper):
        if (values != np.floor(values)).any():
            return None
        total += np.minimum(np.abs(values), LARGEST_SUM).sum(where=np.isfinite(values))
    return Network(model, signs) if total < LARGEST_SUM else None


def _snapped(flow: Vector, reduced: Vector, lower: Vector, upper: Vector, price_size: float) -> Vector:
    """Put a flow on the bound that its reduced cost points at, where its distance is the likelier one to be noise."""
    bound = np.where(reduced > 0, lower, upper)
    share = np.abs(flow - bound) / max(np.abs(flow).max(initial=0.0), 1.0)
    return np.where(share < np.minimum(np.abs(reduced) / max(price_size, 1.0), NEAR), bound, flow)


def _rounded_together(price: Vector) -> Vector:
    """Round at one threshold, which keeps every integer bound on a difference. It lies where no price is near it."""
    whole = np.floor(price)
    fractions = np.sort(price - whole)
    below_widest_gap = fractions[np.argmax(np.diff(fractions, append=fractions[0] + 1))]
    return np.where(price - whole > below_widest_gap, whole + 1, whole)
