"""The symbolic side of a factor: which columns form its border, the order of its rows, and what it will cost.

Costs are counts, weighted so that one unit is about the time of one nonzero in a step. No clock enters them, so
the same input always gives the same decisions.
"""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.working_set import find
from circuitlp._common.types import Ids, Indices, Mask, Vector
from circuitlp._native import kernels, ordering

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# The costs of one operation of the factorisation, and of one entry of the factor over a round's solves.
OPERATION = 0.04
ENTRY_COST = 28.0
# A column adds its length squared to A @ A.T in half as many scattered sums, or, once it has this share of the rows of
# the factor's longest column, in dense products.
PAIR = 0.5
DENSE_SHARE = 0.35
# A column with more entries than this is cheaper as a row of the border than as a clique.
LONG = 10
# But a border about as large as the matrix only adds to it.
BORDER_SHARE = 0.75
# Dissecting and ordering again take about this many times as long as minimum fill alone. They typically save over half
# of the operations in each of many rounds, which repays them once one factorisation costs as much as an order.
DISSECTION_COST = 2.2
# After a dissection has won by this factor, the next order does not try minimum fill alone.
CLEAR_WIN = 1.3
# A face is no longer the one that an order was made for once it has less than this share of its nonzeros.
SAME_FACE = 0.75
# The number of rounds that an order is expected to serve.
ORDER_LIFE = 3
# An order is finished even if its factor costs this many times too much, since the allowance will grow.
FORESIGHT = 8


class Plan(NamedTuple):
    tree: tuple[Indices, Indices, Indices]
    """The order, and in it each column's parent and length."""
    entries: float
    operations: float
    cost: float
    """Of factoring once and solving for a round."""
    needs_dissection: bool = False

    def fits(self, most_entries: float, most_cost: float) -> bool:
        return self.entries <= most_entries and self.cost <= most_cost


class Pattern:
    """The pattern of A @ A.T, in which long columns are rows of a border, numbered after A's own."""

    def __init__(self, A: Matrix) -> None:
        m, lengths = A.shape[0], np.diff(A.indptr).astype(np.float64)
        self.border, self._threads = _long_columns(lengths, m), A.threads
        self.size = m + len(self.border)
        self.columns = kernels.bordered_pattern(A, self.border) if len(self.border) else (A.indptr, A.indices)
        self._late_rows, self._awaited = self._rows_in_border(A, int(lengths[self.border].sum()))
        lengths[self.border] = 2 * np.sqrt(lengths[self.border])
        self._pairs, self._long = kernels.inner(lengths, lengths), lengths[lengths > LONG]
        self.ordering_cost = 2 * self._assembly_cost(0) + 30 * min(self._pairs, 0.1 * m * m) + 500 * self.size

    def reorder(
        self, most_entries: float, most_cost: float, seconds: float, *, needs_dissection: bool = False
    ) -> Plan | None:
        """The plan under the cheaper of two fresh orders, or None if it is clear that both would pass a limit."""
        left, end = most_cost - self._assembly_cost(0), time.monotonic() + seconds
        if left <= 0:
            return None
        entries, operations = min(most_entries, left / ENTRY_COST), left / OPERATION

        def order(late: Mask | None) -> Plan | None:
            rows = ordering.reduce_fill(self.size, *self.columns, entries, operations, end - time.monotonic(), late)
            return None if rows is None else self.under(rows)

        plain = None if needs_dissection else order(None)
        if OPERATION * (plain.operations if plain else operations) < self.ordering_cost and not needs_dissection:
            return plain
        if plain:
            operations = plain.operations
        # A separator ends as a dense block of the factor.
        widest = min(math.sqrt(2 * entries), (3 * operations) ** (1 / 3))
        late = ordering.dissect(self.size, *self.columns, entries, widest, self._threads, end - time.monotonic())
        if late is None or (dissected := order(late)) is None:
            return order(None) if needs_dissection else plain
        if plain is None or CLEAR_WIN * dissected.cost < plain.cost:
            return dissected._replace(needs_dissection=True)
        return dissected if dissected.cost < plain.cost else plain

    def under(self, order: Indices) -> Plan:
        if len(self._late_rows):
            place = np.empty(self.size)
            place[order] = np.arange(self.size)
            np.maximum.at(place, self._late_rows, place[self._awaited] + 0.5)
            order = order[np.argsort(place[order], kind="stable")]
        tree = ordering.analyse(*self.columns, order)
        counts = tree[2].astype(np.float64)
        entries, operations = float(counts.sum()), kernels.inner(counts, counts)
        assembly = self._assembly_cost(counts.max(initial=0))
        return Plan(tree, entries, operations, OPERATION * operations + ENTRY_COST * entries + assembly)

    def _rows_in_border(self, A: Matrix, entries: int) -> tuple[Ids, Ids]:
        """The entries of the rows that have none outside the border, as pairs of a row and a row of the border.

        Before those, such a row has only the regularisation for a pivot, and dividing by it loses most digits. More
        such rows than the border has are dependent, and would make the factor dense.
        """
        m, none = A.shape[0], np.empty(0, np.int64)
        if not entries:
            return none, none
        lengths = np.diff(A.indptr)[self.border]
        skipped = A.indptr[self.border] - np.cumsum(lengths) + lengths
        rows = A.indices[np.arange(entries) + np.repeat(skipped, lengths)]
        outside = np.ones(A.shape[1])
        outside[self.border] = 0
        inside = np.flatnonzero(kernels.row_squares(A, outside)[rows] == 0)
        if len(np.unique(rows[inside])) > len(self.border):
            return none, none
        return rows[inside].astype(np.int64), m + np.searchsorted(np.cumsum(lengths), inside, side="right")

    def _assembly_cost(self, tallest: float) -> float:
        dense = self._long[self._long >= DENSE_SHARE * tallest]
        return PAIR * self._pairs - (PAIR - 2 * OPERATION) * kernels.inner(dense, dense)


