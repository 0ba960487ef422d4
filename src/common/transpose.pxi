# Turning lists by column into lists by row.

cdef void transpose_pattern(Py_ssize_t m, Py_ssize_t n, const int32_t* start, const int32_t* row,
                            int32_t* row_start, int32_t* column, int32_t* source) noexcept nogil:
    """Fill each row's columns, in order, and if `source` is given, where each entry came from."""
    cdef int32_t i, j, k
    memset(row_start, 0, (m + 1) * sizeof(int32_t))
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
