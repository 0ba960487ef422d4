# Nested dissection: separators of the graph, of its two halves, and so on.
#
# It only says which nodes are in separators. Minimum fill then orders the others, and these after them (Ashcraft and
# Liu's multisection), which gave less fill than eliminating the separators level by level.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, expired
from common.indices cimport NONE, index_t
from common.platform cimport clp_seconds
from common.threads cimport Threads, run_job
from ordering.graphs cimport SEPARATOR, Edge, Level, Neighbours, Search, is_long, reserve

# A region of fewer nodes is not split: minimum fill orders it as well, and in a fraction of the time.
cdef index_t LEAST_REGION = 400
# Nor is one whose separator would take more than this share of it.
cdef double WIDEST_SEPARATOR = 0.25
# After this many halvings the separators are so many that more add to the fill, but in regions of this many nodes.
cdef int DEPTH = 8
cdef index_t LEAST_DEEP_REGION = 2000

ctypedef struct Dissection:
    const Neighbours* graph
    int parts
    index_t* members  # each region is a run of these
    index_t* local    # a node's place in its region, or NONE once it is in a separator
    uint8_t* late
    index_t* regions  # first and end of each
    index_t* halves   # the same for the two halves of each
    Py_ssize_t count
    Search* search    # for each thread


cdef void extract(const Dissection* D, const index_t* members, Level* G, Search* X) noexcept nogil:
    """A region's own graph. Its nodes' other neighbours are all in separators."""
    cdef index_t v, used = 0
    cdef Py_ssize_t k
    G.start, G.weight, G.side = reserve(X, G.n + 1), reserve(X, G.n), reserve(X, G.n)
    G.edge = <Edge*>X.free
    for v in range(G.n):
        D.local[members[v]], G.weight[v] = v, 1
    for v in range(G.n):
        G.start[v] = used
        for k in range(D.graph.start[members[v]], D.graph.start[members[v] + 1]):
            G.edge[used] = Edge(D.local[D.graph.node[k]], 1)
            used += G.edge[used].to != NONE
    G.start[G.n] = used
    reserve(X, 2 * <Py_ssize_t>used)


cdef void split_region(const Dissection* D, Py_ssize_t region, Search X) noexcept nogil:
    cdef index_t v, first = D.regions[2 * region], size = D.regions[2 * region + 1] - first
    cdef index_t* members = D.members + first
    cdef index_t* halves = D.halves + 4 * region
    cdef Level G = Level(size, size, NULL, NULL, NULL, NULL)
    cdef index_t[3] place
    extract(D, members, &G, &X)
    if not separate(&G, &X) or X.size[SEPARATOR] > WIDEST_SEPARATOR * size or not X.size[0] or not X.size[1]:
        return
    place[0], place[1], place[SEPARATOR] = 0, X.size[0], X.size[0] + X.size[1]
    halves[0], halves[1], halves[2], halves[3] = first, first + place[1], first + place[1], first + place[SEPARATOR]
    memcpy(X.moves, members, size * sizeof(index_t))
    for v in range(size):
        members[place[G.side[v]]] = X.moves[v]
        place[G.side[v]] += 1
        if G.side[v] == SEPARATOR:
            D.local[X.moves[v]], D.late[X.moves[v]] = NONE, True


cdef void split_job(void* arguments, int part) noexcept nogil:
    cdef const Dissection* D = <Dissection*>arguments
    cdef Py_ssize_t region = part
    while region < D.count and clp_seconds() < D.search[part].time_up:
        split_region(D, region, D.search[part])
        region += D.parts


cdef int split_levels(Dissection* D, Threads* pool, double widest, Deadline* deadline) except -1 nogil:
    """Returns 0 if time is up, or the first separator has over `widest` nodes."""
    cdef Py_ssize_t k, count, level = 0
    while D.count:
        memset(D.halves, 0, 4 * D.count * sizeof(index_t))
        run_job(pool, min(D.parts, D.count), split_job, D)
        if expired(deadline) or D.regions[1] - D.halves[3] > widest:
            return 0
        count, widest, level = 0, INFINITY, level + 1
        for k in range(2 * D.count):
            if D.halves[2 * k + 1] - D.halves[2 * k] >= (LEAST_REGION if level < DEPTH else LEAST_DEEP_REGION):
                D.regions[2 * count], D.regions[2 * count + 1] = D.halves[2 * k], D.halves[2 * k + 1]
                count += 1
        D.count = count
    return 1


cdef int find_separators(const Neighbours* graph, double widest, int threads, uint8_t* late,
                         Deadline* deadline) except -1:
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, n = graph.n, size = 0, edges = graph.start[n], room = 6 * edges + 16 * n
    cdef Py_ssize_t most = n // LEAST_REGION + 1  # of the regions that are split at once
    cdef Dissection D = Dissection(graph, threads, arena.indices(n), arena.indices(n), late,
                                   arena.indices(2 * most), arena.indices(4 * most), 1,
                                   <Search*>arena.take(threads, sizeof(Search)))
    cdef Threads pool = Threads(0, 0, 0)
    cdef Search* X
    for i in range(threads):
        X = &D.search[i]
        X.time_up = deadline.end
        X.free, X.pulled, X.moves = arena.indices(room + 4), arena.indices(n), arena.indices(2 * n)
        X.end, X.capacity, X.heap = X.free + room, 4 * n, <int64_t*>arena.take(4 * n, sizeof(int64_t))
    with nogil:
        for i in range(n):
            D.members[size], D.local[i], late[i] = i, NONE, is_long(graph, i, n)
            size += not late[i]
        D.regions[0], D.regions[1] = 0, size
        return size >= LEAST_REGION and split_levels(&D, &pool, widest, deadline)
