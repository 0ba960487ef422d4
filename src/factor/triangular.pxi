# Solves with the factor. Needs supernodes.pxi.
#
# Most columns of a sparse factor are short, and loops over them are lost to mispredicted branches. Their entries are
# therefore copied into one flat list, and a solve alternates between runs of that list and the large panels.
# Each thread has its own copy of the top rows, `spare` places further on in the vector for each thread before it.

cdef enum:
    # Panels with at most this many rows are listed flat.
    FLAT_HEIGHT = 16

ctypedef struct Link:
    int32_t row, column
    double value

# The links up to `links_end`, then the panel, if there is one.
ctypedef struct Stage:
    int64_t links_end
    int32_t panel

ctypedef struct Schedule:
    Link* links
    Stage* stages      # stage 0 is empty
    int32_t* share     # the stages after share[p] up to share[p + 1] belong to thread p; the top comes last
    int32_t top, spare  # the first of the top rows, and their number
    const double* values
    double* inverse_pivots
    double* vector
    double* gathered   # `tallest` numbers for each thread
    Py_ssize_t tallest


cdef inline int32_t own_row(const Schedule* T, int32_t row, int32_t shift) noexcept nogil:
    return row + shift if row >= T.top else row


cdef inline int32_t shift_of(const Layout* L, const Schedule* T, int part) noexcept nogil:
    return part * T.spare if part < L.parts else 0


cdef void write_schedule(const Layout* L, Schedule* T) noexcept nogil:
    """List the stages, and copy the short columns' entries."""
    cdef const Panel* panel
    cdef int64_t links = 0
    cdef int32_t s, c, r, row, stages = 0
    cdef int part
    T.stages[0], T.share[0] = Stage(0, NONE), 0
    for part in range(L.parts + 1):
        for s in range(L.share[part], L.share[part + 1]):
            panel = &L.panel[s]
            if panel.height > FLAT_HEIGHT:
                stages += 1
                T.stages[stages] = Stage(links, s)
                continue
            for c in range(panel.width):
                for r in range(c + 1, panel.height):
                    row = own_row(T, L.rows[panel.rows_at + r], shift_of(L, T, part))
                    T.links[links] = Link(row, panel.first + c, T.values[panel.values_at + c * panel.height + r])
                    links += 1
        stages += 1
        T.stages[stages], T.share[part + 1] = Stage(links, NONE), stages


cdef inline void subtract_columns(Py_ssize_t size, const double* values, Py_ssize_t height, const double* x,
                                  double* out) noexcept nogil:
    """out -= four columns @ x"""
    cdef double x0 = x[0], x1 = x[1], x2 = x[2], x3 = x[3]
    cdef Py_ssize_t r
    for r in range(size):
        out[r] -= (values[r] * x0 + values[height + r] * x1) + (
            values[2 * height + r] * x2 + values[3 * height + r] * x3)


cdef void forward_panel(const Layout* L, const Schedule* T, const Panel* panel, int32_t shift,
                        double* v) noexcept nogil:
    cdef const int32_t* rows = L.rows + panel.rows_at
    cdef const double* values = T.values + panel.values_at
    cdef Py_ssize_t k, r, c = 0, width = panel.width, height = panel.height
    cdef double x = T.vector[panel.first]
    if width == 1:
        for r in range(1, height):
            T.vector[own_row(T, rows[r], shift)] -= values[r] * x
        return
    memcpy(v, T.vector + panel.first, width * sizeof(double))
    memset(v + width, 0, (height - width) * sizeof(double))
    while c + 4 <= width:
        for k in range(c, c + 3):
            for r in range(k + 1, c + 4):
                v[r] -= values[k * height + r] * v[k]
        subtract_columns(height - c - 4, values + c * height + c + 4, height, v + c, v + c + 4)
        c += 4
    for k in range(c, width):
        x = v[k]
        for r in range(k + 1, height):
            v[r] -= values[k * height + r] * x
    memcpy(T.vector + panel.first, v, width * sizeof(double))
    for r in range(width, height):
        T.vector[own_row(T, rows[r], shift)] += v[r]


