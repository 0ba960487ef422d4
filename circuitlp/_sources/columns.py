"""How the adaptive method reaches a model's columns, and the source that keeps them in memory.

The method holds the rows and a working set of columns. It meets the other columns only through `Columns`, one
pricing pass a round, so they can as well be generated, on disk or on other machines.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from circuitlp._common.types import Ids, Vector
from circuitlp._model.errors import PricingSums, view
from circuitlp._model.problem import Problem
from circuitlp._model.rays import RaySums, ray_sums
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# Ruiz's iteration halves the spread of the exponents with each pass; the weights make up for what is left.
EQUILIBRATION_PASSES = 8


class Packed(NamedTuple):
    """Some columns side by side, with the values last recorded for them."""

    A: Matrix
    c: Vector
    lower: Vector
    upper: Vector
    x: Vector


class Prices(NamedTuple):
    sums: PricingSums
    selected: Ids | None
    """The sorted ids of the columns that should be free to move; None if no margin was given."""


class Columns(Protocol):
    """All columns of a minimising model, with a value for each. A value starts as the point of its box nearest 0."""

    count: int
    row_scale: Vector
    """Positive factors that make the rows comparable in size."""

    def price(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        """Sum over all columns at their recorded values, and choose the selected ones.

        Selected are the columns inside their box, the `margin` with the lowest scores at a bound, and each
        row's lowest.
        """

    def price_ray(self, ray: Vector) -> RaySums:
        """Sum over all columns against a would-be proof of infeasibility."""

    def pack(self, ids: Ids | None) -> Packed:
        """These columns, or all."""

    def record(self, ids: Ids | None, x: Vector) -> None:
        """Set the values of these columns, or of all."""

    def values(self) -> Any:
        """A copy of all values, in the form that the source's owner hands to the user."""

    def spread(self, ids: Ids | None, entries: Vector) -> Any:
        """A vector over all columns in that same form, with these entries and zeros elsewhere."""


class MemoryColumns:
    """The columns of a `Problem`."""

    def __init__(self, model: Problem, threads: int, x: Vector | None = None) -> None:
        self.count = len(model.c)
        start = np.clip(0.0 if x is None else x, model.lower, model.upper)
        self._all = Packed(view(model.A, threads), model.c, model.lower, model.upper, start)
        self.row_scale = kernels.equilibrate(self._all.A, EQUILIBRATION_PASSES)
        self._scale: Vector | None = None

    def price(self, y: Vector, cost_unit: float, margin: int | None) -> Prices:
        if margin is None:
            return Prices(PricingSums(*kernels.price(*self._all, y, cost_unit)), None)
        A, _, lower, upper, x = self._all
        if self._scale is None:
            self._scale = kernels.column_scales(A, self.row_scale)
        scores = np.empty(self.count)
        sums = PricingSums(*kernels.price(*self._all, y, cost_unit, self._scale, scores))
        inside = (lower < x) & (x < upper)
        winners = kernels.best_in_rows(A, scores, inside.view(np.uint8))
        scores[inside] = np.inf
        selected = inside
        selected[least(scores, margin)] = True
        selected[winners[winners >= 0]] = True
        return Prices(sums, np.flatnonzero(selected))

    def price_ray(self, ray: Vector) -> RaySums:
        return ray_sums(self._all.A, self._all.lower, self._all.upper, ray)

    def pack(self, ids: Ids | None) -> Packed:
        A, c, lower, upper, x = self._all
        return self._all if ids is None else Packed(kernels.pack(A, ids), c[ids], lower[ids], upper[ids], x[ids])

    def record(self, ids: Ids | None, x: Vector) -> None:
        self._all.x[slice(None) if ids is None else ids] = x

    def values(self) -> Vector:
        return self._all.x.copy()

    def spread(self, ids: Ids | None, entries: Vector) -> Vector:
        if ids is None:
            return entries
        vector = np.zeros(self.count)
        vector[ids] = entries
        return vector


def least(values: Vector, count: int) -> Ids:
    """The places of the `count` least values below infinity. Ties are spread evenly over the places."""
    if count >= len(values):
        return np.flatnonzero(values < np.inf)
    limit = np.partition(values, count)[count]
    below = np.flatnonzero(values < limit)
    if len(below) == count or not limit < np.inf:
        return below
    tied = np.flatnonzero(values == limit)
    return np.concatenate([below, tied[np.linspace(0, len(tied) - 1, count - len(below)).astype(np.int64)]])
