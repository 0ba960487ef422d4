# Sparse elimination of what the singletons leave, by Markowitz's rule with threshold pivoting.

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs

from circuitlp._native.memory cimport resize, resize_zeroed
from common.indices cimport index_t
from lu.elimination cimport Elimination, link, make_buckets, must_give_up, record_pivot, unlink
from lu.factors cimport LU
from lu.storage cimport Lists, append, length, make_lists, make_room, open_list, place_t, relocate

cdef int SEARCHED_LINES = 4  # rows and columns to compare; more find little less fill
cdef double DENSE_SHARE = 0.3  # from this density on, dense elimination is faster and fills no more
cdef double ELIMINATION_ROUNDING = 4e-16  # a difference this small beside its terms is rounding

ctypedef struct Choice:
    index_t row
    index_t column
    double fill


cdef int open_active(Elimination* e) except -1 nogil:
    """An empty active submatrix, with room for row_count entries in each row and as many again."""
    cdef LU* lu = e.lu
    cdef index_t i
    make_lists(lu.pool, &e.columns, e.count)
    make_lists(lu.pool, &e.pattern, lu.m)
    make_buckets(lu.pool, &e.column_buckets, e.count, max(lu.m, e.count))
    make_buckets(lu.pool, &e.row_buckets, lu.m, max(lu.m, e.count))
    resize(lu.pool, &e.first_size, e.count, sizeof(double))
    resize(lu.pool, &e.size, e.count, sizeof(double))
    resize_zeroed(lu.pool, &e.multiplier, lu.m, sizeof(double))
    resize_zeroed(lu.pool, &e.seen, lu.m, sizeof(index_t))
    e.active_rows = e.active_columns = e.active_entries = 0
    for i in range(lu.m):
        if lu.slot_of_row[i] < 0:
            open_list(lu.pool, &e.pattern, i, 2 * <Py_ssize_t>e.row_count[i] + 2)
    return 0


cdef inline void activate_column(Elimination* e, index_t j, double first_size) noexcept nogil:
    e.first_size[j], e.size[j] = max(first_size, 1.0) if e.least_singleton > 0 else first_size, -1
    link(&e.column_buckets, j, length(&e.columns, j))
    e.active_columns += length(&e.columns, j) > 0
    e.active_entries += length(&e.columns, j)


cdef void activate_rows(Elimination* e) noexcept nogil:
    cdef index_t i
    for i in range(e.lu.m):
        if e.lu.slot_of_row[i] < 0:
            link(&e.row_buckets, i, length(&e.pattern, i))
            e.active_rows += length(&e.pattern, i) > 0
    e.lu.work += 10 * e.active_entries + 3.0 * e.lu.m


cdef int load_active(Elimination* e, const Lists* matrix, const index_t* chosen, index_t longest) except -1 nogil:
    """Take in the columns that have up to `longest` entries left. Returns the number of longer ones."""
    cdef LU* lu = e.lu
    cdef index_t i, j
    cdef place_t at
    cdef double size
    cdef index_t longer = 0
    open_active(e)
    for j in range(e.count - 1, -1, -1):
        if e.slot_of_column[j] >= 0 or e.column_count[j] == 0:
            continue
        if e.column_count[j] > longest:
            longer += 1
            continue
        open_list(lu.pool, &e.columns, j, 2 * <Py_ssize_t>e.column_count[j] + 2)
        size = 0
        for at in range(matrix.start[chosen[j]], matrix.end[chosen[j]]):
            i = matrix.index[at]
            if lu.slot_of_row[i] < 0:
                append(&e.columns, j, i, matrix.value[at])
                add_to_pattern(&e.pattern, i, j)
                size = max(size, fabs(matrix.value[at]))
        activate_column(e, j, size)
    activate_rows(e)
    return longer


cdef inline void add_to_pattern(Lists* pattern, index_t i, index_t j) noexcept nogil:
    pattern.index[pattern.end[i]] = j
    pattern.end[i] += 1


cdef inline place_t find(const Lists* lists, index_t k, index_t index) noexcept nogil:
    """Where list k holds an index that it is known to hold."""
    cdef place_t at = lists.start[k]
    while lists.index[at] != index:
        at += 1
    return at


