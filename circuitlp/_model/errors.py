"""The three relative errors of a point of a minimising model. docs/reference/statuses.md defines them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._common.types import Sparse, Vector
from circuitlp._model.problem import Problem
from circuitlp._model.result import Errors
from circuitlp._native import kernels
from circuitlp._native.rounds import MOST_FORGIVEN, SUM_ROUNDING

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# Below this many units, the rounding that piles up in a long row is far under any tolerance in use.
SMALL_TERMS = 1e4


class Units(NamedTuple):
    """What counts as 1 for costs and for bounds, so that tiny data is not taken for zero."""

    cost: float
    bound: float


class PricingSums(NamedTuple):
    """What a set of columns adds to the errors at a point (x, y)."""

    activity: Vector
    """A @ x"""
    terms: Vector
    """abs(A) @ abs(x)"""
    primal: float
    """c @ x"""
    dual: float
    """The least (c - A.T @ y) @ x over the box, leaving out the infinite bounds."""
    column_error: float


class Totals(NamedTuple):
    """What some rows and columns add to the errors. Over several sets, the first two are maxima and the rest sums."""

    row_error: float
    column_error: float
    primal: float
    dual: float
    terms: float

    def judged(self, offset: float, units: Units) -> tuple[Errors, float, float]:
        primal, dual = self.primal + offset, self.dual + offset
        gap = relative_gap(primal, dual, units, self.terms + abs(offset))
        return Errors(self.row_error, self.column_error, gap), primal, dual


def view(A: Sparse, threads: int) -> Matrix:
    return kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, threads)


def largest_finite(*vectors: Vector) -> float:
    return max(map(kernels.largest_finite, vectors))


def unit(largest: float) -> float:
    return largest if 0 < largest < 1 else 1.0


def units_of(model: Problem) -> Units:
    bounds = largest_finite(model.row_lower, model.row_upper, model.lower, model.upper)
    return Units(unit(largest_finite(model.c)), unit(bounds))


def typical(values: Vector, quantile: float) -> float:
    """A quantile of some thousand values, evenly spread."""
    sample = np.sort(values[:: len(values) // 1000 | 1])
    return float(sample[int(quantile * len(sample))])


def small_size(values: Vector) -> float:
    """The size that a quarter of the nonzero values are under."""
    sizes = np.abs(values[values != 0])
    return typical(sizes, 0.25) if len(sizes) else 1.0


def fine_units(model: Problem, units: Units | None = None) -> Units:
    """The promised `units`, or finer where all data is tiny, so that scaling it down does not cost accuracy."""
    units = units or units_of(model)
    cost = units.cost if units.cost == 1 else small_size(model.c)
    if units.bound == 1:
        return Units(cost, 1.0)
    bounds = np.concatenate([model.row_lower, model.row_upper, model.lower, model.upper])
    return Units(cost, small_size(bounds[np.isfinite(bounds)]))


def relative_gap(primal: float, dual: float, units: Units, terms: float = 0.0) -> float:
    """`terms` is the size of what was added up to give the two objectives."""
    if not (math.isfinite(primal) and math.isfinite(dual)):
        return math.inf
    if primal == dual:
        return 0.0
    scale = units.bound * units.cost + abs(primal) + abs(dual)
    return max(abs(primal - dual) / scale - min(MOST_FORGIVEN, SUM_ROUNDING * terms / scale), 0.0)


def totals_of(sums: PricingSums, y: Vector, row_lower: Vector, row_upper: Vector, units: Units) -> Totals:
    rows, dual, infeasibility, terms = kernels.price_rows(
        sums.activity, sums.terms, row_lower, row_upper, y, units.bound
    )
    return Totals(rows, max(sums.column_error, infeasibility / units.cost), sums.primal, sums.dual + dual, terms)


def relative_errors(
    sums: PricingSums, y: Vector, row_lower: Vector, row_upper: Vector, offset: float, units: Units
) -> tuple[Errors, float, float]:
    """The errors of a point, given the sums over all columns, and its primal and dual objectives."""
    return totals_of(sums, y, row_lower, row_upper, units).judged(offset, units)


def errors_of(
    sums: PricingSums, y: Vector, row_lower: Vector, row_upper: Vector, offset: float, units: Units
) -> Errors:
    return relative_errors(sums, y, row_lower, row_upper, offset, units)[0]


def measure(model: Problem, x: Vector, y: Vector, threads: int, units: Units | None = None) -> Errors:
    """The errors of (x, y), where x is inside its bounds."""
    units, A = units or units_of(model), view(model.A, threads)
    sums = PricingSums(*kernels.price(A, model.c, model.lower, model.upper, x, y, units.cost))
    if SMALL_TERMS * units.bound < sums.terms.max(initial=0.0) < math.inf:
        sums = sums._replace(activity=kernels.accurate_times(A, x))
    return errors_of(sums, y, model.row_lower, model.row_upper, model.offset, units)


def with_allowed_signs(y: Vector, row_lower: Vector, row_upper: Vector) -> Vector:
    """y, less the entries that point at an infinite bound of their row."""
    return np.where(np.isinf(np.where(y > 0, row_lower, row_upper)), 0.0, y)
