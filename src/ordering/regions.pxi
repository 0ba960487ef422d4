# Minimum fill on a pattern that has been split: the regions side by side, each in cache, and then the border.
#
# A region's graph has the border's rows that it meets as a halo, which counts in degrees but is never eliminated.
# What the region leaves behind is cliques of those rows. No region depends on another, so neither does the order on
# the thread count, and the graph of the whole pattern is never made.

import numpy as np

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport floor
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport NONE, index_dtype, index_t, offset_t
from ordering.graphs cimport Pattern
from ordering.quotient cimport DAMPED_FILL, MEAN_FILL, Budget, Graph, Node, Tally


@cython.final
cdef class Workspace:
    """What one thread keeps from region to region."""

    cdef Arena arena
    cdef index_t[::1] halo_place  # of each row of the border, in the region at hand; else NONE
    cdef index_t[::1] halo        # the reverse

    def __init__(self, Py_ssize_t border):
        self.arena = Arena()
        self.halo_place, self.halo = np.full(border + 1, NONE, index_dtype()), np.empty(border + 1, index_dtype())


cdef int extract_region(const Pattern* A, Split split, index_t group, Workspace space, Pattern* region) except -1 nogil:
    """The region's own rows come first, and then its halo."""
    cdef const index_t* columns = &split.columns[0] + split.column_starts[group]
    cdef index_t i, j, own = split.size(group), halo = 0
    cdef index_t n = split.column_starts[group + 1] - split.column_starts[group]
    cdef offset_t k, size = 0
    for j in range(n):
        size += A.start[columns[j] + 1] - A.start[columns[j]]
    cdef offset_t* start = space.arena.offsets(n + 1)
    cdef index_t* row = space.arena.indices(size)
    size = start[0] = 0
    for j in range(n):
        for k in range(A.start[columns[j]], A.start[columns[j] + 1]):
            i = split.place[A.row[k]]
            if i < NONE:
                if space.halo_place[-2 - i] == NONE:
                    space.halo_place[-2 - i], space.halo[halo] = own + halo, -2 - i
                    halo += 1
                i = space.halo_place[-2 - i]
            row[size] = i
            size += i != NONE
        start[j + 1] = size
    for i in range(halo):
        space.halo_place[space.halo[i]] = NONE
    region[0] = Pattern(own + halo, n, start, row)
    return 0


cdef Pattern extract_border(const Pattern* A, Split split, const index_t[::1] sizes, const index_t[::1] members,
                            Arena arena):
    """A row for each clique, paired with each of its members; then the border's rows, with their own columns."""
    cdef const index_t* columns = &split.columns[0] + split.column_starts[BORDER_GROUP]
    cdef Py_ssize_t j, cliques = sizes.shape[0], pairs = 0
    cdef Py_ssize_t n = split.column_starts[FIRST_REGION] - split.column_starts[BORDER_GROUP]
    cdef offset_t k, size = 2 * members.shape[0]
    for j in range(n):
        size += A.start[columns[j] + 1] - A.start[columns[j]]
    cdef offset_t* start = arena.offsets(members.shape[0] + n + 1)
    cdef index_t* row = arena.indices(size)
    for j in range(cliques):
        for k in range(pairs, pairs + sizes[j]):
            start[k], row[2 * k], row[2 * k + 1] = 2 * k, j, cliques + members[k]
        pairs += sizes[j]
    size = start[pairs] = 2 * pairs
    for j in range(n):
        for k in range(A.start[columns[j]], A.start[columns[j] + 1]):
            row[size] = cliques - 2 - split.place[A.row[k]]
            size += split.place[A.row[k]] != NONE
        start[pairs + j + 1] = size
    return Pattern(cliques + split.size(BORDER_GROUP), pairs + n, start, row)


