"""Dual values and implied bounds that hold in spite of rounding. Nothing here is shared with the methods."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma, isfinite, isinf, nextafter

from common.indices cimport as_indices, as_offsets, index_t, offset_t

# The rounding error of a product below this may underflow, so the product is taken to be uncertain by this much.
cdef double UNDERFLOW_MARGIN = 1e-290
# A nudge goes this many times the way to a zero reduced cost, and on by this share of its terms.
cdef double REACH = 1.9, CLEARANCE = 1e-11
# A thread takes this many rows, columns and entries at a time, which is a few milliseconds' work.
cdef Py_ssize_t SHARE = 2**18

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


cdef inline void add_sum(Sum* total, Sum other) noexcept nogil:
    total.error += fabs(add_exactly(&total.tail, add_exactly(&total.head, other.head)))
    total.error += fabs(add_exactly(&total.tail, other.tail)) + other.error


# A model's numbers, with the bounds that stand in for its own.
ctypedef struct Numbers:
    Py_ssize_t m, n
    const offset_t* start
    const index_t* row
    const double* value
    const double* c
    const double* row_lower
    const double* row_upper
    const double* lower
    const double* upper


ctypedef struct Value:
    Sum total
    Py_ssize_t unbounded
    double shrink


cdef Value add_share(const Numbers* M, const double* y, Py_ssize_t share, Py_ssize_t shares, Sum total) noexcept nogil:
    """Add the terms of one of so many shares of the rows and of the columns."""
    cdef Sum z
    cdef Py_ssize_t i, j, k, unbounded = 0
    cdef double shrink = 0, c, lower, upper, rough, size, term, low, high, excess
    for i in range(M.m * share // shares, M.m * (share + 1) // shares):
        add_product(&total, y[i], M.row_lower[i] if y[i] > 0 else M.row_upper[i])
    for j in range(M.n * share // shares, M.n * (share + 1) // shares):
        c, lower, upper = M.c[j], M.lower[j], M.upper[j]
        rough, size = c, fabs(c)
        for k in range(M.start[j], M.start[j + 1]):
            term = M.value[k] * y[M.row[k]]
            rough -= term
            size += fabs(term)
        size = (M.start[j + 1] - M.start[j] + 2) * DBL_EPSILON * size + UNDERFLOW_MARGIN
        if lower == 0 and rough > size:  # most columns, and they add exactly nothing
            continue

        z = Sum(c, 0, 0)
        for k in range(M.start[j], M.start[j + 1]):
            add_product(&z, -M.value[k], y[M.row[k]])
        low, high = least(z), greatest(z)
        if not isfinite(high - low):
            total.head = INFINITY
            break
        if low < 0 and isinf(upper):
            unbounded += 1
            excess = 2 * (size - low)
            shrink = max(shrink, excess / (c + excess) if c > 0 and isfinite(lower) else 1)
        elif high > 0 and isinf(lower):
            unbounded += 1
            excess = 2 * (size + high)
            shrink = max(shrink, excess / (excess - c) if c < 0 and isfinite(upper) else 1)
        elif low >= 0:
            add_product(&total, low if lower > 0 else high, lower if high > 0 else 0)
        elif high <= 0:
            add_product(&total, low if upper > 0 else high, upper)
        else:
            add_product(&total, high, min(lower, 0))
            add_product(&total, low, max(upper, 0))
    return Value(total, unbounded, shrink)


# One side of a row, written as Σ aⱼxⱼ ≤ limit.
ctypedef struct Side:
    double room  # the limit, less the least value of each term that has one
    double size  # the sum of their magnitudes
    double open  # the number of terms that have none


cdef inline Side side_of(double limit) noexcept nogil:
    return Side(limit, fabs(limit), 0)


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
    if side.open != (1 if isinf(own) else 0) or isinf(side.room):
        return
    cdef double room = side.room + (0 if isinf(own) else a * own) + (rounding * side.size + UNDERFLOW_MARGIN)
    cdef double reach = room / fabs(a) + UNDERFLOW_MARGIN
    if isfinite(reach):
        if a > 0:
            high[0] = min(high[0], reach)
        else:
            low[0] = max(low[0], -reach)


cdef void count_rows(const Numbers* M, Side* sides, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Fill in both sides of these rows. An infinite one implies nothing, and is left as it is."""
    cdef Py_ssize_t i, j, k
    for i in range(first, end):
        sides[2 * i], sides[2 * i + 1] = side_of(M.row_upper[i]), side_of(-M.row_lower[i])
    for j in range(M.n):
        for k in range(M.start[j], M.start[j + 1]):
            i = M.row[k]
            if first <= i < end:
                if isfinite(sides[2 * i].room):
                    count_term(&sides[2 * i], M.value[k], M.lower[j], M.upper[j])
                if isfinite(sides[2 * i + 1].room):
                    count_term(&sides[2 * i + 1], -M.value[k], M.lower[j], M.upper[j])


cdef int close_column(const Numbers* M, const Side* sides, Py_ssize_t j, double* lower, double* upper) noexcept nogil:
    """Returns how many of its bounds have become finite."""
    if isfinite(lower[0]) and isfinite(upper[0]):
        return 0
    # No sum has more terms than there are columns; the rest covers the operations in `imply`.
    cdef double low = -INFINITY, high = INFINITY, rounding = (M.n + 8) * DBL_EPSILON
    cdef Py_ssize_t i, k
    cdef int closed = 0
    for k in range(M.start[j], M.start[j + 1]):
        i = M.row[k]
        imply(&sides[2 * i], M.value[k], lower[0], upper[0], rounding, &low, &high)
        imply(&sides[2 * i + 1], -M.value[k], lower[0], upper[0], rounding, &low, &high)
    if M.c[j] != 0:
        imply(&sides[2 * M.m], M.c[j], lower[0], upper[0], rounding, &low, &high)
    if isinf(lower[0]) and isfinite(low):
        lower[0], closed = min(low, upper[0]), 1
    if isinf(upper[0]) and isfinite(high):
        upper[0], closed = max(high, lower[0]), closed + 1
    return closed


