# One pass over columns at a point (x, y): what they add to the errors, and how strongly each is held at its bound.

import numpy as np

from libc.math cimport INFINITY, fabs, fma
from libc.stdint cimport uint8_t

from circuitlp._native.memory cimport Arena
from common.arrays cimport add_exactly, expect_length, flags_of, larger, output_of, smaller, values_of
from common.indices cimport NONE, index_dtype, index_t
from common.prices cimport ColumnPrices, RowPrices, price_column, price_row
from common.sparse cimport Csc, add_up_sums, column_dot, column_terms, fresh_sums, run_parts

ctypedef struct Pricing:
    const double* c
    const double* lower
    const double* upper
    const double* x
    const double* y
    const double* scale
    double cost_unit
    double* scores
    double* terms   # like Csc.sums, for abs(A) @ abs(x)
    double* totals  # for each thread: c @ x, the box's part of the dual objective, and the worst column


cdef void price_part(const Csc* matrix, int part, void* arguments) noexcept nogil:
    cdef Csc A = matrix[0]
    cdef Pricing P = (<Pricing*>arguments)[0]
    cdef double* activity = fresh_sums(&A, part)
    cdef double* terms = P.terms + part * A.stride
    cdef ColumnPrices sums = ColumnPrices(0, 0, 0)
    cdef double reduced, x, term
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        reduced, x = P.c[j] - column_dot(&A, j, P.y), P.x[j]
        if x == (P.lower[j] if reduced > 0 else P.upper[j]):  # as most columns of a wide model are
            sums.primal += P.c[j] * x
            sums.dual += reduced * x
        else:
            price_column(&sums, P.c[j], x, P.lower[j], P.upper[j], reduced, column_terms(&A, j, P.y), P.cost_unit)
        if x != 0:
            for k in range(A.start[j], A.start[j + 1]):
                term = A.value[k] * x
                activity[A.row[k]] += term
                terms[A.row[k]] += fabs(term)
        if P.scores != NULL:
            reduced *= P.scale[j]
            P.scores[j] = smaller(reduced if x < P.upper[j] else INFINITY, -reduced if x > P.lower[j] else INFINITY)
    P.totals[3 * part], P.totals[3 * part + 1], P.totals[3 * part + 2] = sums.primal, sums.dual, sums.worst


def price(Matrix A, const double[::1] c, const double[::1] lower, const double[::1] upper, const double[::1] x,
          const double[::1] y, double cost_unit, const double[::1] scale=None, double[::1] scores=None):
    """Return A @ x, abs(A) @ abs(x), c @ x, the box's part of the dual objective, and the worst column's error.

    `scores`, if given, receives `scale` times the least rise in cost that a move inside the box brings.
    """
    for size in (c.shape[0], lower.shape[0], upper.shape[0], x.shape[0]):
        expect_length("a column vector", size, A.csc.n)
    expect_length("y", y.shape[0], A.csc.m)
    activity, terms = np.empty(A.csc.m), np.zeros((A.csc.parts, A.csc.stride))
    cdef Arena arena = Arena()
    cdef Pricing P = Pricing(values_of(c), values_of(lower), values_of(upper), values_of(x), values_of(y), NULL,
                             cost_unit, NULL, output_of(terms.ravel()), arena.numbers(3 * A.csc.parts))
    if scores is not None:
        expect_length("scale", scale.shape[0], A.csc.n)
        expect_length("scores", scores.shape[0], A.csc.n)
        P.scale, P.scores = values_of(scale), output_of(scores)
    cdef double* out = output_of(activity)
    cdef Py_ssize_t part, i
    with nogil:
        run_parts(&A.csc, price_part, &P)
        add_up_sums(&A.csc, out)
        for part in range(1, A.csc.parts):
            for i in range(A.csc.m):
                P.terms[i] += P.terms[part * A.csc.stride + i]
            P.totals[0] += P.totals[3 * part]
            P.totals[1] += P.totals[3 * part + 1]
            P.totals[2] = larger(P.totals[2], P.totals[3 * part + 2])
    return activity, terms[0, :A.csc.m], P.totals[0], P.totals[1], P.totals[2]


