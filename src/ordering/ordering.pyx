"""A fill-reducing order for the rows of A @ A.T, and the shape of its Cholesky factor under a given order.

A pattern is the `indptr` and `indices` of a CSC matrix with m rows.
"""

import numpy as np

from libc.stdint cimport uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, start_deadline
from common.indices cimport INDEX_MAX, NONE, as_indices, as_offsets, index_dtype, index_t, offset_t
from common.transpose cimport transpose_pattern
from ordering.graphs cimport Neighbours, Pattern
from ordering.quotient cimport Budget, Graph

include "neighbours.pxi"
include "minimum_degree.pxi"
include "splitting.pxi"
include "regions.pxi"
include "separator.pxi"
include "dissection.pxi"
include "elimination_tree.pxi"


def reduce_fill(Py_ssize_t m, indptr, indices, double most_entries,
                double most_operations, double seconds, const uint8_t[::1] late=None, int threads=1):
    """The rows in an order of little fill; None once the factor is known to pass a limit, or time is up.

    The `late` rows come after the others, but for those that follow another row without any fill. Any thread
    count gives the same.
    """
    order = np.arange(m, dtype=index_dtype())
    if late is not None and late.shape[0] != m:
        raise ValueError(f"late has {late.shape[0]} entries, but {m} are needed")
    if indices.shape[0] == 0:
        return order
    cdef const offset_t[::1] start = as_offsets(indptr)
    cdef const index_t[::1] row = as_indices(indices)
    cdef Pattern A = Pattern(m, start.shape[0] - 1, &start[0], &row[0])
    cdef Budget budget = Budget(most_entries, most_operations, start_deadline(seconds), m)
    cdef index_t[::1] order_view = order
    cdef Graph g
    memset(&g, 0, sizeof(Graph))
    g.order = &order_view[0]
    if late is not None:
        g.late = &late[0]
    cdef Regions regions = Regions()
    regions.A, regions.split, regions.budget, regions.order = &A, split_pattern(&A, g.late), budget, order_view
    if regions.split is not None:
        if not regions.order_regions(max(threads, 1)):
            return None
        # Where the regions' pivots have outgrown the hubs, those might have been better taken sooner.
        if regions.tally.tallest <= regions.split.least_reach:
            return order if regions.order_border() else None
    regions = None
    return order if order_graph(&A, &g, Arena(), &budget) else None


def dissect(Py_ssize_t m, indptr, indices, double most_entries, double widest,
            int threads, double seconds):
    """Which rows are in the separators of a nested dissection, for `reduce_fill`. Any thread count gives the same.

    None if A @ A.T alone has over `most_entries`, the first separator has over `widest` rows, or time is up.
    """
    if indices.shape[0] == 0:
        return None
    cdef Arena arena = Arena()
    cdef const offset_t[::1] start = as_offsets(indptr)
    cdef const index_t[::1] row = as_indices(indices)
    cdef Pattern A = Pattern(m, start.shape[0] - 1, &start[0], &row[0])
    cdef Deadline deadline = start_deadline(seconds)
    cdef Neighbours neighbours
    if not list_neighbours(&A, 0, &neighbours, arena, Arena(), min(2 * most_entries, INDEX_MAX), &deadline):
        return None
    late = np.empty(m, np.bool_)
    cdef uint8_t[::1] view = late
    return late if find_separators(&neighbours, widest, max(threads, 1), &view[0], &deadline) else None


cdef void list_stars(const Pattern* A, const index_t* rank, index_t* centre, offset_t* start,
                     index_t* later) noexcept nogil:
    """For each rank, the later ranks in the columns whose first row has that rank."""
    cdef index_t i, j
    cdef offset_t k
    memset(start, 0, (A.m + 1) * sizeof(offset_t))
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


def analyse(indptr, indices, const index_t[::1] order):
    """An order with the same fill in which subtrees are runs, and in it each column's parent (or -1) and length."""
    cdef Py_ssize_t m = order.shape[0], entries = indices.shape[0]
    if entries == 0:
        return np.array(order), np.full(m, NONE, index_dtype()), np.ones(m, index_dtype())
    cdef Arena arena = Arena()
    cdef const offset_t[::1] start = as_offsets(indptr)
    cdef const index_t[::1] row = as_indices(indices)
    cdef Pattern A = Pattern(m, start.shape[0] - 1, &start[0], &row[0])
    cdef index_t* centre = arena.indices(A.n)
    cdef index_t* later = arena.indices(2 * entries)
    cdef index_t* earlier = later + entries
    cdef offset_t* later_start = arena.offsets(m + 1)
    cdef offset_t* earlier_start = arena.offsets(m + 1)
    cdef index_t* parent = arena.indices(m)
    cdef index_t* place = arena.indices(m)
    cdef index_t* count = arena.indices(m)
    cdef index_t* inverse = arena.indices(m)
    cdef index_t* scratch = arena.indices(2 * m)
    result = np.empty((3, m), index_dtype())
    cdef index_t[:, ::1] out = result
    cdef index_t i
    with nogil:
        for i in range(m):
            inverse[order[i]] = i
        list_stars(&A, inverse, centre, later_start, later)
        transpose_pattern(m, m, later_start, later, earlier_start, earlier, NULL)
        find_parents(m, earlier_start, earlier, parent, scratch)
        find_postorder(m, parent, place, scratch, scratch + m)
        for i in range(m):
            inverse[place[i]] = i
        count_columns(m, later_start, later, parent, inverse, count, scratch, scratch + m)
        for i in range(m):
            out[0, place[i]], out[2, place[i]] = order[i], count[i]
            out[1, place[i]] = NONE if parent[i] == NONE else place[parent[i]]
    return result[0], result[1], result[2]
