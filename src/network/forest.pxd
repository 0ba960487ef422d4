# The network and its basis: a forest whose trees hang from one extra node, the root, by artificial arcs.
#
# Arc a has two darts: 2a goes forwards and 2a + 1 backwards. The reduced cost of a dart from u to v is its cost
# - potential[u] + potential[v]. The forest is strongly feasible: every node can send some flow to the root.

from libc.stdint cimport int64_t, int8_t
from libc.string cimport memcpy, memset

from common.indices cimport NONE, index_t, offset_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN
from network.wide cimport Wide, add, negated, plus

ctypedef struct Node:
    double up, down  # how much more can go to the parent, and come from it
    index_t parent
    index_t dart     # to the parent, or NONE if that is the root
    index_t size     # of its subtree
    index_t last     # of its subtree, in preorder

# A dart that may enter the basis. Its cost is the reduced cost at the last refresh.
ctypedef struct Candidate:
    double cost
    index_t start, end

ctypedef struct Network:
    index_t nodes, arcs  # `nodes` is also the root's number
    const index_t* tail
    const index_t* head
    const double* cost
    const double* lower
    const double* upper
    double* flow         # that of a basic arc is as of the last refresh
    int8_t* status
    Wide* supply
    Wide* potential      # as of the last refresh
    double* shift        # what the pivots since then have added to it
    Node* node
    index_t* after       # the ring of all nodes in preorder
    index_t* before
    index_t* order       # the nodes, parents first
    index_t* name        # of each node in the caller's numbering, while the pivots use their own
    index_t* scratch
    Node* spare
    offset_t* first       # the darts that leave v are exits[first[v] : first[v + 1]]
    index_t* exits
    Candidate* candidates
    index_t* darts       # of the candidates
    Py_ssize_t listed
    double tolerance     # on reduced costs
    int64_t pivots, work


cdef inline index_t start_of(const Network* g, index_t dart) noexcept nogil:
    return g.head[dart >> 1] if dart & 1 else g.tail[dart >> 1]


cdef inline index_t end_of(const Network* g, index_t dart) noexcept nogil:
    return start_of(g, dart ^ 1)


cdef inline double cost_of(const Network* g, index_t dart) noexcept nogil:
    return -g.cost[dart >> 1] if dart & 1 else g.cost[dart >> 1]


cdef inline double room_of(const Network* g, index_t dart) noexcept nogil:
    cdef index_t a = dart >> 1
    return g.flow[a] - g.lower[a] if dart & 1 else g.upper[a] - g.flow[a]


cdef inline Wide reduced_cost(const Network* g, index_t dart) noexcept nogil:
    return plus(add(g.potential[end_of(g, dart)], negated(g.potential[start_of(g, dart)])), cost_of(g, dart))


cdef inline void saturate(Network* g, index_t dart) noexcept nogil:
    """Make an arc nonbasic, at the bound that this dart moves it to."""
    cdef index_t a = dart >> 1
    g.flow[a] = g.lower[a] if dart & 1 else g.upper[a]
    g.status[a] = AT_LOWER if dart & 1 else AT_UPPER


cdef inline void link(Network* g, index_t u, index_t v) noexcept nogil:
    g.after[u], g.before[v] = v, u


cdef inline void list_exits(Network* g, bint inside_only) noexcept nogil:
    """Sort darts by the node that they leave: those of the arcs inside their bounds, or of all that are not fixed."""
    cdef index_t a, v
    memset(g.first, 0, (g.nodes + 2) * sizeof(offset_t))
    for a in range(g.arcs):
        if g.status[a] == BETWEEN if inside_only else g.lower[a] < g.upper[a]:
            g.first[g.tail[a] + 2] += 1
            g.first[g.head[a] + 2] += 1
    for v in range(g.nodes):
        g.first[v + 2] += g.first[v + 1]
    for a in range(g.arcs):
        if g.status[a] == BETWEEN if inside_only else g.lower[a] < g.upper[a]:
            g.exits[g.first[g.tail[a] + 1]] = 2 * a
            g.first[g.tail[a] + 1] += 1
            g.exits[g.first[g.head[a] + 1]] = 2 * a + 1
            g.first[g.head[a] + 1] += 1


