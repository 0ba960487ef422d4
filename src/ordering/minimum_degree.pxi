# Greedy elimination on a quotient graph, after Amestoy, Davis and Duff's approximate minimum degree.
#
# An eliminated node becomes an "element" that stands for the clique of its neighbours. A node's list holds its
# elements first and its remaining neighbours after them. Nodes with equal lists merge, and `size` counts them.
#
# A hub, such as a capacity that meets every period, would have its long list read for each neighbour's elimination.
# So it rests: it stays in the others' lists, while its own is rebuilt only whenever half the nodes have gone.

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memmove

from circuitlp._native.memory cimport Arena
from common.deadline cimport expired
from common.indices cimport NONE, index_t
from ordering.graphs cimport Neighbours, Pattern, is_long
from ordering.quotient cimport DAMPED_FILL, PLAIN, Budget, Graph, Links, Node

cdef enum:
    RESTING = -1
    # A hub's list is longer than this, and than HUB_RATIO times the mean list at first, or the pivots' degree later.
    HUB_LENGTH = 32
    HUB_RATIO = 3


cdef inline void enqueue(Graph* g, index_t i, index_t key) noexcept nogil:
    key += g.n if g.late != NULL and g.late[i] else 0
    cdef index_t first = g.queue[key]
    g.link[i].key, g.link[i].after, g.link[i].before = key, first, NONE
    if first != NONE:
        g.link[first].before = i
    g.queue[key] = i
    g.least_key = min(g.least_key, key)


cdef inline void dequeue(Graph* g, index_t i) noexcept nogil:
    cdef Links* link = &g.link[i]
    if link.after != NONE:
        g.link[link.after].before = link.before
    if link.before != NONE:
        g.link[link.before].after = link.after
    else:
        g.queue[link.key] = link.after


