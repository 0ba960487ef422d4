# The residual graph of a circulation. Arc a has two darts: 2a goes forwards and 2a + 1 backwards.
# Needs common/deadline.pxi.

from libc.math cimport floor, isinf, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uintptr_t

import numpy as np

cdef extern from *:
    """
    #ifdef __SIZEOF_INT128__
    typedef __int128 clp_wide;
    #else
    typedef long long clp_wide;
    #endif
    #define CLP_OPEN ((clp_wide)1 << (8 * sizeof(clp_wide) - 3))
    """
    # Sums of costs or capacities near 2^53 outgrow 64 bits.
    ctypedef long long wide "clp_wide"
    # The room towards an infinite bound. Pushes change it, but never by half.
    const wide OPEN "CLP_OPEN"

cdef enum:
    PROVED, OUT_OF_TIME, INFEASIBLE, UNBOUNDED, UNPROVED, TOO_MANY_CYCLES

cdef enum:
    NONE = -1

ctypedef struct Arc:
    wide room[2]  # how much more each dart can carry
    wide cost, flow

ctypedef struct Exit:
    uint32_t dart
    int32_t target

ctypedef struct Node:
    wide price, excess, distance
    int64_t dart     # the dart from the parent in the current forest, or NONE
    int64_t stamp    # the last search that came here
    int32_t parent
    int32_t place    # in the heap, or whether it is in the queue
    int32_t depth, before, after
    bint asleep

ctypedef struct Graph:
    Py_ssize_t nodes, arcs
    const int32_t* tail
    const int32_t* head
    const double* cost
    const double* lower
    const double* upper
    const double* given
    Arc* arc
    Node* node
    Exit* exit       # those of node v run from first[v] to first[v + 1]
    int64_t* first
    int32_t* order   # the nodes, as the current search met them
    int32_t* heap
    int64_t stamp, repairs
    wide least_room  # the prices are corrected only for darts with more room
    int64_t walked   # the darts that the current phase has visited


cdef void* zeroed(list owners, Py_ssize_t size) except NULL:
    """Memory that lives as long as `owners`, aligned to a cache line."""
    cdef uint8_t[::1] block = np.zeros(size + 64, np.uint8)
    owners.append(block)
    return &block[(64 - <uintptr_t> &block[0] % 64) % 64]


cdef void list_exits(Graph* g) noexcept nogil:
    """Sort the darts by the node that they leave. Fixed arcs have none."""
    cdef Py_ssize_t a, v
    for a in range(g.arcs):
        if g.lower[a] < g.upper[a]:
            g.first[g.tail[a] + 2] += 1
            g.first[g.head[a] + 2] += 1
    for v in range(g.nodes):
        g.first[v + 2] += g.first[v + 1]
    for a in range(g.arcs):
        if g.lower[a] < g.upper[a]:
            g.exit[g.first[g.tail[a] + 1]] = Exit(2 * a, g.head[a])
            g.first[g.tail[a] + 1] += 1
            g.exit[g.first[g.head[a] + 1]] = Exit(2 * a + 1, g.tail[a])
            g.first[g.head[a] + 1] += 1


cdef inline wide lesser(wide a, wide b) noexcept nogil:
    return a if a < b else b


cdef inline bint is_open(wide amount) noexcept nogil:
    return amount > OPEN >> 1


cdef inline wide room(const Graph* g, int64_t dart) noexcept nogil:
    return g.arc[dart >> 1].room[dart & 1]


cdef inline wide dart_cost(const Graph* g, int64_t dart) noexcept nogil:
    return -g.arc[dart >> 1].cost if dart & 1 else g.arc[dart >> 1].cost


cdef inline bint is_inside(const Graph* g, int64_t a) noexcept nogil:
    return g.arc[a].room[0] > 0 and g.arc[a].room[1] > 0


cdef inline void push(Graph* g, int64_t dart, wide amount) noexcept nogil:
    cdef Arc* arc = &g.arc[dart >> 1]
    if dart & 1:
        amount = -amount
    arc.room[0] -= amount
    arc.room[1] += amount
    arc.flow += amount


cdef wide room_down(const Graph* g, int32_t top, int32_t bottom, wide most) noexcept nogil:
    """What the forest's path from `top` to `bottom` can carry, up to `most`."""
    while bottom != top:
        most = lesser(most, room(g, g.node[bottom].dart))
        bottom = g.node[bottom].parent
    return most


cdef void push_down(Graph* g, int32_t top, int32_t bottom, wide amount) noexcept nogil:
    while bottom != top:
        push(g, g.node[bottom].dart, amount)
        bottom = g.node[bottom].parent


cdef void count_excess(Graph* g) noexcept nogil:
    """Inflow less outflow, for each node."""
    cdef Py_ssize_t a, v
    for v in range(g.nodes):
        g.node[v].excess = 0
    for a in range(g.arcs):
        g.node[g.head[a]].excess += g.arc[a].flow
        g.node[g.tail[a]].excess -= g.arc[a].flow


cdef bint is_optimal(Graph* g) noexcept nogil:
    """The proof, from the data: flow is conserved and within bounds, and each reduced cost points at one it meets."""
    cdef Py_ssize_t a, v
    cdef wide flow, reduced, lower, upper
    count_excess(g)
    for v in range(g.nodes):
        if g.node[v].excess != 0:
            return False
    for a in range(g.arcs):
        flow, reduced = g.arc[a].flow, <wide> g.cost[a] + g.node[g.tail[a]].price - g.node[g.head[a]].price
        lower = -OPEN if isinf(g.lower[a]) else <wide> g.lower[a]
        upper = OPEN if isinf(g.upper[a]) else <wide> g.upper[a]
        if flow < lower or flow > upper or (reduced > 0 and flow != lower) or (reduced < 0 and flow != upper):
            return False
    return True
