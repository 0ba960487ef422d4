"""The first centre: a point from least squares, and how large its pairs should be."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units, typical
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Factor, Parts

# The first pairs are this many times the size that least squares suggest. Too large costs a round, too small tens.
START = 10.0
# Distances and multipliers are held to about this many times their typical size, unless the model asks for more. Else
# free columns would have no step, and x or y would run off along an unbounded optimal face and lose their digits.
FAR = 100.0


class Sizes(NamedTuple):
    """In equilibrated units."""

    x: float
    cost: float
    product: float
    """Of every pair, for a warm start; else 0."""


def first_centre(work: WorkingSet, rows: Rows, factor: Factor, y: Vector | None) -> tuple[Parts, Sizes]:
    """Project x on the rows. Unless the run began with a y, take the one that leaves the least reduced costs.

    The factor must be that of the working set's `base`.
    """
    x = work.x + work.base * work.A.transposed_times(factor.solve(work.residual(work.x)))
    duals = factor.solve(work.A.times(work.base * work.c)) if y is None else y
    reduced = work.c - work.A.transposed_times(duals)
    sizes = _sizes(work, x, reduced, rows.units, warm=y is not None)
    columns = work.c, work.lower, work.upper, work.base, x, reduced
    return kernels.Parts(factor, *columns, rows.lower, rows.upper, duals), sizes


def _sizes(work: WorkingSet, x: Vector, reduced: Vector, units: Units, *, warm: bool) -> Sizes:
    root, has_lower, has_upper = np.sqrt(work.base), np.isfinite(work.lower), np.isfinite(work.upper)
    pairs = int(np.count_nonzero(has_lower) + np.count_nonzero(has_upper))
    x_size = float(np.abs(x / root).mean())
    # The origin may meet the rows, and then only the bounds give a size, unless they stand for none.
    sides = (work.lower, has_lower), (work.upper, has_upper)
    if len(bounds := np.concatenate([(bound / root)[has & (bound != 0)] for bound, has in sides])):
        x_size = max(x_size, min(typical(np.abs(bounds), 0.5), FAR**2 * max(x_size, units.bound)))
    x_size = x_size or units.bound
    z_size = _norm(work.c * root) / math.sqrt(len(x)) or units.cost
    x_error = _norm((x - np.clip(x, work.lower, work.upper)) / root) / math.sqrt(pairs)
    is_wrong = np.where(reduced > 0, has_upper > has_lower, has_lower > has_upper)
    z_error = _norm(reduced * root * is_wrong) / math.sqrt(pairs)
    if not warm:
        return Sizes(START * max(x_size, x_error), START * max(z_size, z_error), 0.0)
    # The products are as large as the point is wrong.
    bound = np.where(reduced > 0, work.lower, work.upper)
    distance = np.clip(np.sign(reduced) * (x - bound) / root, 0, FAR * x_size, where=np.isfinite(bound), out=0 * x)
    product = kernels.inner(distance, np.abs(reduced) * root) / pairs + x_size * z_error + z_size * x_error
    return Sizes(x_size, z_size, max(product, x_size * z_size / FAR**6))


def _norm(values: Vector) -> float:
    return math.sqrt(kernels.inner(values, values))
