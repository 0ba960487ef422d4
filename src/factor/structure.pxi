# The symbolic factorisation: listing the rows of each column of the factor, and what each column is summed from.

from libc.stdint cimport int64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport INDEX_MAX, NONE, index_t, offset_t
from common.platform cimport clp_prefetch
from common.sparse cimport Csc
from common.threads cimport run_job
from common.transpose cimport transpose_pattern
from factor.layout cimport TILE, Layout, Panel, Section, attach, locate_rows, span_of, top_of
from factor.structure cimport (
    BLOCK_HOST, BLOCK_LENGTH, CACHED_ROWS, IN_BLOCK, IN_BORDER, SPARSE, Batch, Cliques, Span, Structure, Term,
    Update, places_of,
)

# A column joins a block only if it has this share of its rows: work goes with the square, and dense is 8 times faster.
cdef double BLOCK_SHARE = 0.35

# A thin column or a supernode, as the walks up the tree meet it.
ctypedef struct Stop:
    index_t seen    # the last row that it got
    index_t above
    index_t filled  # how many rows it has got
    index_t panel   # or NONE for a thin column

# A column of A, as the rows meet it.
ctypedef struct Cursor:
    index_t source
    index_t filled
    index_t role    # its row in the border, SPARSE, or IN_BLOCK minus the first row of its block
    index_t lowest  # the stop of its first row, from which the paths to its other rows lead

# What listing one thread's rows needs. Each has its own room for terms and updates.
ctypedef struct Walk:
    const Layout* L
    Structure* S
    const Csc* A
    const int64_t* long_columns
    const index_t* rank
    const offset_t* row_start  # A by rows
    const index_t* column
    const offset_t* source
    Stop* stop
    Cursor* cursor
    offset_t terms, updates


cdef inline index_t supernode_width(const Layout* L, index_t j) noexcept nogil:
    return 0 if L.owner[j] == NONE else L.panel[L.owner[j]].own


cdef inline index_t stop_of(const Layout* L, index_t j) noexcept nogil:
    return L.panel[L.owner[j]].first if supernode_width(L, j) else j


cdef inline void add_term(Walk* W, index_t source, index_t lead, bint is_new) noexcept nogil:
    """A supernode lists a source once, at the first of its columns that the source has."""
    if is_new:
        W.S.terms[W.terms] = Term(source, lead)
        W.terms += 1


cdef inline void walk_up(Walk* W, index_t k, index_t i, index_t goal) noexcept nogil:
    """Give row i to the stops on the path from k to i's own, `goal`, and list them as its sources."""
    cdef Stop stop = W.stop[k]
    cdef const Panel* panel
    while stop.seen != i:
        W.stop[k].seen, W.stop[k].filled = i, stop.filled + 1
        if stop.panel == NONE:
            W.S.row[W.S.start[k] + stop.filled] = i
            add_term(W, k, stop.filled, stop.seen < goal)
        else:
            panel = &W.L.panel[stop.panel]
            if panel.own:
                W.L.rows[panel.rows_at + stop.filled] = i
                W.S.updates[W.updates] = Update(stop.panel, stop.filled)
                W.updates += stop.seen < goal
        k = stop.above
        stop = W.stop[k]


cdef void set_stops(const Layout* L, Stop* stop) noexcept nogil:
    cdef index_t j
    for j in range(L.size):
        stop[stop_of(L, j)] = Stop(NONE, NONE if L.parent[j] == NONE else stop_of(L, L.parent[j]), 0, L.owner[j])


cdef void place_sources(const Layout* L, Structure* S, const Csc* A, Cursor* cursor) noexcept nogil:
    """Give each source its room, and each long column its slot. The cursors come with their roles."""
    cdef offset_t place = 0
    cdef Batch batch
    cdef index_t b, j, k
    for j in range(L.size):
        S.start[j] = place
        place += L.count[j] - 1 if L.owner[j] == NONE else 0
    for j in range(A.n):
        k = S.column[j]
        S.start[L.size + j], cursor[k].source = place, L.size + j
        place += A.start[k + 1] - A.start[k] if cursor[k].role < 0 else 0
    S.start[L.size + A.n] = place
    for b in range(S.batches):
        batch = S.batch[b]
        for k in range(batch.count if batch.length == IN_BORDER else 0):
            S.border_row[batch.slot + k] = cursor[S.column[batch.first + k]].role


cdef void list_links(const Layout* L, Structure* S, const Csc* A, const int64_t[::1] long_columns,
                     const index_t* rank) noexcept nogil:
    cdef offset_t* start = S.link_start
    cdef index_t b, i, j, own
    cdef offset_t k
    memset(start, 0, (L.size + 1) * sizeof(offset_t))
    for b in range(long_columns.shape[0]):
        for k in range(A.start[long_columns[b]], A.start[long_columns[b] + 1]):
            start[min(rank[A.row[k]], rank[A.m + b])] += 1
    start[0] += S.start[L.size + A.n]
    for i in range(L.size):
        start[i + 1] += start[i]
    for b in range(long_columns.shape[0] - 1, -1, -1):
        j, own = long_columns[b], rank[A.m + b]
        for k in range(A.start[j], A.start[j + 1]):
            i = min(rank[A.row[k]], own)
            start[i] -= 1
            S.row[start[i]], S.value[start[i]] = max(rank[A.row[k]], own), A.value[k]


