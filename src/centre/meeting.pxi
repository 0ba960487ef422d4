# Projected gradient steps on the rows' residual alone, which is summed without rounding.

from libc.math cimport INFINITY, fabs, fma
from libc.string cimport memcpy

from centre.state cimport IS_SLACK, Centre
from common.arrays cimport add_exactly, clip, larger
from common.indices cimport index_t
from factor.jobs cimport Worker
from factor.layout cimport Section
from factor.structure cimport BATCH, Batch

ctypedef struct Meeting:
    const Centre* C
    const double* x
    double* moved
    bint holds_fixed
    double* minus_activity  # where to put -A @ x without the slacks, in place of the residual; or NULL


cdef inline void subtract_exactly(Worker* worker, Py_ssize_t i, double a, double x) noexcept nogil:
    add_exactly(worker.v + i, worker.w + i, -a * x)
    worker.w[i] -= fma(a, x, -a * x)


cdef void residual_down(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Meeting* X = <Meeting*>arguments
    cdef const Centre* C = X.C
    cdef Py_ssize_t i
    for i in range(section.first, section.end):
        worker.v[i] = C.row_lower[i] if C.row_lower[i] == C.row_upper[i] and not X.minus_activity else 0
        worker.w[i] = C.solving.solution[i] = 0
    spread_border(C, section, X.x, C.solving.solution)


cdef void residual_up(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Meeting* X = <Meeting*>arguments
    cdef Centre C = X.C[0]
    cdef const double* t = C.solving.solution
    cdef double* out = X.minus_activity if X.minus_activity else C.residual
    cdef double worst = worker.totals[0]
    cdef Py_ssize_t b, i, j, k
    for i in range(section.first, end_of_links(X.C, section)):
        for k in range(C.S.link_start[i], C.S.link_start[i + 1]):
            if t[i]:
                subtract_exactly(worker, C.S.row[k], C.S.value[k], t[i])
            else:
                subtract_exactly(worker, i, C.S.value[k], t[C.S.row[k]])
    for b in range(section.first_batch, section.end_batch):
        if X.minus_activity and C.S.batch[b].kind & IS_SLACK:
            continue
        for j in range(C.S.batch[b].first, C.S.batch[b].first + C.S.batch[b].count):
            for k in range(C.A.start[j], C.A.start[j + 1]):
                subtract_exactly(worker, C.A.row[k], C.A.value[k], X.x[j])
    for i in range(section.first, section.end):
        out[i] = worker.v[i] + worker.w[i]
        worst = larger(worst, fabs(out[i])) if out[i] == out[i] else INFINITY
    worker.totals[0] = worst


cdef void copy_residual(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Centre* C = (<Meeting*>arguments).C
    memcpy(worker.v + section.first, C.residual + section.first, (section.end - section.first) * sizeof(double))


cdef void meet_forward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    forward_section((<Meeting*>arguments).C.solving, worker, section)


cdef void meet_backward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Meeting* X = <Meeting*>arguments
    cdef const Centre* C = X.C
    cdef const Batch* batch
    cdef double[BATCH] lower, upper, move
    cdef Py_ssize_t j, k
    cdef index_t b
    backward_section(C.solving, worker, section)
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        read_box(C, b, lower, upper)
        solved_move(C, batch, move)
        for k in range(batch.count):
            j = batch.first + k
            X.moved[j] = clip(X.x[j] + (1 - (X.holds_fixed & C.fixed[j])) * move[k], lower[k], upper[k])
