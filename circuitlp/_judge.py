"""The tests behind the statuses, on a minimising model. docs/statuses.md states them as inequalities."""

from __future__ import annotations

import math
from collections.abc import Iterator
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
# That alone would pass a ray that merely fades out along a chain of rows, as on a feasible model with a far-away
# optimum. So the entry's own terms must also cancel, to this share of their sizes.
RAY_CANCELLATION = 1e-7
# A gain that is less than this share of its own terms may be rounding.
SUM_ROUNDING = 1e-13
NOISE_LEVELS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)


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
    """The same, with each entry divided by its column's 1-norm; or more, where an entry's terms do not cancel."""


def view(A: Sparse, threads: int) -> Matrix:
    return kernels.Matrix(A.shape[0], A.indptr, A.indices, A.data, threads)


def largest_finite(*vectors: Vector) -> float:
    return max(kernels.largest_finite(vector) for vector in vectors)


def unit(largest: float) -> float:
    return largest if 0 < largest < 1 else 1.0


def units_of(model: Problem) -> Units:
    bounds = largest_finite(model.row_lower, model.row_upper, model.lower, model.upper)
    return Units(unit(largest_finite(model.c)), unit(bounds))


def relative_gap(primal: float, dual: float, units: Units) -> float:
    if not (math.isfinite(primal) and math.isfinite(dual)):
        return math.inf
    return abs(primal - dual) / (units.bound * units.cost + abs(primal) + abs(dual)) if primal != dual else 0.0


def assess(
    tally: Tally, y: Vector, row_lower: Vector, row_upper: Vector, offset: float, units: Units
) -> tuple[Errors, float, float]:
    """The errors of a point, given the tally of all columns, and its primal and dual objectives."""
    rows, row_dual, wrong_sign = kernels.price_rows(tally.activity, tally.terms, row_lower, row_upper, y, units.bound)
    primal, dual = tally.primal + offset, tally.dual + row_dual + offset
    columns = max(tally.column_error, wrong_sign / units.cost)
    return Errors(rows, columns, relative_gap(primal, dual, units)), primal, dual


def errors_of(tally: Tally, y: Vector, row_lower: Vector, row_upper: Vector, offset: float, units: Units) -> Errors:
    return assess(tally, y, row_lower, row_upper, offset, units)[0]


def measure(model: Problem, x: Vector, y: Vector, threads: int, units: Units | None = None) -> Errors:
    """The errors of (x, y), where x is inside its bounds."""
    units = units or units_of(model)
    tally = Tally(*kernels.price(view(model.A, threads), model.c, model.lower, model.upper, x, y, units.cost))
    return errors_of(tally, y, model.row_lower, model.row_upper, model.offset, units)


def with_allowed_signs(y: Vector, row_lower: Vector, row_upper: Vector) -> Vector:
    """y, less the entries that point at an open side of their row."""
    return np.where(np.isinf(np.where(y > 0, row_lower, row_upper)), 0.0, y)


def receding(direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """A direction, less the entries that point at a finite bound."""
    return np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)


def tally_ray(A: Matrix, lower: Vector, upper: Vector, ray: Vector) -> RayTally:
    greatest, leak, by_norm, by_terms = kernels.price_ray(A, lower, upper, ray)
    return RayTally(greatest, leak, max(by_norm, by_terms * largest_finite(ray) * RAY_ROUNDING / RAY_CANCELLATION))


def farkas_gain(tally: RayTally, ray: Vector, row_lower: Vector, row_upper: Vector) -> float:
    """How much more the rows ask for than the box can give, or 0 if that may be rounding."""
    sides = np.where(ray > 0, row_lower, np.where(ray < 0, row_upper, 0.0))
    gain = kernels.inner(ray, sides) - tally.greatest
    noise = SUM_ROUNDING * (kernels.inner(np.abs(ray), np.abs(sides)) + abs(tally.greatest))
    return gain if noise < gain < math.inf else 0.0


def is_farkas_ray(tally: RayTally, ray: Vector, row_lower: Vector, row_upper: Vector) -> bool:
    """Whether `ray` proves infeasibility, given its tally over all columns."""
    gain = farkas_gain(tally, ray, row_lower, row_upper)
    return (
        gain > 0 and tally.leak <= RAY_GAIN_SHARE * gain and tally.relative_leak <= RAY_ROUNDING * largest_finite(ray)
    )


def is_improving_ray(A: Matrix, c: Vector, row_lower: Vector, row_upper: Vector, ray: Vector) -> bool:
    """Whether the rows allow any step along `ray`, while the cost falls."""
    gain = -kernels.inner(c, ray)
    if not SUM_ROUNDING * kernels.inner(np.abs(c), np.abs(ray)) < gain < math.inf:
        return False
    drift = A.times(ray)
    drift = np.abs(drift) * np.isfinite(np.where(drift > 0, row_upper, row_lower))
    if drift.max(initial=0) > RAY_GAIN_SHARE * gain:
        return False
    sizes = kernels.Matrix(len(drift), A.indptr, A.indices, np.abs(A.data), A.threads)
    by_norm = RAY_ROUNDING * largest_finite(ray) * sizes.times(np.ones(len(ray)))
    return bool((drift <= np.minimum(by_norm, RAY_CANCELLATION * sizes.times(np.abs(ray)))).all())


def cleanings(ray: Vector) -> Iterator[Vector]:
    """A would-be ray with largest entry 1, and then again with more and more of its small entries taken for noise."""
    ray, kept = ray / (largest_finite(ray) or 1.0), -1
    for noise in NOISE_LEVELS:
        ray = np.where(np.abs(ray) > noise, ray, 0.0)
        if np.count_nonzero(ray) != kept:
            kept = int(np.count_nonzero(ray))
            yield ray


def proves_infeasible(model: Problem, ray: Vector, threads: int) -> bool:
    tally = tally_ray(view(model.A, threads), model.lower, model.upper, ray)
    return is_farkas_ray(tally, ray, model.row_lower, model.row_upper)


def farkas_proof(model: Problem, guess: Vector, threads: int) -> Vector | None:
    """The first cleaning of `guess` that proves the model infeasible."""
    rays = cleanings(with_allowed_signs(guess, model.row_lower, model.row_upper))
    return next((ray for ray in rays if proves_infeasible(model, ray, threads)), None)


def improving_proof(model: Problem, guess: Vector, threads: int) -> Vector | None:
    """The first cleaning of `guess` along which a feasible point would improve without end."""
    A, rays = view(model.A, threads), cleanings(receding(guess, model.lower, model.upper))
    return next((ray for ray in rays if is_improving_ray(A, model.c, model.row_lower, model.row_upper, ray)), None)
