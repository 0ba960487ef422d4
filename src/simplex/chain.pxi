# The loop over members of a batch: models with one matrix, each solved from the basis of the one before.

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, int8_t, uint8_t

from circuitlp._native.memory cimport Arena
from common.arrays cimport clip, expect_length, offsets_of, output_of
from common.indices cimport index_t
from common.platform cimport clp_seconds
from simplex.basis cimport restore_bounds
from simplex.model cimport Numbers, Units
from simplex.state cimport (
    ERROR, GO_ON, INFEASIBLE, LIMIT, OPTIMAL, STALLED, UNBOUNDED, Outcome, State, set_limits, start_afresh, total_work,
)

# After this many seconds the caller gets a turn, for Ctrl-C and the callback. To take the GIL may cost a tenth of it.
cdef double PAUSE_INTERVAL = 0.05

# Some numbers of each member.
ctypedef struct Table:
    Py_ssize_t width
    const int64_t* places
    const double* values


cdef bint leave_no_value(const double* lower, const double* upper, index_t count) noexcept nogil:
    cdef bint crossed = False
    cdef index_t j
    for j in range(count):
        crossed |= (lower[j] > upper[j]) | (lower[j] == INFINITY) | (upper[j] == -INFINITY)
    return crossed


@cython.final
@cython.auto_pickle(False)
cdef class Chain:
    cdef Simplex simplex
    cdef Checker checker
    cdef Arena arena
    cdef list arrays  # behind the tables
    cdef Table* tables
    cdef Py_ssize_t table_count
    cdef double[::1] values  # the member's numbers
    cdef Numbers numbers
    cdef const int8_t[::1] basis
    cdef bint has_basis, has_begun, crossed
    cdef uint8_t[::1] proved
    cdef double[::1] objective
    cdef double[:, ::1] x, y
    cdef double offset, sense, tol, work

    def __init__(self, Simplex simplex not None, Checker checker not None, basis, numbers, tables, outputs, *,
                 double offset, double sense, double tol, double tolerance, double work):
        cdef State* s = simplex.ready()
        self.simplex, self.checker, self.arena, self.arrays = simplex, checker, Arena(), []
        self.offset, self.sense, self.tol, self.work, s.tolerance = offset, sense, tol, work, tolerance
        self.values = np.array(numbers)
        self.numbers = as_laid_out(self.values, s.model.m, s.model.n)
        self.has_basis = basis is not None
        if self.has_basis:
            self.basis = basis
            expect_length("basis", self.basis.shape[0], s.model.size)
        self.proved, self.objective, self.x, self.y = outputs
        count, m, n = self.proved.shape[0], s.model.m, s.model.n
        if [part.shape for part in outputs[1:]] != [(count,), (count, n), (count, m)]:
            raise ValueError("the outputs do not fit the model or each other")
        if (checker.A.m, checker.A.n) != (m, n):
            raise ValueError("the checker is for another matrix")
        self.tables = <Table*>self.arena.take(len(tables), sizeof(Table))
        for places, table in tables:
            self.add_table(places, table)

    cdef add_table(self, const int64_t[::1] places, const double[:, ::1] table):
        cdef Py_ssize_t k, width = places.shape[0]
        expect_length("a table", table.shape[0], self.proved.shape[0])
        expect_length("a table's row", table.shape[1], width)
        for k in range(width):
            if not 0 <= places[k] < self.values.shape[0]:
                raise IndexError(f"places[{k}] is outside the numbers")
        self.arrays.append((places, table))
        cdef const double* values = NULL
        if width and table.shape[0]:
            values = &table[0, 0]
        self.tables[self.table_count] = Table(width, offsets_of(places), values)
        self.table_count += 1

    def solve(self, size_t first, double seconds):
        cdef State* s = self.simplex.ready()
        cdef Outcome outcome = OPTIMAL
        cdef Py_ssize_t k = first
        cdef double began = clp_seconds(), spent = 0
        self.simplex.usable = False
        try:
            with nogil:
                while k < self.proved.shape[0] and spent < min(seconds, PAUSE_INTERVAL):
                    outcome = self.solve_member(s, k, seconds - spent)
                    if outcome != OPTIMAL:
                        break
                    k, spent = k + 1, clp_seconds() - began
        finally:
            self.simplex.usable = True
        return k, "paused" if outcome == OPTIMAL else "crossed" if self.crossed else OUTCOME_NAMES[outcome]

    cdef Outcome solve_member(self, State* s, Py_ssize_t k, double seconds) except ERROR nogil:
        self.load_member(k, s.model.n)
        self.crossed = leave_no_value(self.numbers.lower, self.numbers.upper, s.model.size)
        if self.crossed:
            return INFEASIBLE
        start_afresh(s)
        cdef Units scales = follow(s, self.numbers)
        set_limits(s, seconds, INFINITY, INFINITY)
        if not self.has_begun and self.begin(s) == LIMIT:
            return LIMIT
        s.work_limit = total_work(s) + self.work
        s.verdict = solve(s)
        return s.verdict if s.verdict == LIMIT or s.verdict == STALLED else self.judge(s, k, scales)

    cdef void load_member(self, Py_ssize_t k, index_t n) noexcept nogil:
        cdef double* values = output_of(self.values)
        cdef double sense = self.sense
        cdef Table table
        cdef Py_ssize_t t, i
        for t in range(self.table_count):
            table = self.tables[t]
            for i in range(table.width):
                values[table.places[i]] = table.values[k * table.width + i] * (sense if table.places[i] < n else 1)

    cdef Outcome begin(self, State* s) except ERROR nogil:
        """Only now, since a status depends on which bounds its variable has."""
        cdef index_t j
        self.has_begun = True
        if self.has_basis:
            for j in range(s.model.size):
                s.kept_status[j] = self.basis[j]
            return adopt_guess(s)
        restore_bounds(s)
        choose_first_bounds(s, 0)
        return GO_ON

    cdef Outcome judge(self, State* s, Py_ssize_t k, Units scales) noexcept nogil:
        """Write the point out, and return the verdict if the point bears it out on the member's own numbers."""
        cdef index_t i, j, m = s.model.m, n = s.model.n
        cdef double* x = output_of(self.x[k])
        cdef double* y = output_of(self.y[k])
        for j in range(n):
            x[j] = clip(reported_value(s, j) * scales.bound, self.numbers.lower[j], self.numbers.upper[j]) + 0.0
        for i in range(m):
            y[i] = reported_multiplier(s, n + i) * scales.cost
        cdef Measures found = self.checker.check(
            self.numbers, self.offset, x, y, self.checker.reduced, self.checker.activity
        )
        if s.verdict != OPTIMAL:
            return s.verdict if (found.rows <= self.tol) == (s.verdict == UNBOUNDED) else STALLED
        if not (found.rows <= self.tol and found.columns <= self.tol and found.gap <= self.tol):
            return STALLED
        for i in range(m):
            y[i] = self.sense * y[i] + 0.0
        self.objective[k], self.proved[k] = self.sense * found.objective + 0.0, True
        return OPTIMAL
