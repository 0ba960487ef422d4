# Joining the trees of an optimal forest, by moving their potentials until an arc between them is tight.
#
# This is Dijkstra's method with trees for nodes. The trees that are still apart move together: up until a dart that
# leaves one of them is tight, or down if there is no such dart.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport NONE, index_t, offset_t
from common.statuses cimport AT_UPPER, IN_BASIS
from network.forest cimport Network, end_of, list_exits, reduced_cost
from network.wide cimport Wide, add, is_less, negated

# Trees, each with the least move that makes one of its darts tight.
ctypedef struct Heap:
    Py_ssize_t length
    index_t* trees
    index_t* place  # of each tree, or NONE
    index_t* dart
    Wide* move


cdef Heap new_heap(Arena arena, index_t nodes) except *:
    cdef Heap heap = Heap(0, arena.indices(nodes), arena.indices(nodes), arena.indices(nodes), NULL)
    heap.move = <Wide*> arena.take(nodes, sizeof(Wide))
    memset(heap.place, NONE, nodes * sizeof(index_t))
    return heap


cdef inline void sift_up(Heap* heap, index_t tree, Py_ssize_t place) noexcept nogil:
    while place and is_less(heap.move[tree], heap.move[heap.trees[(place - 1) >> 1]]):
        heap.trees[place] = heap.trees[(place - 1) >> 1]
        heap.place[heap.trees[place]] = place
        place = (place - 1) >> 1
    heap.trees[place], heap.place[tree] = tree, place


cdef inline void offer(Heap* heap, index_t tree, Wide move, index_t dart) noexcept nogil:
    if heap.place[tree] == NONE:
        heap.place[tree] = heap.length
        heap.length += 1
    elif not is_less(move, heap.move[tree]):
        return
    heap.move[tree], heap.dart[tree] = move, dart
    sift_up(heap, tree, heap.place[tree])


cdef index_t pop(Heap* heap, const uint8_t* joined) noexcept nogil:
    """The tree of the least move that is still apart, or NONE."""
    cdef index_t tree
    cdef Py_ssize_t place, child
    while heap.length:
        tree, place, child = heap.trees[0], 0, 1
        heap.length -= 1
        while child < heap.length:
            if child + 1 < heap.length and is_less(heap.move[heap.trees[child + 1]], heap.move[heap.trees[child]]):
                child += 1
            heap.trees[place] = heap.trees[child]
            heap.place[heap.trees[place]] = place
            place, child = child, 2 * child + 1
        if heap.length:
            sift_up(heap, heap.trees[heap.length], place)
        if not joined[tree]:
            return tree
    return NONE


cdef void join_trees(Network* g, Heap* rising, Heap* falling, uint8_t* joined, uint8_t* is_top) noexcept nogil:
    """Leave one tree in each connected part, whose last node gets the potential 0 and is marked in `is_top`."""
    cdef offset_t k
    cdef index_t v, first, tree, dart
    cdef index_t* tree_of = g.scratch
    cdef Wide move
    for k in range(g.nodes):
        v = g.order[k]
        tree_of[v], joined[v] = v if g.node[v].dart == NONE else tree_of[g.node[v].parent], False
    list_exits(g, False)
    for first in range(g.nodes - 1, -1, -1):
        tree, move = tree_of[first], negated(g.potential[first])
        is_top[first] = not joined[tree]
        while not joined[tree]:
            joined[tree], v = True, tree
            for _ in range(g.node[tree].size):
                g.potential[v] = add(g.potential[v], move)
                for k in range(g.first[v], g.first[v + 1]):
                    dart = g.exits[k]
                    if joined[tree_of[end_of(g, dart)]]:
                        continue
                    if (g.status[dart >> 1] == AT_UPPER) != (dart & 1):
                        offer(rising, tree_of[end_of(g, dart)], reduced_cost(g, dart ^ 1), dart)
                    else:
                        offer(falling, tree_of[end_of(g, dart)], reduced_cost(g, dart), dart)
                v = g.after[v]
            if (v := pop(rising, joined)) != NONE:
                tree, move, g.status[rising.dart[v] >> 1] = v, rising.move[v], IN_BASIS
            elif (v := pop(falling, joined)) != NONE:
                tree, move, g.status[falling.dart[v] >> 1] = v, negated(falling.move[v]), IN_BASIS
