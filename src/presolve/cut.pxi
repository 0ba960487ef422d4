# Cutting a model into pieces that meet only in a few shared lines.
#
# The lines are the vertices of a graph, and the entries its edges. They join clusters one at a time, and a line whose
# cluster would then be too heavy is shared instead. They come in the reverse of a breadth-first order, so a chain of
# periods is cut across, and a tree of scenarios above its subtrees, however the model is numbered. Long lines would
# be short cuts in that search, so they come last.

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, expired, start_deadline
from common.indices cimport NONE, index_dtype, index_t, offset_dtype, offset_t
from common.platform cimport clp_prefetch
from common.transpose cimport transpose_pattern
from presolve.numbers cimport AHEAD

# What is known of a line.
cdef enum:
    UNSEEN
    QUEUED  # UNSEEN + 1
    JOINED
    LONG
    LEAF  # it has one entry or none, and goes where its neighbour goes
    SHARED

# The groups that lines end up in. Those from FIRST_PIECE on are the pieces.
cdef enum:
    SHARED_GROUP
    CORE_GROUP  # rows whose columns are all shared
    FIRST_PIECE

cdef enum:
    # The lines visited between looks at the clock.
    LINES_BETWEEN_LOOKS = 1 << 15

ctypedef struct Graph:
    index_t m, count
    const offset_t* column_starts
    const index_t* rows
    offset_t* row_starts
    index_t* columns
    char* state
    index_t* parent  # towards the root of a cluster, which holds -1 less the cluster's weight
    index_t* met  # room for the roots around one line, and their weights
    index_t heaviest
    double spare_rows, spare_columns  # how many more may be shared
    index_t until_look
    bint given_up
    Deadline deadline

# The lines that cross one: `first` plus each of `size` indices.
ctypedef struct Neighbours:
    const index_t* indices
    index_t size, first


cdef inline const offset_t* start_of(const Graph* g, index_t line) noexcept nogil:
    if line < g.m:
        return g.row_starts + line
    return g.column_starts + (line - g.m)


cdef inline Neighbours neighbours(const Graph* g, index_t line) noexcept nogil:
    cdef const offset_t* start = start_of(g, line)
    if line < g.m:
        return Neighbours(g.columns + start[0], <index_t> (start[1] - start[0]), g.m)
    return Neighbours(g.rows + start[0], <index_t> (start[1] - start[0]), 0)


cdef inline void fetch_ahead(const Graph* g, index_t soon, index_t later) noexcept nogil:
    clp_prefetch(start_of(g, later))
    clp_prefetch(neighbours(g, soon).indices)


cdef inline int is_over(Graph* g) except -1 nogil:
    g.until_look -= 1
    if g.until_look < 0 and not g.given_up:
        g.until_look, g.given_up = LINES_BETWEEN_LOOKS, expired(&g.deadline)
    return g.given_up


cdef inline index_t root_of(index_t* parent, index_t line) noexcept nogil:
    while parent[line] >= 0:
        if parent[parent[line]] >= 0:
            parent[line] = parent[parent[line]]
        line = parent[line]
    return line


cdef void join_or_share(Graph* g, index_t line) noexcept nogil:
    cdef Neighbours around = neighbours(g, line)
    cdef index_t k, other, count = 0, root = line, most = 0
    cdef int64_t weight = around.size
    for k in range(around.size):
        other = around.first + around.indices[k]
        if weight > g.heaviest:
            break
        if g.state[other] != JOINED:
            continue
        other = root_of(g.parent, other)
        if g.parent[other] < -1:  # its weight is set aside, so that it counts once
            g.met[2 * count], g.met[2 * count + 1], g.parent[other] = other, -1 - g.parent[other], -1
            weight += g.met[2 * count + 1]
            if g.met[2 * count + 1] > most:
                root, most = other, g.met[2 * count + 1]
            count += 1
    for k in range(count):
        g.parent[g.met[2 * k]] = -1 - g.met[2 * k + 1] if weight > g.heaviest else root
    if weight <= g.heaviest:
        g.state[line], g.parent[line] = JOINED, root
        g.parent[root] = <index_t> (-1 - weight)
        return
    g.state[line] = SHARED
    g.spare_rows -= line < g.m
    g.spare_columns -= line >= g.m
    g.given_up = g.given_up or min(g.spare_rows, g.spare_columns) < 0


