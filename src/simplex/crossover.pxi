# From a nearly optimal point to a nearly optimal basis, by Megiddo's pushes.
#
# The point is first made complementary, and is then exactly optimal for a model whose right sides and costs differ
# by its residuals. The pushes keep it optimal for that model, so they never recompute x or y from the basis.
#
# A dual push needs no column of the tableau, and a primal push no row. Where a few variables meet every period or
# scenario, those are the dense ones. So a push does only the half of that solve which the factors' update needs.

from libc.math cimport copysign, fabs, pow, sqrt

from circuitlp._native.lu cimport prepare_entering, prepare_leaving, prepared_pivot
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN
from lu.factors cimport DROP_TOLERANCE
from lu.storage cimport Lists, dot, place_t
from simplex.allowance cimport dual_tolerance
from simplex.basis cimport (
    DEPENDENT, HUGE_BOUND, PIVOT_AGREEMENT, choose_basis, compute_column, compute_inverse_row, compute_row, exchange,
    factors_are_stale, load_column, load_unit_row, make_nonbasic, nonbasic_status, pivots_agree, refactorise,
    violation,
)
from simplex.model cimport Model
from simplex.pivoting cimport step_reduced_costs, step_values
from simplex.state cimport (
    CRASH, CUT, DUAL_PUSHES, EITHER_WAY, ERROR, GO_ON, LAST_PUSHES, LIMIT, PATCH_PUSHES, PATCHES, PRIMAL_PUSHES, STAYS,
    Candidate, Outcome, State, Variable, at_limit, start_afresh, total_work,
)

cdef double CRASH_PIVOT = 1e-3  # a column that offers less is left to the pushes, which can choose better
cdef double PUSH_PIVOT = 1e-5  # smaller entries block no push; the infeasibility that this causes joins the residuals
# Harris's tolerances in a push. They are about the simplex method's own, whose pivots are far dearer than pushes.
cdef double VALUE_OVERSTEP = 1e-10
cdef double COST_OVERSTEP = 1e-11
# Rounding leaves this much in a primal push's column where a variable of every period does not move, and from there
# it would spread to all periods. At 1e-9 the pushes lose their way.
cdef double PUSH_NOISE = 1e-11
# Factors that get one push's pivot wrong mostly still serve the others. So that push is put off, and only this many
# such pushes bring new factors.
cdef double PUT_OFF = 20
cdef double FAINT = 1e-8  # sound factors put under 1% of a dense column below this, and worn ones over 90%
cdef double ENTRY_WORK = 10  # what an entry of its column costs a push
# The share of the tolerance from which a slope counts. Slopes add up in later pushes, and a tenth leaves the clean-up
# up to twice the pivots.
cdef double DOWNHILL = 1e-3

# Where a primal push ends.
ctypedef struct Push:
    double step
    index_t blocking  # a position, or -1
    int status  # of the variable that comes to rest: the blocking one, or else the pushed one


cdef void take_point(State* s, const double* x, const double* y) noexcept nogil:
    """Scale a point, and complete it with the rows' activities and the reduced costs.

    Those become the working costs. They give each push the same slope as the true ones, with far less rounding
    if they are summed exactly.
    """
    cdef const Model* model = &s.model
    cdef double* values = s.primal.value
    cdef double* multipliers = s.multipliers.value
    cdef double terms
    cdef index_t i, j
    for i in range(model.m):
        multipliers[i], s.multipliers.low[i] = y[i] * model.scale[model.n + i], 0
    for j in range(model.size):
        values[j] = x[j] / model.scale[j] if j < model.n else dot(&model.rows, j - model.n, values)
        values[j] = min(max(values[j], model.lower[j]), model.upper[j])
        s.variables[j].x, s.variables[j].lower, s.variables[j].upper = values[j], model.lower[j], model.upper[j]
        s.reduced[j] = s.cost[j] = reduce_cost(s, j, model.cost[j], 0, &terms)
        s.reduced_tolerance[j] = DOWNHILL * dual_tolerance(s, j)
    s.work += 5 * model.columns.used + 12.0 * model.size


