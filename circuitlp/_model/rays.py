"""The tests on the rays that prove a minimising model infeasible or unbounded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.errors import largest_finite, view, with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix

# An entry of a ray's image that points at an infinite bound must be this small against its terms, and against the gain.
RAY_ROUNDING = 1e-9
RAY_GAIN_SHARE = 1e-6
# That alone would pass a ray that merely fades out along a chain of rows, as on a feasible model with a far-away
# optimum. So the entry's own terms must also cancel, to this share of their sizes.
RAY_CANCELLATION = 1e-7
# A gain that is less than this share of its own terms may be rounding.
SUM_ROUNDING = 1e-13
NOISE_LEVELS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)


class RaySums(NamedTuple):
    """What a set of columns says about a row vector r as a proof of infeasibility."""

    greatest: float
    """The greatest (A.T @ r) @ x over the box, leaving out the infinite bounds."""
    violation: float
    """The largest entry of A.T @ r that points at an infinite bound."""
    relative_violation: float
    """The same, with each entry divided by its column's 1-norm; or more, where an entry's terms do not cancel."""


def receding(direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """A direction, less the entries that point at a finite bound."""
    return np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)


def ray_sums(A: Matrix, lower: Vector, upper: Vector, ray: Vector) -> RaySums:
    greatest, violation, by_norm, by_terms = kernels.price_ray(A, lower, upper, ray)
    return RaySums(greatest, violation, max(by_norm, by_terms * largest_finite(ray) * RAY_ROUNDING / RAY_CANCELLATION))


def farkas_gain(sums: RaySums, ray: Vector, row_lower: Vector, row_upper: Vector) -> float:
    """How much more the rows ask for than the box can give, or 0 if that may be rounding."""
    sides = np.where(ray > 0, row_lower, np.where(ray < 0, row_upper, 0.0))
    gain = kernels.inner(ray, sides) - sums.greatest
    noise = SUM_ROUNDING * (kernels.inner(np.abs(ray), np.abs(sides)) + abs(sums.greatest))
    return gain if noise < gain < math.inf else 0.0


def is_farkas_ray(sums: RaySums, ray: Vector, row_lower: Vector, row_upper: Vector) -> bool:
    """Whether `ray` proves infeasibility, given its sums over all columns."""
    gain = farkas_gain(sums, ray, row_lower, row_upper)
    return (
        gain > 0
        and sums.violation <= RAY_GAIN_SHARE * gain
        and sums.relative_violation <= RAY_ROUNDING * largest_finite(ray)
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
    sums = ray_sums(view(model.A, threads), model.lower, model.upper, ray)
    return is_farkas_ray(sums, ray, model.row_lower, model.row_upper)


def farkas_proof(model: Problem, guess: Vector, threads: int) -> Vector | None:
    """The first cleaning of `guess` that proves the model infeasible."""
    rays = cleanings(with_allowed_signs(guess, model.row_lower, model.row_upper))
    return next((ray for ray in rays if proves_infeasible(model, ray, threads)), None)


def improving_proof(model: Problem, guess: Vector, threads: int) -> Vector | None:
    """The first cleaning of `guess` along which a feasible point would improve without end."""
    A, rays = view(model.A, threads), cleanings(receding(guess, model.lower, model.upper))
    return next((ray for ray in rays if is_improving_ray(A, model.c, model.row_lower, model.row_upper, ray)), None)
