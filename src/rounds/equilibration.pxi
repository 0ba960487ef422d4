# Scales for the rows of a matrix that depend little on the units in which its rows and columns are written.

import numpy as np

from libc.math cimport INFINITY, fabs, log2, sqrt
from libc.string cimport memset

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport clip, larger, output_of, values_of
from common.sparse cimport Csc, add_up_sums, fresh_sums, run_parts

# The fit ends once no row's scale changes by more than this many octaves, or after this many passes.
cdef double SETTLED_OCTAVES = 0.05
cdef int FIT_PASSES = 12
# A scaled entry counts as at least 2 to this power. In a plain fit, a few tiny entries ruin the scales of the others.
cdef double FLOOR = -1.5
# Scales stay within this many octaves of 1, so that their squares times the entries' squares stay finite.
cdef double MOST_OCTAVES = 100

ctypedef struct Fit:
    float* entries  # logarithms, as are the others
    const double* rows
    double* columns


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


def fit_scales(Matrix A):
    """Scales for rows and columns that bring the entries near 1 in the logarithm, by alternating least squares."""
    cdef const Csc* matrix = &A.csc
    row_fit, column_fit = np.zeros(matrix.m), np.zeros(matrix.n)
    cdef double[::1] rows = row_fit
    cdef Py_ssize_t i, k = 0, nonzeros = matrix.start[matrix.n]
    with nogil:
        while k < nonzeros and fabs(matrix.value[k]) == 1:
            k += 1
    if k == nonzeros:
        return row_fit + 1, column_fit + 1
    cdef Arena arena = Arena()
    cdef double* sums = arena.numbers(matrix.m)
    cdef double* counts = <double*>zeros(&arena.pool, matrix.m, sizeof(double))
    cdef Fit fit = Fit(<float*>arena.take(nonzeros, sizeof(float)), values_of(rows), output_of(column_fit))
    cdef double move, change = INFINITY
    cdef int passes = FIT_PASSES
    with nogil:
        run_parts(matrix, logarithms_part, &fit)
        for k in range(nonzeros):
            counts[matrix.row[k]] += 1
        while passes and change > SETTLED_OCTAVES:
            passes, change = passes - 1, 0
            run_parts(matrix, fit_columns_part, &fit)
            add_up_sums(matrix, sums)
            for i in range(matrix.m):
                move = sums[i] / larger(counts[i], 1)
                change, rows[i] = larger(change, fabs(move)), clip(rows[i] - move, -MOST_OCTAVES, MOST_OCTAVES)
    return np.exp2(row_fit), np.exp2(column_fit)


def equilibrate(Matrix A, int passes):
    """Row scales from Ruiz's iteration, which drives the largest entry of each row and column towards 1.

    Where that ends depends on where it starts, so it starts from the fitted scales.
    """
    cdef const Csc* matrix = &A.csc
    result, column_scale = fit_scales(A)
    cdef double[::1] rows = result, columns = column_scale
    cdef Arena arena = Arena()
    cdef double* largest = arena.numbers(matrix.m)
    cdef double entry, size, spread = INFINITY
    cdef Py_ssize_t i, j, k
    with nogil:
        while passes and spread > 1.5:  # closer than that gains nothing
            passes, spread = passes - 1, 1
            memset(largest, 0, matrix.m * sizeof(double))
            for j in range(matrix.n):
                size = 0
                for k in range(matrix.start[j], matrix.start[j + 1]):
                    i = matrix.row[k]
                    entry = fabs(matrix.value[k]) * rows[i] * columns[j]
                    size, largest[i] = larger(size, entry), larger(largest[i], entry)
                if size > 0 and size != 1:
                    columns[j] /= sqrt(size)
                    spread = larger(spread, larger(size, 1 / size))
            for i in range(matrix.m):
                if largest[i] > 0:
                    rows[i] /= sqrt(largest[i])
                    spread = larger(spread, larger(largest[i], 1 / largest[i]))
    return result
