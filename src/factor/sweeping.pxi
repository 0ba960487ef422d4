# One sweep over a factor's sections: down the tree, and up again.
#
# A part goes down and up in one visit, so its data is fetched once. The threads meet once, and all that they exchange
# is the top's rows of their vectors, and their totals.

from libc.string cimport memset

from common.arrays cimport add_exactly
from common.indices cimport index_t
from common.threads cimport run_job
from factor.jobs cimport Solving, Visit, Worker
from factor.layout cimport Layout, Section, top_of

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
    if thread and X.sums >= ONE_SUM:
        clear_rows(worker.v, top_of(L))
    if thread and X.sums >= TWO_SUMS:
        clear_rows(worker.w, top_of(L))
    visit(X.down, X, worker, &L.section[stem])
    for s in range(L.first_section[thread], stem):
        visit(X.down, X, worker, &L.section[s])
        visit(X.up, X, worker, &L.section[s])
    visit(X.up, X, worker, &L.section[stem])


cdef void sweep_sections(const Solving* solving, Visit down, Visit up, void* arguments, Sums sums) noexcept nogil:
    """`down` meets a section before those below it, and `up` after them. The first worker takes the top as well."""
    cdef Sweeping X = Sweeping(solving, down, up, arguments, sums)
    cdef const Layout* L = solving.L
    cdef const Section* top = top_of(L)
    cdef Worker* first = solving.worker
    cdef Py_ssize_t i, thread
    for thread in range(L.threads):
        memset(first[thread].totals, 0, sizeof(first.totals))
    visit(down, &X, first, top)
    run_job(L.pool, L.threads, sweep_job, &X)
    for thread in range(1, L.threads if sums else 0):
        for i in range(top.first, top.end):
            if sums == EXACT_SUM:
                add_exactly(first.v + i, first.w + i, first[thread].v[i])
            else:
                first.v[i] += first[thread].v[i]
            if sums >= TWO_SUMS:
                first.w[i] += first[thread].w[i]
    visit(up, &X, first, top)
