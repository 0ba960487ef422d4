# Taking a model into the parts, and what the first centre is made from: a point from least squares, and its sizes.

from libc.math cimport INFINITY, fabs

from centre.state cimport HAS_LOWER, HAS_UPPER, IS_SLACK, Centre, Pairs, count_sides, side_of
from common.arrays cimport clip, larger
from common.indices cimport index_t
from factor.jobs cimport Worker
from factor.layout cimport Section
from factor.structure cimport BATCH, IN_BORDER, Batch

cdef enum:
    X_SUM, COST_SQUARES, X_ERROR_SQUARES, Z_ERROR_SQUARES, PRODUCT_SUM

ctypedef struct Loading:
    const Centre* C
    Py_ssize_t m
    const double* c
    const double* lower
    const double* upper
    const double* x
    const double* root
    const double* row_lower
    const double* row_upper
    const double* targets
    const double* y

ctypedef struct Surveying:
    const Centre* C
    double farthest

ctypedef struct Listing:
    const Centre* C
    double* sizes


cdef void load_batch(const Loading* X, index_t b) noexcept nogil:
    """A slack's numbers are those of its row."""
    cdef const Centre* C = X.C
    cdef const Batch* batch = &C.S.batch[b]
    cdef bint is_slack = batch.kind & IS_SLACK
    cdef const double* lower = X.row_lower if is_slack else X.lower
    cdef const double* upper = X.row_upper if is_slack else X.upper
    cdef index_t[BATCH] given
    cdef Py_ssize_t j, k, side
    cdef Pairs P
    for k in range(batch.count):
        j = batch.first + k
        given[k] = C.solving.L.order[C.A.row[C.A.start[j]]] if is_slack else C.S.column[j]
        C.c[j], C.x[j] = 0 if is_slack else X.c[given[k]], (X.targets if is_slack else X.x)[given[k]]
        C.root[j] = X.root[C.S.column[j]]
    for side in range(count_sides(batch)):
        P = side_of(C, b, side)
        for k in range(batch.count):
            P.bound[k] = (lower if P.sign > 0 else upper)[given[k]]


cdef void load_section(void* arguments, Worker* _worker, const Section* section) noexcept nogil:
    cdef const Loading* X = <Loading*>arguments
    cdef const Centre* C = X.C
    cdef Py_ssize_t i, j
    cdef index_t b
    for i in range(section.first, section.end):
        j = C.solving.L.order[i]
        if j < X.m:
            C.row_lower[i], C.row_upper[i], C.y[i] = X.row_lower[j], X.row_upper[j], X.y[j]
        else:
            C.row_lower[i], C.row_upper[i], C.y[i] = -INFINITY, INFINITY, 0
    for b in range(section.first_batch, section.end_batch):
        load_batch(X, b)


cdef void project_backward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Centre* C = (<Meeting*>arguments).C
    cdef double[BATCH] move
    cdef Py_ssize_t k
    cdef index_t b
    backward_section(C.solving, worker, section)
    for b in range(section.first_batch, section.end_batch):
        solved_move(C, &C.S.batch[b], move)
        for k in range(C.S.batch[b].count):
            C.x[C.S.batch[b].first + k] += move[k]


cdef void fit_forward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The right side is A D c, and in the border c."""
    cdef const Centre* C = <Centre*>arguments
    cdef const Batch* batch
    cdef double[BATCH] downhill
    cdef Py_ssize_t k
    cdef index_t b
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        for k in range(batch.count):
            downhill[k] = -C.lengths[batch.first + k] * C.c[batch.first + k]
        scatter(C, batch, downhill, worker.v)
        for k in range(batch.count if batch.length == IN_BORDER else 0):
            worker.v[border_rows(C, batch)[k]] += C.c[batch.first + k]
    forward_section(C.solving, worker, section)


cdef void fit_backward(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Centre* C = <Centre*>arguments
    cdef Py_ssize_t i, k
    cdef index_t b
    backward_section(C.solving, worker, section)
    for i in range(section.first, section.end):
        C.y[i] = C.solving.solution[i]
    for b in range(section.first_batch, section.end_batch):
        for k in range(C.S.batch[b].count if C.S.batch[b].length == IN_BORDER else 0):
            C.y[border_rows(C, &C.S.batch[b])[k]] = 0


cdef void survey_batch(const Surveying* X, Worker* worker, index_t b) noexcept nogil:
    cdef const Centre* C = X.C
    cdef const Batch* batch = &C.S.batch[b]
    cdef double[BATCH] lower, upper, image
    cdef double x, z, root, bound
    cdef Py_ssize_t j, k
    read_box(C, b, lower, upper)
    transposed_batch(C, batch, C.y, worker.v, image)
    for k in range(batch.count):
        j = batch.first + k
        x, root, C.dx[j] = C.x[j], C.root[j], C.c[j] - image[k]
        z, bound = C.dx[j] * root, lower[k] if C.dx[j] > 0 else upper[k]
        worker.totals[X_SUM] += fabs(x) / root
        worker.totals[COST_SQUARES] += (C.c[j] * root) ** 2
        worker.totals[X_ERROR_SQUARES] += (larger(larger(lower[k] - x, x - upper[k]), 0) / root) ** 2
        if fabs(bound) < INFINITY:
            worker.totals[PRODUCT_SUM] += clip((x - bound if z > 0 else bound - x) / root, 0, X.farthest) * fabs(z)
        elif batch.kind & (HAS_LOWER | HAS_UPPER):
            worker.totals[Z_ERROR_SQUARES] += z * z


cdef void survey_section(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The reduced costs are left in dx."""
    cdef const Surveying* X = <Surveying*>arguments
    cdef index_t b
    subtract_links(X.C, section, X.C.y, worker.v)
    for b in range(section.first_batch, section.end_batch):
        survey_batch(X, worker, b)


cdef void list_bounds(void* arguments, Worker* _worker, const Section* section) noexcept nogil:
    cdef const Listing* X = <Listing*>arguments
    cdef const Centre* C = X.C
    cdef Py_ssize_t b, j, k, side
    for b in range(section.first_batch, section.end_batch):
        for side in range(count_sides(&C.S.batch[b])):
            for k in range(C.S.batch[b].count):
                j = C.first_pair[b] + side * C.S.batch[b].count + k
                X.sizes[j] = fabs(C.pairs.bound[j]) / C.root[C.S.batch[b].first + k]
