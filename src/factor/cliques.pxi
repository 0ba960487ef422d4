# A factor that is spread over a cluster: the cut into shares, and the rows that each has in common with the root.

import numpy as np

from libc.stdint cimport int64_t, uint8_t

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport expect_length, indices_of, output_of
from common.indices cimport INDEX_MAX, NONE, index_dtype, index_t, offset_t
from factor.layout cimport Layout, Panel, outer_of, top_of
from factor.structure cimport Cliques, Structure, in_triangle
from factor.tree cimport Tree


def cut_tree(Matrix A, const int64_t[::1] long_columns, const index_t[::1] order, const index_t[::1] parent,
             const index_t[::1] count, int shares):
    """Deal whole subtrees to the shares. Returns the share of each row and of each column, which is `shares` for the
    root, and the work of each share and of the root.
    """
    cdef Py_ssize_t k, size = A.csc.m + long_columns.shape[0]
    for length in (order.shape[0], parent.shape[0], count.shape[0]):
        expect_length("the tree", length, size)
    cdef index_t[::1] owner = np.full(size + 1, shares, index_dtype()), rank = np.empty(size + 1, index_dtype())
    cdef index_t[::1] first_row = np.empty(A.csc.n + 1, index_dtype())
    cdef Arena arena = Arena()
    cdef Tree T = Tree(size, indices_of(parent), indices_of(count), arena.numbers(size + 1), arena.numbers(size),
                       &owner[0], NULL, NULL, NULL, NULL)
    cdef index_t* span = arena.indices(size)
    cdef double[::1] load = np.zeros(shares + 1)
    with nogil:
        for k in range(size):
            rank[order[k]] = k
        find_first_rows(&A.csc, long_columns, &rank[0], &first_row[0], T.burden)
        weigh_subtrees(&T, span)
        share_subtrees(&T, shares, span, &load[0])
        for k in range(size):
            load[shares] += T.work[k] if parent[k] == NONE else 0
        for k in range(shares):
            load[shares] -= load[k]
    return owner.base[rank.base[:A.csc.m]], owner.base[first_row.base[:A.csc.n]], load.base


cdef const uint8_t* pin_cliques(cliques, Py_ssize_t size, const index_t* rank, const index_t* parent,
                                Arena arena) except? NULL:
    """Mark the nodes of the tree that are in a clique or above one. NULL if there is no clique."""
    if not len(cliques):
        return NULL
    cdef uint8_t* pinned = <uint8_t*>zeros(&arena.pool, size, 1)
    cdef const int64_t[::1] rows = np.concatenate(cliques, dtype=np.int64)
    cdef Py_ssize_t j, k
    for k in range(rows.shape[0]):
        if not 0 <= rows[k] < size:
            raise IndexError(f"the factor has no row {rows[k]}")
        j = rank[rows[k]]
        while j != NONE and not pinned[j]:
            pinned[j], j = True, parent[j]
    return pinned


cdef int list_places(Cliques* Q, cliques, const Layout* L, Arena arena, Arena brief) except -1:
    Q.count = len(cliques)
    if not Q.count:
        return 0
    cdef const int64_t[::1] rows = np.concatenate(cliques, dtype=np.int64)
    cdef Py_ssize_t k, q, total = rows.shape[0], first = top_of(L).first
    cdef index_t* rank = brief.indices(L.size)
    cdef index_t* key = brief.indices(total)
    Q.start, Q.lowest = arena.indices(Q.count + 1), arena.indices(Q.count)
    Q.row, Q.clique, Q.places = arena.indices(total), arena.indices(total), arena.indices(total)
    Q.first_place = arena.indices(L.size - first + 2)
    Q.complement = <const double**>zeros(&arena.pool, Q.count, sizeof(double*))
    for k in range(first, L.size):
        rank[L.order[k]] = k
    Q.start[0] = Q.first_place[0] = 0
    for k in range(Q.count):
        Q.start[k + 1], Q.lowest[k] = Q.start[k] + len(cliques[k]), INDEX_MAX
        for q in range(Q.start[k], Q.start[k + 1]):
            Q.row[q], Q.clique[q], key[q] = rank[rows[q]], k, rank[rows[q]] - first
            Q.lowest[k] = min(Q.lowest[k], Q.row[q])
    sort_by(total, NULL, key, L.size - first, Q.first_place + 1, Q.places)
    return 0


cdef object outer_complement(const Layout* L, const Structure* S):
    """The Schur complement on a share's clique, after a factorisation: its lower triangle, by rows."""
    cdef const Cliques* Q = &S.cliques
    cdef const Panel* panel
    cdef Py_ssize_t s, c, r, first = outer_of(L).first
    complement = np.zeros(in_triangle(L.size - first, 0))
    cdef double* out = output_of(complement)
    cdef offset_t place
    with nogil:
        for s in range(outer_of(L).first_panel, outer_of(L).end_panel):
            panel = &L.panel[s]
            for c in range(panel.width):
                for r in range(c, panel.height):
                    place = in_triangle(Q.places[L.rows[panel.rows_at + r] - first], Q.places[panel.first + c - first])
                    out[place] = S.values[panel.values_at + c * panel.height + r]
    return complement