cdef inline void drop_from_pattern(Elimination* e, index_t i, index_t j) noexcept nogil:
    cdef place_t at = find(&e.pattern, i, j)
    e.lu.work += 8 + 0.5 * (at - e.pattern.start[i])
    e.pattern.end[i] -= 1
    e.pattern.index[at] = e.pattern.index[e.pattern.end[i]]


cdef inline double take_entry(Lists* lists, index_t k, place_t at) noexcept nogil:
    cdef double value = lists.value[at]
    lists.end[k] -= 1
    lists.index[at], lists.value[at] = lists.index[lists.end[k]], lists.value[lists.end[k]]
    return value


cdef inline double column_size(Elimination* e, index_t j) noexcept nogil:
    cdef double size = 0
    cdef place_t at
    if e.size[j] < 0:
        for at in range(e.columns.start[j], e.columns.end[j]):
            size = max(size, fabs(e.columns.value[at]))
        e.size[j] = size
    return e.size[j]


cdef inline void relink_row(Elimination* e, index_t i) noexcept nogil:
    unlink(&e.row_buckets, i)
    link(&e.row_buckets, i, length(&e.pattern, i))
    e.active_rows -= length(&e.pattern, i) == 0


cdef void reject_column(Elimination* e, index_t j) noexcept nogil:
    cdef place_t at
    for at in range(e.columns.start[j], e.columns.end[j]):
        drop_from_pattern(e, e.columns.index[at], j)
        relink_row(e, e.columns.index[at])
    unlink(&e.column_buckets, j)
    e.active_entries -= length(&e.columns, j)
    e.active_columns -= 1


cdef inline void search_column(Elimination* e, index_t j, Choice* best) noexcept nogil:
    cdef double fill, least = e.threshold * e.size[j]
    cdef place_t at
    cdef index_t others = length(&e.columns, j) - 1
    for at in range(e.columns.start[j], e.columns.end[j]):
        if fabs(e.columns.value[at]) >= least:
            # The fraction prefers the larger of two pivots that fill alike.
            fill = <double>others * (length(&e.pattern, e.columns.index[at]) - 1)
            fill -= 0.5 * fabs(e.columns.value[at]) / e.size[j]
            if fill < best.fill:
                best[0] = Choice(e.columns.index[at], j, fill)
    e.lu.work += 10 + 3.0 * others


cdef inline bint search_row(Elimination* e, index_t i, Choice* best) noexcept nogil:
    """Returns whether the row may hold a stable pivot."""
    cdef double fill, size, value
    cdef place_t at
    cdef index_t j, others = length(&e.pattern, i) - 1
    cdef bint useful = False
    for at in range(e.pattern.start[i], e.pattern.end[i]):
        j = e.pattern.index[at]
        fill = <double>others * (length(&e.columns, j) - 1)
        if fill - 0.5 >= best.fill:
            useful = True
            continue
        size, value = column_size(e, j), fabs(e.columns.value[find(&e.columns, j, i)])
        e.lu.work += 10 + length(&e.columns, j)
        if value >= e.threshold * size and size > e.negligible * e.first_size[j]:
            useful = True
            if fill - 0.5 * value / size < best.fill:
                best[0] = Choice(i, j, fill - 0.5 * value / size)
    return useful


cdef Choice choose_sparse_pivot(Elimination* e) noexcept nogil:
    """The stable pivot of least fill in the shortest rows and columns. Its row is -1 if there is none."""
    cdef Choice best = Choice(-1, -1, INFINITY)
    cdef index_t count, line, following, searched = 0
    for count in range(1, max(e.lu.m, e.count) + 1):
        line = e.column_buckets.first[count]
        while line >= 0:
            following = e.column_buckets.next[line]
            if column_size(e, line) > e.negligible * e.first_size[line]:
                search_column(e, line, &best)
                searched += 1
                if searched >= SEARCHED_LINES or best.fill <= (count - 1.0) * (count - 1.0):
                    return best
            else:
                reject_column(e, line)
            line = following
        line = e.row_buckets.first[count]
        while line >= 0:
            following = e.row_buckets.next[line]
            if search_row(e, line, &best):
                searched += 1
                if searched >= SEARCHED_LINES or best.fill <= count * (count - 1.0):
                    return best
            else:
                unlink(&e.row_buckets, line)  # until it changes
            line = following
        if searched >= e.active_columns:
            break
    return best


