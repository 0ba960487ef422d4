# The primal simplex method, with projected steepest-edge pricing and Harris's ratio test.
# It keeps the basic variables feasible by moving the working bounds where it must.

from libc.math cimport INFINITY, fabs

from circuitlp._native.lu cimport solve_backward
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, IN_BASIS
from lu.storage cimport Vector, clear, dot, put
from simplex.basis cimport (
    DEPENDENT, compute_column, compute_inverse_row, compute_reduced_costs, compute_row, compute_values,
    dual_infeasibility, exchange, factors_are_stale, pivots_agree, refactorise, violation,
)
from simplex.pivoting cimport (
    LEAST_WEIGHT, SLIGHT_VIOLATION, UNPERTURBED_PIVOTS, entry_of_row, go_to_bound, harris_share, least_pivot,
    run_is_lost, step_values,
)
from simplex.shortlist cimport best_item, offer, restart_shortlist
from simplex.state cimport (
    ERROR, LIMIT, OPTIMAL, RATIO_ROUNDING, STALLED, Candidate, Outcome, State, Variable, at_limit, random_share,
)


cdef inline double bound_perturbation(State* s, double bound) noexcept nogil:
    return s.perturbation * (1 + random_share(s)) * (1 + 0.01 * fabs(bound))


cdef inline void widen_bounds(State* s, index_t j) noexcept nogil:
    """Move a basic variable's bounds outwards. A fixed one leaves the basis for good, so it cannot cycle."""
    cdef Variable* v = &s.variables[j]
    if v.lower < v.upper:
        v.lower -= bound_perturbation(s, v.lower)
        v.upper += bound_perturbation(s, v.upper)


cdef void perturb_bounds(State* s) noexcept nogil:
    cdef index_t position
    for position in range(s.model.m):
        widen_bounds(s, s.basic[position])
    s.perturbed = True
    s.work += 10.0 * s.model.m


cdef void make_primal_feasible(State* s) noexcept nogil:
    cdef Variable* v
    cdef index_t position
    for position in range(s.model.m):
        v = &s.variables[s.basic[position]]
        if violation(v) > harris_share(s):
            if v.x < v.lower:
                v.lower = v.x - bound_perturbation(s, v.x)
            else:
                v.upper = v.x + bound_perturbation(s, v.x)
    s.work += 3.0 * s.model.m


cdef inline void offer_column(State* s, index_t j) noexcept nogil:
    cdef double gain = dual_infeasibility(s.move[j], s.reduced[j])
    offer(&s.shortlist, j, gain * gain / s.column_weight[j] if gain > s.reduced_tolerance[j] else 0)


cdef void offer_all_columns(State* s) noexcept nogil:
    cdef index_t j
    restart_shortlist(&s.shortlist, s.model.size)
    for j in range(s.model.size):
        offer_column(s, j)
    s.work += 3.0 * s.model.size


cdef void reset_reference(State* s) noexcept nogil:
    """Measure edges in the variables that are now nonbasic, in which each has length 1."""
    cdef index_t j
    for j in range(s.model.size):
        s.column_weight[j], s.in_reference[j] = 1, s.status[j] != IN_BASIS
    s.work += s.model.size


cdef inline double cost_along_column(State* s, index_t j) noexcept nogil:
    """Variable j's reduced cost, from its column of the tableau."""
    cdef double reduced = s.cost[j]
    cdef index_t k
    for k in range(s.column.count):
        reduced -= s.cost[s.basic[s.column.index[k]]] * s.column.value[s.column.index[k]]
    s.work += 2.0 * s.column.count
    return reduced


cdef index_t choose_blocking(State* s, double sign, double reach, double allowed, double least) noexcept nogil:
    """The position that stops a move along sign * s.column, or -1 if the move can go as far as `reach`."""
    cdef Candidate* candidates = s.candidates
    cdef const Variable* v
    cdef double entry, slack, size, longest = reach, largest = 0
    cdef index_t i, k, count = 0, best = -1
    for k in range(s.column.count):
        i = s.column.index[k]
        entry, v = sign * s.column.value[i], &s.variables[s.basic[i]]
        size, slack = fabs(entry), v.x - v.lower if entry > 0 else v.upper - v.x
        if size > least and slack < longest * size:
            candidates[count] = Candidate(i, size, slack)
            count += 1
            longest = min(longest, (max(slack, 0.0) + allowed) / size)
    s.work += 5.0 * s.column.count
    if longest >= reach:
        return -1
    for k in range(count):
        if candidates[k].slack <= longest * candidates[k].size * (1 + RATIO_ROUNDING) and candidates[k].size > largest:
            best, largest = candidates[k].index, candidates[k].size
    return best


