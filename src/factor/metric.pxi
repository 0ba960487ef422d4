# The metric M in which a round measures its residual: a diagonal, or a factor.

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.arrays cimport expect_length, flags_of, indices_of, output_of, values_of
from common.deadline cimport Deadline, start_deadline
from common.indices cimport NONE, index_t
from common.sparse cimport Csc
from factor.jobs cimport Factoring, Solving, Worker
from factor.layout cimport COPIED_HEIGHT, TILE, Layout, Section
from factor.structure cimport BLOCK_LENGTH, Structure

# A step on several threads starts and joins them, which fewer entries of the factor and of A a thread do not repay.
cdef int64_t LEAST_FACTOR_SHARE = 40000

ctypedef struct Exchange:
    Solving solving
    Py_ssize_t m
    const double* right_side
    double* out


cdef void read_right_side(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The border's is zero."""
    cdef const Exchange* X = <Exchange*>arguments
    cdef const index_t* order = X.solving.L.order
    cdef Py_ssize_t i
    for i in range(section.first, section.end):
        worker.v[i] = X.right_side[order[i]] if order[i] < X.m else 0


cdef void solve_forward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    forward_section((<Exchange*>arguments).solving, worker, section)


cdef void solve_backward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Exchange* X = <Exchange*>arguments
    cdef const index_t* order = X.solving.L.order
    cdef Py_ssize_t i
    backward_section(X.solving, worker, section)
    for i in range(section.first, section.end):
        if order[i] < X.m:
            X.out[order[i]] = X.solving.solution[i]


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

    The sorted `long_columns` go into the border, as rows m, m + 1 and so on. `order`, `parent` and `count`
    are what `ordering.analyse` gives for the bordered pattern. Call `renew` before `solve`.
    A `retired` factor gives up its memory to this one, and can no longer be used. Columns of different `kinds` are
    kept in different batches.

    On a cluster, `cliques` are the sets of rows that the root has in common with each share. A share has one such set,
    which must end its order. The tree must be that of the pattern with the cliques. Only `Sweeps` can use such factors.
    """

    cdef Arena arena
    cdef Arena early, brief  # what the layout and the rest of the set-up used, for the next factor's sake
    cdef Arena shared  # holds the threads' state
    cdef Layout layout
    cdef Structure structure
    cdef Solving solving
    cdef double* inverse_pivots
    cdef const int64_t[::1] long_columns

    def __init__(self, Matrix A, const int64_t[::1] long_columns, const index_t[::1] order, const index_t[::1] parent,
                 const index_t[::1] count, Factor retired=None, const uint8_t[::1] kinds=None, cliques=(),
                 bint is_share=False):
        cdef Layout* L = &self.layout
        for length in (order.shape[0], parent.shape[0], count.shape[0]):
            expect_length("the tree", length, A.csc.m + long_columns.shape[0])
        if kinds is not None:
            expect_length("kinds", kinds.shape[0], A.csc.n)
        self.arena, self.early, self.brief = Arena(), Arena(), Arena()
        if retired is not None:
            self.arena, retired.arena, retired.m = retired.arena.rewound(), self.arena, -1
            self.early, retired.early = retired.early.rewound(), self.early
            self.brief, retired.brief = retired.brief.rewound(), self.brief
        self.m, self.shared, self.long_columns = A.csc.m, A.shared, long_columns
        L.size, L.pool = order.shape[0], A.csc.pool
        work = np.sum(count, dtype=np.int64) + 2 * self.m + (0 if kinds is None else A.nnz + 3 * A.csc.n)
        L.threads = max(1, min(A.threads, work // LEAST_FACTOR_SHARE))
        self.set_up(&A.csc, indices_of(order), indices_of(parent), indices_of(count),
                    flags_of(kinds) if kinds is not None else <const uint8_t*>NULL, cliques, is_share)
        self.hire_workers()

    cdef int set_up(self, const Csc* A, const index_t* order, const index_t* parent, const index_t* count,
                    const uint8_t* kinds, cliques, bint is_share) except -1:
        cdef Layout* L = &self.layout
        cdef index_t* rank = self.brief.indices(L.size + 1)
        cdef index_t* first_row = self.early.indices(A.n)
        cdef double* burden = self.early.numbers(L.size + 1)
        cdef double* load = self.early.numbers(L.threads)
        cdef Py_ssize_t k
        with nogil:
            for k in range(L.size):
                rank[order[k]] = k
            find_first_rows(A, self.long_columns, rank, first_row, burden)
        L.owner, L.parent, L.count = self.brief.indices(L.size), self.brief.indices(L.size), self.brief.indices(L.size)
        lay_out(L, self.arena, self.early, order, parent, count, burden, rank, load, A.start[A.n] // BLOCK_LENGTH,
                pin_cliques(cliques, L.size, rank, parent, self.early), is_share)
        list_places(&self.structure.cliques, cliques, L, self.arena, self.early)
        rank[L.size] = L.size
        with nogil:
            for k in range(A.n):
                first_row[k] = rank[first_row[k]]
        arrange_columns(&self.structure, L, self.arena, self.early, A, self.long_columns, kinds, first_row, load)
        if kinds != NULL:  # a centre keeps its factor to the end
            self.early = Arena()
        find_structure(&self.structure, L, self.arena, self.brief, A, self.long_columns, rank)
        if kinds != NULL:
            self.brief = Arena()
        return 0

    cdef int hire_workers(self) except -1:
        cdef const Layout* L = &self.layout
        cdef Arena arena = self.arena
        cdef Worker* worker = <Worker*>arena.take(L.threads, sizeof(Worker))
        cdef Py_ssize_t k, tallest = 0
        for k in range(L.panels):
            tallest = max(tallest, L.panel[k].height)
        for k in range(L.threads):
            worker[k].v, worker[k].w = arena.numbers(L.size), arena.numbers(L.size)
            worker[k].work, worker[k].local = arena.numbers(tallest + 4), arena.indices(L.size)
            worker[k].places, worker[k].right = arena.indices(tallest), arena.numbers(TILE * TILE)
            worker[k].product = arena.numbers(TILE * TILE)
            worker[k].panel = arena.numbers(TILE * COPIED_HEIGHT if k else 0)
            memset(worker[k].sums, 0, sizeof(worker.sums))
        self.inverse_pivots = arena.numbers(L.size)
        self.solving = Solving(L, &self.structure, self.inverse_pivots, worker, arena.numbers(L.size), NULL)
        return 0

    @property
    def parts(self):
        """How many parts the rows fall into."""
        return self.layout.first_section[self.layout.threads] - 2 * self.layout.threads

    def renew(self, const double[::1] weights, const double[::1] extra, double seconds):
        """Factor the matrix for these positive numbers. Returns False if time ran out first."""
        expect_length("weights", weights.shape[0], self.structure.n)
        expect_length("extra", extra.shape[0], self.m)
        cdef const Layout* L = &self.layout
        cdef const Structure* S = &self.structure
        cdef Py_ssize_t k, row
        with nogil:
            for k in range(L.size):
                row = L.order[k]
                self.inverse_pivots[k] = extra[row] if row < self.m else -1 / weights[self.long_columns[row - self.m]]
            for k in range(S.n):
                S.weights[L.size + k] = weights[S.column[k]]
        return self.factorise(seconds)

    cdef bint factorise(self, double seconds) except -1:
        """For the weights in the structure, and the diagonal in `inverse_pivots`."""
        cdef Deadline deadline = start_deadline(seconds)
        with nogil:
            return factor_all(Factoring(&self.layout, &self.structure, self.inverse_pivots, self.solving.worker,
                                        &deadline, NONE))

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        cdef Exchange X = Exchange(self.solving, self.m, right_side, out)
        sweep_sections(&self.solving, read_right_side, solve_forward, &X, ONE_SUM)
        sweep_sections(&self.solving, solve_backward, NULL, &X, NO_SUMS)
