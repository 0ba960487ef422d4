# From any flow inside its bounds to a basis.

from libc.math cimport INFINITY, fabs

from common.indices cimport NONE, index_t, offset_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN, IN_BASIS
from network.forest cimport Candidate, Network, Node, end_of, list_exits, reduced_cost, room_of, start_of, thread_forest
from network.limits cimport LIMIT, OPTIMAL, Limits, is_over


cdef void plant_forest(Network* g) noexcept nogil:
    """A breadth-first forest of the arcs that are strictly inside their bounds. The rest of them stay BETWEEN."""
    cdef index_t a, top, u, v, dart, met = 0, scanned = 0, root = g.nodes
    cdef offset_t k
    for a in range(g.arcs):
        g.status[a] = AT_LOWER if g.flow[a] <= g.lower[a] else AT_UPPER if g.flow[a] >= g.upper[a] else BETWEEN
        g.flow[a] = min(max(g.flow[a], g.lower[a]), g.upper[a])
    list_exits(g, True)
    for v in range(root + 1):
        g.node[v], g.shift[v], g.name[v] = Node(INFINITY, 0, NONE, NONE, 1, v), 0, v
    for top in range(root):
        if g.node[top].parent != NONE:
            continue
        g.node[top].parent, g.order[met] = root, top
        met += 1
        while scanned < met:
            u = g.order[scanned]
            scanned += 1
            for k in range(g.first[u], g.first[u + 1]):
                dart = g.exits[k]
                v = end_of(g, dart)
                if g.node[v].parent == NONE:
                    g.node[v] = Node(room_of(g, dart ^ 1), room_of(g, dart), u, dart ^ 1, 1, v)
                    g.status[dart >> 1], g.order[met] = IN_BASIS, v
                    met += 1
    thread_forest(g)


cdef bint push(Network* g, index_t dart) noexcept nogil:
    cdef Candidate arc = Candidate(reduced_cost(g, dart).high, start_of(g, dart), end_of(g, dart))
    return pivot(g, &dart, &arc)


cdef int cross_over(Network* g, Limits* limits) except -1 nogil:
    """Push each arc that is inside its bounds, but not in the forest, to a bound or into the forest."""
    cdef index_t a, dart
    cdef double reduced
    plant_forest(g)
    refresh_potentials(g)
    for a in range(g.arcs):
        if g.status[a] != BETWEEN:
            continue
        if is_over(g, limits):
            return LIMIT
        reduced = reduced_cost(g, 2 * a).high - g.shift[g.tail[a]] + g.shift[g.head[a]]
        dart = 2 * a + (reduced > 0 if fabs(reduced) > g.tolerance else room_of(g, 2 * a + 1) < room_of(g, 2 * a))
        if not push(g, dart) and not push(g, dart ^ 1):
            g.flow[a] = 0  # its cycle has only free arcs, so the others can carry its flow
    return OPTIMAL