cdef void start_queue(Graph* g, const Neighbours* graph, Py_ssize_t rows) noexcept nogil:
    """Take over the lists of neighbours as the pool, and queue the nodes by degree."""
    cdef index_t i, own = graph.n - g.halo, last = own
    cdef Py_ssize_t k
    g.n, g.pool, g.used, g.capacity = graph.n, graph.node, graph.start[graph.n], graph.capacity
    for k in range(2 * g.n):
        g.queue[k] = NONE
    for i in range(g.n):
        g.bucket[i] = g.link[i].member = NONE
        g.link[i].last_member = i
        g.node[i] = Node(graph.start[i], 1, graph.start[i + 1] - graph.start[i], 0 if i < own else RESTING, 1, 0)
        if i >= g.cliques and is_long(graph, i, rows):
            g.node[i].size = g.node[i].length = 0
            last -= 1
            g.order[last] = i
    g.least_key, g.stamp, g.ordered, g.remaining, g.resting = 0, 1, 0, last + g.halo, 0
    for i in range(own - 1, -1, -1):
        if i >= g.cliques and g.node[i].length > max(<int64_t>HUB_LENGTH, HUB_RATIO * (g.used // own + 1)):
            g.node[i].elements, g.hubs[g.resting] = RESTING, i
            g.resting += 1
        elif g.node[i].size:
            for k in range(g.node[i].at, g.node[i].at + g.node[i].length):
                g.node[i].degree += g.node[g.pool[k]].size
            enqueue(g, i, g.node[i].degree)


cdef inline void emit(Graph* g, index_t i) noexcept nogil:
    """Put a node, and those merged into it, next in the order."""
    while i != NONE:
        g.order[g.ordered] = i
        g.ordered += 1
        g.remaining -= 1
        i = g.link[i].member


cdef void compact(Graph* g) noexcept nogil:
    """Close the gaps in the pool. Each list's first entry is swapped for its owner's negated number to find it."""
    cdef Py_ssize_t read = 0, write = 0
    cdef index_t i, first
    for i in range(g.n):
        if g.node[i].length:
            first = g.pool[g.node[i].at]
            g.pool[g.node[i].at] = -1 - i
            g.node[i].at = first
    while read < g.used:
        if g.pool[read] >= 0:
            read += 1
            continue
        i = -1 - g.pool[read]
        g.pool[read] = g.node[i].at
        g.node[i].at = write
        memmove(g.pool + write, g.pool + read, g.node[i].length * sizeof(index_t))
        write += g.node[i].length
        read += g.node[i].length
    g.used = write


cdef inline index_t collect(Graph* g, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Append the live nodes of a list to the newest element, and return their total size."""
    cdef index_t i, total = 0
    cdef Py_ssize_t k
    for k in range(first, end):
        i = g.pool[k]
        if g.node[i].size > 0:
            total += g.node[i].size
            g.node[i].size = -g.node[i].size
            g.pool[g.used] = i
            g.used += 1
            if g.node[i].elements != RESTING:
                dequeue(g, i)
    return total


cdef void form_element(Graph* g, index_t pivot) noexcept nogil:
    """Replace the pivot's list by all its neighbours, direct or through elements, which it absorbs."""
    if g.used + g.remaining > g.capacity:
        compact(g)
    cdef Node* p = &g.node[pivot]
    cdef Node* element
    cdef Py_ssize_t k, at = g.used
    p.size = p.degree = 0
    for k in range(p.at, p.at + p.elements):
        element = &g.node[g.pool[k]]
        p.degree += collect(g, element.at, element.at + element.length)
        element.length = element.mark = 0
    p.degree += collect(g, p.at + p.elements, p.at + p.length)
    p.at, p.length = at, g.used - at


cdef inline index_t resting_overlap(const Graph* g, const Node* element) noexcept nogil:
    """The size of the resting nodes that an element shares with the new one."""
    cdef index_t total = 0
    cdef Py_ssize_t k
    for k in range(element.at, element.at + element.elements):
        total += (g.node[g.pool[k]].size < 0) & (g.node[g.pool[k]].elements == RESTING)
    return total


cdef void measure_overlaps(Graph* g, index_t pivot) noexcept nogil:
    """For each element that meets the new one, leave the size of the rest of it in its mark."""
    cdef Node* node
    cdef Node* element
    cdef Py_ssize_t k, q
    cdef bint rests = g.resting or g.halo
    for k in range(g.node[pivot].at, g.node[pivot].at + g.node[pivot].length):
        node = &g.node[g.pool[k]]
        for q in range(node.at, node.at + node.elements):
            element = &g.node[g.pool[q]]
            if element.mark >= g.stamp:
                element.mark += node.size
            elif element.mark:
                element.mark = g.stamp + element.degree + node.size - (resting_overlap(g, element) if rests else 0)


cdef index_t older_pairs(const Graph* g, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """The root of the pairs that some elements join outside the new one."""
    cdef double outside, total = 0
    cdef Py_ssize_t k
    for k in range(first, end):
        outside = g.node[g.pool[k]].mark - g.stamp
        total += outside * outside
    return <index_t>min(sqrt(total), <double>g.n)


cdef void prune_lists(Graph* g, index_t pivot) noexcept nogil:
    """Drop from each neighbour's list what the new element covers, bound what is left, and hash the list."""
    cdef Node* p = &g.node[pivot]
    cdef Node* node
    cdef Py_ssize_t k, q, write, first_neighbour
    cdef int64_t outside
    cdef uint32_t digest
    cdef index_t i, other
    for k in range(p.at, p.at + p.length):
        i = g.pool[k]
        node = &g.node[i]
        if node.elements == RESTING:
            continue
        write, outside, digest = node.at, 0, 0
        for q in range(node.at, node.at + node.elements):
            other = g.pool[q]
            if g.node[other].mark > g.stamp:
                outside += g.node[other].mark - g.stamp
                g.pool[write] = other
                write += 1
                digest += other
            else:
                g.node[other].length = g.node[other].mark = 0
        first_neighbour = write
        g.link[i].before = 0 if g.measure == PLAIN else older_pairs(g, node.at, write)
        for q in range(node.at + node.elements, node.at + node.length):
            other = g.pool[q]
            if g.node[other].size > 0:
                outside += g.node[other].size
                g.pool[write] = other
                write += 1
                digest += other
        if write == node.at:  # nothing but the new element: eliminating it now adds no fill
            p.degree += node.size
            node.size = node.length = node.mark = 0
            emit(g, i)
            continue
        # The pivot or one of its elements has left the list, so there is room for the new element.
        g.pool[write] = g.pool[first_neighbour]
        g.pool[first_neighbour] = pivot
        node.elements, node.length = first_neighbour - node.at + 1, write - node.at + 1
        node.degree = min(<int64_t>node.degree, outside)
        g.link[i].key = digest % <uint32_t>g.n
        g.link[i].after = g.bucket[g.link[i].key]
        g.bucket[g.link[i].key] = i


cdef inline bint is_marked_list(Graph* g, const Node* node, const Node* marked) noexcept nogil:
    cdef Py_ssize_t q
    if node.length != marked.length or node.elements != marked.elements:
        return False
    for q in range(node.at, node.at + node.length):
        if g.node[g.pool[q]].mark != g.stamp:
            return False
    return True


cdef void merge_twins(Graph* g, index_t pivot) noexcept nogil:
    """Merge those neighbours of the new element whose lists are equal."""
    cdef Py_ssize_t k, q
    cdef index_t i, j, key
    for k in range(g.node[pivot].at, g.node[pivot].at + g.node[pivot].length):
        if g.node[g.pool[k]].size == 0 or g.node[g.pool[k]].elements == RESTING:
            continue
        key = g.link[g.pool[k]].key
        i, g.bucket[key] = g.bucket[key], NONE
        while i != NONE and g.link[i].after != NONE:
            if g.node[i].size:
                g.stamp += 1
                for q in range(g.node[i].at, g.node[i].at + g.node[i].length):
                    g.node[g.pool[q]].mark = g.stamp
                j = g.link[i].after
                while j != NONE:
                    if g.node[j].size and is_marked_list(g, &g.node[j], &g.node[i]):
                        g.node[i].size += g.node[j].size
                        g.node[j].size = g.node[j].length = g.node[j].mark = 0
                        g.link[g.link[i].last_member].member = j
                        g.link[i].last_member = g.link[j].last_member
                    j = g.link[j].after
            i = g.link[i].after
    g.stamp += 1


cdef inline index_t fill_key(const Graph* g, const Node* node, double clique, double older) noexcept nogil:
    """Pairs inside an element are joined already, so they are no fill (Rothberg and Eisenstat)."""
    cdef double fill = max(<double>node.degree * node.degree - clique * clique - older * older, 0.0)
    return <index_t>sqrt(fill / (sqrt(node.size) if g.measure == DAMPED_FILL else node.size))


cdef void requeue(Graph* g, index_t pivot) noexcept nogil:
    """Queue the neighbours again by the root of their mean fill, and keep only live ones in the new element."""
    cdef Node* p = &g.node[pivot]
    cdef Node* node
    cdef Py_ssize_t k, write = p.at
    p.elements = 0
    for k in range(p.at, p.at + p.length):
        node = &g.node[g.pool[k]]
        if node.size == 0:
            continue
        node.size = -node.size
        g.pool[write] = g.pool[k]
        if node.elements == RESTING:
            g.pool[write], g.pool[p.at + p.elements] = g.pool[p.at + p.elements], g.pool[write]
            p.elements += 1
        else:
            node.degree = min(<int64_t>node.degree + p.degree, g.remaining) - node.size
            enqueue(g, g.pool[write], fill_key(g, node, p.degree - node.size, g.link[g.pool[write]].before))
        write += 1
    p.length, p.mark, g.used = write - p.at, 1, write


cdef void rebuild_hubs(Graph* g) noexcept nogil:
    """Give each resting node its elements and live neighbours. Each new element has the room of a dead entry.

    Meanwhile its neighbours are at the end of its list, from `key` on, and `degree` counts its elements.
    """
    cdef Node* node
    cdef Py_ssize_t h, k, write
    cdef index_t e
    for h in range(g.resting):
        node = &g.node[g.hubs[h]]
        write = node.at + node.length
        for k in range(node.at + node.length - 1, node.at - 1, -1):
            if g.node[g.pool[k]].size:
                write -= 1
                g.pool[write] = g.pool[k]
        node.degree, g.link[g.hubs[h]].key = 0, write - node.at
    for e in range(g.n):
        if g.node[e].length and not g.node[e].size:
            for k in range(g.node[e].at, g.node[e].at + g.node[e].elements):
                node = &g.node[g.pool[k]]
                if node.length and node.size and node.elements == RESTING:
                    g.pool[node.at + node.degree] = e
                    node.degree += 1
    for h in range(g.resting):
        node, k = &g.node[g.hubs[h]], g.link[g.hubs[h]].key
        memmove(g.pool + node.at + node.degree, g.pool + node.at + k, (node.length - k) * sizeof(index_t))
        node.length += node.degree - k


cdef inline index_t count_new(Graph* g, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Stamp the live nodes of a list, and return the size of those that had no stamp."""
    cdef index_t total = 0
    cdef Py_ssize_t k
    for k in range(first, end):
        if g.node[g.pool[k]].size and g.node[g.pool[k]].mark != g.stamp:
            g.node[g.pool[k]].mark = g.stamp
            total += g.node[g.pool[k]].size
    return total


cdef void wake_hubs(Graph* g, Py_ssize_t longest) noexcept nogil:
    """Queue the resting nodes whose lists are now this short."""
    cdef Node* node
    cdef Node* element
    cdef Py_ssize_t h, k, count = g.resting
    cdef index_t clique
    rebuild_hubs(g)
    g.resting = 0
    for h in range(count):
        node = &g.node[g.hubs[h]]
        if node.length > longest:
            g.hubs[g.resting] = g.hubs[h]
            g.resting += 1
            continue
        g.stamp += 1
        node.elements, node.mark, clique = node.degree, g.stamp, 1
        node.degree = count_new(g, node.at + node.elements, node.at + node.length)
        for k in range(node.at, node.at + node.elements):
            element = &g.node[g.pool[k]]
            node.degree += count_new(g, element.at, element.at + element.length)
            clique = max(clique, element.degree)
        enqueue(g, g.hubs[h], fill_key(g, node, clique - 1, 0))
    g.stamp += 1


cdef inline index_t next_pivot(Graph* g) noexcept nogil:
    """The first node of the least key. No hub rests once only late nodes are queued, or none."""
    while g.queue[g.least_key] == NONE:
        g.least_key += 1
        if g.least_key == g.n and g.resting:
            wake_hubs(g, g.n)
    return g.queue[g.least_key]


cdef int eliminate(Graph* g, Budget* budget) except -1 nogil:
    """Order the queued nodes. Returns 0 as soon as the factor is known to pass a limit, or time is up."""
    cdef double entries = g.tally.entries, operations = g.tally.operations, width, below
    cdef Py_ssize_t before, pivots = 0, next_wake = (g.remaining - g.halo - g.cliques) // 2
    cdef index_t pivot
    while g.remaining > g.halo:
        if g.resting and g.remaining - g.halo < next_wake:
            wake_hubs(g, max(<int64_t>HUB_LENGTH, HUB_RATIO * <int64_t>g.node[next_pivot(g)].degree))
            next_wake = (g.remaining - g.halo) // 2
        pivot = pivots if pivots < g.cliques else next_pivot(g)
        before = g.ordered
        dequeue(g, pivot)
        emit(g, pivot)
        form_element(g, pivot)
        g.stamp += 1
        measure_overlaps(g, pivot)
        prune_lists(g, pivot)
        g.stamp += g.n + 1
        merge_twins(g, pivot)
        requeue(g, pivot)

        width, below = g.ordered - before - (pivot < g.cliques), g.node[pivot].degree
        g.tally.tallest = max(g.tally.tallest, g.node[pivot].degree)
        entries += width * (below + width / 2)
        operations += width * (below * (below + width) + width * width / 3)
        pivots += 1
        # The new element is a clique, which has yet to be factored.
        if entries + below * below / 2 > budget.entries or operations + below * below * below / 3 > budget.operations:
            return 0
        if (pivots % 256 == 0 or below > 1000) and expired(&budget.deadline):
            return 0
    g.tally.entries, g.tally.operations = entries, operations
    return 1


cdef int order_graph(const Pattern* A, Graph* g, Arena arena, Budget* budget) except -1:
    """Fill in `g.order`, or return 0. The graph comes zeroed, but for that and the fields before `node`."""
    cdef Neighbours neighbours
    # A region's scratch space is small, and is used again for the next.
    if not list_neighbours(A, g.halo, &neighbours, arena, arena if A.m < budget.rows else Arena(), 2 * budget.entries,
                           &budget.deadline):
        return 0
    g.node, g.link = <Node*>arena.take(A.m, sizeof(Node)), <Links*>arena.take(A.m, sizeof(Links))
    g.queue, g.bucket, g.hubs = arena.indices(2 * A.m), arena.indices(A.m), arena.indices(A.m)
    with nogil:
        start_queue(g, &neighbours, budget.rows)
        return eliminate(g, budget)
