# Pushing flow round cycles, which conserves it: first to make it integer, and then to reach a vertex.
# Needs residual.pxi.

# Fractions of a unit of flow are counted in these parts.
cdef double PARTS = 2.0 ** 40
# A flow this close to an integer is taken for it. Whatever that unbalances is repaired later.
cdef double NEARLY = 2.0 ** -20
# Exchanges deepen the forest and lengthen its cycles. It is built anew after this many times the work of building it.
cdef int64_t RESPAN = 2


cdef void span_forest(Graph* g) noexcept nogil:
    """A breadth-first forest of the arcs that are strictly inside their bounds. Parents come first in `order`."""
    cdef Py_ssize_t root, k, met = 0, scanned = 0
    cdef int32_t u
    cdef Node* node
    g.stamp, g.walked = g.stamp + 1, 0
    for root in range(g.nodes - 1, -1, -1):
        if g.node[root].stamp == g.stamp:
            continue
        g.node[root].stamp, g.node[root].dart, g.node[root].parent = g.stamp, NONE, NONE
        g.order[met] = root
        met += 1
        while scanned < met:
            u = g.order[scanned]
            scanned += 1
            for k in range(g.first[u], g.first[u + 1]):
                node = &g.node[g.exit[k].target]
                if node.stamp != g.stamp and is_inside(g, g.exit[k].dart >> 1):
                    node.stamp, node.dart, node.parent = g.stamp, g.exit[k].dart, u
                    g.order[met] = g.exit[k].target
                    met += 1


cdef int32_t common_ancestor(Graph* g, int32_t u, int32_t v) noexcept nogil:
    """Two nodes of one tree climb in turn, so that the work is that of their cycle and not of the tree's height."""
    g.stamp += 1
    while True:
        if u != NONE:
            if g.node[u].stamp == g.stamp:
                return u
            g.node[u].stamp = g.stamp
            u = g.node[u].parent
        u, v = v, u


cdef void rehang(Graph* g, int32_t v, int32_t parent, int64_t dart, int32_t cut) noexcept nogil:
    """Cut the arc above `cut`, an ancestor of v, and hang what falls from `parent` by v."""
    cdef int32_t above
    cdef int64_t dart_above
    while True:
        above, dart_above = g.node[v].parent, g.node[v].dart
        g.node[v].parent, g.node[v].dart = parent, dart
        if v == cut:
            return
        v, parent, dart = above, v, dart_above ^ 1


cdef bint cancel_cycle(Graph* g, int64_t a) noexcept nogil:
    """Push round the cycle that arc a closes, at no extra cost, until an arc meets a bound and leaves the forest.

    False if the cost falls without end.
    """
    cdef int32_t[2] ends = [g.tail[a], g.head[a]], cut = [NONE, NONE]
    cdef int[2] cut_side = [0, 0]
    cdef wide[2] most = [g.arc[a].room[0], g.arc[a].room[1]]
    cdef wide cost = g.arc[a].cost, amount
    cdef int32_t v, top = common_ancestor(g, ends[0], ends[1])
    cdef int side, way
    cdef int64_t dart
    for side in range(2):  # way 0 runs down to the tail, along the arc, and up from the head
        v = ends[side]
        while v != top:
            dart = g.node[v].dart ^ side
            cost += dart_cost(g, dart)
            g.walked += 1
            for way in range(2):
                if room(g, dart ^ way) < most[way]:
                    most[way], cut[way], cut_side[way] = room(g, dart ^ way), v, side
            v = g.node[v].parent
    way = cost > 0 or (cost == 0 and most[1] < most[0])
    amount = -most[1] if way else most[0]
    if is_open(most[way]):
        if cost != 0:
            return False
        # A cycle of free arcs has no vertex. The others can stand in for this one, which is fixed at zero.
        push_down(g, top, ends[0], -g.arc[a].flow)
        push_down(g, top, ends[1], g.arc[a].flow)
        g.arc[a].flow = g.arc[a].room[0] = g.arc[a].room[1] = 0
        return True
    if amount != 0:
        push(g, 2 * a, amount)
        push_down(g, top, ends[0], amount)
        push_down(g, top, ends[1], -amount)
    if cut[way] != NONE:
        side = cut_side[way]
        rehang(g, ends[side], ends[1 - side], 2 * a + 1 - side, cut[way])
    return True


cdef int cancel_cycles(Graph* g, Deadline* deadline) except -1 nogil:
    """Leave no cycle among the arcs that are strictly inside their bounds."""
    cdef Py_ssize_t a = 0
    span_forest(g)
    while a < g.arcs:
        if a % 1024 == 0 and expired(deadline):
            return OUT_OF_TIME
        if is_inside(g, a) and g.node[g.head[a]].dart != 2 * a and g.node[g.tail[a]].dart != 2 * a + 1:
            if not cancel_cycle(g, a):
                return UNBOUNDED
        a += 1
        if g.walked > RESPAN * g.arcs:
            span_forest(g)
            a = 0
    return PROVED


cdef int round_flow(Graph* g, Deadline* deadline) except -1 nogil:
    """Round the given flow. With the integers on either side as bounds, cancelling cycles leaves only its noise."""
    cdef Py_ssize_t a
    cdef double fraction
    cdef Arc* arc
    for a in range(g.arcs):
        fraction = g.given[a] - floor(g.given[a])
        if fraction < NEARLY or fraction > 1 - NEARLY:
            fraction = floor(fraction + 0.5)
        g.arc[a].room[1] = <int64_t> (fraction * PARTS)
        g.arc[a].room[0] = <int64_t> PARTS - <int64_t> (fraction * PARTS)
    cdef int ending = cancel_cycles(g, deadline)
    for a in range(g.arcs):
        arc = &g.arc[a]
        arc.flow = <wide> floor(g.given[a]) + <wide> (arc.room[1] > arc.room[0])
        arc.room[0] = OPEN if isinf(g.upper[a]) else <wide> g.upper[a] - arc.flow
        arc.room[1] = OPEN if isinf(g.lower[a]) else arc.flow - <wide> g.lower[a]
    return ending


cdef void settle_forest(Graph* g) noexcept nogil:
    """Along the arcs inside their bounds, which form a forest, make the prices exact and gather the excess."""
    cdef Py_ssize_t k
    cdef Node* node
    cdef wide amount
    span_forest(g)
    count_excess(g)
    for k in range(g.nodes):
        node = &g.node[g.order[k]]
        if node.parent != NONE:
            node.price = g.node[node.parent].price + dart_cost(g, node.dart)
    for k in range(g.nodes - 1, -1, -1):
        node = &g.node[g.order[k]]
        if node.parent != NONE:
            amount = -lesser(node.excess, room(g, node.dart ^ 1)) if node.excess > 0 else lesser(
                -node.excess, room(g, node.dart)
            )
            push(g, node.dart, amount)
            node.excess += amount
            g.node[node.parent].excess -= amount
