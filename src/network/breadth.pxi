# How hard a graph is to cut, from one breadth-first search.

from libc.stdint cimport int64_t

from common.indices cimport NONE, index_t, offset_t
from network.forest cimport Network, end_of, list_exits

# A node with this many times the mean degree is a hub. A factor sets it aside, so the search does too.
cdef int64_t HUB = 16


cdef index_t widest_level(Network* g, index_t* parent) noexcept nogil:
    """The most nodes at one distance from the start that close a cycle."""
    cdef offset_t k
    cdef index_t start, u, v, level_end, width, widest = 0, met = 0, scanned = 0
    cdef int64_t most = HUB * 2 * g.arcs // g.nodes + HUB
    cdef bint closes
    list_exits(g, True)
    for v in range(g.nodes):
        parent[v] = g.nodes if g.first[v + 1] - g.first[v] > most else NONE
    for start in range(g.nodes):
        if parent[start] != NONE:
            continue
        parent[start], g.order[met] = start, start
        met += 1
        while scanned < met:
            level_end, width = met, 0
            while scanned < level_end:
                u, closes = g.order[scanned], False
                scanned += 1
                for k in range(g.first[u], g.first[u + 1]):
                    v = end_of(g, g.exits[k])
                    if parent[v] == NONE:
                        parent[v], g.order[met] = u, v
                        met += 1
                    closes |= parent[v] != u and parent[v] != g.nodes and parent[u] != v
                width += closes
            widest = max(widest, width)
    return widest
