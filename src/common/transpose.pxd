# Turning lists by column into lists by row.

from libc.string cimport memset

from common.indices cimport index_t, offset_t


cdef inline void transpose_pattern(Py_ssize_t m, Py_ssize_t n, const offset_t* start, const index_t* row,
                                   offset_t* row_start, index_t* column, offset_t* source) noexcept nogil:
    """Fill each row's columns, in order, and if `source` is given, where each entry came from."""
    cdef index_t i, j
    cdef offset_t k
    memset(row_start, 0, (m + 1) * sizeof(offset_t))
    for k in range(start[n]):
        row_start[row[k]] += 1
    for i in range(m):
        row_start[i + 1] += row_start[i]
    for j in range(n - 1, -1, -1):
        for k in range(start[j], start[j + 1]):
            i = row[k]
            row_start[i] -= 1
            column[row_start[i]] = j
            if source != NULL:
                source[row_start[i]] = k
