# A sparse LU factorisation modulo a prime. Nothing is rounded, so the pivots are chosen for sparsity alone.
# Residues lie between -p and p, as C's % leaves them.

cimport cython
from libc.stdint cimport int32_t, int64_t

from circuitlp._native.memory cimport Arena, resize, zeros
from common.indices cimport index_t

cdef enum:
    LARGEST_PRIME = 1 << 28
    # This many products of two residues, and one residue, fit in 63 bits.
    SAFE_TERMS = 120

ctypedef struct Entry:
    index_t index
    int32_t value

ctypedef struct Row:
    Entry* entry
    Py_ssize_t size, capacity

ctypedef struct Split:
    int64_t quotient, remainder


cdef inline Split split_dot(const Entry* entry, Py_ssize_t size, const int32_t* z, int64_t p) noexcept nogil:
    """A sparse row times z, as quotient * p + remainder."""
    cdef Split total = Split(0, 0)
    cdef Py_ssize_t k, first = 0
    while first < size:
        for k in range(first, min(first + SAFE_TERMS, size)):
            total.remainder += <int64_t>entry[k].value * z[entry[k].index]
        total = Split(total.quotient + total.remainder // p, total.remainder % p)
        first += SAFE_TERMS
    return total


cdef int64_t inverse(int64_t a, int64_t p) noexcept nogil:
    """1 / a modulo p, by Euclid's algorithm."""
    cdef int64_t quotient, rest = p, factor = 1, previous = 0
    a = a + p if a < 0 else a
    while a > 1:
        quotient = rest // a
        rest, a = a, rest - quotient * a
        previous, factor = factor, previous - quotient * factor
    return factor


@cython.final
cdef class Rows:
    """Sparse rows that can grow."""

    cdef Arena arena
    cdef Row* row
    cdef int64_t entries

    def __cinit__(self, Py_ssize_t count):
        self.arena = Arena()
        self.row = <Row*>zeros(&self.arena.pool, count, sizeof(Row))

    cdef inline int append(self, Py_ssize_t i, index_t index, int32_t value) except -1 nogil:
        cdef Row* row = &self.row[i]
        if row.size == row.capacity:
            resize(&self.arena.pool, &row.entry, 2 * row.size + 4, sizeof(Entry))
            row.capacity = 2 * row.size + 4
        row.entry[row.size] = Entry(index, value)
        row.size += 1
        self.entries += 1
        return 0


@cython.final
cdef class ModularLU:
    """Gaussian elimination in place. Row i holds `eliminated[i]` entries of L, then its pivot, then its row of U."""

    cdef Rows rows, columns  # `columns` lists the rows that have an entry in each column
    cdef int64_t p, work
    cdef Py_ssize_t n, rank
    cdef Arena arena
    cdef index_t* eliminated
    cdef index_t* column_count
    cdef index_t* seen_in
    cdef index_t* row_order
    cdef index_t* column_order
    cdef index_t* row_place
    cdef index_t* column_place
    cdef int32_t* inverse_pivot
    cdef int32_t* pivot_row_entry

    def __init__(self, Py_ssize_t n, int64_t p):
        cdef Arena arena = Arena()
        cdef Py_ssize_t k
        self.n, self.p, self.rows, self.columns, self.arena = n, p, Rows(n), Rows(n), arena
        self.eliminated, self.column_count, self.seen_in = arena.indices(n), arena.indices(n), arena.indices(n)
        self.row_order, self.row_place = arena.indices(n), arena.indices(n)
        self.column_order, self.column_place = arena.indices(n), arena.indices(n)
        self.inverse_pivot = <int32_t*>zeros(&arena.pool, n, sizeof(int32_t))
        self.pivot_row_entry = <int32_t*>zeros(&arena.pool, n, sizeof(int32_t))
        for k in range(n):
            self.eliminated[k] = self.column_count[k] = self.seen_in[k] = 0
            self.row_order[k] = self.row_place[k] = self.column_order[k] = self.column_place[k] = k

    cdef inline int add_entry(self, Py_ssize_t i, Py_ssize_t j, int32_t value) except -1 nogil:
        self.rows.append(i, j, value)
        self.columns.append(j, i, 0)
        self.column_count[j] += 1
        return 0

    cdef inline Py_ssize_t row_count(self, Py_ssize_t i) noexcept nogil:
        return self.rows.row[i].size - self.eliminated[i]

    cdef inline Entry* find(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """The entry that row i is known to have in the remaining column j."""
        cdef Entry* entry = self.rows.row[i].entry + self.eliminated[i]
        while entry.index != j:
            entry += 1
        return entry

    cdef bint choose_pivot(self, Py_ssize_t* pivot_row, Py_ssize_t* pivot_column) noexcept nogil:
        """The nonzero with the least Markowitz count in the shortest row or the shortest column, if both have one."""
        cdef Py_ssize_t k, i, j, row = self.row_order[self.rank], column = self.column_order[self.rank]
        cdef int64_t fill, least = -1
        cdef Entry* entry
        for k in range(self.rank, self.n):
            i, j = self.row_order[k], self.column_order[k]
            row = i if self.row_count(i) < self.row_count(row) else row
            column = j if self.column_count[j] < self.column_count[column] else column
            if self.row_count(row) <= 2 or self.column_count[column] <= 2:  # such a pivot adds no entry on balance
                break
        self.work += k - self.rank
        for k in range(self.eliminated[row], self.rows.row[row].size):
            entry = &self.rows.row[row].entry[k]
            fill = <int64_t>(self.row_count(row) - 1) * (self.column_count[entry.index] - 1)
            if entry.value and (least < 0 or fill < least):
                least, pivot_row[0], pivot_column[0] = fill, row, entry.index
        if least < 0:
            return False
        for k in range(self.columns.row[column].size):
            i = self.columns.row[column].entry[k].index
            fill = <int64_t>(self.row_count(i) - 1) * (self.column_count[column] - 1)
            if fill < least and self.row_place[i] >= self.rank and self.find(i, column).value:
                least, pivot_row[0], pivot_column[0] = fill, i, column
        return True

    cdef inline int32_t bring_forward(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Make column j the first of the remaining entries of row i, and return its value."""
        cdef Entry* first = self.rows.row[i].entry + self.eliminated[i]
        cdef Entry* found = self.find(i, j)
        cdef Entry entry = found[0]
        found[0] = first[0]
        first[0] = entry
        return entry.value

    cdef int eliminate(self) except -1 nogil:
        """One pivot. Returns 0 if the matrix is singular."""
        cdef Py_ssize_t row = 0, column = 0, i, k
        if not self.choose_pivot(&row, &column):
            return 0
        move_to(self.row_order, self.row_place, row, self.rank)
        move_to(self.column_order, self.column_place, column, self.rank)
        self.rank += 1
        self.inverse_pivot[row] = inverse(self.bring_forward(row, column), self.p)
        cdef Entry* upper = self.rows.row[row].entry + self.eliminated[row] + 1
        cdef Py_ssize_t size = self.row_count(row) - 1
        cdef int64_t factor
        for k in range(size):
            self.pivot_row_entry[upper[k].index], self.seen_in[upper[k].index] = upper[k].value, -1
            self.column_count[upper[k].index] -= 1
        for k in range(self.columns.row[column].size):
            i = self.columns.row[column].entry[k].index
            if self.row_place[i] >= self.rank:
                factor = <int64_t>self.bring_forward(i, column) * self.inverse_pivot[row] % self.p
                self.eliminated[i] += 1
                if factor:
                    self.subtract(i, factor, upper, size)
        for k in range(size):
            self.pivot_row_entry[upper[k].index] = 0
        return 1

    cdef int subtract(self, Py_ssize_t i, int64_t factor, const Entry* upper, Py_ssize_t size) except -1 nogil:
        """Row i less `factor` times the pivot row, which is both listed in `upper` and scattered."""
        cdef Entry* entry = self.rows.row[i].entry
        cdef Py_ssize_t k, j
        for k in range(self.eliminated[i], self.rows.row[i].size):
            j = entry[k].index
            if self.pivot_row_entry[j]:
                entry[k].value, self.seen_in[j] = (entry[k].value - factor * self.pivot_row_entry[j]) % self.p, i
        for k in range(size):
            if upper[k].value and self.seen_in[upper[k].index] != i:
                self.add_entry(i, upper[k].index, -factor * upper[k].value % self.p)
        self.work += self.row_count(i) + size
        return 0

    cdef void solve(self, const int64_t* b, int32_t* z) noexcept nogil:
        """z in [0, p) with B @ z = b modulo p."""
        cdef Py_ssize_t k, i, j, first
        cdef int64_t total, p = self.p
        for k in range(self.n):
            i = self.row_order[k]
            total = b[i] - split_dot(self.rows.row[i].entry, self.eliminated[i], z, p).remainder
            z[self.column_order[k]] = total * self.inverse_pivot[i] % p
        for k in range(self.n - 1, -1, -1):
            i, j = self.row_order[k], self.column_order[k]
            first = self.eliminated[i] + 1
            total = split_dot(self.rows.row[i].entry + first, self.rows.row[i].size - first, z, p).remainder
            total = (z[j] - total * self.inverse_pivot[i]) % p
            z[j] = total + p if total < 0 else total


cdef inline void move_to(index_t* order, index_t* place, index_t item, index_t position) noexcept nogil:
    """Swap `item` into `position` of a permutation, and keep its inverse `place` up to date."""
    cdef index_t other = order[position]
    order[place[item]], place[other] = other, place[item]
    order[position], place[item] = item, position
