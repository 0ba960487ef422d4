# The elimination of what the singletons leave, with its long columns kept for the end.
#
# Markowitz's rule passes over a whole column at each pivot that meets it, which takes the square of its length. A
# column that meets every period or scenario would be chosen last anyway. So it waits until the short ones have their
# pivots, and is then brought up to date in one pass over L.

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from common.indices cimport index_t, offset_t
from lu.elimination cimport Elimination, must_give_up
from lu.factors cimport LU
from lu.storage cimport Lists, append, length, make_room, open_list

cdef double LONG_COLUMN = 10  # times the mean; where all columns are long, Markowitz's rule must see them all


cdef index_t longest_short_column(const Elimination* e) noexcept nogil:
    """Below twice the root of the rows that are left, a pass over those rows would cost more than it saves."""
    cdef double entries = 0, columns = 0
    cdef index_t j
    for j in range(e.count):
        if e.slot_of_column[j] < 0 and e.column_count[j]:
            entries += e.column_count[j]
            columns += 1
    return <index_t>min(max(LONG_COLUMN * entries / max(columns, 1.0), 2 * sqrt(e.lu.m - e.rank)), e.lu.m)


cdef int catch_up(Elimination* e, index_t j, index_t first) except -1 nogil:
    """Apply the pivots from slot `first` on to column j, which is in e.multiplier, and move its part of U out."""
    cdef LU* lu = e.lu
    cdef const Lists* lower = &lu.l_columns
    cdef double* values = e.multiplier
    cdef double x, old, new
    cdef index_t row, slot
    cdef offset_t at
    cdef Py_ssize_t touched = 0
    for slot in range(first, e.rank):
        row = lu.row_of_slot[slot]
        x = values[row]
        if x == 0:
            continue
        values[row] = 0
        make_room(lu.pool, &e.rows, row)
        append(&e.rows, row, j, x)
        for at in range(lower.start[slot], lower.end[slot]):
            old = values[lower.index[at]]
            new = old - x * lower.value[at]
            values[lower.index[at]] = new if fabs(new) > ELIMINATION_ROUNDING * fabs(old) else 0
        touched += 35 + length(lower, slot)  # each entry of U goes to another row, and seldom finds it in the cache
    lu.work += 2 * touched + 2 * (e.rank - first)
    return 0


cdef int load_long(Elimination* e, index_t j, const Lists* matrix, index_t column, index_t first) except -1 nogil:
    """Make a column of the matrix the active column j. e.queue lists the rows that have no pivot."""
    cdef LU* lu = e.lu
    cdef index_t i, k, left = lu.m - e.rank, count = 0
    cdef offset_t at
    cdef double size = 0
    for at in range(matrix.start[column], matrix.end[column]):
        i = matrix.index[at]
        if not 0 <= lu.slot_of_row[i] < first:
            e.multiplier[i], size = matrix.value[at], max(size, fabs(matrix.value[at]))
    catch_up(e, j, first)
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
    lu.work += 3 * length(matrix, column) + 2 * left
    return 0


cdef int eliminate_nucleus(Elimination* e, const Lists* matrix, const index_t* chosen) except -1 nogil:
    """Find all further pivots. Returns False at a limit."""
    cdef LU* lu = e.lu
    cdef index_t i, j, left = 0, first = e.rank, longest = longest_short_column(e)
    cdef bint has_long = load_active(e, matrix, chosen, longest)
    if not eliminate_active(e):
        return False
    if not has_long or e.rank == lu.m:
        return True
    memset(e.row_count, 0, lu.m * sizeof(index_t))
    open_active(e)
    for i in range(lu.m):
        e.queue[left] = i
        left += lu.slot_of_row[i] < 0
    for j in range(e.count - 1, -1, -1):
        if e.slot_of_column[j] < 0 and e.column_count[j] > longest:
            if must_give_up(e):
                return False
            load_long(e, j, matrix, chosen[j], first)
    activate_rows(e)
    return eliminate_active(e)
