# The model as Python holds it, and its copy into the working model.

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport as_indices, as_offsets, index_t, offset_t
from common.platform cimport clp_prefetch
from presolve.matrix cimport WORK_BETWEEN_LOOKS, WORK_LIMIT, Line, Model, Queue, halted, link
from presolve.numbers cimport AHEAD, Activity, Spread, spread_over, unit_of
from presolve.record cimport Entry


@cython.final
cdef class Source:
    """A minimising model's arrays, held while the rules read them."""

    cdef const offset_t[::1] starts
    cdef const index_t[::1] indices
    cdef const double[::1] values, c, row_lower, row_upper, lower, upper
    cdef index_t m, n

    def __init__(self, arrays):
        self.starts, self.indices, self.values = as_offsets(arrays.starts), as_indices(arrays.indices), arrays.values
        self.c, self.lower, self.upper = arrays.c, arrays.lower, arrays.upper
        self.row_lower, self.row_upper = arrays.row_lower, arrays.row_upper
        self.m, self.n = len(arrays.row_lower), len(arrays.c)

    def units(self):
        """The sizes that stand in for a cost of zero, and for a bound of zero."""
        cdef Spread costs = Spread(INFINITY, 0.0), bounds = Spread(INFINITY, 0.0)
        with nogil:
            spread_to_one(&costs, self.c)
            spread_to_one(&bounds, self.row_lower)
            spread_to_one(&bounds, self.row_upper)
            spread_to_one(&bounds, self.lower)
            spread_to_one(&bounds, self.upper)
        return unit_of(costs), unit_of(bounds)


cdef void spread_to_one(Spread* spread, const double[::1] values) noexcept nogil:
    """Once the spread holds 1, no other value can change the unit."""
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        if spread.smallest <= 1 <= spread.largest:
            break
        spread_over(spread, values[k])


cdef void* cleared(Arena arena, Py_ssize_t count, Py_ssize_t size) except NULL nogil:
    return memset(arena.take(count, size), 0, count * size)


cdef int load(Model* model, Arena arena, Source source) except -1 nogil:
    """Copy the model in. Returns whether there was time to."""
    cdef index_t m = source.m, count = source.m + source.n, line, j
    cdef offset_t nonzeros = source.starts[source.n], k
    cdef Line* this
    cdef Line* coming
    cdef Entry* next_row
    model.lines = <Line*> ((<size_t> cleared(arena, <Py_ssize_t> count + 1, sizeof(Line)) + 63) // 64 * 64)
    model.marks = <unsigned char*> cleared(arena, count, 1)
    model.keys = <uint64_t*> cleared(arena, count, sizeof(uint64_t))
    model.m, model.rows_left, model.count, model.epoch = m, m, count, 1
    model.work_limit = WORK_LIMIT * (<int64_t> nonzeros + count) + WORK_BETWEEN_LOOKS
    model.activities = <Activity*> arena.take(m, sizeof(Activity))
    model.row_entries = next_row = <Entry*> arena.take(nonzeros, sizeof(Entry))
    model.column_entries = <Entry*> arena.take(nonzeros, sizeof(Entry))
    model.short_lines = Queue(arena.indices(count), 0, 0, count)
    model.long_lines = Queue(arena.indices(count), 0, 0, count)
    for k in range(nonzeros):
        model.lines[source.indices[k]].capacity += 1
    for line in range(count):
        this, j = &model.lines[line], line - m
        if line < m:
            this.lower, this.upper, this.entries = source.row_lower[line], source.row_upper[line], next_row
            next_row += this.capacity
        else:
            this.lower, this.upper = source.lower[j], source.upper[j]
            this.cost, this.cost_scale = source.c[j], fabs(source.c[j])
            this.entries = model.column_entries + source.starts[j]
            this.capacity = source.starts[j + 1] - source.starts[j]
            for k in range(source.starts[j], source.starts[j + 1]):
                if k < nonzeros - AHEAD:
                    clp_prefetch(&model.lines[source.indices[k + AHEAD]])
                    coming = &model.lines[source.indices[k + AHEAD // 2]]
                    clp_prefetch(coming.entries + coming.size)
                link(model, source.indices[k], line, source.values[k])
        this.alive = True
        model.work += 1 + this.size
        if halted(model):
            return False
    return True
