"""The symbolic side of a factor: which columns form its border, the order of its rows, and what it will cost.

Costs are counts, weighted so that one unit is about the time of one nonzero in a step. No clock enters them, so
the same input always gives the same decisions.
"""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._common.types import Ids, Indices, Mask, Vector
from circuitlp._native import kernels, ordering

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# The costs of one operation of the factorisation, and of one entry of the factor over a round.
OPERATION = 0.04
ENTRY_COST = 28.0
# A column adds its length squared to A @ A.T in half as many scattered sums, or, once it has this share of the rows of
# the factor's longest column, in dense products.
PAIR = 0.5
DENSE_SHARE = 0.35
# A column with more entries than this is cheaper as a row of the border than as a clique.
LONG = 7
# Unless other columns have paid for its clique, which is looked into up to this length.
CROWDABLE = 40
# But a border about as large as the matrix only adds to it.
BORDER_SHARE = 0.75
# Dissecting and ordering again take about this many times as long as minimum fill alone, and typically save about as
# much as the operations of every other factorisation.
DISSECTION_COST = 3.0
# After a dissection has won by this factor, the next order does not try minimum fill alone.
CLEAR_WIN = 1.3


class Plan(NamedTuple):
    border: Ids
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

    def __init__(self, A: Matrix, border: Ids | None = None) -> None:
        m, lengths = A.shape[0], np.diff(A.indptr).astype(np.float64)
        self.border = border_of(A) if border is None else border
        self.size, self._threads = m + len(self.border), A.threads
        self.columns = kernels.bordered_pattern(A, self.border) if len(self.border) else (A.indptr, A.indices)
        self._late_rows, self._awaited = self._rows_in_border(A, int(lengths[self.border].sum()))
        lengths[self.border] = 2 * np.sqrt(lengths[self.border])
        self._pairs, self._long = kernels.inner(lengths, lengths), lengths[lengths > LONG]
        self.ordering_cost = 2 * self._assembly_cost(0) + 30 * min(self._pairs, 0.1 * m * m) + 500 * self.size

    def reorder(
        self, most_entries: float, most_cost: float, seconds: float, rounds: int = 3, *, needs_dissection: bool = False
    ) -> Plan | None:
        """The plan under the cheaper of two fresh orders, or None if it is clear that both would pass a limit.

        `rounds` is the number that the order is expected to serve.
        """
        limits = most_entries, most_cost, time.monotonic() + seconds
        if needs_dissection:
            return self._dissected(None, *limits) or self._by_fill(*limits)
        plain = self._by_fill(*limits)
        if rounds * (OPERATION * plain.operations if plain else most_cost) < DISSECTION_COST * self.ordering_cost:
            return plain
        return self._dissected(plain, *limits) or plain

    def _by_fill(self, most_entries: float, most_cost: float, end: float, late: Mask | None = None) -> Plan | None:
        entries, operations = self._room(most_entries, most_cost)
        if operations <= 0:
            return None
        rows = ordering.reduce_fill(
            self.size, *self.columns, entries, operations, end - time.monotonic(), late, self._threads
        )
        return None if rows is None else self.under(rows)

    def _dissected(self, plain: Plan | None, most_entries: float, most_cost: float, end: float) -> Plan | None:
        """None unless it is cheaper than `plain`."""
        entries, operations = self._room(most_entries, plain.cost if plain else most_cost)
        if operations <= 0:
            return None
        # A separator ends as a dense block of the factor.
        widest = min(math.sqrt(2 * entries), (3 * (plain.operations if plain else operations)) ** (1 / 3))
        late = ordering.dissect(self.size, *self.columns, entries, widest, self._threads, end - time.monotonic())
        plan = None if late is None else self._by_fill(most_entries, plain.cost if plain else most_cost, end, late)
        if plan is None or (plain and plain.cost <= plan.cost):
            return None
        return plan._replace(needs_dissection=plain is None or CLEAR_WIN * plan.cost < plain.cost)

    def _room(self, most_entries: float, most_cost: float) -> tuple[float, float]:
        """The entries and the operations that either alone may come to."""
        left = most_cost - self._assembly_cost(0)
        return min(most_entries, left / ENTRY_COST), left / OPERATION

    def under(self, order: Indices) -> Plan:
        tree = ordering.analyse(*self.columns, self._postponing(order))
        counts = tree[2].astype(np.float64)
        entries, operations = float(counts.sum()), kernels.inner(counts, counts)
        assembly = self._assembly_cost(counts.max(initial=0))
        return Plan(self.border, tree, entries, operations, OPERATION * operations + ENTRY_COST * entries + assembly)

    def _postponing(self, order: Indices) -> Indices:
        """The order with the rows that must wait put back."""
        if not len(self._late_rows):
            return order
        place = np.empty(self.size)
        place[order] = np.arange(self.size)
        np.maximum.at(place, self._late_rows, place[self._awaited] + 0.5)
        return order[np.argsort(place[order], kind="stable")]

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


def border_of(A: Matrix) -> Ids:
    lengths = np.diff(A.indptr).astype(np.float64)
    return _uncrowded(A, _long_columns(lengths, A.shape[0]), lengths)


def _long_columns(lengths: Vector, m: int) -> Ids:
    """The longest columns, as far as taking them out leaves A @ A.T smaller by more than their border."""
    long = np.flatnonzero(lengths > LONG)
    if not len(long):
        return long
    long = long[np.argsort(-lengths[long], kind="stable")][: int(BORDER_SHARE * m)]
    taken = np.concatenate([[0], lengths[long]])
    left = kernels.inner(lengths, lengths) - np.cumsum(taken**2)
    return np.sort(long[: np.argmin(np.minimum(left, float(m) * m) + LONG * np.cumsum(taken))])


def _uncrowded(A: Matrix, long: Ids, lengths: Vector) -> Ids:
    """Those that are still long if each pair of rows is shared out among the columns that have it."""
    stays = lengths[long] > CROWDABLE
    if not stays.all():
        stays[~stays] = kernels.own_lengths(kernels.pack(A, long[~stays])) > LONG
    return long[stays]
