# How far a cost or a value can move before the basis must change. The solution must be refined.

from libc.math cimport INFINITY, fabs

from common.indices cimport index_t
from common.statuses cimport IN_BASIS
from simplex.allowance cimport room_above, room_below
from simplex.basis cimport compute_column, compute_inverse_row, compute_row, restore_bounds
from simplex.state cimport EITHER_WAY, OPTIMAL, STAYS, State, at_limit, set_limits, start_afresh

cdef double RANGING_PIVOT = 1e-11  # smaller entries of the scaled tableau are rounding


cdef inline void limit_cost_range(State* s, index_t j, double rate, double* fall, double* rise) noexcept nogil:
    """Narrow a range of a cost, whose rise lowers the reduced cost of variable j at this rate."""
    cdef double distance
    if s.move[j] == EITHER_WAY:
        fall[0] = rise[0] = 0
    elif s.move[j] != STAYS:
        distance = max(s.move[j] * s.dual.value[j], 0.0) / fabs(rate)
        if s.move[j] * rate > 0:
            rise[0] = min(rise[0], distance)
        else:
            fall[0] = min(fall[0], distance)


cdef void cost_range(State* s, index_t j, index_t position, double* fall, double* rise) noexcept nogil:
    cdef index_t k
    fall[0] = rise[0] = INFINITY
    if s.status[j] != IN_BASIS:
        limit_cost_range(s, j, -1, fall, rise)
    else:
        compute_inverse_row(s, position)
        compute_row(s)
        for k in range(s.row.count):
            if fabs(s.row.value[k]) > RANGING_PIVOT:
                limit_cost_range(s, s.row.index[k], s.row.value[k], fall, rise)
    fall[0] /= s.model.scale[j]
    rise[0] /= s.model.scale[j]


cdef void value_range(State* s, index_t j, double* fall, double* rise) noexcept nogil:
    cdef double entry, below, above
    cdef index_t i, k
    if s.status[j] == IN_BASIS:
        fall[0], rise[0] = max(room_below(s, j), 0.0), max(room_above(s, j), 0.0)
    else:
        fall[0] = rise[0] = INFINITY
        compute_column(s, j)
        for k in range(s.column.count):
            i = s.column.index[k]
            entry = s.column.value[i]
            if fabs(entry) > RANGING_PIVOT:
                below, above = max(room_below(s, s.basic[i]), 0.0), max(room_above(s, s.basic[i]), 0.0)
                rise[0] = min(rise[0], (below if entry > 0 else above) / fabs(entry))
                fall[0] = min(fall[0], (above if entry > 0 else below) / fabs(entry))
    fall[0] *= s.model.scale[j]
    rise[0] *= s.model.scale[j]


cdef int find_ranges(
    State* s, const index_t* variables, Py_ssize_t count, bint of_costs, double* fall, double* rise
) except -1 nogil:
    cdef index_t* position = s.chosen
    cdef Py_ssize_t k
    if s.verdict != OPTIMAL:
        start_afresh(s)
        restore_bounds(s)
    for k in range(s.model.m):
        position[s.basic[k]] = <index_t>k
    set_limits(s, INFINITY, INFINITY, INFINITY)
    for k in range(count):
        at_limit(s)  # for Ctrl-C
        if of_costs:
            cost_range(s, variables[k], position[variables[k]], &fall[k], &rise[k])
        else:
            value_range(s, variables[k], &fall[k], &rise[k])
    return 0
