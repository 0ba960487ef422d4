# Copying chosen rows and columns of a matrix next to each other.

import numpy as np

from libc.stdint cimport int64_t

from common.arrays cimport expect_length
from common.indices cimport INDEX_MAX, index_dtype, index_t, offset_dtype, offset_t
from common.sparse cimport Csc


def pack(Matrix A, const int64_t[::1] columns, const index_t[::1] new_row=None, const int64_t[::1] slacks=None):
    """A[rows, columns], followed by a column -e_i for each i in `slacks`.

    `new_row` numbers the rows that stay from 0 up, and is -1 for the others. `slacks` uses the new numbers.
    """
    cdef const Csc* source = &A.csc
    cdef Py_ssize_t j, k, q, m = source.m, n = columns.shape[0], extra = 0 if slacks is None else slacks.shape[0]
    cdef int64_t size = extra
    cdef bint all_rows = new_row is None
    if not all_rows:
        expect_length("new_row", new_row.shape[0], m)
        m = np.max(new_row, initial=-1) + 1
    for j in range(n):
        if not 0 <= columns[j] < source.n:
            raise IndexError(f"there is no column {columns[j]}")
        size += source.start[columns[j] + 1] - source.start[columns[j]]
    indptr = np.empty(n + extra + 1, offset_dtype())
    indices, data = np.empty(size + 1, index_dtype()), np.empty(size + 1)
    cdef offset_t[::1] start = indptr
    cdef index_t[::1] row = indices
    cdef double[::1] value = data
    with nogil:
        q = start[0] = 0
        for j in range(n):
            for k in range(source.start[columns[j]], source.start[columns[j] + 1]):
                row[q], value[q] = source.row[k] if all_rows else new_row[source.row[k]], source.value[k]
                q += row[q] >= 0
            start[j + 1] = q
        for j in range(extra):
            row[q], value[q] = slacks[j], -1
            q += 1
            start[n + j + 1] = q
    return Matrix(m, indptr, indices[:q], data[:q], A.threads).join(A)


def bordered_pattern(Matrix A, const int64_t[::1] long_columns):
    """The indptr and indices of A, with each of these sorted columns made a row, joined to its own rows by pairs."""
    cdef const Csc* source = &A.csc
    cdef Py_ssize_t j, k, q = 0, n = 0, taken = 0
    cdef int64_t pairs = 0
    for k in range(long_columns.shape[0]):
        pairs += source.start[long_columns[k] + 1] - source.start[long_columns[k]]
    if source.n + pairs > INDEX_MAX:
        raise MemoryError("the factor's pattern has more columns than 32-bit indices can hold")
    indptr = np.zeros(source.n - long_columns.shape[0] + pairs + 1, offset_dtype())
    indices = np.empty(source.start[source.n] + pairs, index_dtype())
    cdef offset_t[::1] start = indptr
    cdef index_t[::1] row = indices
    with nogil:
        for j in range(source.n):
            if taken < long_columns.shape[0] and long_columns[taken] == j:
                for k in range(source.start[j], source.start[j + 1]):
                    row[q], row[q + 1], start[n + 1] = source.row[k], source.m + taken, q + 2
                    q, n = q + 2, n + 1
                taken += 1
            else:
                for k in range(source.start[j], source.start[j + 1]):
                    row[q] = source.row[k]
                    q += 1
                n += 1
                start[n] = q
    return indptr, indices
