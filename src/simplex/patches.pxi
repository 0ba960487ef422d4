# Primal pushes within patches of a large model, before it has a basis.
#
# A primal push may take any direction that keeps the rows as they are and moves only interior variables. So a patch of
# neighbouring interior variables can be pushed as a small model of its own, with all others held still. Its tableau's
# columns end at its edge, its factors stay in the cache and are cheap to renew, and patches can run side by side. What
# is left for the pushes on the whole model are the moves that cross an edge.

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Pool, release, resize, zeros
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN
from lu.storage cimport Lists, append, length, make_lists, open_list, place_t
from simplex.basis cimport make_nonbasic
from simplex.model cimport Model
from simplex.state cimport (
    CRASH, EITHER_WAY, LIMIT, PATCH_PUSHES, STAYS, Patch, Patches, State, Variable, at_limit, size_for_rows, total_work,
)

# For each of a patch's variables: twice what the dearest patches of energy models take. The whole model does the rest.
cdef double PATCH_WORK = 1e4
cdef int PATCHES_PER_THREAD = 3  # between two looks at the limits: threads seldom wait, and Ctrl-C not for long
# A patch takes every STRIDE-th variable, and then leaps on by the golden section of that.
cdef index_t STRIDE = 61
cdef index_t LEAP = 38

cdef enum:  # the members in a row
    HAS_OWN = 1  # the row's own variable
    ONE_COLUMN = 2
    BOUNDS_ONE = HAS_OWN + ONE_COLUMN  # such a row is only a bound on its column, and stays out of the patch's matrix

# A patch as a model of its own.
ctypedef struct Part:
    Pool pool
    State state
    const index_t* members
    index_t count
    index_t* in_row  # for each row of the whole model: what members it has, and then -1 - its number in the patch
    index_t* variable  # each one's number in the whole model, or -1


cdef void count_members(Part* part, const Lists* columns, index_t n) noexcept nogil:
    cdef index_t j, k
    cdef place_t at
    for k in range(part.count):
        j = part.members[k]
        for at in range(columns.start[j], columns.end[j]):
            part.in_row[columns.index[at]] += HAS_OWN if j >= n else ONE_COLUMN


cdef void forget_members(Part* part, const Lists* columns) noexcept nogil:
    cdef index_t k
    cdef place_t at
    for k in range(part.count):
        for at in range(columns.start[part.members[k]], columns.end[part.members[k]]):
            part.in_row[columns.index[at]] = 0


cdef inline void tighten(Variable* v, const Variable* row, double entry) noexcept nogil:
    """Bound a column by the room that is left in a row where nothing else moves."""
    cdef double down = (row.lower - row.x) / entry, up = (row.upper - row.x) / entry
    v.lower, v.upper = max(v.lower, v.x + min(down, up)), min(v.upper, v.x + max(down, up))


cdef int load_patch_matrix(Part* part, const Model* whole) except -1 nogil:
    """The members' columns, over the rows that are more than bounds. A row is numbered where it is first met."""
    cdef Model* model = &part.state.model
    cdef index_t i, j, k, m = 0, n = 0, most = part.count
    cdef place_t at
    for k in range(part.count):
        most += length(&whole.columns, part.members[k])
    resize(&part.pool, &part.variable, most, sizeof(index_t))
    make_lists(&part.pool, &model.columns, most)
    for k in range(part.count):
        part.variable[n] = part.members[k]
        n += part.members[k] < whole.n
    for k in range(n):
        j = part.variable[k]
        open_list(&part.pool, &model.columns, k, length(&whole.columns, j))
        for at in range(whole.columns.start[j], whole.columns.end[j]):
            i = whole.columns.index[at]
            if part.in_row[i] == BOUNDS_ONE:
                continue
            if part.in_row[i] > 0:
                part.variable[n + m] = whole.n + i if part.in_row[i] & HAS_OWN else -1
                m += 1
                part.in_row[i] = -m
            append(&model.columns, k, -1 - part.in_row[i], whole.columns.value[at])
    model.m, model.n, model.size = m, n, m + n
    return add_slack_columns(&part.pool, model)


