# The symbolic factorisation: listing the rows of each column of the factor, and what each column is summed from.

from libc.stdint cimport int64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport INDEX_MAX, NONE, OFFSET_MAX, index_t, offset_t
from common.platform cimport clp_prefetch
from common.sparse cimport Csc
from common.threads cimport run_job
from common.transpose cimport transpose_pattern
from factor.layout cimport TILE, Layout, Panel, Section, attach, locate_rows
from factor.structure cimport BLOCK_HOST, BLOCK_LENGTH, CACHED_ROWS, IN_BLOCK, SPARSE, Span, Structure, Term, Update

# A column joins a block only if it has this share of its rows: work goes with the square, and dense is 8 times faster.
cdef double BLOCK_SHARE = 0.35

# A thin column or a supernode, as the walks up the tree meet it.
ctypedef struct Stop:
    index_t seen    # the last row that it got
    index_t above
    offset_t filled  # where its next row goes
    offset_t end     # of a thin column's entries; for a panel, -1 minus its number

ctypedef struct Cursor:
    offset_t place   # of the column's next entry
    offset_t end
    index_t role    # its row in the border, SPARSE, or IN_BLOCK minus the first row of its block
    index_t lowest  # the stop of its first row, from which the paths to its other rows lead

# What listing one section's rows needs. Each section has its own room for terms, updates and entries of the border.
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
    offset_t terms, updates, free


cdef inline index_t supernode_width(const Layout* L, index_t j) noexcept nogil:
    return 0 if L.owner[j] == NONE else L.panel[L.owner[j]].own


cdef inline index_t stop_of(const Layout* L, index_t j) noexcept nogil:
    return L.panel[L.owner[j]].first if supernode_width(L, j) else j


cdef inline void add_term(Walk* W, offset_t lead, offset_t first, offset_t end, index_t weight) noexcept nogil:
    W.S.terms[W.terms] = Term(lead, first, end, weight)
    W.terms += 1


cdef inline void walk_up(Walk* W, index_t k, index_t i, index_t goal) noexcept nogil:
    """Give row i to the stops on the path from k to i's own, `goal`, and list them as its sources."""
    cdef Stop stop = W.stop[k]
    cdef const Panel* panel
    while stop.seen != i:
        W.stop[k].seen, W.stop[k].filled = i, stop.filled + 1
        if stop.end >= 0:
            W.S.row[stop.filled] = i
            add_term(W, stop.filled, stop.filled, stop.end, k)
        else:
            panel = &W.L.panel[-1 - stop.end]
            if panel.own:
                W.L.rows[panel.rows_at + stop.filled] = i
                W.S.updates[W.updates] = Update(-1 - stop.end, stop.filled)
                W.updates += stop.seen < goal
        k = stop.above
        stop = W.stop[k]


cdef void set_stops(const Layout* L, Structure* S, Stop* stop, offset_t place) noexcept nogil:
    """Thin columns get their entries from `place` on."""
    cdef index_t j, above
    for j in range(L.size):
        S.start[j], above = place, NONE if L.parent[j] == NONE else stop_of(L, L.parent[j])
        if L.owner[j] == NONE:
            stop[j] = Stop(NONE, above, place, place + L.count[j] - 1)
            place += L.count[j] - 1
        else:
            stop[stop_of(L, j)] = Stop(NONE, above, 0, -1 - L.owner[j])
    S.start[L.size] = place


cdef inline void list_border_row(Walk* W, index_t i, index_t goal) noexcept nogil:
    """A long column is a row of the factor as far as the diagonal, and a column of it from there on."""
    cdef const Csc* A = W.A
    cdef index_t other, j = W.long_columns[W.L.order[i] - A.m]
    cdef offset_t k, end = A.start[j]
    for k in range(A.start[j], A.start[j + 1]):
        other = W.rank[A.row[k]]
        if other < i:
            walk_up(W, stop_of(W.L, other), i, goal)
        else:
            W.S.row[end], W.S.value[end] = other, A.value[k]
            end += 1
    add_term(W, A.start[A.n], A.start[j], end, W.L.size + A.n)


cdef inline void list_row(Walk* W, index_t i, index_t goal) noexcept nogil:
    cdef const Csc* A = W.A
    cdef index_t* row = W.S.row
    cdef double* value = W.S.value
    cdef Cursor at
    cdef index_t j
    cdef offset_t k, first = W.free
    for k in range(W.row_start[W.L.order[i]], W.row_start[W.L.order[i] + 1]):
        j = W.column[k]
        at = W.cursor[j]
        if at.role > i:
            row[W.free], value[W.free] = at.role, A.value[W.source[k]]
            W.free += 1
        elif at.role >= 0:
            walk_up(W, stop_of(W.L, at.role), i, goal)
        else:
            row[at.place], value[at.place] = i, A.value[W.source[k]]
            if at.role == SPARSE or i < IN_BLOCK - at.role:
                add_term(W, at.place, at.place, at.end, W.L.size + j)
            W.cursor[j].place, W.cursor[j].lowest = at.place + 1, min(at.lowest, goal)
            walk_up(W, min(at.lowest, goal), i, goal)
    if W.free > first:
        add_term(W, A.start[A.n], first, W.free, W.L.size + A.n)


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


