# Left-looking L D L.T of  [[A W A.T + diag(extra), B], [B.T, -1 / W_B]],  assembled column by column.
# B is the border of long columns. The matrix is quasi-definite, so any order will do.

from libc.math cimport copysign, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from common.arrays cimport larger
from common.deadline cimport expired
from common.indices cimport NONE, index_t, offset_t
from common.platform cimport clp_seconds
from common.threads cimport run_job
from factor.jobs cimport Factoring, Scratch
from factor.layout cimport RUN, TILE, Layout, Panel, Section, locate_rows
from factor.structure cimport Term, Update

cdef extern from "factor/dense.h" nogil:
    const bint CLP_HAS_PRODUCT
    void clp_add_product(int rows, int columns, int depth, const double* left, Py_ssize_t stride, const double* right,
                         double** out, const index_t* place, double* packed)

cdef enum:
    # Below this many multiplications a call to BLAS costs more than a plain loop.
    LEAST_PRODUCT = 400
    # A panel is eliminated in strips of this width: by products between strips, by plain loops inside one.
    STRIP = 8
    # And in bands of this many rows, which stay in the second-level cache meanwhile.
    BAND = 384


cdef void add_product(const Scratch* X, int rows, int columns, int depth, const double* left, const double* right,
                      int height, const double* weights, double** out) noexcept nogil:
    """out[c][X.places[r]] += (left @ diag(weights) @ right.T)[r, c], for two runs of rows of one panel."""
    cdef Py_ssize_t c, k, r
    cdef int size, first = 0
    cdef double one = 1, zero = 0, factor
    cdef double* group
    if CLP_HAS_PRODUCT:
        while first < columns:
            group, size = X.right + first * depth, columns - first
            for k in range(depth):
                for c in range(4):
                    group[4 * k + c] = right[k * height + first + c] * weights[k] if c < size else 0
            first += 4
        clp_add_product(rows, columns, depth, left, height, X.right, out, X.places, X.product)
    elif depth == 1 or <int64_t>rows * columns * depth < LEAST_PRODUCT:
        for c in range(columns):
            for k in range(depth):
                factor = right[k * height + c] * weights[k]
                for r in range(rows):
                    out[c][X.places[r]] += factor * left[k * height + r]
    else:
        for k in range(depth):
            for c in range(columns):
                X.right[k * columns + c] = right[k * height + c] * weights[k]
        while first < rows:
            size = min(<int>TILE, rows - first)
            dgemm("N", "T", &size, &columns, &depth, &one, <double*>left + first, &height, X.right, &columns, &zero,
                  X.product, &size)
            for c in range(columns):
                for r in range(size):
                    out[c][X.places[first + r]] += X.product[c * size + r]
            first += size


cdef inline double set_pivot(const Factoring* F, Py_ssize_t j, double pivot) noexcept nogil:
    """Returns the inverse. A pivot that rounding has pushed under its floor, as in a dependent row, is put above it."""
    cdef double floor = F.diagonal[j]
    if not (pivot >= 0.5 * floor if floor > 0 else pivot <= 0.5 * floor):
        pivot = copysign(larger(fabs(floor), 4 * fabs(pivot)), floor)
    F.S.weights[j], F.inverse_pivots[j] = -pivot, 1 / pivot
    return F.inverse_pivots[j]


cdef inline void factor_column(const Factoring* F, Py_ssize_t j, double* column, const index_t* rows, double* out,
                               Py_ssize_t length) noexcept nogil:
    """Compute a column whose sources are all thin."""
    cdef const index_t* row = F.S.row
    cdef const double* value = F.S.value
    cdef Term term
    cdef double factor
    cdef Py_ssize_t t, q
    for t in range(F.S.terms_of[j].first, F.S.terms_of[j].end):
        term = F.S.terms[t]
        factor = F.S.weights[term.weight] * value[term.lead]
        for q in range(term.first, term.end):
            column[row[q]] += factor * value[q]
    factor, column[j] = set_pivot(F, j, column[j] + F.diagonal[j]), 0
    for q in range(length):
        out[q], column[rows[q]] = column[rows[q]] * factor, 0