cdef double value_per_cost(State* s) noexcept nogil:
    """The ratio of a typical distance from a bound to a typical reduced cost, to compare the two by."""
    cdef double distance, distances = 0, costs = 0, inside = 0, priced = 0
    cdef index_t j
    for j in range(s.model.size):
        distance = -violation(&s.variables[j])
        if 0 < distance * s.model.scale[j] < HUGE_BOUND:
            distances += sqrt(distance)
            inside += 1
        if s.reduced[j] != 0:
            costs += sqrt(fabs(s.reduced[j]))
            priced += 1
    return pow(distances * priced / (costs * inside), 2) if inside and priced else 1


cdef void make_complementary(State* s) noexcept nogil:
    """Put each variable at a bound, or its reduced cost to zero, whichever is the smaller change."""
    cdef double ratio = value_per_cost(s)
    cdef Variable* v
    cdef index_t j
    for j in range(s.model.size):
        v = &s.variables[j]
        if v.lower == v.upper or v.x - v.lower <= ratio * s.reduced[j]:
            make_nonbasic(s, j, AT_LOWER)
        elif v.upper - v.x <= -ratio * s.reduced[j]:
            make_nonbasic(s, j, AT_UPPER)
        else:
            s.reduced[j], s.status[j], s.move[j] = 0, BETWEEN, EITHER_WAY
            if violation(v) == 0:
                make_nonbasic(s, j, BETWEEN)
    s.work += 15.0 * s.model.size


cdef int crash(State* s) except -1 nogil:
    """Make a basis of as many interior variables as are safely independent. Returns False at a limit."""
    cdef index_t j, count = 0
    for j in range(s.model.size - 1, -1, -1):
        if s.status[j] == BETWEEN:
            s.chosen[count] = j
            count += 1
    cdef double before = total_work(s)
    if not choose_basis(s, count, CRASH_PIVOT, CRASH_PIVOT):
        return False
    s.refresh_work = min(total_work(s) - before, 50 * s.lu.fresh_size)
    return True


cdef Candidate block_reduced_cost(State* s, index_t leaving) noexcept nogil:
    """The entry of s.row that stops a reduced cost on its way to zero. Its index is -1 if none does."""
    cdef double reach = fabs(s.reduced[leaving]), sign = copysign(1, s.reduced[leaving])
    cdef double size, slack, step = reach, allowed = COST_OVERSTEP * s.cost_unit
    cdef index_t j, k, count = 0
    for k in range(s.row.count):
        j = s.row.index[k]
        size = fabs(s.row.value[k]) if s.move[j] == EITHER_WAY else sign * s.move[j] * s.row.value[k]
        slack = 0 if s.move[j] == EITHER_WAY else max(s.move[j] * s.reduced[j], 0.0)
        if size > PUSH_PIVOT and slack < step * size:
            s.candidates[count] = Candidate(k, size, slack)
            count += 1
            step = min(step, (slack + allowed) / size)
    s.work += 5.0 * s.row.count
    return Candidate(-1, 1, reach) if step == reach else s.candidates[largest_within(s, count, step)]


cdef inline void step_to_entering(State* s, index_t leaving, Candidate entering) noexcept nogil:
    cdef double step = copysign(entering.slack / entering.size, s.reduced[leaving])
    step_reduced_costs(s, step)
    s.reduced[leaving] -= step


cdef bint load_lone_row(State* s, index_t i) noexcept nogil:
    """s.row = the tableau's row for row i's own variable. Returns False if an interior column meets that row."""
    cdef const Lists* rows = &s.model.rows
    cdef place_t at
    cdef index_t j, count = 0
    for at in range(rows.start[i], rows.end[i]):
        j = s.row.index[count] = rows.index[at]
        if s.status[j] == BETWEEN:
            return False
        s.row.value[count] = -rows.value[at]
        count += s.move[j] != STAYS
    s.row.count = count
    return True


