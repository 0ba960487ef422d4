# Greedy elimination on a quotient graph, after Amestoy, Davis and Duff's approximate minimum degree.
#
# An eliminated node becomes an "element" that stands for the clique of its neighbours. A node's list holds its
# elements first and its remaining neighbours after them. Nodes with equal lists merge, and `size` counts them.
# Needs common/deadline.pxi.

cdef enum:
    NONE = -1

ctypedef struct Node:
    int64_t at        # where its list starts in the pool
    int64_t mark      # for an element, the stamp plus its size outside the newest element; 0 once absorbed
    int32_t length    # of the list; 0 where the node is gone
    int32_t elements  # how many of the list's entries are elements
    int32_t size      # 0 once merged or eliminated; negated while the node is in the newest element
    int32_t degree    # a bound on the neighbours' total size; for an element, its size

ctypedef struct Links:
    int32_t after, before  # in the queue, or in a hash bucket while the node is out of the queue
    int32_t key
    int32_t member, last_member  # the chain of nodes that were merged into this one

ctypedef struct Graph:
    Py_ssize_t n
    Node* node
    Links* link
    int32_t* pool
    int64_t used, capacity, stamp
    int32_t* queue   # the first node of each key
    int32_t* bucket  # the first node of each hash
    int32_t least_key
    int32_t* order
    Py_ssize_t ordered, remaining


cdef inline void enqueue(Graph* g, int32_t i, int32_t key) noexcept nogil:
    cdef int32_t first = g.queue[key]
    g.link[i].key, g.link[i].after, g.link[i].before = key, first, NONE
    if first != NONE:
        g.link[first].before = i
    g.queue[key] = i
    g.least_key = min(g.least_key, key)


cdef inline void dequeue(Graph* g, int32_t i) noexcept nogil:
    cdef Links* link = &g.link[i]
    if link.after != NONE:
        g.link[link.after].before = link.before
    if link.before != NONE:
        g.link[link.before].after = link.after
    else:
        g.queue[link.key] = link.after


cdef inline void emit(Graph* g, int32_t i) noexcept nogil:
    """Put a node, and those merged into it, next in the order."""
    while i != NONE:
        g.order[g.ordered] = i
        g.ordered += 1
        g.remaining -= 1
        i = g.link[i].member


cdef void compact(Graph* g) noexcept nogil:
    """Close the gaps in the pool. Each list's first entry is swapped for its owner's negated number to find it."""
    cdef int64_t read = 0, write = 0
    cdef int32_t i, first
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
        memmove(g.pool + write, g.pool + read, g.node[i].length * sizeof(int32_t))
        write += g.node[i].length
        read += g.node[i].length
    g.used = write


cdef inline int32_t collect(Graph* g, int64_t first, int64_t end) noexcept nogil:
    """Append the live nodes of a list to the newest element, and return their total size."""
    cdef int32_t i, total = 0
    cdef int64_t k
    for k in range(first, end):
        i = g.pool[k]
        if g.node[i].size > 0:
            total += g.node[i].size
            g.node[i].size = -g.node[i].size
            g.pool[g.used] = i
            g.used += 1
            dequeue(g, i)
    return total


cdef void form_element(Graph* g, int32_t pivot) noexcept nogil:
    """Replace the pivot's list by all its neighbours, direct or through elements, which it absorbs."""
    if g.used + g.remaining > g.capacity:
        compact(g)
    cdef Node* p = &g.node[pivot]
    cdef Node* element
    cdef int64_t k, at = g.used
    p.size = p.degree = 0
    for k in range(p.at, p.at + p.elements):
        element = &g.node[g.pool[k]]
        p.degree += collect(g, element.at, element.at + element.length)
        element.length = element.mark = 0
    p.degree += collect(g, p.at + p.elements, p.at + p.length)
    p.at, p.length = at, g.used - at


cdef void measure_overlaps(Graph* g, int32_t pivot) noexcept nogil:
    """For each element that meets the new one, leave the size of the rest of it in its mark."""
    cdef Node* node
    cdef Node* element
    cdef int64_t k, q
    for k in range(g.node[pivot].at, g.node[pivot].at + g.node[pivot].length):
        node = &g.node[g.pool[k]]
        for q in range(node.at, node.at + node.elements):
            element = &g.node[g.pool[q]]
            if element.mark >= g.stamp:
                element.mark += node.size
            elif element.mark:
                element.mark = g.stamp + element.degree + node.size


cdef void prune_lists(Graph* g, int32_t pivot) noexcept nogil:
    """Drop from each neighbour's list what the new element covers, bound what is left, and hash the list."""
    cdef Node* p = &g.node[pivot]
    cdef Node* node
    cdef int64_t k, q, write, first_neighbour, outside
    cdef uint32_t digest
    cdef int32_t i, other
    for k in range(p.at, p.at + p.length):
        i = g.pool[k]
        node = &g.node[i]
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
    cdef int64_t q
    if node.length != marked.length or node.elements != marked.elements:
        return False
    for q in range(node.at, node.at + node.length):
        if g.node[g.pool[q]].mark != g.stamp:
            return False
    return True


cdef void merge_twins(Graph* g, int32_t pivot) noexcept nogil:
    """Merge those neighbours of the new element whose lists are equal."""
    cdef int64_t k, q
    cdef int32_t i, j, key
    for k in range(g.node[pivot].at, g.node[pivot].at + g.node[pivot].length):
        if g.node[g.pool[k]].size == 0:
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


cdef void requeue(Graph* g, int32_t pivot) noexcept nogil:
    """Queue the neighbours again by the root of their mean fill, and keep only live ones in the new element."""
    cdef Node* p = &g.node[pivot]
    cdef Node* node
    cdef int64_t k, write = p.at
    cdef double degree, clique
    for k in range(p.at, p.at + p.length):
        node = &g.node[g.pool[k]]
        if node.size == 0:
            continue
        node.size = -node.size
        node.degree = min(<int64_t>node.degree + p.degree, g.remaining) - node.size
        degree, clique = node.degree, p.degree - node.size
        # Pairs inside the new element are joined already, so they are no fill (Rothberg and Eisenstat).
        enqueue(g, g.pool[k], <int32_t>sqrt(max(degree * degree - clique * clique, 0.0) / node.size))
        g.pool[write] = g.pool[k]
        write += 1
    p.length, p.mark, g.used = write - p.at, 1, write


cdef int eliminate(Graph* g, double most_entries, double most_operations, Deadline* deadline) except -1 nogil:
    """Order the queued nodes. Returns 0 as soon as the factor is known to pass a limit, or time is up."""
    cdef double entries = 0, operations = 0, width, below
    cdef Py_ssize_t before, pivots = 0
    cdef int32_t pivot
    while g.remaining:
        while g.queue[g.least_key] == NONE:
            g.least_key += 1
        pivot, before = g.queue[g.least_key], g.ordered
        dequeue(g, pivot)
        emit(g, pivot)
        form_element(g, pivot)
        g.stamp += 1
        measure_overlaps(g, pivot)
        prune_lists(g, pivot)
        g.stamp += g.n + 1
        merge_twins(g, pivot)
        requeue(g, pivot)

        width, below = g.ordered - before, g.node[pivot].degree
        entries += width * (below + width / 2)
        operations += width * (below * (below + width) + width * width / 3)
        pivots += 1
        # The new element is a clique, which has yet to be factored.
        if entries + below * below / 2 > most_entries or operations + below * below * below / 3 > most_operations:
            return 0
        if (pivots % 256 == 0 or below > 1000) and expired(deadline):
            return 0
    return 1
