"""The adaptive method's kernels. They hold no policy, and release the GIL while they work."""

from libc.math cimport INFINITY, NAN, copysign, fabs, fma, sqrt
from libc.stdint cimport INT32_MAX

include "../common/deadline.pxi"
include "../common/allowance.pxi"
include "../common/sparse.pxi"
include "../common/memory.pxi"
include "../common/transpose.pxi"
include "../common/sweep.pxi"
include "../factor/supernodes.pxi"
include "../factor/structure.pxi"
include "../factor/cholesky.pxi"
include "../factor/triangular.pxi"
include "../factor/metric.pxi"
include "round.pxi"
include "tiles.pxi"
include "pricing.pxi"
include "packing.pxi"
include "norms.pxi"
include "equilibration.pxi"
include "weights.pxi"
include "centre.pxi"
include "cost_shift.pxi"

cdef extern from "common/platform.h" nogil:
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
