# Edits and questions between solves, in the model's own units.

from libc.math cimport INFINITY, fabs, ilogb, ldexp
from libc.string cimport memmove, memset

from circuitlp._native.lu cimport solve_backward, solve_forward
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN, IN_BASIS
from lu.storage cimport list_nonzeros
from simplex.basis cimport (
    DEPENDENT, choose_basis, dual_infeasibility, make_nonbasic, nonbasic_status, refactorise, restore_bounds,
)
from simplex.model cimport Model, NewLines, Numbers, Units
from simplex.state cimport (
    CONFIRM, DUAL, DUAL_PHASE_ONE, ERROR, GO_ON, LIMIT, OPTIMAL, PRIMAL, UNBOUNDED, Outcome, State, awaits_crash,
    set_limits, size_for_rows, size_for_variables, start_afresh, total_work,
)

cdef enum:
    MOST_HALVINGS = 900  # in a scale, which keeps the scaled numbers far from overflow

ctypedef Outcome (*Task)(State* s) except ERROR nogil


cdef void choose_first_bounds(State* s, index_t first) noexcept nogil:
    """Put the columns from `first` on at the bound that is nearer to zero."""
    cdef index_t j
    for j in range(first, s.model.n):
        s.variables[j].x = 0
        make_nonbasic(s, j, BETWEEN)


cdef Outcome factorise_now(State* s) except ERROR nogil:
    set_limits(s, INFINITY, INFINITY, INFINITY)
    if awaits_crash(s):
        start_afresh(s)
    refactorise(s, BARELY_INDEPENDENT if s.stage == CONFIRM else DEPENDENT)
    s.lu.overhead = INFINITY if s.stage == DUAL_PHASE_ONE or s.stage == DUAL or s.stage == PRIMAL else 0
    return GO_ON


cdef Outcome refine_now(State* s) except ERROR nogil:
    """The basic solution for the model's own costs and bounds. A run that a limit has stopped is not disturbed."""
    if s.stage != CONFIRM:
        clear_offsets(s)
    refine_primal(s)
    refine_dual(s, s.model.cost)
    return GO_ON


cdef Outcome adopt_guess(State* s) except ERROR nogil:
    """Make a basis from the statuses in s.kept_status. If time runs out, the old one stands."""
    cdef index_t j, count = 0
    start_afresh(s)
    for j in range(s.model.size):
        if s.kept_status[j] == IN_BASIS:
            s.chosen[count] = j
            count += 1
    cdef double before = total_work(s)
    cdef bint square = count == s.model.m
    if not choose_basis(s, count, BARELY_INDEPENDENT * 100 if square else CRASH_PIVOT, 0 if square else CRASH_PIVOT):
        return LIMIT
    s.refresh_work = total_work(s) - before + 2 * s.model.columns.used + 10.0 * s.model.size
    for j in range(s.model.size):
        s.variables[j].x = 0
        if s.status[j] != IN_BASIS:
            s.status[j] = BETWEEN if s.kept_status[j] == IN_BASIS else s.kept_status[j]
    s.cold = False
    restore_bounds(s)
    return GO_ON


cdef void change_bounds(State* s, index_t j, double lower, double upper) noexcept nogil:
    """A fixed variable that is set free goes to the nearer bound, which disturbs the basic ones least."""
    if s.status[j] != IN_BASIS and s.model.lower[j] == s.model.upper[j]:
        s.status[j], s.variables[j].x = BETWEEN, s.model.lower[j]
    s.model.lower[j], s.model.upper[j] = lower / s.model.scale[j], upper / s.model.scale[j]


cdef double scale_of(const double* values, Py_ssize_t count) noexcept nogil:
    """1, unless all finite values are less. Then the power of two that a quarter of the nonzero ones are under.

    The tolerances take 1 for the unit, so tiny data must be scaled up if it is to be solved as accurately.
    """
    cdef Py_ssize_t[MOST_HALVINGS + 1] counts
    cdef Py_ssize_t k, nonzeros = 0, smaller = 0
    if unit_of(values, count) == 1:
        return 1
    memset(counts, 0, sizeof(counts))
    for k in range(count):
        if 0 < fabs(values[k]) < INFINITY:
            counts[min(-ilogb(values[k]), <int>MOST_HALVINGS)] += 1
            nonzeros += 1
    k = MOST_HALVINGS
    while smaller + counts[k] <= nonzeros // 4:
        smaller, k = smaller + counts[k], k - 1
    return ldexp(1, -k)


