# What each column's place in its box, and its reduced cost, mean for the next round.

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport uint8_t

from common.arrays cimport clip, expect_length, larger, smaller


def reweigh(double[::1] weights, const double[::1] base, const double[::1] x, const double[::1] lower,
            const double[::1] upper, const double[::1] reduced, double radius, double primal_weight, double limit):
    """weights *= (1 + room / (radius * root)) / (1 + push * root / (radius * primal_weight)), within a factor
    `limit` of 1.

    Here root = sqrt(weights * base), room is the distance to the nearer bound, and push is the reduced cost if that
    points at this bound.
    """
    for size in (base.shape[0], x.shape[0], lower.shape[0], upper.shape[0], reduced.shape[0]):
        expect_length("a column vector", size, weights.shape[0])
    cdef double below, above, push, root, factor, least = 1 / limit
    cdef Py_ssize_t j
    with nogil:
        for j in range(weights.shape[0]):
            below, above, root = x[j] - lower[j], upper[j] - x[j], sqrt(weights[j] * base[j])
            push = larger(reduced[j] if below <= above else -reduced[j], 0)
            factor = (radius * root + smaller(below, above)) / (root * (radius + push * root / primal_weight))
            weights[j] = clip(weights[j] * factor, least, limit)


def find_unsettled(const double[::1] x, const double[::1] lower, const double[::1] upper, const double[::1] reduced,
                   const double[::1] recent_change, double safety):
    """Which columns are not held at a bound by a reduced cost of more than `safety` times its `recent_change`."""
    for size in (lower.shape[0], upper.shape[0], reduced.shape[0], recent_change.shape[0]):
        expect_length("a column vector", size, x.shape[0])
    result = np.empty(x.shape[0], np.uint8)
    cdef uint8_t[::1] unsettled = result
    cdef double margin
    cdef Py_ssize_t j
    with nogil:
        for j in range(x.shape[0]):
            margin = safety * recent_change[j]
            unsettled[j] = (((x[j] < upper[j]) & (reduced[j] <= margin))
                            | ((x[j] > lower[j]) & (reduced[j] >= -margin)))
    return result.view(bool)
