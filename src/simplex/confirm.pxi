# The last stage, from which every verdict comes: test the refined solution on the model's own scale, and take
# careful steps until it passes. Needs careful.pxi and dual.pxi.
#
# On a badly conditioned model a basis can keep the promise and still be far from the optimum. So one that passes is
# kept, and a little more work goes into a polish under far smaller allowances. If that passes, a last one follows.

cdef double POLISHED = 1e-5  # the share of the tolerance that the first polish aims at
cdef double TO_ROUNDING = 1e-15  # the second, for a tiny reduced cost whose column would move very far
cdef double BARELY_INDEPENDENT = 1e-15  # careful pivots may be tiny; refinement tells whether the factors serve
cdef int FEW_FAULTS = 2  # more are left to the fast methods, while these still have runs left
cdef int FAST_RUNS = 8  # if these leave faults, rounding is making them, and only refined numbers can end that
cdef int MOST_RUNS = 40

ctypedef struct Fault:
    int worst  # a variable, or -1
    int count
    double size  # of the worst


cdef inline void note_fault(State* s, Fault* fault, int j, double size) noexcept nogil:
    if s.careful_steps > STEPS_BEFORE_OFFSETS:
        size *= random_share(s)
    if j == s.suspect:
        size = INFINITY
    fault.count += 1
    if size >= fault.size:
        fault.worst, fault.size = j, size


cdef Fault find_misses(State* s) noexcept nogil:
    cdef Fault fault = Fault(-1, 0, 0)
    cdef double miss
    cdef int k
    for k in range(s.model.m):
        miss = refined_miss(s, s.basic[k])
        if miss > 0 and miss > value_allowance(s, s.basic[k]):
            note_fault(s, &fault, s.basic[k], miss)
    s.work += 4 * s.model.m
    return fault


cdef Fault find_wrong_signs(State* s, bint shift) noexcept nogil:
    """With `shift`, the working costs are changed to mend them, so that dual steps can be taken."""
    cdef Fault fault = Fault(-1, 0, 0)
    cdef double gain
    cdef int j
    for j in range(s.model.size):
        gain = wrong_sign(s.move[j], s.dual.value[j])
        if gain > 0 and gain > sign_allowance(s, j):
            note_fault(s, &fault, j, gain)
            if shift:
                s.cost[j] -= s.dual.value[j]
                s.dual.value[j], s.shifted = 0, True
    s.work += 2 * s.model.size
    return fault


cdef void clear_offsets(State* s) noexcept nogil:
    memset(s.value_offset, 0, s.model.size * sizeof(double))
    memset(s.cost_offset, 0, s.model.size * sizeof(double))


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
    """Refine x and y, with new factors or a mended basis if need be."""
    cdef double negligible = BARELY_INDEPENDENT
    cdef int j
    while True:
        if not s.factorised:
            refactorise(s, negligible)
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
    return 0


cdef inline bint may_hand_back(const State* s) noexcept nogil:
    """Not if the fast methods have just failed on this very basis."""
    return s.runs < MOST_RUNS and s.suspect < 0 and s.pivots > s.run_started and not s.polishing


cdef Outcome confirm(State* s) except ERROR nogil:
    """Returns GO_ON to hand the basis back to the fast methods."""
    cdef Fault misses, signs
    cdef Outcome outcome
    cdef bint refined = False
    while True:
        if not refined:
            refine_solution(s)
        refined = False
        if s.careful_steps > 500 + 4 * <int64_t>s.model.size and not s.polishing:
            return STALLED
        misses = find_misses(s)
        if misses.count == 0 and s.shifted:
            restore_costs(s)
            s.shifted = False
            continue
        signs = find_wrong_signs(s, misses.count > 0)
        if misses.count + signs.count == 0:
            if s.strictness == TO_ROUNDING or s.polish_until < 0:
                return OPTIMAL
            begin_polish(s)
            if s.polish_until < total_work(s):
                return OPTIMAL
            refined = True
            continue
        if misses.count + signs.count > FEW_FAULTS and may_hand_back(s):
            s.stage = CORRECT_VALUES if misses.count else CORRECT_COSTS
            if s.runs < FAST_RUNS and max(misses.size, signs.size / s.cost_unit) > SLIGHT_VIOLATION:
                clear_offsets(s)
                s.stage = CHOOSE
            return GO_ON
        if at_limit(s):
            return LIMIT
        outcome = careful_dual_step(s, misses.worst) if misses.count else careful_primal_step(s, signs.worst)
        s.suspect = -1
        s.careful_steps += 1
        if s.polishing and outcome != INFEASIBLE:
            if outcome != GO_ON or total_work(s) > s.polish_until:
                abandon_polish(s)
        elif outcome == STALLED:
            s.factorised = False
        elif outcome != GO_ON:
            return outcome