cdef inline int update_column(Elimination* e, index_t j, double factor, index_t slot) except -1 nogil:
    """Column j -= factor * (L's column in this slot), whose entries are also in e.multiplier."""
    cdef Lists* columns = &e.columns
    cdef const Lists* lower = &e.lu.l_columns
    cdef double old, new
    cdef index_t i, missing = length(lower, slot), before = length(columns, j)
    cdef place_t at
    for at in range(columns.end[j] - 1, columns.start[j] - 1, -1):
        i = columns.index[at]
        if e.multiplier[i] != 0:
            e.seen[i] = 1
            missing -= 1
            old = columns.value[at]
            new = columns.value[at] = old - factor * e.multiplier[i]
            if fabs(new) <= ELIMINATION_ROUNDING * fabs(old):
                take_entry(columns, j, at)
                drop_from_pattern(e, i, j)
    if columns.end[j] + missing > columns.limit[j]:
        relocate(e.lu.pool, columns, j, missing)
    for at in range(lower.start[slot], lower.end[slot]):
        i = lower.index[at]
        if e.seen[i]:
            e.seen[i] = 0
            continue
        append(columns, j, i, -factor * lower.value[at])
        make_room(e.lu.pool, &e.pattern, i)
        add_to_pattern(&e.pattern, i, j)
    e.active_entries += length(columns, j) - before
    e.lu.work += 3.0 * before + 4.0 * length(lower, slot)
    return 0


cdef int eliminate(Elimination* e, index_t row, index_t column) except -1 nogil:
    cdef LU* lu = e.lu
    cdef index_t i, j, k, slot = e.rank
    cdef place_t at
    cdef double value, pivot = take_entry(&e.columns, column, find(&e.columns, column, row))
    unlink(&e.column_buckets, column)
    unlink(&e.row_buckets, row)
    drop_from_pattern(e, row, column)
    e.active_entries -= length(&e.columns, column) + length(&e.pattern, row) + 1
    e.active_rows -= 1
    e.active_columns -= 1
    open_list(lu.pool, &lu.l_columns, slot, length(&e.columns, column))
    for at in range(e.columns.start[column], e.columns.end[column]):
        i, value = e.columns.index[at], e.columns.value[at] / pivot
        drop_from_pattern(e, i, column)
        e.multiplier[i] = value if value != 0 else DBL_MIN
        append(&lu.l_columns, slot, i, e.multiplier[i])
    open_list(lu.pool, &e.rows, row, length(&e.pattern, row))
    for k in range(length(&e.pattern, row)):
        j = e.pattern.index[e.pattern.start[row] + k]
        value = take_entry(&e.columns, j, find(&e.columns, j, row))
        append(&e.rows, row, j, value)
        if length(&lu.l_columns, slot):
            update_column(e, j, value, slot)
        e.size[j] = -1
        unlink(&e.column_buckets, j)
        link(&e.column_buckets, j, length(&e.columns, j))
        e.active_columns -= length(&e.columns, j) == 0
    for at in range(lu.l_columns.start[slot], lu.l_columns.end[slot]):
        e.multiplier[lu.l_columns.index[at]] = 0
        relink_row(e, lu.l_columns.index[at])
    record_pivot(e, row, column, pivot)
    lu.work += 60 + 25.0 * length(&e.pattern, row) + 15.0 * length(&lu.l_columns, slot)
    return 0


cdef int eliminate_active(Elimination* e) except -1 nogil:
    """Find all the pivots of the active submatrix. Returns False at a limit."""
    cdef Choice choice
    while e.active_entries:
        if must_give_up(e):
            return False
        if e.active_rows > 12 and e.active_entries > DENSE_SHARE * e.active_rows * e.active_columns:
            return eliminate_densely(e)
        choice = choose_sparse_pivot(e)
        if choice.row < 0:
            break
        eliminate(e, choice.row, choice.column)
    return True
