"""The adaptive method's kernels. They hold no policy, and release the GIL while they work."""

include "watch.pxi"
include "sparse.pxi"
include "sweep.pxi"

cdef extern from "platform.h" nogil:
    int clp_max_threads()
    int clp_processors()
    int clp_supports_avx2()
    void clp_dismiss_threads()


def max_threads():
    return clp_max_threads()


def processors():
    return clp_processors()


def supports_avx2():
    return bool(clp_supports_avx2())


def dismiss_threads():
    clp_dismiss_threads()
