# What rounding leaves open: darts with room and a negative reduced cost, and nodes out of balance.
# Needs residual.pxi.

# The prices are corrected in passes. Each ignores faults below a threshold, which falls by this many bits a pass.
cdef int THRESHOLD_BITS = 3
# Negative cycles are cancelled for this many passes' worth of work. That settles a few near-ties, and many are faster
# by shortest paths, whose number also does not grow with the capacities.
cdef int64_t CYCLE_PASSES = 8


cdef inline wide price_through(const Graph* g, int32_t u, int64_t dart) noexcept nogil:
    return g.node[u].price + dart_cost(g, dart)


cdef inline bint has_drifted(const Graph* g, int32_t v) noexcept nogil:
    """Whether a price is on its way to overflow."""
    return g.node[v].price > OPEN >> 3 or -g.node[v].price > OPEN >> 3


cdef wide worst_fault(const Graph* g) noexcept nogil:
    """The most negative reduced cost of a dart with room, negated."""
    cdef Py_ssize_t a
    cdef wide reduced, worst = 0
    for a in range(g.arcs):
        reduced = price_through(g, g.tail[a], 2 * a) - g.node[g.head[a]].price
        if reduced < 0 and g.arc[a].room[0] > g.least_room:
            worst = lesser(worst, reduced)
        if reduced > 0 and g.arc[a].room[1] > g.least_room:
            worst = lesser(worst, -reduced)
    return -worst


# The nodes whose darts are still to be scanned, in a ring in `order`.
ctypedef struct Queue:
    Py_ssize_t front, length


cdef inline void wake(Graph* g, Queue* queue, int32_t v) noexcept nogil:
    cdef Py_ssize_t back = queue.front + queue.length
    g.node[v].asleep = False
    if not g.node[v].place:
        g.node[v].place = True
        g.order[back - g.nodes if back >= g.nodes else back] = v
        queue.length += 1


cdef inline void make_root(Graph* g, int32_t v) noexcept nogil:
    """Each tree is a ring of its nodes in preorder, in which a subtree is a run of greater depths."""
    g.node[v].depth, g.node[v].before, g.node[v].after = 0, v, v


cdef Py_ssize_t dismantle(Graph* g, int32_t v) noexcept nogil:
    """Make each node of v's subtree a sleeping root, list them in `heap` and count them. Parents stay readable."""
    cdef int32_t depth = g.node[v].depth, before = g.node[v].before, u = v, after
    cdef Py_ssize_t count = 0
    while True:
        after = g.node[u].after
        make_root(g, u)
        g.node[u].asleep, g.node[u].stamp, g.heap[count] = True, g.stamp, u
        count += 1
        u = after
        if g.node[u].depth <= depth:
            break
    if depth:
        g.node[before].after, g.node[u].before = u, before
    return count


cdef int correct_labels(Graph* g, wide threshold, int64_t most_work, Deadline* deadline) except -1 nogil:
    """Bellman-Ford from the current prices. Tarjan's dismantling of subtrees meets negative cycles as they form."""
    cdef Queue queue = Queue(0, 0)
    cdef Py_ssize_t k, i, count, scans = 0
    cdef int32_t u, v
    cdef int64_t dart
    cdef wide price, amount
    for u in range(g.nodes):
        make_root(g, u)
        g.node[u].place = False
        wake(g, &queue, u)
    while queue.length:
        u = g.order[queue.front]
        queue.front, queue.length = queue.front + 1 if queue.front + 1 < g.nodes else 0, queue.length - 1
        g.node[u].place = False
        scans += 1
        if scans % 1024 == 0 and expired(deadline):
            return OUT_OF_TIME
        if g.node[u].asleep:
            continue
        if has_drifted(g, u):
            return UNPROVED
        if g.repairs:
            g.walked += g.first[u + 1] - g.first[u]
            if g.walked > most_work:
                return TOO_MANY_CYCLES
        for k in range(g.first[u], g.first[u + 1]):
            dart, v = g.exit[k].dart, g.exit[k].target
            if room(g, dart) <= g.least_room:
                continue
            price = price_through(g, u, dart)
            if price + threshold >= g.node[v].price:
                continue
            g.stamp += 1
            count = dismantle(g, v)
            if g.node[u].stamp != g.stamp:
                g.node[v].price, g.node[v].parent, g.node[v].dart = price, u, dart
                g.node[v].depth, g.node[v].before, g.node[v].after = g.node[u].depth + 1, u, g.node[u].after
                g.node[g.node[u].after].before = v
                g.node[u].after = v
                wake(g, &queue, v)
                continue
            amount = room_down(g, v, u, room(g, dart))
            if is_open(amount):
                return UNBOUNDED
            push(g, dart, amount)
            push_down(g, v, u, amount)
            g.repairs += 1
            for i in range(count):
                wake(g, &queue, g.heap[i])
    return PROVED