cdef void assemble(const Factoring* F, const Panel* panel, const index_t* local, index_t first,
                   index_t end) noexcept nogil:
    """Start a supernode's columns from `first` to `end` with their diagonal and their terms."""
    cdef const index_t* row = F.S.row
    cdef const double* value = F.S.value
    cdef Term term
    cdef double factor
    cdef double* out
    cdef Py_ssize_t c, t, q
    for c in range(first, end):
        out = F.S.values + panel.values_at + c * panel.height
        memset(out, 0, panel.height * sizeof(double))
        out[c] = F.diagonal[panel.first + c]
        for t in range(F.S.terms_of[panel.first + c].first, F.S.terms_of[panel.first + c].end):
            term = F.S.terms[t]
            factor = F.S.weights[term.weight] * value[term.lead]
            for q in range(term.first, term.end):
                out[local[row[q]]] += factor * value[q]


cdef inline index_t first_at_least(const index_t* rows, index_t first, index_t end, index_t row) noexcept nogil:
    cdef index_t middle
    while first < end:
        middle = first + (end - first) // 2
        if rows[middle] < row:
            first = middle + 1
        else:
            end = middle
    return first


cdef void apply_update(const Factoring* F, const Panel* panel, Update update, const Scratch* X, index_t low,
                       index_t high) noexcept nogil:
    """Add the share of a panel and of its attached blocks to the rows between the places `low` and `high`."""
    cdef const Layout* L = F.L
    cdef const Panel* source = &L.panel[update.source]
    cdef const index_t* rows = L.rows + source.rows_at
    cdef const double* values
    cdef double* out[TILE]
    cdef index_t r, columns = 0, first = update.offset, end = source.height, top = update.offset
    while top + columns < end and rows[top + columns] < panel.first + panel.width:
        out[columns] = F.S.values + panel.values_at + <Py_ssize_t>(rows[top + columns] - panel.first) * panel.height
        columns += 1
    if high < panel.height:
        end = first_at_least(rows, first, end, L.rows[panel.rows_at + high])
    if low > 0:
        first = first_at_least(rows, first, end, L.rows[panel.rows_at + low])
    for r in range(first, end):
        X.places[r - first] = X.local[rows[r]]
    while first < end:
        values = F.S.values + source.values_at
        add_product(X, end - first, columns, source.width, values + first, values + top, source.height,
                    F.S.weights + source.weights_at, out)
        if source.attached == NONE:
            break
        source = &L.panel[source.attached]


cdef void apply_updates(const Factoring* F, index_t s, const Scratch* X, index_t low, index_t high) noexcept nogil:
    cdef const Panel* panel = &F.L.panel[s]
    cdef Py_ssize_t k
    if panel.attached != NONE:
        apply_update(F, panel, Update(panel.attached, 0), X, low, high)
    for k in range(F.S.updates_of[s].first, F.S.updates_of[s].end):
        apply_update(F, panel, F.S.updates[k], X, low, high)


cdef void eliminate_band(const Factoring* F, const Panel* panel, const Scratch* X, index_t low,
                         index_t high) noexcept nogil:
    """Eliminate within a supernode: its pivots if `low` is 0, else only the rows from `low` to `high` below them."""
    cdef double* values = F.S.values + panel.values_at
    cdef const double* weights = F.S.weights + panel.first
    cdef double* strip_out[STRIP]
    cdef double* out
    cdef const double* done
    cdef double factor
    cdef Py_ssize_t strip = 0, size, c, k, r, first, height = panel.height
    if panel.width > STRIP:
        for r in range(high - low):
            X.places[r] = r
    while strip < panel.width:
        size, first = min(<Py_ssize_t>STRIP, panel.width - strip), max(low, strip)
        if strip:
            for c in range(size):
                strip_out[c] = values + (strip + c) * height + first
            add_product(X, high - first, size, strip, values + first, values + strip, height, weights, strip_out)
        for c in range(strip, strip + size):
            out = values + c * height
            for k in range(strip, c):
                done = values + k * height
                factor = done[c] * weights[k]
                for r in range(max(low, c), high):
                    out[r] += factor * done[r]
            factor = set_pivot(F, panel.first + c, out[c]) if low == 0 else F.inverse_pivots[panel.first + c]
            for r in range(max(low, c + 1), high):
                out[r] *= factor
        strip += size


