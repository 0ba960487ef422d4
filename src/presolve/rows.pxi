# The rules that look at one row: empty, singleton, forcing, redundant, and equations of two columns.

from libc.math cimport INFINITY, fabs, isinf

from common.indices cimport index_t
from presolve.matrix cimport SHORT, Line, Model, box_of, crosses_shared, delete_line, touch_crossing, wake
from presolve.numbers cimport ACCUMULATED_ROUNDING, CLEAR, PIVOT, Activity, ActivityBound, add_term
from presolve.record cimport BOUND, FORCE, LOOSEN, Entry, Step, note, save
from presolve.steps cimport fix_column, prove_infeasible


cdef Activity* measure(Model* model, index_t i) noexcept nogil:
    cdef Line* row = &model.lines[i]
    cdef Line* column
    cdef Activity activity = Activity(ActivityBound(0.0, row.scale, 0), ActivityBound(0.0, row.scale, 0))
    cdef index_t k
    cdef double a
    for k in range(row.size):
        column, a = &model.lines[row.entries[k].index], row.entries[k].value
        add_term(&activity, a, column.lower, column.upper, fabs(a) * column.scale)
    model.work += row.size
    model.activities[i], row.stale = activity, False
    return &model.activities[i]


cdef inline double leeway(const Model* model, double scale, double bound) noexcept nogil:
    """How far from `bound` a number made of terms of size `scale` may be, and still be taken for it."""
    return min(ACCUMULATED_ROUNDING * (scale + fabs(bound)), CLEAR * (model.bound_unit + fabs(bound)))


cdef inline bint is_clear(const Model* model, double violation, double scale) noexcept nogil:
    return violation > CLEAR * (min(model.bound_unit, 1.0) + scale)


cdef int move_bounds(Model* model, index_t i, index_t line, double a) except -1 nogil:
    """Replace row i, which is `a` times a column or another row, by bounds on that line."""
    cdef Line* row = &model.lines[i]
    cdef Line* target = &model.lines[line]
    cdef double lower = (row.lower if a > 0 else row.upper) / a, upper = (row.upper if a > 0 else row.lower) / a
    cdef double scale = max(target.scale, row.scale / fabs(a)), sign = 1.0 if lower > target.upper else -1.0
    cdef double excess = max(lower - target.upper, target.lower - upper)
    cdef double size = scale + fabs(lower if sign > 0 else upper)
    if lower == INFINITY or upper == -INFINITY:  # the division overflowed
        return 0
    if excess > 0 and excess > ACCUMULATED_ROUNDING * size:
        if is_clear(model, excess * fabs(a), size * fabs(a)):
            prove_infeasible(model, i, sign / a, line, -sign)
        return 0
    cdef Step* step
    if lower > target.lower or upper < target.upper:
        if target.shared and not model.is_core:
            return 0
        step = note(model.tape, BOUND, i, line, a)
        if lower > target.lower:
            step.box.lower = 0.0
            target.lower = target.upper if target.upper - lower <= leeway(model, scale, lower) else lower
        if upper < target.upper:
            step.box.upper = 0.0
            target.upper = target.lower if upper - target.lower <= leeway(model, scale, upper) else upper
        step.value = line >= model.m and target.lower == target.upper
        target.scale, target.stale = scale, True
        wake(model, line)
        if line < model.m:
            touch_crossing(model, line)
    elif line < model.m:
        note(model.tape, BOUND, i, line, a)  # a starting point may have its dual value on this row
    delete_line(model, i)
    return 0


cdef int force(Model* model, index_t i, double sign, double room) except -1 nogil:
    """Fix the columns of a row that reaches its lower (`sign` 1) or upper side with only `room` to spare."""
    cdef Line* row = &model.lines[i]
    cdef Line* column
    cdef index_t k, size = row.size
    if not model.is_core and crosses_shared(model, row):
        return False
    for k in range(size):
        column = &model.lines[row.entries[k].index]
        if 0 < CLEAR * fabs(row.entries[k].value) * (column.upper - column.lower) < room:
            return False
    note(model.tape, FORCE, i, 0, sign)
    save(model.tape, row.entries, size)
    delete_line(model, i)
    for k in range(size):
        column = &model.lines[row.entries[k].index]
        fix_column(model, row.entries[k].index, column.upper if sign * row.entries[k].value > 0 else column.lower)
    return True


cdef int is_settled_by(Model* model, index_t i, double side, double sign, const ActivityBound* reach) except -1 nogil:
    """Deal with a side that the activity can barely reach, or not at all. Returns whether it is such a side."""
    if isinf(side) or reach.infinite:
        return False
    cdef double room = sign * (reach.total - side), scale = reach.scale + fabs(side)
    if room < -ACCUMULATED_ROUNDING * scale:
        if is_clear(model, -room, scale):
            prove_infeasible(model, i, sign, model.m, 0.0)
        return True
    return room <= leeway(model, reach.scale, side) and force(model, i, sign, room)


cdef inline bint is_redundant(const Model* model, double side, double sign, const ActivityBound* reach) noexcept nogil:
    return isinf(side) or (not reach.infinite and sign * (reach.total - side) >= -leeway(model, reach.scale, side))


cdef int eliminate_doubleton(Model* model, index_t i) except -1 nogil:
    """Substitute for the shorter column of an equation of two, or failing that the other."""
    cdef Entry* entries = model.lines[i].entries
    cdef index_t first = model.lines[entries[1].index].size < model.lines[entries[0].index].size, k
    cdef Entry entry
    for k in range(2):
        entry = entries[first ^ k]
        if fabs(entry.value) >= PIVOT * fabs(entries[1 - (first ^ k)].value) and can_pivot(
            model, entry.index, entry.twin, 0
        ):
            return pivot(model, entry.index, entry.twin)
    return 0


cdef int examine_row(Model* model, index_t i) except -1 nogil:
    cdef Line* row = &model.lines[i]
    cdef index_t k
    if isinf(row.lower) and isinf(row.upper):
        delete_line(model, i)
        return 0
    if row.shared:
        return 0
    if row.size == 1:
        return move_bounds(model, i, row.entries[0].index, row.entries[0].value)
    cdef Activity* activity = measure(model, i)
    if is_settled_by(model, i, row.lower, 1.0, &activity.most):
        return 0
    if is_settled_by(model, i, row.upper, -1.0, &activity.least):
        return 0
    if row.lower == row.upper:
        return eliminate_doubleton(model, i) if row.size == 2 else 0
    cdef double lower = -INFINITY if is_redundant(model, row.lower, 1.0, &activity.least) else row.lower
    cdef double upper = INFINITY if is_redundant(model, row.upper, -1.0, &activity.most) else row.upper
    if isinf(lower) and isinf(upper):
        delete_line(model, i)
    elif lower != row.lower or upper != row.upper:
        row.lower, row.upper = lower, upper
        note(model.tape, LOOSEN, i, 0, 0.0).box = box_of(row)
        touch_crossing(model, i)
    elif row.size <= SHORT:
        for k in range(row.size):  # the row may now imply a singleton's bound
            if model.lines[row.entries[k].index].size == 1:
                wake(model, row.entries[k].index)
    return 0
