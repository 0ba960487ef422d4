# Single pivots on refined numbers, and the rays that take their place when nothing blocks.
#
# No pivot is too small here, unless cancellation has left so little of its terms that it may be the data's rounding.
# So an entry of a ray that is taken for zero is zero for a matrix that differs by that share in each entry.
# A primal infeasibility that no pivot can repair, but that the allowances of the rows in its ray can absorb, is spread
# over those rows as offsets; and likewise a dual infeasibility over the costs of the columns in its ray.

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcpy, memset

from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, IN_BASIS
from simplex.allowance cimport (
    column_allowance, dual_allowance, primal_allowance, primal_infeasibility, primal_tolerance, room_above, room_below,
    row_allowance,
)
from simplex.basis cimport dual_infeasibility, make_nonbasic
from simplex.pivoting cimport go_to_bound
from simplex.state cimport (
    EITHER_WAY, GO_ON, INFEASIBLE, RATIO_ROUNDING, STALLED, STAYS, UNBOUNDED, Candidate, Outcome, Refined, State,
    random_share,
)

cdef double RAY_ROUNDING = 1e-13  # that share: some hundred roundings of the data
cdef double ORDINARY_INFEASIBILITY = 1e4  # in tolerances; this much is the model's doing, and no accident of rounding
cdef int STEPS_BEFORE_OFFSETS = 30  # after these, a step never goes backwards, which could make a cycle


cdef inline double largest_of(const double* values, index_t count) noexcept nogil:
    cdef double largest = 0
    cdef index_t k
    for k in range(count):
        largest = max(largest, fabs(values[k]))
    return largest


cdef inline void copy_above(const double* source, double* target, double* low, index_t count,
                            double least) noexcept nogil:
    cdef index_t k
    for k in range(count):
        target[k], low[k] = source[k] if fabs(source[k]) > least else 0, 0


cdef inline double next_cut(double cut) noexcept nogil:
    """Rounding in the data leaves tiny entries in a ray. They are cut off at the highest level that keeps it a ray."""
    return cut * 1e-3 if cut > 1e-19 else 0


cdef bint refine_row(State* s, index_t leaving, double sign) noexcept nogil:
    """s.multipliers = sign * (the inverse's row), and s.direction = that row of the tableau."""
    cdef Refined* row = &s.direction
    cdef index_t j, m = s.model.m
    memset(row.low, 0, s.model.size * sizeof(double))
    s.row_sums[leaving] = sign
    cdef bint holds = refine_multipliers(s, s.row_sums, row.low)
    s.row_sums[leaving] = 0
    if not holds:
        return False
    memcpy(s.ray, s.multipliers.value, m * sizeof(double))
    cdef double cut = 1e-11, largest = largest_of(s.ray, m)
    while True:
        copy_above(s.ray, s.multipliers.value, s.multipliers.low, m, cut * largest)
        holds = True
        for j in range(s.model.size):
            row.value[j] = -reduce_cost(s, j, 0, 0, &row.terms[j])
            if j == leaving:
                holds &= fabs(row.value[j] - sign) <= RAY_ROUNDING * row.terms[j]
            elif fabs(row.value[j]) <= RAY_ROUNDING * row.terms[j]:
                row.value[j] = 0
            elif s.status[j] == IN_BASIS:
                holds = False
        s.work += 3 * s.model.columns.used + 5.0 * s.model.size
        if holds or cut == 0:
            return True
        cut = next_cut(cut)


cdef bint refine_column(State* s, index_t entering, double sign) noexcept nogil:
    """s.direction = how all variables change as the entering one moves by sign."""
    cdef Refined* z = &s.direction
    cdef index_t i, j, n = s.model.n
    cdef bint holds
    for j in range(s.model.size):
        z.value[j] = z.low[j] = 0
    z.value[entering] = sign
    if not refine_values(s, z):
        return False
    memcpy(s.ray, z.value, n * sizeof(double))
    cdef double cut = 1e-11, largest = largest_of(s.ray, n)
    while True:
        copy_above(s.ray, z.value, z.low, n, cut * largest)
        sum_rows(s, z, n)
        holds = entering >= n or z.value[entering] != 0
        for i in range(s.model.m):
            j = n + i
            z.value[j] = s.multipliers.value[i] + s.multipliers.low[i]
            if j == entering:
                holds &= fabs(z.value[j] - sign) <= RAY_ROUNDING * z.terms[j]
            elif fabs(z.value[j]) <= RAY_ROUNDING * z.terms[j]:
                z.value[j] = 0
            elif s.status[j] != IN_BASIS:
                holds = False
        if holds or cut == 0:
            return True
        cut = next_cut(cut)


cdef index_t largest_within(State* s, index_t count, double step) noexcept nogil:
    """The largest pivot among the candidates that a step reaches. After many steps, chance has a say."""
    cdef double size, largest = 0
    cdef index_t k, best = -1
    for k in range(count):
        size = s.candidates[k].size
        if s.candidates[k].slack <= step * size * (1 + RATIO_ROUNDING):
            if s.careful_steps > STEPS_BEFORE_OFFSETS:
                size *= 0.1 + random_share(s)
            if size > largest:
                best, largest = k, size
    return best


cdef void swap_without_update(State* s, index_t leaving, index_t entering, int leaving_status) noexcept nogil:
    cdef index_t position = 0
    while s.basic[position] != leaving:
        position += 1
    s.basic[position], s.row_weight[position] = entering, 1
    s.status[entering], s.move[entering], s.value_offset[entering] = IN_BASIS, STAYS, 0
    make_nonbasic(s, leaving, leaving_status)
    s.factorised = False
    s.pivots += 1


