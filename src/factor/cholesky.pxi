# Left-looking L D L.T of  [[A W A.T + diag(extra), B], [B.T, -1 / W_B]],  assembled column by column.
# B is the border of long columns. The matrix is quasi-definite, so any order will do. The columns of an outer
# section are summed but not eliminated, which leaves the Schur complement in them.

from libc.math cimport copysign, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from common.arrays cimport larger
from common.deadline cimport expired
from common.indices cimport NONE, index_t, offset_t
from common.platform cimport clp_prefetch, clp_seconds
from common.threads cimport run_job
from factor.jobs cimport Factoring, Worker
from factor.layout cimport COPIED_HEIGHT, RUN, TILE, Layout, Panel, Section, locate_rows, outer_of, span_of, top_of
from factor.structure cimport Cliques, Span, Term, Update, in_triangle, places_of

cdef extern from "factor/dense.h" nogil:
    const bint CLP_HAS_PRODUCT
    void clp_add_product(int rows, int columns, int depth, const double* left, Py_ssize_t stride, const double* right,
                         double** out, const index_t* place, double* packed)
    void clp_pack_right(int count, int depth, const double* columns, Py_ssize_t stride, const double* weights,
                        double* right)

cdef enum:
    # Below this many multiplications a call to BLAS costs more than a plain loop.
    LEAST_PRODUCT = 400
    # A panel is eliminated in strips of this width: by products between strips, by plain loops inside one.
    STRIP = 8
    # And in bands of this many rows, which stay in the second-level cache meanwhile.
    BAND = 384
    # The threads share even a short panel of the top if it has this many terms, which take some microseconds.
    MANY_TERMS = 2000


cdef void add_product(const Worker* X, int rows, int columns, int depth, const double* left, const double* right,
                      int height, const double* weights, double** out) noexcept nogil:
    """out[c][X.places[r]] += (left @ diag(weights) @ right.T)[r, c], for two runs of rows of one panel."""
    cdef Py_ssize_t c, k, r
    cdef int size, first = 0
    cdef double one = 1, zero = 0, factor
    if CLP_HAS_PRODUCT:
        clp_pack_right(columns, depth, right, height, weights, X.right)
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
    cdef double floor = F.inverse_pivots[j]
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
    cdef Py_ssize_t t, q, lead
    for q in range(F.S.link_start[j], F.S.link_start[j + 1]):
        column[row[q]] += value[q]
    for t in range(F.S.terms_of[j].first, F.S.terms_of[j].end):
        term = F.S.terms[t]
        lead = F.S.start[term.source] + term.lead
        factor = F.S.weights[term.source] * value[lead]
        for q in range(lead, F.S.start[term.source + 1]):
            column[row[q]] += factor * value[q]
    factor, column[j] = set_pivot(F, j, column[j] + F.inverse_pivots[j]), 0
    for q in range(length):
        out[q], column[rows[q]] = column[rows[q]] * factor, 0


cdef inline bint is_outer(const Factoring* F, const Panel* panel) noexcept nogil:
    return panel.own and panel.first >= outer_of(F.L).first


