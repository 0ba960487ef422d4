"""Dual values and implied bounds that hold in spite of rounding. Nothing here is shared with the methods."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma, isfinite, isinf, nextafter

from common.indices cimport as_indices, as_offsets, index_t, offset_t

# The rounding error of a product below this may underflow, so the product is taken to be uncertain by this much.
cdef double UNDERFLOW_MARGIN = 1e-290
# A nudge goes this many times the way to a zero reduced cost, and on by this share of its terms.
cdef double REACH = 1.9, CLEARANCE = 1e-11

# A sum that lies within `error` of head + tail, and is known exactly while the error is zero.
ctypedef struct Sum:
    double head, tail, error


cdef inline double add_exactly(double* total, double term) noexcept nogil:
    """Add `term` to `total`, and give what rounding lost (Knuth's two-sum)."""
    cdef double before = total[0]
    total[0] = before + term
    cdef double taken = total[0] - before
    return (before - (total[0] - taken)) + (term - taken)


cdef inline void add_product(Sum* total, double a, double b) noexcept nogil:
    if a == 0 or b == 0:
        return
    cdef double product = a * b
    total.error += fabs(add_exactly(&total.tail, add_exactly(&total.head, product)))
    total.error += fabs(add_exactly(&total.tail, fma(a, b, -product)))
    if fabs(product) < UNDERFLOW_MARGIN:
        total.error += UNDERFLOW_MARGIN


cdef inline double add_down(double a, double b) noexcept nogil:
    cdef double lost = add_exactly(&a, b)
    return nextafter(a, -INFINITY) if lost < 0 else a


cdef inline double least(Sum total) noexcept nogil:
    """A float that is not above the sum. Twice the error covers the rounding of the error itself."""
    return add_down(total.head, add_down(total.tail, -2 * total.error))


cdef inline double greatest(Sum total) noexcept nogil:
    return -least(Sum(-total.head, -total.tail, total.error))


def dual_value(model, const double[::1] y, const double[::1] lower, const double[::1] upper):
    """(value, unbounded, shrink) for multipliers y, which point at no infinite side of a row.

    With z = c − Aᵀy, value ≤ offset + Σ yᵢ sideᵢ + Σ min(zⱼ lowerⱼ, zⱼ upperⱼ), or it is not finite after an overflow.
    `unbounded` counts the columns that are left out since zⱼ may point at an infinite bound. y (1 − shrink) has none of
    those, as far as these columns tell; `shrink` is 1 if shrinking cannot help.
    """
    cdef const offset_t[::1] start = as_offsets(model.A.indptr)
    cdef const index_t[::1] row = as_indices(model.A.indices)
    cdef const double[::1] value = model.A.data, c = model.c, row_lower = model.row_lower, row_upper = model.row_upper
    cdef Sum total = Sum(model.offset, 0, 0), z
    cdef Py_ssize_t i, j, k, unbounded = 0
    cdef double shrink = 0, rough, size, term, low, high, excess
    with nogil:
        for i in range(y.shape[0]):
            add_product(&total, y[i], row_lower[i] if y[i] > 0 else row_upper[i])
        for j in range(c.shape[0]):
            rough, size = c[j], fabs(c[j])
            for k in range(start[j], start[j + 1]):
                term = value[k] * y[row[k]]
                rough -= term
                size += fabs(term)
            size = (start[j + 1] - start[j] + 2) * DBL_EPSILON * size + UNDERFLOW_MARGIN
            if lower[j] == 0 and rough > size:  # most columns, and they add exactly nothing
                continue

            z = Sum(c[j], 0, 0)
            for k in range(start[j], start[j + 1]):
                add_product(&z, -value[k], y[row[k]])
            low, high = least(z), greatest(z)
            if not isfinite(high - low):
                total.head = INFINITY
                break
            if low < 0 and isinf(upper[j]):
                unbounded += 1
                excess = 2 * (size - low)
                shrink = max(shrink, excess / (c[j] + excess) if c[j] > 0 and isfinite(lower[j]) else 1)
            elif high > 0 and isinf(lower[j]):
                unbounded += 1
                excess = 2 * (size + high)
                shrink = max(shrink, excess / (excess - c[j]) if c[j] < 0 and isfinite(upper[j]) else 1)
            elif low >= 0:
                add_product(&total, low if lower[j] > 0 else high, lower[j] if high > 0 else 0)
            elif high <= 0:
                add_product(&total, low if upper[j] > 0 else high, upper[j])
            else:
                add_product(&total, high, min(lower[j], 0))
                add_product(&total, low, max(upper[j], 0))
    return least(total), unbounded, shrink


# One side of a row, written as Σ aⱼxⱼ ≤ limit.
ctypedef struct Side:
    double room  # the limit, less the least value of each term that has one
    double size  # the sum of their magnitudes
    double open  # the number of terms that have none


cdef inline void count_term(Side* side, double a, double lower, double upper) noexcept nogil:
    cdef double bound = lower if a > 0 else upper
    if isinf(bound):
        side.open += 1
    else:
        side.room -= a * bound
        side.size += fabs(a * bound)


cdef inline void imply(
    const Side* side, double a, double lower, double upper, double rounding, double* low, double* high
) noexcept nogil:
    """Tighten (low, high) to what `side` leaves for the column with coefficient a."""
    cdef double own = lower if a > 0 else upper
    if side.open != (1 if isinf(own) else 0):
        return
    cdef double room = side.room + (0 if isinf(own) else a * own) + (rounding * side.size + UNDERFLOW_MARGIN)
    cdef double reach = room / fabs(a) + UNDERFLOW_MARGIN
    if isfinite(reach):
        if a > 0:
            high[0] = min(high[0], reach)
        else:
            low[0] = max(low[0], -reach)


def close_bounds(model, double[::1] lower, double[::1] upper, double cutoff):
    """Replace infinite bounds by those that one row implies, and give the number replaced.

    They hold for every feasible x whose objective is at most `cutoff`, which counts as one more row.
    """
    cdef const offset_t[::1] start = as_offsets(model.A.indptr)
    cdef const index_t[::1] row = as_indices(model.A.indices)
    cdef const double[::1] value = model.A.data, c = model.c
    cdef Py_ssize_t j, k, closed = 0, m = model.A.shape[0]
    table = np.zeros((2 * m + 1, 3))
    table[0:-1:2, 0], table[1::2, 0], table[-1, 0] = model.row_upper, -model.row_lower, cutoff - model.offset
    table[:, 1] = np.abs(table[:, 0])
    cdef double[:, ::1] numbers = table
    cdef Side* sides = <Side*> &numbers[0, 0]
    # No sum has more terms than there are columns; the rest covers the operations in `imply`.
    cdef double low, high, rounding = (c.shape[0] + 8) * DBL_EPSILON
    with nogil:
        for j in range(c.shape[0]):
            for k in range(start[j], start[j + 1]):
                count_term(&sides[2 * <Py_ssize_t> row[k]], value[k], lower[j], upper[j])
                count_term(&sides[2 * <Py_ssize_t> row[k] + 1], -value[k], lower[j], upper[j])
            if c[j] != 0:
                count_term(&sides[2 * m], c[j], lower[j], upper[j])
        for j in range(c.shape[0]):
            if isfinite(lower[j]) and isfinite(upper[j]):
                continue
            low, high = -INFINITY, INFINITY
            for k in range(start[j], start[j + 1]):
                imply(&sides[2 * <Py_ssize_t> row[k]], value[k], lower[j], upper[j], rounding, &low, &high)
                imply(&sides[2 * <Py_ssize_t> row[k] + 1], -value[k], lower[j], upper[j], rounding, &low, &high)
            if c[j] != 0:
                imply(&sides[2 * m], c[j], lower[j], upper[j], rounding, &low, &high)
            if isinf(lower[j]) and isfinite(low):
                lower[j] = min(low, upper[j])
                closed += 1
            if isinf(upper[j]) and isfinite(high):
                upper[j] = max(high, lower[j])
                closed += 1
    return closed


def nudge(model, double[::1] y, const double[::1] lower, const double[::1] upper, Py_ssize_t sweeps):
    """Move y until no column with one infinite bound points at it, in at most `sweeps` passes.

    This is the relaxation method: each offending column reflects y in its own constraint. It proves nothing.
    """
    cdef const offset_t[::1] start = as_offsets(model.A.indptr)
    cdef const index_t[::1] row = as_indices(model.A.indices)
    cdef const double[::1] value = model.A.data, c = model.c, row_lower = model.row_lower, row_upper = model.row_upper
    cdef double[::1] weight = np.zeros(y.shape[0])
    cdef Py_ssize_t i, j, k
    cdef double z, size, length, side, step
    cdef bint moved = True
    with nogil:
        for k in range(start[c.shape[0]]):
            weight[row[k]] += value[k] * value[k]
        for i in range(y.shape[0]):
            weight[i] = 1 / weight[i] if weight[i] > 0 else 0
        while moved and sweeps:
            moved, sweeps = False, sweeps - 1
            for j in range(c.shape[0]):
                if isfinite(lower[j]) == isfinite(upper[j]):
                    continue
                side = 1 if isfinite(lower[j]) else -1
                z, size = c[j], 0
                for k in range(start[j], start[j + 1]):
                    z -= value[k] * y[row[k]]
                    size += fabs(value[k] * y[row[k]])
                if side * z >= (start[j + 1] - start[j] + 2) * DBL_EPSILON * size:
                    continue
                length = 0
                for k in range(start[j], start[j + 1]):
                    length += value[k] * value[k] * weight[row[k]]
                step = (REACH * z - side * CLEARANCE * size) / length
                moved = True
                for k in range(start[j], start[j + 1]):
                    i = row[k]
                    y[i] += step * value[k] * weight[i]
                    if isinf(row_lower[i] if y[i] > 0 else row_upper[i]):
                        y[i] = 0
