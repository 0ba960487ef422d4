# The working model: a matrix stored by rows and by columns, in which an entry comes or goes in constant time.
# Needs tape.pxi and common/deadline.pxi.

cdef enum:
    # A line up to this long is examined again at once when it changes; longer ones wait, to be taken in batches.
    SHORT = 32
    # The entries visited, for each nonzero and line, before presolve stops where it is.
    WORK_LIMIT = 100
    # The entries visited between looks at the clock.
    WORK_BETWEEN_LOOKS = 100000

# Marks that spare the later rounds from looking at what has not changed.
cdef enum:
    UNHASHED = 1  # the line has changed since it was compared with the others
    UNSWEPT = 2  # the row has changed since its columns were tried for substitution

# 64 bytes, and aligned to a cache line.
ctypedef struct Line:
    Entry* entries
    int size
    int capacity
    double lower
    double upper
    double scale  # the size of the terms that cancelled in the bounds
    double cost
    double cost_scale  # the largest term that went into the cost
    char alive
    char waiting  # in a queue
    char stale  # a row whose activity is out of date; a column whose rows have yet to hear of tighter bounds
    char owns_entries
    char too_full  # a column whose substitution was last refused
    unsigned char measured  # the epoch in which a long row was last measured for a column's sake
    unsigned char saved  # the epoch in which a long row last went on the tape and stayed

ctypedef struct Queue:
    int* lines
    size_t first, size, capacity

ctypedef struct Model:
    int m, count, rows_left
    Py_ssize_t nonzeros
    void* line_memory
    Line* lines
    unsigned char* marks
    uint64_t* keys  # each line's digest, or 0
    Activity* activities
    Entry* row_entries
    Entry* column_entries
    double offset, cost_unit, bound_unit
    Queue short_lines, long_lines
    Record* tape
    double* ray
    bint changed, infeasible, improving, out_of_time, substituting
    int most_fill
    unsigned char epoch
    long long work, work_limit, next_look
    Deadline deadline


cdef inline int peek(const Queue* queue, size_t ahead) noexcept nogil:
    cdef size_t place = queue.first + ahead
    return queue.lines[place if place < queue.capacity else place - queue.capacity]


cdef inline int pop(Queue* queue) noexcept nogil:
    cdef int line = queue.lines[queue.first]
    queue.first = queue.first + 1 if queue.first + 1 < queue.capacity else 0
    queue.size -= 1
    return line


