"""Models derived from the user's, each of which answers one question that the model itself leaves open."""

from __future__ import annotations

import copy
import math

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.errors import largest_finite, small_size
from circuitlp._model.problem import Problem

# Rows and costs are tightened by this share of the sizes of their terms: far more than rounding, far less than tol.
TIGHTENING = 1e-3
# Each step of the least-squares fit carries a scale one row further.
SCALING_STEPS = 300
# Scales stay far enough from the ends of float64 that ordinary data cannot overflow.
MOST_OCTAVES = 200
# An entry under this share of the median one may be a zero that was rounded.
TINY_ENTRY = 1e-12
# Costs this many times the small ones leave no digits for them in a solve to eight digits or so.
HUGE_COST = 1e9
# Cut down to this many times the small ones, such a cost still keeps its column out, if anything can.
CAPPED_COST = 1e6
# But a cost is taken for a ban only above a gap of this ratio. A scenario tree's costs span any range without one.
CLEAR_GAP = 1e3


def with_cost(model: Problem, c: Vector, offset: float | None = None) -> Problem:
    other = copy.copy(model)
    other.c, other.offset = c, model.offset if offset is None else offset
    return other


def has_huge_costs(model: Problem) -> bool:
    return largest_finite(model.c) > HUGE_COST * small_size(model.c)


def with_capped_costs(model: Problem) -> Problem | None:
    """Huge costs that stand clear of the others mostly forbid their columns, so smaller ones do as well."""
    if not has_huge_costs(model):
        return None
    small, sizes = small_size(model.c), np.unique(np.abs(model.c))
    below_gap = sizes[:-1][
        (sizes[:-1] >= small) & (sizes[1:] > np.maximum(CLEAR_GAP * sizes[:-1], CAPPED_COST * small))
    ]
    if not len(below_gap):
        return None
    cap = max(CAPPED_COST * small, CLEAR_GAP * below_gap[0])
    return with_cost(model, np.clip(model.c, -cap, cap))


def without_tiny_entries(model: Problem) -> Problem | None:
    """The model less the entries that look like rounded zeros, such as cos(π/2); None if it has none."""
    A = model.A
    if not A.nnz:
        return None
    limit = TINY_ENTRY * float(np.median(np.abs(A.data[:: A.nnz // 1000 | 1])))
    tiny = np.flatnonzero((A.data < limit) & (A.data > -limit))
    if not len(tiny):
        return None
    # A whole row or column may be tiny, merely for its unit.
    by_row, by_column = (abs(A).max(axis=axis).toarray().ravel() for axis in (1, 0))
    beside = np.sqrt(by_row[A.indices[tiny]] * by_column[np.searchsorted(A.indptr, tiny, "right") - 1])
    tiny_entries = tiny[np.abs(A.data[tiny]) < math.sqrt(TINY_ENTRY) * beside]
    if not len(tiny_entries):
        return None
    other = with_cost(model, model.c)
    other.A = A.copy()
    other.A.data[tiny_entries] = 0
    other.A.eliminate_zeros()
    return other


def elastic(model: Problem) -> Problem:
    """Minimise the rows' violations. It always has an optimum, whose duals are a Farkas ray unless it is 0."""
    m, n = model.A.shape
    sizes = np.bincount(model.A.indices, np.abs(model.A.data), m)
    give = sp.diags_array(np.where(sizes > 0, sizes, 1.0), format="csc")
    A = sp.hstack([model.A, give[:, np.isfinite(model.row_lower)], -give[:, np.isfinite(model.row_upper)]], "csc")
    extra = A.shape[1] - n
    lower, upper = np.r_[model.lower, np.zeros(extra)], np.r_[model.upper, np.full(extra, np.inf)]
    return Problem(np.r_[np.zeros(n), np.ones(extra)], A, model.row_lower, model.row_upper, lower, upper)


def recession(model: Problem) -> Problem:
    """The directions in which x can move without end, cut off by the unit box. One of negative cost is a ray."""
    other = with_cost(model, model.c, 0.0)
    other.lower, other.upper = -1.0 * np.isinf(model.lower), 1.0 * np.isinf(model.upper)
    other.row_lower, other.row_upper = (
        np.where(np.isinf(side), side, 0.0) for side in (model.row_lower, model.row_upper)
    )
    return other


def tightened(model: Problem, x: Vector, y: Vector, tol: float) -> Problem:
    """Move the inequalities on x and on y inwards, so that a solution's rounding errors fall on the allowed side.

    That is needed where the terms of a sum are so large that its rounding is more than the tolerance forgives.
    """
    size, share = abs(model.A), TIGHTENING * tol
    rows = np.minimum(share * (size @ np.abs(x)), (model.row_upper - model.row_lower) / 4)
    columns = share * (size.T @ np.abs(y)) * (1.0 * np.isinf(model.upper) - np.isinf(model.lower))
    other = with_cost(model, model.c - columns)
    other.row_lower, other.row_upper = model.row_lower + rows, model.row_upper - rows
    return other


def rescaled(model: Problem) -> tuple[Problem, Vector, Vector]:
    """The model in units that bring its coefficients nearest to 1 in the logarithm (Curtis and Reid).

    Unlike equilibration this undoes growth along a chain of rows. The units are powers of two, so the change is
    exact. x and y of the original are those of the new model times the two vectors.
    """
    from scipy.sparse.linalg import lsmr

    m, n = model.A.shape
    A, entries = model.A.tocoo(), np.arange(model.A.nnz)
    ends = sp.csr_array((np.ones(2 * A.nnz), (np.r_[entries, entries], np.r_[A.row, m + A.col])), shape=(A.nnz, m + n))
    exponents = lsmr(ends, -np.log2(np.abs(A.data)), maxiter=SCALING_STEPS)[0] if A.nnz else np.zeros(m + n)
    scale = 2.0 ** np.clip(np.round(exponents), -MOST_OCTAVES, MOST_OCTAVES)
    rows, columns = scale[:m], scale[m:]
    other = with_cost(model, model.c * columns)
    other.A = model.A.copy()
    other.A.data = A.data * rows[A.row] * columns[A.col]
    other.row_lower, other.row_upper = model.row_lower * rows, model.row_upper * rows
    other.lower, other.upper = model.lower / columns, model.upper / columns
    return other, columns, rows