cdef void list_section(void* arguments, int part) noexcept nogil:
    """Go through a section's rows in elimination order, which leaves every list sorted. The top comes last."""
    cdef Walk W = (<Walk*>arguments)[part]
    cdef const Layout* L = W.L
    cdef index_t i, s, goal
    cdef offset_t first
    cdef bint fetch = L.size > CACHED_ROWS
    for i in range(L.section[part].first, L.section[part].end):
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
        W.S.terms_of[i] = Span(first, W.terms)
        if s != NONE:
            W.S.updates_of[s].end = W.updates


cdef void list_rows(Walk W, Walk* walks, offset_t border_room) noexcept nogil:
    """No section has more terms or updates than its rows and columns have entries. The top takes what is left."""
    cdef const Layout* L = W.L
    cdef const Section* section
    cdef index_t k, part, given
    for part in range(L.parts):
        walks[part], section = W, &L.section[part]
        W.free += border_room
        W.terms += W.S.start[section.end] - W.S.start[section.first] + section.end - section.first
        for k in range(section.first, section.end):
            given = L.order[k]
            W.terms += W.row_start[given + 1] - W.row_start[given] if given < W.A.m else 0
        for k in range(section.first_panel, section.end_panel):
            W.updates += L.panel[k].height if L.panel[k].own else 0
    walks[L.parts] = W
    run_job(L.pool, L.parts, list_section, walks)
    list_section(walks, L.parts)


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
                                 L.size + A.n + 1 + S.blocked_count)
                attach(L, L.panels + S.block_count, s)
                S.block_count += 1
            S.blocked[S.blocked_count], cursor[j].role = j, IN_BLOCK - L.panel[s].first
            S.blocked_count += 1
            block.width += 1
            L.value_count += block.height
            j, members = chain[j], members + 1


cdef void fill_blocks(const Layout* L, const Structure* S, const Csc* A, index_t* local) noexcept nogil:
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
            for k in range(A.start[j], A.start[j + 1]):
                if S.row[k] >= L.rows[block.rows_at]:
                    out[local[S.row[k]]] += S.value[k]


cdef int find_structure(Structure* S, Layout* L, Arena arena, const Csc* A, const int64_t[::1] long_columns) except -1:
    cdef Py_ssize_t j, k, size = L.size, nonzeros = A.start[A.n]
    cdef Py_ssize_t thin = 0, border = 0
    for j in range(size):
        thin += L.count[j] - 1 if L.owner[j] == NONE else 0
    for k in range(long_columns.shape[0]):
        border += A.start[long_columns[k] + 1] - A.start[long_columns[k]]
    cdef Py_ssize_t thin_at = nonzeros + 1 + (L.parts + 1) * border
    if thin_at + 2 * (thin + size) >= OFFSET_MAX or 2 * L.row_count >= OFFSET_MAX:
        raise MemoryError(f"the factor's sparse columns are more than {8 * sizeof(offset_t)}-bit indices can hold")
    S.row, S.value = arena.indices(thin_at + thin), arena.numbers(thin_at + thin)
    S.start, S.blocked, L.rows = arena.offsets(size + 1), arena.indices(A.n), arena.indices(L.row_count)
    S.terms = <Term*>arena.take(nonzeros + 2 * thin + size, sizeof(Term))
    S.terms_of = <Span*>arena.take(size, sizeof(Span))
    S.updates = <Update*>arena.take(2 * L.row_count, sizeof(Update))
    S.updates_of = <Span*>arena.take(L.panels, sizeof(Span))
    cdef Cursor* cursor = <Cursor*>arena.take(A.n, sizeof(Cursor))
    cdef Stop* stop = <Stop*>arena.take(size, sizeof(Stop))
    cdef Walk* walks = <Walk*>arena.take(L.parts + 1, sizeof(Walk))
    cdef const int64_t* bordered = &long_columns[0] if long_columns.shape[0] else NULL
    cdef index_t* rank = arena.indices(size)
    cdef offset_t* row_start = arena.offsets(size + 1)
    cdef index_t* column = arena.indices(max(nonzeros, A.n))
    cdef offset_t* source = arena.offsets(nonzeros)
    with nogil:
        for j in range(size):
            rank[L.order[j]] = j
        for j in range(A.n):
            cursor[j] = Cursor(A.start[j], A.start[j + 1], SPARSE, INDEX_MAX)
        for k in range(long_columns.shape[0]):
            cursor[long_columns[k]].role = rank[A.m + k]
        S.value[nonzeros] = 1
        form_blocks(L, S, A, rank, cursor, column, row_start)
        transpose_pattern(A.m, A.n, A.start, A.row, row_start, column, source)
        set_stops(L, S, stop, thin_at)
        list_rows(Walk(L, S, A, bordered, rank, row_start, column, source, stop, cursor, 0, 0,
                       nonzeros + 1), walks, border)
    S.weights, S.values = arena.numbers(size + A.n + 1 + S.blocked_count), arena.numbers(L.value_count)
    with nogil:
        fill_blocks(L, S, A, rank)
    return 0
