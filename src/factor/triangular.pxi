# Solves with the factor, a section at a time. The forward solve is in a thread's own vector, the solution in a shared
# one.

from libc.stdint cimport int64_t
from libc.string cimport memset

from common.indices cimport index_t, offset_t
from common.sparse cimport sparse_dot
from common.threads cimport run_job
from factor.jobs cimport Solving, Worker
from factor.layout cimport Panel, Section, top_of

cdef extern from "factor/solves.h" nogil:
    void clp_gather(Py_ssize_t size, const index_t* rows, const double* v, double* out)
    void clp_four_dots(Py_ssize_t size, const double** columns, Py_ssize_t ahead, const double* v, double* out)
    void clp_subtract_four(Py_ssize_t size, const double** columns, Py_ssize_t ahead, const double* x, double* v,
                           bint fresh)

# The threads share a panel of the top from this many entries, which take about twice as long as joining them.
cdef int64_t LEAST_SHARED_PANEL = 20000


cdef inline void four_columns(const Solving* X, const Panel* panel, Py_ssize_t first, Py_ssize_t row,
                              const double** columns) noexcept nogil:
    """Past the panel's end its last column stands in, so that no loop is needed for what is left over."""
    cdef Py_ssize_t c
    for c in range(4):
        columns[c] = X.S.values + panel.values_at + min(first + c, panel.width - 1) * panel.height + row


cdef inline Py_ssize_t fetch_distance(const Panel* panel) noexcept nogil:
    """The next four columns, or about 4 kB on."""
    return max(4 * <Py_ssize_t>panel.height, 512)


cdef inline void pad(const Panel* panel, double* x) noexcept nogil:
    x[panel.width] = x[panel.width + 1] = x[panel.width + 2] = 0


cdef inline void forward_own(const Solving* X, const Panel* panel, double* v, double* x) noexcept nogil:
    """Solve with a panel's triangle, if it has one. Its entries of v are also left in x, padded with zeros."""
    cdef const double* column[4]
    cdef Py_ssize_t k, r, end, c = 0
    for k in range(panel.width):
        x[k] = v[panel.first + k]
    while c < panel.own:
        end = min(c + 4, <Py_ssize_t>panel.width)
        four_columns(X, panel, c, 0, column)
        for k in range(c, end):
            v[panel.first + k] = x[k]
            for r in range(k + 1, end):
                x[r] -= column[k - c][r] * x[k]
        if end < panel.own:
            four_columns(X, panel, c, end, column)
            clp_subtract_four(panel.own - end, column, fetch_distance(panel), x + c, x + end, False)
        c += 4
    pad(panel, x)


cdef inline void forward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, const double* x,
                              double* v, double* work) noexcept nogil:
    """v[rows[low:high]] -= panel[low:high] @ x, for rows below its own."""
    cdef const index_t* rows = X.L.rows + panel.rows_at + low
    cdef const double* column[4]
    cdef Py_ssize_t r, c = 4
    four_columns(X, panel, 0, low, column)
    clp_subtract_four(high - low, column, fetch_distance(panel), x, work, True)
    while c < panel.width:
        four_columns(X, panel, c, low, column)
        clp_subtract_four(high - low, column, fetch_distance(panel), x + c, work, False)
        c += 4
    for r in range(high - low):
        v[rows[r]] += work[r]


cdef inline void backward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, double* x,
                               double* work) noexcept nogil:
    """x -= panel[low:high].T @ solution[rows[low:high]], for rows below its own."""
    cdef const double* column[4]
    cdef Py_ssize_t c = (panel.width - 1) // 4 * 4
    clp_gather(high - low, X.L.rows + panel.rows_at + low, X.solution, work)
    while c >= 0:
        four_columns(X, panel, c, low, column)
        clp_four_dots(high - low, column, -fetch_distance(panel), work, x + c)
        c -= 4


cdef inline void backward_own(const Solving* X, const Panel* panel, double* x) noexcept nogil:
    """Solve with the transpose of a panel's triangle, if it has one."""
    cdef const double* column[4]
    cdef Py_ssize_t k, r, end, c = (panel.width - 1) // 4 * 4 if panel.own else -1
    pad(panel, x)
    while c >= 0:
        end = min(c + 4, <Py_ssize_t>panel.width)
        if end < panel.own:
            four_columns(X, panel, c, end, column)
            clp_four_dots(panel.own - end, column, -fetch_distance(panel), x + end, x + c)
        four_columns(X, panel, c, 0, column)
        for k in range(end - 2, c - 1, -1):
            for r in range(k + 1, end):
                x[k] -= column[k - c][r] * x[r]
        c -= 4


cdef inline Py_ssize_t first_shared_row(const Solving* X, int thread) noexcept nogil:
    return X.shared.own + <int64_t>(X.shared.height - X.shared.own) * thread // X.L.threads


cdef void forward_rows_job(void* arguments, int thread) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    forward_rows(X, X.shared, first_shared_row(X, thread), first_shared_row(X, thread + 1), X.worker.sums, X.worker.v,
                 X.worker[thread].work)


cdef void backward_rows_job(void* arguments, int thread) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    cdef Worker* worker = &X.worker[thread]
    if thread:
        memset(worker.sums, 0, sizeof(worker.sums))
    backward_rows(X, X.shared, first_shared_row(X, thread), first_shared_row(X, thread + 1), worker.sums, worker.work)


cdef inline bint is_shared(const Solving* X, const Section* section, const Panel* panel) noexcept nogil:
    return section == top_of(X.L) and <int64_t>panel.width * (panel.height - panel.own) >= LEAST_SHARED_PANEL


cdef void forward_section(Solving X, Worker* worker, const Section* section) noexcept nogil:
    cdef const offset_t* start = X.S.start
    cdef const index_t* row = X.S.row
    cdef const double* value = X.S.value
    cdef double* v = worker.v
    cdef double x
    cdef Py_ssize_t j, q
    for j in range(section.first, section.thin_end):
        x = v[j]
        for q in range(start[j], start[j + 1]):
            v[row[q]] -= value[q] * x
    for j in range(section.first_panel, section.end_panel):
        X.shared = &X.L.panel[j]
        forward_own(&X, X.shared, v, worker.sums)
        if is_shared(&X, section, X.shared):
            run_job(X.L.pool, X.L.threads, forward_rows_job, &X)
        else:
            forward_rows(&X, X.shared, X.shared.own, X.shared.height, worker.sums, v, worker.work)


cdef void backward_section(Solving X, Worker* worker, const Section* section) noexcept nogil:
    cdef const offset_t* start = X.S.start
    cdef const double* v = worker.v
    cdef double* x = worker.sums
    cdef Py_ssize_t j, c, other, first, width
    for j in range(section.end_panel - 1, section.first_panel - 1, -1):
        X.shared, first, width = &X.L.panel[j], X.L.panel[j].first, X.L.panel[j].width
        for c in range(width):
            x[c] = v[first + c] * X.inverse_pivots[first + c]
        if is_shared(&X, section, X.shared):
            run_job(X.L.pool, X.L.threads, backward_rows_job, &X)
            for other in range(1, X.L.threads):
                for c in range(width):
                    x[c] += X.worker[other].sums[c]
        else:
            backward_rows(&X, X.shared, X.shared.own, X.shared.height, x, worker.work)
        backward_own(&X, X.shared, x)
        for c in range(width):
            X.solution[first + c] = x[c]
    x = X.solution
    for j in range(section.thin_end - 1, section.first - 1, -1):
        x[j] = v[j] * X.inverse_pivots[j] - sparse_dot(X.S.row, X.S.value, start[j], start[j + 1], x)
