# The course of a solve: runs of the dual and the primal method, each of which removes the other's changes to the
# problem, and then the confirmation.

from libc.math cimport INFINITY, exp2, fabs, floor, ilogb, pow
from libc.string cimport memset

from common.indices cimport index_t
from common.statuses cimport IN_BASIS
from simplex.allowance cimport (
    dual_allowance, dual_tolerance, primal_allowance, primal_tolerance, room_above, room_below,
)
from simplex.basis cimport (
    DEPENDENT, compute_reduced_costs, compute_values, dual_infeasibility, make_nonbasic, refactorise, restore_bounds,
    restore_costs, violation,
)
from simplex.model cimport Model
from simplex.pivoting cimport UNPERTURBED_PIVOTS, is_boxed
from simplex.state cimport (
    CHOOSE, CONFIRM, CORRECT_VALUES, CUT, DUAL, DUAL_PHASE_ONE, ERROR, GO_ON, INFEASIBLE, LIMIT, PRIMAL, STALLED,
    Outcome, Stage, State, Variable, start_afresh,
)

cdef double FIRST_PERTURBATION = 5e-7
# Worn factors of a large basis make infeasibilities of this size, so they are refined before any pivot chases them.
cdef double MAYBE_ROUNDING = 1e-8
cdef double FREE_BOX = 1000  # the first phase's bound on a free variable, large so that it becomes basic


cdef void set_tolerances(State* s) noexcept nogil:
    """The fast methods aim at the promise, as far as that is within reach of unrefined numbers."""
    cdef const Model* model = &s.model
    cdef double logs = 0
    cdef index_t j, count = 0
    for j in range(model.n):
        if model.cost[j] != 0:
            logs += ilogb(model.cost[j])
            count += 1
    s.cost_unit = exp2(floor(logs / count + 0.5)) if count else 1
    for j in range(model.size):
        s.variables[j].tolerance = min(max(0.1 * primal_tolerance(s, j), 1e-11), 1e-7)
        s.reduced_tolerance[j] = 1e-14 * fabs(model.cost[j]) + min(
            max(0.1 * dual_tolerance(s, j), 1e-12 * s.cost_unit), 1e-7 * s.cost_unit
        )
    s.work += 8.0 * model.size


cdef bint bounds_cross(const Model* model) noexcept nogil:
    cdef index_t j
    for j in range(model.size):
        if model.lower[j] > model.upper[j]:
            return True
    return False


cdef void begin_dual(State* s, Stage stage, bint by_flips) noexcept nogil:
    s.stage = stage
    make_dual_feasible(s, by_flips)
    if s.cold and not s.perturbed and s.model.m > 10:
        perturb_costs(s)
    compute_values(s)
    offer_all_rows(s)


cdef void begin_phase_one(State* s) noexcept nogil:
    """Box every variable around zero. The optimum then has the least dual infeasibility that flips cannot repair."""
    cdef Variable* v
    cdef index_t j
    for j in range(s.model.size):
        v = &s.variables[j]
        if v.lower == -INFINITY and v.upper == INFINITY:
            v.lower, v.upper = -FREE_BOX, FREE_BOX
        else:
            v.lower, v.upper = -1 if v.lower == -INFINITY else 0, 1 if v.upper == INFINITY else 0
        if s.status[j] != IN_BASIS:
            make_nonbasic(s, j, s.status[j])
    begin_dual(s, DUAL_PHASE_ONE, True)


cdef void begin_primal(State* s) noexcept nogil:
    s.stage = PRIMAL
    make_primal_feasible(s)
    if s.edges_kept_until != s.pivots:
        reset_reference(s)
    offer_all_columns(s)


cdef void count_run(State* s) noexcept nogil:
    s.perturbed, s.run_started, s.suspect = False, s.pivots, -1
    s.perturbation = FIRST_PERTURBATION * pow(0.1, min(s.runs, FAST_RUNS))
    s.runs += 1


