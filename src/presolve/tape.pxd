# The tape, or postsolve stack: the record of what presolve did. Postsolve plays it backwards, for a primal or a dual
# point. Played forwards, it takes a point of the original model to the reduced one.
# No step asks whether x is at a bound, so each keeps the gap and the residuals of a point that is only near optimal.

from libc.math cimport INFINITY, isinf
from libc.string cimport memcpy

from circuitlp._native.memory cimport Pool, resize
from common.indices cimport index_t
from presolve.numbers cimport clip

ctypedef struct Entry:
    index_t index  # the line that crosses here
    index_t twin  # this entry's place in that line
    double value

ctypedef struct Box:
    double lower
    double upper

cdef enum Kind:
    FIX  # column `line`, of cost `factor`, left at `value` in its `box`; saves the column
    BOUND  # row `line`, `factor` times line `other`, gave it the bounds that are finite in `box`
    FORCE  # row `line` held its columns at their bounds, by its lower side if `factor` is 1; saves the row
    SLACK  # row `line`, times `value`, left the cost, then took in column `other`, of entry `factor`; saves the row
    ADD  # row `line` gained `factor` times the equation `other`
    FREE  # column `line`, of cost `value`, lost the finite bound in `box` to row `other`; saves the column
    LOOSEN  # row `line` lost a side, and `box` is what remains
    MERGE  # column `line`, `factor` times column `other`, became part of it

ctypedef struct Step:
    Kind kind
    index_t line
    index_t other
    index_t saved
    double factor
    double value
    Box box
    Box other_box

ctypedef struct Record:
    Pool* pool
    Step* steps
    Entry* entries
    size_t step_count, step_capacity, entry_count, entry_capacity


cdef inline int reserve(Pool* pool, void* pointer, size_t* capacity, size_t needed, size_t size) except -1 nogil:
    if needed >= capacity[0]:
        resize(pool, pointer, 2 * needed + 64, size)
        capacity[0] = 2 * needed + 64
    return 0


cdef inline Step* note(Record* record, Kind kind, index_t line, index_t other, double factor) except NULL nogil:
    reserve(record.pool, &record.steps, &record.step_capacity, record.step_count + 1, sizeof(Step))
    cdef Step* step = &record.steps[record.step_count]
    record.step_count += 1
    step[0] = Step(kind, line, other, 0, factor, 0.0, Box(-INFINITY, INFINITY), Box(-INFINITY, INFINITY))
    return step


cdef inline int save(Record* record, const Entry* entries, index_t size) except -1 nogil:
    """Attach a line's entries to the latest step."""
    cdef size_t needed = record.entry_count + size
    reserve(record.pool, &record.entries, &record.entry_capacity, needed, sizeof(Entry))
    memcpy(record.entries + record.entry_count, entries, size * sizeof(Entry))
    record.entry_count = needed
    record.steps[record.step_count - 1].saved = size
    return 0


cdef inline double dot(const Entry* entries, index_t size, const double* vector) noexcept nogil:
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
    cdef size_t position = record.entry_count, s
    cdef const Step* step
    cdef double total, rest, wanted
    for s in range(record.step_count):
        step = &record.steps[record.step_count - 1 - s]
        position -= step.saved
        if step.kind == FIX:
            x[step.line] = 0.0 if ray else step.value
        elif step.kind == FREE:
            x[step.line] = into(x[step.line], step.box, ray)
        elif step.kind == SLACK:
            rest = dot(record.entries + position, step.saved, x)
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


cdef inline void postsolve_dual_step(const Step* step, const Entry* entries, double* dual, bint ray) noexcept nogil:
    cdef double y = 0.0
    cdef index_t k
    if step.kind == FIX:
        dual[step.line] = (0.0 if ray else step.factor) - dot(entries, step.saved, dual)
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
    cdef size_t position = record.entry_count, s
    cdef const Step* step
    for s in range(record.step_count):
        step = &record.steps[record.step_count - 1 - s]
        position -= step.saved
        postsolve_dual_step(step, record.entries + position, dual, ray)


cdef inline void presolve_point(const Record* record, double* x, double* y) noexcept nogil:
    cdef size_t position = 0, s
    cdef const Step* step
    cdef double z
    for s in range(record.step_count):
        step = &record.steps[s]
        if step.kind == BOUND:
            y[step.other] += step.factor * y[step.line]
        elif step.kind == SLACK:
            y[step.line] -= step.value
        elif step.kind == ADD:
            y[step.other] -= step.factor * y[step.line]
        elif step.kind == FREE:
            z = step.value - dot(record.entries + position, step.saved, y)
            if points_at_bound(z, step.box):
                y[step.other] += z / step.factor
        elif step.kind == LOOSEN:
            if not points_at_bound(y[step.line], step.box):
                y[step.line] = 0.0
        elif step.kind == MERGE:
            x[step.other] += step.factor * x[step.line]
        position += step.saved
