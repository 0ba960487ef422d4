# The elimination tree of a sparse symmetric matrix, and the size of each column of its factor.
#
# A column of A joins its rows in a clique. The star from the clique's first row in the order causes the same fill,
# so the stars, which have no more edges than A has entries, stand in for A @ A.T.

from common.indices cimport NONE, index_t, offset_t


cdef void find_parents(Py_ssize_t n, const offset_t* start, const index_t* earlier, index_t* parent,
                       index_t* top) noexcept nogil:
    """Liu's algorithm. Node i's edges go to earlier[start[i]:start[i + 1]]; `top` is scratch for compressed paths."""
    cdef index_t i, node, above
    cdef offset_t k
    for i in range(n):
        parent[i] = top[i] = NONE
        for k in range(start[i], start[i + 1]):
            node = earlier[k]
            while node != NONE and node != i:
                above, top[node] = top[node], i
                if above == NONE:
                    parent[node] = i
                node = above


cdef void find_postorder(Py_ssize_t n, const index_t* parent, index_t* place, index_t* size,
                         index_t* free_end) noexcept nogil:
    """Each node's place in a postorder that keeps siblings in order, and the size of its subtree."""
    cdef index_t i, roots_end = n
    for i in range(n):
        size[i] = 1
    for i in range(n):
        if parent[i] != NONE:
            size[parent[i]] += size[i]
    for i in range(n - 1, -1, -1):
        if parent[i] == NONE:
            place[i] = roots_end - 1
            roots_end -= size[i]
        else:
            place[i] = free_end[parent[i]] - 1
            free_end[parent[i]] -= size[i]
        free_end[i] = place[i]


cdef inline index_t representative(index_t* top, index_t node) noexcept nogil:
    while top[node] != node:
        top[node] = top[top[node]]
        node = top[node]
    return node


cdef void count_columns(Py_ssize_t n, const offset_t* start, const index_t* later, const index_t* parent,
                        const index_t* by_place, index_t* count, index_t* top, index_t* previous) noexcept nogil:
    """The entries in each column of the factor, diagonal included, in nearly linear time (Gilbert, Ng and Peyton).

    Row i of the factor is the union of the paths from i's earlier neighbours up to i. Adding 1 at each of those
    neighbours, and taking 1 off where consecutive paths meet and above i, makes subtree sums count the rows.
    """
    cdef index_t place, j, i
    cdef offset_t k
    for j in range(n):
        count[j], top[j], previous[j] = 0, j, NONE
    for place in range(n):
        j = by_place[place]
        count[j] += previous[j] == NONE
        for k in range(start[j], start[j + 1]):
            i = later[k]
            count[j] += 1
            if previous[i] != NONE:
                count[representative(top, previous[i])] -= 1
            previous[i] = j
        if parent[j] != NONE:
            count[parent[j]] -= 1
            top[j] = parent[j]
    for j in range(n):
        if parent[j] != NONE:
            count[parent[j]] += count[j]
