# The dual simplex method, with steepest-edge pricing and a ratio test that flips bounds.
# It stays dual feasible by shifting the working costs where it must.

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs

from circuitlp._native.lu cimport solve_forward
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER
from lu.storage cimport Lists, Vector, clear, length, place_t, put
from simplex.basis cimport (
    DEPENDENT, compute_column, compute_inverse_row, compute_reduced_costs, compute_row, compute_values,
    dual_infeasibility, exchange, factors_are_stale, pivots_agree, refactorise, violation,
)
from simplex.pivoting cimport (
    LEAST_WEIGHT, SLIGHT_VIOLATION, UNPERTURBED_PIVOTS, go_to_bound, harris_share, is_boxed, least_pivot, run_is_lost,
    step_reduced_costs,
)
from simplex.shortlist cimport best_item, offer, restart_shortlist
from simplex.state cimport (
    DUAL_PHASE_ONE, EITHER_WAY, ERROR, LIMIT, OPTIMAL, RATIO_ROUNDING, STALLED, Candidate, Outcome, State, Variable,
    at_limit, random_share,
)

# The ratio test's answer. The first `flips` of s.candidates go to their other bounds.
ctypedef struct Entering:
    index_t place  # in s.row, or -1
    index_t flips


cdef inline double cost_perturbation(State* s, index_t j) noexcept nogil:
    return s.perturbation * (1 + random_share(s)) * (s.cost_unit + fabs(s.model.cost[j]))


cdef inline void set_reduced_cost(State* s, index_t j, double reduced) noexcept nogil:
    s.cost[j] += reduced - s.reduced[j]
    s.reduced[j] = reduced


cdef void perturb_costs(State* s) noexcept nogil:
    """Move the nonbasic reduced costs away from zero by random amounts, which breaks the ratio test's ties."""
    cdef index_t j
    for j in range(s.model.size):
        if s.move[j] == 1 or s.move[j] == -1:
            set_reduced_cost(s, j, s.reduced[j] + s.move[j] * cost_perturbation(s, j))
    s.perturbed = True
    s.work += 5.0 * s.model.size


cdef inline double flip_length(const State* s, index_t j) noexcept nogil:
    return INFINITY if s.move[j] == EITHER_WAY else s.variables[j].upper - s.variables[j].lower


cdef void make_dual_feasible(State* s, bint by_flips) noexcept nogil:
    """Repair each dual infeasibility, by a shift of its cost or a flip to the other bound."""
    cdef double allowed = harris_share(s) * s.cost_unit
    cdef index_t j
    for j in range(s.model.size):
        if dual_infeasibility(s.move[j], s.reduced[j]) > allowed:
            if by_flips and is_boxed(&s.variables[j]):
                go_to_bound(s, j, -s.reduced[j])
            else:
                set_reduced_cost(s, j, 0 if s.move[j] == EITHER_WAY else s.move[j] * cost_perturbation(s, j))
    s.work += 2.0 * s.model.size


cdef inline void offer_row(State* s, index_t position) noexcept nogil:
    cdef const Variable* v = &s.variables[s.basic[position]]
    cdef double excess = violation(v)
    offer(&s.shortlist, position, excess * excess / s.row_weight[position] if excess > v.tolerance else 0)


cdef void offer_all_rows(State* s) noexcept nogil:
    cdef index_t position
    restart_shortlist(&s.shortlist, s.model.m)
    for position in range(s.model.m):
        offer_row(s, position)
    s.work += 4.0 * s.model.m


cdef index_t choose_leaving(State* s) noexcept nogil:
    """The position of the steepest violation, with its row of the inverse; or -1."""
    cdef const Vector* rho = &s.inverse_row
    cdef double weight, believed
    cdef index_t k, position = -1
    cdef int attempt
    for attempt in range(4):
        position = best_item(&s.shortlist, &s.work)
        if position < 0:
            break
        compute_inverse_row(s, position)
        weight = 0
        for k in range(rho.count):
            weight += rho.value[rho.index[k]] * rho.value[rho.index[k]]
        believed, s.row_weight[position] = s.row_weight[position], max(weight, DBL_MIN)
        if believed > 0.25 * weight or attempt == 3:
            break
        offer_row(s, position)
    return position


