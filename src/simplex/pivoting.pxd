# What the dual method, the primal method and the crossover share.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER
from lu.storage cimport dot
from simplex.basis cimport make_nonbasic
from simplex.state cimport State, Variable

cdef extern from *:
    const double LEAST_WEIGHT "1e-4"  # cancellation in the update of a weight must not make a row look best
    const double SLIGHT_VIOLATION "1e-6"  # a smaller infeasibility without a pivot is left to the confirmation
    const int UNPERTURBED_PIVOTS "30"  # a re-solve that ends within these needs no second run to remove a perturbation


cdef inline double harris_share(const State* s) noexcept nogil:
    """How far a ratio test may overstep for a larger pivot, as a share of a typical value."""
    return 0.1 * s.perturbation if s.perturbed else min(0.1 * s.perturbation, 2e-10)


cdef inline double least_pivot(const State* s) noexcept nogil:
    return 1e-9 if s.lu.updates < 10 else 3e-8


cdef inline bint is_boxed(const Variable* v) noexcept nogil:
    return v.upper - v.lower < INFINITY


cdef inline void go_to_bound(State* s, index_t j, double sign) noexcept nogil:
    make_nonbasic(s, j, AT_UPPER if sign > 0 else AT_LOWER)


cdef inline void step_reduced_costs(State* s, double step) noexcept nogil:
    cdef index_t k
    if step != 0:
        for k in range(s.row.count):
            s.reduced[s.row.index[k]] -= step * s.row.value[k]
        s.work += s.row.count


cdef inline bint run_is_lost(const State* s) noexcept nogil:
    """Whether a run has met more singular bases, or taken far more pivots, than a sound one does."""
    return s.troubles > 20 or s.pivots - s.run_started > 1000 + 50 * <int64_t>s.model.size


cdef inline void step_values(State* s, index_t entering, double step) noexcept nogil:
    cdef index_t k
    if step != 0:
        s.variables[entering].x += step
        for k in range(s.column.count):
            s.variables[s.basic[s.column.index[k]]].x -= step * s.column.value[s.column.index[k]]
        s.work += 2.0 * s.column.count


cdef inline double entry_of_row(State* s, index_t j) noexcept nogil:
    return dot(&s.model.columns, j, s.inverse_row.value)
