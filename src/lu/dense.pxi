# The end of a factorisation, once the active submatrix has filled: left-looking LU with partial pivoting.
# It takes the active submatrix as markowitz.pxi leaves it.

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport resize
from common.indices cimport index_t
from lu.elimination cimport Elimination, must_give_up, record_pivot
from lu.factors cimport LU
from lu.storage cimport append, length, open_list, place_t

cdef enum:
    PANEL = 16  # columns that share one pass over L, which does not fit the cache


cdef inline double apply_columns(const double* factor, Py_ssize_t rows, index_t first, index_t end,
                                 double* v) noexcept nogil:
    """Eliminate with L's columns first .. end - 1, four at a time. Returns the work."""
    cdef const double* p
    cdef const double* q
    cdef const double* r
    cdef const double* s
    cdef double a, b, c, d, work = 0
    cdef Py_ssize_t i, t = first
    while t + 4 <= end:
        p = factor + t * rows
        q, r, s = p + rows, p + 2 * rows, p + 3 * rows
        a = v[t]
        b = v[t + 1] - a * p[t + 1]
        c = v[t + 2] - a * p[t + 2] - b * q[t + 2]
        d = v[t + 3] - a * p[t + 3] - b * q[t + 3] - c * r[t + 3]
        v[t + 1], v[t + 2], v[t + 3] = b, c, d
        if a != 0 or b != 0 or c != 0 or d != 0:
            for i in range(t + 4, rows):
                v[i] -= (a * p[i] + b * q[i]) + (c * r[i] + d * s[i])
            work += 0.6 * (rows - t)
        t += 4
    while t < end:
        p, a = factor + t * rows, v[t]
        for i in range(t + 1, rows):
            v[i] -= a * p[i]
        t += 1
    return work + rows


cdef bint choose_dense_pivot(Elimination* e, index_t column, index_t rank, index_t at, index_t end,
                             index_t* row_at) noexcept nogil:
    """Make dense column `at` the next one of the factors, unless it is dependent. `end` closes its panel."""
    cdef Py_ssize_t i, k, best = rank, rows = e.active_rows
    cdef double* v = e.dense + at * rows
    for i in range(rank, rows):
        if fabs(v[i]) > fabs(v[best]):
            best = i
    if not fabs(v[best]) > e.negligible * e.first_size[column]:
        return False
    row_at[rank], row_at[best] = row_at[best], row_at[rank]
    for k in range(end):
        e.dense[k * rows + rank], e.dense[k * rows + best] = e.dense[k * rows + best], e.dense[k * rows + rank]
    for i in range(rank + 1, rows):
        v[i] /= v[rank]
    if at != rank:
        memcpy(e.dense + rank * rows, v, rows * sizeof(double))
    return True


cdef int store_dense_factors(Elimination* e, index_t rank, const index_t* row_at,
                             const index_t* column_at) except -1 nogil:
    cdef LU* lu = e.lu
    cdef Py_ssize_t i, t, rows = e.active_rows
    for t in range(rank):
        open_list(lu.pool, &lu.l_columns, e.rank, <index_t>(rows - t))
        for i in range(t + 1, rows):
            if e.dense[t * rows + i] != 0:
                append(&lu.l_columns, e.rank, row_at[i], e.dense[t * rows + i])
        open_list(lu.pool, &e.rows, row_at[t], <index_t>(rank - t))
        for i in range(t + 1, rank):
            if e.dense[i * rows + t] != 0:
                append(&e.rows, row_at[t], column_at[i], e.dense[i * rows + t])
        record_pivot(e, row_at[t], column_at[t], e.dense[t * rows + t])
    lu.work += 4.0 * rank * rows
    return 0


cdef int eliminate_densely(Elimination* e) except -1 nogil:
    """Factorise the active submatrix, the sparsest columns first. Returns False at a limit."""
    cdef LU* lu = e.lu
    cdef index_t* row_at = e.row_count
    cdef index_t* place_of_row = e.seen
    cdef index_t* column_at = e.queue
    cdef index_t i, j, k, t, base, width, shared, first = 0, rank = 0, count = 0, columns = 0
    cdef place_t at
    cdef Py_ssize_t rows
    for i in range(lu.m):
        if lu.slot_of_row[i] < 0 and length(&e.pattern, i):
            row_at[count], place_of_row[i] = i, count
            count += 1
    rows = e.active_rows = count
    for k in range(1, count + 1):
        j = e.column_buckets.first[k]
        while j >= 0:
            column_at[columns] = j
            columns += 1
            j = e.column_buckets.next[j]
    resize(lu.pool, &e.dense, rows * (min(count, columns) + PANEL), sizeof(double))
    while first < columns and rank < rows:
        if must_give_up(e):
            return False
        base, width, shared = rank, min(<index_t>PANEL, columns - first), rank - rank % 4
        memset(e.dense + base * rows, 0, width * rows * sizeof(double))
        for i in range(count):
            place_of_row[row_at[i]] = i
        for k in range(width):
            j = column_at[first + k]
            for at in range(e.columns.start[j], e.columns.end[j]):
                e.dense[(base + k) * rows + place_of_row[e.columns.index[at]]] = e.columns.value[at]
        for t in range(0, shared, 4):
            if must_give_up(e):
                return False
            for k in range(width):
                lu.work += apply_columns(e.dense, rows, t, t + 4, e.dense + (base + k) * rows) - rows
        for k in range(width):
            j = column_at[first + k]
            lu.work += 3 * rows + apply_columns(e.dense, rows, shared, rank, e.dense + (base + k) * rows)
            if rank < rows and choose_dense_pivot(e, j, rank, base + k, base + width, row_at):
                column_at[rank] = j
                rank += 1
        first += width
    store_dense_factors(e, rank, row_at, column_at)
    return True
