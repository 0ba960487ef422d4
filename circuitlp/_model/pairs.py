"""The transport problem, as a model whose columns are never stored."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp._model.costs import METRICS, Costs
from circuitlp._model.problem import real_array

# Totals that differ by no more than this share are taken to differ by rounding, as sums in float32 do.
MASS_ROUNDING = 1e-5
# The search for the largest distance goes from a point to the farthest one of the other cloud this often.
HOPS = 2


@public("circuitlp.columns")
class PairProblem:
    """Send the masses `a` to the masses `b` at least cost. There is a column for each pair of a source and a target.

    The rows are the sources followed by the targets. In the result of `circuitlp.solve`, `x` is the plan as a
    ``csr_array``, `y` holds the potentials, and `reduced_costs` is None.

    Parameters
    ----------
    a, b : array_like or None
        Masses, zero or more. None or an empty array stands for equal masses that add up to 1. The totals must agree to
        five digits, and `b` is then scaled to the total of `a`.
    costs : array_like of shape (len(a), len(b))
        `inf` forbids a pair. A C-contiguous float64 array is not copied.
    """

    maximize = False

    def __init__(self, a: ArrayLike | None, b: ArrayLike | None, costs: ArrayLike) -> None:
        matrix = _table("costs", costs)
        least, largest = matrix.min(), matrix.max()
        if not least > -np.inf:
            i, j = np.argwhere(~(matrix > -np.inf))[0]
            raise ValueError(f"the cost of pair ({i}, {j}) is {matrix[i, j]}; it must be finite, or inf to forbid it")
        self._forbids = bool(largest == np.inf)
        if self._forbids:
            largest = matrix.max(initial=0, where=matrix < np.inf)
        self._settle(a, b, Costs.of_matrix(matrix), max(largest, -least))

    @classmethod
    def from_points(
        cls, a: ArrayLike | None, b: ArrayLike | None, X: ArrayLike, Y: ArrayLike, metric: str = "sqeuclidean"
    ) -> PairProblem:
        """The costs are "sqeuclidean", "euclidean" or "cityblock" distances between the rows of X and of Y."""
        if not isinstance(metric, str) or metric not in METRICS:
            raise ValueError(f"metric must be one of {', '.join(map(repr, METRICS))}, not {metric!r}")
        sources, targets = _points("X", X), _points("Y", Y)
        if sources.shape[1] != targets.shape[1]:
            raise ValueError(f"the points of X have {sources.shape[1]} coordinates, but those of Y {targets.shape[1]}")
        with np.errstate(over="ignore"):
            if not np.isfinite((np.ptp(np.vstack([sources, targets]), axis=0) ** 2).sum()):
                raise ValueError("the points are so far apart that their squared distances overflow")
        problem, costs = cls.__new__(cls), Costs.of_points(sources, targets, metric)
        problem._forbids = False
        problem._settle(a, b, costs, _large_distance(costs))
        return problem

    def _settle(self, a: ArrayLike | None, b: ArrayLike | None, costs: Costs, largest_cost: float) -> None:
        self._costs, self._largest_cost = costs, float(largest_cost)
        n, m = costs.shape
        self.a, self.b = _masses("a", a, n, "sources"), _masses("b", b, m, "targets")
        sent, received = self.a.sum(), self.b.sum()
        if abs(sent - received) > MASS_ROUNDING * max(sent, received):
            raise ValueError(f"a and b must have the same total, but have {sent:.9g} and {received:.9g}")
        self.b *= sent / received

    @property
    def row_lower(self) -> Vector:
        return np.concatenate([self.a, self.b])

    row_upper = row_lower

    def __repr__(self) -> str:
        return f"<PairProblem: {len(self.a):,} sources, {len(self.b):,} targets>"


def _table(name: str, values: Any) -> Vector:
    table = values if type(values) is np.ndarray and values.dtype == np.float64 else real_array(name, values)
    if table.ndim != 2 or not table.size:
        raise ValueError(f"{name} must be two-dimensional and not empty, but has shape {table.shape}")
    return table


def _points(name: str, values: ArrayLike) -> Vector:
    points = real_array(name, values)
    points = _table(name, points[:, None] if points.ndim == 1 else points)
    if not np.isfinite(points).all():
        i, k = np.argwhere(~np.isfinite(points))[0]
        raise ValueError(f"{name}[{i}, {k}] is {points[i, k]}; coordinates must be finite")
    return points


def _masses(name: str, values: ArrayLike | None, size: int, kind: str) -> Vector:
    masses = real_array(name, [] if values is None else values)
    if masses.shape == (0,):
        return np.full(size, 1 / size)
    if masses.shape != (size,):
        raise ValueError(f"{name} has shape {masses.shape}, but there are {size} {kind}")
    if not (valid := (masses >= 0) & (masses < np.inf)).all():
        raise ValueError(
            f"{name}[{np.argmin(valid)}] is {masses[np.argmin(valid)]}; masses must be finite and not negative"
        )
    if not 0 < masses.sum() < np.inf:
        raise ValueError(f"the masses in {name} add up to {masses.sum()}")
    return masses


def _large_distance(costs: Costs) -> float:
    """Nearly the largest cost. Falling short of it only makes the tolerance stricter."""
    n, m = costs.shape
    i = 0
    for _ in range(HOPS):
        j = costs.at(np.full(m, i, np.int64), np.arange(m, dtype=np.int64)).argmax()
        distances = costs.at(np.arange(n, dtype=np.int64), np.full(n, j, np.int64))
        i = int(distances.argmax())
    return float(distances[i])
