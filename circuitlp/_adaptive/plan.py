"""The symbolic side of a factor: which columns form its border, the order of its rows, and what it will cost.

Costs are counts, weighted so that one unit is about the time of one nonzero in a step. No clock enters them, so
the same input always gives the same decisions.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp import _ordering
from circuitlp._native import kernels
from circuitlp._types import Ids, Indices

if TYPE_CHECKING:
    from circuitlp._kernels import Matrix

# The costs of one operation of the factorisation, and of one entry of the factor over a round's solves.
OPERATION = 0.04
ENTRY = 30.0


class Plan(NamedTuple):
    A: Matrix
    dense: Ids
    order: Indices
    """Of A's rows alone."""
    tree: tuple[Indices, Indices, Indices]
    entries: float
    cost: float
    """Of factoring once and solving for a round."""


class Pattern:
    """The pattern of A @ A.T, with the dense columns set aside as a border that is eliminated last."""

    def __init__(self, A: Matrix) -> None:
        self._A = A
        m, n = A.shape
        lengths = np.diff(A.indptr).astype(np.float64)
        self._dense = dense = _dense_columns(lengths, m)
        self._sparse = self._bordered = A.indptr, A.indices
        if len(dense):
            rest = kernels.pack(A, np.setdiff1d(np.arange(n), dense, assume_unique=True))
            border = kernels.pack(A, dense)
            edges = np.column_stack([border.indices, np.repeat(m + np.arange(len(dense)), np.diff(border.indptr))])
            self._sparse = rest.indptr, rest.indices
            self._bordered = (
                np.concatenate([rest.indptr, rest.nnz + 2 * np.arange(1, len(edges) + 1)], dtype=np.int32),
                np.concatenate([rest.indices, edges.ravel()], dtype=np.int32),
            )
            lengths[dense] = 0
        self._pairs = kernels.inner(lengths, lengths)
        self.ordering_cost = 4 * self._pairs + 200 * m

    def reorder(self, most_entries: float, most_cost: float, seconds: float) -> Plan | None:
        """The plan under a fresh order, or None if it is clear that it would pass a limit."""
        left = most_cost - self._pairs
        if left <= 0:
            return None
        limits = min(most_entries, left / ENTRY), left / OPERATION
        order = _ordering.reduce_fill(self._A.shape[0], *self._sparse, *limits, seconds)
        return None if order is None else self.under(order)

    def under(self, order: Indices) -> Plan:
        border = np.arange(len(order), len(order) + len(self._dense), dtype=np.int32)
        tree = _ordering.analyse(*self._bordered, np.concatenate([order, border]))
        counts = tree[2].astype(np.float64)
        entries = float(counts.sum())
        cost = OPERATION * kernels.inner(counts, counts) + ENTRY * entries + self._pairs
        return Plan(self._A, self._dense, order, tree, entries, cost)


def _dense_columns(lengths: np.ndarray, m: int) -> Ids:
    """The longest columns, as far as a row of the border each is smaller than the cliques that they would make."""
    long = np.flatnonzero(lengths > 2 * math.sqrt(m) + 10)
    if not len(long):
        return long
    long = long[np.argsort(-lengths[long], kind="stable")]
    left = kernels.inner(lengths, lengths) - np.concatenate([[0], np.cumsum(lengths[long] ** 2)])
    # Cliques overlap and a border does not, hence the 4.
    size = np.minimum(left, float(m) * m) + 4.0 * m * np.arange(len(left))
    return np.sort(long[: np.argmin(size)])
