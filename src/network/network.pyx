"""The primal network simplex method, from any flow and potentials.

Pivots run in float64 on the reduced costs of the last refresh, which recomputes flows and potentials from the data in
twice the precision. Only a refresh ends the method, so integer data gets an exact answer.

There is no first phase. A tree that lacks flow has its potentials lowered by a penalty, which begins at the size of the
start's errors and grows until the flow arrives. So good potentials are not lost, and most arcs need no pricing.
"""

import numpy as np

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport start_deadline
from common.indices cimport NONE, index_t
from common.statuses cimport BETWEEN
from network.forest cimport Candidate, Network, Node, number_by_name
from network.limits cimport INFEASIBLE, LIMIT, OPTIMAL, STALLED, UNBOUNDED, Limits
from network.wide cimport Wide, add, negated, plus

include "pivots.pxi"
include "refresh.pxi"
include "crossover.pxi"
include "spanning.pxi"
include "breadth.pxi"

ENDINGS = ("optimal", "infeasible", "unbounded", "limit", "stalled")
# Darts are numbered in 32 bits.
MOST_ARCS = 2**30 - 1

# Enough refreshes for the penalty to cross the range of float64. Solves take tens.
cdef int MOST_REFRESHES = 2000
# The penalty grows by this factor. With 2 there are half as many pivots again, and more than 4 gains nothing.
cdef double GROWTH = 4
# With no potentials to go by, it begins at this share of a typical cost. That halves the time of dense transport.
cdef double COLD_PENALTY = 1.0 / 32
# Candidates are the darts whose reduced cost is within this many penalties.
cdef double REACH = 2
# Reduced costs are forgiven this share of a typical cost, so that ties broken by rounding cause no pivots. The limit
# is far too small to hide a cycle of integer costs.
cdef double TIE = 2.0 ** -46
cdef double WIDEST_TIE = 2.0 ** -33


