# Left-looking supernodal L D L.T of  [[A W A.T + diag(extra), B], [B.T, -1 / W_B]],  assembled panel by panel.
# B is the border of long columns. The matrix is quasi-definite, so any order will do. Needs supernodes.pxi.

from libc.string cimport memcmp
from scipy.linalg.cython_blas cimport dgemm

cdef enum:
    # Below this many multiplications a call to BLAS costs more than a plain loop.
    LEAST_PRODUCT = 400
    # A panel is finished in strips of this width: by BLAS between strips, by plain loops inside one.
    STRIP = 8

# The entries of A, with rows numbered in elimination order and sorted within each column.
ctypedef struct Entries:
    int32_t* row
    double* value
    # By rows: each entry's column, and its place in the two arrays above.
    int32_t* row_start
    int32_t* column
    int32_t* place
    const int32_t* start     # of each column
    const int32_t* border    # each column's row in the border, or NONE
    const int32_t* bordered  # each row's column if it is in the border, or NONE

ctypedef struct Numbers:
    const double* weights
    const double* diagonal  # added to each diagonal entry; in exact arithmetic no pivot is nearer to zero
    double* values
    double* pivots

ctypedef struct Scratch:
    int32_t* local   # each row's place in the current panel
    double* scaled   # TILE × TILE
    double* product  # TILE × TILE


cdef inline void subtract_product(int rows, int columns, int depth, const double* left, int left_height,
                                  const double* right, double keep, double* out, int out_height) noexcept nogil:
    """out = keep * out - left @ right.T, all stored by columns."""
    cdef double minus_one = -1
    dgemm("N", "T", &rows, &columns, &depth, &minus_one, <double*>left, &left_height, <double*>right, &columns,
          &keep, out, &out_height)


cdef void assemble(const Entries* A, const Numbers* N, const Panel* panel, const int32_t* local, int32_t first,
                   int32_t end) noexcept nogil:
    """Write the matrix's own entries into the panel's columns from `first` to `end`."""
    cdef int32_t c, i, j, k, q
    cdef double factor
    cdef double* out
    for c in range(first, end):
        i, out = panel.first + c, N.values + panel.values_at + <int64_t>c * panel.height
        memset(out, 0, panel.height * sizeof(double))
        out[c] = N.diagonal[i]
        j = A.bordered[i]
        if j != NONE:
            for q in range(A.start[j], A.start[j + 1]):
                if A.row[q] > i:
                    out[local[A.row[q]]] = A.value[q]
        for k in range(A.row_start[i], A.row_start[i + 1]):
            j = A.column[k]
            if A.border[j] != NONE:
                if A.border[j] > i:
                    out[local[A.border[j]]] = A.value[A.place[k]]
                continue
            factor = N.weights[j] * A.value[A.place[k]]
            for q in range(A.place[k], A.start[j + 1]):
                out[local[A.row[q]]] += factor * A.value[q]


cdef inline int32_t first_at_least(const int32_t* rows, int32_t first, int32_t end, int32_t row) noexcept nogil:
    cdef int32_t middle
    while first < end:
        middle = first + (end - first) // 2
        if rows[middle] < row:
            first = middle + 1
        else:
            end = middle
    return first


cdef void apply_update(const Layout* L, const Numbers* N, const Panel* panel, Update update, const Scratch* S,
                       int32_t low, int32_t high) noexcept nogil:
    """Subtract an earlier panel's share from this one's rows between the places `low` and `high`."""
    cdef const Panel* source = &L.panel[update.source]
    cdef const int32_t* rows = L.rows + source.rows_at
    cdef const double* values = N.values + source.values_at
    cdef const double* pivots = N.pivots + source.first
    cdef double* target = N.values + panel.values_at
    cdef double* out
    cdef double factor
    cdef int64_t height = source.height
    cdef int32_t c, r, k, size, columns = 1, first = update.offset, end = source.height, top = update.offset
    while top + columns < end and rows[top + columns] < panel.first + panel.width:
        columns += 1
    if high < panel.height:
        end = first_at_least(rows, first, end, L.rows[panel.rows_at + high])
    if low > 0:
        first = first_at_least(rows, first, end, L.rows[panel.rows_at + low])

    if source.width == 1 or <int64_t>source.width * columns * (end - first) < LEAST_PRODUCT:
        for c in range(top, top + columns):
            out = target + <int64_t>(rows[c] - panel.first) * panel.height
            for k in range(source.width):
                factor = values[k * height + c] * pivots[k]
                for r in range(max(first, c), end):
                    out[S.local[rows[r]]] -= factor * values[k * height + r]
        return

    for k in range(source.width):
        for c in range(columns):
            S.scaled[k * columns + c] = values[k * height + top + c] * pivots[k]
    cdef int32_t[TILE] places
    while first < end:
        size = min(<int32_t>TILE, end - first)
        for r in range(size):
            places[r] = S.local[rows[first + r]]
        if places[size - 1] - places[0] == size - 1 and rows[top + columns - 1] - rows[top] == columns - 1:
            out = target + <int64_t>(rows[top] - panel.first) * panel.height + places[0]
            subtract_product(size, columns, source.width, values + first, height, S.scaled, 1, out, panel.height)
        else:
            subtract_product(size, columns, source.width, values + first, height, S.scaled, 0, S.product, size)
            for c in range(columns):
                out = target + <int64_t>(rows[top + c] - panel.first) * panel.height
                for r in range(size):
                    out[places[r]] += S.product[c * size + r]
        first += size