cdef int cluster_component(Graph* g, index_t seed, index_t* queue) except -1 nogil:
    cdef index_t head = 0, size = 1, k, other
    cdef int64_t weight = 0
    cdef Neighbours around
    cdef bint is_new
    queue[0], g.state[seed] = seed, QUEUED
    while head < size and not is_over(g):
        if head < size - AHEAD:
            fetch_ahead(g, queue[head + AHEAD // 2], queue[head + AHEAD])
        around = neighbours(g, queue[head])
        head += 1
        weight += around.size
        for k in range(around.size):
            other = around.first + around.indices[k]
            is_new = g.state[other] == UNSEEN  # a branch on this is mispredicted too often
            queue[size] = other
            g.state[other] += is_new
            size += is_new
    if weight <= g.heaviest:
        for k in range(size):
            g.state[queue[k]], g.parent[queue[k]] = JOINED, seed
        g.parent[seed] = <index_t> (-1 - weight)
        return 0
    for k in range(size - 1, -1, -1):
        if is_over(g):
            break
        if k >= AHEAD:
            fetch_ahead(g, queue[k - AHEAD // 2], queue[k - AHEAD])
        join_or_share(g, queue[k])
    return 0


cdef int cluster(Graph* g, index_t long_row, index_t long_column, index_t* queue) except -1 nogil:
    cdef index_t line, size
    for line in range(g.count):
        size = neighbours(g, line).size
        g.state[line] = LEAF if size <= 1 else LONG if size > (long_row if line < g.m else long_column) else UNSEEN
        g.parent[line] = -2
    for line in range(g.count):
        if g.state[line] == UNSEEN and not g.given_up:
            cluster_component(g, line, queue)
    for line in range(g.count):
        if g.state[line] == LONG and not is_over(g):
            join_or_share(g, line)
    return 0


cdef index_t leader_of(Graph* g, index_t line) noexcept nogil:
    """The line that stands for the cluster of one that is not shared, or NONE for a row of the core."""
    cdef Neighbours around = neighbours(g, line)
    cdef index_t k, other
    for k in range(around.size):
        other = around.first + around.indices[k]
        if g.state[other] == SHARED:
            continue
        if g.state[line] == LEAF and (line < g.m or g.state[other] != LEAF):
            line = other
        return root_of(g.parent, line)
    return NONE if line < g.m else line


cdef index_t fill_pieces(Graph* g, index_t* group) noexcept nogil:
    """Put the clusters into pieces, in the order of their first lines. Returns the number of groups."""
    cdef index_t line, leader, last = CORE_GROUP
    cdef int64_t room = 0, weight
    for line in range(g.count):
        group[line] = SHARED_GROUP
    for line in range(g.count):
        if g.state[line] == SHARED:
            continue
        leader = leader_of(g, line)
        if leader != NONE and group[leader] == SHARED_GROUP:
            weight = -1 - g.parent[leader]
            if weight > room:
                last, room = last + 1, g.heaviest
            group[leader], room = last, room - weight
        group[line] = CORE_GROUP if leader == NONE else group[leader]
    return last + 1


cdef tuple sorted_by_group(const index_t[::1] group, index_t groups):
    cdef index_t[::1] order = np.empty(group.shape[0], index_dtype()), starts = np.zeros(groups + 2, index_dtype())
    cdef index_t k
    with nogil:
        for k in range(group.shape[0]):
            starts[group[k] + 2] += 1
        for k in range(groups):
            starts[k + 2] += starts[k + 1]
        for k in range(group.shape[0]):
            order[starts[group[k] + 1]] = k
            starts[group[k] + 1] += 1
    return order.base, starts.base[:groups + 1]


cdef tuple find_groups(Source source, limits, double seconds):
    cdef Arena arena = Arena()
    cdef index_t m = source.m, count = source.m + source.n, groups = 0
    cdef index_t long_row = limits.long_row, long_column = limits.long_column
    cdef index_t[::1] group = np.empty(count + 1, index_dtype())
    cdef Graph g
    g.m, g.count, g.column_starts, g.rows = m, count, &source.starts[0], &source.indices[0]
    g.row_starts, g.columns = arena.offsets(m + 1), arena.indices(source.starts[source.n])
    g.state, g.parent, g.met = <char*> arena.take(count, 1), arena.indices(count), arena.indices(2 * limits.heaviest)
    g.heaviest, g.spare_rows, g.spare_columns = limits.heaviest, limits.shared * m, limits.shared * source.n
    g.until_look, g.given_up, g.deadline = 0, False, start_deadline(seconds)
    with nogil:
        transpose_pattern(m, source.n, g.column_starts, g.rows, g.row_starts, g.columns, NULL)
        cluster(&g, long_row, long_column, &group[0])  # the queue's room is free until the groups are written
        if not g.given_up:
            groups = fill_pieces(&g, &group[0])
    return group.base[:count], groups


@cython.final
cdef class Cut:
    """A model's lines in groups: the shared lines, the core's other rows, and then the pieces.

    There are no groups if time runs out, or the `Limits` cannot be kept. The model must have an entry.
    """

    cdef Source source
    cdef readonly index_t groups
    cdef readonly object rows, row_starts, columns, column_starts
    cdef index_t[::1] place  # a row's group, and after `number_rows` its place in that
    # The shared columns' entries, by the group of their rows: which shared column, and where in the matrix.
    cdef index_t[::1] border_column
    cdef offset_t[::1] border_entry, border_starts

    def __init__(self, Source source, limits, double seconds):
        self.source = source
        group, self.groups = find_groups(source, limits, seconds)
        if self.groups:
            self.rows, self.row_starts = sorted_by_group(group[:source.m], self.groups)
            self.columns, self.column_starts = sorted_by_group(group[source.m:], self.groups)
            self.place = group[:source.m].copy()
            self.sort_border()
            self.number_rows()

    cdef int sort_border(self) except -1:
        cdef Source source = self.source
        cdef const index_t[::1] shared = self.columns[:self.column_starts[CORE_GROUP]]
        cdef offset_t[::1] starts = np.zeros(self.groups + 2, offset_dtype())
        cdef index_t j, group
        cdef offset_t k
        with nogil:
            for j in range(shared.shape[0]):
                for k in range(source.starts[shared[j]], source.starts[shared[j] + 1]):
                    starts[max(self.place[source.indices[k]], CORE_GROUP) + 2] += 1
            for group in range(self.groups):
                starts[group + 2] += starts[group + 1]
        self.border_column = np.empty(starts[self.groups + 1], index_dtype())
        self.border_entry, self.border_starts = np.empty(starts[self.groups + 1], offset_dtype()), starts
        with nogil:
            for j in range(shared.shape[0]):
                for k in range(source.starts[shared[j]], source.starts[shared[j] + 1]):
                    group = max(self.place[source.indices[k]], CORE_GROUP)
                    self.border_column[starts[group + 1]], self.border_entry[starts[group + 1]] = j, k
                    starts[group + 1] += 1
        return 0

    cdef int number_rows(self) except -1:
        cdef const index_t[::1] rows = self.rows, starts = self.row_starts
        cdef index_t group, k
        with nogil:
            for group in range(self.groups):
                for k in range(starts[group], starts[group + 1]):
                    self.place[rows[k]] = -1 - k if group == SHARED_GROUP else k - starts[group]
        return 0

    def matrix(self, index_t group):
        """(starts, indices, values, shared): a group's own columns, then its entries in the shared columns `shared`.

        The group's own rows are numbered from 0, and the k-th shared row is -1 - k.
        """
        cdef Source source = self.source
        cdef const index_t[::1] own = self.columns[self.column_starts[group]:self.column_starts[group + 1]]
        cdef offset_t first = self.border_starts[group], last = self.border_starts[group + 1], k, entry
        cdef offset_t size = last - first
        cdef index_t j, n = <index_t> own.shape[0], shared_count = 0
        with nogil:
            for j in range(n):
                size += source.starts[own[j] + 1] - source.starts[own[j]]
            for k in range(first, last):
                shared_count += k == first or self.border_column[k] != self.border_column[k - 1]
        cdef offset_t[::1] starts = np.empty(n + shared_count + 1, offset_dtype())
        cdef index_t[::1] indices = np.empty(size, index_dtype()), shared = np.empty(shared_count, index_dtype())
        cdef double[::1] values = np.empty(size)
        with nogil:
            size = 0
            for j in range(n):
                if j < n - AHEAD:
                    clp_prefetch(&source.indices[0] + source.starts[own[j + AHEAD]])
                    clp_prefetch(&source.values[0] + source.starts[own[j + AHEAD]])
                starts[j] = size
                for k in range(source.starts[own[j]], source.starts[own[j] + 1]):
                    indices[size], values[size] = source.indices[k], source.values[k]
                    size += 1
            j = 0
            for k in range(first, last):
                if k == first or self.border_column[k] != self.border_column[k - 1]:
                    starts[n + j], shared[j] = size, self.border_column[k]
                    j += 1
                entry = self.border_entry[k]
                indices[size], values[size] = source.indices[entry], source.values[entry]
                size += 1
            starts[n + j] = size
            for k in range(size):
                indices[k] = self.place[indices[k]]
        return starts.base, indices.base, values.base, shared.base