def price_rows(const double[::1] activity, const double[::1] terms, const double[::1] lower, const double[::1] upper,
               const double[::1] y, double bound_unit):
    """Return the fields of `RowPrices`."""
    for size in (terms.shape[0], lower.shape[0], upper.shape[0], y.shape[0]):
        expect_length("a row vector", size, activity.shape[0])
    cdef RowPrices sums = RowPrices(0, 0, 0, 0)
    cdef Py_ssize_t i
    with nogil:
        for i in range(activity.shape[0]):
            price_row(&sums, activity[i], terms[i], lower[i], upper[i], y[i], bound_unit)
    return sums.worst, sums.dual, sums.infeasibility, sums.terms


def accurate_times(Matrix A, const double[::1] x):
    """A @ x as if in twice the precision, so that neither long rows nor huge terms hide a primal infeasibility."""
    expect_length("x", x.shape[0], A.csc.n)
    sums = np.zeros((2, A.csc.m + 1))
    cdef double[::1] head = sums[0], tail = sums[1]
    cdef double term
    cdef Py_ssize_t i, j, k
    with nogil:
        for j in range(A.csc.n):
            for k in range(A.csc.start[j], A.csc.start[j + 1]):
                i, term = A.csc.row[k], A.csc.value[k] * x[j]
                add_exactly(&head[i], &tail[i], term)
                tail[i] += fma(A.csc.value[k], x[j], -term)
    return sums[0, :A.csc.m] + sums[1, :A.csc.m]


def price_ray(Matrix A, const double[::1] lower, const double[::1] upper, const double[::1] ray):
    """Return the greatest (A.T @ ray) @ x over the finite bounds, and the largest entry that points at an infinite
    one: plain, divided by its column's 1-norm, and divided by the sum of its terms' sizes."""
    for size in (lower.shape[0], upper.shape[0]):
        expect_length("a column vector", size, A.csc.n)
    expect_length("ray", ray.shape[0], A.csc.m)
    cdef double entry, bound, norm, greatest = 0, violation = 0, by_norm = 0, by_terms = 0
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(A.csc.n):
            entry = column_dot(&A.csc, j, values_of(ray))
            bound = upper[j] if entry > 0 else lower[j]
            if fabs(bound) < INFINITY or entry != entry:
                greatest += entry * bound
            elif entry != 0:
                norm = 0
                for k in range(A.csc.start[j], A.csc.start[j + 1]):
                    norm += fabs(A.csc.value[k])
                violation, by_norm = larger(violation, fabs(entry)), larger(by_norm, fabs(entry) / norm)
                by_terms = larger(by_terms, fabs(entry) / column_terms(&A.csc, j, values_of(ray)))
    return greatest, violation, by_norm, by_terms


ctypedef struct RowSearch:
    const double* scores
    const uint8_t* excluded
    index_t* winners  # like Csc.sums


cdef void best_in_rows_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef RowSearch* search = <RowSearch*>arguments
    cdef double* least = A.sums + part * A.stride
    cdef index_t* winners = search.winners + part * A.stride
    cdef double score
    cdef Py_ssize_t j, k
    for k in range(A.m):
        least[k], winners[k] = INFINITY, NONE
    for j in range(A.split[part], A.split[part + 1]):
        score = INFINITY if search.excluded[j] else search.scores[j]
        for k in range(A.start[j], A.start[j + 1]):
            if score < least[A.row[k]]:
                least[A.row[k]], winners[A.row[k]] = score, j


def best_in_rows(Matrix A, const double[::1] scores, const uint8_t[::1] excluded):
    """For each row, its column of lowest score among those not excluded, or -1."""
    expect_length("scores", scores.shape[0], A.csc.n)
    expect_length("excluded", excluded.shape[0], A.csc.n)
    result = np.empty(A.csc.parts * A.csc.stride, index_dtype())
    cdef index_t[::1] winners = result
    cdef RowSearch search = RowSearch(values_of(scores), flags_of(excluded), &winners[0])
    cdef Py_ssize_t part, i, k
    with nogil:
        run_parts(&A.csc, best_in_rows_part, &search)
        for part in range(1, A.csc.parts):
            for i in range(A.csc.m):
                k = part * A.csc.stride + i
                if A.csc.sums[k] < A.csc.sums[i]:
                    A.csc.sums[i], winners[i] = A.csc.sums[k], winners[k]
    return result[:A.csc.m]
