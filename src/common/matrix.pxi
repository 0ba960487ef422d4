# The sparse matrix as Python holds it. It is included, so that each build has products for its instruction set.

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport expect_length, indices_of, offsets_of, output_of, values_of
from common.indices cimport as_indices, as_offsets, index_t
from common.sparse cimport Csc, multiply, multiply_transposed
from common.threads cimport Threads

# Starting and joining threads takes about 4 µs, and their sums have to cross between caches. A share of fewer
# entries than this does not win that back.
cdef int64_t LEAST_SHARE = 20000


cdef Py_ssize_t column_after(const Csc* A, int64_t work) noexcept nogil:
    """The first column that has this much work before it."""
    cdef Py_ssize_t middle, low = 0, high = A.n
    while low < high:
        middle = (low + high) // 2
        if A.start[middle] + 3 * middle < work:
            low = middle + 1
        else:
            high = middle
    return low


@cython.final
cdef class Matrix:
    """A view of valid CSC arrays for up to `threads` threads. Its scratch space serves one caller at a time."""

    cdef Csc csc
    cdef readonly object indptr, indices, data
    cdef readonly int threads
    cdef Arena arena
    cdef Arena shared  # holds the threads' state, which it shares with the matrices that are packed from this one

    def __init__(self, Py_ssize_t m, indptr, indices, data, int threads):
        self.indptr, self.indices, self.data, self.threads = as_offsets(indptr), as_indices(indices), data, threads
        self.csc.m, self.csc.n = m, len(indptr) - 1
        self.csc.start, self.csc.row = offsets_of(self.indptr), indices_of(self.indices)
        self.csc.value = values_of(data)
        # A column costs about as much as three nonzeros, and each further thread adds a pass over the rows.
        cdef int64_t work = self.csc.start[self.csc.n] + 3 * <int64_t>self.csc.n
        self.csc.parts = max(1, min(threads, work // (LEAST_SHARE + m)))
        self.arena, self.shared = Arena(), Arena()
        cdef index_t* split = self.arena.indices(self.csc.parts + 1)
        cdef Py_ssize_t part
        for part in range(self.csc.parts):
            split[part] = column_after(&self.csc, work * part // self.csc.parts)
        split[self.csc.parts] = self.csc.n
        self.csc.stride = m + 8  # a cache line apart
        self.csc.split, self.csc.sums = split, self.arena.numbers(self.csc.parts * self.csc.stride)
        self.csc.pool = <Threads*>zeros(&self.shared.pool, 1, sizeof(Threads))

    cdef Matrix join(self, Matrix source):
        self.shared, self.csc.pool = source.shared, source.csc.pool
        return self

    def lend(self, int threads):
        """Work on this many threads fewer from now on, as do the matrices packed from this one. No result changes."""
        self.csc.pool.lent = threads

    @property
    def shape(self):
        return self.csc.m, self.csc.n

    @property
    def nnz(self):
        return self.csc.start[self.csc.n]

    def times(self, const double[::1] x):
        """A @ x"""
        expect_length("x", x.shape[0], self.csc.n)
        result = np.empty(self.csc.m)
        cdef double* out = output_of(result)
        with nogil:
            multiply(&self.csc, values_of(x), out)
        return result

    def transposed_times(self, const double[::1] y):
        """A.T @ y"""
        expect_length("y", y.shape[0], self.csc.m)
        result = np.empty(self.csc.n)
        cdef double* out = output_of(result)
        with nogil:
            multiply_transposed(&self.csc, values_of(y), out)
        return result
