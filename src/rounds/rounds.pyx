"""The adaptive method's kernels. They hold no policy, and release the GIL while they work."""

from common.platform cimport (
    clp_dismiss_threads, clp_max_threads, clp_processors, clp_supports_avx2, clp_supports_avx512,
)
from common.tolerances cimport MOST_FORGIVEN, MOST_UNITS, ONE_ROUNDING, SUM_ROUNDING

include "../common/matrix.pxi"
include "../factor/border.pxi"
include "../factor/cutting.pxi"
include "../factor/supernodes.pxi"
include "../factor/arranging.pxi"
include "../factor/cliques.pxi"
include "../factor/structure.pxi"
include "../factor/cholesky.pxi"
include "../factor/triangular.pxi"
include "../factor/sweeping.pxi"
include "../factor/metric.pxi"
include "../centre/products.pxi"
include "../centre/steps.pxi"
include "../centre/moves.pxi"
include "../centre/measures.pxi"
include "../centre/meeting.pxi"
include "../centre/starting.pxi"
include "../centre/sweeps.pxi"
include "round.pxi"
include "tiles.pxi"
include "pricing.pxi"
include "packing.pxi"
include "norms.pxi"
include "equilibration.pxi"
include "weights.pxi"
include "cost_shift.pxi"

# For Python, under the names that the C constants have here, which is why they cannot be assigned.
globals().update(SUM_ROUNDING=SUM_ROUNDING, ONE_ROUNDING=ONE_ROUNDING, MOST_FORGIVEN=MOST_FORGIVEN,
                 MOST_UNITS=MOST_UNITS)


def max_threads():
    return clp_max_threads()


def processors():
    return clp_processors()


def instruction_sets():
    """Those that this processor has and that a module may be built for, the best first."""
    return ["avx512"] * bool(clp_supports_avx512()) + ["avx2"] * bool(clp_supports_avx2())


def dismiss_threads():
    clp_dismiss_threads()
