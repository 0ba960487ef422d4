# The time limit and Ctrl-C, for loops that run without the GIL.

from cpython.exc cimport PyErr_CheckSignals

from common.platform cimport clp_seconds

cdef extern from *:
    # Signals need the GIL, which another thread may keep for 5 ms at a time; ten looks a second cost little.
    const double SIGNAL_INTERVAL "0.1"

ctypedef struct Deadline:
    double end
    double next_signal_check


cdef inline Deadline start_deadline(double seconds) noexcept nogil:
    cdef double now = clp_seconds()
    return Deadline(now + seconds, now + SIGNAL_INTERVAL)


cdef inline int expired(Deadline* deadline) except -1 nogil:
    """Whether time is up. Raises what a signal handler raises, so call it outside parallel regions."""
    cdef double now = clp_seconds()
    if now >= deadline.next_signal_check:
        deadline.next_signal_check = now + SIGNAL_INTERVAL
        with gil:
            PyErr_CheckSignals()
    return now >= deadline.end
