# The rules that look at one column: fixed, dual fixing, singleton, and substituted by an equation.

from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int64_t

from common.indices cimport index_t
from presolve.matrix cimport SHORT, Line, Model, crosses_shared, delete_line, find, largest_entry, touch_crossing
from presolve.numbers cimport ACCUMULATED_ROUNDING, MOST_GROWTH, PIVOT, clip, implies_bound
from presolve.record cimport Entry
from presolve.steps cimport (
    INEXACT_SUM, ZERO_SUM, absorb, add_equation, fix_column, free_bound, inflates_costs, prove_improving,
)

cdef enum:
    # Fill is counted exactly only where it would be at most this if no entries met.
    MOST_FILL_COUNTED = 100
    # What `implying_row` answers for a bound that needs no row, and for one that has none.
    OPEN = -1
    NOT_IMPLIED = -2


cdef index_t implying_row(Model* model, index_t j, bint below, double least_entry) noexcept nogil:
    """The place in column j of a row that implies its lower (if `below`) or upper bound."""
    cdef Line* column = &model.lines[j]
    cdef Line* row
    cdef index_t k, i
    if isinf(column.lower if below else column.upper):
        return OPEN
    for k in range(column.size):
        i = column.entries[k].index
        row = &model.lines[i]
        if row.shared or isinf(row.lower if (column.entries[k].value > 0) == below else row.upper):
            continue
        if fabs(column.entries[k].value) < least_entry:
            continue
        if row.stale:
            if row.size > SHORT and row.measured == model.epoch:
                continue
            row.measured = model.epoch
            measure(model, i)
        if implies_bound(
            &model.activities[i], row.lower, row.upper, column.entries[k].value, column.lower, column.upper, below,
            model.bound_unit,
        ):
            return k
    return NOT_IMPLIED


cdef bint can_pivot(Model* model, index_t j, index_t place, int most_fill) noexcept nogil:
    """Whether the equation at `place` can clear the rest of column j, with little fill and no loss of digits."""
    cdef Line* column = &model.lines[j]
    cdef index_t i = column.entries[place].index, r, k, found
    cdef Line* equation = &model.lines[i]
    cdef Line* row
    cdef double a = column.entries[place].value, factor, term, total
    cdef int64_t fill = 1 - <int64_t> equation.size - column.size
    if column.shared or inflates_costs(model, i, column.cost / a):
        return False
    if crosses_shared(model, column) and crosses_shared(model, equation):  # where two shared lines meet is the core's
        return False
    for r in range(column.size):
        if r == place:
            continue
        row, factor = &model.lines[column.entries[r].index], -column.entries[r].value / a
        if fabs(factor * equation.lower) > MOST_GROWTH * (model.bound_unit + min(fabs(row.lower), fabs(row.upper))):
            return False
        for k in range(equation.size):
            if equation.entries[k].index == j:
                continue
            term = factor * equation.entries[k].value
            if not 0 < fabs(term) < INFINITY:
                return False
            found = find(model, column.entries[r].index, equation.entries[k].index)
            if found < 0:
                fill += 1
                continue
            total = fabs(row.entries[found].value + term)
            if total <= ZERO_SUM * fabs(term):
                fill -= 1
            elif total < INEXACT_SUM * fabs(term):
                return False
    return fill <= most_fill


cdef int pivot(Model* model, index_t j, index_t place) except -1 nogil:
    """Clear the rest of column j by the equation at `place`, which then takes the column in as its slack."""
    cdef Line* column = &model.lines[j]
    cdef Entry chosen = column.entries[place], entry
    while column.size > 1:
        entry = column.entries[1 if column.entries[0].index == chosen.index else 0]
        add_equation(model, entry.index, chosen.index, -entry.value / chosen.value, j)
    absorb(model, j, 0)
    fix_column(model, j, clip(0.0, column.lower, column.upper))
    return examine_row(model, chosen.index)


