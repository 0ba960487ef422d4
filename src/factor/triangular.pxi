# Solves with the factor.
#
# Each thread works in a vector of its own, of which it uses its section and the top.

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from common.indices cimport index_t, offset_t
from common.sparse cimport sparse_dot
from common.threads cimport run_job
from factor.jobs cimport Solving
from factor.layout cimport TILE, Layout, Panel, Section

cdef extern from "factor/dense.h" nogil:
    void clp_four_dots(Py_ssize_t size, const double** columns, Py_ssize_t ahead, const double* v, double* out)
    void clp_subtract_four(Py_ssize_t size, const double** columns, Py_ssize_t ahead, const double* x, double* v)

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


cdef void forward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, double* v,
                       double* work) noexcept nogil:
    """Eliminate with a panel's rows from `low` to `high`. They hold either all of its own rows or none."""
    cdef const index_t* rows = X.L.rows + panel.rows_at
    cdef const double* column[4]
    cdef double[4] x
    cdef Py_ssize_t k, r, end, first = low, c = 0, own = 0 if low else panel.own
    cdef double* solved = work if own else v + panel.first
    for r in range(own):
        work[r] = v[panel.first + r]
    for r in range(low + own, high):
        work[r] = 0
    while c < panel.width:
        end = min(c + 4, <Py_ssize_t>panel.width)
        if own:
            four_columns(X, panel, c, 0, column)
            for k in range(c, end - 1):
                for r in range(k + 1, end):
                    work[r] -= column[k - c][r] * work[k]
            first = end
        for k in range(4):
            x[k] = solved[c + k] if c + k < end else 0
        four_columns(X, panel, c, first, column)
        clp_subtract_four(high - first, column, fetch_distance(panel), x, work + first)
        c += 4
    for r in range(own):
        v[panel.first + r] = work[r]
    for r in range(low + own, high):
        v[rows[r]] += work[r]


cdef void backward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, const double* v,
                        double* work, double* out) noexcept nogil:
    """out -= panel[low:high].T @ v[rows[low:high]], where the values of its own rows are those of `out`."""
    cdef const index_t* rows = X.L.rows + panel.rows_at
    cdef const double* column[4]
    cdef double[4] sums
    cdef Py_ssize_t k, r, end, first, c = (panel.width - 1) // 4 * 4, own = 0 if low else panel.own
    for r in range(low + own, high):
        work[r] = v[rows[r]]
    while c >= 0:
        end = min(c + 4, <Py_ssize_t>panel.width)
        first = end if own else low
        four_columns(X, panel, c, first, column)
        clp_four_dots(high - first, column, -fetch_distance(panel), work + first, sums)
        for k in range(end - 1, c - 1, -1):
            out[k] -= sums[k - c]
            if own:
                for r in range(k + 1, end):
                    out[k] -= column[k - c][r - first] * work[r]
                work[k] = out[k]
        c -= 4


cdef inline Py_ssize_t row_of_part(const Solving* X, int part) noexcept nogil:
    return X.shared.own + <int64_t>(X.shared.height - X.shared.own) * part // X.L.parts


cdef void forward_rows_job(void* arguments, int part) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    forward_rows(X, X.shared, row_of_part(X, part), row_of_part(X, part + 1), X.vectors,
                 X.vectors + part * X.stride + X.L.size)


cdef void backward_rows_job(void* arguments, int part) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    cdef double* sums = X.vectors + part * X.stride + X.L.size
    memset(sums, 0, TILE * sizeof(double))
    backward_rows(X, X.shared, row_of_part(X, part), row_of_part(X, part + 1), X.vectors, sums + TILE, sums)


cdef inline bint is_shared(const Solving* X, int part, const Panel* panel) noexcept nogil:
    return part == X.L.parts and <int64_t>panel.width * (panel.height - panel.own) >= LEAST_SHARED_PANEL


cdef void forward_section(Solving X, int part, double* v) noexcept nogil:
    cdef const Section* section = &X.L.section[part]
    cdef const offset_t* start = X.S.start
    cdef const index_t* row = X.S.row
    cdef const double* value = X.S.value
    cdef double x
    cdef Py_ssize_t j, q
    for j in range(section.first, section.thin_end):
        x = v[j]
        for q in range(start[j], start[j + 1]):
            v[row[q]] -= value[q] * x
    for j in range(section.first_panel, section.end_panel):
        X.shared = &X.L.panel[j]
        if is_shared(&X, part, X.shared):
            forward_rows(&X, X.shared, 0, X.shared.own, v, v + X.L.size)
            run_job(X.L.pool, X.L.parts, forward_rows_job, &X)
        else:
            forward_rows(&X, X.shared, 0, X.shared.height, v, v + X.L.size)


cdef void backward_section(Solving X, int part, double* v) noexcept nogil:
    cdef const Section* section = &X.L.section[part]
    cdef const offset_t* start = X.S.start
    cdef const index_t* order = X.L.order
    cdef double* x
    cdef Py_ssize_t j, c, other, height
    for j in range(section.end_panel - 1, section.first_panel - 1, -1):
        X.shared, x, height = &X.L.panel[j], v + X.L.panel[j].first, X.L.panel[j].height
        for c in range(X.shared.width):
            x[c] *= X.inverse_pivots[X.shared.first + c]
        if is_shared(&X, part, X.shared):
            run_job(X.L.pool, X.L.parts, backward_rows_job, &X)
            for other in range(X.L.parts):
                for c in range(X.shared.width):
                    x[c] += v[other * X.stride + X.L.size + c]
            height = X.shared.own
        backward_rows(&X, X.shared, 0, height, v, v + X.L.size, x)
    for j in range(section.thin_end - 1, section.first - 1, -1):
        v[j] = v[j] * X.inverse_pivots[j] - sparse_dot(X.S.row, X.S.value, start[j], start[j + 1], v)
    for j in range(section.first, section.end):
        if order[j] < X.m:
            X.out[order[j]] = v[j]


cdef inline double right_side_at(const Solving* X, Py_ssize_t j) noexcept nogil:
    """The border's is zero."""
    return X.right_side[X.L.order[j]] if X.L.order[j] < X.m else 0


cdef void forward_job(void* arguments, int part) noexcept nogil:
    cdef Solving X = (<Solving*>arguments)[0]
    cdef double* v = X.vectors + part * X.stride
    cdef Py_ssize_t j, top = X.L.section[X.L.parts].first
    for j in range(X.L.section[part].first, X.L.section[part].end):
        v[j] = right_side_at(&X, j)
    memset(v + top, 0, (X.L.size - top) * sizeof(double))
    forward_section(X, part, v)


cdef void backward_job(void* arguments, int part) noexcept nogil:
    cdef Solving X = (<Solving*>arguments)[0]
    cdef double* v = X.vectors + part * X.stride
    cdef Py_ssize_t top = X.L.section[X.L.parts].first
    if part:
        memcpy(v + top, X.vectors + top, (X.L.size - top) * sizeof(double))
    backward_section(X, part, v)


cdef void solve_factored(Solving X) noexcept nogil:
    cdef const Layout* L = X.L
    cdef Py_ssize_t j, part
    run_job(L.pool, L.parts, forward_job, &X)
    for j in range(L.section[L.parts].first, L.size):
        X.vectors[j] += right_side_at(&X, j)
        for part in range(1, L.parts):
            X.vectors[j] += X.vectors[part * X.stride + j]
    forward_section(X, L.parts, X.vectors)
    backward_section(X, L.parts, X.vectors)
    run_job(L.pool, L.parts, backward_job, &X)
