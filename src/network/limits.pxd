# How a run of pivots ends, and its time limit.

from libc.stdint cimport int64_t

from common.deadline cimport Deadline, expired
from network.forest cimport Network

cdef enum:
    OPTIMAL, INFEASIBLE, UNBOUNDED, LIMIT, STALLED

cdef extern from *:
    # The clock is read after about this many operations.
    const int64_t CLOCK_INTERVAL "100000"

ctypedef struct Limits:
    Deadline deadline
    int64_t next_look


cdef inline int is_over(Network* g, Limits* limits) except -1 nogil:
    if g.work < limits.next_look:
        return False
    limits.next_look = g.work + CLOCK_INTERVAL
    return expired(&limits.deadline)
