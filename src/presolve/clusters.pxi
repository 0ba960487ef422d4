# Finding pieces of a model that meet only in a few shared lines.
#
# Each row starts as a cluster, which weighs its nonzeros. Then the columns come one at a time. A column joins the
# clusters of its rows, unless they would be too heavy together, and is then shared. Long rows join nothing, and long
# columns come last.
#
# The other columns first come from last to first, which suits independent blocks, and a tree that lists parents before
# children. If that shares many, they come in the reverse of a breadth-first order, at several times the cost. That cuts
# a chain of periods across, and a tree above its subtrees, however the model is numbered.

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, expired, start_deadline
from common.indices cimport INDEX_MAX, NONE, index_dtype, index_t, offset_t
from common.platform cimport clp_prefetch
from common.transpose cimport transpose_pattern
from presolve.numbers cimport AHEAD

# The groups that lines end up in. The pieces follow.
cdef enum:
    SHARED_GROUP
    CORE_GROUP  # rows whose columns are all shared

cdef enum:
    # The lines visited between looks at the clock.
    LINES_BETWEEN_LOOKS = 1 << 15

# The model's own order may share this part of what is allowed: about what the search shares on trees and chains.
cdef double OWN_ORDER_SHARE = 0.2

ctypedef struct Clusters:
    index_t m, n, heaviest, long_row, long_column
    const offset_t* starts
    const index_t* rows
    index_t* parent  # towards a cluster's root, which holds -1 less the weight; INDEX_MAX for a long row
    index_t* met  # room for the roots that one column meets, and their weights
    index_t* row_group
    index_t* column_group
    double spare  # how many more columns may be shared
    bint has_long_rows, out_of_time
    index_t until_look
    Deadline deadline


cdef inline int is_over(Clusters* c) except -1 nogil:
    c.until_look -= 1
    if c.until_look < 0:
        c.until_look, c.out_of_time = LINES_BETWEEN_LOOKS, expired(&c.deadline)
    return c.out_of_time or c.spare < 0


cdef inline bint is_long_column(const Clusters* c, index_t j) noexcept nogil:
    return c.starts[j + 1] - c.starts[j] > c.long_column


cdef inline index_t root_of(index_t* parent, index_t i) noexcept nogil:
    while parent[i] >= 0:
        if parent[parent[i]] >= 0:
            parent[i] = parent[parent[i]]
        i = parent[i]
    return i


cdef void start_clusters(Clusters* c, double spare) noexcept nogil:
    cdef index_t i, j, size
    cdef offset_t k
    memset(c.parent, 0, c.m * sizeof(index_t))
    for k in range(c.starts[c.n]):
        c.parent[c.rows[k]] += 1
    c.spare, c.has_long_rows = spare, False
    for i in range(c.m):
        size = c.parent[i]
        c.parent[i] = INDEX_MAX if size > c.long_row else -1 - size
        c.has_long_rows |= size > c.long_row
    for j in range(c.n):
        c.column_group[j] = NONE


cdef inline void join_or_share(Clusters* c, index_t j) noexcept nogil:
    cdef index_t* parent = c.parent
    cdef index_t* met = c.met
    cdef index_t i, count = 0, root = NONE, most = 0
    cdef bint shares = False
    cdef offset_t k
    cdef int64_t weight = 0
    for k in range(c.starts[j], c.starts[j + 1]):
        if parent[c.rows[k]] == INDEX_MAX:
            weight += 1
            continue
        i = root_of(parent, c.rows[k])
        if parent[i] < -1:  # its weight is set aside, so that it counts once
            met[count], met[count + 1], parent[i] = i, -1 - parent[i], -1
            weight += met[count + 1]
            if met[count + 1] > most:
                root, most = i, met[count + 1]
            count += 2
            shares = count > 2 and weight > c.heaviest
            if shares:
                break
    for i in range(0, count, 2):
        parent[met[i]] = -1 - met[i + 1] if shares else root
    if shares:
        c.column_group[j] = SHARED_GROUP
        c.spare -= 1
    elif count:
        parent[root] = <index_t> (-1 - min(weight, INDEX_MAX))


cdef int join_in_own_order(Clusters* c) except -1 nogil:
    cdef index_t j
    for j in range(c.n - 1, -1, -1):
        if is_over(c):
            break
        if not is_long_column(c, j):
            join_or_share(c, j)
    return 0


