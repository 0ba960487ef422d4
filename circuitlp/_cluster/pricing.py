"""What one share, or the root, adds to the checks on the original model. A share's outer lines come first."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.errors import SMALL_TERMS, PricingSums, Totals, Units, totals_of, view
from circuitlp._model.problem import Problem
from circuitlp._model.rays import RaySums, ray_sums
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Matrix


class Partial(NamedTuple):
    """Sums along some lines that are not yet complete, and the sums of their terms' sizes."""

    sums: Vector
    terms: Vector


def price_share(
    model: Problem, outer: tuple[int, int], x: Vector, y: Vector, units: Units, threads: int
) -> tuple[Totals, Partial, Partial]:
    """The totals of its own lines, and its part of the outer rows' activity and of the outer columns' A.T @ y."""
    (rows, columns), (ties, own) = outer, _halves(model, outer[1], threads)
    c, lower, upper = model.c[columns:], model.lower[columns:], model.upper[columns:]
    sums = PricingSums(*kernels.price(own, c, lower, upper, x[columns:], y, units.cost))
    activity, terms = sums.activity + ties.times(x[:columns]), sums.terms + _sizes(ties).times(np.abs(x[:columns]))
    if SMALL_TERMS * units.bound < terms.max(initial=0.0) < np.inf:
        activity = kernels.accurate_times(view(model.A, threads), x)
    sums = sums._replace(activity=activity[rows:], terms=terms[rows:])
    totals = totals_of(sums, y[rows:], model.row_lower[rows:], model.row_upper[rows:], units)
    return totals, Partial(activity[:rows], terms[:rows]), _image(ties, y)


def price_root(model: Problem, x: Vector, y: Vector, units: Units, activity: Partial, image: Partial) -> Totals:
    A, multipliers = _completed(model, y, image)
    sums = PricingSums(*kernels.price(A, model.c, model.lower, model.upper, x, multipliers, units.cost))
    own = kernels.accurate_times(view(model.A, 1), x)
    sums = sums._replace(activity=own + activity.sums, terms=sums.terms[:-2] + activity.terms)
    return totals_of(sums, y, model.row_lower, model.row_upper, units)


def price_share_ray(model: Problem, columns: int, ray: Vector, largest: float) -> tuple[RaySums, Partial]:
    ties, own = _halves(model, columns, 1)
    return ray_sums(own, model.lower[columns:], model.upper[columns:], ray, largest), _image(ties, ray)


def price_root_ray(model: Problem, ray: Vector, largest: float, image: Partial) -> RaySums:
    A, multipliers = _completed(model, ray, image)
    return ray_sums(A, model.lower, model.upper, multipliers, largest)


def product(model: Problem, x: Vector, threads: int, *, of_sizes: bool) -> Vector:
    A = view(model.A, threads)
    return (_sizes(A) if of_sizes else A).times(x)


def _halves(model: Problem, columns: int, threads: int) -> tuple[Matrix, Matrix]:
    """The first columns and the others, without a copy of their entries."""
    A, first = model.A, model.A.indptr[columns]
    ties = kernels.Matrix(A.shape[0], A.indptr[: columns + 1], A.indices[:first], A.data[:first], 1)
    return ties, kernels.Matrix(A.shape[0], A.indptr[columns:] - first, A.indices[first:], A.data[first:], threads)


def _sizes(A: Matrix) -> Matrix:
    return kernels.Matrix(A.shape[0], A.indptr, A.indices, np.abs(A.data), A.threads)


def _image(A: Matrix, y: Vector) -> Partial:
    return Partial(A.transposed_times(y), _sizes(A).transposed_times(np.abs(y)))


def _completed(model: Problem, y: Vector, image: Partial) -> tuple[Matrix, Vector]:
    """The root's matrix and y with two more rows, which stand for the shares' positive and negative terms."""
    rest = sp.csc_array(np.array([image.terms + image.sums, image.terms - image.sums]) / 2)
    return view(sp.csc_array(sp.vstack([model.A, rest], format="csc")), 1), np.r_[y, 1.0, -1.0]
