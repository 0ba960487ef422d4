# The regions that a pattern falls into once a border is taken out.
#
# The border is the late rows, or else the hubs, if they stand clear of all other rows in their number of neighbours.
# A column is a clique, so its rows outside the border are all in one region, and the column belongs to that.

import numpy as np

cimport cython
from libc.math cimport INFINITY, ilogb
from libc.stdint cimport uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena, zeros
from common.indices cimport NONE, index_dtype, index_t, offset_t
from common.sorting cimport sorted_by_group
from ordering.graphs cimport Pattern, is_long_degree

cdef enum:
    # Components are gathered into regions of at least this many rows, whose quotient graph takes under a megabyte.
    REGION_ROWS = 4096
    # Reach overstates the degree where columns overlap, so a long row must also reach this many times the mean.
    LONG_RATIO = 100
    OCTAVES = 64

# A split with more than this share of the rows in one group leaves too little for another thread to be worth it.
cdef double LARGEST_REGION = 0.75

# The groups that rows and columns end up in. The regions follow.
cdef enum:
    LONG_GROUP  # the border's long rows, which come last, and columns that join no rows
    BORDER_GROUP
    FIRST_REGION


cdef double count_reach(const Pattern* A, float* reach) noexcept nogil:
    """Add up each row's neighbours, once for each column that they share. Returns the mean."""
    cdef double total = 0, others
    cdef Py_ssize_t j
    cdef offset_t k
    for j in range(A.n):
        others = A.start[j + 1] - A.start[j] - 1
        total += others * (others + 1)
        for k in range(A.start[j], A.start[j + 1]):
            reach[A.row[k]] += others
    return total / A.m


cdef double least_hub(Py_ssize_t m, const float* reach, double mean) noexcept nogil:
    """The least reach beyond the first octave that no row has, of those in which a row would be a hub."""
    cdef bint[OCTAVES + 1] is_met
    cdef Py_ssize_t i
    cdef double ordinary = max(<double>HUB_LENGTH, HUB_RATIO * mean)
    cdef int octave = ilogb(ordinary)
    memset(is_met, 0, sizeof(is_met))
    for i in range(m):
        if 2 * reach[i] > ordinary:
            is_met[ilogb(reach[i])] = True
    while is_met[octave]:
        octave += 1
    while octave < OCTAVES and not is_met[octave]:
        octave += 1
    return 2.0 ** octave


cdef inline index_t first_of(index_t* parent, index_t i) noexcept nogil:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


cdef void join_rows(const Pattern* A, index_t* parent, index_t* column_row) noexcept nogil:
    """Point each row towards its component's first, and give each column a row of its component, or NONE.

    At first each row is its own parent, but for those of the border, which have NONE.
    """
    cdef Py_ssize_t j
    cdef index_t first, other
    cdef offset_t k
    for j in range(A.n):
        first = NONE
        for k in range(A.start[j], A.start[j + 1]):
            if parent[A.row[k]] != NONE:
                other = first_of(parent, A.row[k])
                if first != NONE:
                    parent[max(first, other)] = other = min(first, other)
                first = other
        column_row[j] = first


cdef index_t gather_regions(Py_ssize_t m, index_t* parent, index_t* size, index_t* group) noexcept nogil:
    """Give the rows outside the border their groups. Returns the number of groups. `size` is zeroed scratch."""
    cdef Py_ssize_t i, room = 0
    cdef index_t last = BORDER_GROUP
    for i in range(m):
        if parent[i] != NONE:
            parent[i] = parent[parent[i]]
            size[parent[i]] += 1
    for i in range(m):
        if parent[i] == i:
            if room <= 0:
                last, room = last + 1, REGION_ROWS
            group[i], room = last, room - size[i]
        elif parent[i] != NONE:
            group[i] = group[parent[i]]
    return last + 1


@cython.final
cdef class Split:
    """A pattern's rows and columns, sorted by group."""

    cdef index_t groups
    cdef index_t[::1] rows, row_starts, columns, column_starts
    cdef index_t[::1] place  # a row's place in its region; -2 - k for the border's k-th; NONE for a long one
    cdef double least_reach  # of the hubs, if they are the border

    cdef inline index_t size(self, index_t group) noexcept nogil:
        return self.row_starts[group + 1] - self.row_starts[group]

    cdef void number_rows(self) noexcept nogil:
        cdef index_t group, k
        for group in range(self.groups):
            for k in range(self.size(group)):
                self.place[self.rows[self.row_starts[group] + k]] = (
                    k if group >= FIRST_REGION else -2 - k if group == BORDER_GROUP else NONE
                )


cdef Split split_pattern(const Pattern* A, const uint8_t* late):
    """None if one region would have most of the rows."""
    if A.m < 4 * REGION_ROWS:
        return None
    cdef Split split = Split()
    cdef Arena arena = Arena()
    cdef float* reach = <float*>zeros(&arena.pool, A.m, sizeof(float))
    cdef index_t* parent = arena.indices(A.m)
    cdef index_t[::1] group = np.empty(A.m, index_dtype()), column_group = np.empty(A.n, index_dtype())
    cdef double mean
    cdef Py_ssize_t i, j
    with nogil:
        mean = count_reach(A, reach)
        split.least_reach = least_hub(A.m, reach, mean) if late == NULL else INFINITY
        for i in range(A.m):
            parent[i] = NONE if reach[i] >= split.least_reach or (late != NULL and late[i]) else i
            group[i] = LONG_GROUP if is_long_degree(reach[i], A.m) and reach[i] > LONG_RATIO * mean else BORDER_GROUP
        join_rows(A, parent, &column_group[0])
        split.groups = gather_regions(A.m, parent, <index_t*>memset(reach, 0, A.m * sizeof(index_t)), &group[0])
        for j in range(A.n):
            if A.start[j + 1] - A.start[j] < 2:
                column_group[j] = LONG_GROUP
            else:
                column_group[j] = BORDER_GROUP if column_group[j] == NONE else group[column_group[j]]
    arena = None
    split.rows, split.row_starts = sorted_by_group(group, split.groups)
    if np.diff(split.row_starts).max() > LARGEST_REGION * A.m:
        return None
    split.columns, split.column_starts = sorted_by_group(column_group, split.groups)
    split.place = group
    with nogil:
        split.number_rows()
    return split
