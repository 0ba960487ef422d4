# The basis: its statuses, factors and solution, a row or column of its tableau, and the exchange of two variables.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t
from libc.string cimport memcmp, memcpy

from circuitlp._native.lu cimport factorise, solve_backward, solve_forward, update_lu
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN, IN_BASIS
from lu.factors cimport DROP_TOLERANCE, LU
from lu.storage cimport Lists, Vector, clear, dot, length, list_nonzeros, place_t, put, subtract
from simplex.state cimport CRASH, CUT, EITHER_WAY, STAYS, State, Variable, total_work

cdef extern from *:
    const double DEPENDENT "1e-11"  # what elimination may leave of a dependent column, as a share of it
    const double PIVOT_AGREEMENT "1e-7"  # updated factors that get a pivot more wrong than this share are worn out
    # Such a bound mostly stands for none, and a point at it has lost half its digits. So a first run ignores it, and a
    # variable between two of them may rest at zero like a free one.
    const double HUGE_BOUND "1e9"


cdef inline int nonbasic_status(const State* s, index_t j, int status, double lower, double upper) noexcept nogil:
    """The status of a nonbasic variable: the given one if its bounds allow that, or else the nearest."""
    cdef double x = s.variables[j].x
    if status == BETWEEN and min(-lower, upper) * s.model.scale[j] >= HUGE_BOUND:
        return BETWEEN
    if lower == -INFINITY:
        return BETWEEN if upper == INFINITY else AT_UPPER
    if upper == INFINITY:
        return AT_LOWER
    if status == AT_LOWER or status == AT_UPPER:
        return status
    return AT_LOWER if x - lower <= upper - x else AT_UPPER


cdef inline void make_nonbasic(State* s, index_t j, int status) noexcept nogil:
    """Make a variable nonbasic, at the working bound that the status names or else at the nearest."""
    cdef Variable* v = &s.variables[j]
    status = s.status[j] = nonbasic_status(s, j, status, v.lower, v.upper)
    if status == BETWEEN:
        v.x, s.move[j] = 0, EITHER_WAY
    else:
        v.x = v.lower if status == AT_LOWER else v.upper
        s.move[j] = STAYS if v.lower == v.upper else 1 - status


cdef inline void restore_bounds(State* s) noexcept nogil:
    cdef Variable* v
    cdef double huge
    cdef index_t j
    for j in range(s.model.size):
        v = &s.variables[j]
        v.lower, v.upper = s.model.lower[j], s.model.upper[j]
        if s.cold:
            huge = HUGE_BOUND / s.model.scale[j]
            if v.lower <= -huge < v.upper:
                v.lower = -INFINITY
            if v.lower < huge <= v.upper:
                v.upper = INFINITY
        if s.status[j] == IN_BASIS:
            s.move[j] = STAYS
        else:
            make_nonbasic(s, j, s.status[j])
    s.work += 4.0 * s.model.size


cdef inline void restore_costs(State* s) noexcept nogil:
    memcpy(s.cost, s.model.cost, s.model.size * sizeof(double))


