# What the driver learns of the centre's point and of its last move.

from libc.math cimport INFINITY, fabs

from centre.state cimport HAS_LOWER, HAS_UPPER, IS_SLACK, Centre
from common.arrays cimport dot, larger
from common.indices cimport index_t
from common.prices cimport ColumnPrices, RowPrices, price_column, price_row
from common.tolerances cimport ONE_ROUNDING
from factor.jobs cimport Worker
from factor.layout cimport Section
from factor.structure cimport BATCH, IN_BORDER, Batch

cdef enum:
    ROW_ERROR, COLUMN_ERROR, PRIMAL, DUAL, TERMS

cdef enum:
    FARKAS_GAIN, FARKAS_FLAW, IMPROVEMENT, RECEDING, BLOCKING

ctypedef struct Measuring:
    const Centre* C
    double cost_unit, bound_unit
    const double* minus_activity  # summed without rounding, or NULL

ctypedef struct Export:
    const Centre* C
    const double* columns
    const double* rows
    Py_ssize_t m
    double* columns_out
    double* rows_out


cdef inline double with_allowed_sign(const Centre* C, Py_ssize_t i, double y) noexcept nogil:
    return y if fabs(C.row_lower[i] if y > 0 else C.row_upper[i]) < INFINITY else 0


cdef void price_down(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The solution holds y and the long columns' x. The sums go to v, and the sizes of their terms to w."""
    cdef const Centre* C = (<Measuring*>arguments).C
    cdef Py_ssize_t i
    for i in range(section.first, section.end):
        C.solving.solution[i], worker.v[i], worker.w[i] = with_allowed_sign(C, i, C.y[i]), 0, 0
    spread_border(C, section, C.x, C.solving.solution)


cdef void price_batch(const Measuring* X, Worker* worker, index_t b, ColumnPrices* totals) noexcept nogil:
    """A slack leaves its value in its row's residual."""
    cdef Centre C = X.C[0]
    cdef Batch batch = C.S.batch[b]
    cdef ColumnPrices sums = totals[0]
    cdef double[BATCH] lower, upper
    cdef double* v = worker.v
    cdef double* w = worker.w
    cdef double x, product, terms, term
    cdef Py_ssize_t i, j, k, q
    if batch.kind & IS_SLACK:
        for k in range(batch.count):
            C.residual[C.A.row[C.A.start[batch.first] + k]] = C.x[batch.first + k]
        return
    read_box(X.C, b, lower, upper)
    for k in range(batch.count):
        j = batch.first + k
        x, product, terms = C.x[j], 0, 0
        if batch.length == IN_BORDER:
            i = border_rows(X.C, &batch)[k]
            product, terms = v[i], w[i]
            v[i] = w[i] = C.residual[i] = C.solving.solution[i] = 0
        for q in range(C.A.start[j], C.A.start[j + 1]):
            i = C.A.row[q]
            term = C.A.value[q] * C.solving.solution[i]
            product, terms, term = product + term, terms + fabs(term), C.A.value[q] * x
            v[i] += term
            w[i] += fabs(term)
        price_column(&sums, C.c[j], x, lower[k], upper[k], C.c[j] - product, terms, X.cost_unit)
    totals[0] = sums


cdef void price_up(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Measuring* X = <Measuring*>arguments
    cdef Centre C = X.C[0]
    cdef ColumnPrices columns = ColumnPrices(0, 0, worker.totals[COLUMN_ERROR])
    cdef RowPrices rows = RowPrices(worker.totals[ROW_ERROR], 0, 0, 0)
    cdef const double* t = C.solving.solution
    cdef double* v = worker.v
    cdef double* w = worker.w
    cdef double term, total, terms, residual
    cdef Py_ssize_t i, k
    cdef index_t b
    for i in range(section.first, end_of_links(X.C, section)):
        total = terms = 0
        for k in range(C.S.link_start[i], C.S.link_start[i + 1]):
            term = C.S.value[k] * t[C.S.row[k]]
            total, terms, term = total + term, terms + fabs(term), C.S.value[k] * t[i]
            v[C.S.row[k]] += term
            w[C.S.row[k]] += fabs(term)
        v[i] += total
        w[i] += terms
    for b in range(section.first_batch, section.end_batch):
        price_batch(X, worker, b, &columns)
    for i in range(section.first, section.end):
        if X.minus_activity:
            v[i] = -X.minus_activity[i]
        price_row(&rows, v[i], w[i], C.row_lower[i], C.row_upper[i], t[i], X.bound_unit)
        residual = (C.row_lower[i] if C.row_lower[i] == C.row_upper[i] else C.residual[i]) - v[i]
        C.residual[i] = residual if fabs(residual) >= ONE_ROUNDING * w[i] else 0
    worker.totals[ROW_ERROR], worker.totals[COLUMN_ERROR] = rows.worst, columns.worst
    worker.totals[PRIMAL] += columns.primal
    worker.totals[DUAL] += columns.dual + rows.dual
    worker.totals[TERMS] += rows.terms


cdef void clear_sums(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    clear_rows(worker.v, section)


cdef void weigh_rays(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Centre* C = <Centre*>arguments
    cdef const Batch* batch
    cdef double[BATCH] lower, upper, image
    cdef double* totals = worker.totals
    cdef double bound, move
    cdef Py_ssize_t j, k
    cdef index_t b
    subtract_links(C, section, C.total, worker.v)
    totals[FARKAS_GAIN] += dot(section.end - section.first, C.total + section.first, C.residual + section.first)
    cdef double gain = 0, improvement = 0
    cdef double flaw = totals[FARKAS_FLAW], receding = totals[RECEDING], blocking = totals[BLOCKING]
    cdef bint is_open
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        read_box(C, b, lower, upper)
        transposed_batch(C, batch, C.total, worker.v, image)
        for k in range(batch.count):
            j = batch.first + k
            bound = upper[k] if image[k] > 0 else lower[k]
            is_open = fabs(bound) == INFINITY
            gain -= image[k] * ((C.x[j] if is_open else bound) - C.x[j])
            flaw = larger(flaw, is_open * fabs(image[k]))
            is_open, move = not batch.kind & (HAS_UPPER if C.dx[j] > 0 else HAS_LOWER), fabs(C.dx[j]) / C.root[j]
            improvement -= is_open * C.c[j] * C.dx[j]
            receding, blocking = larger(receding, is_open * move), larger(blocking, (not is_open) * move)
    totals[FARKAS_GAIN] += gain
    totals[IMPROVEMENT] += improvement
    totals[FARKAS_FLAW], totals[RECEDING], totals[BLOCKING] = flaw, receding, blocking


cdef void export_section(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef Export X = (<Export*>arguments)[0]
    cdef const index_t* order = X.C.solving.L.order
    cdef const Batch* batch
    cdef Py_ssize_t b, i
    for i in range(section.first, section.end):
        if order[i] < X.m:
            X.rows_out[order[i]] = with_allowed_sign(X.C, i, X.rows[i])
    for b in range(section.first_batch, section.end_batch):
        batch = &X.C.S.batch[b]
        for i in range(batch.first, batch.first + (0 if batch.kind & IS_SLACK else batch.count)):
            X.columns_out[X.C.S.column[i]] = X.columns[i]