cdef inline void wake(Model* model, int line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    if this.waiting:
        return
    this.waiting = True
    cdef Queue* queue = &model.short_lines if this.size <= SHORT else &model.long_lines
    cdef size_t place = queue.first + queue.size
    queue.lines[place if place < queue.capacity else place - queue.capacity] = line
    queue.size += 1


cdef inline void touch(Model* model, int line) noexcept nogil:
    """Note that a line has changed."""
    model.marks[line] = UNHASHED | UNSWEPT
    if line < model.m:
        model.lines[line].stale = True
    wake(model, line)


cdef void touch_crossing(Model* model, int line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef int k
    model.work += this.size
    for k in range(this.size):
        touch(model, this.entries[k].index)


cdef inline int halted(Model* model) except -1 nogil:
    if model.work >= model.next_look:
        model.next_look = model.work + WORK_BETWEEN_LOOKS
        model.out_of_time = expired(&model.deadline)
    return model.infeasible or model.out_of_time or model.work > model.work_limit


cdef inline void take_out(Model* model, int line, int place) noexcept nogil:
    """Remove one of an entry's two copies."""
    cdef Line* this = &model.lines[line]
    this.size -= 1
    cdef Entry last = this.entries[this.size]
    if place != this.size:
        this.entries[place] = last
        model.lines[last.index].entries[last.twin].twin = place
    touch(model, line)


cdef inline void delete_entry(Model* model, int line, int place) noexcept nogil:
    cdef Entry entry = model.lines[line].entries[place]
    take_out(model, entry.index, entry.twin)
    take_out(model, line, place)
    model.nonzeros -= 1


cdef void delete_line(Model* model, int line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef int k
    for k in range(this.size):
        take_out(model, this.entries[k].index, this.entries[k].twin)
    model.nonzeros -= this.size
    model.rows_left -= line < model.m
    model.marks[line] = UNHASHED
    model.changed, this.alive, this.size = True, False, 0


cdef int make_room(Line* line) except -1 nogil:
    if line.size < line.capacity:
        return 0
    cdef int capacity = <int> min(2 * <long long> line.size + 2, 2147483647)
    cdef Entry* entries = <Entry*> zeros(capacity, sizeof(Entry))
    memcpy(entries, line.entries, line.size * sizeof(Entry))
    if line.owns_entries:
        free(line.entries)
    line.entries, line.capacity, line.owns_entries = entries, capacity, True
    return 0


cdef inline void link(Model* model, int i, int j, double value) noexcept nogil:
    """Add an entry for which both lines have room."""
    cdef Line* row = &model.lines[i]
    cdef Line* column = &model.lines[j]
    row.entries[row.size] = Entry(j, column.size, value)
    column.entries[column.size] = Entry(i, row.size, value)
    row.size += 1
    column.size += 1
    model.nonzeros += 1


cdef int find(Model* model, int i, int j) noexcept nogil:
    """Column j's place in row i, or -1."""
    cdef bint by_row = model.lines[i].size <= model.lines[j].size
    cdef Line* line = &model.lines[i if by_row else j]
    cdef int k, wanted = j if by_row else i
    model.work += 1 + line.size // 4
    for k in range(line.size):
        if line.entries[k].index == wanted:
            return k if by_row else line.entries[k].twin
    return -1


cdef double largest_entry(Model* model, int line) noexcept nogil:
    cdef Line* this = &model.lines[line]
    cdef double largest = 0.0
    cdef int k
    model.work += this.size
    for k in range(this.size):
        largest = max(largest, fabs(this.entries[k].value))
    return largest


cdef inline Box box_of(const Line* line) noexcept nogil:
    return Box(line.lower, line.upper)


cdef int load(Model* model, Source source) except -1 nogil:
    """Copy the model in. Returns whether there was time to."""
    cdef int m = source.m, count = source.m + source.n, nonzeros = source.starts[source.n], line, j, k
    cdef Spread costs = Spread(INFINITY, 0.0), bounds = Spread(INFINITY, 0.0)
    cdef Line* this
    cdef Line* coming
    cdef Entry* next_row
    model.line_memory = zeros(<size_t> count + 1, sizeof(Line))
    model.lines = <Line*> ((<size_t> model.line_memory + 63) // 64 * 64)
    model.marks = <unsigned char*> zeros(count, 1)
    model.keys = <uint64_t*> zeros(count, sizeof(uint64_t))
    model.m, model.rows_left, model.count, model.epoch = m, m, count, 1
    model.work_limit = WORK_LIMIT * (<long long> nonzeros + count) + WORK_BETWEEN_LOOKS
    model.activities = <Activity*> zeros(m, sizeof(Activity))
    model.row_entries = next_row = <Entry*> zeros(nonzeros, sizeof(Entry))
    model.column_entries = <Entry*> zeros(nonzeros, sizeof(Entry))
    model.short_lines = Queue(<int*> zeros(count, sizeof(int)), 0, 0, count)
    model.long_lines = Queue(<int*> zeros(count, sizeof(int)), 0, 0, count)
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
        spread_over(&costs, this.cost)
        spread_over(&bounds, this.lower)
        spread_over(&bounds, this.upper)
        model.work += 1 + this.size
        if halted(model):
            return False
    model.cost_unit, model.bound_unit = unit_of(costs), unit_of(bounds)
    return True


cdef void release_workspace(Model* model) noexcept nogil:
    """Free all but the lines and the rows' entries, to lower the peak while the reduced model is written."""
    free(model.column_entries)
    free(model.marks)
    free(model.keys)
    free(model.activities)
    free(model.short_lines.lines)
    free(model.long_lines.lines)
    model.column_entries, model.marks, model.keys, model.activities = NULL, NULL, NULL, NULL
    model.short_lines.lines = model.long_lines.lines = NULL


cdef void release(Model* model) noexcept nogil:
    cdef int line
    release_workspace(model)
    for line in range(model.count):
        if model.lines[line].owns_entries:
            free(model.lines[line].entries)
    free(model.line_memory)
    free(model.row_entries)
