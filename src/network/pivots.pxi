# Primal pivots in float64, between two refreshes.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from common.indices cimport NONE, index_t
from common.statuses cimport IN_BASIS
from network.forest cimport (
    Candidate, Network, Node, cost_of, number_in_preorder, rehang, room_of, saturate, shift_subtree,
)
from network.limits cimport LIMIT, OPTIMAL, UNBOUNDED, Limits, is_over
from network.wide cimport Wide, plus

# A reduced cost under this share of the largest shift may be drift. The next refresh shows what it is.
cdef double DRIFT = 2.0 ** -42
# The nodes are renumbered after this many times the work of doing so. That saves a third of the time, unless they
# are so few that they stay in the cache.
cdef int64_t RENUMBER = 3
cdef index_t CACHED_NODES = 4000


cdef bint pivot(Network* g, index_t* dart, Candidate* arc) noexcept nogil:
    """Push along a nonbasic dart and round its cycle until an arc blocks, or return False if none does.

    `dart` and `arc` then describe the way back for the arc that is left outside the basis; NONE if it is artificial.
    Of several that block, the last one from the cycle's top leaves, which keeps the forest strongly feasible.
    """
    cdef Node* node = g.node
    cdef index_t u = arc.start, v = arc.end, cut_down = NONE, cut_up = NONE, entering = dart[0]
    cdef double down = INFINITY, up = INFINITY, own = room_of(g, entering)
    while u != v:
        g.work += 4
        if node[u].size < node[v].size:
            if node[u].down < down:
                down, cut_down = node[u].down, u
            u = node[u].parent
        else:
            if node[v].up <= up:
                up, cut_up = node[v].up, v
            v = node[v].parent
    cdef index_t join = u
    cdef double amount = min(down, own, up)
    if amount == INFINITY:
        return False
    g.pivots += 1
    u, v = arc.start, arc.end
    if amount > 0:
        push_up(node, u, join, -amount)
        push_up(node, v, join, amount)
    if own == amount < up:
        saturate(g, entering)
        dart[0], arc[0] = entering ^ 1, Candidate(-arc.cost, v, u)
        return True

    cdef bint upwards = up == amount
    cdef index_t top = cut_up if upwards else cut_down, above = node[top].parent
    cdef double reduced = arc.cost - g.shift[u] + g.shift[v], back = room_of(g, entering ^ 1) + amount
    cdef double difference = g.shift[top] - g.shift[above]
    dart[0] = NONE if node[top].dart == NONE else node[top].dart ^ upwards
    arc[0] = Candidate(-difference, above, top) if upwards else Candidate(difference, top, above)
    if dart[0] != NONE:
        saturate(g, dart[0] ^ 1)
    g.status[entering >> 1] = IN_BASIS
    shift_subtree(g, top, -reduced if upwards else reduced)
    if upwards:
        rehang(g, top, v, Node(back, own - amount, u, entering ^ 1, 0, NONE), join)
    else:
        rehang(g, top, u, Node(own - amount, back, v, entering, 0, NONE), join)
    return True


cdef inline void push_up(Node* node, index_t v, index_t join, double amount) noexcept nogil:
    while v != join:
        node[v].up -= amount
        node[v].down += amount
        v = node[v].parent


cdef bint is_improving_cycle(const Network* g, index_t dart, Candidate arc, double* ray) noexcept nogil:
    """Whether a dart closes a cycle of real arcs whose exact cost is negative. If so, it is added to `ray`."""
    cdef index_t u, v, step
    cdef Wide cost = Wide(cost_of(g, dart), 0)
    for write in range(2):
        u, v = arc.start, arc.end
        while u != v:
            if g.node[u].size < g.node[v].size:
                step, u = g.node[u].dart ^ 1, g.node[u].parent
            else:
                step, v = g.node[v].dart, g.node[v].parent
            if step < 0:
                return False
            cost = plus(cost, cost_of(g, step))
            if write:
                ray[step >> 1] = -1 if step & 1 else 1
        if not write and cost.high >= -g.tolerance:
            return False
    ray[dart >> 1] = -1 if dart & 1 else 1
    return True


cdef int pivot_on_candidates(Network* g, double largest_shift, double* ray, Limits* limits) except -1 nogil:
    """Pivot until no candidate improves. The best of the next block that has any enters."""
    cdef Py_ssize_t k, best, end, place = 0, unseen, block = <Py_ssize_t> sqrt(g.listed) + 8
    cdef Candidate* arcs = g.candidates
    cdef const double* shift = g.shift
    cdef double reduced, least
    cdef int64_t renumbered = g.work
    while True:
        best, unseen, least = NONE, g.listed, -max(g.tolerance / 2, DRIFT * largest_shift)
        while best == NONE and unseen > 0:
            place = 0 if place >= g.listed else place
            end = min(place + block, g.listed)
            for k in range(place, end):
                reduced = arcs[k].cost - shift[arcs[k].start] + shift[arcs[k].end]
                if reduced < least:
                    best, least = k, reduced
            unseen -= end - place
            place = end
        g.work += g.listed - unseen
        if best == NONE:
            return OPTIMAL
        if is_over(g, limits):
            return LIMIT
        if g.nodes > CACHED_NODES and g.work - renumbered > RENUMBER * (8 * <int64_t> g.nodes + g.listed):
            number_in_preorder(g)
            renumbered = g.work
        largest_shift = max(largest_shift, -least, fabs(shift[g.nodes]))
        if not pivot(g, &g.darts[best], &arcs[best]):
            if is_improving_cycle(g, g.darts[best], arcs[best], ray):
                return UNBOUNDED
            g.darts[best] = NONE
        if g.darts[best] == NONE:
            arcs[best].cost = INFINITY
