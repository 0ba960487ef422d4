# The time limit and Ctrl-C, for loops that run without the GIL.

from cpython.exc cimport PyErr_CheckSignals

cdef extern from "platform.h" nogil:
    double clp_seconds()

# Signals need the GIL, which another thread may keep for 5 ms at a time; ten looks a second cost little.
cdef double SIGNAL_INTERVAL = 0.1

ctypedef struct Watch:
    double deadline
    double next_signal_check


cdef inline Watch start_watch(double seconds) noexcept nogil:
    cdef double now = clp_seconds()
    return Watch(now + seconds, now + SIGNAL_INTERVAL)


cdef inline int expired(Watch* watch) except -1 nogil:
    """Whether time is up. Raises what a signal handler raises, so call it outside parallel regions."""
    cdef double now = clp_seconds()
    if now >= watch.next_signal_check:
        watch.next_signal_check = now + SIGNAL_INTERVAL
        with gil:
            PyErr_CheckSignals()
    return now >= watch.deadline