cdef bint reflect(const Numbers* M, const double* weight, double* y) noexcept nogil:
    """One pass of `nudge`. Returns whether y has moved."""
    cdef Py_ssize_t i, j, k
    cdef double z, size, length, side, step
    cdef bint moved = False
    for j in range(M.n):
        if isfinite(M.lower[j]) == isfinite(M.upper[j]):
            continue
        side = 1 if isfinite(M.lower[j]) else -1
        z, size = M.c[j], 0
        for k in range(M.start[j], M.start[j + 1]):
            z -= M.value[k] * y[M.row[k]]
            size += fabs(M.value[k] * y[M.row[k]])
        if side * z >= (M.start[j + 1] - M.start[j] + 2) * DBL_EPSILON * size:
            continue
        length = 0
        for k in range(M.start[j], M.start[j + 1]):
            length += M.value[k] * M.value[k] * weight[M.row[k]]
        step = (REACH * z - side * CLEARANCE * size) / length
        moved = True
        for k in range(M.start[j], M.start[j + 1]):
            i = M.row[k]
            y[i] += step * M.value[k] * weight[i]
            if isinf(M.row_lower[i] if y[i] > 0 else M.row_upper[i]):
                y[i] = 0
    return moved


@cython.final
cdef class Prover:
    """Holds a minimising model's arrays. No result depends on the thread count."""

    cdef Numbers M
    cdef tuple arrays
    cdef object sides
    cdef double offset
    cdef Py_ssize_t shares
    cdef int threads

    def __init__(self, model, int threads):
        cdef const offset_t[::1] start = as_offsets(model.A.indptr)
        cdef const index_t[::1] row = as_indices(model.A.indices)
        cdef const double[::1] value = model.A.data, c = model.c, low = model.row_lower, high = model.row_upper
        self.arrays, self.offset = (start.base, row.base, value.base, c.base, low.base, high.base), model.offset
        self.M = Numbers(low.shape[0], c.shape[0], &start[0], &row[0], &value[0], &c[0], &low[0], &high[0], NULL, NULL)
        self.shares = 1 + (self.M.m + self.M.n + start[self.M.n] - start[0]) // SHARE
        self.threads = max(min(threads, self.shares), 1)

    def dual_value(self, const double[::1] y, const double[::1] lower, const double[::1] upper):
        """(value, unbounded, shrink) for multipliers y, which point at no infinite side of a row.

        With z = c − Aᵀy, value ≤ offset + Σ yᵢ sideᵢ + Σ min(zⱼ lowerⱼ, zⱼ upperⱼ), or it is not finite after an
        overflow. `unbounded` counts the columns that are left out since zⱼ may point at an infinite bound.
        y (1 − shrink) has none of those, as far as these columns tell; `shrink` is 1 if shrinking cannot help.
        """
        cdef Numbers M = self.M
        M.lower, M.upper = &lower[0], &upper[0]
        cdef unsigned char[::1] room = np.zeros(self.shares * sizeof(Value), np.uint8)
        cdef Value* values = <Value*>&room[0]
        cdef Py_ssize_t share
        values.total.head = self.offset
        for share in prange(self.shares, nogil=True, num_threads=self.threads, schedule="dynamic"):
            values[share] = add_share(&M, &y[0], share, self.shares, values[share].total)
        for share in range(1, self.shares):
            add_sum(&values.total, values[share].total)
            values.unbounded += values[share].unbounded
            values.shrink = max(values.shrink, values[share].shrink)
        return least(values.total), values.unbounded, values.shrink

    def close_bounds(self, double[::1] lower, double[::1] upper, double cutoff):
        """Replace infinite bounds by those that one row implies, and give the number replaced.

        They hold for every feasible x whose objective is at most `cutoff`, which counts as one more row.
        """
        cdef Numbers M = self.M
        M.lower, M.upper = &lower[0], &upper[0]
        if self.sides is None:
            self.sides = np.empty(3 * (2 * M.m + 1))
        cdef double[::1] table = self.sides
        cdef Side* sides = <Side*>&table[0]
        cdef Py_ssize_t j, share, closed = 0
        with nogil:
            sides[2 * M.m] = side_of(cutoff - self.offset)
            for j in range(M.n):
                if M.c[j] != 0:
                    count_term(&sides[2 * M.m], M.c[j], lower[j], upper[j])
            for share in prange(self.threads, num_threads=self.threads):
                count_rows(&M, sides, M.m * share // self.threads, M.m * (share + 1) // self.threads)
            for j in prange(M.n, num_threads=self.threads, schedule="static"):
                closed += close_column(&M, sides, j, &lower[j], &upper[j])
        return closed

    def nudge(self, double[::1] y, const double[::1] lower, const double[::1] upper, Py_ssize_t sweeps):
        """Move y until no column with one infinite bound points at it, in at most `sweeps` passes.

        This is the relaxation method: each offending column reflects y in its own constraint. It proves nothing.
        """
        cdef Numbers M = self.M
        M.lower, M.upper = &lower[0], &upper[0]
        cdef double[::1] weight = np.zeros(M.m)
        cdef Py_ssize_t i, k
        with nogil:
            for k in range(M.start[0], M.start[M.n]):
                weight[M.row[k]] += M.value[k] * M.value[k]
            for i in range(M.m):
                weight[i] = 1 / weight[i] if weight[i] > 0 else 0
            while sweeps and reflect(&M, &weight[0], &y[0]):
                sweeps -= 1