cdef void choose_method(State* s) noexcept nogil:
    """Go back to the model's own costs and bounds, and begin the run that suits the basis."""
    cdef index_t j, primal_count = 0, dual_count = 0, unboxed = 0
    cdef double largest = 0
    restore_bounds(s)
    restore_costs(s)
    compute_values(s)
    compute_reduced_costs(s)
    for j in range(s.model.size):
        if s.status[j] == IN_BASIS:
            primal_count += violation(&s.variables[j]) > s.variables[j].tolerance
            largest = max(largest, violation(&s.variables[j]))
        elif dual_infeasibility(s.move[j], s.reduced[j]) > s.reduced_tolerance[j]:
            dual_count += 1
            largest = max(largest, fabs(s.reduced[j]) / s.cost_unit)
            unboxed += not is_boxed(&s.variables[j])
    s.work += 3.0 * s.model.size
    if s.runs == 0 and not s.cold and dual_count > s.model.m + UNPERTURBED_PIVOTS:
        s.cold = True  # repairing so many one by one costs more than the dual method's flips
        choose_method(s)
        return
    count_run(s)
    if primal_count + dual_count == 0:
        begin_confirmation(s)
    elif largest <= MAYBE_ROUNDING and not s.cold:
        begin_confirmation(s)
        s.run_started = -1  # no run has failed on this basis
    elif s.cold and unboxed:
        begin_phase_one(s)
    elif s.runs == 1 and unboxed == 0 and s.new_costs > dual_count > 10 + s.model.m // 4:
        # Each new cost has made its own infeasibility, and flips repair all at once: a store under new prices takes
        # a third of the primal method's pivots. Where a few costs have made many, as in flux variability, flips
        # take several times as many.
        begin_dual(s, DUAL, True)
    elif s.cold or dual_count == 0 or (primal_count and s.runs > 1):
        begin_dual(s, DUAL, s.cold)
    else:
        # With infeasibilities of both kinds, primal first takes half the work on knock-out scans, and 10% less
        # after pushes.
        begin_primal(s)


cdef void begin_correction(State* s) noexcept nogil:
    """Move the origin to the refined solution, so that a run's rounding is in proportion to its infeasibilities."""
    cdef Variable* v
    cdef index_t j
    for j in range(s.model.size):
        v = &s.variables[j]
        v.x, v.lower, v.upper = 0, -room_below(s, j), room_above(s, j)
        if s.status[j] != IN_BASIS:
            make_nonbasic(s, j, s.status[j])
        v.tolerance, s.reduced_tolerance[j] = 0.5 * primal_allowance(s, j), 0.5 * dual_allowance(s, j)
        s.cost[j] = s.reduced[j] = s.dual.value[j]
    s.work += 10 * s.model.columns.used + 20.0 * s.model.size
    clear_offsets(s)
    s.runs = max(s.runs, FAST_RUNS)
    count_run(s)
    if s.stage == CORRECT_VALUES:
        begin_dual(s, DUAL, False)
    else:
        begin_primal(s)


cdef void begin_clean_up(State* s) noexcept nogil:
    """Let the refined solution judge a crossover's basis.

    The pushes wear the factors so much that nearly all infeasibilities of the plain solution are rounding. A run that
    chases these makes new ones, and on a large model it can take thousands of dense pivots.
    """
    count_run(s)
    begin_confirmation(s)
    s.run_started = -1


cdef void end_run(State* s, Outcome outcome) noexcept nogil:
    if s.stage == DUAL_PHASE_ONE:
        restore_bounds(s)
        compute_reduced_costs(s)
        s.suspect, s.run_started = -1, s.pivots
        begin_dual(s, DUAL, True)
        return
    s.cold = False
    if outcome == STALLED or s.runs >= FAST_RUNS or s.pivots - s.run_started < UNPERTURBED_PIVOTS // 3:
        begin_confirmation(s)
    else:
        s.stage = CHOOSE


cdef Outcome solve(State* s) except ERROR nogil:
    cdef Outcome outcome
    if s.stage >= CUT:
        start_afresh(s)
    if s.runs == 0:
        if bounds_cross(&s.model):
            memset(s.ray, 0, s.model.size * sizeof(double))
            return INFEASIBLE
        set_tolerances(s)
        clear_offsets(s)
        if s.just_pushed:
            begin_clean_up(s)
    while True:
        if s.stage == CHOOSE:
            if not s.factorised and not refactorise(s, DEPENDENT):
                return LIMIT
            choose_method(s)
        elif s.stage == CONFIRM:
            outcome = confirm(s)
            if outcome != GO_ON:
                return outcome
            if s.stage != CHOOSE:
                begin_correction(s)
        else:
            outcome = run_primal(s) if s.stage == PRIMAL else run_dual(s)
            if outcome == LIMIT:
                return LIMIT
            end_run(s, outcome)
