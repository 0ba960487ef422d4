# The elimination tree in postorder, and what is decided for each of its columns while a factor is laid out.

from libc.stdint cimport uint8_t

from common.indices cimport index_t

cdef enum Kind:
    THIN, SIBLING, SUPERNODE

ctypedef struct Tree:
    Py_ssize_t size
    const index_t* parent
    const index_t* count
    double* burden  # the work of a step on the columns of A that start in its subtree, in entries of the factor
    double* work    # the same with the subtree's own
    index_t* part   # its thread, or the number of threads for the top; later its section
    index_t* head   # the first column of its supernode
    index_t* height  # of that supernode
    index_t* kind
    const uint8_t* pinned  # whether it is in a clique or above one, and so in a supernode of the top; or NULL


cdef inline bint is_pinned(const Tree* T, Py_ssize_t j) noexcept nogil:
    return T.pinned != NULL and T.pinned[j]


cdef inline double column_work(Py_ssize_t length) noexcept nogil:
    """A step reads about as much for a column of A as for this many entries of the factor."""
    return 6.0 + length
