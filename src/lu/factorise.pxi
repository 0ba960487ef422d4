# LU factors for any list of columns: dependent ones are left out, and slack columns fill the gaps.

from libc.math cimport fabs

from circuitlp._native.memory cimport resize, resize_zeroed
from common.indices cimport index_t
from lu.elimination cimport Elimination, record_pivot
from lu.factors cimport LU
from lu.storage cimport Lists, append, length, make_lists, open_list, place_t, transpose


cdef int load_rows(Elimination* e, const Lists* matrix, const index_t* chosen) except -1 nogil:
    cdef LU* lu = e.lu
    cdef index_t i, j
    cdef place_t at
    make_lists(lu.pool, &e.rows, lu.m)
    resize_zeroed(lu.pool, &e.row_count, lu.m, sizeof(index_t))
    resize(lu.pool, &e.column_count, e.count, sizeof(index_t))
    resize(lu.pool, &e.slot_of_column, e.count, sizeof(index_t))
    resize(lu.pool, &e.queue, max(lu.m, e.count), sizeof(index_t))
    for j in range(e.count):
        e.slot_of_column[j], e.column_count[j] = -1, length(matrix, chosen[j])
        for at in range(matrix.start[chosen[j]], matrix.end[chosen[j]]):
            e.row_count[matrix.index[at]] += 1
    for i in range(lu.m):
        lu.slot_of_row[i] = -1
        open_list(lu.pool, &e.rows, i, e.row_count[i])
    for j in range(e.count):
        for at in range(matrix.start[chosen[j]], matrix.end[chosen[j]]):
            append(&e.rows, matrix.index[at], j, matrix.value[at])
    lu.work += 300 + 10 * e.rows.used + 25.0 * lu.m
    return 0


cdef int take_column_singletons(Elimination* e, const Lists* matrix, const index_t* chosen) except -1 nogil:
    """Pivot on columns with one active entry. The pivot's row, as it stands, is its row of U."""
    cdef LU* lu = e.lu
    cdef index_t i, j, head = 0, tail = 0
    cdef place_t at
    for j in range(e.count):
        if e.column_count[j] == 1:
            e.queue[tail] = j
            tail += 1
    while head < tail:
        j = e.queue[head]
        head += 1
        if e.column_count[j] != 1:
            continue
        at = matrix.start[chosen[j]]
        while lu.slot_of_row[matrix.index[at]] >= 0:
            at += 1
        if fabs(matrix.value[at]) < e.least_singleton:
            continue
        i = matrix.index[at]
        open_list(lu.pool, &lu.l_columns, e.rank, 0)
        record_pivot(e, i, j, matrix.value[at])
        for at in range(e.rows.start[i], e.rows.end[i]):
            j = e.rows.index[at]
            e.column_count[j] -= 1
            if e.column_count[j] == 1:
                e.queue[tail] = j
                tail += 1
    return 0


cdef int take_row_singletons(Elimination* e, const Lists* matrix, const index_t* chosen) except -1 nogil:
    """Pivot on rows with one active entry. The pivot's column, divided by it, is its column of L."""
    cdef LU* lu = e.lu
    cdef index_t i, j, row, head = 0, tail = 0
    cdef place_t at
    cdef double pivot
    for i in range(lu.m):
        if lu.slot_of_row[i] < 0 and e.row_count[i] == 1:
            e.queue[tail] = i
            tail += 1
    while head < tail:
        row = e.queue[head]
        head += 1
        if e.row_count[row] != 1:
            continue
        at = e.rows.start[row]
        while e.slot_of_column[e.rows.index[at]] >= 0:
            at += 1
        j, pivot = e.rows.index[at], e.rows.value[at]
        if fabs(pivot) < e.least_singleton:
            continue
        e.rows.end[row] = e.rows.start[row]
        open_list(lu.pool, &lu.l_columns, e.rank, e.column_count[j] - 1)
        record_pivot(e, row, j, pivot)
        for at in range(matrix.start[chosen[j]], matrix.end[chosen[j]]):
            i = matrix.index[at]
            if lu.slot_of_row[i] < 0:
                append(&lu.l_columns, e.rank - 1, i, matrix.value[at] / pivot)
                e.row_count[i] -= 1
                if e.row_count[i] == 1:
                    e.queue[tail] = i
                    tail += 1
    return 0


cdef int index_by_slots(Elimination* e) except -1 nogil:
    """Renumber the factors' entries, and store each factor both ways."""
    cdef LU* lu = e.lu
    cdef index_t i, slot, other
    cdef place_t at
    cdef index_t* in_tops = e.queue
    count_tops(e, in_tops)
    lu.u_rows.used = lu.l_rows.used = 0
    for slot in range(lu.m):
        i = lu.row_of_slot[slot]
        open_list(lu.pool, &lu.u_rows, slot, length(&e.rows, i) + in_tops[slot] + 1)
        for at in range(e.rows.start[i], e.rows.end[i]):
            other = e.slot_of_column[e.rows.index[at]]
            if other > slot:
                append(&lu.u_rows, slot, other, e.rows.value[at])
        for at in range(lu.l_columns.start[slot], lu.l_columns.end[slot]):
            lu.l_columns.index[at] = lu.slot_of_row[lu.l_columns.index[at]]
    transpose(lu.pool, &lu.u_rows, lu.m, &lu.u_columns, lu.m)
    join_tops(e)
    transpose(lu.pool, &lu.l_columns, lu.m, &lu.l_rows, lu.m)
    lu.fresh_size = 1 + lu.m + lu.u_columns.used + lu.l_rows.used
    lu.work += 7 * lu.fresh_size + 25.0 * lu.m
    return 0


cdef index_t factorise(Elimination* e, const Lists* matrix, const index_t* chosen, index_t count) except -2 nogil:
    """Factorise the chosen columns of a matrix, and return their rank, or -1 at a limit.

    position_of_slot then holds each pivot's place in `chosen`, or -1 where minus a unit column stands in.
    """
    cdef LU* lu = e.lu
    cdef index_t i, rank
    e.count, e.rank, e.started = count, 0, lu.work
    e.top_count = lu.updates = lu.l_columns.used = lu.u_columns.used = 0
    lu.overhead = 0
    load_rows(e, matrix, chosen)
    take_column_singletons(e, matrix, chosen)
    take_row_singletons(e, matrix, chosen)
    if e.rank < min(lu.m, count) and not eliminate_nucleus(e, matrix, chosen):
        return -1
    rank = e.rank
    for i in range(lu.m):
        if lu.slot_of_row[i] < 0:
            e.rows.end[i] = e.rows.start[i]
            open_list(lu.pool, &lu.l_columns, e.rank, 0)
            record_pivot(e, i, -1, -1)
    index_by_slots(e)
    return rank
