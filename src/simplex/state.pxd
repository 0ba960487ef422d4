# All that the simplex method keeps between pivots and between calls, and its limits.

from libc.stdint cimport int64_t, int8_t, uint64_t, uint8_t
from libc.string cimport memset

from circuitlp._native.lu cimport make_lu
from circuitlp._native.memory cimport Pool, resize
from common.deadline cimport Deadline, expired, start_deadline
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, IN_BASIS
from lu.elimination cimport Elimination
from lu.factors cimport DROP_TOLERANCE, LU
from lu.storage cimport Vector, make_vector, renew
from simplex.model cimport Model
from simplex.shortlist cimport Shortlist, make_shortlist

cdef enum:  # where a variable can move, beside +1 and -1
    STAYS = 0  # basic or fixed
    EITHER_WAY = 2

cdef enum Stage:
    CHOOSE
    DUAL_PHASE_ONE
    DUAL
    PRIMAL
    CONFIRM
    CORRECT_VALUES
    CORRECT_COSTS
    CUT  # from here on, the crossover's
    PATCHES
    CRASH
    DUAL_PUSHES
    PRIMAL_PUSHES
    LAST_PUSHES  # the primal ones that were put off
    PATCH_PUSHES  # in a patch's own state

cdef enum Outcome:
    ERROR = -1
    GO_ON
    OPTIMAL
    INFEASIBLE
    UNBOUNDED
    LIMIT
    STALLED

cdef extern from *:
    # A ratio test forgives this share of a step, so that rounding cannot shut out the candidate that set the step.
    const double RATIO_ROUNDING "1e-12"

# The bounds are working ones: perturbed, shifted, or those of the first phase.
ctypedef struct Variable:
    double x
    double lower
    double upper
    double tolerance

# Values in two parts, value + low, and for each the sum of its terms' sizes.
ctypedef struct Refined:
    double* value
    double* low
    double* terms

ctypedef struct Candidate:
    index_t index
    double size  # of its pivot
    double slack  # how far it is from blocking

ctypedef struct Patch:
    index_t start  # among the members of all
    index_t count
    int64_t pivots
    double work

ctypedef struct Patches:
    index_t count
    index_t pushed
    Patch* each
    index_t* members

ctypedef struct State:
    Pool* pool
    Model model
    LU lu
    Elimination elimination
    # The basis and its solution for the working costs and bounds.
    index_t* basic
    int8_t* status
    int8_t* move
    Variable* variables
    double* cost
    double* reduced  # kept up to date only for variables that can move
    double* reduced_tolerance
    bint factorised
    bint cut_short  # time ran out during the last try at new factors
    bint cold  # the basis is the first one, or is no better
    double refresh_work  # what new factors and a new solution cost last time
    # One pivot.
    Vector column
    Vector inverse_row
    Vector row  # packed, over the variables that can move
    Vector edge
    Vector flips
    Vector full
    double* row_sums  # zero between pivots
    Candidate* candidates
    index_t* chosen
    # Pricing.
    Shortlist shortlist
    double* row_weight
    double* column_weight
    uint8_t* in_reference
    int64_t edges_kept_until  # the count of pivots at which the columns' weights were last right, or -1
    # The course of a solve.
    Stage stage
    Outcome verdict
    index_t new_costs  # how many have changed just before this solve
    int runs  # of the primal or dual method
    int64_t run_started  # in pivots
    bint perturbed
    double perturbation
    double cost_unit  # a typical scaled cost
    double tolerance
    index_t suspect  # the variable on which a run found no pivot, or -1
    int troubles
    index_t next_push  # or patch
    Patches patches
    int threads
    bint just_pushed  # the basis is a crossover's, and has yet to be judged
    uint64_t random
    # The confirmation.
    Refined primal
    Refined dual
    Refined multipliers
    Refined direction
    double* first_solve
    double* value_offset
    double* cost_offset
    bint has_offsets  # or may have; most solves never touch their memory
    double* ray
    int8_t* kept_status
    double objective
    double strictness
    double polish_until  # in work
    bint polishing
    bint shifted
    int careful_steps
    # Counts and limits.
    int64_t pivots
    double work  # apart from the LU's
    double pivot_limit
    double work_limit
    double next_look
    Deadline deadline