cdef inline void eliminate_rows(const Factoring* F, const Panel* panel, const Scratch* X, index_t low,
                                index_t high) noexcept nogil:
    while low < high:
        eliminate_band(F, panel, X, low, min(high, low + <index_t>BAND))
        low += BAND


cdef void factor_panel(const Factoring* F, index_t s, const Scratch* X) noexcept nogil:
    cdef const Panel* panel = &F.L.panel[s]
    cdef Py_ssize_t c
    if panel.own:
        locate_rows(F.L, panel, X.local)
        assemble(F, panel, X.local, 0, panel.width)
        apply_updates(F, s, X, 0, panel.height)
        eliminate_rows(F, panel, X, 0, panel.height)
        return
    for c in range(panel.width):
        factor_column(F, panel.first + c, X.column, F.L.rows + panel.rows_at,
                      F.S.values + panel.values_at + c * panel.height, panel.height)


cdef bint factor_thin(const Factoring* F, const Section* section, Scratch* X) noexcept nogil:
    """Go on with a section's thin columns. Returns False if it paused for a look at the deadline."""
    cdef const offset_t* start = F.S.start
    cdef Py_ssize_t j
    for j in range(X.next_column, section.thin_end):
        factor_column(F, j, X.column, F.S.row + start[j], F.S.value + start[j], start[j + 1] - start[j])
        if j % RUN == RUN - 1 and clp_seconds() > F.deadline.next_signal_check:
            X.next_column = j + 1
            return False
    X.next_column = section.thin_end
    return True


cdef void subtrees_job(void* arguments, int part) noexcept nogil:
    """Factor a thread's own section, pausing when it is time to look at the deadline."""
    cdef Factoring* F = <Factoring*>arguments
    cdef Scratch X = F.scratch[part]
    cdef bint going = factor_thin(F, &F.L.section[part], &X)
    while going and X.next_panel < F.L.section[part].end_panel:
        factor_panel(F, X.next_panel, &X)
        if X.next_panel % 256 == 0 or F.L.panel[X.next_panel].height > TILE:
            going = clp_seconds() <= F.deadline.next_signal_check
        X.next_panel += 1
    F.scratch[part] = X


cdef void assemble_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef index_t* local = F.scratch[part].local
    locate_rows(F.L, panel, local)
    assemble(F, panel, local, panel.width * part // F.L.parts, panel.width * (part + 1) // F.L.parts)


cdef void update_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef int64_t height = F.L.panel[F.shared].height
    apply_updates(F, F.shared, &F.scratch[part], height * part // F.L.parts, height * (part + 1) // F.L.parts)


cdef void eliminate_job(void* arguments, int part) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef int64_t width = panel.width, below = panel.height - width, parts = F.L.parts
    eliminate_rows(F, panel, &F.scratch[part], width + below * part // parts, width + below * (part + 1) // parts)


cdef bint subtrees_done(const Factoring* F) noexcept nogil:
    cdef int part
    for part in range(F.L.parts):
        if (F.scratch[part].next_column < F.L.section[part].thin_end
                or F.scratch[part].next_panel < F.L.section[part].end_panel):
            return False
    return True


cdef int factor_all(Factoring F) except -1 nogil:
    """The threads take subtrees first, and then share each tall supernode of the top. Returns 0 if time ran out."""
    cdef const Layout* L = F.L
    cdef const Section* top = &L.section[L.parts]
    cdef index_t s
    for s in range(L.parts):
        F.scratch[s].next_column, F.scratch[s].next_panel = L.section[s].first, L.section[s].first_panel
    while not subtrees_done(&F):
        run_job(L.pool, L.parts, subtrees_job, &F)
        if expired(F.deadline):
            return 0
    F.scratch.next_column = top.first
    while not factor_thin(&F, top, F.scratch):
        if expired(F.deadline):
            return 0
    for s in range(top.first_panel, top.end_panel):
        if L.panel[s].height <= TILE or not L.panel[s].own:
            factor_panel(&F, s, F.scratch)
        else:
            F.shared = s
            run_job(L.pool, L.parts, assemble_job, &F)
            run_job(L.pool, L.parts, update_job, &F)
            eliminate_rows(&F, &L.panel[s], F.scratch, 0, L.panel[s].width)
            run_job(L.pool, L.parts, eliminate_job, &F)
        if expired(F.deadline):
            return 0
    return 1
