# The elimination of what the singletons leave, with its long columns kept for the end.
#
# Markowitz's rule passes over a whole column at each pivot that meets it, which takes the square of its length. A
# column that meets every period or scenario would be chosen last anyway. So it waits until the short ones have their
# pivots, and is then brought up to date in one pass over L. What that adds to U can be most of the factors, so it is
# written straight to its place among U's columns.

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport resize
from common.indices cimport index_t
from lu.elimination cimport Elimination, Top, must_give_up
from lu.factors cimport LU
from lu.storage cimport Lists, append, length, make_room, open_list, place_t, reserve

cdef double LONG_COLUMN = 10  # times the mean; where all columns are long, Markowitz's rule must see them all
cdef index_t ROWS_AT_ONCE = 256  # of U: so many stay in the cache while each long column adds to them


cdef index_t longest_short_column(const Elimination* e) noexcept nogil:
    """Below twice the root of the rows that are left, a pass over those rows would cost more than it saves."""
    cdef double entries = 0, columns = 0
    cdef index_t j
    for j in range(e.count):
        if e.slot_of_column[j] < 0 and e.column_count[j]:
            entries += e.column_count[j]
            columns += 1
    return <index_t>min(max(LONG_COLUMN * entries / max(columns, 1.0), 2 * sqrt(e.lu.m - e.rank)), e.lu.m)


cdef int catch_up(Elimination* e, index_t j, index_t first, index_t spare) except -1 nogil:
    """Apply the pivots from slot `first` on to column j, which is in e.multiplier, and move its top out.

    The top is followed by room for `spare` more entries.
    """
    cdef LU* lu = e.lu
    cdef const Lists* lower = &lu.l_columns
    cdef double* values = e.multiplier
    cdef double x, old, new
    cdef index_t row, slot
    cdef place_t at
    cdef Py_ssize_t touched = 0
    cdef Lists* upper = &lu.u_columns
    reserve(lu.pool, upper, <Py_ssize_t>e.rank - first + spare)
    cdef place_t end = <place_t>upper.used
    for slot in range(first, e.rank):
        row = lu.row_of_slot[slot]
        x = values[row]
        if x == 0:
            continue
        values[row] = 0
        upper.index[end], upper.value[end] = slot, x
        end += 1
        for at in range(lower.start[slot], lower.end[slot]):
            old = values[lower.index[at]]
            new = old - x * lower.value[at]
            values[lower.index[at]] = new if fabs(new) > ELIMINATION_ROUNDING * fabs(old) else 0
        touched += 5 + length(lower, slot)
    e.tops[e.top_count] = Top(j, <place_t>upper.used, end, <place_t>upper.used)
    e.top_count += 1
    upper.used = end + spare
    lu.work += 2 * touched + 2.0 * (e.rank - first)
    return 0


cdef int load_long(Elimination* e, index_t j, const Lists* matrix, index_t column, index_t first,
                   index_t long_count) except -1 nogil:
    """Make a column of the matrix the active column j. e.queue lists the rows that have no pivot."""
    cdef LU* lu = e.lu
    cdef index_t i, k, left = lu.m - e.rank, count = 0
    cdef place_t at
    cdef double size = 0
    for at in range(matrix.start[column], matrix.end[column]):
        i = matrix.index[at]
        if not 0 <= lu.slot_of_row[i] < first:
            e.multiplier[i], size = matrix.value[at], max(size, fabs(matrix.value[at]))
    catch_up(e, j, first, length(matrix, column) - e.column_count[j] + min(left, long_count))
    for k in range(left):
        count += e.multiplier[e.queue[k]] != 0
    open_list(lu.pool, &e.columns, j, count)
    for k in range(left):
        i = e.queue[k]
        if e.multiplier[i] != 0:
            append(&e.columns, j, i, e.multiplier[i])
            make_room(lu.pool, &e.pattern, i)
            add_to_pattern(&e.pattern, i, j)
            e.multiplier[i] = 0
    activate_column(e, j, size)
    lu.work += 3.0 * length(matrix, column) + 2.0 * left
    return 0


cdef int eliminate_nucleus(Elimination* e, const Lists* matrix, const index_t* chosen) except -1 nogil:
    """Find all further pivots. Returns False at a limit."""
    cdef LU* lu = e.lu
    cdef index_t i, j, left = 0, first = e.rank, longest = longest_short_column(e)
    cdef index_t long_count = load_active(e, matrix, chosen, longest)
    if not eliminate_active(e):
        return False
    if long_count == 0 or e.rank == lu.m:
        return True
    memset(e.row_count, 0, lu.m * sizeof(index_t))
    open_active(e)
    resize(lu.pool, &e.tops, long_count, sizeof(Top))
    for i in range(lu.m):
        e.queue[left] = i
        left += lu.slot_of_row[i] < 0
    for j in range(e.count - 1, -1, -1):
        if e.slot_of_column[j] < 0 and e.column_count[j] > longest:
            if must_give_up(e):
                return False
            load_long(e, j, matrix, chosen[j], first, long_count)
    activate_rows(e)
    return eliminate_active(e)


cdef void count_tops(Elimination* e, index_t* in_slot) noexcept nogil:
    """Forget the tops of columns that got no pivot, and count the others' entries in each row of U."""
    cdef index_t k, kept = 0
    cdef place_t at
    memset(in_slot, 0, e.lu.m * sizeof(index_t))
    for k in range(e.top_count):
        if e.slot_of_column[e.tops[k].column] >= 0:
            for at in range(e.tops[k].start, e.tops[k].end):
                in_slot[e.lu.u_columns.index[at]] += 1
            e.tops[kept] = e.tops[k]
            kept += 1
    e.top_count = kept


cdef void join_tops(Elimination* e) noexcept nogil:
    """Add the tops to both copies of U, which have all else."""
    cdef Lists* columns = &e.lu.u_columns
    cdef Top* top
    cdef index_t k, slot, count, below = 0
    while below < e.lu.m:
        below += ROWS_AT_ONCE
        for k in range(e.top_count):
            top = &e.tops[k]
            slot = e.slot_of_column[top.column]
            while top.copied < top.end and columns.index[top.copied] < below:
                append(&e.lu.u_rows, columns.index[top.copied], slot, columns.value[top.copied])
                top.copied += 1
    for k in range(e.top_count):
        top = &e.tops[k]
        slot = e.slot_of_column[top.column]
        count = length(columns, slot)
        memcpy(columns.index + top.end, columns.index + columns.start[slot], count * sizeof(index_t))
        memcpy(columns.value + top.end, columns.value + columns.start[slot], count * sizeof(double))
        columns.start[slot] = top.start
        columns.end[slot] = columns.limit[slot] = top.end + count
