# What the three parts of a factorisation share: singletons, Markowitz's rule and dense elimination.
# The columns are numbered by their place in the list that is being factorised.

from libc.string cimport memset

from circuitlp._native.memory cimport Pool, resize
from common.deadline cimport Deadline, expired
from common.indices cimport index_t
from lu.factors cimport LU
from lu.storage cimport Lists, place_t

# Doubly linked lists of the rows, or the columns, that have each count of entries.
ctypedef struct Buckets:
    index_t* first
    index_t* next
    index_t* previous  # -2 - count at the head of a list, and -1 outside all lists

# A long column's part of U from the pivots of the short ones. It lies in the storage of U's columns, in slot order.
ctypedef struct Top:
    index_t column
    place_t start
    place_t end
    place_t copied  # to U's rows

ctypedef struct Elimination:
    LU* lu
    index_t count  # of columns; it may differ from m
    index_t rank  # pivots so far
    double threshold  # a pivot's least share of the largest active entry in its column
    double negligible  # a column that elimination shrinks to this share of its size is dependent
    double least_singleton  # the least size of a pivot that needs no elimination
    Lists rows  # the matrix by rows; a row that has had its pivot holds its row of U
    index_t* slot_of_column  # -1 without a pivot
    index_t* row_count
    index_t* column_count
    index_t* queue
    # The active submatrix: values by columns, and the pattern by rows.
    Lists columns
    Lists pattern
    Buckets row_buckets
    Buckets column_buckets
    index_t active_rows
    index_t active_columns
    Py_ssize_t active_entries
    double* first_size  # each column's largest entry before elimination
    double* size  # its largest active entry, or -1 if that must be found again
    double* multiplier  # by row; zero outside the pivot's column
    index_t* seen
    double* dense
    Top* tops
    index_t top_count
    Deadline* deadline
    bint optional  # whether the limit on work may end this factorisation; the deadline and Ctrl-C always may
    double work_limit
    double patience  # the work before it may, which doubles each time, so that retries come to an end
    double started
    double next_look


cdef inline void record_pivot(Elimination* e, index_t row, index_t column, double value) noexcept nogil:
    """Give a pivot the next slot. Its column of L must be opened by the caller."""
    cdef LU* lu = e.lu
    lu.slot_of_row[row], lu.row_of_slot[e.rank] = e.rank, row
    lu.position_of_slot[e.rank] = column
    lu.inverse_pivot[e.rank] = 1 / value
    if column >= 0:
        e.slot_of_column[column] = e.rank
    e.rank += 1


cdef inline int must_give_up(Elimination* e) except -1 nogil:
    """The limits are looked at about every millisecond, so a factorisation that takes less always ends."""
    cdef double spent = e.lu.work - e.started
    if e.lu.work < e.next_look or spent < 1e6:
        return False
    e.next_look = e.lu.work + 1e6
    if expired(e.deadline):
        return True
    if not (e.optional and e.lu.work > e.work_limit and spent > 1e6 + e.patience):
        return False
    e.patience = 2 * spent
    return True


cdef inline int make_buckets(Pool* pool, Buckets* buckets, index_t items, index_t counts) except -1 nogil:
    resize(pool, &buckets.first, counts + 1, sizeof(index_t))
    memset(buckets.first, 0xFF, (counts + 1) * sizeof(index_t))
    resize(pool, &buckets.next, items, sizeof(index_t))
    return resize(pool, &buckets.previous, items, sizeof(index_t))


cdef inline void link(Buckets* buckets, index_t item, index_t count) noexcept nogil:
    cdef index_t head = buckets.first[count]
    buckets.next[item], buckets.previous[item] = head, -2 - count
    buckets.first[count] = item
    if head >= 0:
        buckets.previous[head] = item


cdef inline void unlink(Buckets* buckets, index_t item) noexcept nogil:
    cdef index_t before = buckets.previous[item], after = buckets.next[item]
    if before == -1:
        return
    if before >= 0:
        buckets.next[before] = after
    else:
        buckets.first[-2 - before] = after
    if after >= 0:
        buckets.previous[after] = before
    buckets.previous[item] = -1
