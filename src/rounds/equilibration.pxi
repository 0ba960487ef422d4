# Scales for the rows of a matrix that depend little on the units in which its rows and columns are written.

import numpy as np

from libc.math cimport INFINITY, fabs, log2, sqrt

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport clip, larger, output_of, smaller
from common.indices cimport index_t
from common.sparse cimport Csc, fresh_sums, run_parts

# The fit ends once no row's scale changes by more than this many octaves, or after this many passes.
cdef double SETTLED_OCTAVES = 0.05
cdef int FIT_PASSES = 12
# A scaled entry counts as at least 2 to this power. In a plain fit, a few tiny entries ruin the scales of the others.
cdef double FLOOR = -1.5
# Scales stay within this many octaves of 1, so that their squares times the entries' squares stay finite.
cdef double MOST_OCTAVES = 100

ctypedef struct Fit:
    float* entries  # logarithms, as are the others
    double* rows
    double* columns
    index_t* counts  # of each row's entries
    double* changes  # for each thread, the largest move of a row


cdef void logarithms_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef float* entries = (<Fit*>arguments).entries
    cdef double size = 1, logarithm = 0
    cdef Py_ssize_t k
    for k in range(A.start[A.split[part]], A.start[A.split[part + 1]]):
        if fabs(A.value[k]) != size:  # most entries repeat the one before
            size = fabs(A.value[k])
            logarithm = log2(size)
        entries[k] = logarithm


cdef void fit_columns_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Move each column's scale by the mean of its scaled entries, and sum what is then left by rows."""
    cdef Fit fit = (<Fit*>arguments)[0]
    cdef double* sums = fresh_sums(A, part)
    cdef double total, scale
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        total, scale = 0, fit.columns[j]
        for k in range(A.start[j], A.start[j + 1]):
            total += larger(fit.entries[k] + fit.rows[A.row[k]] + scale, FLOOR)
        scale = fit.columns[j] = clip(scale - total / max(A.start[j + 1] - A.start[j], 1), -MOST_OCTAVES, MOST_OCTAVES)
        for k in range(A.start[j], A.start[j + 1]):
            sums[A.row[k]] += larger(fit.entries[k] + fit.rows[A.row[k]] + scale, FLOOR)


cdef void fit_rows_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Move each row's scale by the mean of what is left."""
    cdef Fit fit = (<Fit*>arguments)[0]
    cdef double move, change = 0
    cdef Py_ssize_t i, other
    for i in range(A.m * part // A.parts, A.m * (part + 1) // A.parts):
        move = A.sums[i]
        for other in range(1, A.parts):
            move += A.sums[other * A.stride + i]
        move /= max(fit.counts[i], 1)
        change, fit.rows[i] = larger(change, fabs(move)), clip(fit.rows[i] - move, -MOST_OCTAVES, MOST_OCTAVES)
    fit.changes[part] = change


def fit_scales(Matrix A):
    """Scales for rows and columns that bring the entries near 1 in the logarithm, by alternating least squares."""
    cdef const Csc* matrix = &A.csc
    cdef Py_ssize_t k = 0, nonzeros = matrix.start[matrix.n]
    with nogil:
        while k < nonzeros and fabs(matrix.value[k]) == 1:
            k += 1
    if k == nonzeros:
        return np.ones(matrix.m), np.ones(matrix.n)
    rows, columns = np.zeros(matrix.m), np.zeros(matrix.n)
    cdef Arena arena = Arena()
    cdef Fit fit = Fit(<float*>arena.take(nonzeros, sizeof(float)), output_of(rows), output_of(columns),
                       <index_t*>zeros(&arena.pool, matrix.m, sizeof(index_t)), arena.numbers(matrix.parts))
    cdef double change = INFINITY
    cdef int part, passes = FIT_PASSES
    with nogil:
        run_parts(matrix, logarithms_part, &fit)
        for k in range(nonzeros):
            fit.counts[matrix.row[k]] += 1
        while passes and change > SETTLED_OCTAVES:
            passes, change = passes - 1, 0
            run_parts(matrix, fit_columns_part, &fit)
            run_parts(matrix, fit_rows_part, &fit)
            for part in range(matrix.parts):
                change = larger(change, fit.changes[part])
    return np.exp2(rows, out=rows), np.exp2(columns, out=columns)


ctypedef struct Ruiz:
    double* rows
    double* columns
    double* spreads  # for each thread, how far from 1 a column's largest entry was


cdef void balance_columns_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Divide each column's scale by the root of its largest scaled entry, and find each row's largest before that."""
    cdef Ruiz ruiz = (<Ruiz*>arguments)[0]
    cdef double* largest = fresh_sums(A, part)
    cdef double entry, size, least = 1, most = 1
    cdef Py_ssize_t i, j, k
    for j in range(A.split[part], A.split[part + 1]):
        size = 0
        for k in range(A.start[j], A.start[j + 1]):
            i = A.row[k]
            entry = fabs(A.value[k]) * ruiz.rows[i] * ruiz.columns[j]
            size, largest[i] = larger(size, entry), larger(largest[i], entry)
        if size > 0 and size != 1:
            ruiz.columns[j] /= sqrt(size)
            least, most = smaller(least, size), larger(most, size)
    ruiz.spreads[part] = larger(most, 1 / least)


cdef void balance_rows_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Ruiz ruiz = (<Ruiz*>arguments)[0]
    cdef double size, least = 1, most = 1
    cdef Py_ssize_t i, other
    for i in range(A.m * part // A.parts, A.m * (part + 1) // A.parts):
        size = 0
        for other in range(A.parts):
            size = larger(size, A.sums[other * A.stride + i])
        if size > 0:
            ruiz.rows[i] /= sqrt(size)
            least, most = smaller(least, size), larger(most, size)
    ruiz.spreads[part] = larger(ruiz.spreads[part], larger(most, 1 / least))


def equilibrate(Matrix A, int passes):
    """Row scales from Ruiz's iteration, which drives the largest entry of each row and column towards 1.

    Where that ends depends on where it starts, so it starts from the fitted scales.
    """
    cdef const Csc* matrix = &A.csc
    rows, columns = fit_scales(A)
    cdef Arena arena = Arena()
    cdef Ruiz ruiz = Ruiz(output_of(rows), output_of(columns), arena.numbers(matrix.parts))
    cdef double spread = INFINITY
    cdef int part
    with nogil:
        while passes and spread > 1.5:  # closer than that gains nothing
            passes, spread = passes - 1, 1
            run_parts(matrix, balance_columns_part, &ruiz)
            run_parts(matrix, balance_rows_part, &ruiz)
            for part in range(matrix.parts):
                spread = larger(spread, ruiz.spreads[part])
    return rows