cdef inline Span share_of(Span span, int share, int shares) noexcept nogil:
    cdef int64_t count = span.end - span.first
    return Span(span.first + count * share // shares, span.first + count * (share + 1) // shares)


cdef inline Span terms_of(const Factoring* F, const Panel* panel, index_t columns) noexcept nogil:
    """Those of so many of a supernode's first columns."""
    return Span(F.S.terms_of[panel.first].first, F.S.terms_of[panel.first + columns - 1].end if columns else 0)


cdef void add_terms(const Factoring* F, const Panel* panel, Span terms, const index_t* local, double* values,
                    index_t first, index_t end) noexcept nogil:
    """Add to a supernode's columns from `first` to `end`.

    A supernode of the border has terms from all over the model, so their data is asked for ahead.
    """
    cdef const index_t* row = F.S.row
    cdef const double* value = F.S.value
    cdef const offset_t* start = F.S.start
    cdef double* out
    cdef Term term
    cdef double factor
    cdef Py_ssize_t t, q, lead, last, column
    for t in range(terms.first, terms.end):
        if t + 32 < terms.end:
            clp_prefetch(start + F.S.terms[t + 32].source)
            clp_prefetch(F.S.weights + F.S.terms[t + 32].source)
            lead = start[F.S.terms[t + 16].source] + F.S.terms[t + 16].lead
            clp_prefetch(row + lead)
            clp_prefetch(value + lead)
        term = F.S.terms[t]
        last = start[term.source + 1]
        for lead in range(start[term.source] + term.lead, last):
            column = row[lead] - panel.first
            if column >= end:
                break
            out, factor = values + column * panel.height, F.S.weights[term.source] * value[lead]
            for q in range(lead, last if column >= first else 0):
                out[local[row[q]]] += factor * value[q]


cdef void add_complements(const Factoring* F, index_t j, const index_t* local, double* out) noexcept nogil:
    cdef const Cliques* Q = &F.S.cliques
    cdef Span places = places_of(Q, j - top_of(F.L).first)
    cdef index_t clique, first, q
    cdef offset_t k
    for k in range(places.first, places.end):
        clique = Q.clique[Q.places[k]]
        first = Q.start[clique]
        for q in range(first, Q.start[clique + 1] if Q.complement[clique] else 0):
            if Q.row[q] >= j:
                out[local[Q.row[q]]] += Q.complement[clique][in_triangle(Q.places[k] - first, q - first)]


cdef void assemble(const Factoring* F, const Panel* panel, const index_t* local, double* values, index_t first,
                   index_t end) noexcept nogil:
    """Start a supernode's columns from `first` to `end` with their diagonal, their links and the shares' part."""
    cdef double* out
    cdef Py_ssize_t c, q
    for c in range(first, end):
        out = values + c * panel.height
        memset(out, 0, panel.height * sizeof(double))
        out[c] = 0 if is_outer(F, panel) else F.inverse_pivots[panel.first + c]
        add_complements(F, panel.first + c, local, out)
        for q in range(F.S.link_start[panel.first + c], F.S.link_start[panel.first + c + 1]):
            out[local[F.S.row[q]]] += F.S.value[q]


cdef inline index_t first_at_least(const index_t* rows, index_t first, index_t end, index_t row) noexcept nogil:
    cdef index_t middle
    while first < end:
        middle = first + (end - first) // 2
        if rows[middle] < row:
            first = middle + 1
        else:
            end = middle
    return first


cdef void apply_update(const Factoring* F, const Panel* panel, Update update, const Worker* X, double* target,
                       index_t low, index_t high) noexcept nogil:
    """Add the share of a panel and of its attached blocks to the rows between the places `low` and `high`."""
    cdef const Layout* L = F.L
    cdef const Panel* source = &L.panel[update.source]
    cdef const index_t* rows = L.rows + source.rows_at
    cdef const double* values
    cdef double* out[TILE]
    cdef index_t r, columns = 0, first = update.offset, end = source.height, top = update.offset
    while top + columns < end and rows[top + columns] < panel.first + panel.width:
        out[columns] = target + <Py_ssize_t>(rows[top + columns] - panel.first) * panel.height
        columns += 1
    if high < panel.height:
        end = first_at_least(rows, first, end, L.rows[panel.rows_at + high])
    if low > 0:
        first = first_at_least(rows, first, end, L.rows[panel.rows_at + low])
    for r in range(first, end):
        X.places[r - first] = X.local[rows[r]]
    while first < end:
        values = F.S.values + source.values_at
        if not is_outer(F, source):
            add_product(X, end - first, columns, source.width, values + first, values + top, source.height,
                        F.S.weights + source.weights_at, out)
        if source.attached == NONE:
            break
        source = &L.panel[source.attached]


cdef inline void fetch_update(const Factoring* F, Update update) noexcept nogil:
    """Ask for the first rows of an update's source, which has mostly left the cache."""
    cdef const Panel* source = &F.L.panel[update.source]
    cdef const double* values = F.S.values + source.values_at + update.offset
    cdef Py_ssize_t c
    clp_prefetch(F.L.rows + source.rows_at + update.offset)
    clp_prefetch(F.S.weights + source.weights_at)
    for c in range(min(source.width, 16)):  # more would only queue up
        clp_prefetch(values + c * source.height)


cdef void apply_updates(const Factoring* F, index_t s, const Worker* X, double* target, int share, int shares,
                        index_t low, index_t high) noexcept nogil:
    """Those in one of so many shares of the list."""
    cdef const Panel* panel = &F.L.panel[s]
    cdef Span updates = share_of(F.S.updates_of[s], share, shares)
    cdef Py_ssize_t k
    if panel.attached != NONE and share == 0:
        apply_update(F, panel, Update(panel.attached, 0), X, target, low, high)
    for k in range(updates.first, updates.end):
        if k + 2 < updates.end:
            clp_prefetch(F.L.panel + F.S.updates[k + 2].source)
        if k + 1 < updates.end:
            fetch_update(F, F.S.updates[k + 1])
        apply_update(F, panel, F.S.updates[k], X, target, low, high)


cdef void sum_panel(const Factoring* F, index_t s, const Worker* X, double* target, int share,
                    int shares) noexcept nogil:
    """Sum one of so many shares of all that goes into a supernode."""
    cdef const Panel* panel = &F.L.panel[s]
    locate_rows(F.L, panel, X.local)
    if share:
        memset(target, 0, panel.width * panel.height * sizeof(double))
    else:
        assemble(F, panel, X.local, target, 0, panel.width)
    add_terms(F, panel, share_of(terms_of(F, panel, panel.width), share, shares), X.local, target, 0, panel.width)
    apply_updates(F, s, X, target, share, shares, 0, panel.height)


cdef void eliminate_band(const Factoring* F, const Panel* panel, const Worker* X, index_t low,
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


cdef inline void eliminate_rows(const Factoring* F, const Panel* panel, const Worker* X, index_t low,
                                index_t high) noexcept nogil:
    while low < high and not is_outer(F, panel):
        eliminate_band(F, panel, X, low, min(high, low + <index_t>BAND))
        low += BAND


cdef void factor_panel(const Factoring* F, index_t s, const Worker* X) noexcept nogil:
    cdef const Panel* panel = &F.L.panel[s]
    cdef Py_ssize_t c
    if panel.own:
        sum_panel(F, s, X, F.S.values + panel.values_at, 0, 1)
        eliminate_rows(F, panel, X, 0, panel.height)
        return
    for c in range(panel.width):
        factor_column(F, panel.first + c, X.v, F.L.rows + panel.rows_at,
                      F.S.values + panel.values_at + c * panel.height, panel.height)


cdef bint factor_thin(const Factoring* F, const Section* section, Worker* X) noexcept nogil:
    """Go on with a section's thin columns. Returns False if it paused for a look at the deadline."""
    cdef const offset_t* start = F.S.start
    cdef Py_ssize_t j
    for j in range(X.next_column, section.thin_end):
        factor_column(F, j, X.v, F.S.row + start[j], F.S.value + start[j], start[j + 1] - start[j])
        if j % RUN == RUN - 1 and clp_seconds() > F.deadline.next_signal_check:
            X.next_column = j + 1
            return False
    X.next_column = section.thin_end
    return True


cdef bint factor_section(const Factoring* F, const Section* section, Worker* X) noexcept nogil:
    """Go on with a section. Returns False if it paused for a look at the deadline."""
    if X.next_column < section.first:
        X.next_column = section.first
    if not factor_thin(F, section, X):
        return False
    while X.next_panel < section.end_panel:
        factor_panel(F, X.next_panel, X)
        X.next_panel += 1
        if X.next_panel % 256 == 0 or F.L.panel[X.next_panel - 1].height > TILE:
            if clp_seconds() > F.deadline.next_signal_check:
                return False
    return True


cdef void subtrees_job(void* arguments, int thread) noexcept nogil:
    """Factor a thread's own sections, until they are done or it pauses."""
    cdef Factoring* F = <Factoring*>arguments
    cdef Worker* X = &F.worker[thread]
    while X.next_section < F.L.first_section[thread + 1] and factor_section(F, &F.L.section[X.next_section], X):
        X.next_section += 1


cdef void start_job(void* arguments, int thread) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef Worker* X = &F.worker[thread]
    cdef Section span = span_of(F.L, thread), top = span_of(F.L, F.L.threads)
    memset(X.v + span.first, 0, (span.end - span.first) * sizeof(double))
    memset(X.v + top.first, 0, (top.end - top.first) * sizeof(double))
    X.next_section, X.next_column, X.next_panel = F.L.first_section[thread], span.first, span.first_panel
    subtrees_job(F, thread)


cdef void copy_job(void* arguments, int thread) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef double* target = F.worker[thread].panel if thread else F.S.values + F.L.panel[F.shared].values_at
    sum_panel(F, F.shared, &F.worker[thread], target, thread, F.L.threads)


cdef void assemble_job(void* arguments, int thread) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef Span columns = share_of(Span(0, panel.width), thread, F.L.threads)
    cdef index_t* local = F.worker[thread].local
    cdef double* values = F.S.values + panel.values_at
    locate_rows(F.L, panel, local)
    assemble(F, panel, local, values, columns.first, columns.end)
    add_terms(F, panel, terms_of(F, panel, columns.end), local, values, columns.first, columns.end)


cdef void update_job(void* arguments, int thread) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef Span rows = share_of(Span(0, panel.height), thread, F.L.threads)
    apply_updates(F, F.shared, &F.worker[thread], F.S.values + panel.values_at, 0, 1, rows.first, rows.end)


cdef void eliminate_job(void* arguments, int thread) noexcept nogil:
    cdef Factoring* F = <Factoring*>arguments
    cdef const Panel* panel = &F.L.panel[F.shared]
    cdef int64_t width = panel.width, below = panel.height - width, threads = F.L.threads
    eliminate_rows(F, panel, &F.worker[thread], width + below * thread // threads,
                   width + below * (thread + 1) // threads)


cdef void factor_shared(Factoring* F, index_t s) noexcept nogil:
    """Factor a supernode of the top on all threads."""
    cdef const Layout* L = F.L
    cdef const Panel* panel = &L.panel[s]
    cdef double* values = F.S.values + panel.values_at
    cdef Py_ssize_t k, thread
    F.shared = s
    if panel.height <= COPIED_HEIGHT and panel.attached == NONE:
        run_job(L.pool, L.threads, copy_job, F)
        for thread in range(1, L.threads):
            for k in range(panel.width * panel.height):
                values[k] += F.worker[thread].panel[k]
    else:
        run_job(L.pool, L.threads, assemble_job, F)
        run_job(L.pool, L.threads, update_job, F)
    eliminate_rows(F, panel, F.worker, 0, panel.width)
    if panel.height > panel.width:
        run_job(L.pool, L.threads, eliminate_job, F)


cdef inline bint is_worth_sharing(const Factoring* F, index_t s) noexcept nogil:
    cdef const Panel* panel = &F.L.panel[s]
    if not panel.own:
        return False
    cdef Span terms = terms_of(F, panel, panel.width), updates = F.S.updates_of[s]
    return panel.height > TILE or (terms.end - terms.first) * panel.width + updates.end - updates.first > MANY_TERMS


cdef bint subtrees_done(const Factoring* F) noexcept nogil:
    cdef int thread
    for thread in range(F.L.threads):
        if F.worker[thread].next_section < F.L.first_section[thread + 1]:
            return False
    return True


cdef int factor_all(Factoring F) except -1 nogil:
    """The threads take subtrees first, and then share each tall supernode of the top. Returns 0 if time ran out."""
    cdef const Layout* L = F.L
    cdef const Section* top = top_of(L)
    cdef Py_ssize_t s
    for s in range(F.S.blocked_count):
        F.S.weights[L.size + F.S.n + s] = F.S.weights[F.S.blocked[s]]
    run_job(L.pool, L.threads, start_job, &F)
    while not expired(F.deadline) and not subtrees_done(&F):
        run_job(L.pool, L.threads, subtrees_job, &F)
    if expired(F.deadline):
        return 0
    F.worker.next_column = top.first
    while not factor_thin(&F, top, F.worker):
        if expired(F.deadline):
            return 0
    for s in range(top.first_panel, outer_of(L).end_panel):
        if is_worth_sharing(&F, s):
            factor_shared(&F, s)
        else:
            factor_panel(&F, s, F.worker)
        if expired(F.deadline):
            return 0
    return 1