cdef void fill_cheap_darts(Graph* g) noexcept nogil:
    cdef Py_ssize_t u, k
    for u in range(g.nodes):
        for k in range(g.first[u], g.first[u + 1]):
            if price_through(g, u, g.exit[k].dart) < g.node[g.exit[k].target].price:
                push(g, g.exit[k].dart, room(g, g.exit[k].dart))
    count_excess(g)


cdef int repair_prices(Graph* g, Deadline* deadline) except -1 nogil:
    """Leave no dart with room and a negative reduced cost, by lowering prices and cancelling negative cycles.

    If there are too many, the prices are made right for the unlimited darts alone, and the other darts are filled.
    """
    g.least_room = g.walked = 0
    cdef wide fault = worst_fault(g), threshold = fault
    cdef int ending = PROVED
    while fault > 0 and ending == PROVED:
        threshold = lesser(threshold, fault) >> THRESHOLD_BITS
        ending = correct_labels(g, threshold, 2 * CYCLE_PASSES * g.arcs, deadline)
        fault = worst_fault(g)
    if ending == TOO_MANY_CYCLES:
        g.least_room = OPEN >> 1
        ending = correct_labels(g, 0, INT64_MAX, deadline)
        if ending == PROVED:
            fill_cheap_darts(g)
    return ending


cdef void sift_up(Graph* g, int32_t v, Py_ssize_t place) noexcept nogil:
    while place and g.node[g.heap[(place - 1) >> 1]].distance > g.node[v].distance:
        g.heap[place] = g.heap[(place - 1) >> 1]
        g.node[g.heap[place]].place = place
        place = (place - 1) >> 1
    g.heap[place], g.node[v].place = v, place


cdef int32_t pop_nearest(Graph* g, Py_ssize_t left) noexcept nogil:
    """Take the top of the heap, which then has `left` nodes."""
    cdef int32_t nearest = g.heap[0]
    cdef Py_ssize_t place = 0, child = 1
    while child < left:
        if child + 1 < left and g.node[g.heap[child + 1]].distance < g.node[g.heap[child]].distance:
            child += 1
        g.heap[place] = g.heap[child]
        g.node[g.heap[place]].place = place
        place, child = child, 2 * child + 1
    if left:
        sift_up(g, g.heap[left], place)
    return nearest


cdef inline wide surplus(const Graph* g, int32_t v, bint backwards) noexcept nogil:
    return -g.node[v].excess if backwards else g.node[v].excess


