# Postsolve of a basis: each step that brings a row back makes one more line basic.
# The point is postsolved alongside, as its values say which line that is.

from libc.math cimport isinf
from libc.stdint cimport int8_t

from common.indices cimport index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN, IN_BASIS
from presolve.record cimport BOUND, FIX, FORCE, MERGE, SLACK, Box, Cursor, Record, Step, Term, go_back, unpack
from presolve.tape cimport dot, into, postsolve_dual_step

ctypedef struct Vertex:
    int8_t* status
    double* x
    double* dual
    index_t* holder  # for a column that became basic in a row's place, that row


cdef inline int8_t side_times(int8_t side, double factor) noexcept nogil:
    """The side at which a multiple of a line stands."""
    return side if factor > 0 or side == BETWEEN else AT_UPPER - side


cdef inline int8_t side_of(double value, Box box, double dual) noexcept nogil:
    """The bound nearest to `value`. Between equal bounds the dual value decides."""
    if box.lower == box.upper:
        return AT_UPPER if dual < 0 else AT_LOWER
    if isinf(box.lower) and isinf(box.upper):
        return BETWEEN
    return AT_LOWER if value - box.lower <= box.upper - value else AT_UPPER


cdef inline void put_at(Vertex* v, index_t j, int8_t side, Box box) noexcept nogil:
    v.status[j], v.x[j] = side, box.lower if side == AT_LOWER else box.upper if side == AT_UPPER else 0.0


cdef void restore_bound(Vertex* v, const Step* step) noexcept nogil:
    """A line at a bound that it had from a row becomes basic, and the row takes its place."""
    cdef int8_t side = v.status[step.other]
    if (side == AT_LOWER and not isinf(step.box.lower)) or (side == AT_UPPER and not isinf(step.box.upper)):
        v.status[step.line], v.status[step.other] = side_times(side, step.factor), IN_BASIS


cdef void restore_forcing(Vertex* v, const Step* step, const Term* entries) noexcept nogil:
    """The column whose reduced cost sets the row's dual value becomes basic."""
    cdef double most = 0.0, needed
    cdef index_t k, chosen = -1
    for k in range(step.saved):
        v.status[entries[k].index] = side_times(AT_UPPER, step.factor * entries[k].value)
        needed = step.factor * v.dual[entries[k].index] / entries[k].value
        if needed > most:
            most, chosen = needed, entries[k].index
    if chosen >= 0:
        v.status[step.line], v.status[chosen] = side_times(AT_LOWER, step.factor), IN_BASIS


cdef void restore_slack(Vertex* v, const Step* step, const Term* entries) noexcept nogil:
    """A row at a bound has its slack column at one too. A basic row stays so if the column can stay where it is."""
    cdef index_t i = step.line, j = step.other
    cdef double rest = dot(entries, step.saved, v.x), total = rest + step.factor * v.x[j]
    cdef double wanted = into(total, step.box, False)
    if v.status[i] != IN_BASIS:
        put_at(v, j, side_times(v.status[i], -step.factor), step.other_box)
    elif wanted != total or step.box.lower == step.box.upper:
        if v.status[j] == IN_BASIS:
            v.status[v.holder[j]] = IN_BASIS
        v.status[i], v.status[j], v.holder[j] = side_of(wanted, step.box, 0.0), IN_BASIS, i
        v.x[j] = (wanted - rest) / step.factor
    if step.box.lower == step.box.upper:
        v.status[i] = side_of(0.0, step.box, v.dual[i] + step.value)


cdef void restore_merged(Vertex* v, const Step* step) noexcept nogil:
    """Of two parallel columns at most one is basic."""
    cdef index_t j = step.line, k = step.other
    cdef double total = v.x[k], wanted
    if v.status[k] == AT_LOWER or v.status[k] == AT_UPPER:
        put_at(v, j, side_times(v.status[k], step.factor), step.box)
        put_at(v, k, v.status[k], step.other_box)
        return
    put_at(v, j, side_of(0.0, step.box, 0.0), step.box)
    v.x[k] = wanted = total - step.factor * v.x[j]
    if wanted != into(wanted, step.other_box, False):
        v.status[j] = v.status[k]
        put_at(v, k, side_of(wanted, step.other_box, 0.0), step.other_box)
        v.x[j] = (total - v.x[k]) / step.factor


cdef void postsolve_basis(const Record* record, Vertex* v) noexcept nogil:
    """On entry the removed rows are basic."""
    cdef Cursor at = record.end
    cdef Step step
    cdef const Term* entries
    while go_back(record, &at):
        entries = unpack(record, &at, &step)
        if step.kind == BOUND:
            restore_bound(v, &step)
        elif step.kind == FORCE:
            restore_forcing(v, &step, entries)
        elif step.kind == SLACK:
            restore_slack(v, &step, entries)
        elif step.kind == MERGE:
            restore_merged(v, &step)
        postsolve_dual_step(&step, entries, v.dual, False)
        if step.kind == FIX:
            put_at(v, step.line, side_of(step.value, step.box, v.dual[step.line]), step.box)
