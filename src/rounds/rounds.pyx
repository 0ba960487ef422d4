"""The adaptive method's kernels. They hold no policy, and release the GIL while they work."""

from common.platform cimport clp_dismiss_threads, clp_max_threads, clp_processors, clp_supports_avx2
from common.tolerances cimport MOST_FORGIVEN, SUM_ROUNDING

include "../common/matrix.pxi"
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

# For Python, under the names that the C constants have here, which is why they cannot be assigned.
globals().update(SUM_ROUNDING=SUM_ROUNDING, MOST_FORGIVEN=MOST_FORGIVEN)


def max_threads():
    return clp_max_threads()


def processors():
    return clp_processors()


def supports_avx2():
    return bool(clp_supports_avx2())


def dismiss_threads():
    clp_dismiss_threads()