cdef inline void list_border_row(Walk* W, index_t i, index_t goal) noexcept nogil:
    cdef const Csc* A = W.A
    cdef index_t j = W.long_columns[W.L.order[i] - A.m]
    cdef offset_t k
    for k in range(A.start[j], A.start[j + 1]):
        if W.rank[A.row[k]] < i:
            walk_up(W, stop_of(W.L, W.rank[A.row[k]]), i, goal)


cdef inline void list_row(Walk* W, index_t i, index_t goal) noexcept nogil:
    cdef Cursor at
    cdef index_t j
    cdef offset_t k, place
    for k in range(W.row_start[W.L.order[i]], W.row_start[W.L.order[i] + 1]):
        j = W.column[k]
        at = W.cursor[j]
        if at.role < 0:
            place = W.S.start[at.source] + at.filled
            W.S.row[place], W.S.value[place] = i, W.A.value[W.source[k]]
            if at.role == SPARSE or i < IN_BLOCK - at.role:
                add_term(W, at.source, at.filled, at.filled == 0 or W.S.row[place - 1] < goal)
            W.cursor[j].filled, W.cursor[j].lowest = at.filled + 1, min(at.lowest, goal)
            walk_up(W, min(at.lowest, goal), i, goal)
        elif at.role < i:
            walk_up(W, stop_of(W.L, at.role), i, goal)


cdef inline void list_cliques(Walk* W, index_t i, index_t goal) noexcept nogil:
    cdef const Cliques* Q = &W.S.cliques
    cdef Span places = places_of(Q, i - top_of(W.L).first)
    cdef offset_t k
    for k in range(places.first, places.end):
        walk_up(W, stop_of(W.L, Q.lowest[Q.clique[Q.places[k]]]), i, goal)


cdef inline void fetch_rows(const Walk* W, const index_t* order) noexcept nogil:
    """The elimination order jumps about in A, so each link of a row's data is asked for some rows ahead."""
    cdef offset_t k, first
    clp_prefetch(W.row_start + order[12])
    first = W.row_start[min(order[8], W.A.m)]
    clp_prefetch(W.column + first)
    clp_prefetch(W.source + first)
    for k in range(W.row_start[min(order[4], W.A.m)], W.row_start[min(order[4] + 1, W.A.m)]):
        clp_prefetch(W.cursor + W.column[k])
        clp_prefetch(W.A.value + W.source[k])


cdef void list_job(void* arguments, int thread) noexcept nogil:
    """Go through a thread's rows in elimination order, which leaves every list sorted. The top comes last."""
    cdef Walk W = (<Walk*>arguments)[thread]
    cdef const Layout* L = W.L
    cdef index_t i, s, goal
    cdef offset_t first
    cdef bint fetch = L.size > CACHED_ROWS
    cdef Section span = span_of(L, thread)
    for i in range(span.first, span.end):
        if fetch and i + 12 < L.size:
            fetch_rows(&W, L.order + i)
        s, goal, first = L.owner[i], stop_of(L, i), W.terms
        W.stop[goal].seen = i
        if supernode_width(L, i):
            if i == goal:
                W.S.updates_of[s].first = W.updates
            L.rows[L.panel[s].rows_at + i - goal] = i
            W.stop[goal].filled += 1
        if L.order[i] < W.A.m:
            list_row(&W, i, goal)
        else:
            list_border_row(&W, i, goal)
        list_cliques(&W, i, goal)
        W.S.terms_of[i] = Span(first, W.terms)
        if s != NONE:
            W.S.updates_of[s].end = W.updates


cdef void list_rows(Walk W, Walk* walks) noexcept nogil:
    """No thread has more terms or updates than its rows and columns have entries. The top takes what is left."""
    cdef const Layout* L = W.L
    cdef Section span
    cdef index_t k, thread, given
    for thread in range(L.threads):
        walks[thread], span = W, span_of(L, thread)
        W.terms += W.S.start[span.end] - W.S.start[span.first]
        for k in range(span.first, span.end):
            given = L.order[k]
            W.terms += W.row_start[given + 1] - W.row_start[given] if given < W.A.m else 0
        for k in range(span.first_panel, span.end_panel):
            W.updates += L.panel[k].height if L.panel[k].own else 0
    walks[L.threads] = W
    run_job(L.pool, L.threads, list_job, walks)
    list_job(walks, L.threads)


