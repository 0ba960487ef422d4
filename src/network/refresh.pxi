# The flows and potentials of a basis, computed from the data in twice the precision.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t

from common.indices cimport NONE, index_t
from common.statuses cimport AT_UPPER, BETWEEN, IN_BASIS
from network.forest cimport Candidate, Network, Node, cost_of, reduced_cost, saturate, thread_forest
from network.wide cimport Wide, add, negated, plus

# A node's imbalance is rounding if it is under this share of its own flows, or under the next of the greatest flow.
# Half a unit never is, so integers are exact.
cdef double BALANCE_ROUNDING = 2.0 ** -51
cdef double WIDE_ROUNDING = 2.0 ** -98

ctypedef struct Survey:
    double worst     # the most that a dart's reduced cost is below zero, or 0 if none exceeds the tolerance
    double crossing  # the least reduced cost of a dart into a tree that lacks flow, from one that does not


cdef void refresh_potentials(Network* g) noexcept nogil:
    """The top of each tree keeps its potential, and the others follow from it. This also renews `order`."""
    cdef index_t k, v = g.nodes
    g.shift[v] = 0
    for k in range(g.nodes):
        v = g.after[v]
        g.order[k], g.shift[v] = v, 0
        if g.node[v].dart != NONE:
            g.potential[v] = plus(g.potential[g.node[v].parent], cost_of(g, g.node[v].dart))


cdef inline void carry(Wide* excess, double* terms, index_t u, index_t v, Wide amount) noexcept nogil:
    excess[u] = add(excess[u], negated(amount))
    excess[v] = add(excess[v], amount)
    terms[u] += fabs(amount.high)
    terms[v] += fabs(amount.high)


cdef bint refresh_flows(Network* g, Wide* excess, double* terms, uint8_t* lacking) noexcept nogil:
    """Send each node's excess to its parent. An arc that blocks leaves the basis, and a new tree keeps the rest.

    Marks the nodes of the trees that lack flow, and says whether there are any, beyond rounding.
    """
    cdef index_t a, k, v
    cdef Node* node
    cdef Wide sent
    cdef double least, most, largest = 0
    cdef bint balanced = True, lacks = False
    for v in range(g.nodes):
        excess[v], terms[v] = g.supply[v], fabs(g.supply[v].high)
    for a in range(g.arcs):
        if g.status[a] != IN_BASIS and g.flow[a] != 0:
            carry(excess, terms, g.tail[a], g.head[a], Wide(g.flow[a], 0))
    for k in range(g.nodes - 1, -1, -1):
        v = g.order[k]
        node = &g.node[v]
        if node.dart != NONE:
            a, sent = node.dart >> 1, excess[v]
            least = -g.upper[a] if node.dart & 1 else g.lower[a]
            most = -g.lower[a] if node.dart & 1 else g.upper[a]
            node.up = -plus(sent, -most).high if most < INFINITY else INFINITY
            node.down = plus(sent, -least).high if least > -INFINITY else INFINITY
            if node.up > 0 and node.down >= 0:
                g.flow[a] = 0.0 - sent.high if node.dart & 1 else sent.high
                carry(excess, terms, v, node.parent, sent)
            else:
                saturate(g, node.dart ^ (node.up > 0))
                carry(excess, terms, v, node.parent, Wide(least if node.up > 0 else most, 0))
                node.parent, node.dart = g.nodes, NONE
        largest = max(largest, terms[v])
    for v in range(g.nodes):
        if fabs(excess[v].high) > min(max(BALANCE_ROUNDING * terms[v], WIDE_ROUNDING * largest), 0.5):
            balanced = False
    for k in range(g.nodes):
        v = g.order[k]
        node = &g.node[v]
        if node.dart == NONE:
            most = 0 if balanced else excess[v].high
            node.up = -most if most < 0 else INFINITY
            node.down = INFINITY if most < 0 else most
            lacks |= most < 0
        lacking[v] = node.up < INFINITY if node.dart == NONE else lacking[node.parent]
    thread_forest(g)
    return lacks


cdef Survey list_candidates(Network* g, const uint8_t* lacking) noexcept nogil:
    """Every nonbasic dart that has room, with its reduced cost."""
    cdef Survey survey = Survey(0, INFINITY)
    cdef index_t a, u, v, dart
    cdef Py_ssize_t listed = 0
    cdef double reduced
    for a in range(g.arcs):
        if g.status[a] == IN_BASIS or g.lower[a] == g.upper[a]:
            continue
        reduced = reduced_cost(g, 2 * a).high
        u, v, dart = g.tail[a], g.head[a], 2 * a
        if g.status[a] == AT_UPPER or (g.status[a] == BETWEEN and reduced > 0):
            u, v, dart, reduced = v, u, dart + 1, -reduced
        g.candidates[listed], g.darts[listed] = Candidate(reduced, u, v), dart
        listed += 1
        if -reduced > survey.worst and -reduced > g.tolerance + WIDE_ROUNDING * fabs(g.potential[u].high):
            survey.worst = -reduced
        if lacking[v] > lacking[u]:
            survey.crossing = min(survey.crossing, reduced)
    g.listed = listed
    g.work += 4 * <int64_t> g.arcs + 40 * <int64_t> g.nodes
    return survey


cdef void keep_candidates(Network* g, double reach) noexcept nogil:
    """Leave out those that would need a shift of more than `reach` to improve."""
    cdef Py_ssize_t k, kept = 0
    for k in range(g.listed):
        g.candidates[kept], g.darts[kept] = g.candidates[k], g.darts[k]
        kept += g.candidates[k].cost <= reach
    g.listed = kept
