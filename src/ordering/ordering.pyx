"""A fill-reducing order for the rows of A @ A.T, and the shape of its Cholesky factor under a given order.

A pattern is the `indptr` and `indices` of a CSC matrix with m rows.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memmove, memset

import numpy as np

include "../common/deadline.pxi"
include "../common/memory.pxi"
include "../common/transpose.pxi"
include "minimum_degree.pxi"
include "elimination_tree.pxi"

ctypedef struct Pattern:
    Py_ssize_t m, n
    const int32_t* start
    const int32_t* row
    int32_t* row_start
    int32_t* column


cdef int list_neighbours(const Pattern* A, Graph* g, int32_t* seen, int64_t room, Deadline* deadline) except -1 nogil:
    """Fill the pool with each row's neighbours in A @ A.T. Returns 0 if they pass `room` entries, or time is up."""
    cdef int32_t i, k, q, other
    for i in range(A.m):
        seen[i] = NONE
    for i in range(A.m):
        seen[i] = i
        g.node[i].at = g.used
        for k in range(A.row_start[i], A.row_start[i + 1]):
            for q in range(A.start[A.column[k]], A.start[A.column[k] + 1]):
                other = A.row[q]
                g.pool[g.used] = other
                g.used += seen[other] != i
                seen[other] = i
        g.node[i].length = g.used - g.node[i].at
        if g.used > room or (i % 256 == 0 and expired(deadline)):
            return 0
    return 1


cdef void start_queue(Graph* g) noexcept nogil:
    """Queue the rows by degree. Very long ones would make elimination quadratic, and are ordered last instead."""
    cdef int32_t i, last = g.n
    cdef int64_t k
    cdef double longest = max(40.0, min(10 * sqrt(<double>g.n), 0.7 * g.n))
    for i in range(g.n):
        g.queue[i] = g.bucket[i] = g.link[i].member = NONE
        g.link[i].last_member = i
        g.node[i].mark, g.node[i].elements, g.node[i].size = 1, 0, 1
        if g.node[i].length > longest:
            g.node[i].size = g.node[i].length = 0
            last -= 1
            g.order[last] = i
    g.least_key, g.stamp, g.ordered, g.remaining = 0, 1, 0, last
    for i in range(g.n - 1, -1, -1):
        if g.node[i].size:
            g.node[i].degree = 0
            for k in range(g.node[i].at, g.node[i].at + g.node[i].length):
                g.node[i].degree += g.node[g.pool[k]].size
            enqueue(g, i, g.node[i].degree)


def reduce_fill(Py_ssize_t m, const int32_t[::1] indptr, const int32_t[::1] indices, double most_entries,
                double most_operations, double seconds):
    """The rows in an order of little fill; None once the factor is known to pass a limit, or time is up."""
    order = np.arange(m, dtype=np.int32)
    if indices.shape[0] == 0:
        return order
    cdef Arena arena = Arena()
    cdef Pattern A = Pattern(m, indptr.shape[0] - 1, &indptr[0], &indices[0], NULL, NULL)
    A.row_start, A.column = arena.indices(m + 1), arena.indices(indices.shape[0])
    cdef double pairs = 0
    cdef Py_ssize_t j
    for j in range(A.n):
        pairs += <double>(A.start[j + 1] - A.start[j]) * (A.start[j + 1] - A.start[j] - 1)
    cdef int64_t room = <int64_t>min(pairs, <double>m * m, 2 * most_entries)

    cdef int32_t[::1] order_view = order
    cdef Graph g
    g.n, g.used, g.capacity, g.order = m, 0, room + room // 4 + 3 * m, &order_view[0]
    g.node, g.link = <Node*>arena.take(m, sizeof(Node)), <Links*>arena.take(m, sizeof(Links))
    g.pool, g.queue, g.bucket = arena.indices(g.capacity), arena.indices(m), arena.indices(m)
    cdef Deadline deadline = start_deadline(seconds)
    cdef bint finished = False
    with nogil:
        transpose_pattern(m, A.n, A.start, A.row, A.row_start, A.column, NULL)
        if list_neighbours(&A, &g, g.bucket, room, &deadline):
            start_queue(&g)
            finished = eliminate(&g, most_entries, most_operations, &deadline)
    return order if finished else None


cdef void list_stars(const Pattern* A, const int32_t* rank, int32_t* centre, int32_t* start,
                     int32_t* later) noexcept nogil:
    """For each rank, the later ranks in the columns whose first row has that rank."""
    cdef int32_t i, j, k
    memset(start, 0, (A.m + 1) * sizeof(int32_t))
    for j in range(A.n):
        centre[j] = A.m
        for k in range(A.start[j], A.start[j + 1]):
            centre[j] = min(centre[j], rank[A.row[k]])
        start[centre[j]] += max(A.start[j + 1] - A.start[j] - 1, 0)
    for i in range(A.m):
        start[i + 1] += start[i]
    for j in range(A.n):
        for k in range(A.start[j], A.start[j + 1]):
            if rank[A.row[k]] != centre[j]:
                start[centre[j]] -= 1
                later[start[centre[j]]] = rank[A.row[k]]


def analyse(const int32_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] order):
    """An order with the same fill in which subtrees are runs, and in it each column's parent (or -1) and length."""
    cdef Py_ssize_t m = order.shape[0], entries = indices.shape[0]
    if entries == 0:
        return np.array(order), np.full(m, NONE, np.int32), np.ones(m, np.int32)
    cdef Arena arena = Arena()
    cdef Pattern A = Pattern(m, indptr.shape[0] - 1, &indptr[0], &indices[0], NULL, NULL)
    cdef int32_t* centre = arena.indices(A.n)
    cdef int32_t* later = arena.indices(2 * entries)
    cdef int32_t* earlier = later + entries
    cdef int32_t[:, ::1] scratch = np.empty((8, m + 1), np.int32)
    cdef int32_t* later_start = &scratch[0, 0]
    cdef int32_t* earlier_start = &scratch[1, 0]
    cdef int32_t* parent = &scratch[2, 0]
    cdef int32_t* place = &scratch[3, 0]
    cdef int32_t* count = &scratch[4, 0]
    cdef int32_t* inverse = &scratch[5, 0]
    result = np.empty((3, m), np.int32)
    cdef int32_t[:, ::1] out = result
    cdef int32_t i
    with nogil:
        for i in range(m):
            inverse[order[i]] = i
        list_stars(&A, inverse, centre, later_start, later)
        transpose_pattern(m, m, later_start, later, earlier_start, earlier, NULL)
        find_parents(m, earlier_start, earlier, parent, &scratch[6, 0])
        find_postorder(m, parent, place, &scratch[6, 0], &scratch[7, 0])
        for i in range(m):
            inverse[place[i]] = i
        count_columns(m, later_start, later, parent, inverse, count, &scratch[6, 0], &scratch[7, 0])
        for i in range(m):
            out[0, place[i]], out[2, place[i]] = order[i], count[i]
            out[1, place[i]] = NONE if parent[i] == NONE else place[parent[i]]
    return result[0], result[1], result[2]