cdef void push_lone_rows(State* s) noexcept nogil:
    """The dual pushes that need no factors: a row that meets no interior column can move its multiplier alone.

    The column that blocks it counts as interior from then on. These columns form a triangle, so the crash takes them.
    """
    cdef Candidate best
    cdef index_t i, j
    for i in range(s.model.m):
        j = s.model.n + i
        if fabs(s.reduced[j]) <= COST_OVERSTEP * s.cost_unit or not load_lone_row(s, i):
            continue
        best = block_reduced_cost(s, j)
        if best.size < CRASH_PIVOT:
            continue
        step_to_entering(s, j, best)
        if best.index >= 0:
            j = s.row.index[best.index]
            s.reduced[j], s.status[j], s.move[j] = 0, BETWEEN, EITHER_WAY
    s.work += s.model.rows.used + 5.0 * s.model.m


cdef int push_reduced_cost(State* s, index_t leaving, index_t position) except -1 nogil:
    """Bring a basic variable's reduced cost to zero, or exchange it for the variable that blocks that."""
    compute_inverse_row(s, position)
    compute_row(s)
    cdef Candidate best = block_reduced_cost(s, leaving)
    if best.index < 0:
        step_to_entering(s, leaving, best)
        return 0
    cdef index_t entering = s.row.index[best.index]
    prepare_entering(&s.lu, load_column(s, entering))
    cdef double pivot = prepared_pivot(&s.lu)
    if pivots_agree(s, pivot, s.row.value[best.index]):
        step_to_entering(s, leaving, best)
        exchange(s, position, entering, pivot, BETWEEN)
    elif s.factorised:
        s.reduced[leaving] = 0
    return 0


cdef Push try_push(State* s, index_t j, int status) noexcept nogil:
    """How far variable j gets along s.column, on its way to the place that a status names."""
    cdef const Variable* v = &s.variables[j]
    cdef double step = (0 if status == BETWEEN else v.lower if status == AT_LOWER else v.upper) - v.x
    cdef double sign = copysign(1, step)
    cdef double least = PUSH_NOISE if s.stage == PATCH_PUSHES else PUSH_PIVOT
    cdef index_t blocking = choose_blocking(s, sign, fabs(step), VALUE_OVERSTEP, least)
    if blocking < 0:
        return Push(step, -1, status)
    cdef double fall = sign * s.column.value[blocking]
    v = &s.variables[s.basic[blocking]]
    step = sign * max(v.x - v.lower if fall > 0 else v.upper - v.x, 0.0) / fabs(fall)
    return Push(step, blocking, AT_LOWER if fall > 0 else AT_UPPER)


cdef Push choose_push(State* s, index_t j) noexcept nogil:
    """Downhill if the point was wrong about the reduced cost. Otherwise to the nearer bound, or to zero if none."""
    cdef const Variable* v = &s.variables[j]
    cdef double reduced = cost_along_column(s, j)
    cdef Push push
    if fabs(reduced) > s.reduced_tolerance[j]:
        push = try_push(s, j, AT_LOWER if reduced > 0 else AT_UPPER)
        if fabs(push.step) * s.model.scale[j] < HUGE_BOUND:
            return push
    return try_push(s, j, nonbasic_status(s, j, BETWEEN, v.lower, v.upper))


cdef inline void charge_for_noise(State* s) noexcept nogil:
    """After a huge pivot, the factors' rounding can fill every column. What that costs counts towards new factors."""
    cdef index_t k, faint = 0
    if s.lu.updates:
        for k in range(s.column.count):
            faint += fabs(s.column.value[s.column.index[k]]) < FAINT
        s.lu.overhead += ENTRY_WORK * faint
        s.work += s.column.count


