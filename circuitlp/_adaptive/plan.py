"""The symbolic side of a factor: which columns form its border, the order of its rows, and what it will cost.

Costs are counts, weighted so that one unit is about the time of one nonzero in a step. No clock enters them, so
the same input always gives the same decisions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.working_set import find
from circuitlp._common.types import Ids, Indices, Vector
from circuitlp._native import kernels, ordering

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# The costs of one operation of the factorisation, and of one entry of the factor over a round's solves.
OPERATION = 0.04
ENTRY_COST = 30.0
# A column with more entries than this is cheaper as a row of the border than as a clique.
LONG = 10
# But a border about as large as the matrix only adds to it.
BORDER_SHARE = 0.75


class Plan(NamedTuple):
    tree: tuple[Indices, Indices, Indices]
    """The order, and in it each column's parent and length."""
    entries: float
    cost: float
    """Of factoring once and solving for a round."""

    def fits(self, most_entries: float, most_cost: float) -> bool:
        return self.entries <= most_entries and self.cost <= most_cost


class Pattern:
    """The pattern of A @ A.T, in which long columns are rows of a border, numbered after A's own."""

    def __init__(self, A: Matrix) -> None:
        m = A.shape[0]
        lengths = np.diff(A.indptr).astype(np.float64)
        self.border = _long_columns(lengths, m)
        self._size = m + len(self.border)
        self._pattern = kernels.bordered_pattern(A, self.border) if len(self.border) else (A.indptr, A.indices)
        lengths[self.border] = 2 * np.sqrt(lengths[self.border])
        self._pairs = kernels.inner(lengths, lengths)
        self.ordering_cost = 2 * self._pairs + 30 * min(self._pairs, 0.1 * m * m) + 500 * self._size

    def reorder(self, most_entries: float, most_cost: float, seconds: float) -> Plan | None:
        """The plan under a fresh order, or None if it is clear that it would pass a limit."""
        left = most_cost - self._pairs
        if left <= 0:
            return None
        limits = min(most_entries, left / ENTRY_COST), left / OPERATION
        order = ordering.reduce_fill(self._size, *self._pattern, *limits, seconds)
        return None if order is None else self.under(order)

    def under(self, order: Indices) -> Plan:
        tree = ordering.analyse(*self._pattern, order)
        counts = tree[2].astype(np.float64)
        entries = float(counts.sum())
        return Plan(tree, entries, OPERATION * kernels.inner(counts, counts) + ENTRY_COST * entries + self._pairs)


class KeptOrder:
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
        if self._names is None:
            return None
        place = find(self._names, names)
        slots = np.full(len(self._names), -1, np.int32)
        slots[self._rank[place[place >= 0]]] = np.flatnonzero(place >= 0)
        order: Indices = np.concatenate([slots[slots >= 0], np.flatnonzero(place < 0)], dtype=np.int32)
        plan = pattern.under(order)
        # On a smaller face, a fresh order's cost would fall faster than the number of nonzeros.
        likely = self._cost * min(nonzeros / max(self._nonzeros, 1), 1.0) ** 2
        self._waste += max(plan.cost - likely, 0.0)
        return plan if self._waste < pattern.ordering_cost else None


def _long_columns(lengths: Vector, m: int) -> Ids:
    """The longest columns, as far as taking them out leaves A @ A.T smaller by more than their border."""
    long = np.flatnonzero(lengths > LONG)
    if not len(long):
        return long
    long = long[np.argsort(-lengths[long], kind="stable")][: int(BORDER_SHARE * m)]
    taken = np.concatenate([[0], lengths[long]])
    left = kernels.inner(lengths, lengths) - np.cumsum(taken**2)
    return np.sort(long[: np.argmin(np.minimum(left, float(m) * m) + LONG * np.cumsum(taken))])
