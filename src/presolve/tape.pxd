# The tape, or postsolve stack: the record of what presolve did. Postsolve plays it backwards, for a primal or a dual
# point. Played forwards, it takes a point of the original model to the reduced one.
# No step asks whether x is at a bound, so each keeps the gap and the residuals of a point that is only near optimal.

from libc.math cimport isinf

from common.indices cimport index_t
from presolve.numbers cimport clip
from presolve.record cimport (
    ADD, BOUND, FIX, FORCE, FREE, LOOSEN, MERGE, SLACK, Box, Cursor, Record, Step, Term, go_back, go_on, kind_at,
    unpack,
)


cdef inline double dot(const Term* entries, index_t size, const double* vector) noexcept nogil:
    cdef double total = 0.0
    cdef index_t k
    for k in range(size):
        total += entries[k].value * vector[entries[k].index]
    return total


cdef inline double into(double value, Box box, bint ray) noexcept nogil:
    """The nearest point of the box, or for a ray the nearest direction that never leaves it."""
    if ray:
        return clip(value, box.lower if isinf(box.lower) else 0.0, box.upper if isinf(box.upper) else 0.0)
    return clip(value, box.lower, box.upper)


cdef inline void postsolve_primal(const Record* record, double* x, bint ray) noexcept nogil:
    cdef Cursor at = record.end
    cdef Step step
    cdef const Term* entries
    cdef double total, rest, wanted
    while go_back(record, &at):
        if kind_at(record, &at) in (BOUND, ADD):
            continue
        entries = unpack(record, &at, &step)
        if step.kind == FIX:
            x[step.line] = 0.0 if ray else step.value
        elif step.kind == FREE:
            x[step.line] = into(x[step.line], step.box, ray)
        elif step.kind == SLACK:
            rest = dot(entries, step.saved, x)
            total = rest + step.factor * x[step.other]
            wanted = into(total, step.box, ray)
            if wanted != total or step.box.lower == step.box.upper:
                x[step.other] = into((wanted - rest) / step.factor, step.other_box, ray)
        elif step.kind == MERGE:
            total = x[step.other]
            x[step.line] = into(0.0, step.box, ray)
            wanted = total - step.factor * x[step.line]
            x[step.other] = into(wanted, step.other_box, ray)
            if x[step.other] != wanted:
                x[step.line] = into((total - x[step.other]) / step.factor, step.box, ray)


cdef inline bint points_at_bound(double dual, Box box) noexcept nogil:
    """Whether a dual value belongs to a finite bound of the box."""
    return dual != 0 and not isinf(box.lower if dual > 0 else box.upper)


cdef inline double past_rounding(double dual) noexcept nogil:
    """Along a chain of forcing rows the duals can grow until their rounding is more than any cost. Such a one is made
    a little larger than it need be, so that the rounding falls on the allowed side of every reduced cost.
    """
    return dual if -1e9 < dual < 1e9 else dual * (1 + 1e-13)


cdef inline void postsolve_dual_step(const Step* step, const Term* entries, double* dual, bint ray) noexcept nogil:
    cdef double y = 0.0
    cdef index_t k
    if step.kind == FIX:  # a shared column holds its other pieces' terms already, and any other column 0
        dual[step.line] += (0.0 if ray else step.factor) - dot(entries, step.saved, dual)
    elif step.kind == BOUND:
        if points_at_bound(dual[step.other], step.box):
            y = past_rounding(dual[step.other]) if step.value else dual[step.other]  # where the row fixed the column
            dual[step.line], dual[step.other] = y / step.factor, dual[step.other] - y
    elif step.kind == FORCE:
        for k in range(step.saved):
            y = max(y, step.factor * dual[entries[k].index] / entries[k].value)
        dual[step.line] = step.factor * past_rounding(y)
        for k in range(step.saved):
            dual[entries[k].index] -= entries[k].value * dual[step.line]
    elif step.kind == SLACK:
        dual[step.other] -= step.factor * dual[step.line]
        dual[step.line] += 0.0 if ray else step.value
    elif step.kind == ADD:
        dual[step.other] += step.factor * dual[step.line]
    elif step.kind == MERGE:
        dual[step.line] = step.factor * dual[step.other]


cdef inline void postsolve_dual(const Record* record, double* dual, bint ray) noexcept nogil:
    """A Farkas ray is a dual point of the model with no costs."""
    cdef Cursor at = record.end
    cdef Step step
    cdef const Term* entries
    while go_back(record, &at):
        entries = unpack(record, &at, &step)
        postsolve_dual_step(&step, entries, dual, ray)


cdef inline void presolve_point(const Record* record, double* x, double* y) noexcept nogil:
    cdef Cursor at = Cursor(0, 0, 0)
    cdef Step step
    cdef const Term* entries
    cdef double z
    while at.step < record.end.step:
        entries = unpack(record, &at, &step)
        if step.kind == BOUND:
            y[step.other] += step.factor * y[step.line]
        elif step.kind == SLACK:
            y[step.line] -= step.value
        elif step.kind == ADD:
            y[step.other] -= step.factor * y[step.line]
        elif step.kind == FREE:
            z = step.value - dot(entries, step.saved, y)
            if points_at_bound(z, step.box):
                y[step.other] += z / step.factor
        elif step.kind == LOOSEN:
            if not points_at_bound(y[step.line], step.box):
                y[step.line] = 0.0
        elif step.kind == MERGE:
            x[step.other] += step.factor * x[step.line]
        go_on(record, &at)
