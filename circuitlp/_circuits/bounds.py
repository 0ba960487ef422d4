"""Bounds on κ and κ̄ where the circuits are too many to list: a search from below, Hadamard's inequality from above."""

from __future__ import annotations

import math
import random
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from circuitlp._circuits.effort import Budget
from circuitlp._circuits.entries import Circuit, Entries
from circuitlp._circuits.tableau import Tableau
from circuitlp._common.types import Ids, Sparse, Vector

# Few columns allow many pivots, and many columns hold more circuits, so the search takes growing windows of them.
FIRST_WINDOW, WINDOW_GROWTH = 16, 3
# Each window gets this many pivots. The walk gains most in its first few dozen.
PIVOTS = 60


class Record:
    """The worst circuits seen. Those that use an element from `limit` on are not in the kernel, and do not count."""

    def __init__(self, limit: int) -> None:
        self.kappa, self.kappa_bar = Fraction(1), 1
        self.circuit: Circuit | None = None
        self.circuit_bar: Circuit | None = None
        self._limit = limit

    def see(self, circuit: Circuit) -> None:
        if max(circuit) >= self._limit:
            return
        high, low = max(map(abs, circuit.values())), min(map(abs, circuit.values()))
        if self.circuit is None or high * self.kappa.denominator > low * self.kappa.numerator:
            self.kappa, self.circuit = Fraction(high, low), circuit
        if self.circuit_bar is None or high > self.kappa_bar:
            self.kappa_bar, self.circuit_bar = high, circuit

    def attains(self, bound: float) -> bool:
        return self.circuit is not None and self.kappa >= bound


def search(entries: Entries, extended: bool, upper: float, record: Record, budget: Budget) -> None:
    """Show `record` the circuits met in pivoting around the least balanced column."""
    n = entries.A.shape[1]
    order, chance = _columns_by_distance(entries.A), random.Random(0)
    size = FIRST_WINDOW
    while size < WINDOW_GROWTH * max(n, FIRST_WINDOW) and not record.attains(upper):
        tableau = Tableau(budget, record.see)
        tableau.add_columns(entries, order[:size].tolist())
        if not extended:
            tableau.drop_slacks(n)
        for _ in range(PIVOTS):
            if not tableau.circuits or record.attains(upper):
                break
            key = chance.choice(list(tableau.circuits))
            tableau.pivot(key, chance.choice(list(tableau.circuits[key])))
        if not record.attains(upper):
            tableau.drop_slacks(n)  # passes through long circuits, such as the odd cycles of a graph
        size *= WINDOW_GROWTH


def least_balanced_column(A: Sparse) -> int:
    """The column whose circuit with the slacks has the greatest ratio."""
    used = np.flatnonzero(np.diff(A.indptr))
    if not len(used):
        return 0
    logs, starts = np.log2(np.abs(A.data)), A.indptr[used]
    spread = np.maximum.reduceat(logs, starts).clip(min=0) - np.minimum.reduceat(logs, starts).clip(max=0)
    return int(used[np.argmax(spread)])


def hadamard_bound(entries: Entries, extended: bool) -> int | float:
    """A bound on every minor of each connected part, once its rows are scaled to integers; infinite beyond floats."""
    A = entries.A
    m, n = A.shape
    if not A.nnz:
        return 1
    rows, columns = A.indices, np.repeat(np.arange(n), np.diff(A.indptr))
    scale = _log_denominators(entries)
    squares = 2 * (np.log2(np.abs(A.data)) + scale[rows])
    by_row, by_column = 2 * scale if extended else np.zeros(m) - np.inf, np.full(n, -np.inf)
    np.logaddexp2.at(by_row, rows, squares)
    np.logaddexp2.at(by_column, columns, squares)
    count, part = connected_components(_graph(A), directed=False)
    row_products = np.bincount(part[n:], by_row.clip(min=0) / 2, count)
    column_products = np.bincount(part[:n], by_column.clip(min=0) / 2, count)
    if extended:
        column_products += np.bincount(part[n:], scale, count)
    # A minor has no more columns than the part has rows.
    longest = np.zeros(count)
    np.maximum.at(longest, part, np.concatenate([by_column / 2, scale * extended]))
    products = np.minimum.reduce([row_products, column_products, longest * np.bincount(part[n:], minlength=count)])
    exponent = products.max() * (1 + 1e-6) + 1e-6  # far more than the logarithms can have lost
    return math.floor(2.0**exponent) if exponent < 1023 else math.inf


def _log_denominators(entries: Entries) -> Vector:
    """log₂ of the least common denominator of each row."""
    A = entries.A
    if entries.exact is not None:
        denominators = np.ones(A.shape[0], object)
        np.lcm.at(denominators, A.indices, np.array([value.denominator for value in entries.exact], object))
        return np.array([math.log2(value) for value in denominators])
    fraction, exponent = np.frexp(np.abs(A.data))
    digits = np.ldexp(fraction, 53).astype(np.int64)
    scale = np.zeros(A.shape[0])
    np.maximum.at(scale, A.indices, 53.0 - exponent - np.log2(digits & -digits))
    return scale


def _graph(A: Sparse) -> sp.csr_array[np.float64]:
    """A node for each element, and an edge from each column to the slacks of its rows."""
    m, n = A.shape
    starts = np.concatenate([A.indptr, np.full(m, A.nnz, A.indptr.dtype)])
    return sp.csr_array((np.ones(A.nnz), A.indices + n, starts), shape=(n + m, n + m))


def _columns_by_distance(A: Sparse) -> Ids:
    """Columns in the order in which a breadth-first search completes their rows, so that the first are close."""
    m, n = A.shape
    met = breadth_first_order(_graph(A), least_balanced_column(A), directed=False, return_predecessors=False)
    when = np.arange(n + m) + len(met)
    when[met] = np.arange(len(met))
    complete = np.zeros(n, np.int64)
    used = np.flatnonzero(np.diff(A.indptr))
    complete[used] = np.maximum.reduceat(when[A.indices + n], A.indptr[used])
    return np.argsort(complete, kind="stable")
