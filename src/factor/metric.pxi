# The metric M in which a round measures its residual: a diagonal, or a factor.

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.arrays cimport expect_length, indices_of, output_of, values_of
from common.deadline cimport Deadline, start_deadline
from common.indices cimport NONE, index_t
from factor.jobs cimport Factoring, Scratch, Solving
from factor.layout cimport TILE, Layout
from factor.structure cimport BLOCK_LENGTH, Structure

# A solve on several threads starts and joins them twice, which a factor with fewer entries a thread does not repay.
cdef int64_t LEAST_FACTOR_SHARE = 30000


cdef class Metric:
    """A positive definite m × m matrix that can be solved with."""

    cdef readonly Py_ssize_t m

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        pass

    def solve(self, const double[::1] right_side):
        expect_length("right_side", right_side.shape[0], self.m)
        result = np.empty(self.m)
        cdef double* out = output_of(result)
        with nogil:
            self.solve_into(values_of(right_side), out)
        return result


@cython.final
cdef class Diagonal(Metric):
    cdef const double[::1] inverse

    def __init__(self, diagonal):
        self.m, self.inverse = len(diagonal), 1 / diagonal

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        cdef const double* inverse = values_of(self.inverse)
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] = inverse[i] * right_side[i]


@cython.final
cdef class Factor(Metric):
    """A @ diag(weights) @ A.T + diag(extra), for one pattern and any numbers.

    `long_columns` go into the border, as rows m, m + 1 and so on. `order`, `parent` and `count`
    are what `ordering.analyse` gives for the bordered pattern. Call `renew` before `solve`.
    A `retired` factor gives up its memory to this one, and can no longer be used.
    """

    cdef Arena arena
    cdef Layout layout
    cdef Structure structure
    cdef Scratch* scratch
    cdef double* inverse_pivots
    cdef double* vectors
    cdef Py_ssize_t n, stride
    cdef Matrix matrix  # holds the threads' state
    cdef const int64_t[::1] long_columns

    def __init__(self, Matrix A, const int64_t[::1] long_columns, const index_t[::1] order, const index_t[::1] parent,
                 const index_t[::1] count, Factor retired=None):
        cdef Layout* L = &self.layout
        cdef Arena arena = Arena() if retired is None else retired.arena.rewound()
        cdef Py_ssize_t k, tallest = 0
        if retired is not None:
            retired.m, retired.arena = -1, Arena()
        for length in (order.shape[0], parent.shape[0], count.shape[0]):
            expect_length("the tree", length, A.csc.m + long_columns.shape[0])
        self.m, self.n, self.matrix, self.long_columns, self.arena = A.csc.m, A.csc.n, A, long_columns, arena
        L.size, L.pool = order.shape[0], A.csc.pool
        L.parts = max(1, min(A.threads, (np.sum(count, dtype=np.int64) + 2 * self.m) // LEAST_FACTOR_SHARE))
        lay_out(L, arena, indices_of(order), indices_of(parent), indices_of(count), A.nnz // BLOCK_LENGTH)
        find_structure(&self.structure, L, arena, &A.csc, long_columns)
        for k in range(L.panels):
            tallest = max(tallest, L.panel[k].height)
        self.stride = L.size + TILE + tallest + 8
        self.inverse_pivots, self.vectors = arena.numbers(L.size), arena.numbers(L.parts * self.stride)
        self.scratch = <Scratch*>arena.take(L.parts, sizeof(Scratch))
        for k in range(L.parts):
            self.scratch[k] = Scratch(self.vectors + k * self.stride, arena.indices(L.size), arena.indices(tallest),
                                      arena.numbers(TILE * TILE), arena.numbers(TILE * TILE), 0, 0)

    def renew(self, const double[::1] weights, const double[::1] extra, double seconds):
        """Factor the matrix for these positive numbers. Returns False if time ran out first."""
        expect_length("weights", weights.shape[0], self.n)
        expect_length("extra", extra.shape[0], self.m)
        cdef const Layout* L = &self.layout
        cdef const Structure* S = &self.structure
        cdef Arena arena = Arena()
        cdef double* diagonal = arena.numbers(L.size)
        cdef Deadline deadline = start_deadline(seconds)
        cdef Py_ssize_t k, row
        cdef bint finished
        with nogil:
            for k in range(L.size):
                row = L.order[k]
                diagonal[k] = extra[row] if row < self.m else -1 / weights[self.long_columns[row - self.m]]
            for k in range(self.n):
                S.weights[L.size + k] = weights[k]
            S.weights[L.size + self.n] = 1
            for k in range(S.blocked_count):
                S.weights[L.size + self.n + 1 + k] = weights[S.blocked[k]]
            memset(self.vectors, 0, L.parts * self.stride * sizeof(double))
            finished = factor_all(Factoring(L, S, diagonal, self.inverse_pivots, self.scratch, &deadline, NONE))
        return finished

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        solve_factored(Solving(&self.layout, &self.structure, self.inverse_pivots, self.m, self.stride, self.vectors,
                               right_side, out, NULL))

    cdef void solve_with_border(self, const double* right_side, double* out) noexcept nogil:
        """Solve the bordered system, for vectors that have an entry for each long column after the m rows."""
        solve_factored(Solving(&self.layout, &self.structure, self.inverse_pivots, self.layout.size, self.stride,
                               self.vectors, right_side, out, NULL))

    def solve_bordered(self, const double[::1] right_side):
        """y as `solve` gives it; (weights * A.T @ y)[long_columns], to more digits than that has; and those columns."""
        expect_length("right_side", right_side.shape[0], self.m)
        padded, result = np.zeros(self.layout.size), np.empty(self.layout.size)
        padded[:self.m] = right_side
        cdef const double* given = values_of(padded)
        cdef double* out = output_of(result)
        with nogil:
            self.solve_with_border(given, out)
        return result[:self.m], result[self.m:], np.asarray(self.long_columns)