cdef void backward_panel(const Layout* L, const Schedule* T, const Panel* panel, int32_t shift,
                         double* v) noexcept nogil:
    cdef const int32_t* rows = L.rows + panel.rows_at
    cdef const double* values = T.values + panel.values_at
    cdef Py_ssize_t k, r, c = panel.width, height = panel.height
    cdef double[4] sums
    if c == 1:
        sums[0] = sums[1] = 0
        for r in range(1, height - 1, 2):
            sums[0] += values[r] * T.vector[own_row(T, rows[r], shift)]
            sums[1] += values[r + 1] * T.vector[own_row(T, rows[r + 1], shift)]
        if height % 2 == 0:
            sums[0] += values[height - 1] * T.vector[own_row(T, rows[height - 1], shift)]
        T.vector[panel.first] -= sums[0] + sums[1]
        return
    for r in range(panel.width, height):
        v[r] = T.vector[own_row(T, rows[r], shift)]
    while c >= 4:
        c -= 4
        clp_four_dots(height - c - 4, values + c * height + c + 4, height, v + c + 4, sums)
        for k in range(c + 3, c - 1, -1):
            v[k] = T.vector[panel.first + k] - sums[k - c]
            for r in range(k + 1, c + 4):
                v[k] -= values[k * height + r] * v[r]
    for k in range(c - 1, -1, -1):
        v[k] = T.vector[panel.first + k] - dot(height - k - 1, values + k * height + k + 1, v + k + 1)
    for k in range(panel.width):
        T.vector[panel.first + k] = v[k]


cdef void forward_part(const Layout* L, const Schedule* T, int part) noexcept nogil:
    cdef double* v = T.vector
    cdef const Link* links = T.links
    cdef int64_t stage, k
    for stage in range(T.share[part] + 1, T.share[part + 1] + 1):
        for k in range(T.stages[stage - 1].links_end, T.stages[stage].links_end):
            v[links[k].row] -= links[k].value * v[links[k].column]
        if T.stages[stage].panel != NONE:
            forward_panel(L, T, &L.panel[T.stages[stage].panel], shift_of(L, T, part), T.gathered + part * T.tallest)


cdef void backward_part(const Layout* L, const Schedule* T, int part) noexcept nogil:
    cdef double* v = T.vector
    cdef const Link* links = T.links
    cdef int64_t stage, k
    for k in range(L.panel[L.share[part]].first, L.panel[L.share[part + 1]].first):
        v[k] *= T.inverse_pivots[k]
    for stage in range(T.share[part + 1], T.share[part], -1):
        if T.stages[stage].panel != NONE:
            backward_panel(L, T, &L.panel[T.stages[stage].panel], shift_of(L, T, part), T.gathered + part * T.tallest)
        for k in range(T.stages[stage].links_end - 1, T.stages[stage - 1].links_end - 1, -1):
            v[links[k].column] -= links[k].value * v[links[k].row]


ctypedef struct Solving:
    const Layout* L
    const Schedule* T
    const int32_t* order
    Py_ssize_t m
    const double* right_side  # the border's is zero


cdef void forward_job(void* arguments, int part) noexcept nogil:
    cdef Solving S = (<Solving*>arguments)[0]
    cdef double* v = S.T.vector
    cdef Py_ssize_t k
    for k in range(S.L.panel[S.L.share[part]].first, S.L.panel[S.L.share[part + 1]].first):
        v[k] = S.right_side[min(S.order[k], S.m - 1)] * (S.order[k] < S.m)  # a branch would be mispredicted
    memset(v + S.T.top + part * S.T.spare, 0, S.T.spare * sizeof(double))
    forward_part(S.L, S.T, part)


cdef void backward_job(void* arguments, int part) noexcept nogil:
    backward_part((<Solving*>arguments).L, (<Solving*>arguments).T, part)


cdef void solve_factored(Solving S) noexcept nogil:
    """Leave the solution in the schedule's vector, in elimination order."""
    cdef const Layout* L = S.L
    cdef const Schedule* T = S.T
    cdef Py_ssize_t k, part
    run_job(L.pool, L.parts, forward_job, &S)
    for k in range(T.top, L.size):
        T.vector[k] += S.right_side[S.order[k]] if S.order[k] < S.m else 0
        for part in range(1, L.parts):
            T.vector[k] += T.vector[k + part * T.spare]
    forward_part(L, T, L.parts)
    backward_part(L, T, L.parts)
    for part in range(1, L.parts):
        memcpy(T.vector + T.top + part * T.spare, T.vector + T.top, T.spare * sizeof(double))
    run_job(L.pool, L.parts, backward_job, &S)