cdef void form_blocks(Layout* L, Structure* S, const Csc* A, const index_t* rank, Cursor* cursor, index_t* chain,
                      offset_t* latest) noexcept nogil:
    """Group the columns of A that have many rows of the first wide supernode that they meet, in new panels.

    Their entries before that supernode stay terms.
    """
    cdef Panel* block = NULL
    cdef index_t j, s, length, first, members
    cdef offset_t k
    for s in range(L.panels):
        latest[s] = NONE
    for j in range(A.n):
        length, first = A.start[j + 1] - A.start[j], L.size
        if length >= BLOCK_LENGTH and cursor[j].role == SPARSE:
            for k in range(A.start[j], A.start[j + 1]):
                if supernode_width(L, rank[A.row[k]]) >= BLOCK_HOST:
                    first = min(first, rank[A.row[k]])
                else:
                    length -= 1
            if length >= BLOCK_LENGTH and length >= BLOCK_SHARE * L.panel[L.owner[first]].height:
                chain[j], latest[L.owner[first]] = latest[L.owner[first]], j
    S.blocked_count = S.block_count = 0
    for s in range(L.panels):
        j, members = latest[s], 0
        if j == NONE or chain[j] == NONE:
            continue
        while j != NONE:
            if members % TILE == 0:
                block = &L.panel[L.panels + S.block_count]
                block[0] = Panel(S.blocked_count, 0, L.panel[s].height, 0, NONE, 0, L.value_count,
                                 L.size + A.n + S.blocked_count)
                attach(L, L.panels + S.block_count, s)
                S.block_count += 1
            S.blocked[S.blocked_count], cursor[j].role = cursor[j].source, IN_BLOCK - L.panel[s].first
            S.blocked_count += 1
            block.width += 1
            L.value_count += block.height
            j, members = chain[j], members + 1


cdef void fill_blocks(const Layout* L, const Structure* S, index_t* local) noexcept nogil:
    cdef const Panel* block
    cdef double* out
    cdef index_t b, c, j
    cdef offset_t k
    for b in range(S.block_count):
        block = &L.panel[L.panels + b]
        locate_rows(L, block, local)
        for c in range(block.width):
            j, out = S.blocked[block.first + c], S.values + block.values_at + <Py_ssize_t>c * block.height
            memset(out, 0, block.height * sizeof(double))
            for k in range(S.start[j], S.start[j + 1]):
                if S.row[k] >= L.rows[block.rows_at]:
                    out[local[S.row[k]]] += S.value[k]


cdef int find_structure(Structure* S, Layout* L, Arena arena, Arena brief, const Csc* A,
                        const int64_t[::1] long_columns, index_t* rank) except -1:
    """The columns of A must have been arranged. `rank` is scratch, for each row of the factor."""
    cdef Py_ssize_t j, size = L.size, nonzeros = A.start[A.n], thin = 0
    for j in range(size):
        thin += L.count[j] - 1 if L.owner[j] == NONE else 0
    if size + 2 * A.n >= INDEX_MAX:
        raise MemoryError(f"the factor and the matrix have more columns than {8 * sizeof(index_t)}-bit indices number")
    S.row, S.value = arena.indices(thin + nonzeros), arena.numbers(thin + nonzeros)
    S.start, S.link_start = arena.offsets(size + A.n + 1), arena.offsets(size + 1)
    S.blocked, S.border_row = arena.indices(nonzeros // BLOCK_LENGTH), arena.indices(long_columns.shape[0])
    S.terms, S.terms_of = <Term*>arena.take(nonzeros + 2 * thin, sizeof(Term)), <Span*>arena.take(size, sizeof(Span))
    S.updates = <Update*>arena.take(2 * L.row_count, sizeof(Update))
    S.updates_of, L.rows = <Span*>arena.take(L.panels, sizeof(Span)), arena.indices(L.row_count)
    cdef Cursor* cursor = <Cursor*>brief.take(A.n, sizeof(Cursor))
    cdef Stop* stop = <Stop*>brief.take(size, sizeof(Stop))
    cdef Walk* walks = <Walk*>brief.take(L.threads + 1, sizeof(Walk))
    cdef const int64_t* bordered = &long_columns[0] if long_columns.shape[0] else NULL
    cdef offset_t* row_start = brief.offsets(size + 1)
    cdef index_t* column = brief.indices(max(nonzeros, A.n))
    cdef offset_t* source = brief.offsets(nonzeros)
    with nogil:
        for j in range(size):
            rank[L.order[j]] = j
        for j in range(A.n):
            cursor[j] = Cursor(NONE, 0, SPARSE, INDEX_MAX)
        for j in range(long_columns.shape[0]):
            cursor[long_columns[j]].role = rank[A.m + j]
        place_sources(L, S, A, cursor)
        list_links(L, S, A, long_columns, rank)
        form_blocks(L, S, A, rank, cursor, column, row_start)
        transpose_pattern(A.m, A.n, A.start, A.row, row_start, column, source)
        set_stops(L, stop)
        list_rows(Walk(L, S, A, bordered, rank, row_start, column, source, stop, cursor, 0, 0), walks)
    S.weights, S.values = arena.numbers(size + A.n + S.blocked_count), arena.numbers(L.value_count + 4)
    with nogil:
        memset(S.values + L.value_count, 0, 4 * sizeof(double))  # the solves read a little past each column
        fill_blocks(L, S, rank)
    return 0