cdef int load_patch(Part* part, const State* whole) except -1 nogil:
    """The variable of a row is held at zero unless it is a member. Pushes look only at changes, so that will do."""
    cdef State* s = &part.state
    cdef const Lists* columns = &whole.model.columns
    cdef index_t j, k, row
    cdef place_t at
    s.pool, s.elimination.lu, s.elimination.deadline = &part.pool, &s.lu, &s.deadline
    load_patch_matrix(part, &whole.model)
    size_for_rows(s, 0)
    resize(s.pool, &s.model.scale, s.model.size, sizeof(double))
    for k in range(s.model.size):
        j = part.variable[k]
        if j < 0:
            s.status[k], s.move[k], s.model.scale[k] = AT_LOWER, STAYS, 1
            continue
        s.variables[k], s.status[k], s.move[k] = whole.variables[j], BETWEEN, EITHER_WAY
        s.cost[k], s.reduced_tolerance[k] = whole.cost[j], whole.reduced_tolerance[j]
        s.model.scale[k] = whole.model.scale[j]
        for at in range(columns.start[j], columns.end[j]):
            if part.in_row[columns.index[at]] == BOUNDS_ONE:
                row = whole.model.n + columns.index[at]
                tighten(&s.variables[k], &whole.variables[row], columns.value[at])
                s.cost[k] += columns.value[at] * whole.cost[row]
    s.work = 10.0 * s.model.columns.used + 30.0 * s.model.size + 20.0 * part.count
    s.deadline.end, s.deadline.next_signal_check = whole.deadline.end, INFINITY
    s.pivot_limit, s.work_limit = INFINITY, PATCH_WORK * s.model.size
    return 0


cdef void store_variable(const Part* part, State* whole, index_t k) noexcept nogil:
    """Move a variable, and the rows that bound it. If it has come to rest, so does the one whose bound it has met."""
    cdef const Lists* columns = &whole.model.columns
    cdef index_t row, j = part.variable[k]
    cdef int side = part.state.status[k]
    cdef bint rests = side == AT_LOWER or side == AT_UPPER
    cdef double x = part.state.variables[k].x
    cdef Variable v = whole.variables[j]
    cdef place_t at
    whole.variables[j].x = x
    if rests and x == (v.lower if side == AT_LOWER else v.upper):
        make_nonbasic(whole, j, side)
        rests = False
    for at in range(columns.start[j], columns.end[j]):
        if part.in_row[columns.index[at]] == BOUNDS_ONE:
            row = whole.model.n + columns.index[at]
            tighten(&v, &whole.variables[row], columns.value[at])
            whole.variables[row].x += columns.value[at] * (x - v.x)
            if rests and x == (v.lower if side == AT_LOWER else v.upper):
                make_nonbasic(whole, row, side if columns.value[at] > 0 else AT_UPPER - side)
                rests = False


cdef int push_scattered(State* s) except -1 nogil:
    """Pushes in the order of the search would drag one ever longer chain of basic variables behind them."""
    cdef index_t j, turn
    s.stage = PATCH_PUSHES
    for turn in range(STRIDE):
        j = turn * LEAP % STRIDE
        while j < s.model.size:
            s.next_push = j
            if run_pushes(s, j + 1) == LIMIT:
                return 0
            j += STRIDE
    return 0


cdef int push_patch(State* whole, Patch* patch, index_t* in_row) except -1 nogil:
    """Of the whole model's variables, this reads and writes only the patch's own. `in_row` is zero before and after."""
    cdef Part part
    cdef State* s = &part.state
    cdef index_t k
    memset(&part, 0, sizeof(Part))
    part.members, part.count, part.in_row = whole.patches.members + patch.start, patch.count, in_row
    count_members(&part, &whole.model.columns, whole.model.n)
    try:
        load_patch(&part, whole)
        s.stage = CRASH
        if crash(s):
            push_scattered(s)
            for k in range(s.model.size):
                if part.variable[k] >= 0:
                    store_variable(&part, whole, k)
        patch.pivots, patch.work = s.pivots, total_work(s)
    finally:
        forget_members(&part, &whole.model.columns)
        while part.pool.first != NULL:
            release(&part.pool, part.pool.first + 1)
    return 0


cdef int push_in_patches(State* s) except -1 nogil:
    """Returns False at a limit. Patches are paid for one by one, so that no count depends on the number of threads."""
    cdef Patches* patches = &s.patches
    if s.next_push == patches.count:
        return True
    cdef int threads = min(s.threads, patches.count)
    cdef Py_ssize_t m = s.model.m
    cdef index_t k, end
    cdef index_t* in_row = <index_t*>zeros(s.pool, threads * m, sizeof(index_t))
    try:
        while s.next_push < patches.count:
            if at_limit(s):
                return False
            if s.next_push == patches.pushed:
                end = min(s.next_push + PATCHES_PER_THREAD * threads, patches.count)
                for k in prange(s.next_push, end, num_threads=threads, schedule="dynamic"):
                    push_patch(s, &patches.each[k], in_row + threadid() * m)
                patches.pushed = end
            s.pivots += patches.each[s.next_push].pivots
            s.work += patches.each[s.next_push].work
            s.next_push += 1
        return True
    finally:
        release(s.pool, in_row)
