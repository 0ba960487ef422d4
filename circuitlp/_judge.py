"""The tests behind the statuses, on a minimising model. docs/statuses.md states them as inequalities."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._native import kernels
from circuitlp._problem import Problem
from circuitlp._result import Errors
from circuitlp._types import Sparse, Vector

if TYPE_CHECKING:
    from circuitlp._kernels import Matrix

# An entry of a ray's image that points at an open side must be this small against its terms, and against the gain.
RAY_ROUNDING = 1e-9
RAY_GAIN_SHARE = 1e-6


class Units(NamedTuple):
    """What counts as 1 for costs and for bounds, so that tiny data is not taken for zero."""

    cost: float
    bound: float


class Tally(NamedTuple):
    """What a set of columns adds to the errors at a point (x, y)."""

    activity: Vector
    """A @ x"""
    terms: Vector
    """abs(A) @ abs(x)"""
    primal: float
    """c @ x"""
    dual: float
    """The least (c - A.T @ y) @ x over the box, leaving out the open sides."""
    column_error: float


class RayTally(NamedTuple):
    """What a set of columns says about a row vector r as a proof of infeasibility."""

    greatest: float
    """The greatest (A.T @ r) @ x over the box, leaving out the open sides."""
    leak: float
    """The largest entry of A.T @ r that points at an open side."""
    relative_leak: float
    """The same, with each entry divided by its column's 1-norm."""


def view(A: Sparse, threads: int) -> Matrix:
    return kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, threads)


def largest_finite(*vectors: Vector) -> float:
    return max(kernels.largest_finite(vector) for vector in vectors)


def unit(largest: float) -> float:
    return largest if 0 < largest < 1 else 1.0


def units_of(model: Problem) -> Units:
    bounds = largest_finite(model.row_lower, model.row_upper, model.lower, model.upper)
    return Units(unit(largest_finite(model.c)), unit(bounds))


def errors_of(tally: Tally, y: Vector, row_lower: Vector, row_upper: Vector, offset: float, units: Units) -> Errors:
    """The errors of a point, given the tally of all columns."""
    rows, row_dual, wrong_sign = kernels.price_rows(tally.activity, tally.terms, row_lower, row_upper, y, units.bound)
    primal, dual = tally.primal + offset, tally.dual + row_dual + offset
    if not (math.isfinite(primal) and math.isfinite(dual)):
        return Errors(math.inf, math.inf, math.inf)
    gap = abs(primal - dual) / (units.bound * units.cost + abs(primal) + abs(dual)) if primal != dual else 0.0
    return Errors(rows, max(tally.column_error, wrong_sign / units.cost), gap)


def measure(model: Problem, x: Vector, y: Vector, threads: int) -> Errors:
    """The errors of (x, y), where x is inside its bounds."""
    units = units_of(model)
    tally = Tally(*kernels.price(view(model.A, threads), model.c, model.lower, model.upper, x, y, units.cost))
    return errors_of(tally, y, model.row_lower, model.row_upper, model.offset, units)


def with_allowed_signs(y: Vector, row_lower: Vector, row_upper: Vector) -> Vector:
    """y, less the entries that point at an open side of their row."""
    return np.where(np.isinf(np.where(y > 0, row_lower, row_upper)), 0.0, y)


def tally_ray(A: Matrix, lower: Vector, upper: Vector, ray: Vector) -> RayTally:
    return RayTally(*kernels.price_ray(A, lower, upper, ray))


def is_farkas_ray(tally: RayTally, ray: Vector, row_lower: Vector, row_upper: Vector) -> bool:
    """Whether `ray` proves infeasibility, given its tally over all columns."""
    sides = np.where(ray > 0, row_lower, np.where(ray < 0, row_upper, 0.0))
    least = kernels.inner(ray, sides)
    gain = least - tally.greatest
    # A gain within the rounding of its own sums proves nothing.
    noise = 1e-13 * (kernels.inner(np.abs(ray), np.abs(sides)) + abs(tally.greatest))
    small = tally.leak <= RAY_GAIN_SHARE * gain and tally.relative_leak <= RAY_ROUNDING * largest_finite(ray)
    return noise < gain < math.inf and small


def proves_infeasible(model: Problem, ray: Vector, threads: int) -> bool:
    tally = tally_ray(view(model.A, threads), model.lower, model.upper, ray)
    return is_farkas_ray(tally, ray, model.row_lower, model.row_upper)


def is_improving_ray(A: Matrix, c: Vector, row_lower: Vector, row_upper: Vector, ray: Vector) -> bool:
    """Whether the rows allow any step along `ray`, while the cost falls."""
    gain = -kernels.inner(c, ray)
    if not 1e-13 * kernels.inner(np.abs(c), np.abs(ray)) < gain < math.inf:
        return False
    drift = A.times(ray)
    drift = np.abs(drift) * np.isfinite(np.where(drift > 0, row_upper, row_lower))
    if drift.max(initial=0) > RAY_GAIN_SHARE * gain:
        return False
    row_sizes = np.bincount(A.indices[: A.nnz], np.abs(A.data[: A.nnz]), len(drift))
    return bool((drift <= RAY_ROUNDING * row_sizes * largest_finite(ray)).all())


def improves_without_end(model: Problem, ray: Vector, threads: int) -> bool:
    if np.isfinite(np.where(ray > 0, model.upper, model.lower)[ray != 0]).any():
        return False
    return is_improving_ray(view(model.A, threads), model.c, model.row_lower, model.row_upper, ray)