cdef inline int size_for_variables(State* s) except -1 nogil:
    """Allocate all that has an entry for each variable. Only the statuses are kept."""
    cdef Pool* pool = s.pool
    cdef index_t k, size = s.model.size
    cdef double** numbers[17]
    numbers[:] = [
        &s.cost, &s.reduced, &s.reduced_tolerance, &s.row_sums, &s.column_weight, &s.primal.value, &s.primal.low,
        &s.primal.terms, &s.dual.value, &s.dual.terms, &s.direction.value, &s.direction.low, &s.direction.terms,
        &s.value_offset, &s.cost_offset, &s.ray, &s.row.value,
    ]
    for k in range(17):
        renew(pool, numbers[k], size, sizeof(double))
    resize(pool, &s.row.index, size, sizeof(index_t))
    resize(pool, &s.status, size, sizeof(int8_t))
    resize(pool, &s.kept_status, size, sizeof(int8_t))
    resize(pool, &s.move, size, sizeof(int8_t))
    resize(pool, &s.in_reference, size, sizeof(uint8_t))
    renew(pool, &s.variables, size, sizeof(Variable))
    resize(pool, &s.candidates, size, sizeof(Candidate))
    resize(pool, &s.chosen, size, sizeof(index_t))
    s.edges_kept_until = -1
    return make_shortlist(pool, &s.shortlist, size)


cdef inline int size_for_rows(State* s, index_t first) except -1 nogil:
    """Allocate everything, and make the variables of the rows from `first` on basic."""
    cdef Pool* pool = s.pool
    cdef index_t i, m = s.model.m
    size_for_variables(s)
    make_lu(pool, &s.lu, m)
    make_vector(pool, &s.column, m, DROP_TOLERANCE)
    make_vector(pool, &s.inverse_row, m, DROP_TOLERANCE)
    make_vector(pool, &s.edge, m, DROP_TOLERANCE)
    make_vector(pool, &s.flips, m, DROP_TOLERANCE)
    make_vector(pool, &s.full, m, 0)
    resize(pool, &s.basic, m, sizeof(index_t))
    resize(pool, &s.row_weight, m, sizeof(double))
    resize(pool, &s.first_solve, m, sizeof(double))
    resize(pool, &s.multipliers.value, m, sizeof(double))
    resize(pool, &s.multipliers.low, m, sizeof(double))
    for i in range(first, m):
        s.basic[i], s.status[s.model.n + i], s.row_weight[i] = s.model.n + i, IN_BASIS, 1
    s.factorised = False
    return 0


cdef inline int make_state(State* s) except -1 nogil:
    size_for_rows(s, 0)
    memset(s.status, AT_LOWER, s.model.n)
    s.elimination.lu, s.elimination.deadline = &s.lu, &s.deadline
    s.cold, s.random, s.tolerance = True, 1, 1e-9
    s.work = 2000 + 30.0 * s.model.columns.used + 100.0 * s.model.size
    return 0


cdef inline bint awaits_crash(const State* s) noexcept nogil:
    return CUT <= s.stage <= CRASH


cdef inline void start_afresh(State* s) noexcept nogil:
    """Forget the course of the last solve, after a change to the model or the basis."""
    cdef index_t k
    if awaits_crash(s):  # a crossover was cut short, so the old basis stands
        for k in range(s.model.m):
            s.status[s.basic[k]] = IN_BASIS
    s.stage, s.verdict, s.just_pushed = CHOOSE, GO_ON, False
    s.runs = s.troubles = s.careful_steps = s.new_costs = 0


cdef inline double total_work(const State* s) noexcept nogil:
    return s.work + s.lu.work


cdef inline void set_limits(State* s, double seconds, double pivots, double work) noexcept nogil:
    s.deadline = start_deadline(seconds)
    s.pivot_limit, s.work_limit, s.next_look = s.pivots + pivots, total_work(s) + work, 0


cdef inline int at_limit(State* s) except -1 nogil:
    if s.pivots >= s.pivot_limit or total_work(s) >= s.work_limit:
        return True
    if total_work(s) < s.next_look:
        return False
    s.next_look = total_work(s) + 5e4  # the clock costs about 30 units
    return expired(&s.deadline)


cdef inline double random_share(State* s) noexcept nogil:
    """A number in [0, 1), from Knuth's linear congruential generator."""
    s.random = s.random * 6364136223846793005ULL + 1442695040888963407ULL
    return (s.random >> 11) / 9007199254740992.0