cdef int substitute(Model* model, index_t j) except -1 nogil:
    """Remove a column whose bounds its rows imply, along with its shortest equation."""
    cdef Line* column = &model.lines[j]
    cdef Line* row
    cdef index_t k, place = -1, shortest = 0
    for k in range(column.size):
        row = &model.lines[column.entries[k].index]
        if row.lower == row.upper and not row.shared and (place < 0 or row.size < shortest):
            place, shortest = k, row.size
    if place < 0 or <int64_t> (shortest - 2) * (column.size - 2) > MOST_FILL_COUNTED:
        return 0
    # A violation of the implying row comes back divided by its entry, and then spreads to the column's other rows.
    cdef double least_entry = PIVOT * largest_entry(model, j), a = fabs(column.entries[place].value)
    cdef index_t below = implying_row(model, j, True, least_entry)
    if below == NOT_IMPLIED:
        return 0
    cdef index_t above = implying_row(model, j, False, least_entry)
    if above == NOT_IMPLIED:
        return 0
    if a < least_entry and a < PIVOT * largest_entry(model, column.entries[place].index):
        return 0
    column.too_full = not can_pivot(model, j, place, model.most_fill)
    if not column.too_full:
        free_bound(model, j, True, below)
        free_bound(model, j, False, above)
        pivot(model, j, place)
    return 0


cdef int remove_singleton(Model* model, index_t j) except -1 nogil:
    """Turn a column of one entry into its row's slack."""
    cdef Line* column = &model.lines[j]
    cdef index_t i = column.entries[0].index, place = OPEN
    cdef Line* row = &model.lines[i]
    cdef double y = column.cost / column.entries[0].value, side = row.lower if y > 0 else row.upper
    cdef bint tightens = y != 0 and row.lower != row.upper
    if row.shared or (row.size > SHORT and row.saved == model.epoch):
        return 0
    if tightens:  # if nothing but the row stops the column's cost from falling, the row is tight
        place = implying_row(model, j, column.cost > 0, 0.0)
        if place == NOT_IMPLIED or isinf(side):
            return 0
    row.saved = model.epoch
    if inflates_costs(model, i, y):
        return 0
    if tightens:
        free_bound(model, j, column.cost > 0, place)
        row.lower = row.upper = side
    absorb(model, j, 0)
    return fix_column(model, j, clip(0.0, column.lower, column.upper))


cdef int fix_dually(Model* model, index_t j, double direction) except -1 nogil:
    """Dual fixing of a column that neither its cost nor any row holds back. Returns whether it was removed."""
    cdef Line* column = &model.lines[j]
    cdef index_t i
    cdef double bound = column.upper if direction > 0 else column.lower
    if not isinf(bound):
        if column.cost == 0 and fabs(bound) > MOST_GROWTH * model.bound_unit:
            return False  # nothing asks for a value that would drown its rows
        fix_column(model, j, bound)
        return True
    if fabs(column.cost) > 100 * ACCUMULATED_ROUNDING * column.cost_scale:  # a chain of substitutions adds more
        prove_improving(model, j, direction)
    if crosses_shared(model, column):
        return False
    column.cost = 0.0
    while column.size:  # the column can meet each of its rows, whatever the others do
        i = column.entries[0].index
        absorb(model, j, 0)
        delete_line(model, i)
    fix_column(model, j, clip(0.0, column.lower, column.upper))
    return True


cdef int examine_column(Model* model, index_t j) except -1 nogil:
    cdef Line* column = &model.lines[j]
    cdef Line* row
    cdef bint may_fall = column.cost >= 0, may_rise = column.cost <= 0
    cdef index_t k
    if column.lower == column.upper or (column.size == 0 and column.cost == 0 and not column.shared):
        return fix_column(model, j, clip(0.0, column.lower, column.upper))
    if column.stale:
        column.stale = False
        touch_crossing(model, j)
    if column.shared:
        return 0
    for k in range(column.size):
        row = &model.lines[column.entries[k].index]
        may_fall = may_fall and isinf(row.lower if column.entries[k].value > 0 else row.upper)
        may_rise = may_rise and isinf(row.upper if column.entries[k].value > 0 else row.lower)
        if not (may_fall or may_rise):
            break
    if (may_fall and fix_dually(model, j, -1.0)) or (may_rise and fix_dually(model, j, 1.0)):
        return 0
    if column.size == 1:
        return remove_singleton(model, j)
    return substitute(model, j) if model.substituting else 0