cdef void step_costs_and_weights(State* s, index_t position, index_t entering) noexcept nogil:
    """Update the reduced costs, and the edges' squared lengths in the reference variables (Forrest and Goldfarb)."""
    cdef Vector* edge = &s.edge
    cdef double ratio, pivot = s.column.value[position], step = s.reduced[entering] / pivot
    cdef double own = s.in_reference[entering], weight = own
    cdef index_t i, j, k, leaving = s.basic[position]
    clear(edge)
    for k in range(s.column.count):
        i = s.column.index[k]
        if s.in_reference[s.basic[i]]:
            put(edge, i, s.column.value[i])
            weight += s.column.value[i] * s.column.value[i]
    if edge.count:
        solve_backward(&s.lu, edge, False)
    for k in range(s.row.count):
        j, ratio = s.row.index[k], s.row.value[k] / pivot
        s.reduced[j] -= step * s.row.value[k]
        s.column_weight[j] = max(
            s.column_weight[j] + ratio * (ratio * weight - 2 * dot(&s.model.columns, j, edge.value)),
            max(s.in_reference[j] + own * ratio * ratio, LEAST_WEIGHT),
        )
        offer_column(s, j)
    s.reduced[leaving] = -step
    s.column_weight[leaving] = max(weight / (pivot * pivot), LEAST_WEIGHT)
    s.work += 3.0 * s.column.count + s.row.count * (10.0 + s.model.columns.used / s.model.size)


cdef int primal_pivot(State* s, index_t entering) except -1 nogil:
    """Move a variable for as long as that lowers the objective. Returns False if nothing sound stops it."""
    cdef Variable* v = &s.variables[entering]
    cdef double sign = 1 if s.reduced[entering] < 0 else -1
    compute_column(s, entering)
    s.reduced[entering] = cost_along_column(s, entering)
    if not -sign * s.reduced[entering] > s.reduced_tolerance[entering]:
        offer_column(s, entering)
        return True
    cdef double reach = v.upper - v.x if sign > 0 else v.x - v.lower
    cdef index_t position = choose_blocking(s, sign, reach, harris_share(s), least_pivot(s))
    if position < 0:
        if reach == INFINITY:
            return False
        step_values(s, entering, sign * reach)
        go_to_bound(s, entering, sign)
        offer_column(s, entering)
        return True
    cdef index_t leaving = s.basic[position]
    cdef double pivot = s.column.value[position]
    cdef bint falls = sign * pivot > 0
    compute_inverse_row(s, position)
    if not pivots_agree(s, pivot, entry_of_row(s, entering)):
        return False
    compute_row(s)
    v = &s.variables[leaving]
    if v.lower == v.upper and (v.x < v.lower if falls else v.x > v.upper):
        v.lower = v.upper = v.x
    elif falls:
        v.lower = min(v.lower, v.x)
    else:
        v.upper = max(v.upper, v.x)
    step_values(s, entering, (v.x - (v.lower if falls else v.upper)) / pivot)
    step_costs_and_weights(s, position, entering)
    exchange(s, position, entering, pivot, AT_LOWER if falls else AT_UPPER)
    s.row_weight[position], s.edges_kept_until = 1, s.pivots
    if s.perturbed:
        widen_bounds(s, entering)
    offer_column(s, entering)
    offer_column(s, leaving)
    return True


cdef Outcome run_primal(State* s) except ERROR nogil:
    """Pivot until the working problem is solved (OPTIMAL), or a column has no pivot (STALLED)."""
    cdef index_t entering
    while not run_is_lost(s):
        if factors_are_stale(s):
            if not refactorise(s, DEPENDENT):
                return LIMIT
            compute_values(s)
            make_primal_feasible(s)
            compute_reduced_costs(s)
            offer_all_columns(s)
        if at_limit(s):
            return LIMIT
        if not s.perturbed and s.pivots - s.run_started >= UNPERTURBED_PIVOTS:
            perturb_bounds(s)
        entering = best_item(&s.shortlist, &s.work)
        if entering < 0:
            return OPTIMAL
        if primal_pivot(s, entering) or not s.factorised:
            continue
        if not fabs(s.reduced[entering]) < SLIGHT_VIOLATION * s.cost_unit:
            s.suspect = entering
            break
        s.reduced_tolerance[entering] = 2 * fabs(s.reduced[entering])
        offer_column(s, entering)
    return STALLED
