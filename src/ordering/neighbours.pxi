# The graph of A @ A.T: rows are neighbours if they share a column.

from libc.stdint cimport uint64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, expired
from common.indices cimport NONE, index_t, offset_t
from common.transpose cimport transpose_pattern
from ordering.graphs cimport Neighbours, Pattern

cdef enum:
    # A column is kept as a row of bits from this length, if it has at least four entries for each word of them.
    LEAST_BITS = 32

# The words from `first` to `end` of a column's bits, which are stored from `at` on.
ctypedef struct Bits:
    index_t first, end
    offset_t at


cdef void write_bits(const Pattern* A, Bits* bits, uint64_t* words) noexcept nogil:
    cdef index_t j, low, high
    cdef offset_t k, used = 0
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


cdef int list_neighbours(const Pattern* A, Py_ssize_t halo, Neighbours* graph, Arena arena, Arena brief, double most,
                         Deadline* deadline) except -1:
    """Returns 0 if there are over `most` edges, counted both ways, or time is up. Room is left for elimination.

    The last `halo` rows get no lists. `brief` is for what is not needed afterwards.
    """
    cdef Py_ssize_t m = A.m, entries = A.start[A.n]
    cdef offset_t* row_start = brief.offsets(m + 1)
    cdef index_t* column = brief.indices(entries)
    cdef index_t* seen = brief.indices(m)
    cdef Bits* bits = <Bits*>brief.take(A.n, sizeof(Bits))
    cdef uint64_t* gathered = <uint64_t*>brief.take(m // 64 + 1 + entries // 4, sizeof(uint64_t))
    cdef uint64_t* words = gathered + m // 64 + 1
    cdef double pairs = 0
    cdef index_t i, j, other, low, high
    cdef offset_t k, q
    cdef Bits span
    for j in range(A.n):
        pairs += <double>(A.start[j + 1] - A.start[j]) * (A.start[j + 1] - A.start[j] - 1)
    cdef Py_ssize_t used = 0, room = <Py_ssize_t>min(pairs, <double>m * m, most)
    graph.n, graph.capacity = m, room + room // 4 + 3 * m
    graph.start, graph.node = <Py_ssize_t*>arena.take(m + 1, sizeof(Py_ssize_t)), arena.indices(graph.capacity)
    cdef index_t* node = graph.node
    with nogil:
        transpose_pattern(m, A.n, A.start, A.row, row_start, column, NULL)
        write_bits(A, bits, words)
        memset(gathered, 0, (m // 64 + 1) * sizeof(uint64_t))
        for i in range(m):
            seen[i] = NONE
        for i in range(m - halo):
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
        for i in range(m - halo, m + 1):
            graph.start[i] = used
    return 1