cdef int32_t nearest_sink(Graph* g, int32_t source, int32_t hub, bint backwards) noexcept nogil:
    """The nearest node that is out of balance the other way, or the hub, by Dijkstra's search; NONE if there is none.

    The prices move so that the path costs nothing. Nodes at the current distance skip the heap, so that ties are
    searched breadth first.
    """
    cdef Py_ssize_t k, settled = 1, scanned = 0, waiting = 0
    cdef int32_t u, v, sink = NONE
    cdef wide distance, reach = 0
    cdef Node* node
    g.stamp += 1
    g.order[0], g.node[source].stamp, g.node[source].distance = source, g.stamp, 0
    while sink == NONE:
        if scanned == settled:
            if not waiting:
                return NONE
            waiting -= 1
            g.order[settled] = pop_nearest(g, waiting)
            settled += 1
        u = g.order[scanned]
        scanned += 1
        reach = g.node[u].distance
        if u == hub or surplus(g, u, backwards) < 0:
            sink = u
            break
        for k in range(g.first[u], g.first[u + 1]):
            v = g.exit[k].target
            node = &g.node[v]
            if (node.stamp == g.stamp and node.distance <= reach) or room(g, g.exit[k].dart ^ backwards) == 0:
                continue
            distance = price_through(g, u, g.exit[k].dart) - node.price
            distance = reach - distance if backwards else reach + distance
            if node.stamp == g.stamp and node.distance <= distance:
                continue
            node.distance, node.parent, node.dart = distance, u, g.exit[k].dart ^ backwards
            if distance == reach and (v == hub or surplus(g, v, backwards) < 0):
                sink = v
                break
            if node.stamp == g.stamp:
                sift_up(g, v, node.place)
            elif distance == reach:
                g.order[settled] = v
                settled += 1
            else:
                sift_up(g, v, waiting)
                waiting += 1
            node.stamp = g.stamp
    for k in range(settled):
        node = &g.node[g.order[k]]
        node.price += reach - node.distance if backwards else node.distance - reach
    return sink


cdef int32_t find_hub(const Graph* g) noexcept nogil:
    """The node with the most darts, if it has far more than a search can afford to scan each time."""
    cdef int32_t v, hub = 0
    for v in range(g.nodes):
        if g.first[v + 1] - g.first[v] > g.first[hub + 1] - g.first[hub]:
            hub = v
    return hub if g.first[hub + 1] - g.first[hub] > 2 * sqrt(g.arcs) else NONE


cdef int route_excess(Graph* g, Deadline* deadline) except -1 nogil:
    """PrimalWeight each node along cheapest paths, which keeps the prices right.

    A hub takes any excess, and then supplies the deficits that remain, so no search has to pass through it.
    """
    cdef int32_t source, sink, hub = find_hub(g)
    cdef int backwards
    cdef wide amount
    for backwards in range(2):
        for source in range(g.nodes):
            while source != hub and surplus(g, source, backwards) > 0:
                if expired(deadline):
                    return OUT_OF_TIME
                sink = nearest_sink(g, source, hub, backwards)
                if sink == NONE:
                    return INFEASIBLE
                if has_drifted(g, source):
                    return UNPROVED
                amount = surplus(g, source, backwards)
                if sink != hub:
                    amount = lesser(amount, -surplus(g, sink, backwards))
                amount = room_down(g, source, sink, amount)
                push_down(g, source, sink, amount)
                g.node[source].excess += amount if backwards else -amount
                g.node[sink].excess -= amount if backwards else -amount
                g.repairs += 1
    return PROVED


cdef bint prices_fit(const Graph* g) noexcept nogil:
    """Whether floats hold the prices exactly, measured from the last node's."""
    cdef Py_ssize_t v
    cdef wide price
    for v in range(g.nodes):
        price = g.node[v].price - g.node[g.nodes - 1].price
        if <wide> <double> price != price:
            return False
    return True


cdef int shrink_prices(Graph* g, Deadline* deadline) except -1 nogil:
    """Replace the prices of an optimal flow by those of least spread, centred on the last node if that is free."""
    cdef Py_ssize_t v
    cdef wide lowest = 0
    g.least_room = 0
    for v in range(g.nodes):
        g.node[v].price = 0
    cdef int ending = correct_labels(g, 0, INT64_MAX, deadline)
    if g.first[g.nodes - 1] == g.first[g.nodes]:
        for v in range(g.nodes):
            lowest = lesser(lowest, g.node[v].price)
        g.node[g.nodes - 1].price = lowest >> 1
    return ending
