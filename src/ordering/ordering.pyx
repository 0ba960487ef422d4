"""A fill-reducing order for the rows of A @ A.T, and the shape of its Cholesky factor under a given order.

A pattern is the `indptr` and `indices` of a CSC matrix with m rows.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

import numpy as np

include "../common/deadline.pxi"
include "../common/threads.pxi"
include "../common/memory.pxi"
include "../common/transpose.pxi"
include "neighbours.pxi"
include "minimum_degree.pxi"
include "separator.pxi"
include "dissection.pxi"
include "elimination_tree.pxi"


def reduce_fill(Py_ssize_t m, const int32_t[::1] indptr, const int32_t[::1] indices, double most_entries,
                double most_operations, double seconds, const uint8_t[::1] late=None):
    """The rows in an order of little fill; None once the factor is known to pass a limit, or time is up.

    The `late` rows come after the others, but for those that follow another row without any fill.
    """
    order = np.arange(m, dtype=np.int32)
    if late is not None and late.shape[0] != m:
        raise ValueError(f"late has {late.shape[0]} entries, but {m} are needed")
    if indices.shape[0] == 0:
        return order
    cdef Arena arena = Arena()
    cdef Pattern A = Pattern(m, indptr.shape[0] - 1, &indptr[0], &indices[0])
    cdef Deadline deadline = start_deadline(seconds)
    cdef Neighbours neighbours
    if not list_neighbours(&A, &neighbours, arena, 2 * most_entries, &deadline):
        return None
    cdef int32_t[::1] order_view = order
    cdef Graph g
    g.order, g.late = &order_view[0], NULL if late is None else &late[0]
    g.node, g.link = <Node*>arena.take(m, sizeof(Node)), <Links*>arena.take(m, sizeof(Links))
    g.queue, g.bucket, g.hubs = arena.indices(2 * m), arena.indices(m), arena.indices(m)
    cdef bint finished
    with nogil:
        start_queue(&g, &neighbours)
        finished = eliminate(&g, most_entries, most_operations, &deadline)
    return order if finished else None


def dissect(Py_ssize_t m, const int32_t[::1] indptr, const int32_t[::1] indices, double most_entries, double widest,
            int threads, double seconds):
    """Which rows are in the separators of a nested dissection, for `reduce_fill`. Any thread count gives the same.

    None if A @ A.T alone has over `most_entries`, the first separator has over `widest` rows, or time is up.
    """
    if indices.shape[0] == 0:
        return None
    cdef Arena arena = Arena()
    cdef Pattern A = Pattern(m, indptr.shape[0] - 1, &indptr[0], &indices[0])
    cdef Deadline deadline = start_deadline(seconds)
    cdef Neighbours neighbours
    if not list_neighbours(&A, &neighbours, arena, min(2 * most_entries, INT32_MAX), &deadline):
        return None
    late = np.empty(m, np.bool_)
    cdef uint8_t[::1] view = late
    return late if find_separators(&neighbours, widest, max(threads, 1), &view[0], &deadline) else None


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
    cdef Pattern A = Pattern(m, indptr.shape[0] - 1, &indptr[0], &indices[0])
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
