# The quotient graph of a greedy elimination, which minimum_degree.pxi explains.

from libc.stdint cimport int64_t, uint8_t

from common.deadline cimport Deadline
from common.indices cimport index_t

ctypedef struct Node:
    Py_ssize_t at        # where its list starts in the pool
    int64_t mark      # for an element, the stamp plus its size outside the newest element; 0 once absorbed
    index_t length    # of the list; 0 where the node is gone
    index_t elements  # how many of the list's entries are elements, or RESTING; an element's first entries that rested
    index_t size      # 0 once merged or eliminated; negated while the node is in the newest element
    index_t degree    # a bound on the neighbours' total size; for an element, its size

ctypedef struct Links:
    # In the queue. While the node is out of it: the next in its hash bucket, and the root of the pairs in older
    # elements.
    index_t after, before
    index_t key
    index_t member, last_member  # the chain of nodes that were merged into this one

# The size of a factor so far.
ctypedef struct Tally:
    double entries, operations
    index_t tallest  # the largest degree of a pivot

# What an ordering keeps to.
ctypedef struct Budget:
    double entries, operations
    Deadline deadline
    Py_ssize_t rows  # of the whole pattern, against which a row is long

# What a node's key in the queue estimates. Unless it is PLAIN, the pairs within any of the node's elements are no fill,
# and not only those within the newest. That pays where all edges lie in large elements, as on a border.
cdef enum Measure:
    PLAIN
    MEAN_FILL  # over the nodes that are merged in it
    DAMPED_FILL  # over the root of their number

ctypedef struct Graph:
    Py_ssize_t n
    Py_ssize_t cliques  # the first nodes stand for cliques of their neighbours, and are eliminated before all others
    Py_ssize_t halo     # the last nodes have no lists, and rest for ever
    const uint8_t* late  # whether a node waits for all the others, by a key that is n higher; or NULL
    Measure measure
    Tally tally
    Node* node
    Links* link
    index_t* pool
    Py_ssize_t used, capacity
    int64_t stamp
    index_t* queue   # the first node of each key
    index_t* bucket  # the first node of each hash
    index_t least_key
    index_t* order
    Py_ssize_t ordered, remaining
    index_t* hubs    # those that rest
    Py_ssize_t resting
