"""Presolve's rules, and the tape that maps points through them.

Rows and columns are both *lines*, numbered with the m rows first. A vector over the lines holds x in its last n places
if it is primal, and y followed by the reduced costs if it is dual.
"""

import numpy as np

cimport cython
from libc.stdint cimport int8_t

from circuitlp._native.memory cimport Arena, zeros
from common.deadline cimport start_deadline
from common.indices cimport index_dtype, index_t, offset_dtype, offset_t
from common.platform cimport clp_prefetch
from presolve.matrix cimport SHORT, UNSWEPT, Line, Model, halted, peek, pop, release_workspace, touch, wake
from presolve.tape cimport Record, postsolve_dual, postsolve_primal, presolve_point

include "source.pxi"
include "basis.pxi"
include "rows.pxi"
include "columns.pxi"
include "parallel.pxi"
include "dominated.pxi"
include "survey.pxi"

cdef enum:
    # A backstop: on the public models, lack of progress ends the rounds first.
    MOST_ROUNDS = 12
    # How often in a round the long lines are looked at again.
    LONG_PASSES = 3
    # The nonzeros that one substitution may add, from the second round on; the first takes those that add none.
    MOST_FILL = 10

# A round costs a few passes over the matrix, so it must remove this share of the rows or nonzeros to earn another.
cdef double PROGRESS = 0.01


cdef int examine(Model* model, index_t line) except -1 nogil:
    model.lines[line].waiting = False
    if not model.lines[line].alive:
        return 0
    model.work += 1 + model.lines[line].size
    return examine_row(model, line) if line < model.m else examine_column(model, line)


cdef int drain(Model* model) except -1 nogil:
    cdef Line* coming
    cdef index_t k
    while model.short_lines.size and not halted(model):
        if model.short_lines.size > 8:  # fetch in three stages: a line, its entries, the lines that cross it
            clp_prefetch(&model.lines[peek(&model.short_lines, 8)])
            clp_prefetch(model.lines[peek(&model.short_lines, 5)].entries)
            coming = &model.lines[peek(&model.short_lines, 2)]
            for k in range(min(coming.size, SHORT)):
                clp_prefetch(&model.lines[coming.entries[k].index])
                if model.substituting and coming.entries[k].index < model.m:
                    clp_prefetch(&model.activities[coming.entries[k].index])
        examine(model, pop(&model.short_lines))
    return 0


cdef int settle(Model* model) except -1 nogil:
    """Apply the rules that look at one line, wherever something has changed."""
    cdef int _pass
    cdef index_t _line
    drain(model)
    for _pass in range(LONG_PASSES):
        model.epoch += 1
        for _line in range(model.long_lines.size):
            if halted(model):
                return 0
            examine(model, pop(&model.long_lines))
        drain(model)
    return 0


cdef int sweep(Model* model, int turn) except -1 nogil:
    """Try for substitution the columns whose rows have changed, or that a wider limit on fill may let through."""
    cdef index_t line, k
    cdef Line* this
    model.substituting, model.most_fill = True, MOST_FILL if turn else 0
    for line in range(model.m):
        if turn and model.marks[line] & UNSWEPT:
            this = &model.lines[line]
            model.work += this.size
            for k in range(this.size):
                model.marks[this.entries[k].index] |= UNSWEPT
        model.marks[line] &= ~UNSWEPT
    for line in range(model.m, model.count):
        if model.marks[line] & UNSWEPT or (turn == 1 and model.lines[line].too_full):
            model.marks[line] &= ~UNSWEPT
            wake(model, line)
    return settle(model)


cdef int simplify(Model* model) except -1 nogil:
    cdef int turn
    cdef index_t line, rows
    cdef Py_ssize_t nonzeros, before
    cdef bint dominance_pays = True
    for line in range(model.count):
        touch(model, line)
    settle(model)
    for turn in range(MOST_ROUNDS):
        rows, nonzeros = model.rows_left, model.nonzeros
        merge_parallel(model, 0, model.m)
        merge_parallel(model, model.m, model.count)
        settle(model)
        if dominance_pays:
            before = model.nonzeros
            fix_dominated(model)
            dominance_pays = model.nonzeros < (1 - PROGRESS) * before
        sweep(model, turn)
        if halted(model) or model.nonzeros == 0:
            break
        if turn and model.rows_left >= (1 - PROGRESS) * rows and model.nonzeros >= (1 - PROGRESS) * nonzeros:
            break
    return 0


