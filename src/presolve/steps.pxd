# The few changes that all rules are made of. Each leaves an equivalent model, and notes on the tape how to get back.

from libc.math cimport INFINITY, fabs, isinf
from libc.string cimport memset

from common.indices cimport index_t
from presolve.matrix cimport (
    SHORT, Line, Model, box_of, delete_entry, delete_line, find, link, make_room, touch, touch_crossing, wake,
)
from presolve.numbers cimport ACCUMULATED_ROUNDING, MOST_GROWTH, finite_size
from presolve.record cimport ADD, FIX, FREE, SLACK, Step, flush, note, save
from presolve.tape cimport postsolve_dual, postsolve_primal

cdef extern from *:
    # A sum of two entries is zero below the first share of its terms. Up to the second, too few digits are true.
    const double ZERO_SUM "1e-12"
    const double INEXACT_SUM "1e-6"


cdef inline void shift_bounds(Line* line, double below, double above, double scale) noexcept nogil:
    """Add to the lower and the upper bound."""
    line.scale = max(line.scale, scale, min(finite_size(line.lower), finite_size(below)))
    line.scale = max(line.scale, min(finite_size(line.upper), finite_size(above)))
    line.lower += below
    line.upper += above


cdef inline void widen(Line* line, double factor, const Line* column) noexcept nogil:
    """Add `factor` times a column's range to a line's."""
    cdef double one = factor * column.lower, other = factor * column.upper
    shift_bounds(line, min(one, other), max(one, other), fabs(factor) * column.scale)


cdef inline int fix_column(Model* model, index_t j, double value) except -1 nogil:
    cdef Line* column = &model.lines[j]
    cdef index_t k
    cdef double a
    cdef Step* step = note(model.tape, FIX, j, 0, column.cost)
    step.value, step.box = value, box_of(column)
    save(model.tape, column.entries, column.size)
    if value or column.scale:
        for k in range(column.size):
            a = column.entries[k].value
            shift_bounds(&model.lines[column.entries[k].index], -a * value, -a * value, fabs(a) * column.scale)
    model.offset += column.cost * value
    column.lower = column.upper = value
    delete_line(model, j)
    return 0


cdef inline bint inflates_costs(Model* model, index_t i, double multiple) noexcept nogil:
    """Whether taking a multiple of row i from the costs would drown one of them.

    A long column takes such a term from row after row. Where its entries repeat, as in a regression on counts, the
    roundings of its reduced cost do not cancel, and grow with the square of its length.
    """
    cdef Line* row = &model.lines[i]
    cdef Line* column
    cdef double size, piling
    cdef index_t k, j
    if multiple == 0:
        return False
    model.work += row.size
    for k in range(row.size):
        j = row.entries[k].index
        column = &model.lines[j]
        size = model.whole_sizes[j - model.first_shared_column] if column.shared else column.size
        piling = max(1.0, size * size / SHORT)
        if piling * fabs(multiple * row.entries[k].value) > MOST_GROWTH * (model.cost_unit + fabs(column.cost)):
            return True
    return False


cdef inline int absorb(Model* model, index_t j, index_t place) except -1 nogil:
    """Let a row take in column j's entry as a slack. A column with a cost must be a singleton, in an equation."""
    cdef Line* column = &model.lines[j]
    cdef index_t i = column.entries[place].index, k
    cdef double a = column.entries[place].value, multiple = column.cost / a, term
    cdef Line* row = &model.lines[i]
    cdef Line* other
    cdef Step* step = note(model.tape, SLACK, i, j, a)
    step.value, step.box, step.other_box = multiple, box_of(row), box_of(column)
    delete_entry(model, j, place)
    save(model.tape, row.entries, row.size)
    if multiple:
        model.offset += multiple * row.lower
        for k in range(row.size):
            other, term = &model.lines[row.entries[k].index], multiple * row.entries[k].value
            other.cost -= term
            other.cost_scale = max(other.cost_scale, fabs(row.entries[k].value / a) * column.cost_scale)
            if fabs(other.cost) <= ACCUMULATED_ROUNDING * min(other.cost_scale, MOST_GROWTH * fabs(term)):
                other.cost = 0.0
        column.cost = 0.0
    widen(row, -a, column)
    touch_crossing(model, i)
    return 0


cdef inline int free_bound(Model* model, index_t j, bint below, index_t place) except -1 nogil:
    """Drop a bound of column j that the row at `place` implies. The caller goes on to remove the column."""
    cdef Line* column = &model.lines[j]
    if isinf(column.lower if below else column.upper):
        return 0
    cdef Step* step = note(model.tape, FREE, j, column.entries[place].index, column.entries[place].value)
    step.value = column.cost
    if below:
        step.box.lower, column.lower = column.lower, -INFINITY
    else:
        step.box.upper, column.upper = column.upper, INFINITY
    save(model.tape, column.entries, column.size)
    return 0


cdef inline int add_equation(Model* model, index_t target, index_t i, double factor, index_t cleared) except -1 nogil:
    """Add a multiple of equation i to another row, so that column `cleared` leaves it."""
    cdef Line* equation = &model.lines[i]
    cdef Line* row = &model.lines[target]
    cdef index_t k, j, place
    cdef double term, total
    note(model.tape, ADD, target, i, factor)
    for k in range(equation.size):
        j, term = equation.entries[k].index, factor * equation.entries[k].value
        place = find(model, target, j)
        if place < 0:
            make_room(model, row)
            make_room(model, &model.lines[j])
            link(model, target, j, term)
            continue
        total = row.entries[place].value + term
        if j == cleared or fabs(total) <= ZERO_SUM * fabs(term):
            delete_entry(model, target, place)
        else:
            row.entries[place].value = model.lines[j].entries[row.entries[place].twin].value = total
    shift_bounds(row, factor * equation.lower, factor * equation.lower, fabs(factor) * equation.scale)
    touch(model, target)
    return 0


cdef inline void weigh_row(Model* model, index_t i, double weight) noexcept nogil:
    cdef Line* row = &model.lines[i]
    cdef index_t k
    model.ray[i] = weight
    for k in range(row.size):
        model.ray[row.entries[k].index] -= weight * row.entries[k].value


cdef inline int prove_infeasible(Model* model, index_t i, double weight, index_t other,
                                 double other_weight) except -1 nogil:
    """Stop, with the ray made of row i and of line `other` if that is a row."""
    memset(model.ray, 0, model.count * sizeof(double))
    weigh_row(model, i, weight)
    if other < model.m:
        weigh_row(model, other, other_weight)
    flush(model.tape)
    postsolve_dual(model.tape, model.ray, True)
    model.infeasible = True
    return 0


cdef inline int prove_improving(Model* model, index_t j, double direction) except -1 nogil:
    """Keep the ray along column j. Only feasibility is still in question, so the costs go."""
    cdef index_t line
    model.ray[j] = direction
    flush(model.tape)
    postsolve_primal(model.tape, model.ray, True)
    model.improving = True
    for line in range(model.m, model.count):
        model.lines[line].cost = 0.0
        wake(model, line)
    return 0
