# The errors of a point on the caller's own matrix and numbers, in one call. It takes nothing from the simplex's state.

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from circuitlp._native.memory cimport Arena
from common.arrays cimport dot as inner, expect_length, indices_of, offsets_of, output_of, values_of
from common.indices cimport as_indices as narrowed, as_offsets
from common.prices cimport ColumnPrices, RowPrices, price_column, price_row
from common.sparse cimport Csc, column_dot, column_terms
from common.tolerances cimport MOST_FORGIVEN, SUM_ROUNDING
from simplex.model cimport Numbers, Units

cdef double SMALL_TERMS = 1e4  # in units; a row with larger terms is summed in twice the precision

ctypedef struct Measures:
    double objective
    double rows
    double columns
    double gap


cdef inline double unit_of(const double* values, Py_ssize_t count) noexcept nogil:
    """1, or the largest finite size if all are less."""
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(count):
        if largest < fabs(values[k]) < INFINITY:
            largest = fabs(values[k])
            if largest >= 1:
                return 1
    return largest if largest else 1


cdef inline double relative_gap(double primal, double dual, double unit, double terms) noexcept nogil:
    if not (fabs(primal) < INFINITY and fabs(dual) < INFINITY):
        return INFINITY
    if primal == dual:
        return 0
    cdef double scale = unit + fabs(primal) + fabs(dual)
    return max(fabs(primal - dual) / scale - min(MOST_FORGIVEN, SUM_ROUNDING * terms / scale), 0.0)


@cython.final
@cython.auto_pickle(False)
cdef class Checker:
    cdef Csc A
    cdef tuple arrays  # behind A
    cdef Arena arena
    cdef double* reduced
    cdef double* activity
    cdef double* tail  # of the activity
    cdef double* terms

    def __init__(self, Py_ssize_t m, indptr, indices, data):
        self.arrays = as_offsets(indptr), narrowed(indices), data
        self.A.m, self.A.n = m, len(indptr) - 1
        self.A.start, self.A.row, self.A.value = offsets_of(self.arrays[0]), indices_of(self.arrays[1]), values_of(data)
        self.arena = Arena()
        self.reduced, self.activity = self.arena.numbers(self.A.n), self.arena.numbers(m)
        self.tail, self.terms = self.arena.numbers(m), self.arena.numbers(m)

    def measure(self, const double[::1] numbers, double offset, const double[::1] x, const double[::1] y):
        cdef Numbers given = as_laid_out(numbers, self.A.m, self.A.n)
        expect_length("x", x.shape[0], self.A.n)
        expect_length("y", y.shape[0], self.A.m)
        reduced, activity = np.empty(self.A.n), np.empty(self.A.m)
        cdef double* to_reduced = output_of(reduced)
        cdef double* to_activity = output_of(activity)
        cdef Measures found
        with nogil:
            found = self.check(given, offset, values_of(x), values_of(y), to_reduced, to_activity)
        return found.objective, (found.rows, found.columns, found.gap), reduced, activity

    cdef Measures check(self, Numbers numbers, double offset, const double* x, const double* y, double* reduced,
                        double* activity) noexcept nogil:
        """x is inside its bounds."""
        cdef const Csc* A = &self.A
        cdef Units units = Units(unit_of(numbers.c, A.n), unit_of(numbers.lower, 2 * (A.n + A.m)))
        cdef ColumnPrices columns = ColumnPrices(0, 0, 0)
        cdef RowPrices rows = RowPrices(0, 0, 0, 0)
        cdef double terms
        cdef Py_ssize_t i, j
        for j in range(A.n):
            reduced[j] = numbers.c[j] - column_dot(A, j, y)
            # At the bound that its reduced cost points to, a column's terms make no difference.
            terms = 0 if x[j] == (numbers.lower[j] if reduced[j] > 0 else numbers.upper[j]) else column_terms(A, j, y)
            price_column(&columns, numbers.c[j], x[j], numbers.lower[j], numbers.upper[j], reduced[j], terms,
                         units.cost)
        if self.multiply(x, activity) > SMALL_TERMS * units.bound:
            self.multiply_accurately(x, activity)
        for i in range(A.m):
            price_row(&rows, activity[i], self.terms[i], numbers.lower[A.n + i], numbers.upper[A.n + i], y[i],
                      units.bound)
        cdef double dual = columns.dual + rows.dual + offset
        return Measures(
            inner(A.n, numbers.c, x) + offset, rows.worst, max(columns.worst, rows.infeasibility / units.cost),
            relative_gap(columns.primal + offset, dual, units.bound * units.cost, rows.terms + fabs(offset)),
        )

    cdef double multiply(self, const double* x, double* activity) noexcept nogil:
        """activity = A @ x and self.terms = abs(A) @ abs(x), of which it returns the largest."""
        cdef Csc A = self.A
        cdef double* terms = self.terms
        cdef double term
        cdef Py_ssize_t i, j, k
        for i in range(A.m):
            activity[i] = terms[i] = 0
        for j in range(A.n):
            if x[j] != 0:
                for k in range(A.start[j], A.start[j + 1]):
                    term = A.value[k] * x[j]
                    activity[A.row[k]] += term
                    terms[A.row[k]] += fabs(term)
        return largest_of(terms, A.m)

    cdef void multiply_accurately(self, const double* x, double* activity) noexcept nogil:
        cdef Csc A = self.A
        cdef Py_ssize_t i, j, k
        for i in range(A.m):
            activity[i] = self.tail[i] = 0
        for j in range(A.n):
            if x[j] != 0:
                for k in range(A.start[j], A.start[j + 1]):
                    add_product(&activity[A.row[k]], &self.tail[A.row[k]], A.value[k], x[j], 0)
        for i in range(A.m):
            activity[i] += self.tail[i]