@cython.final
cdef class Tape:
    """The steps of one presolve. Its methods work in place on vectors over all the original lines."""

    cdef Arena arena
    cdef Record record

    def __cinit__(self):
        self.arena = Arena()
        self.record.pool = &self.arena.pool

    def postsolve_primal(self, double[::1] x, bint ray):
        with nogil:
            postsolve_primal(&self.record, &x[0], ray)

    def postsolve_dual(self, double[::1] dual, bint ray):
        with nogil:
            postsolve_dual(&self.record, &dual[0], ray)

    def presolve_point(self, double[::1] x, double[::1] y):
        with nogil:
            presolve_point(&self.record, &x[0], &y[0])

    def postsolve_basis(self, int8_t[::1] status, double[::1] x, double[::1] dual):
        cdef Arena arena = Arena()
        cdef index_t* holder = <index_t*> zeros(&arena.pool, status.shape[0], sizeof(index_t))
        cdef Vertex vertex = Vertex(&status[0], &x[0], &dual[0], holder)
        with nogil:
            postsolve_basis(&self.record, &vertex)


@cython.final
cdef class Reducer:
    """A working copy of a model. `run` reduces it, and `export` hands over what is left."""

    cdef Arena arena
    cdef Model model
    cdef readonly Tape tape
    cdef readonly object ray

    def __cinit__(self):
        self.arena = Arena()
        self.model.pool = &self.arena.pool

    def run(self, Source source, double seconds):
        """Whether there is anything to use: a proof of infeasibility, or a smaller model made in time."""
        self.tape, self.ray = Tape(), np.zeros(source.m + source.n + 1)
        cdef double[::1] ray = self.ray
        self.model.tape, self.model.ray = &self.tape.record, &ray[0]
        with nogil:
            self.model.deadline = start_deadline(seconds)
            if load(&self.model, source):
                simplify(&self.model)
        return self.model.infeasible or (self.model.changed and not self.model.out_of_time)

    @property
    def infeasible(self):
        """Whether `ray` holds a Farkas ray."""
        return self.model.infeasible

    @property
    def improving(self):
        """Whether `ray` holds an improving direction."""
        return self.model.improving and not self.model.infeasible

    def export(self):
        """The lines kept, their costs and bounds, the matrix as CSC arrays, and the objective's new constant."""
        cdef Model* model = &self.model
        cdef index_t line, k, kept_count = 0, rows = model.rows_left
        cdef offset_t place
        cdef Line* this
        release_workspace(model)
        with nogil:
            for line in range(model.count):
                kept_count += model.lines[line].alive
        arrays = (
            np.empty(kept_count, index_dtype()), np.empty(kept_count), np.empty(kept_count), np.empty(kept_count),
            np.empty(model.nonzeros), np.empty(model.nonzeros, index_dtype()),
            np.zeros(kept_count - rows + 1, offset_dtype()),
        )
        cdef index_t[::1] kept = arrays[0], indices = arrays[5]
        cdef offset_t[::1] starts = arrays[6]
        cdef double[::1] cost = arrays[1], lower = arrays[2], upper = arrays[3], values = arrays[4]
        cdef offset_t* cursor = self.arena.offsets(model.count)
        with nogil:
            place = 0
            for line in range(model.count):
                this = &model.lines[line]
                if not this.alive:
                    continue
                kept[place], cost[place], lower[place], upper[place] = line, this.cost, this.lower, this.upper
                if place >= rows:
                    cursor[line] = starts[place - rows]
                    starts[place - rows + 1] = cursor[line] + this.size
                place += 1
            for line in range(rows):
                this = &model.lines[kept[line]]
                for k in range(this.size):
                    place = cursor[this.entries[k].index]
                    cursor[this.entries[k].index] += 1
                    indices[place], values[place] = line, this.entries[k].value
        return (*arrays, model.offset)