class KeptOrder:
    """An order, used on later faces until what it is likely to have wasted would have paid for a new one."""

    def __init__(self) -> None:
        self._names: Ids | None = None
        self._needs_dissection = False

    def plan(
        self, pattern: Pattern, names: Ids, nonzeros: int, limits: tuple[float, float], seconds: float
    ) -> Plan | None:
        """A plan for the rows of these names. It may pass the limits, on entries and on cost, and is then kept."""
        plan = self._reuse(pattern, names)
        # On a smaller face, a fresh order's cost would fall faster than the number of nonzeros.
        share = min(nonzeros / max(self._nonzeros, 1), 1.0) if plan else 1.0
        dissect = self._needs_dissection and (not plan or OPERATION * plan.operations * share > pattern.ordering_cost)
        price = pattern.ordering_cost * (DISSECTION_COST if dissect else 1)
        if plan is not None:
            self._waste += max(plan.cost - self._cost * share**2, 0.0)
            if self._waste < price and (plan.fits(*limits) or share > SAME_FACE):
                return plan
        if price > ORDER_LIFE * limits[1]:
            return plan
        fresh = pattern.reorder(limits[0], FORESIGHT * limits[1], seconds, needs_dissection=dissect)
        if fresh is not None:
            self._needs_dissection = fresh.needs_dissection
            plan = plan if plan and plan.fits(limits[0], fresh.cost) else fresh
        self._keep(plan if fresh or (plan and plan.fits(*limits)) else None, names, nonzeros)
        return plan

    def _keep(self, plan: Plan | None, names: Ids, nonzeros: int) -> None:
        self._names = None if plan is None else names
        if plan is not None:
            self._rank = np.empty(len(names), np.int32)
            self._rank[plan.tree[0]] = np.arange(len(names))
            self._cost, self._nonzeros, self._waste = plan.cost, nonzeros, 0.0

    def _reuse(self, pattern: Pattern, names: Ids) -> Plan | None:
        """The kept order, with new rows last."""
        if self._names is None:
            return None
        place = find(self._names, names)
        slots = np.full(len(self._names), -1, np.int32)
        slots[self._rank[place[place >= 0]]] = np.flatnonzero(place >= 0)
        return pattern.under(np.concatenate([slots[slots >= 0], np.flatnonzero(place < 0)], dtype=np.int32))


def _long_columns(lengths: Vector, m: int) -> Ids:
    """The longest columns, as far as taking them out leaves A @ A.T smaller by more than their border."""
    long = np.flatnonzero(lengths > LONG)
    if not len(long):
        return long
    long = long[np.argsort(-lengths[long], kind="stable")][: int(BORDER_SHARE * m)]
    taken = np.concatenate([[0], lengths[long]])
    left = kernels.inner(lengths, lengths) - np.cumsum(taken**2)
    return np.sort(long[: np.argmin(np.minimum(left, float(m) * m) + LONG * np.cumsum(taken))])
