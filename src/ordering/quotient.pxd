# The quotient graph of a greedy elimination, which minimum_degree.pxi explains.

from libc.stdint cimport int64_t, uint8_t

from common.indices cimport index_t

ctypedef struct Node:
    Py_ssize_t at        # where its list starts in the pool
    int64_t mark      # for an element, the stamp plus its size outside the newest element; 0 once absorbed
    index_t length    # of the list; 0 where the node is gone
    index_t elements  # how many of the list's entries are elements, or RESTING; an element's first entries that rested
    index_t size      # 0 once merged or eliminated; negated while the node is in the newest element
    index_t degree    # a bound on the neighbours' total size; for an element, its size

ctypedef struct Links:
    index_t after, before  # in the queue, or in a hash bucket while the node is out of the queue
    index_t key
    index_t member, last_member  # the chain of nodes that were merged into this one

ctypedef struct Graph:
    Py_ssize_t n
    Node* node
    Links* link
    index_t* pool
    Py_ssize_t used, capacity
    int64_t stamp
    const uint8_t* late  # whether a node waits for all the others, by a key that is n higher; or NULL
    index_t* queue   # the first node of each key
    index_t* bucket  # the first node of each hash
    index_t least_key
    index_t* order
    Py_ssize_t ordered, remaining
    index_t* hubs    # those that rest
    Py_ssize_t resting