cdef inline index_t gather_blocking(State* s, double sign, double slope, double allowed) noexcept nogil:
    """List the variables whose reduced costs a step along sign * s.row may bring to zero."""
    cdef Candidate* candidates = s.candidates
    cdef double size, slack, least = least_pivot(s), longest = INFINITY
    cdef index_t j, k, count = 0, kept = 0
    cdef int move
    for k in range(s.row.count):
        move = s.move[s.row.index[k]]
        size = fabs(s.row.value[k]) if move == EITHER_WAY else sign * move * s.row.value[k]
        candidates[count].index, candidates[count].size = k, size
        count += size > least
    for k in range(count):
        j, size = s.row.index[candidates[k].index], candidates[k].size
        slack = 0 if s.move[j] == EITHER_WAY else s.move[j] * s.reduced[j]
        if slack <= longest * size:
            candidates[kept] = Candidate(candidates[k].index, size, slack)
            kept += 1
            # No step can pass a variable whose flip would use up the whole slope.
            if slack + allowed < longest * size and size * flip_length(s, j) >= slope:
                longest = max(slack + allowed, 0.0) / size
    count = 0
    for k in range(kept):
        candidates[count] = candidates[k]
        count += candidates[k].slack <= longest * candidates[k].size * (1 + RATIO_ROUNDING)
    s.work += 4.0 * s.row.count + 5.0 * kept
    return count


cdef inline index_t pass_breakpoints(State* s, index_t first, index_t count, double step, double* slope) noexcept nogil:
    """Move the candidates that a step reaches to the front, lower the slope by their flips, and return their end."""
    cdef Candidate* candidates = s.candidates
    cdef index_t k, end = first
    for k in range(first, count):
        if candidates[k].slack <= step * candidates[k].size * (1 + RATIO_ROUNDING):
            slope[0] -= candidates[k].size * flip_length(s, s.row.index[candidates[k].index])
            candidates[end], candidates[k] = candidates[k], candidates[end]
            end += 1
    s.work += 2.0 * (count - first)
    return end


cdef inline double harris_step(const Candidate* candidates, index_t first, index_t count,
                               double allowed) noexcept nogil:
    """The longest step that oversteps no candidate by more than is allowed."""
    cdef double step = INFINITY
    cdef index_t k
    for k in range(first, count):
        if candidates[k].slack + allowed < step * candidates[k].size:
            step = (candidates[k].slack + allowed) / candidates[k].size
    return max(step, 0.0)


cdef inline index_t largest_pivot(const Candidate* candidates, index_t first, index_t end) noexcept nogil:
    cdef index_t k, best = first
    for k in range(first + 1, end):
        if candidates[k].size > candidates[best].size:
            best = k
    return best


cdef Entering choose_entering(State* s, double sign, double slope) noexcept nogil:
    """Pass groups of breakpoints while the dual objective rises, and take the last one with a sound pivot."""
    cdef Candidate* candidates = s.candidates
    cdef Entering entering = Entering(-1, 0)
    cdef double allowed = harris_share(s) * s.cost_unit, step = 0, left = slope, largest = 0
    cdef index_t best, end, first = 0, count = gather_blocking(s, sign, slope, allowed)
    if count > 16:
        # Steps that grow fast bound the search, so that the passes below are over few candidates.
        while first < count and left > 0:
            step = max(4 * step, harris_step(candidates, first, count, allowed))
            end = pass_breakpoints(s, first, count, step, &left)
            if end == first:
                break
            first = end
        count, first = first, 0
    while first < count and slope > 0:
        end = pass_breakpoints(s, first, count, harris_step(candidates, first, count, allowed), &slope)
        if end == first:
            break
        best = largest_pivot(candidates, first, end)
        largest = max(largest, candidates[best].size)
        if candidates[best].size >= min(0.1 * largest, 1.0):
            entering = Entering(candidates[best].index, first)
        first = end
    return entering