cdef double spread_over_rows(State* s, double share) noexcept nogil:
    """Offset each nonbasic row of the tableau's row by a share of its room. Returns what all the room is worth."""
    cdef double entry, room, worth = 0
    cdef index_t j
    for j in range(s.model.n, s.model.size):
        entry = s.direction.value[j]
        if entry != 0 and s.status[j] != IN_BASIS:
            room = max(row_allowance(s, j) - copysign(1, entry) * s.value_offset[j], 0.0)
            worth += fabs(entry) * room
            s.value_offset[j] += copysign(share * room, entry)
    return worth


cdef double spread_over_costs(State* s, double share) noexcept nogil:
    """Offset each basic column's cost in the direction by a share of its room. Returns what all the room is worth."""
    cdef double entry, room, worth = 0
    cdef index_t j
    for j in range(s.model.n):
        entry = s.direction.value[j]
        if entry != 0 and s.status[j] == IN_BASIS:
            room = max(column_allowance(s, j) - copysign(1, entry) * s.cost_offset[j], 0.0)
            worth += fabs(entry) * room
            s.cost_offset[j] += copysign(share * room, entry)
    return worth


cdef bint hides_infeasibility(State* s, double gain) noexcept nogil:
    """Whether a ray's gain is well above rounding, and amounts to an infeasibility of ordinary size in one row.

    The allowances of the other rows might absorb it, as those of a switch absorb any infeasibility beside its big M.
    """
    cdef double entry, terms = 0, least = INFINITY
    cdef index_t j
    for j in range(s.model.n, s.model.size):
        entry = fabs(s.direction.value[j])
        if entry != 0:
            terms += entry * s.primal.terms[j]
            least = min(least, entry * primal_tolerance(s, j))
    return gain > RAY_ROUNDING * terms and gain > ORDINARY_INFEASIBILITY * least


cdef Outcome careful_dual_step(State* s, index_t leaving) noexcept nogil:
    """Repair a basic variable's primal infeasibility, or prove that the model is infeasible."""
    cdef double sign = 1 if room_above(s, leaving) < 0 else -1
    cdef double entry, size, slack, room, gain, step = INFINITY, repairable = 0
    cdef double infeasibility = primal_infeasibility(s, leaving)
    cdef index_t j, entering, count = 0
    if not refine_row(s, leaving, sign):
        return STALLED
    for j in range(s.model.size):
        entry = s.direction.value[j]
        size = fabs(entry) if s.move[j] == EITHER_WAY else s.move[j] * entry
        if size > 0:
            slack = max(copysign(1, entry) * s.dual.value[j], 0.0)
            s.candidates[count] = Candidate(j, size, slack)
            count += 1
            step = min(step, (slack + 0.5 * dual_allowance(s, j)) / size)
            repairable += size * (s.model.upper[j] - s.model.lower[j])
    room = spread_over_rows(s, 0)
    gain = infeasibility - repairable * (1 + RATIO_ROUNDING)
    if (gain > room + primal_allowance(s, leaving) and not s.polishing) or hides_infeasibility(s, gain):
        memcpy(s.ray, s.multipliers.value, s.model.m * sizeof(double))
        return INFEASIBLE
    if count == 0:
        if s.polishing:
            return STALLED
        spread_over_rows(s, min(infeasibility / room, 1.0))
        return GO_ON
    entering = s.candidates[largest_within(s, count, step)].index
    if s.careful_steps > STEPS_BEFORE_OFFSETS and not s.polishing:
        if 0 < dual_infeasibility(s.move[entering], s.dual.value[entering]) <= dual_allowance(s, entering):
            s.cost_offset[entering] = -s.dual.value[entering]
    swap_without_update(s, leaving, entering, AT_UPPER if sign > 0 else AT_LOWER)
    return GO_ON


cdef Outcome careful_primal_step(State* s, index_t entering) noexcept nogil:
    """Move a variable that is dual infeasible, or prove that nothing stops it."""
    cdef double sign = 1 if s.dual.value[entering] < 0 else -1, gain = fabs(s.dual.value[entering])
    cdef double width = room_above(s, entering) if sign > 0 else room_below(s, entering)
    cdef double entry, slack, room, step = width
    cdef index_t j, k, leaving, count = 0
    if not refine_column(s, entering, sign):
        return STALLED
    for k in range(s.model.m):
        j = s.basic[k]
        entry = s.direction.value[j]
        slack = max(room_above(s, j) if entry > 0 else room_below(s, j), 0.0)
        if entry != 0 and slack < INFINITY:
            s.candidates[count] = Candidate(j, fabs(entry), slack)
            count += 1
            step = min(step, (slack + 0.5 * primal_allowance(s, j)) / fabs(entry))
    if step == INFINITY:
        room = spread_over_costs(s, 0)
        if gain > room + dual_allowance(s, entering):
            memcpy(s.ray, s.direction.value, s.model.n * sizeof(double))
            return UNBOUNDED
        if s.polishing:
            return STALLED
        spread_over_costs(s, min(gain / room, 1.0))
        return GO_ON
    if step == width:
        s.value_offset[entering] = 0
        go_to_bound(s, entering, sign)
        return GO_ON
    leaving = s.candidates[largest_within(s, count, step)].index
    entry = s.direction.value[leaving]
    slack = room_above(s, leaving) if entry > 0 else room_below(s, leaving)
    if s.careful_steps > STEPS_BEFORE_OFFSETS and not s.polishing and slack < 0:
        s.value_offset[leaving] = copysign(slack, entry)
    swap_without_update(s, leaving, entering, AT_UPPER if entry > 0 else AT_LOWER)
    return GO_ON
