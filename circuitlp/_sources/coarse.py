"""A start for a transport problem, from the same problem between groups of neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Ids, Vector
from circuitlp._model.costs import Costs
from circuitlp._sources.values import Values

# Sweeps of the least-squares fit of the potentials. The first round does the rest.
FITS = 3
# A refined plan keeps at most this many pairs for each point. Under ties, as with city-block costs, the coarse plan is
# spread over a wide face, and would otherwise grow with every level until it had a fixed share of all pairs.
PAIRS_KEPT = 4
# Sweeps of scaling rows and columns, which repair the masses after thinning.
REPAIRS = 10


class Groups(NamedTuple):
    """One side of a problem, in groups of neighbours."""

    members: Ids
    """A row for each group. The last is filled up with a member whose share there is 0."""
    shares: Vector
    """Each member's share of its group's mass."""
    masses: Vector

    @classmethod
    def of(cls, masses: Vector, positions: Vector, size: int) -> Groups:
        padding = 0, -len(masses) % size
        order = _by_halving(positions, size)
        members = np.pad(order, padding, "edge").reshape(-1, size)
        weights = np.pad(masses[order], padding).reshape(-1, size)
        totals = weights.sum(axis=1)
        return cls(members, weights / totals[:, None], totals)

    def averaging(self) -> sp.csr_array[np.float64]:
        indptr = np.arange(0, self.members.size + 1, self.members.shape[1])
        return sp.csr_array((self.shares.ravel(), self.members.ravel(), indptr))

    def spread(self, values: Vector) -> Vector:
        """Each group's value, for each of its members."""
        spread = np.empty(self.members.max() + 1)
        spread[self.members] = values[:, None]
        return spread


def _by_halving(positions: Vector, size: int) -> Ids:
    """An order in which each run of `size` points is a cell of a k-d tree."""
    count = len(positions)
    order, places = np.arange(count), np.arange(count)
    cell = size
    while cell < count:
        cell *= 2
    while cell > size and size > 1:
        points, starts, owner = positions[order], places[::cell], places // cell
        widths = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
        order = order[np.lexsort((points[places, widths.argmax(axis=1)[owner]], owner))]
        cell //= 2
    return order


def refine(costs: Costs, left: Groups, right: Groups, plan: Values, y: Vector) -> tuple[Values, Vector]:
    """Share out a plan between groups among their members, and fit potentials to the pairs that it uses."""
    n, m = costs.shape
    p, q = np.divmod(plan.ids, len(right.masses))
    x = plan.entries[:, None, None] * left.shares[p][:, :, None] * right.shares[q][:, None, :]
    ids = (left.members[p][:, :, None] * m + right.members[q][:, None, :])[x > 0]
    order = np.argsort(ids)
    ids, x = ids[order], x[x > 0][order]
    if len(ids) > PAIRS_KEPT * (n + m):
        ids, x = _thinned(ids, x, n, m)

    i, j = np.divmod(ids, m)
    c, sent, received = costs.at(i, j), np.bincount(i, x, n), np.bincount(j, x, m)
    u, v = left.spread(y[: len(left.masses)]), right.spread(y[len(left.masses) :])
    for _ in range(FITS):
        u = np.divide(np.bincount(i, x * (c - v[j]), n), sent, out=u, where=sent > 0)
        v = np.divide(np.bincount(j, x * (c - u[i]), m), received, out=v, where=received > 0)
    return Values(ids, x), np.concatenate([u, v])


def _thinned(ids: Ids, x: Vector, n: int, m: int) -> Values:
    """A sample of a plan, with nearly its masses: each point draws some of its pairs, the heavy ones most likely."""
    i, j = np.divmod(ids, m)
    a, b = np.bincount(i, x, n), np.bincount(j, x, m)
    draws = np.argsort(np.random.default_rng(0).exponential(size=len(x)) / x)
    kept = np.zeros(len(x), bool)
    for owners in (i, j):
        order = draws[np.argsort(owners[draws], kind="stable")]
        rank = np.arange(len(x)) - np.searchsorted(owners[order], owners[order])
        kept[order[rank < PAIRS_KEPT]] = True
    i, j, x = i[kept], j[kept], x[kept]
    for _ in range(REPAIRS):
        x *= b[j] / np.bincount(j, x, m)[j]
        x *= a[i] / np.bincount(i, x, n)[i]
    return Values.of(ids[kept], x)
