# The primal and the dual infeasibility that the refined solution may have.
#
# An optimal status promises tolerance * (1 + min(|bound|, MOST_UNITS)) in the model's own units, and SUM_ROUNDING of
# the terms' sizes for rounding. Under half of each is allowed here, since an offset may use as much again.

from libc.math cimport INFINITY, fabs

from common.indices cimport index_t
from common.tolerances cimport MOST_UNITS
from lu.storage cimport Lists, place_t
from simplex.state cimport State

cdef extern from *:
    const double PROMISED "0.4"  # the share of the tolerance
    const double REFINED_ROUNDING "7e-16"  # the share of the terms: about a third of SUM_ROUNDING
    const double CLIPPED "0.25"  # the share of a line's allowance that the clipping of one of its entries may take


cdef inline double primal_tolerance(const State* s, index_t j) noexcept nogil:
    """What the tolerance allows at the smaller of a variable's bounds, scaled."""
    cdef double bound = min(fabs(s.model.lower[j]), fabs(s.model.upper[j]))
    return s.tolerance * (min(bound, MOST_UNITS / s.model.scale[j]) + 1 / s.model.scale[j])


cdef inline double dual_tolerance(const State* s, index_t j) noexcept nogil:
    return s.tolerance * (min(fabs(s.model.cost[j]), MOST_UNITS * s.model.scale[j]) + s.model.scale[j])


cdef inline double row_allowance(const State* s, index_t j) noexcept nogil:
    return s.strictness * primal_tolerance(s, j) + REFINED_ROUNDING * s.primal.terms[j]


cdef inline double column_allowance(const State* s, index_t j) noexcept nogil:
    return s.strictness * dual_tolerance(s, j) + REFINED_ROUNDING * s.dual.terms[j]


cdef inline double gap_allowance(const State* s) noexcept nogil:
    return CLIPPED * s.strictness * s.tolerance * (1 + fabs(s.objective))


cdef inline double primal_allowance(const State* s, index_t j) noexcept nogil:
    """A column is clipped to its bounds in the end, which must not upset its rows or the objective."""
    cdef const Lists* columns = &s.model.columns
    cdef place_t at
    if j >= s.model.n:
        return row_allowance(s, j)
    cdef double allowed = s.strictness * primal_tolerance(s, j)
    for at in range(columns.start[j], columns.end[j]):
        allowed = min(allowed, CLIPPED * row_allowance(s, s.model.n + columns.index[at]) / fabs(columns.value[at]))
    if s.model.cost[j] != 0:
        allowed = min(allowed, gap_allowance(s) / fabs(s.model.cost[j]))
    return allowed + 1e-16 * fabs(s.primal.value[j])


cdef inline double dual_allowance(const State* s, index_t j) noexcept nogil:
    """A row's multiplier is clipped to its sign in the end, which must not upset its columns.

    Between two bounds, a dual infeasibility also opens a gap in proportion to their distance.
    """
    cdef const Lists* rows = &s.model.rows
    cdef double allowed = s.strictness * dual_tolerance(s, j), width = s.model.upper[j] - s.model.lower[j]
    cdef place_t at
    if j < s.model.n:
        if 0 < width < INFINITY:
            allowed = min(allowed, gap_allowance(s) / width)
        return allowed + REFINED_ROUNDING * s.dual.terms[j]
    for at in range(rows.start[j - s.model.n], rows.end[j - s.model.n]):
        allowed = min(allowed, CLIPPED * column_allowance(s, rows.index[at]) / fabs(rows.value[at]))
    return allowed


cdef inline double room_below(const State* s, index_t j) noexcept nogil:
    return (s.primal.value[j] - s.model.lower[j]) + s.primal.low[j]


cdef inline double room_above(const State* s, index_t j) noexcept nogil:
    return (s.model.upper[j] - s.primal.value[j]) - s.primal.low[j]


cdef inline double primal_infeasibility(const State* s, index_t j) noexcept nogil:
    return -min(room_below(s, j), room_above(s, j))