cdef void apply_updates(const Layout* L, const Numbers* N, int32_t s, const Scratch* S, int32_t low,
                        int32_t high) noexcept nogil:
    cdef int64_t k
    for k in range(L.updates_at[s], L.updates_at[s + 1]):
        apply_update(L, N, &L.panel[s], L.updates[k], S, low, high)


cdef inline double guarded(double pivot, double floor) noexcept nogil:
    """A pivot that rounding has pushed under its floor, as in a dependent row, is put safely above it."""
    if pivot / floor >= 0.5:
        return pivot
    return copysign(larger(fabs(floor), 4 * fabs(pivot)), floor)


cdef void finish_rows(const Numbers* N, const Panel* panel, const Scratch* S, int32_t low, int32_t high) noexcept nogil:
    """Eliminate within a panel: its pivots if `low` is 0, else only the rows from `low` to `high` below them."""
    cdef double* values = N.values + panel.values_at
    cdef double* pivots = N.pivots + panel.first
    cdef double* out
    cdef const double* done
    cdef double factor
    cdef int64_t height = panel.height
    cdef int32_t strip = 0, size, c, k, r, first
    while strip < panel.width:
        size = min(<int32_t>STRIP, panel.width - strip)
        for k in range(strip):
            for c in range(size):
                S.scaled[k * size + c] = values[k * height + strip + c] * pivots[k]
        first = max(low, strip)
        while strip and first < high:
            r = min(<int32_t>(TILE * TILE // STRIP), high - first)
            out = values + strip * height + first
            subtract_product(r, size, strip, values + first, height, S.scaled, 1, out, height)
            first += r
        for c in range(strip, strip + size):
            out = values + c * height
            for k in range(strip, c):
                done = values + k * height
                factor = done[c] * pivots[k]
                for r in range(max(low, c), high):
                    out[r] -= factor * done[r]
            if low == 0:
                pivots[c] = guarded(out[c], N.diagonal[panel.first + c])
            factor = 1 / pivots[c]
            for r in range(max(low, c + 1), high):
                out[r] *= factor
        strip += size


cdef inline void locate_rows(const Layout* L, const Panel* panel, int32_t* local) noexcept nogil:
    cdef int32_t r
    for r in range(panel.height):
        local[L.rows[panel.rows_at + r]] = r


cdef void factor_panel(const Layout* L, const Entries* A, const Numbers* N, int32_t s, const Scratch* S) noexcept nogil:
    cdef const Panel* panel = &L.panel[s]
    locate_rows(L, panel, S.local)
    assemble(A, N, panel, S.local, 0, panel.width)
    apply_updates(L, N, s, S, 0, panel.height)
    finish_rows(N, panel, S, 0, panel.height)


ctypedef struct Factoring:
    const Layout* L
    const Entries* A
    const Numbers* N
    const Scratch* scratch  # for each thread
    int32_t* reached        # each thread's next panel
    Deadline* deadline
    int32_t shared          # the panel that all threads are working on


cdef void subtrees_job(void* arguments, int part) noexcept nogil:
    """Factor a thread's own panels, pausing when it is time to look at the clock."""
    cdef Factoring* F = <Factoring*>arguments
    cdef int32_t s = F.reached[part]
    while s < F.L.share[part + 1]:
        factor_panel(F.L, F.A, F.N, s, &F.scratch[part])
        s += 1
        if (s % 1024 == 0 or F.L.panel[s - 1].height > TILE) and clp_seconds() > F.deadline.next_signal_check:
            break
    F.reached[part] = s


cdef void assemble_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef int32_t* local = F.scratch[part].local
    locate_rows(F.L, panel, local)
    assemble(F.A, F.N, panel, local, panel.width * part // F.L.parts, panel.width * (part + 1) // F.L.parts)


cdef void update_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef int64_t height = F.L.panel[F.shared].height
    apply_updates(F.L, F.N, F.shared, &F.scratch[part], height * part // F.L.parts, height * (part + 1) // F.L.parts)


cdef void finish_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef int64_t width = panel.width, below = panel.height - width, parts = F.L.parts
    finish_rows(F.N, panel, &F.scratch[part], width + below * part // parts, width + below * (part + 1) // parts)


cdef int factor_all(Factoring F) except -1 nogil:
    """The threads take subtrees first, and then share each tall panel of the top. Returns 0 if time ran out."""
    cdef const Layout* L = F.L
    cdef int32_t s
    memcpy(F.reached, L.share, L.parts * sizeof(int32_t))
    while memcmp(F.reached, L.share + 1, L.parts * sizeof(int32_t)):
        run_job(L.pool, L.parts, subtrees_job, &F)
        if expired(F.deadline):
            return 0
    for s in range(L.share[L.parts], L.panels):
        if L.panel[s].height <= TILE:
            factor_panel(L, F.A, F.N, s, F.scratch)
            continue
        F.shared = s
        run_job(L.pool, L.parts, assemble_job, &F)
        run_job(L.pool, L.parts, update_job, &F)
        finish_rows(F.N, &L.panel[s], F.scratch, 0, L.panel[s].width)
        run_job(L.pool, L.parts, finish_job, &F)
        if expired(F.deadline):
            return 0
    return 1