cdef void apply_flips(State* s, index_t count) noexcept nogil:
    cdef const Lists* columns = &s.model.columns
    cdef Vector* flips = &s.flips
    cdef double change
    cdef index_t i, j, k
    cdef place_t at
    clear(flips)
    for k in range(count):
        j = s.row.index[s.candidates[k].index]
        change = s.move[j] * flip_length(s, j)
        go_to_bound(s, j, change)
        for at in range(columns.start[j], columns.end[j]):
            i = columns.index[at]
            if flips.value[i] == 0:
                put(flips, i, 0)
            flips.value[i] += change * columns.value[at]
            if flips.value[i] == 0:
                flips.value[i] = DBL_MIN  # so that it is not listed twice
        s.work += 10 + 3.0 * length(columns, j)
    solve_forward(&s.lu, flips, False)
    for k in range(flips.count):
        i = flips.index[k]
        s.variables[s.basic[i]].x -= flips.value[i]
        offer_row(s, i)
    s.work += 5.0 * flips.count


cdef void step_values_and_weights(State* s, index_t position, double step) noexcept nogil:
    """Move along the column, and update the squared norms of the inverse's rows (Forrest and Goldfarb)."""
    cdef const Vector* column = &s.column
    cdef Vector* edge = &s.edge
    cdef double entry, pivot = column.value[position]
    cdef double weight = s.row_weight[position] / (pivot * pivot), cross = -2 / pivot
    cdef index_t i, k
    clear(edge)
    for k in range(s.inverse_row.count):
        put(edge, s.inverse_row.index[k], s.inverse_row.value[s.inverse_row.index[k]])
    if column.count > 1:
        solve_forward(&s.lu, edge, False)
    for k in range(column.count):
        i = column.index[k]
        entry = column.value[i]
        s.variables[s.basic[i]].x -= step * entry
        s.row_weight[i] = max(s.row_weight[i] + entry * (entry * weight + cross * edge.value[i]), LEAST_WEIGHT)
        offer_row(s, i)
    s.row_weight[position] = max(weight, LEAST_WEIGHT)
    s.work += 7.0 * column.count + 3.0 * s.inverse_row.count


cdef int dual_pivot(State* s, index_t position) except -1 nogil:
    """Bring a basic variable to the bound that it violates. Returns False if it has no sound pivot."""
    cdef index_t leaving = s.basic[position]
    cdef Variable* v = &s.variables[leaving]
    cdef double step, sign = 1 if v.x > v.upper else -1
    compute_row(s)
    cdef Entering choice = choose_entering(s, sign, violation(v))
    if choice.place < 0:
        return False
    cdef index_t entering = s.row.index[choice.place]
    cdef double pivot = s.row.value[choice.place]
    compute_column(s, entering)
    if not pivots_agree(s, s.column.value[position], pivot):
        return False
    if sign * s.reduced[entering] * pivot < 0:
        set_reduced_cost(s, entering, 0)
    step = s.reduced[entering] / pivot
    step_reduced_costs(s, step)
    s.reduced[leaving] = -step
    if choice.flips:
        apply_flips(s, choice.flips)
    step = (v.x - (v.upper if sign > 0 else v.lower)) / s.column.value[position]
    step_values_and_weights(s, position, step)
    s.variables[entering].x += step
    exchange(s, position, entering, s.column.value[position], AT_UPPER if sign > 0 else AT_LOWER)
    offer_row(s, position)
    return True


cdef Outcome run_dual(State* s) except ERROR nogil:
    """Pivot until the working problem is solved (OPTIMAL), or a row has no pivot (STALLED)."""
    cdef Variable* v
    cdef index_t position
    while not run_is_lost(s):
        if factors_are_stale(s):
            if not refactorise(s, DEPENDENT):
                return LIMIT
            compute_reduced_costs(s)
            make_dual_feasible(s, s.stage == DUAL_PHASE_ONE)
            compute_values(s)
            offer_all_rows(s)
        if at_limit(s):
            return LIMIT
        if not s.perturbed and s.pivots - s.run_started >= UNPERTURBED_PIVOTS:
            perturb_costs(s)
        position = choose_leaving(s)
        if position < 0:
            return OPTIMAL
        if dual_pivot(s, position) or not s.factorised:
            continue
        v = &s.variables[s.basic[position]]
        if not violation(v) < SLIGHT_VIOLATION:
            s.suspect = s.basic[position]
            break
        v.tolerance = 2 * violation(v)
        offer_row(s, position)
    return STALLED
