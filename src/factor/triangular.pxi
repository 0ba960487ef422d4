# Solves with the factor. Needs structure.pxi.
#
# Each thread works in a vector of its own, of which it uses its section and the top.

cdef extern from "factor/dense.h" nogil:
    void clp_four_dots(Py_ssize_t size, const double** columns, const double* v, double* out)

# The threads share a panel of the top from this many entries, which take about twice as long as joining them.
cdef int64_t LEAST_SHARED_PANEL = 20000

ctypedef struct Solving:
    const Layout* L
    const Structure* S
    const double* inverse_pivots
    Py_ssize_t m, stride
    double* vectors  # `stride` apart: the vector, then room for TILE sums, then for a panel's rows
    const double* right_side
    double* out
    const Panel* shared


cdef inline void four_columns(const Solving* X, const Panel* panel, Py_ssize_t first, Py_ssize_t row,
                              const double** columns) noexcept nogil:
    """Past the panel's end its last column stands in, so that no loop is needed for what is left over."""
    cdef Py_ssize_t c
    for c in range(4):
        columns[c] = X.S.values + panel.values_at + min(first + c, panel.width - 1) * panel.height + row


cdef void forward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, double* v,
                       double* sums) noexcept nogil:
    """v[rows[low:high]] -= panel[low:high] @ v[its columns]"""
    cdef const int32_t* rows = X.L.rows + panel.rows_at + low
    cdef const double* column[4]
    cdef const double* x = v + panel.first
    cdef double x0, x1, x2, x3
    cdef Py_ssize_t r, c = 0, width = panel.width, size = high - low
    while c < width:
        four_columns(X, panel, c, low, column)
        x0, x1 = x[c], x[c + 1] if c + 1 < width else 0
        x2, x3 = x[c + 2] if c + 2 < width else 0, x[c + 3] if c + 3 < width else 0
        if c == 0:
            for r in range(size):
                sums[r] = (column[0][r] * x0 + column[1][r] * x1) + (column[2][r] * x2 + column[3][r] * x3)
        else:
            for r in range(size):
                sums[r] += (column[0][r] * x0 + column[1][r] * x1) + (column[2][r] * x2 + column[3][r] * x3)
        c += 4
    for r in range(size):
        v[rows[r]] -= sums[r]


cdef void backward_rows(const Solving* X, const Panel* panel, Py_ssize_t low, Py_ssize_t high, const double* v,
                        double* sums) noexcept nogil:
    """sums = panel[low:high].T @ v[rows[low:high]]"""
    cdef const int32_t* rows = X.L.rows + panel.rows_at + low
    cdef const double* column[4]
    cdef double* gathered = sums + TILE
    cdef Py_ssize_t r, c = 0
    for r in range(high - low):
        gathered[r] = v[rows[r]]
    while c < panel.width:
        four_columns(X, panel, c, low, column)
        clp_four_dots(high - low, column, gathered, sums + c)
        c += 4


cdef inline void forward_triangle(const Solving* X, const Panel* panel, double* x) noexcept nogil:
    cdef const double* column = X.S.values + panel.values_at
    cdef double factor
    cdef Py_ssize_t c, r
    for c in range(panel.own - 1):
        factor = x[c]
        for r in range(c + 1, panel.own):
            x[r] -= column[r] * factor
        column += panel.height


cdef inline void backward_triangle(const Solving* X, const Panel* panel, const double* sums, double* x) noexcept nogil:
    """By rows, since each of the dot products by columns would wait for the one before."""
    cdef const double* values = X.S.values + panel.values_at
    cdef double factor
    cdef Py_ssize_t c, r
    for c in range(panel.width):
        x[c] = x[c] * X.inverse_pivots[panel.first + c] - sums[c]
    for r in range(panel.own - 1, 0, -1):
        factor = x[r]
        for c in range(r):
            x[c] -= values[c * panel.height + r] * factor


cdef inline Py_ssize_t row_of_part(const Solving* X, int part) noexcept nogil:
    return X.shared.own + <int64_t>(X.shared.height - X.shared.own) * part // X.L.parts


cdef void forward_rows_job(void* arguments, int part) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    forward_rows(X, X.shared, row_of_part(X, part), row_of_part(X, part + 1), X.vectors,
                 X.vectors + part * X.stride + X.L.size)


cdef void backward_rows_job(void* arguments, int part) noexcept nogil:
    cdef const Solving* X = <Solving*>arguments
    backward_rows(X, X.shared, row_of_part(X, part), row_of_part(X, part + 1), X.vectors,
                  X.vectors + part * X.stride + X.L.size)


cdef inline bint is_shared(const Solving* X, int part, const Panel* panel) noexcept nogil:
    return part == X.L.parts and <int64_t>panel.width * (panel.height - panel.own) >= LEAST_SHARED_PANEL


cdef void forward_section(Solving X, int part, double* v) noexcept nogil:
    cdef const Section* section = &X.L.section[part]
    cdef const int32_t* start = X.S.start
    cdef const int32_t* row = X.S.row
    cdef const double* value = X.S.value
    cdef double x
    cdef Py_ssize_t j, q
    for j in range(section.first, section.thin_end):
        x = v[j]
        for q in range(start[j], start[j + 1]):
            v[row[q]] -= value[q] * x
    for j in range(section.first_panel, section.end_panel):
        X.shared = &X.L.panel[j]
        forward_triangle(&X, X.shared, v + X.shared.first)
        if is_shared(&X, part, X.shared):
            run_job(X.L.pool, X.L.parts, forward_rows_job, &X)
        else:
            forward_rows(&X, X.shared, X.shared.own, X.shared.height, v, v + X.L.size)


cdef void backward_section(Solving X, int part, double* v) noexcept nogil:
    cdef const Section* section = &X.L.section[part]
    cdef const int32_t* start = X.S.start
    cdef const int32_t* order = X.L.order
    cdef double* sums = v + X.L.size
    cdef Py_ssize_t j, c, other
    for j in range(section.end_panel - 1, section.first_panel - 1, -1):
        X.shared = &X.L.panel[j]
        if is_shared(&X, part, X.shared):
            run_job(X.L.pool, X.L.parts, backward_rows_job, &X)
            for other in range(1, X.L.parts):
                for c in range(X.shared.width):
                    sums[c] += sums[other * X.stride + c]
        else:
            backward_rows(&X, X.shared, X.shared.own, X.shared.height, v, sums)
        backward_triangle(&X, X.shared, sums, v + X.shared.first)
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
