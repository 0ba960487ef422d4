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
from lu.storage cimport dot
from simplex.basis cimport (
    DEPENDENT, HUGE_BOUND, PIVOT_AGREEMENT, choose_basis, compute_column, compute_inverse_row, compute_row, exchange,
    factors_are_stale, load_column, load_unit_row, make_nonbasic, nonbasic_status, pivots_agree, refactorise,
    restore_costs, violation,
)
from simplex.model cimport Model
from simplex.pivoting cimport step_reduced_costs, step_values
from simplex.state cimport (
    CRASH, DUAL_PUSHES, EITHER_WAY, ERROR, GO_ON, LIMIT, PRIMAL_PUSHES, Candidate, Outcome, State, Variable, at_limit,
    start_afresh, total_work,
)

cdef double CRASH_PIVOT = 1e-3  # a column that offers less is left to the pushes, which can choose better
cdef double PUSH_PIVOT = 1e-5  # smaller entries block no push; the infeasibility that this causes joins the residuals
# Harris's tolerances in a push. They are about the simplex method's own, whose pivots are far dearer than pushes.
cdef double VALUE_OVERSTEP = 1e-10
cdef double COST_OVERSTEP = 1e-11
# Rounding leaves this much in a primal push's column where a variable of every period does not move, and from there
# it would spread to all periods. At 1e-9 the pushes lose their way.
cdef double PUSH_NOISE = 1e-11

# Where a primal push ends.
ctypedef struct Push:
    double step
    index_t blocking  # a position, or -1
    int status  # of the variable that comes to rest: the blocking one, or else the pushed one


cdef void take_point(State* s, const double* x, const double* y) noexcept nogil:
    """Scale a point, and complete it with the rows' activities and the reduced costs."""
    cdef const Model* model = &s.model
    cdef double* values = s.primal.value
    cdef double* multipliers = s.multipliers.value
    cdef index_t i, j
    for i in range(model.m):
        multipliers[i] = y[i] * model.scale[model.n + i]
    for j in range(model.size):
        values[j] = x[j] / model.scale[j] if j < model.n else dot(&model.rows, j - model.n, values)
        values[j] = min(max(values[j], model.lower[j]), model.upper[j])
        s.variables[j].x, s.variables[j].lower, s.variables[j].upper = values[j], model.lower[j], model.upper[j]
        s.reduced[j] = model.cost[j] - dot(&model.columns, j, multipliers)
    s.work += 3 * model.columns.used + 10 * model.size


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
    s.work += 15 * s.model.size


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


cdef int push_reduced_cost(State* s, index_t leaving, index_t position) except -1 nogil:
    """Bring a basic variable's reduced cost to zero, or exchange it for the variable that blocks that."""
    cdef double reach = fabs(s.reduced[leaving]), sign = copysign(1, s.reduced[leaving])
    cdef double size, slack, step = reach, allowed = COST_OVERSTEP * s.cost_unit
    cdef index_t j, k, count = 0
    compute_inverse_row(s, position)
    compute_row(s)
    for k in range(s.row.count):
        j = s.row.index[k]
        size = fabs(s.row.value[k]) if s.move[j] == EITHER_WAY else sign * s.move[j] * s.row.value[k]
        slack = 0 if s.move[j] == EITHER_WAY else max(s.move[j] * s.reduced[j], 0.0)
        if size > PUSH_PIVOT and slack < step * size:
            s.candidates[count] = Candidate(k, size, slack)
            count += 1
            step = min(step, (slack + allowed) / size)
    s.work += 5 * s.row.count
    if step == reach:
        step_reduced_costs(s, sign * reach)
        s.reduced[leaving] = 0
        return 0
    cdef Candidate best = s.candidates[largest_within(s, count, step)]
    cdef index_t entering = s.row.index[best.index]
    prepare_entering(&s.lu, load_column(s, entering))
    cdef double pivot = prepared_pivot(&s.lu)
    if pivots_agree(s, pivot, s.row.value[best.index]):
        step = sign * best.slack / best.size
        step_reduced_costs(s, step)
        s.reduced[leaving] -= step
        exchange(s, position, entering, pivot, BETWEEN)
    elif s.factorised:
        s.reduced[leaving] = 0
    return 0


cdef Push try_push(State* s, index_t j, int status) noexcept nogil:
    """How far variable j gets along s.column, on its way to the place that a status names."""
    cdef const Variable* v = &s.variables[j]
    cdef double step = (0 if status == BETWEEN else v.lower if status == AT_LOWER else v.upper) - v.x
    cdef double sign = copysign(1, step)
    cdef index_t blocking = choose_blocking(s, sign, fabs(step), VALUE_OVERSTEP, PUSH_PIVOT)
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


cdef int push_value(State* s, index_t entering, double noise) except -1 nogil:
    """Bring a nonbasic variable to rest, or exchange it for the one that blocks that."""
    s.column.tiny = noise
    compute_column(s, entering)
    s.column.tiny = DROP_TOLERANCE
    cdef Push push = choose_push(s, entering)
    if push.blocking < 0:
        step_values(s, entering, push.step)
        make_nonbasic(s, entering, push.status)
        return 0
    prepare_leaving(&s.lu, load_unit_row(s, push.blocking))
    cdef double entry = s.column.value[push.blocking], pivot = prepared_pivot(&s.lu)
    if noise > DROP_TOLERANCE and not fabs(entry - pivot) <= PIVOT_AGREEMENT * fabs(entry):
        return push_value(s, entering, DROP_TOLERANCE)  # before the factors are blamed
    if pivots_agree(s, entry, pivot):
        step_values(s, entering, push.step)
        exchange(s, push.blocking, entering, pivot, push.status)
    elif s.factorised:
        make_nonbasic(s, entering, BETWEEN)
    return 0


cdef inline bint needs_push(const State* s, index_t k) noexcept nogil:
    """Whether position k needs a dual push, or in the next stage variable k a primal one."""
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
            refactorise(s, DEPENDENT)
        elif s.stage == DUAL_PUSHES:
            push_reduced_cost(s, s.basic[s.next_push], s.next_push)
        else:
            push_value(s, s.next_push, PUSH_NOISE)
    s.next_push = 0
    return GO_ON


cdef void begin_crossover(State* s, const double* x, const double* y) noexcept nogil:
    start_afresh(s)
    set_tolerances(s)
    clear_offsets(s)
    restore_costs(s)
    take_point(s, x, y)
    make_complementary(s)
    s.stage, s.next_push, s.cold, s.factorised = CRASH, 0, False, False


cdef Outcome cross_over(State* s) except ERROR nogil:
    if s.stage == CRASH:
        if not crash(s):
            return LIMIT
        s.stage = DUAL_PUSHES
    if s.stage == DUAL_PUSHES:
        if run_pushes(s, s.model.m) == LIMIT:
            return LIMIT
        s.stage = PRIMAL_PUSHES
    if run_pushes(s, s.model.size) == LIMIT:
        return LIMIT
    start_afresh(s)
    return GO_ON
