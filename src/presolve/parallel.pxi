# Rows that are multiples of one another, and columns that are.


cdef double ratio_of(const Line* line, const Line* base, double* scratch) noexcept nogil:
    """The multiple that `line` is of `base`, or 0. `scratch` is zero before and after."""
    cdef int k
    cdef double ratio = 0.0
    if line.size != base.size:
        return 0.0
    for k in range(base.size):
        scratch[base.entries[k].index] = base.entries[k].value
    if scratch[line.entries[0].index]:
        ratio = line.entries[0].value / scratch[line.entries[0].index]
    for k in range(line.size):
        # A few roundings, and no more: what is left over here is multiplied by x or y.
        if not fabs(line.entries[k].value - ratio * scratch[line.entries[k].index]) <= 2e-15 * fabs(
            line.entries[k].value
        ):
            ratio = 0.0
            break
    for k in range(base.size):
        scratch[base.entries[k].index] = 0.0
    return ratio


cdef int join_columns(Model* model, int j, int k, double ratio) except -1 nogil:
    """Merge or fix, given that column k is `ratio` times column j. Returns the one to compare later columns with."""
    cdef Line* base = &model.lines[j]
    cdef Line* column = &model.lines[k]
    cdef double extra = column.cost - ratio * base.cost
    cdef Step* step
    if fabs(extra) <= ROUNDING * max(fabs(column.cost), fabs(ratio * base.cost)):
        if PIVOT * PIVOT <= fabs(ratio) <= 1 / (PIVOT * PIVOT):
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


cdef int merge_parallel(Model* model, int first, int last) except -1 nogil:
    """Find the parallel lines among first to last, which are all rows or all columns."""
    cdef int line, k, count = 0
    cdef Line* this
    cdef Fingerprint mark
    cdef Slot* slot
    cdef Slot* table = NULL
    cdef double* scratch = NULL
    cdef uint64_t* keys = NULL
    cdef int* candidates = NULL
    cdef size_t size
    cdef double ratio
    try:
        keys = <uint64_t*> zeros(last - first, sizeof(uint64_t))
        candidates = <int*> zeros(last - first, sizeof(int))
        scratch = <double*> zeros(model.count, sizeof(double))
        for line in range(first, last):
            this = &model.lines[line]
            if this.size:
                mark = Fingerprint(0, 0.0, 0.0, 0)
                for k in range(this.size):
                    imprint(&mark, this.entries[k].index, this.entries[k].value)
                keys[count], candidates[count] = digest(&mark), line
                count += 1
                model.work += this.size
                if halted(model):
                    return 0
        size = table_size(count)
        table = <Slot*> zeros(size, sizeof(Slot))
        for k in range(count):
            line = candidates[k]
            slot = look_up(table, size, keys[k], line)
            if slot == NULL:
                continue
            model.work += model.lines[line].size
            if halted(model):
                break
            ratio = ratio_of(&model.lines[line], &model.lines[slot.line], scratch)
            if ratio and line >= model.m:
                slot.line = join_columns(model, slot.line, line, ratio)
            elif PIVOT * PIVOT <= fabs(ratio) <= 1 / (PIVOT * PIVOT):
                move_bounds(model, line, slot.line, ratio)
    finally:
        free(keys)
        free(candidates)
        free(scratch)
        free(table)
    return 0
