# Products with a batch of columns, and with a section's links.

from libc.math cimport INFINITY

from centre.state cimport HAS_LOWER, HAS_UPPER, Centre, side_of
from common.indices cimport index_t
from common.sparse cimport column_add, column_dot
from factor.layout cimport Section
from factor.structure cimport IN_BORDER, MIXED, Batch


cdef inline void gather_short(int length, Py_ssize_t count, const index_t* row, const double* value, const double* y,
                              double* out) noexcept nogil:
    cdef double total
    cdef Py_ssize_t k, t
    for k in range(count):
        total = value[k * length] * y[row[k * length]] if length else 0
        for t in range(1, length):
            total += value[k * length + t] * y[row[k * length + t]]
        out[k] = total


cdef void gather(const Centre* C, const Batch* batch, const double* y, double* out) noexcept nogil:
    """out = A[:, batch].T @ y, which is 0 for long columns."""
    cdef const index_t* row = C.A.row + C.A.start[batch.first]
    cdef const double* value = C.A.value + C.A.start[batch.first]
    cdef Py_ssize_t k
    if batch.length == 1:
        gather_short(1, batch.count, row, value, y, out)
    elif batch.length == 2:
        gather_short(2, batch.count, row, value, y, out)
    elif batch.length == 3:
        gather_short(3, batch.count, row, value, y, out)
    elif batch.length == 4:
        gather_short(4, batch.count, row, value, y, out)
    else:
        for k in range(batch.count):
            out[k] = column_dot(&C.A, batch.first + k, y)


cdef inline void scatter_short(int length, Py_ssize_t count, const index_t* row, const double* value, const double* x,
                               double* out) noexcept nogil:
    cdef double factor
    cdef Py_ssize_t k, t
    for k in range(count):
        factor = x[k]
        for t in range(length):
            out[row[k * length + t]] -= value[k * length + t] * factor


cdef void scatter(const Centre* C, const Batch* batch, const double* x, double* out) noexcept nogil:
    """out -= A[:, batch] @ x"""
    cdef const index_t* row = C.A.row + C.A.start[batch.first]
    cdef const double* value = C.A.value + C.A.start[batch.first]
    cdef Py_ssize_t k
    if batch.length == 1:
        scatter_short(1, batch.count, row, value, x, out)
    elif batch.length == 2:
        scatter_short(2, batch.count, row, value, x, out)
    elif batch.length == 3:
        scatter_short(3, batch.count, row, value, x, out)
    elif batch.length == 4:
        scatter_short(4, batch.count, row, value, x, out)
    elif batch.length == MIXED:
        for k in range(batch.count):
            column_add(&C.A, batch.first + k, -x[k], out)


cdef inline index_t end_of_links(const Centre* C, const Section* section) noexcept nogil:
    """Where a loop over a section's rows can end, if it looks for links."""
    return section.end if C.S.link_start[section.end] > C.S.link_start[section.first] else section.first


cdef void subtract_links(const Centre* C, const Section* section, const double* t, double* out) noexcept nogil:
    """out -= [[0, B], [B.T, 0]] @ t, for the entries of the long columns B that a section keeps."""
    cdef const index_t* row = C.S.row
    cdef const double* value = C.S.value
    cdef double own, total
    cdef Py_ssize_t i, k
    for i in range(section.first, end_of_links(C, section)):
        own, total = t[i], 0
        for k in range(C.S.link_start[i], C.S.link_start[i + 1]):
            total += value[k] * t[row[k]]
            out[row[k]] -= value[k] * own
        out[i] -= total


cdef inline const index_t* border_rows(const Centre* C, const Batch* batch) noexcept nogil:
    return C.S.border_row + batch.slot


cdef void transposed_batch(const Centre* C, const Batch* batch, const double* y, const double* minus_links,
                           double* out) noexcept nogil:
    """out = A[:, batch].T @ y, where `subtract_links` has left the long columns' in `minus_links`."""
    cdef Py_ssize_t k
    gather(C, batch, y, out)
    for k in range(batch.count if batch.length == IN_BORDER else 0):
        out[k] = -minus_links[border_rows(C, batch)[k]]


cdef void solved_move(const Centre* C, const Batch* batch, double* move) noexcept nogil:
    """D @ A[:, batch].T times the latest solution, which has the long columns' own."""
    cdef Py_ssize_t k
    gather(C, batch, C.solving.solution, move)
    for k in range(batch.count):
        move[k] *= C.lengths[batch.first + k]
    for k in range(batch.count if batch.length == IN_BORDER else 0):
        move[k] = C.solving.solution[border_rows(C, batch)[k]]


cdef void spread_border(const Centre* C, const Section* section, const double* x, double* out) noexcept nogil:
    """Put the values of a section's long columns in their rows of `out`."""
    cdef const Batch* batch
    cdef Py_ssize_t b, k
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        for k in range(batch.count if batch.length == IN_BORDER else 0):
            out[border_rows(C, batch)[k]] = x[batch.first + k]


cdef void read_box(const Centre* C, index_t b, double* lower, double* upper) noexcept nogil:
    cdef const Batch* batch = &C.S.batch[b]
    cdef const double* first = side_of(C, b, 0).bound
    cdef const double* last = side_of(C, b, batch.kind & HAS_LOWER).bound
    cdef Py_ssize_t k
    for k in range(batch.count):
        lower[k] = first[k] if batch.kind & HAS_LOWER else -INFINITY
    for k in range(batch.count):
        upper[k] = last[k] if batch.kind & HAS_UPPER else INFINITY
