# The graph of A @ A.T: rows are neighbours if they share a column. Needs common/transpose.pxi and common/memory.pxi.

cdef enum:
    # A column is kept as a row of bits from this length, if it has at least four entries for each word of them.
    LEAST_BITS = 32

ctypedef struct Pattern:
    Py_ssize_t m, n
    const int32_t* start
    const int32_t* row

ctypedef struct Neighbours:
    Py_ssize_t n
    int64_t* start
    int32_t* node
    int64_t capacity

# The words from `first` to `end` of a column's bits, which are stored from `at` on.
ctypedef struct Bits:
    int32_t first, end, at


cdef inline bint is_long(const Neighbours* graph, Py_ssize_t i) noexcept nogil:
    """Very long rows would make elimination quadratic, and hide every separator. They are ordered last instead."""
    cdef double degree = graph.start[i + 1] - graph.start[i]
    return degree > 40 and (degree * degree > 100.0 * graph.n or degree > 0.7 * graph.n)


cdef void write_bits(const Pattern* A, Bits* bits, uint64_t* words) noexcept nogil:
    cdef int32_t j, k, low, high, used = 0
    for j in range(A.n):
        bits[j].end = 0
        if A.start[j + 1] - A.start[j] < LEAST_BITS:
            continue
        low, high = A.m, 0
        for k in range(A.start[j], A.start[j + 1]):
            low, high = min(low, A.row[k] >> 6), max(high, (A.row[k] >> 6) + 1)
        if 4 * (high - low) <= A.start[j + 1] - A.start[j]:
            bits[j] = Bits(low, high, used)
            memset(words + used, 0, (high - low) * sizeof(uint64_t))
            for k in range(A.start[j], A.start[j + 1]):
                words[used + (A.row[k] >> 6) - low] |= 1ULL << (A.row[k] & 63)
            used += high - low


cdef int list_neighbours(const Pattern* A, Neighbours* graph, Arena arena, double most, Deadline* deadline) except -1:
    """Returns 0 if there are over `most` edges, counted both ways, or time is up. Room is left for elimination."""
    cdef Arena brief = Arena()
    cdef Py_ssize_t m = A.m, entries = A.start[A.n]
    cdef int32_t* row_start = brief.indices(m + 1)
    cdef int32_t* column = brief.indices(entries)
    cdef int32_t* seen = brief.indices(m)
    cdef Bits* bits = <Bits*>brief.take(A.n, sizeof(Bits))
    cdef uint64_t* gathered = <uint64_t*>brief.take(m // 64 + 1 + entries // 4, sizeof(uint64_t))
    cdef uint64_t* words = gathered + m // 64 + 1
    cdef double pairs = 0
    cdef int32_t i, j, k, q, other, low, high
    cdef Bits span
    for j in range(A.n):
        pairs += <double>(A.start[j + 1] - A.start[j]) * (A.start[j + 1] - A.start[j] - 1)
    cdef int64_t used = 0, room = <int64_t>min(pairs, <double>m * m, most)
    graph.n, graph.capacity = m, room + room // 4 + 3 * m
    graph.start, graph.node = <int64_t*>arena.take(m + 1, sizeof(int64_t)), arena.indices(graph.capacity)
    cdef int32_t* node = graph.node
    with nogil:
        transpose_pattern(m, A.n, A.start, A.row, row_start, column, NULL)
        write_bits(A, bits, words)
        memset(gathered, 0, (m // 64 + 1) * sizeof(uint64_t))
        for i in range(m):
            seen[i] = NONE
        for i in range(m):
            graph.start[i], seen[i], low, high = used, i, m, 0
            for k in range(row_start[i], row_start[i + 1]):
                j = column[k]
                if A.start[j + 1] - A.start[j] >= LEAST_BITS and bits[j].end:
                    span = bits[j]
                    low, high = min(low, span.first), max(high, span.end)
                    for q in range(span.end - span.first):
                        gathered[span.first + q] |= words[span.at + q]
                    continue
                for q in range(A.start[j], A.start[j + 1]):
                    node[used] = other = A.row[q]
                    used += seen[other] != i
                    seen[other] = i
            for q in range(low, high):
                other = 64 * q
                while gathered[q]:
                    node[used] = other
                    used += (gathered[q] & 1) & (seen[other] != i)
                    gathered[q], other = gathered[q] >> 1, other + 1
            if used > room or (i % 256 == 0 and expired(deadline)):
                return 0
        graph.start[m] = used
    return 1
