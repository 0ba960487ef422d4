# One sweep over a factor's sections: down the tree, and up again.
#
# A part goes down and up in one visit, so its data is fetched once. The threads meet once, and all that they exchange
# is the top's rows of their vectors, and their totals. A share on a cluster exchanges the same of its outer section.

from libc.string cimport memset

from common.arrays cimport add_exactly
from common.indices cimport index_t
from common.threads cimport run_job
from factor.jobs cimport Solving, Visit, Worker
from factor.layout cimport Layout, Section, outer_of, span_of, top_of

# What the threads add up for the top: nothing; v; v and w; or v, with its rounding errors in w.
cdef enum Sums:
    NO_SUMS, ONE_SUM, TWO_SUMS, EXACT_SUM

ctypedef struct Sweeping:
    const Solving* solving
    Visit down, up
    void* arguments
    Sums sums


cdef inline void clear_rows(double* vector, const Section* section) noexcept nogil:
    memset(vector + section.first, 0, (section.end - section.first) * sizeof(double))


cdef inline void visit(Visit task, const Sweeping* X, Worker* worker, const Section* section) noexcept nogil:
    if task != NULL:
        task(X.arguments, worker, section)


cdef void sweep_job(void* arguments, int thread) noexcept nogil:
    cdef const Sweeping* X = <Sweeping*>arguments
    cdef const Layout* L = X.solving.L
    cdef Worker* worker = &X.solving.worker[thread]
    cdef index_t s, stem = L.first_section[thread + 1] - 1
    cdef Section summed = span_of(L, L.threads) if thread else outer_of(L)[0]
    if X.sums >= ONE_SUM:
        clear_rows(worker.v, &summed)
    if X.sums >= TWO_SUMS:
        clear_rows(worker.w, &summed)
    visit(X.down, X, worker, &L.section[stem])
    for s in range(L.first_section[thread], stem):
        visit(X.down, X, worker, &L.section[s])
        visit(X.up, X, worker, &L.section[s])
    visit(X.up, X, worker, &L.section[stem])


cdef inline void add_sums(Worker* worker, Py_ssize_t i, const double* v, const double* w, Sums sums) noexcept nogil:
    if sums == EXACT_SUM:
        add_exactly(worker.v + i, worker.w + i, v[0])
    else:
        worker.v[i] += v[0]
    if sums >= TWO_SUMS:
        worker.w[i] += w[0]


cdef void begin_sweep(Sweeping X) noexcept nogil:
    """Go down the top, which the first worker takes."""
    cdef Worker* first = X.solving.worker
    cdef int thread
    for thread in range(X.solving.L.threads):
        memset(first[thread].totals, 0, sizeof(first.totals))
    visit(X.down, &X, first, top_of(X.solving.L))


cdef void end_sweep(Sweeping X) noexcept nogil:
    """Go down and up the threads' sections, and then up the top."""
    cdef const Layout* L = X.solving.L
    cdef Worker* first = X.solving.worker
    cdef Py_ssize_t i, thread
    run_job(L.pool, L.threads, sweep_job, &X)
    for thread in range(1, L.threads if X.sums else 0):
        for i in range(top_of(L).first, L.size):
            add_sums(first, i, first[thread].v + i, first[thread].w + i, X.sums)
    visit(X.up, &X, first, top_of(L))


cdef void sweep_sections(const Solving* solving, Visit down, Visit up, void* arguments, Sums sums) noexcept nogil:
    """`down` meets a section before those below it, and `up` after them."""
    begin_sweep(Sweeping(solving, down, up, arguments, sums))
    end_sweep(Sweeping(solving, down, up, arguments, sums))
