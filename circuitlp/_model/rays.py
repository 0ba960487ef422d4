"""The tests on the rays that prove a minimising model infeasible or unbounded."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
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
# optimum, or two rows that are nearly parallel. So the entry's own terms must also cancel, to this share.
RAY_CANCELLATION = 1e-11
# A ray's residual is worth as much as the values that it multiplies. Unless it is mere rounding, the gain must
# outweigh it at values this many times the largest that the model asks for. And the share by which an entry's terms
# fail to cancel, times this, must be less than the share by which the gain's terms do.
REACH = 1e3
CLEAN = 1e-14
# A gain that is less than this share of its own terms may be rounding.
GAIN_ROUNDING = 1e-13
NOISE_LEVELS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)


class RaySums(NamedTuple):
    """What a set of columns says about a row vector r as a proof of infeasibility."""

    greatest: float
    """The greatest (A.T @ r) @ x over the box, leaving out the infinite bounds."""
    violation: float
    """The largest entry of A.T @ r that points at an infinite bound."""
    relative_violation: float
    """The same, with each entry divided by its column's 1-norm; or more, where an entry's terms do not cancel."""
    uncancelled: float = 0.0
    """The same, with each entry divided by the sum of its terms' sizes."""


def receding(direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """A direction, less the entries that point at a finite bound."""
    return np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)


def ray_sums(A: Matrix, lower: Vector, upper: Vector, ray: Vector, largest: float | None = None) -> RaySums:
    """`largest` is the ray's largest entry, if this is only a part of it."""
    greatest, violation, by_norm, by_terms = kernels.price_ray(A, lower, upper, ray)
    relative = max(by_norm, by_terms * (largest or largest_finite(ray)) * RAY_ROUNDING / RAY_CANCELLATION)
    return RaySums(greatest, violation, relative, by_terms)


def farkas_gain(sums: RaySums, ray: Vector, row_lower: Vector, row_upper: Vector) -> float:
    """How much more the rows ask for than the box can give, or 0 if that may be rounding."""
    gain, terms = _gain_and_terms(sums, ray, row_lower, row_upper)
    return gain if GAIN_ROUNDING * terms < gain < math.inf else 0.0


def _gain_and_terms(sums: RaySums, ray: Vector, row_lower: Vector, row_upper: Vector) -> tuple[float, float]:
    sides = np.where(ray > 0, row_lower, np.where(ray < 0, row_upper, 0.0))
    return kernels.inner(ray, sides) - sums.greatest, kernels.inner(np.abs(ray), np.abs(sides)) + abs(sums.greatest)


def _outweighs(gain: float, terms: float, violation: float, uncancelled: float, largest: float) -> bool:
    """Whether a gain is more than its own rounding, and than what the ray's residuals could be worth."""
    return (
        max(GAIN_ROUNDING, REACH * uncancelled) * terms < gain < math.inf
        and violation <= RAY_GAIN_SHARE * gain
        and (uncancelled <= CLEAN or violation * REACH * largest <= gain)
    )


def is_farkas_ray(sums: RaySums, ray: Vector, row_lower: Vector, row_upper: Vector) -> bool:
    """Whether `ray` proves infeasibility, given its sums over all columns."""
    demand = max(row_lower.max(initial=0.0), -row_upper.min(initial=0.0))
    return sums.relative_violation <= RAY_ROUNDING * largest_finite(ray) and _outweighs(
        *_gain_and_terms(sums, ray, row_lower, row_upper), sums.violation, sums.uncancelled, demand
    )


def is_improving_ray(A: Matrix, c: Vector, row_lower: Vector, row_upper: Vector, ray: Vector) -> bool:
    def sizes_times(x: Vector) -> Vector:
        return kernels.Matrix(A.shape[0], A.indptr, A.indices, np.abs(A.data), A.threads).times(x)

    return improves(A.times(ray), sizes_times, c, row_lower, row_upper, ray)


def improves(
    drift: Vector, sizes_times: Callable[[Vector], Vector], c: Vector, row_lower: Vector, row_upper: Vector, ray: Vector
) -> bool:
    """Whether the rows allow any step along `ray`, while the cost falls, given A @ ray and products with abs(A)."""
    gain = -kernels.inner(c, ray)
    drift = np.abs(drift) * np.isfinite(np.where(drift > 0, row_upper, row_lower))
    if not (violation := drift.max(initial=0.0)) <= RAY_GAIN_SHARE * gain:
        return False
    uncancelled = (drift[drift > 0] / sizes_times(np.abs(ray))[drift > 0]).max(initial=0.0)
    return bool(
        uncancelled <= RAY_CANCELLATION
        and (drift <= RAY_ROUNDING * largest_finite(ray) * sizes_times(np.ones(len(ray)))).all()
        and _outweighs(gain, kernels.inner(np.abs(c), np.abs(ray)), violation, uncancelled, largest_finite(c))
    )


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