cdef inline int choose_basis(State* s, index_t count, double negligible, double least_singleton) except -1 nogil:
    """Factorise the first `count` of s.chosen, and make them the basis as far as they are independent.

    Those left out keep their values, with the status BETWEEN. Returns False at a limit.
    """
    cdef LU* lu = &s.lu
    cdef index_t j, k, slot, rank
    s.factorised = False
    # Pushes make a basis singular by a pivot on noise. Stricter factors would only fill more.
    s.elimination.threshold = 0.1 if s.troubles == 0 or s.stage >= CUT else 0.5
    s.elimination.negligible, s.elimination.least_singleton = negligible, least_singleton
    s.elimination.optional, s.elimination.work_limit = s.stage == CRASH, s.work_limit - s.work
    rank = factorise(&s.elimination, &s.model.columns, s.chosen, count)
    if rank < 0:
        return False
    s.factorised, s.cut_short = True, False
    if s.stage != CRASH and rank == count == lu.m and memcmp(s.chosen, s.basic, count * sizeof(index_t)) == 0:
        for slot in range(lu.m):
            lu.slot_of_position[lu.position_of_slot[slot]] = slot
        return True
    s.edges_kept_until = -1
    for k in range(lu.m):
        if s.status[s.basic[k]] == IN_BASIS:
            s.status[s.basic[k]], s.move[s.basic[k]] = BETWEEN, EITHER_WAY
    for k in range(count):
        s.status[s.chosen[k]], s.move[s.chosen[k]] = BETWEEN, EITHER_WAY
    for slot in range(lu.m):
        k = lu.position_of_slot[slot]
        j = s.basic[slot] = s.chosen[k] if k >= 0 else s.model.n + lu.row_of_slot[slot]
        s.status[j], s.move[j], s.row_weight[slot] = IN_BASIS, STAYS, 1
        lu.position_of_slot[slot] = lu.slot_of_position[slot] = slot
    return True


cdef inline int refactorise(State* s, double negligible) except -1 nogil:
    """New factors for the basis, which is repaired if it is singular. Returns False if time runs out."""
    cdef index_t j
    cdef double before = total_work(s)
    memcpy(s.chosen, s.basic, s.model.m * sizeof(index_t))
    s.cut_short = not choose_basis(s, s.model.m, negligible, 0)
    if s.cut_short:
        return False
    s.refresh_work = total_work(s) - before + 2 * s.model.columns.used + 10.0 * s.model.size
    if memcmp(s.chosen, s.basic, s.model.m * sizeof(index_t)):
        s.troubles += 1
        if s.stage < CUT:
            for j in range(s.model.size):
                if s.status[j] == BETWEEN:
                    make_nonbasic(s, j, BETWEEN)
    return True


cdef inline void adopt_statuses(State* s, const int8_t* status) noexcept nogil:
    """Take the statuses of a basis that is known to have m basic variables."""
    cdef index_t j, count = 0
    for j in range(s.model.size):
        s.status[j] = status[j]
        if status[j] == IN_BASIS:
            s.basic[count], s.row_weight[count] = j, 1
            count += 1
    s.factorised = False
    restore_bounds(s)


cdef inline bint factors_are_stale(const State* s) noexcept nogil:
    """Whether updates have cost the solves as much as new factors would: the mean cost of a pivot is then least."""
    return not s.factorised or s.lu.updates == s.lu.most_updates or s.lu.overhead > s.refresh_work


cdef inline void compute_values(State* s) noexcept nogil:
    """x_B = -inv(B) @ N @ x_N"""
    cdef index_t j, k
    clear(&s.full)
    for j in range(s.model.size):
        if s.status[j] != IN_BASIS and s.variables[j].x != 0:
            s.work += subtract(&s.model.columns, j, s.variables[j].x, s.full.value)
    list_nonzeros(&s.full, s.model.m)
    solve_forward(&s.lu, &s.full, False)
    for k in range(s.model.m):
        s.variables[s.basic[k]].x = s.full.value[k]
    s.work += 3.0 * s.model.size


cdef inline void compute_reduced_costs(State* s) noexcept nogil:
    """d = c - [A, -I].T @ inv(B).T @ c_B"""
    cdef index_t j, k
    clear(&s.full)
    for k in range(s.model.m):
        if s.cost[s.basic[k]] != 0:
            put(&s.full, k, s.cost[s.basic[k]])
    solve_backward(&s.lu, &s.full, False)
    for j in range(s.model.size):
        s.reduced[j] = 0 if s.status[j] == IN_BASIS else s.cost[j] - dot(&s.model.columns, j, s.full.value)
    s.work += s.model.columns.used + 4.0 * s.model.size


cdef inline double violation(const Variable* v) noexcept nogil:
    """How far a variable is outside its bounds; negative inside them."""
    return max(v.lower - v.x, v.x - v.upper)