cdef int search(Clusters* c, Arena arena, index_t* queue) except -1 nogil:
    """List the columns that are not long in breadth-first order, and count them. Long lines would be short cuts."""
    cdef offset_t* row_starts = arena.offsets(c.m + 1)
    cdef index_t* columns = arena.indices(c.starts[c.n])
    cdef char* row_is_new = <char*> arena.take(c.m, 1)
    cdef char* is_new = <char*> arena.take(c.n, 1)
    cdef index_t i, j, seed, head = 0, size = 0
    cdef offset_t k, place
    transpose_pattern(c.m, c.n, c.starts, c.rows, row_starts, columns, NULL)
    for i in range(c.m):
        row_is_new[i] = 1 < row_starts[i + 1] - row_starts[i] <= c.long_row
    for j in range(c.n):
        is_new[j] = not is_long_column(c, j)
    for seed in range(c.n):
        queue[size] = seed
        size += is_new[seed]
        is_new[seed] = False
        while head < size:
            if is_over(c):
                return 0
            if head < size - AHEAD:
                clp_prefetch(&c.starts[queue[head + AHEAD]])
                clp_prefetch(&c.rows[c.starts[queue[head + AHEAD // 2]]])
            for k in range(c.starts[queue[head]], c.starts[queue[head] + 1]):
                i = c.rows[k]
                if row_is_new[i]:
                    row_is_new[i] = False
                    for place in range(row_starts[i], row_starts[i + 1]):  # a branch here would be mispredicted
                        queue[size] = j = columns[place]
                        size += is_new[j]
                        is_new[j] = False
            head += 1
    return size


cdef int join_in_searched_order(Clusters* c) except -1:
    cdef Arena arena = Arena()
    cdef index_t* queue = arena.indices(c.n)
    cdef index_t k
    with nogil:
        for k in range(search(c, arena, queue) - 1, -1, -1):
            if is_over(c):
                break
            if k >= AHEAD:
                clp_prefetch(&c.starts[queue[k - AHEAD]])
                clp_prefetch(&c.rows[c.starts[queue[k - AHEAD // 2]]])
            join_or_share(c, queue[k])
    return 0


cdef index_t fill_pieces(Clusters* c) noexcept nogil:
    """Put the clusters into pieces, in the order of their first columns. Returns the number of groups."""
    cdef index_t i, j, root, last = CORE_GROUP
    cdef offset_t k
    cdef int64_t room = 0, weight
    for i in range(c.m):
        c.row_group[i] = CORE_GROUP
    for j in range(c.n):
        if c.column_group[j] == SHARED_GROUP:
            continue
        root = NONE
        for k in range(c.starts[j], c.starts[j + 1]):
            if c.parent[c.rows[k]] != INDEX_MAX:
                root = root_of(c.parent, c.rows[k])
                break
        if root != NONE and c.row_group[root] != CORE_GROUP:
            c.column_group[j] = c.row_group[root]
            continue
        weight = 1 + c.starts[j + 1] - c.starts[j] if root == NONE else -1 - c.parent[root]
        if weight > room:
            last, room = last + 1, c.heaviest
        c.column_group[j], room = last, room - weight
        if root != NONE:
            c.row_group[root] = last
    for i in range(c.m):
        if c.parent[i] != INDEX_MAX:
            c.row_group[i] = c.row_group[root_of(c.parent, i)]
    return last + 1


cdef index_t place_long_rows(Clusters* c) noexcept nogil:
    """Share those that reach into two pieces, and count them."""
    cdef index_t i, j, group, shared = 0
    cdef offset_t k
    for j in range(c.n):
        group = c.column_group[j]
        if group == SHARED_GROUP:
            continue
        for k in range(c.starts[j], c.starts[j + 1]):
            i = c.rows[k]
            if c.row_group[i] == CORE_GROUP:
                c.row_group[i] = group
            elif c.row_group[i] != group and c.row_group[i] != SHARED_GROUP:
                c.row_group[i] = SHARED_GROUP
                shared += 1
    return shared


def find_groups(Source source, limits, double seconds):
    """Each row's group, each column's, and the number of groups, which is 0 if time or the `Limits` run out."""
    cdef Arena arena = Arena()
    cdef index_t[::1] row_group = np.empty(source.m, index_dtype()), column_group = np.empty(source.n, index_dtype())
    cdef index_t j, groups = 0
    cdef double share = limits.shared
    cdef Clusters c
    c.m, c.n, c.starts, c.rows = source.m, source.n, &source.starts[0], &source.indices[0]
    c.heaviest, c.long_row, c.long_column = limits.heaviest, limits.long_row, limits.long_column
    c.parent, c.met = arena.indices(c.m), arena.indices(2 * <Py_ssize_t> c.heaviest + 4)
    c.row_group, c.column_group = &row_group[0], &column_group[0]
    c.until_look, c.out_of_time, c.deadline = 0, False, start_deadline(seconds)
    with nogil:
        start_clusters(&c, OWN_ORDER_SHARE * share * c.n)
        join_in_own_order(&c)
    if c.spare < 0:
        with nogil:
            start_clusters(&c, share * c.n)
        join_in_searched_order(&c)
    else:
        c.spare += (1 - OWN_ORDER_SHARE) * share * c.n
    with nogil:
        for j in range(c.n):
            if is_long_column(&c, j) and not is_over(&c):
                join_or_share(&c, j)
        if not is_over(&c):
            groups = fill_pieces(&c)
            if c.has_long_rows and place_long_rows(&c) > share * c.m:
                groups = 0
    return row_group.base, column_group.base, groups