cdef tuple cliques_left(const Graph* g, Workspace space):
    """The sizes of the elements that join two rows of the halo or more, and their rows' places in the border."""
    cdef index_t* sizes = space.arena.indices(g.n)
    cdef index_t* members = space.arena.indices(g.used)
    cdef Py_ssize_t e, k, count = 0, used = 0, own = g.n - g.halo
    cdef const Node* element
    with nogil:
        for e in range(own):
            element, sizes[count] = &g.node[e], 0
            for k in range(element.at, element.at + element.length):
                if g.pool[k] >= own:
                    members[used + sizes[count]] = space.halo[g.pool[k] - own]
                    sizes[count] += 1
            if sizes[count] > 1:
                used, count = used + sizes[count], count + 1
    return copy_of(sizes, count), copy_of(members, used)


cdef object copy_of(const index_t* values, Py_ssize_t count):
    return np.frombuffer((<const char*>values)[:count * sizeof(index_t)], index_dtype())


@cython.final
cdef class Regions:
    cdef const Pattern* A
    cdef Split split
    cdef Budget budget
    cdef index_t[::1] order
    cdef list spaces, cliques
    cdef Tally tally  # of all regions
    cdef bint has_failed

    cdef int order_region(self, index_t group, int thread) except -1:
        cdef Split split = self.split
        cdef Workspace space = self.spaces[thread]
        cdef Budget budget = self.budget
        cdef Arena arena = space.arena.rewound()
        cdef const index_t* rows = &split.rows[0] + split.row_starts[group]
        cdef Pattern region
        cdef Graph g
        cdef index_t k
        with nogil:
            extract_region(self.A, split, group, space, &region)
        memset(&g, 0, sizeof(Graph))
        g.order = &self.order[0] + (split.row_starts[group] - split.row_starts[FIRST_REGION])
        g.halo = region.m - split.size(group)
        if not order_graph(&region, &g, arena, &budget):
            self.has_failed = True
            return 0
        for k in range(split.size(group)):
            g.order[k] = rows[g.order[k]]
        self.cliques[group - FIRST_REGION] = cliques_left(&g, space)
        # The tallies are whole numbers, so their sums do not depend on the order in which the regions end.
        self.tally.entries += floor(g.tally.entries)
        self.tally.operations += floor(g.tally.operations)
        self.tally.tallest = max(self.tally.tallest, g.tally.tallest)
        self.has_failed |= self.tally.entries > budget.entries or self.tally.operations > budget.operations
        return 0

    cdef int order_regions(self, int threads) except -1:
        """Returns whether they all kept to the budget."""
        cdef index_t group, groups = self.split.groups
        cdef int thread
        self.spaces = [Workspace(self.split.size(BORDER_GROUP)) for _ in range(threads)]
        self.cliques = [None] * (groups - FIRST_REGION)
        for group in prange(FIRST_REGION, groups, nogil=True, num_threads=threads, schedule="dynamic"):
            thread = threadid()
            with gil:
                if not self.has_failed:
                    self.order_region(group, thread)
        self.spaces = None
        return not self.has_failed

    cdef int order_border(self) except -1:
        """Returns whether it kept to the budget. The long rows come last.

        The border is little to order and much of the factor, and either measure can need a fifth more operations than
        the other, so both are tried.
        """
        cdef Split split = self.split
        cdef index_t long_rows = split.size(LONG_GROUP)
        sizes, members = map(np.concatenate, zip(*self.cliques))
        cdef Arena arena = Arena(), workspace = Arena()
        cdef Pattern top = extract_border(self.A, split, sizes, members, arena)
        cdef index_t[::1] order = np.empty(top.m + 1, index_dtype())
        cdef Graph g
        best = None if split.size(BORDER_GROUP) else order.base[:0]
        for measure in (MEAN_FILL, DAMPED_FILL) if best is None else ():
            memset(&g, 0, sizeof(Graph))
            g.order, g.cliques, g.measure, g.tally = &order[0], len(sizes), measure, self.tally
            if order_graph(&top, &g, workspace.rewound(), &self.budget):
                best, self.budget.operations = order.base[: top.m] - g.cliques, g.tally.operations
        if best is None:
            return 0
        last = np.concatenate([split.rows.base[long_rows + best[best >= 0]], split.rows.base[:long_rows]])
        self.order.base[self.A.m - len(last) :] = last
        return 1
