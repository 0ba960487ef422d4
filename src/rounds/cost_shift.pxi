# The cost shift without rounding: each sum is kept as a list of floats that do not overlap (Shewchuk's expansions).

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, fma

from common.arrays cimport expect_length

cdef enum:
    # Floats span 2,098 bits, so no list of non-overlapping ones is longer.
    LONGEST_EXPANSION = 2100


cdef inline int grow(double* parts, int count, double x) noexcept nogil:
    """Add x to an expansion, and return its new length."""
    cdef double total, back, lost
    cdef int k, kept = 0
    if not fabs(x) < INFINITY or (count and not fabs(parts[count - 1]) < INFINITY):
        parts[0] = NAN
        return 1
    for k in range(count):
        total = x + parts[k]
        back = total - x
        lost = (x - (total - back)) + (parts[k] - back)
        parts[kept], x = lost, total
        kept += lost != 0
    parts[kept] = x
    return kept + 1


def shift_cost(Matrix A, const double[::1] c, const double[:, ::1] ys):
    """c - A.T @ ys.sum(axis=0), computed exactly and then rounded."""
    expect_length("c", c.shape[0], A.csc.n)
    expect_length("each y", ys.shape[1], A.csc.m)
    result = np.zeros(A.csc.n)
    cdef double[::1] out = result
    cdef double[LONGEST_EXPANSION] parts
    cdef double product, y
    cdef Py_ssize_t j, k, level
    cdef int count
    with nogil:
        for j in range(A.csc.n):
            count = grow(parts, 0, c[j])
            for k in range(A.csc.start[j], A.csc.start[j + 1]):
                for level in range(ys.shape[0]):
                    y = ys[level, A.csc.row[k]]
                    product = -A.csc.value[k] * y
                    count = grow(parts, grow(parts, count, product), fma(-A.csc.value[k], y, -product))
            for k in range(count):
                out[j] += parts[k]
    return result