cdef Units follow(State* s, Numbers new) noexcept nogil:
    """Take these costs and bounds, divided by the scales that it returns. If none has changed, a solve goes on."""
    cdef Model* model = &s.model
    cdef Units scales = Units(scale_of(new.c, model.n), scale_of(new.lower, 2 * <Py_ssize_t>model.size))
    cdef double cost, lower, upper, per_cost = 1 / scales.cost, per_bound = 1 / scales.bound
    cdef bint has_new_bounds = False
    cdef index_t j, new_costs = 0
    for j in range(model.n):
        cost = new.c[j] * per_cost * model.scale[j]
        new_costs += cost != model.cost[j]
        model.cost[j] = cost
    for j in range(model.size):
        lower, upper = new.lower[j] * per_bound, new.upper[j] * per_bound
        if lower != model.lower[j] * model.scale[j] or upper != model.upper[j] * model.scale[j]:
            change_bounds(s, j, lower, upper)
            has_new_bounds = True
    if new_costs or has_new_bounds:
        start_afresh(s)
        s.new_costs = new_costs
    return scales


cdef int add_columns(State* s, const NewLines* new) except -1 nogil:
    cdef index_t k, first = s.model.n
    start_afresh(s)
    add_scaled_columns(s.pool, &s.model, new)
    size_for_variables(s)
    memmove(s.status + s.model.n, s.status + first, s.model.m)
    memset(s.status + first, AT_LOWER, new.count)
    for k in range(s.model.m):
        if s.basic[k] >= first:
            s.basic[k] += new.count
    restore_bounds(s)
    choose_first_bounds(s, first)
    s.work += 5 * s.model.columns.used + 20.0 * s.model.size
    return 0


cdef int add_rows(State* s, const NewLines* new) except -1 nogil:
    """The old rows of the basis's inverse stay as they are, and so do their weights."""
    cdef index_t first = s.model.m
    start_afresh(s)
    add_scaled_rows(s.pool, &s.model, new)
    size_for_rows(s, first)
    restore_bounds(s)
    s.work += 5 * s.model.columns.used + 20.0 * s.model.size
    return 0


cdef inline double reported_value(const State* s, index_t j) noexcept nogil:
    cdef double x = s.variables[j].x if s.cut_short else s.primal.value[j]
    if s.verdict == OPTIMAL or s.verdict == UNBOUNDED:
        x = min(max(x, s.model.lower[j]), s.model.upper[j])
    return x * s.model.scale[j] + 0.0


cdef inline double reported_multiplier(const State* s, index_t j) noexcept nogil:
    if s.cut_short:
        return s.reduced[j] / s.model.scale[j] + 0.0
    if s.verdict == OPTIMAL and dual_infeasibility(s.move[j], s.dual.value[j]) > 0:
        return 0
    return s.dual.value[j] / s.model.scale[j] + 0.0


cdef inline int reported_status(const State* s, index_t j) noexcept nogil:
    if s.status[j] == IN_BASIS:
        return IN_BASIS
    if s.model.lower[j] == s.model.upper[j]:
        return AT_LOWER if s.dual.value[j] >= 0 else AT_UPPER
    return nonbasic_status(s, j, s.status[j], s.model.lower[j], s.model.upper[j])


cdef void solve_unscaled(State* s, double* values, bint transposed) noexcept nogil:
    cdef const double* scale = s.model.scale
    cdef index_t k, m = s.model.m, n = s.model.n
    for k in range(m):
        s.full.value[k] = values[k] * scale[s.basic[k]] if transposed else values[k] / scale[n + k]
    list_nonzeros(&s.full, m)
    if transposed:
        solve_backward(&s.lu, &s.full, False)
    else:
        solve_forward(&s.lu, &s.full, False)
    for k in range(m):
        values[k] = s.full.value[k] / scale[n + k] if transposed else s.full.value[k] * scale[s.basic[k]]
