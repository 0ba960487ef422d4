# A small set of nodes that splits a graph in two, by the multilevel method: merge nodes until few are left, separate
# those, and improve the separator on each finer graph with Fiduccia and Mattheyses's moves.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from common.indices cimport NONE, index_t
from common.platform cimport clp_seconds
from ordering.graphs cimport SEPARATOR, Edge, Level, Search, reserve

cdef enum:
    # Coarsening ends at this many nodes, where the best of this many starts is taken.
    COARSEST = 70
    STARTS = 6
    # A pass of moves ends after this many without a better separator. At 150, factors of grids cost a fifth more.
    PATIENCE = 600

# Neither side may have more than this share of the weight.
cdef double LARGEST_SIDE = 0.7
# Up to that, a difference of a tenth between the sides counts as this many tenths more separator.
cdef double UNEVENNESS = 0.8
# A cluster may weigh this many times the mean node. Coarsening faster saves no time, and gives worse separators.
cdef double CLUSTER_GROWTH = 3.5
# With this share of all possible edges, a separator leaves next to nothing on one side.
cdef double NEARLY_COMPLETE = 0.9


cdef inline int64_t key_of(const Level* G, const Search* X, index_t v) noexcept nogil:
    return <int64_t>(G.weight[v] - X.pulled[v]) * 0x100000000LL + v


