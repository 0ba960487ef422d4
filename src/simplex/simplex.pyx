"""Crossover and the bounded simplex method. The stub, simplex.pyi, documents the interface."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int8_t

from circuitlp._native.memory cimport Arena
from common.indices cimport index_dtype, index_t
from common.statuses cimport AT_LOWER, AT_UPPER, BETWEEN, IN_BASIS
from simplex.basis cimport restore_bounds
from simplex.model cimport Units
from simplex.state cimport (
    CUT, ERROR, GO_ON, INFEASIBLE, LIMIT, OPTIMAL, STALLED, UNBOUNDED, Outcome, State, make_state, set_limits,
    start_afresh, total_work,
)

include "scaling.pxi"
include "dual.pxi"
include "primal.pxi"
include "refine.pxi"
include "careful.pxi"
include "confirm.pxi"
include "solve.pxi"
include "crossover.pxi"
include "cutting.pxi"
include "patches.pxi"
include "ranging.pxi"
include "access.pxi"
include "arguments.pxi"
include "check.pxi"
include "chain.pxi"
include "guard.pxi"

LOWER, BASIC, UPPER, FREE = AT_LOWER, IN_BASIS, AT_UPPER, BETWEEN

cdef tuple OUTCOME_NAMES = ("pushed", "optimal", "infeasible", "unbounded", "limit", "stalled")


@cython.final
@cython.auto_pickle(False)
cdef class Simplex:
    cdef Arena arena
    cdef State state
    cdef bint usable  # false while a call runs without the GIL, and after a failure to grow
    cdef object crossing_from

    def __cinit__(self, index_t m, indptr, indices, data, c, lower, upper, row_lower, row_upper):
        cdef const double[::1] below = as_numbers("row_lower", row_lower, m, -INFINITY)
        cdef const double[::1] above = as_numbers("row_upper", row_upper, m, INFINITY)
        cdef GivenLines given = GivenLines(m, m, indptr, indices, data, c, lower, upper)
        cdef const double* first_below = first_of(below)
        cdef const double* first_above = first_of(above)
        cdef State* s = &self.state
        self.arena = Arena()
        s.pool = &self.arena.pool
        with nogil:
            load_model(s.pool, &s.model, m, &given.view, first_below, first_above)
            make_state(s)
            restore_bounds(s)
            choose_first_bounds(s, 0)
        self.usable = True

    cdef State* ready(self) except NULL:
        if not self.usable:
            raise RuntimeError("this Simplex is in use by another call, or ran out of memory while it grew")
        return &self.state

    cdef Outcome run(self, Task task) except ERROR:
        """Run a task without the GIL."""
        cdef State* s = self.ready()
        cdef Outcome outcome
        self.usable = False
        try:
            with nogil:
                outcome = task(s)
        finally:
            self.usable = True
        return outcome

    cdef State* with_factors(self) except NULL:
        cdef State* s = self.ready()
        if not s.factorised:
            self.run(factorise_now)
        return s

    cdef State* with_solution(self) except NULL:
        cdef State* s = self.with_factors()
        if s.verdict != OPTIMAL and s.verdict != UNBOUNDED:
            self.run(refine_now)
        return s

    cdef State* with_latest(self) except NULL:
        """The solution, unless it needs the very factors for which there was no time."""
        cdef State* s = self.ready()
        return s if s.cut_short else self.with_solution()

    def stop(self):
        self.state.deadline.end = -INFINITY

    @property
    def pivots(self):
        return self.state.pivots

    @property
    def work(self):
        return total_work(&self.state)

    def infeasibilities(self):
        cdef State* s = self.ready()
        cdef index_t j, count = 0
        for j in range(s.model.size):
            if s.status[j] == IN_BASIS:
                count += violation(&s.variables[j]) > s.variables[j].tolerance
            else:
                count += dual_infeasibility(s.move[j], s.reduced[j]) > s.reduced_tolerance[j]
        return count

    def set_basis(self, status, *, double seconds=INFINITY):
        cdef State* s = self.ready()
        cdef const index_t[::1] given = as_indices("status", status, 4)
        cdef index_t j
        if given.shape[0] != s.model.size:
            raise ValueError(f"status has {given.shape[0]} entries, not {s.model.size}")
        for j in range(s.model.size):
            s.kept_status[j] = given[j]
        set_limits(s, seconds, INFINITY, INFINITY)
        return self.run(adopt_guess) != LIMIT

    def cross_over(
        self, x, y, *, double seconds=INFINITY, double pivots=INFINITY, double work=INFINITY, int threads=1
    ):
        cdef State* s = self.ready()
        cdef const double[::1] values = as_numbers("x", x, s.model.n, 0)
        cdef const double[::1] multipliers = as_numbers("y", y, s.model.m, 0)
        point = np.concatenate([values, multipliers])
        set_limits(s, seconds, pivots, work)
        s.threads = max(threads, 1)
        if s.stage < CUT or not np.array_equal(point, self.crossing_from):
            begin_crossover(s, first_of(values), first_of(multipliers))
        self.crossing_from = point
        return OUTCOME_NAMES[self.run(cross_over)]

    def solve(self, *, double seconds=INFINITY, double pivots=INFINITY, double work=INFINITY, double tolerance=1e-9):
        cdef State* s = self.ready()
        if not 0 < tolerance < INFINITY:
            raise ValueError(f"tolerance must be positive and finite, not {tolerance}")
        if (tolerance != s.tolerance and not s.just_pushed) or s.verdict == STALLED:
            start_afresh(s)
        s.tolerance = tolerance
        if s.verdict == GO_ON or s.verdict == LIMIT:
            set_limits(s, seconds, pivots, work)
            s.verdict = self.run(solve)
        return OUTCOME_NAMES[s.verdict]

    def point(self):
        cdef State* s = self.with_latest()
        x, y = np.empty(s.model.n), np.empty(s.model.m)
        cdef double[::1] values = x, multipliers = y
        cdef index_t i, j
        for j in range(s.model.n):
            values[j] = reported_value(s, j)
        for i in range(s.model.m):
            multipliers[i] = reported_multiplier(s, s.model.n + i)
        return x, y

    def basis(self):
        cdef State* s = self.with_latest()
        result = np.empty(s.model.size, np.int8)
        cdef int8_t[::1] status = result
        cdef index_t j
        for j in range(s.model.size):
            status[j] = reported_status(s, j)
        return result

    def basic(self):
        cdef State* s = self.with_factors()
        result = np.empty(s.model.m, index_dtype())
        cdef index_t[::1] basic = result
        cdef index_t k
        for k in range(s.model.m):
            basic[k] = s.basic[k]
        return result

    def ray(self):
        cdef State* s = self.ready()
        if s.verdict != INFEASIBLE and s.verdict != UNBOUNDED:
            raise RuntimeError("there is a ray only after a solve that ended infeasible or unbounded")
        result = np.empty(s.model.m if s.verdict == INFEASIBLE else s.model.n)
        cdef double[::1] ray = result
        cdef index_t k
        for k in range(ray.shape[0]):
            ray[k] = s.ray[k] * (1 / s.model.scale[s.model.n + k] if s.verdict == INFEASIBLE else s.model.scale[k])
        return result

    def set_costs(self, indices, values):
        cdef State* s = self.ready()
        cdef const index_t[::1] columns = as_indices("indices", indices, s.model.n)
        cdef const double[::1] costs = as_numbers("values", values, columns.shape[0], 0)
        cdef Py_ssize_t k
        for k in range(columns.shape[0]):
            s.model.cost[columns[k]] = costs[k] * s.model.scale[columns[k]]
        start_afresh(s)

    def set_bounds(self, indices, lower, upper):
        cdef State* s = self.ready()
        cdef const index_t[::1] variables = as_indices("indices", indices, s.model.size)
        cdef const double[::1] below = as_numbers("lower", lower, variables.shape[0], -INFINITY)
        cdef const double[::1] above = as_numbers("upper", upper, variables.shape[0], INFINITY)
        cdef Py_ssize_t k
        for k in range(variables.shape[0]):
            change_bounds(s, variables[k], below[k], above[k])
        start_afresh(s)

    def follow(self, const double[::1] numbers):
        cdef State* s = self.ready()
        cdef Units scales = follow(s, as_laid_out(numbers, s.model.m, s.model.n))
        return scales.cost, scales.bound

    def add_columns(self, indptr, indices, data, c, lower, upper):
        cdef State* s = self.ready()
        cdef GivenLines given = GivenLines(s.model.m, s.model.size, indptr, indices, data, c, lower, upper)
        self.usable = False
        with nogil:
            add_columns(s, &given.view)
        self.usable = True

    def add_rows(self, indptr, indices, data, lower, upper):
        cdef State* s = self.ready()
        costs = np.zeros(np.size(lower))
        cdef GivenLines given = GivenLines(s.model.n, s.model.size, indptr, indices, data, costs, lower, upper)
        self.usable = False
        with nogil:
            add_rows(s, &given.view)
        self.usable = True

    def solve_basis(self, b):
        return self.solve_with_factors(b, False)

    def solve_basis_transposed(self, b):
        return self.solve_with_factors(b, True)

    cdef solve_with_factors(self, b, bint transposed):
        cdef State* s = self.with_factors()
        result = np.array(as_numbers("b", b, s.model.m, 0))
        cdef double[::1] values = result
        if s.model.m:
            solve_unscaled(s, &values[0], transposed)
        return result

    def cost_ranges(self, variables):
        return self.ranges(variables, True)

    def bound_ranges(self, variables):
        return self.ranges(variables, False)

    cdef ranges(self, variables, bint of_costs):
        cdef State* s = self.with_solution()
        cdef const index_t[::1] wanted = as_indices("variables", variables, s.model.size)
        falls, rises = np.empty(wanted.shape[0]), np.empty(wanted.shape[0])
        cdef double[::1] fall = falls, rise = rises
        self.usable = False
        try:
            if wanted.shape[0]:
                with nogil:
                    find_ranges(s, &wanted[0], wanted.shape[0], of_costs, &fall[0], &rise[0])
        finally:
            self.usable = True
        return falls, rises