cdef inline double dual_infeasibility(int move, double reduced) noexcept nogil:
    """The rate at which a variable's move would lower the objective; negative if it would raise it."""
    return fabs(reduced) if move == EITHER_WAY else -move * reduced


cdef inline Vector* load_column(State* s, index_t j) noexcept nogil:
    cdef const Lists* columns = &s.model.columns
    cdef place_t at
    clear(&s.column)
    for at in range(columns.start[j], columns.end[j]):
        put(&s.column, columns.index[at], columns.value[at])
    return &s.column


cdef inline Vector* load_unit_row(State* s, index_t position) noexcept nogil:
    clear(&s.inverse_row)
    put(&s.inverse_row, position, 1)
    return &s.inverse_row


cdef inline void compute_column(State* s, index_t j) noexcept nogil:
    """s.column = inv(B) @ (column j)"""
    solve_forward(&s.lu, load_column(s, j), True)


cdef inline void compute_inverse_row(State* s, index_t position) noexcept nogil:
    solve_backward(&s.lu, load_unit_row(s, position), True)


cdef inline void compute_row(State* s) noexcept nogil:
    """s.row = s.inverse_row @ [A, -I], by rows or by columns, whichever touches less."""
    cdef const Lists* rows = &s.model.rows
    cdef const Vector* rho = &s.inverse_row
    cdef const int8_t* move = s.move
    cdef double* sums = s.row_sums
    cdef index_t* index = s.row.index
    cdef double* value = s.row.value
    cdef double x
    cdef index_t i, j, k, n = s.model.n, count = 0, listed = 0
    cdef place_t at
    cdef Py_ssize_t entries = 0
    for k in range(rho.count):
        entries += length(rows, rho.index[k])
    if 2 * entries < n:
        for k in range(rho.count):
            i = rho.index[k]
            x = rho.value[i]
            for at in range(rows.start[i], rows.end[i]):
                j = index[listed] = rows.index[at]
                listed += sums[j] == 0
                sums[j] += x * rows.value[at]
        for k in range(listed):
            j = index[count] = index[k]
            x = value[count] = sums[j]
            sums[j] = 0
            count += (move[j] != STAYS) & (fabs(x) > DROP_TOLERANCE)
        s.work += 2 * entries + 2.0 * listed
    elif entries < 0.7 * rows.used + 2 * n:
        for k in range(rho.count):
            subtract(rows, rho.index[k], -rho.value[rho.index[k]], sums)
        for j in range(n):
            index[count] = j
            x = value[count] = sums[j]
            sums[j] = 0
            count += (move[j] != STAYS) & (fabs(x) > DROP_TOLERANCE)
        s.work += entries + n
    else:
        for j in range(n):
            if move[j] != STAYS:
                index[count] = j
                x = value[count] = dot(&s.model.columns, j, rho.value)
                count += fabs(x) > DROP_TOLERANCE
        s.work += 0.7 * rows.used + 3.0 * n
    for k in range(rho.count):
        i = rho.index[k]
        index[count], value[count] = n + i, -rho.value[i]
        count += move[n + i] != STAYS
    s.row.count = count
    s.work += 8.0 * rho.count


cdef inline bint pivots_agree(State* s, double by_column, double by_row) noexcept nogil:
    """Whether the two computations of a pivot bear each other out. If not, new factors are asked for."""
    if fabs(by_column - by_row) <= (PIVOT_AGREEMENT if s.lu.updates else 1e-4) * fabs(by_column):
        return True
    s.factorised = s.lu.updates == 0
    return False


cdef inline int exchange(State* s, index_t position, index_t entering, double pivot,
                         int leaving_status) except -1 nogil:
    """Pivot, once the factors have seen the entering column and the leaving row."""
    cdef index_t leaving = s.basic[position]
    s.factorised = False
    s.basic[position] = entering
    s.status[entering], s.move[entering], s.reduced[entering] = IN_BASIS, STAYS, 0
    make_nonbasic(s, leaving, leaving_status)
    s.pivots += 1
    s.work += 150
    update_lu(&s.lu, position, pivot)
    s.factorised = True
    return 0
