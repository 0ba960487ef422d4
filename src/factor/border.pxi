# Which long columns would add little to A @ A.T, since others join the same rows.

import numpy as np

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport output_of
from common.indices cimport index_t, offset_t
from common.sparse cimport Csc, run_parts
from common.transpose cimport transpose_pattern

ctypedef struct Crowding:
    const offset_t* row_start
    const index_t* column
    index_t* shared  # for each thread, how many columns join the row at hand to each other row
    double* own


cdef void crowding_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Each row is visited for the columns whose middle entry it has."""
    cdef const Crowding* X = <Crowding*>arguments
    cdef index_t* shared = X.shared + part * A.m
    cdef bint is_counted
    cdef Py_ssize_t i, j, k, q, t
    for i in range(A.m * part // A.parts, A.m * (part + 1) // A.parts):
        is_counted = False
        for k in range(X.row_start[i], X.row_start[i + 1]):
            j = X.column[k]
            if A.row[(A.start[j] + A.start[j + 1]) // 2] != i:
                continue
            for t in range(X.row_start[i], X.row_start[i + 1] if not is_counted else 0):
                for q in range(A.start[X.column[t]], A.start[X.column[t] + 1]):
                    shared[A.row[q]] += 1
            is_counted, shared[i] = True, 1
            for q in range(A.start[j], A.start[j + 1]):
                X.own[j] += 1.0 / shared[A.row[q]]
        for t in range(X.row_start[i], X.row_start[i + 1] if is_counted else 0):
            for q in range(A.start[X.column[t]], A.start[X.column[t] + 1]):
                shared[A.row[q]] = 0


def own_lengths(Matrix A):
    """Each column's length, where a row counts as 1 / k if k columns have both it and the column's middle row."""
    cdef const Csc* csc = &A.csc
    cdef Arena arena = Arena()
    cdef offset_t* row_start = arena.offsets(csc.m + 1)
    cdef index_t* column = arena.indices(csc.start[csc.n])
    own = np.zeros(csc.n)
    cdef Crowding X = Crowding(row_start, column, <index_t*>zeros(&arena.pool, csc.parts * csc.m, sizeof(index_t)),
                               output_of(own))
    with nogil:
        transpose_pattern(csc.m, csc.n, csc.start, csc.row, row_start, column, NULL)
        run_parts(csc, crowding_part, &X)
    return own
