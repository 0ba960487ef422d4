# The graphs that the orderings share: A's pattern, that of A @ A.T, and the levels of a search for a separator.

from libc.stdint cimport int64_t

from common.indices cimport index_t, offset_t

ctypedef struct Pattern:
    Py_ssize_t m, n
    const offset_t* start
    const index_t* row

ctypedef struct Neighbours:
    Py_ssize_t n
    Py_ssize_t* start
    index_t* node
    Py_ssize_t capacity

cdef enum:
    SEPARATOR = 2  # the sides are 0 and 1

ctypedef struct Edge:
    index_t to, weight

# Its edges are numbered by indices, which is why `dissect` refuses a graph with more of them.
ctypedef struct Level:
    index_t n, total  # the nodes, and their weight
    index_t* start
    Edge* edge
    index_t* weight
    index_t* side

ctypedef struct Search:
    index_t* free   # the workspace, used as a stack
    index_t* end
    index_t* pulled  # for a node of the separator, the weight that its move would pull in
    index_t* moves   # of a pass, for taking them back: a node that left the separator, or -1 minus one that entered
    int64_t* heap    # gain * 2**32 + node; outdated entries are skipped
    Py_ssize_t queued, capacity, moved
    int64_t[3] size
    double time_up   # after which separators are no longer improved


cdef inline bint is_long_degree(double degree, Py_ssize_t rows) noexcept nogil:
    """Very long rows would make elimination quadratic, and hide every separator. They are ordered last instead."""
    return degree > 40 and (degree * degree > 100.0 * rows or degree > 0.7 * rows)


cdef inline bint is_long(const Neighbours* graph, Py_ssize_t i, Py_ssize_t rows) noexcept nogil:
    return is_long_degree(graph.start[i + 1] - graph.start[i], rows)


cdef inline index_t* reserve(Search* X, Py_ssize_t count) noexcept nogil:
    X.free += count
    return X.free - count
