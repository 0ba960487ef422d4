# Rows that are multiples of one another, and columns that are.

from libc.math cimport fabs, isinf

from circuitlp._native.memory cimport release, zeros
from common.indices cimport index_t
from common.platform cimport clp_prefetch
from presolve.matrix cimport UNHASHED, Line, Model, box_of, delete_line, halted, wake
from presolve.numbers cimport ACCUMULATED_ROUNDING, AHEAD, Fingerprint, Slot, digest, imprint, look_up, table_size
from presolve.record cimport MERGE, Step, note
from presolve.steps cimport fix_column, widen

# Entries are in proportion within this share: a few roundings and no more, as the difference is multiplied by x or y.
cdef double PARALLEL_TOLERANCE = 2e-15


cdef double ratio_of(const Line* line, const Line* base, double* scratch) noexcept nogil:
    """The multiple that `line` is of `base`, or 0. `scratch` is zero before and after."""
    cdef index_t k
    cdef double ratio = 0.0, value
    if line.size != base.size or line.size == 0:
        return 0.0
    for k in range(base.size):
        scratch[base.entries[k].index] = base.entries[k].value
    if scratch[line.entries[0].index]:
        ratio = line.entries[0].value / scratch[line.entries[0].index]
    for k in range(line.size):
        value = line.entries[k].value
        if not fabs(value - ratio * scratch[line.entries[k].index]) <= PARALLEL_TOLERANCE * fabs(value):
            ratio = 0.0
            break
    for k in range(base.size):
        scratch[base.entries[k].index] = 0.0
    return ratio


cdef int join_columns(Model* model, index_t j, index_t k, double ratio) except -1 nogil:
    """Merge or fix, given that column k is `ratio` times column j. Returns the one to compare later columns with."""
    cdef Line* base = &model.lines[j]
    cdef Line* column = &model.lines[k]
    cdef double extra = column.cost - ratio * base.cost
    cdef Step* step
    if fabs(extra) <= ACCUMULATED_ROUNDING * max(fabs(column.cost), fabs(ratio * base.cost)):
        step = note(model.tape, MERGE, k, j, ratio)
        step.box, step.other_box = box_of(column), box_of(base)
        widen(base, ratio, column)
        delete_line(model, k)
        wake(model, j)
        return j
    # Trading one for the other leaves the rows alone, and pays until one of them meets these bounds.
    cdef double bound = column.lower if extra > 0 else column.upper
    cdef double base_bound = base.upper if extra * ratio > 0 else base.lower
    if isinf(base_bound) and not isinf(bound):
        fix_column(model, k, bound)
        return j
    if isinf(bound) and not isinf(base_bound):
        fix_column(model, j, base_bound)
    return k


cdef int rehash(Model* model, index_t first, index_t last) except -1 nogil:
    """Bring the digests up to date, and count the new ones."""
    cdef index_t line, k, count = 0
    cdef Line* this
    cdef Fingerprint mark
    for line in range(first, last):
        if not model.marks[line] & UNHASHED or model.lines[line].shared:
            continue
        this, mark = &model.lines[line], Fingerprint(0, 0.0, 0.0, 0)
        for k in range(this.size):
            imprint(&mark, this.entries[k].index, this.entries[k].value)
        model.keys[line] = digest(&mark) if this.size else 0
        count += this.size > 0
        model.work += this.size
        if halted(model):
            return 0
    return count


cdef int compare(Model* model, index_t line, Slot* slot, double* scratch) except -1 nogil:
    model.work += model.lines[line].size
    cdef double ratio = ratio_of(&model.lines[line], &model.lines[slot.line], scratch)
    if ratio == 0:
        return 0
    if fabs(ratio) > 1:  # the larger line stays, so that its residual shrinks on the way back
        line, slot.line, ratio = slot.line, line, 1 / ratio
    if line < model.m:
        move_bounds(model, line, slot.line, ratio)
    else:
        slot.line = join_columns(model, slot.line, line, ratio)
    return 0


cdef int merge_parallel(Model* model, index_t first, index_t last) except -1 nogil:
    """Find the parallel lines among first to last, which are all rows or all columns."""
    cdef index_t line, count = rehash(model, first, last)
    cdef int is_new
    cdef size_t size = table_size(count)
    cdef Slot* slot
    cdef Slot* table = NULL
    cdef double* scratch = NULL
    if count == 0:
        return 0
    try:
        table = <Slot*> zeros(model.pool, size, sizeof(Slot))
        scratch = <double*> zeros(model.pool, model.count, sizeof(double))
        for is_new in range(1, -1, -1):  # the old lines have met each other already, so they stay out of the table
            for line in range(first, last):
                if model.keys[line] == 0 or model.marks[line] & UNHASHED != is_new:
                    continue
                if line < last - AHEAD:
                    clp_prefetch(&table[model.keys[line + AHEAD] & (size - 1)])
                slot = look_up(table, size, model.keys[line], line if is_new else -1)
                if slot != NULL:
                    if halted(model):
                        return 0
                    compare(model, line, slot, scratch)
        for line in range(first, last):
            if model.marks[line] & UNHASHED and not model.lines[line].alive:
                model.keys[line] = 0
            model.marks[line] &= ~UNHASHED
    finally:
        release(model.pool, table)
        release(model.pool, scratch)
    return 0
