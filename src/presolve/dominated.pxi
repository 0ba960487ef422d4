# Columns whose reduced cost has one sign for every feasible y.
#
# A column with no upper bound asks for a_j'y <= c_j, and one with no lower bound for the reverse. With the signs that
# the rows allow, these give a box around y. The columns that shaped the box stay, so that it binds the reduced model.

from libc.math cimport INFINITY, isinf

from circuitlp._native.memory cimport release, zeros
from common.indices cimport index_t
from presolve.matrix cimport Line, Model, halted
from presolve.numbers cimport ACCUMULATED_ROUNDING, CLEAR, Activity, ActivityBound, add_term
from presolve.record cimport Box
from presolve.steps cimport fix_column


cdef inline Activity price_range(Model* model, const Line* column, const Box* boxes) noexcept nogil:
    """The range of a_j'y."""
    cdef ActivityBound empty = ActivityBound(0.0, column.cost_scale, 0)
    cdef Activity activity = Activity(empty, empty)
    cdef index_t k
    cdef const Box* box
    model.work += column.size
    for k in range(column.size):
        box = &boxes[column.entries[k].index]
        add_term(&activity, column.entries[k].value, box.lower, box.upper, 0.0)
        if activity.least.infinite > 1 and activity.most.infinite > 1:
            break
    return activity


cdef void bound_duals(Model* model, index_t j, Box* boxes, char* sources, double sign) noexcept nogil:
    """Shrink the box by sign * (c_j - a_j'y) >= 0."""
    cdef Line* column = &model.lines[j]
    cdef Activity activity = price_range(model, column, boxes)
    cdef ActivityBound reach = activity.least if sign > 0 else activity.most
    cdef Box* box
    cdef double a, own, bound
    cdef index_t k
    if reach.infinite > 1:
        return
    for k in range(column.size):
        a, box = column.entries[k].value, &boxes[column.entries[k].index]
        own = a * (box.lower if sign * a > 0 else box.upper)
        if reach.infinite and not isinf(own):
            continue
        bound = column.cost - reach.total + (0.0 if reach.infinite else own)
        bound = (bound + sign * ACCUMULATED_ROUNDING * reach.scale) / a
        if sign * a > 0 and box.lower <= bound < box.upper:
            box.upper = bound
        elif sign * a < 0 and box.lower < bound <= box.upper:
            box.lower = bound
        else:
            continue
        sources[j] = True


cdef int fix_dominated(Model* model) except -1 nogil:
    cdef Box* boxes = NULL
    cdef char* sources = NULL
    cdef Line* this
    cdef Activity prices
    cdef index_t line
    cdef int singletons
    try:
        boxes = <Box*> zeros(model.pool, model.m, sizeof(Box))
        sources = <char*> zeros(model.pool, model.count, sizeof(char))
        for line in range(model.m):
            this = &model.lines[line]
            boxes[line] = Box(0.0 if isinf(this.upper) else -INFINITY, 0.0 if isinf(this.lower) else INFINITY)
        for singletons in range(1, -1, -1):
            for line in range(model.m, model.first_shared_column):
                this = &model.lines[line]
                if this.size and (this.size == 1) == singletons:
                    if isinf(this.upper):
                        bound_duals(model, line, boxes, sources, 1.0)
                    if isinf(this.lower):
                        bound_duals(model, line, boxes, sources, -1.0)
                    if halted(model):
                        return 0
        for line in range(model.m, model.first_shared_column):
            this = &model.lines[line]
            if not this.size or sources[line]:
                continue
            prices = price_range(model, this, boxes)
            if not prices.most.infinite and this.cost - prices.most.total > CLEAR * prices.most.scale:
                if not isinf(this.lower):
                    fix_column(model, line, this.lower)
            elif not prices.least.infinite and prices.least.total - this.cost > CLEAR * prices.least.scale:
                if not isinf(this.upper):
                    fix_column(model, line, this.upper)
            if halted(model):
                break
    finally:
        release(model.pool, boxes)
        release(model.pool, sources)
    return 0