cdef inline void thread_forest(Network* g) noexcept nogil:
    """Derive the sizes and the preorder from the parents and `order`."""
    cdef index_t k, v, parent, root = g.nodes
    for v in range(root + 1):
        g.node[v].size, g.node[v].last = 1, v
    link(g, root, root)
    for k in range(root - 1, -1, -1):  # each subtree is complete when it is put behind its parent's
        v = g.order[k]
        parent = g.node[v].parent
        link(g, g.node[parent].last, v)
        g.node[parent].last = g.node[v].last
        g.node[parent].size += g.node[v].size
    link(g, g.node[root].last, root)


cdef inline void renumber(Network* g, const index_t* number) noexcept nogil:
    """Give each node a new number, in all that the pivots use. The root keeps its own."""
    cdef Py_ssize_t k
    cdef index_t v, root = g.nodes
    cdef Node* moved = g.spare
    for v in range(root + 1):  # the spare nodes first carry the shifts, the ring and the names
        moved[number[v]] = Node(g.shift[v], 0, number[g.after[v]], g.name[v], 0, 0)
    for v in range(root + 1):
        g.shift[v], g.name[v] = moved[v].up, moved[v].dart
        link(g, v, moved[v].parent)
    for v in range(root + 1):
        moved[number[v]] = g.node[v]
        moved[number[v]].parent = NONE if v == root else number[g.node[v].parent]
        moved[number[v]].last = number[g.node[v].last]
    g.node, g.spare = moved, g.node
    for k in range(g.listed):
        g.candidates[k].start, g.candidates[k].end = number[g.candidates[k].start], number[g.candidates[k].end]


cdef inline void number_in_preorder(Network* g) noexcept nogil:
    """Subtrees and paths then lie together in memory, until many pivots have mixed them again."""
    cdef index_t k, v = g.nodes
    for k in range(g.nodes + 1):
        v = g.after[v]
        g.scratch[v] = k
    renumber(g, g.scratch)


cdef inline void number_by_name(Network* g) noexcept nogil:
    memcpy(g.scratch, g.name, (g.nodes + 1) * sizeof(index_t))
    renumber(g, g.scratch)


cdef inline void rehang(Network* g, index_t top, index_t u, Node hook, index_t join) noexcept nogil:
    """Cut off the subtree of `top`, and hang it by its node u as `hook` says. `join` is above both places."""
    cdef Node* node = g.node
    cdef index_t size = node[top].size, old_last = node[top].last, previous = g.before[top]
    cdef index_t v = node[top].parent, parent = hook.parent
    while v != join:
        node[v].size -= size
        v = node[v].parent
    v = node[top].parent
    while v != NONE and node[v].last == old_last:
        node[v].last = previous
        v = node[v].parent
    link(g, previous, g.after[old_last])

    # The path from u to `top` turns over. Each of its nodes follows the one that was its child, with the runs of the
    # preorder that lay before and behind that child's subtree.
    cdef Node old = node[u], above
    cdef index_t last = old.last, front = g.before[u], behind = g.after[old.last], next_front, next_behind
    hook.size = size
    node[u] = hook
    v = u
    while v != top:
        above = node[old.parent]
        next_front = g.before[old.parent]
        next_behind = behind if above.last == old.last else g.after[above.last]
        link(g, last, old.parent)
        last = front
        if above.last != old.last:
            link(g, last, behind)
            last = above.last
        node[old.parent] = Node(old.down, old.up, v, old.dart ^ 1, size - old.size, NONE)
        v, old, front, behind = old.parent, above, next_front, next_behind
    while v != parent:
        node[v].last = last
        v = node[v].parent

    link(g, last, g.after[parent])
    link(g, parent, u)
    while v != join:
        node[v].size += size
        v = node[v].parent
    v = parent
    while v != NONE and node[v].last == parent:
        node[v].last = last
        v = node[v].parent


cdef inline void shift_subtree(Network* g, index_t top, double amount) noexcept nogil:
    """Add to the potentials of a subtree, or take from all others if they are fewer."""
    cdef index_t count = g.node[top].size, front = top, back = g.node[top].last
    cdef double* shift = g.shift
    if count > g.nodes // 2:
        count, front, back, amount = g.nodes + 1 - count, g.after[back], g.before[front], -amount
    g.work += count
    for _ in range(count >> 1):  # from both ends, so that two loads are under way at a time
        shift[front] += amount
        shift[back] += amount
        front, back = g.after[front], g.before[back]
    if count & 1:
        shift[front] += amount
