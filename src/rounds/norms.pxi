# Sizes of rows and columns under given scales, for step lengths and for diagonal bounds on A @ diag(weights) @ A.T.

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from common.arrays cimport dot, expect_length, output_of, values_of
from common.sparse cimport Csc, Task, add_up_sums, column_terms, fresh_sums, run_parts

ctypedef struct Scales:
    const double* rows
    const double* columns
    double* out


cdef void column_norms_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Scales* S = <Scales*>arguments
    cdef double total, entry
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        total = 0
        for k in range(A.start[j], A.start[j + 1]):
            entry = A.value[k] * S.rows[A.row[k]]
            total += entry * entry
        S.out[j] = 1 / sqrt(total) if total > 0 else 1


cdef void row_squares_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef const double* weights = (<Scales*>arguments).columns
    cdef double* sums = fresh_sums(A, part)
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        for k in range(A.start[j], A.start[j + 1]):
            sums[A.row[k]] += A.value[k] * weights[j] * A.value[k]


cdef void diagonal_bound_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Scales* S = <Scales*>arguments
    cdef double* sums = fresh_sums(A, part)
    cdef double size
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        if S.columns[j] != 0:
            size = S.columns[j] * column_terms(A, j, S.rows)
            for k in range(A.start[j], A.start[j + 1]):
                sums[A.row[k]] += fabs(A.value[k]) * size


cdef object summed_by_rows(Matrix A, Task task, const double* rows, const double[::1] weights):
    expect_length("weights", weights.shape[0], A.csc.n)
    result = np.empty(A.csc.m)
    cdef Scales S = Scales(rows, values_of(weights), output_of(result))
    with nogil:
        run_parts(&A.csc, task, &S)
        add_up_sums(&A.csc, S.out)
    return result


def column_scales(Matrix A, const double[::1] row_scale):
    """1 / norm(row_scale * A[:, j]) for each column, and 1 for an empty one."""
    expect_length("row_scale", row_scale.shape[0], A.csc.m)
    result = np.empty(A.csc.n)
    cdef Scales S = Scales(values_of(row_scale), NULL, output_of(result))
    with nogil:
        run_parts(&A.csc, column_norms_part, &S)
    return result


def row_squares(Matrix A, const double[::1] weights):
    """(A * A) @ weights, the diagonal of A @ diag(weights) @ A.T."""
    return summed_by_rows(A, row_squares_part, NULL, weights)


def diagonal_bound(Matrix A, const double[::1] weights, const double[::1] row_scale):
    """abs(A) @ (weights * (abs(A).T @ row_scale)) / row_scale.

    By Cauchy and Schwarz this diagonal is at least A @ diag(weights) @ A.T, for any positive `row_scale`.
    """
    expect_length("row_scale", row_scale.shape[0], A.csc.m)
    return summed_by_rows(A, diagonal_bound_part, values_of(row_scale), weights) / row_scale


def inner(const double[::1] a, const double[::1] b):
    """a @ b, without waking the BLAS threads."""
    expect_length("b", b.shape[0], a.shape[0])
    cdef double total
    with nogil:
        total = dot(a.shape[0], values_of(a), values_of(b))
    return total


def largest_finite(const double[::1] vector):
    """The largest absolute value that is finite, or 0."""
    cdef double largest = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(vector.shape[0]):
            if largest < fabs(vector[i]) < INFINITY:
                largest = fabs(vector[i])
    return largest