cdef inline void push(Search* X, int64_t key) noexcept nogil:
    cdef Py_ssize_t k = X.queued
    if k == X.capacity:
        return
    X.queued += 1
    while k and X.heap[(k - 1) // 2] < key:
        X.heap[k], k = X.heap[(k - 1) // 2], (k - 1) // 2
    X.heap[k] = key


cdef inline int64_t pop(Search* X) noexcept nogil:
    X.queued -= 1
    cdef int64_t top = X.heap[0], last = X.heap[X.queued]
    cdef Py_ssize_t k = 0, child = 1
    while child < X.queued:
        child += child + 1 < X.queued and X.heap[child + 1] > X.heap[child]
        if X.heap[child] <= last:
            break
        X.heap[k], k = X.heap[child], child
        child = 2 * k + 1
    X.heap[k] = last
    return top


cdef inline void put(Level* G, Search* X, index_t v, index_t side) noexcept nogil:
    X.size[G.side[v]] -= G.weight[v]
    X.size[side] += G.weight[v]
    G.side[v] = side


cdef inline double badness(const Level* G, const Search* X) noexcept nogil:
    """The separator's weight, and a little for uneven sides. Sides that are too uneven are worse than any weight."""
    cdef double most = max(X.size[0], X.size[1]), least = min(X.size[0], X.size[1])
    if most > LARGEST_SIDE * G.total or least == 0:
        return 2.0 * G.total + most
    return (X.size[SEPARATOR] + 1) * (1 + UNEVENNESS * (most - least) / G.total)


cdef inline void pull_in(Level* G, Search* X, index_t u, index_t other) noexcept nogil:
    cdef index_t k, v, pulled = 0
    put(G, X, u, SEPARATOR)
    X.moves[X.moved] = -1 - u
    X.moved += 1
    for k in range(G.start[u], G.start[u + 1]):
        v = G.edge[k].to
        if G.side[v] == other:
            pulled += G.weight[v]
        elif G.side[v] == SEPARATOR:
            X.pulled[v] -= G.weight[u]
            push(X, key_of(G, X, v))
    X.pulled[u] = pulled
    push(X, key_of(G, X, u))


cdef bint grow_side(Level* G, Search* X, index_t side, index_t seed) noexcept nogil:
    """Move the separator's nodes to one side, best first, and keep the best state met. Returns whether it is new.

    Where the separator runs out, as in a graph of several pieces, it starts again at the next node from `seed` on.
    """
    cdef index_t v, k, other = 1 - side
    cdef Py_ssize_t kept = 0, idle = 0
    cdef double best = badness(G, X), now
    cdef int64_t key
    X.queued = X.moved = 0
    for v in range(G.n):
        if G.side[v] == SEPARATOR:
            X.pulled[v] = 0
            for k in range(G.start[v], G.start[v + 1]):
                X.pulled[v] += G.weight[G.edge[k].to] * (G.side[G.edge[k].to] == other)
            push(X, key_of(G, X, v))
    while idle < PATIENCE and X.size[side] <= LARGEST_SIDE * G.total:
        if not X.queued:
            if X.size[other] <= X.size[side]:
                break
            while G.side[seed] != other:
                seed = (seed + 1) % G.n
            pull_in(G, X, seed, other)
        key = pop(X)
        v = <index_t>(key & 0x7fffffff)
        if G.side[v] != SEPARATOR or key != key_of(G, X, v):
            continue
        put(G, X, v, side)
        X.moves[X.moved] = v
        X.moved += 1
        for k in range(G.start[v], G.start[v + 1]):
            if G.side[G.edge[k].to] == other:
                pull_in(G, X, G.edge[k].to, other)
        now, idle = badness(G, X), idle + 1
        if now < best:
            best, kept, idle = now, X.moved, 0
    while X.moved > kept:
        X.moved -= 1
        v = X.moves[X.moved]
        put(G, X, v if v >= 0 else -1 - v, SEPARATOR if v >= 0 else other)
    return kept > 0


cdef void improve(Level* G, Search* X) noexcept nogil:
    cdef index_t side = X.size[0] > X.size[1], failures = 0, passes = 0
    while failures < 2 and passes < 12 and clp_seconds() < X.time_up:
        failures = 0 if grow_side(G, X, side, 0) else failures + 1
        side, passes = 1 - side, passes + 1


cdef void separate_coarsest(Level* G, Search* X) noexcept nogil:
    cdef index_t* kept = reserve(X, G.n)
    cdef double best = INFINITY
    cdef index_t v, attempt
    for attempt in range(STARTS):
        for v in range(G.n):
            G.side[v] = 1
        X.size[0], X.size[1], X.size[SEPARATOR] = 0, G.total, 0
        grow_side(G, X, 0, <int64_t>G.n * attempt // STARTS)
        improve(G, X)
        if badness(G, X) < best:
            best = badness(G, X)
            memcpy(kept, G.side, G.n * sizeof(index_t))
    for v in range(G.n):
        put(G, X, v, kept[v])


cdef index_t form_clusters(const Level* G, index_t* cluster, index_t* weight) noexcept nogil:
    """Join each node to the neighbour that it is most strongly tied to for its weight. Returns the clusters' number."""
    cdef index_t v, k, u, chosen, count = 0, lonely = NONE, joined
    cdef int64_t most = max(<int64_t>(G.total * min(2.0 / COARSEST, CLUSTER_GROWTH / G.n)), 2)
    cdef float best, tie
    for v in range(G.n):
        cluster[v] = NONE
    for v in range(G.n):
        if cluster[v] != NONE:
            continue
        chosen, best = NONE, 0
        for k in range(G.start[v], G.start[v + 1]):
            u = G.edge[k].to
            joined = G.weight[v] + (G.weight[u] if cluster[u] == NONE else weight[cluster[u]])
            tie = G.edge[k].weight / <float>joined
            if tie > best and joined <= most:
                chosen, best = u, tie
        if chosen == NONE:
            # Nodes that find no room, such as the leaves of a star, join each other.
            if lonely != NONE and weight[cluster[lonely]] + G.weight[v] <= most and are_alike(G, v, lonely):
                chosen = lonely
            lonely = v
        if chosen != NONE and cluster[chosen] != NONE:
            cluster[v] = cluster[chosen]
        else:
            cluster[v], weight[count] = count, 0
            if chosen != NONE:
                cluster[chosen], weight[count] = count, G.weight[chosen]
            count += 1
        weight[cluster[v]] += G.weight[v]
    return count


cdef inline bint are_alike(const Level* G, index_t u, index_t v) noexcept nogil:
    """Whether two nodes have the same first neighbour, or none."""
    if G.start[u] == G.start[u + 1] or G.start[v] == G.start[v + 1]:
        return G.start[u + 1] - G.start[u] == G.start[v + 1] - G.start[v]
    return G.edge[G.start[u]].to == G.edge[G.start[v]].to


cdef void contract(const Level* G, Search* X, const index_t* cluster, Level* coarse) noexcept nogil:
    """The graph of the clusters, whose edges add up those between their members."""
    cdef index_t* member = X.pulled
    cdef index_t* first = X.moves
    cdef index_t* place = X.moves + G.n
    cdef index_t v, k, c, other, used = 0, begin
    coarse.start, coarse.side = reserve(X, coarse.n + 1), reserve(X, coarse.n)
    cdef Edge* edge = <Edge*>X.free
    for c in range(coarse.n):
        first[c] = place[c] = NONE
    for v in range(G.n - 1, -1, -1):
        member[v], first[cluster[v]] = first[cluster[v]], v
    for c in range(coarse.n):
        coarse.start[c] = begin = used
        v = first[c]
        while v != NONE:
            for k in range(G.start[v], G.start[v + 1]):
                other = cluster[G.edge[k].to]
                if place[other] >= begin:
                    edge[place[other]].weight += G.edge[k].weight
                elif other != c:
                    edge[used], place[other] = Edge(other, G.edge[k].weight), used
                    used += 1
            v = member[v]
    coarse.start[coarse.n], coarse.edge = used, <Edge*>reserve(X, 2 * <Py_ssize_t>used)


cdef bint separate(Level* G, Search* X) noexcept nogil:
    """Fill in `G.side` and `X.size`. The workspace must have room for n numbers.

    Returns False for an expander, whose search would be long and vain. Merging its nodes removes so few edges that
    the workspace runs out, or leaves a nearly complete graph.
    """
    cdef Level coarse
    cdef index_t* cluster
    cdef index_t v
    cdef bint has_room = X.end - X.free > 2 * <int64_t>G.start[G.n] + 6 * <int64_t>G.n
    if G.n > 2 * COARSEST and (not has_room or G.start[G.n] > NEARLY_COMPLETE * G.n * G.n):
        return False
    if G.n > COARSEST and has_room:
        cluster, coarse.weight = reserve(X, G.n), reserve(X, G.n)
        coarse.n, coarse.total = form_clusters(G, cluster, coarse.weight), G.total
        if coarse.n < 0.9 * G.n:
            contract(G, X, cluster, &coarse)
            if not separate(&coarse, X):
                return False
            for v in range(G.n):
                G.side[v] = coarse.side[cluster[v]]
            improve(G, X)
            return True
    separate_coarsest(G, X)
    return True
