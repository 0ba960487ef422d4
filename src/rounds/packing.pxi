# Copying chosen rows and columns of a matrix next to each other.

import numpy as np

from libc.stdint cimport int64_t

from common.arrays cimport expect_length
from common.indices cimport INDEX_MAX, index_dtype, index_t, offset_dtype, offset_t
from common.sparse cimport Csc, run_parts


ctypedef struct Packing:
    const Csc* source
    const int64_t* columns
    Py_ssize_t count


cdef void copy_columns_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Fill in the entries of a new matrix, a run of neighbouring columns at a time."""
    cdef Packing P = (<Packing*>arguments)[0]
    cdef Py_ssize_t j, first = A.split[part], end = min(A.split[part + 1], P.count)
    cdef offset_t k, shift
    cdef index_t* row = <index_t*>A.row
    cdef double* value = <double*>A.value
    for j in range(first, end):
        if j + 1 == end or P.columns[j + 1] != P.columns[j] + 1:
            shift = P.source.start[P.columns[first]] - A.start[first]
            for k in range(A.start[first], A.start[j + 1]):
                row[k], value[k] = P.source.row[k + shift], P.source.value[k + shift]
            first = j + 1


def pack(Matrix A, const int64_t[::1] columns, const index_t[::1] new_row=None, const int64_t[::1] slacks=None):
    """A[rows, columns], followed by a column -e_i for each i in `slacks`.

    `new_row` numbers the rows that stay from 0 up, and is -1 for the others. `slacks` uses the new numbers.
    """
    cdef const Csc* source = &A.csc
    cdef Py_ssize_t j, k, q, m = source.m, n = columns.shape[0], extra = 0 if slacks is None else slacks.shape[0]
    cdef bint all_rows = new_row is None
    if not all_rows:
        expect_length("new_row", new_row.shape[0], m)
        m = np.max(new_row, initial=-1) + 1
    indptr = np.empty(n + extra + 1, offset_dtype())
    cdef offset_t[::1] start = indptr
    q = start[0] = 0
    for j in range(n):
        if not 0 <= columns[j] < source.n:
            raise IndexError(f"there is no column {columns[j]}")
        q += source.start[columns[j] + 1] - source.start[columns[j]]
        start[j + 1] = q
    indices, data = np.empty(q + extra + 1, index_dtype()), np.empty(q + extra + 1)
    cdef index_t[::1] row = indices
    cdef double[::1] value = data
    with nogil:
        if not all_rows:
            q = 0
            for j in range(n):
                for k in range(source.start[columns[j]], source.start[columns[j] + 1]):
                    row[q], value[q] = new_row[source.row[k]], source.value[k]
                    q += row[q] >= 0
                start[j + 1] = q
        for j in range(extra):
            row[q], value[q] = slacks[j], -1
            q += 1
            start[n + j + 1] = q
    cdef Matrix packed = Matrix(m, indptr, indices[:q], data[:q], A.threads).join(A)
    cdef Packing packing = Packing(source, &columns[0], n)
    if all_rows:
        with nogil:
            run_parts(&packed.csc, copy_columns_part, &packing)
    return packed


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
