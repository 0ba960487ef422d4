# A model's lines sorted into pieces, and each piece's matrix.

import numpy as np

cimport cython

from common.indices cimport index_dtype, index_t, offset_dtype, offset_t
from common.platform cimport clp_prefetch
from common.sorting cimport sorted_by_group
from presolve.numbers cimport AHEAD


@cython.final
cdef class Cut:
    """A model's lines in groups: the shared lines, the core's other rows, and then the pieces.

    It takes over `row_group`. The model must have an entry.
    """

    cdef Source source
    cdef readonly index_t groups
    cdef readonly object rows, row_starts, columns, column_starts
    cdef index_t[::1] place  # a row's group, and after `number_rows` its place in that
    # The shared columns' entries, by the group of their rows: which shared column, and where in the matrix.
    cdef index_t[::1] border_column
    cdef offset_t[::1] border_entry, border_starts

    def __init__(self, Source source, row_group, column_group, index_t groups):
        self.source, self.groups, self.place = source, groups, row_group
        self.rows, self.row_starts = sorted_by_group(row_group, groups)
        self.columns, self.column_starts = sorted_by_group(column_group, groups)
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