cdef int push_value(State* s, index_t entering, double noise) except -1 nogil:
    """Bring a nonbasic variable to rest, or exchange it for the one that blocks that."""
    s.column.tiny = noise
    compute_column(s, entering)
    s.column.tiny = DROP_TOLERANCE
    charge_for_noise(s)
    cdef Push push = choose_push(s, entering)
    if push.blocking < 0:
        step_values(s, entering, push.step)
        make_nonbasic(s, entering, push.status)
        return 0
    if fabs(s.column.value[push.blocking]) <= PUSH_PIVOT:
        s.next_push += 1  # a patch leaves this push to the whole model, where the block may be gone
        return 0
    prepare_leaving(&s.lu, load_unit_row(s, push.blocking))
    cdef double entry = s.column.value[push.blocking], pivot = prepared_pivot(&s.lu)
    if not fabs(entry - pivot) <= PIVOT_AGREEMENT * fabs(entry):
        if noise > DROP_TOLERANCE:
            return push_value(s, entering, DROP_TOLERANCE)  # before the factors are blamed
        if s.stage == PRIMAL_PUSHES and s.lu.updates:
            s.lu.overhead += s.refresh_work / PUT_OFF
            s.next_push += 1
            return 0
    if pivots_agree(s, entry, pivot):
        step_values(s, entering, push.step)
        exchange(s, push.blocking, entering, pivot, push.status)
    elif s.factorised:
        make_nonbasic(s, entering, BETWEEN)
    return 0


cdef inline bint needs_push(const State* s, index_t k) noexcept nogil:
    """Whether position k needs a dual push, or in the other stages variable k a primal one."""
    if s.stage == DUAL_PUSHES:
        return fabs(s.reduced[s.basic[k]]) > COST_OVERSTEP * s.cost_unit
    cdef const Variable* v = &s.variables[k]
    return s.status[k] == BETWEEN and (v.x != 0 or nonbasic_status(s, k, BETWEEN, v.lower, v.upper) != BETWEEN)


cdef Outcome run_pushes(State* s, index_t end) except ERROR nogil:
    while s.next_push < end:
        if not needs_push(s, s.next_push):
            s.next_push += 1
        elif at_limit(s):
            return LIMIT
        elif factors_are_stale(s):
            if not refactorise(s, DEPENDENT):
                return LIMIT
        elif s.stage == DUAL_PUSHES:
            push_reduced_cost(s, s.basic[s.next_push], s.next_push)
        else:
            push_value(s, s.next_push, PUSH_NOISE)
    return GO_ON


cdef void begin_crossover(State* s, const double* x, const double* y) noexcept nogil:
    start_afresh(s)
    set_tolerances(s)
    clear_offsets(s)
    take_point(s, x, y)
    make_complementary(s)
    s.stage, s.next_push, s.cold, s.factorised = CUT, 0, False, False


cdef Outcome cross_over(State* s) except ERROR nogil:
    if s.stage == CUT:
        cut_into_patches(s)
        s.stage = PATCHES
    if s.stage == PATCHES:
        if not push_in_patches(s):
            return LIMIT
        push_lone_rows(s)
        s.stage, s.next_push = CRASH, 0
    if s.stage == CRASH:
        if not crash(s):
            return LIMIT
        s.stage = DUAL_PUSHES
    if s.stage == DUAL_PUSHES:
        if run_pushes(s, s.model.m) == LIMIT:
            return LIMIT
        s.stage, s.next_push = PRIMAL_PUSHES, 0
    if s.stage == PRIMAL_PUSHES:
        if run_pushes(s, s.model.size) == LIMIT:
            return LIMIT
        s.stage, s.next_push = LAST_PUSHES, 0
    if run_pushes(s, s.model.size) == LIMIT:
        return LIMIT
    start_afresh(s)
    s.just_pushed = True
    return GO_ON
