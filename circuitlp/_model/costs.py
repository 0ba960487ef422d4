"""The costs of all pairs of sources and targets: a matrix, or distances that are computed when needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Ids, Indices, Vector
from circuitlp._native import best_build

if TYPE_CHECKING:
    from circuitlp._native import transport as pairs
else:
    pairs = best_build("transport")

METRICS = pairs.KINDS[1:]

# A source of a matrix is placed by its costs to this many targets, and the other way round.
LANDMARKS = 8
# Outliers show as a jump by this factor in a sorted sample of the costs. Among the few least, jumps mean nothing.
OUTLIER_GAP, SAMPLE, FEW = 1e3, 4096, 8
# Averaging the rows of a matrix makes a temporary of about this many numbers.
AVERAGED_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Costs:
    """The arrays are laid out as the kernels read them. `first` numbers the first source, in a share of them."""

    kind: str
    sources: Vector
    targets: Vector
    first: int = 0

    @classmethod
    def of_matrix(cls, matrix: Vector) -> Costs:
        return cls("matrix", np.ascontiguousarray(matrix), np.empty((1, 1)))

    @classmethod
    def of_points(cls, X: Vector, Y: Vector, metric: str) -> Costs:
        padding = (0, 0), (0, -X.shape[1] % 3)
        X, Y = np.pad(X, padding), np.pad(Y, padding)
        return cls(metric, np.ascontiguousarray(X), np.ascontiguousarray(Y.T))

    @property
    def stored(self) -> bool:
        return self.kind == "matrix"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), (self.sources if self.stored else self.targets).shape[1]

    @property
    def nbytes(self) -> int:
        return self.sources.nbytes + self.targets.nbytes

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.sources))

    def at(self, i: Ids, j: Ids) -> Vector:
        return pairs.costs_at(self.kind, self.sources, self.targets, i, j)

    def split(self, count: int) -> list[Costs]:
        if count == 1:
            return [self]
        n = len(self.sources)
        edges = np.linspace(0, n, min(count, n) + 1).astype(int)
        return [replace(self, sources=self.sources[p:q], first=int(p)) for p, q in pairwise(edges)]

    def subset(self, rows: Ids, columns: Ids) -> Costs:
        if (len(rows), len(columns)) == self.shape:
            return self
        if self.stored:
            return Costs.of_matrix(self.sources[np.ix_(rows, columns)])
        return Costs(self.kind, self.sources[rows], np.ascontiguousarray(self.targets[:, columns]))

    def price(
        self, threads: int, u: Vector, v: Vector, cost_unit: float, limits: tuple[Vector, Vector], used: Ids, size: int
    ) -> tuple[float, Indices, Indices, Vector]:
        """The worst column's error, each source's best targets, and each target's best sources with their prices."""
        worst, targets, sources, reduced = pairs.price(
            self.kind, self.sources, self.targets, u, v, cost_unit, *limits, used - self.first * len(v), size, threads
        )
        return worst, targets, *best_of(list(np.where(sources < 0, -1, sources + self.first)), list(reduced))

    def worst_error(self, threads: int, u: Vector, v: Vector, cost_unit: float) -> float:
        return pairs.worst_error(self.kind, self.sources, self.targets, u, v, cost_unit, threads)

    def best_partners(self, threads: int, u: Vector, v: Vector) -> tuple[Ids, Ids]:
        """The target of least ``cost - v`` for each source, and the other way round; any one if all are forbidden."""
        limits = np.full(len(u), np.inf), np.full(len(v), np.inf)
        _, targets, sources, _ = self.price(threads, u, v, 1.0, limits, np.empty(0, np.int64), 1)
        return np.maximum(targets[:, 0], 0).astype(np.int64), np.maximum(sources[:, 0], 0).astype(np.int64)

    def highest_allowed(self, threads: int, u: Vector, v: Vector) -> float:
        return pairs.highest_allowed(self.sources, u, v)

    def has_outliers(self, largest: float) -> bool:
        """Whether some costs stand far above the rest, as where a huge number keeps mass off a pair."""
        if not self.stored:
            return False
        sample = np.abs(self.sources.ravel()[_spots(SAMPLE, self.sources.size)])
        sizes = np.sort(np.append(sample[sample > 0], largest))[FEW:]
        return bool((sizes[1:] / OUTLIER_GAP > sizes[:-1]).any())

    def positions(self) -> tuple[Vector, Vector]:
        """Coordinates in which sources, and targets, are close if their costs are alike."""
        if not self.stored:
            return self.sources, self.targets.T
        rows, columns = (_spots(LANDMARKS, size) for size in self.shape)
        X, Y = self.sources[:, columns], self.sources[rows].T
        return X - X.mean(axis=1, keepdims=True), Y - Y.mean(axis=1, keepdims=True)

    def averaged(self, left: sp.csr_array[np.float64], right: sp.csr_array[np.float64]) -> Costs:
        """The costs between groups, each of which is a row of weights that add up to 1."""
        if not self.stored:
            return Costs(self.kind, np.asarray(left @ self.sources), np.ascontiguousarray((right @ self.targets.T).T))
        step = max(AVERAGED_AT_ONCE // self.shape[1], 1)
        bands = [np.asarray(right @ (left[k : k + step] @ self.sources).T).T for k in range(0, left.shape[0], step)]
        return Costs.of_matrix(np.concatenate(bands))


def _spots(count: int, size: int) -> Ids:
    """Places spread evenly below `size`. Multiples of the golden ratio do not fall into step with a grid."""
    return (np.arange(count) * 0.6180339887 % 1 * size).astype(np.int64)


def best_of(partners: Sequence[Indices], reduced: Sequence[Vector]) -> tuple[Indices, Vector]:
    """Merge lists of the same owners into one of the same length."""
    if len(partners) == 1:
        return partners[0], reduced[0]
    values = np.hstack(reduced)
    order = np.argsort(values, axis=1, kind="stable")[:, : reduced[0].shape[1]]
    return np.take_along_axis(np.hstack(partners), order, 1), np.take_along_axis(values, order, 1)
