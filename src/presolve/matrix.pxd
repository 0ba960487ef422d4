# The working model: a matrix stored by rows and by columns, in which an entry comes or goes in constant time.

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from circuitlp._native.memory cimport Pool, release, zeros
from common.deadline cimport Deadline, expired
from common.indices cimport INDEX_MAX, index_t
from presolve.numbers cimport Activity
from presolve.record cimport Box, Entry, Record

cdef enum:
    # A line up to this long is examined again at once when it changes; longer ones wait, to be taken in batches.
    SHORT = 32
    # The entries visited, for each nonzero and line, before presolve stops where it is.
    WORK_LIMIT = 100
    # The entries visited between looks at the clock.
    WORK_BETWEEN_LOOKS = 100000
    # Lines that outgrow their place move to slabs of this many entries, as one allocation each takes longer.
    SLAB = 4096

# Marks that spare the later rounds from looking at what has not changed.
cdef enum:
    UNHASHED = 1  # the line has changed since it was compared with the others
    UNSWEPT = 2  # the row has changed since its columns were tried for substitution

# 64 bytes, and aligned to a cache line.
ctypedef struct Line:
    Entry* entries
    index_t size
    index_t capacity
    double lower
    double upper
    double scale  # the size of the terms that cancelled in the bounds
    double cost
    double cost_scale  # the largest term that went into the cost
    char alive
    char waiting  # in a queue
    char stale  # a row whose activity is out of date; a column whose rows have yet to hear of tighter bounds
    char shared  # it has entries in other pieces, so the rules see only a part of it
    char too_full  # a column whose substitution was last refused
    unsigned char measured  # the epoch in which a long row was last measured for a column's sake
    unsigned char saved  # the epoch in which a long row last went on the tape and stayed

ctypedef struct Queue:
    index_t* lines
    size_t first, size, capacity

ctypedef struct Model:
    Pool* pool
    index_t m, count, rows_left
    index_t first_shared_column
    const index_t* whole_sizes  # of the shared columns, in all pieces together
    bint is_core  # whether the shared columns' bounds are this piece's to change
    Py_ssize_t nonzeros
    Line* lines
    unsigned char* marks
    uint64_t* keys  # each line's digest, or 0
    Activity* activities
    Entry* row_entries
    Entry* column_entries
    Entry* slab
    index_t slab_room
    double offset, cost_unit, bound_unit
    Queue short_lines, long_lines
    Record* tape
    double* ray
    bint changed, infeasible, improving, out_of_time, substituting
    int most_fill
    unsigned char epoch
    int64_t work, work_limit, next_look
    Deadline deadline


cdef inline index_t peek(const Queue* queue, size_t ahead) noexcept nogil:
    cdef size_t place = queue.first + ahead
    return queue.lines[place if place < queue.capacity else place - queue.capacity]


cdef inline index_t pop(Queue* queue) noexcept nogil:
    cdef index_t line = queue.lines[queue.first]
    queue.first = queue.first + 1 if queue.first + 1 < queue.capacity else 0
    queue.size -= 1
    return line


cdef inline void wake(Model* model, index_t line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    if this.waiting:
        return
    this.waiting = True
    cdef Queue* queue = &model.short_lines if this.size <= SHORT else &model.long_lines
    cdef size_t place = queue.first + queue.size
    queue.lines[place if place < queue.capacity else place - queue.capacity] = line
    queue.size += 1


cdef inline void touch(Model* model, index_t line) noexcept nogil:
    """Note that a line has changed."""
    model.marks[line] = UNHASHED | UNSWEPT
    if line < model.m:
        model.lines[line].stale = True
    wake(model, line)


cdef inline void touch_crossing(Model* model, index_t line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef index_t k
    model.work += this.size
    for k in range(this.size):
        touch(model, this.entries[k].index)


cdef inline int halted(Model* model) except -1 nogil:
    if model.work >= model.next_look:
        model.next_look = model.work + WORK_BETWEEN_LOOKS
        model.out_of_time = expired(&model.deadline)
    return model.infeasible or model.out_of_time or model.work > model.work_limit


cdef inline void take_out(Model* model, index_t line, index_t place) noexcept nogil:
    """Remove one of an entry's two copies."""
    cdef Line* this = &model.lines[line]
    this.size -= 1
    cdef Entry last = this.entries[this.size]
    if place != this.size:
        this.entries[place] = last
        model.lines[last.index].entries[last.twin].twin = place
    touch(model, line)


cdef inline void delete_entry(Model* model, index_t line, index_t place) noexcept nogil:
    cdef Entry entry = model.lines[line].entries[place]
    take_out(model, entry.index, entry.twin)
    take_out(model, line, place)
    model.nonzeros -= 1


cdef inline void delete_line(Model* model, index_t line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef index_t k
    for k in range(this.size):
        take_out(model, this.entries[k].index, this.entries[k].twin)
    model.nonzeros -= this.size
    model.rows_left -= line < model.m
    model.marks[line] = UNHASHED
    model.changed, this.alive, this.size = True, False, 0


cdef inline int make_room(Model* model, Line* line) except -1 nogil:
    if line.size < line.capacity:
        return 0
    cdef index_t capacity = <index_t> min(2 * <int64_t> line.size + 2, INDEX_MAX)
    if capacity > model.slab_room:
        model.slab_room = max(capacity, SLAB)
        model.slab = <Entry*> zeros(model.pool, model.slab_room, sizeof(Entry))
    memcpy(model.slab, line.entries, line.size * sizeof(Entry))
    line.entries, line.capacity = model.slab, capacity
    model.slab += capacity
    model.slab_room -= capacity
    return 0


cdef inline void link(Model* model, index_t i, index_t j, double value) noexcept nogil:
    """Add an entry for which both lines have room."""
    cdef Line* row = &model.lines[i]
    cdef Line* column = &model.lines[j]
    row.entries[row.size] = Entry(j, column.size, value)
    column.entries[column.size] = Entry(i, row.size, value)
    row.size += 1
    column.size += 1
    model.nonzeros += 1


cdef inline index_t find(Model* model, index_t i, index_t j) noexcept nogil:
    """Column j's place in row i, or -1."""
    cdef bint by_row = model.lines[i].size <= model.lines[j].size
    cdef Line* line = &model.lines[i if by_row else j]
    cdef index_t k, wanted = j if by_row else i
    model.work += 1 + line.size // 4
    for k in range(line.size):
        if line.entries[k].index == wanted:
            return k if by_row else line.entries[k].twin
    return -1


cdef inline double largest_entry(Model* model, index_t line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef double largest = 0.0
    cdef index_t k
    model.work += this.size
    for k in range(this.size):
        largest = max(largest, fabs(this.entries[k].value))
    return largest


cdef inline bint crosses_shared(const Model* model, const Line* line) noexcept nogil:
    cdef index_t k
    for k in range(line.size):
        if model.lines[line.entries[k].index].shared:
            return True
    return False


cdef inline Box box_of(const Line* line) noexcept nogil:
    return Box(line.lower, line.upper)


cdef inline void release_workspace(Model* model) noexcept nogil:
    """Free all but the lines and the rows' entries, to lower the peak while the reduced model is written."""
    release(model.pool, model.column_entries)
    release(model.pool, model.marks)
    release(model.pool, model.keys)
    release(model.pool, model.activities)
    release(model.pool, model.short_lines.lines)
    release(model.pool, model.long_lines.lines)
    model.column_entries, model.marks, model.keys, model.activities = NULL, NULL, NULL, NULL
    model.short_lines.lines = model.long_lines.lines = NULL