cdef double typical_cost(const Network* g) noexcept nogil:
    """The geometric mean of some hundred costs that are not zero, to within a factor of 2."""
    cdef Py_ssize_t a = 0, count = 0, total = 0
    cdef int exponent
    while a < g.arcs:
        if g.cost[a] != 0:
            frexp(g.cost[a], &exponent)
            count, total, a = count + 1, total + exponent, a + g.arcs // 128
        a += 1
    return ldexp(0.5, total // count) if count else 1.0


cdef bint is_short(const Network* g, const uint8_t* lacking) noexcept nogil:
    """Whether a tree that lacked flow at the last refresh still does."""
    cdef index_t v
    for v in range(g.nodes):
        if lacking[v] and g.node[v].dart == NONE:
            return True
    return False


cdef void penalise(Network* g, const uint8_t* lacking, double penalty) noexcept nogil:
    cdef index_t v
    for v in range(g.nodes):
        if lacking[v]:
            g.potential[v], g.shift[v] = plus(g.potential[v], -penalty), -penalty


cdef int optimise(
    Network* g, double first_penalty, Wide* excess, double* terms, uint8_t* lacking, double* ray, Limits* limits
) except -1 nogil:
    cdef double penalty = 0
    cdef Survey survey
    cdef bint lacks
    cdef int ending = cross_over(g, limits)
    memset(lacking, 0, g.nodes)
    for _ in range(MOST_REFRESHES):
        if ending == UNBOUNDED:
            return ending
        penalty *= GROWTH * is_short(g, lacking)
        refresh_potentials(g)
        lacks = refresh_flows(g, excess, terms, lacking)
        if ending == LIMIT:
            return ending
        survey = list_candidates(g, lacking)
        if survey.worst == 0 and survey.crossing == INFINITY:
            return INFEASIBLE if lacks else OPTIMAL
        if lacks:
            penalty = max(penalty, first_penalty, survey.worst if penalty == 0 else 0, 4 * g.tolerance)
            penalty = max(penalty, 2 * survey.crossing if survey.crossing < INFINITY else 2 * survey.worst)
            penalise(g, lacking, penalty)
        if not penalty < INFINITY:
            break
        keep_candidates(g, REACH * max(penalty, survey.worst))
        ending = pivot_on_candidates(g, penalty, ray, limits)
        g.listed = 0
        number_by_name(g)
    return STALLED


def solve(
    const index_t[::1] tail, const index_t[::1] head, const double[::1] cost, const double[::1] lower,
    const double[::1] upper, const double[::1] supply, double[::1] flow, double[::1] potential, *, index_t slack,
    bint spanning, double seconds,
):
    """Minimise cost @ flow within the bounds, so that each node sends out its supply. `slack` takes their sum.

    `flow` and `potential` hold the start, and are overwritten. With `spanning`, the basis is one tree for each part
    that arcs connect, and the last node of each has the potential 0. Without, its trees keep the potentials nearest
    the start's. If the model is infeasible, the flow is optimal among those that fall least short.

    Returns the ending, the arcs' statuses, a mask of those last nodes, the ray, the pivots and the operations. The ray
    is a cycle of arcs, or has -1 at a set of nodes whose demand cannot be met.
    """
    cdef Network g
    cdef Py_ssize_t v, nodes = supply.shape[0], arcs = tail.shape[0]
    if not arcs == cost.shape[0] == lower.shape[0] == upper.shape[0] == flow.shape[0]:
        raise ValueError("the arcs' arrays differ in length")
    if potential.shape[0] != nodes or not 0 <= slack < nodes:
        raise ValueError("the potentials or the slack node do not fit the supplies")
    check_ends(tail, head, nodes)
    statuses, tops, ray = np.empty(arcs + 1, np.int8), np.zeros(nodes, np.uint8), np.zeros(max(arcs, nodes))
    cdef int8_t[::1] status = statuses
    cdef uint8_t[::1] is_top = tops
    cdef double[::1] direction = ray
    cdef Arena arena = Arena()
    memset(&g, 0, sizeof(Network))
    g.nodes, g.arcs, g.status = nodes, arcs, &status[0]
    if arcs:
        g.tail, g.head, g.cost, g.lower, g.upper, g.flow = &tail[0], &head[0], &cost[0], &lower[0], &upper[0], &flow[0]
    allocate(&g, arena)
    cdef Wide* excess = <Wide*> arena.take(nodes, sizeof(Wide))
    cdef double* terms = arena.numbers(nodes)
    cdef uint8_t* lacking = <uint8_t*> arena.take(nodes, 1)
    cdef Limits limits = Limits(start_deadline(seconds), 0)
    cdef Wide total = Wide(0, 0)
    cdef Heap rising, falling
    cdef int ending
    cdef double penalty = typical_cost(&g)
    g.tolerance, penalty = min(TIE * penalty, WIDEST_TIE), COLD_PENALTY * penalty
    with nogil:
        for v in range(nodes):
            penalty *= potential[v] == 0
            g.supply[v], g.potential[v], total = Wide(supply[v], 0), Wide(potential[v], 0), plus(total, supply[v])
        g.supply[slack] = add(g.supply[slack], negated(total))
        ending = optimise(&g, penalty, excess, terms, lacking, &direction[0], &limits)
    if ending == INFEASIBLE:
        for v in range(nodes):
            direction[v] = -<double> lacking[v]
    if spanning and ending in (OPTIMAL, INFEASIBLE):
        rising, falling = new_heap(arena, nodes), new_heap(arena, nodes)
        with nogil:
            join_trees(&g, &rising, &falling, lacking, &is_top[0])
    total = negated(g.potential[nodes - 1 if spanning else slack])
    for v in range(nodes):
        potential[v] = add(g.potential[v], total).high
    ray = ray[:nodes] if ending == INFEASIBLE else ray[:arcs] if ending == UNBOUNDED else None
    return ENDINGS[ending], statuses[:arcs], tops.view(bool), ray, g.pivots, g.work


def breadth(const index_t[::1] tail, const index_t[::1] head, index_t nodes):
    """An estimate of how many nodes it takes to cut the graph in two."""
    cdef Network g
    cdef Arena arena = Arena()
    cdef index_t widest
    check_ends(tail, head, nodes)
    if not tail.shape[0]:
        return 0
    g.nodes, g.arcs, g.tail, g.head = nodes, tail.shape[0], &tail[0], &head[0]
    g.first, g.exits, g.order = arena.offsets(nodes + 2), arena.indices(2 * g.arcs), arena.indices(nodes)
    g.scratch, g.status = arena.indices(nodes), <int8_t*> arena.take(g.arcs, 1)
    with nogil:
        memset(g.status, BETWEEN, g.arcs)
        widest = widest_level(&g, g.scratch)
    return widest


cdef int check_ends(const index_t[::1] tail, const index_t[::1] head, Py_ssize_t nodes) except -1:
    cdef Py_ssize_t a
    if not tail.shape[0] == head.shape[0] <= MOST_ARCS:
        raise ValueError("the tails and heads differ in number, or are too many")
    for a in range(tail.shape[0]):
        if not (0 <= tail[a] < nodes and 0 <= head[a] < nodes):
            raise ValueError(f"arc {a} has an end that is no node")
    return 0


cdef int allocate(Network* g, Arena arena) except -1:
    cdef Py_ssize_t nodes = g.nodes + 1
    g.supply, g.potential = <Wide*> arena.take(nodes, sizeof(Wide)), <Wide*> arena.take(nodes, sizeof(Wide))
    g.shift, g.node = arena.numbers(nodes), <Node*> arena.take(nodes, sizeof(Node))
    g.after, g.before, g.order = arena.indices(nodes), arena.indices(nodes), arena.indices(nodes)
    g.scratch, g.first = arena.indices(nodes), arena.offsets(nodes + 1)
    g.name, g.spare = arena.indices(nodes), <Node*> arena.take(nodes, sizeof(Node))
    g.candidates, g.darts = <Candidate*> arena.take(g.arcs, sizeof(Candidate)), arena.indices(g.arcs)
    g.exits = <index_t*> g.candidates  # they are never needed at the same time
    return 0
