"""Work on cycles in integer arithmetic: finishing a nearly optimal circulation, and listing a matrix's circuits."""

include "../common/deadline.pxi"
include "residual.pxi"
include "cycles.pxi"
include "repair.pxi"
include "circuits.pxi"

# The sum of all costs, and that of all finite bounds and flows, must be below this.
LARGEST_SUM = <double> OPEN / 64


cdef int finish(Graph* g, Deadline* deadline) except -1 nogil:
    cdef int ending = round_flow(g, deadline)
    if ending == PROVED:
        ending = cancel_cycles(g, deadline)
    if ending == PROVED:
        settle_forest(g)
        ending = repair_prices(g, deadline)
    if ending == PROVED:
        ending = route_excess(g, deadline)
    if ending == PROVED:
        ending = cancel_cycles(g, deadline)
    if ending == PROVED and not prices_fit(g):
        ending = shrink_prices(g, deadline)
    if ending == PROVED and not is_optimal(g):
        ending = UNPROVED
    return ending


def finish_circulation(
    const int32_t[::1] tail, const int32_t[::1] head, const double[::1] cost, const double[::1] lower,
    const double[::1] upper, double[::1] flow, double[::1] price, double seconds,
):
    """Overwrite `flow` and `price` with an optimal vertex and its proof, if the ending is 0.

    Costs, finite bounds and prices are integers, and the flow is inside its bounds. An arc's reduced cost is
    cost + price[tail] − price[head]. The last node's price comes back as zero.

    Returns the ending, whether floats hold the flow and the prices exactly, and the number of repairs.
    """
    cdef Graph g
    cdef Deadline deadline = start_deadline(seconds)
    cdef Py_ssize_t a, v
    cdef int ending
    cdef bint flow_fits = True
    g.arcs, g.nodes, g.repairs, g.stamp = tail.shape[0], price.shape[0], 0, 0
    if not g.arcs:
        return PROVED, True, True, 0
    g.tail, g.head, g.cost, g.lower, g.upper, g.given = &tail[0], &head[0], &cost[0], &lower[0], &upper[0], &flow[0]
    owners = []
    g.arc = <Arc*> zeroed(owners, g.arcs * sizeof(Arc))
    g.node = <Node*> zeroed(owners, (g.nodes + 1) * sizeof(Node))
    g.exit = <Exit*> zeroed(owners, 2 * g.arcs * sizeof(Exit))
    g.first = <int64_t*> zeroed(owners, (g.nodes + 2) * sizeof(int64_t))
    g.order = <int32_t*> zeroed(owners, g.nodes * sizeof(int32_t))
    g.heap = <int32_t*> zeroed(owners, g.nodes * sizeof(int32_t))
    with nogil:
        list_exits(&g)
        for a in range(g.arcs):
            g.arc[a].cost = <wide> cost[a]
        for v in range(g.nodes):
            g.node[v].price = <wide> price[v]
        ending = finish(&g, &deadline)
        if ending == PROVED:
            for a in range(g.arcs):
                flow[a] = <double> g.arc[a].flow
                flow_fits = flow_fits and <wide> flow[a] == g.arc[a].flow
            for v in range(g.nodes):
                price[v] = <double> (g.node[v].price - g.node[g.nodes - 1].price)
    return ending, bool(flow_fits), bool(prices_fit(&g)), g.repairs
