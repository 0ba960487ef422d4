# The last stage, from which every verdict comes: test the refined solution on the model's own scale, and take
# careful steps until it passes.
#
# On a badly conditioned model a basis can keep the promise and still be far from the optimum. So one that passes is
# kept, and a little more work goes into a polish under far smaller allowances. If that passes, a last one follows.

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from common.indices cimport index_t
from simplex.allowance cimport PROMISED, dual_allowance, primal_allowance, primal_infeasibility
from simplex.basis cimport adopt_statuses, dual_infeasibility, refactorise, restore_bounds, restore_costs
from simplex.pivoting cimport SLIGHT_VIOLATION
from simplex.state cimport (
    CHOOSE, CONFIRM, CORRECT_COSTS, CORRECT_VALUES, ERROR, GO_ON, INFEASIBLE, LIMIT, OPTIMAL, STALLED, Outcome, State,
    at_limit, random_share, total_work,
)

cdef double POLISHED = 1e-5  # the share of the tolerance that the first polish aims at
cdef double TO_ROUNDING = 1e-15  # the second, for a tiny reduced cost whose column would move very far
cdef double BARELY_INDEPENDENT = 1e-15  # careful pivots may be tiny; refinement tells whether the factors serve
cdef int FEW_INFEASIBILITIES = 2  # more are left to the fast methods, while these still have runs left
cdef double DEAR_FACTORS = 1e7  # in work; then even a few are, since each careful pivot takes new factors
cdef int FAST_RUNS = 8  # if these leave infeasibilities, rounding is making them, which only refinement can end
cdef int MOST_RUNS = 40

# The primal or the dual infeasibilities of a solution.
ctypedef struct Infeasibilities:
    index_t worst  # a variable, or -1
    index_t count
    double size  # of the worst


cdef inline void note_infeasibility(State* s, Infeasibilities* found, index_t j, double size) noexcept nogil:
    if s.careful_steps > STEPS_BEFORE_OFFSETS:
        size *= random_share(s)
    if j == s.suspect:
        size = INFINITY
    found.count += 1
    if size >= found.size:
        found.worst, found.size = j, size


cdef Infeasibilities find_primal_infeasibilities(State* s) noexcept nogil:
    cdef Infeasibilities found = Infeasibilities(-1, 0, 0)
    cdef double infeasibility
    cdef index_t k
    for k in range(s.model.m):
        infeasibility = primal_infeasibility(s, s.basic[k])
        if infeasibility > 0 and infeasibility > primal_allowance(s, s.basic[k]):
            note_infeasibility(s, &found, s.basic[k], infeasibility)
    s.work += 4.0 * s.model.m
    return found


cdef Infeasibilities find_dual_infeasibilities(State* s, bint shift) noexcept nogil:
    """With `shift`, the working costs are shifted to remove them, so that dual steps can be taken."""
    cdef Infeasibilities found = Infeasibilities(-1, 0, 0)
    cdef double gain
    cdef index_t j
    for j in range(s.model.size):
        gain = dual_infeasibility(s.move[j], s.dual.value[j])
        if gain > 0 and gain > dual_allowance(s, j):
            note_infeasibility(s, &found, j, gain)
            if shift:
                s.cost[j] -= s.dual.value[j]
                s.dual.value[j], s.shifted = 0, True
    s.work += 2.0 * s.model.size
    return found


cdef void clear_offsets(State* s) noexcept nogil:
    if s.has_offsets:
        memset(s.value_offset, 0, s.model.size * sizeof(double))
        memset(s.cost_offset, 0, s.model.size * sizeof(double))
    s.has_offsets = False


cdef void begin_confirmation(State* s) noexcept nogil:
    s.cold = False
    restore_bounds(s)
    restore_costs(s)
    s.stage, s.strictness, s.polish_until = CONFIRM, PROMISED, INFINITY
    s.polishing = s.shifted = False


cdef void begin_polish(State* s) noexcept nogil:
    memcpy(s.kept_status, s.status, s.model.size)
    s.polishing, s.strictness = True, TO_ROUNDING if s.polishing else POLISHED
    # Enough for some dozens of steps on a tiny model, and for none on one whose pivots are dear.
    s.polish_until = total_work(s) + 1e6 - 20 * s.refresh_work


cdef void abandon_polish(State* s) noexcept nogil:
    """Go back to the basis that kept the promise."""
    adopt_statuses(s, s.kept_status)
    restore_costs(s)
    s.strictness, s.polish_until = PROMISED, -INFINITY
    s.polishing = s.shifted = False


cdef int refine_solution(State* s) except -1 nogil:
    """Refine x and y, with new factors or a repaired basis if need be. Returns False if time runs out."""
    cdef double negligible = BARELY_INDEPENDENT
    cdef index_t j
    while True:
        if not s.factorised and not refactorise(s, negligible):
            return False
        if (refine_primal(s) and refine_dual(s, s.cost)) or negligible > 1e-4:
            break
        if s.lu.updates == 0:
            negligible *= 1e3
            s.troubles += 1
        s.factorised = False
    if negligible > 1e-4:
        s.careful_steps = INT_MAX
    s.objective = 0
    for j in range(s.model.n):
        s.objective += s.model.cost[j] * s.primal.value[j]
    return True


cdef inline bint may_hand_back(const State* s) noexcept nogil:
    """Not if the fast methods have just failed on this very basis."""
    return s.runs < MOST_RUNS and s.suspect < 0 and s.pivots > s.run_started and not s.polishing


cdef Outcome confirm(State* s) except ERROR nogil:
    """Returns GO_ON to hand the basis back to the fast methods."""
    cdef Infeasibilities primal, dual
    cdef Outcome outcome
    cdef int few
    cdef bint first_look, refined = False
    while True:
        if not refined and not refine_solution(s):
            return LIMIT
        refined = False
        if s.careful_steps > 500 + 4 * <int64_t>s.model.size and not s.polishing:
            return STALLED
        primal = find_primal_infeasibilities(s)
        if primal.count == 0 and s.shifted:
            restore_costs(s)
            s.shifted = False
            continue
        dual = find_dual_infeasibilities(s, primal.count > 0)
        first_look, s.just_pushed = s.just_pushed, False
        if first_look and primal.count + dual.count > sqrt(s.model.m):
            s.stage, s.runs = CHOOSE, 0  # the point was poor, and a long run needs its full perturbation
            return GO_ON
        if primal.count + dual.count == 0:
            if s.strictness == TO_ROUNDING or s.polish_until < 0:
                return OPTIMAL
            begin_polish(s)
            if s.polish_until < total_work(s):
                return OPTIMAL
            refined = True
            continue
        few = 0 if first_look or s.refresh_work > DEAR_FACTORS else FEW_INFEASIBILITIES
        if primal.count + dual.count > few and may_hand_back(s):
            s.stage = CORRECT_VALUES if primal.count else CORRECT_COSTS
            if s.runs < FAST_RUNS and not first_look and max(primal.size, dual.size / s.cost_unit) > SLIGHT_VIOLATION:
                clear_offsets(s)
                s.stage = CHOOSE
            return GO_ON
        if at_limit(s):
            return LIMIT
        s.has_offsets = True
        outcome = careful_dual_step(s, primal.worst) if primal.count else careful_primal_step(s, dual.worst)
        s.suspect = -1
        s.careful_steps += 1
        if s.polishing and outcome != INFEASIBLE:
            if outcome != GO_ON or total_work(s) > s.polish_until:
                abandon_polish(s)
        elif outcome == STALLED:
            s.factorised = False
        elif outcome != GO_ON:
            return outcome
