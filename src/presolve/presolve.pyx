"""Presolve's rules, and the tape that maps points through them.

Rows and columns are both *lines*, numbered with the m rows first. A vector over the lines holds x in its last n places
if it is primal, and y followed by the reduced costs if it is dual.
"""

import numpy as np

cimport cython
from libc.math cimport isinf
from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport indices_of, output_of
from common.deadline cimport start_deadline
from common.indices cimport index_dtype, index_t, offset_dtype, offset_t
from common.platform cimport clp_prefetch
from presolve.matrix cimport SHORT, UNSWEPT, Line, Model, delete_line, halted, peek, pop, release_workspace, touch, wake
from presolve.record cimport Cursor, PackedStep, Record, Term, flush
from presolve.steps cimport fix_column
from presolve.tape cimport postsolve_dual, postsolve_primal, presolve_point

include "source.pxi"
include "basis.pxi"
include "rows.pxi"
include "columns.pxi"
include "parallel.pxi"
include "dominated.pxi"
include "survey.pxi"
include "clusters.pxi"
include "cut.pxi"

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


cdef int drop_idle_shared(Model* model) except -1 nogil:
    """Remove the shared rows that are free and the shared columns that are fixed. All pieces must, whatever work is
    left to them, or they would not fit together.
    """
    cdef index_t line
    cdef Line* this
    for line in range(model.m):
        this = &model.lines[line]
        if not this.shared:
            break
        if this.alive and isinf(this.lower) and isinf(this.upper):
            delete_line(model, line)
    for line in range(model.first_shared_column, model.count):
        this = &model.lines[line]
        if this.alive and this.lower == this.upper:
            fix_column(model, line, this.lower)
    return 0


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


cdef object copy_of(const void* memory, size_t size):
    cdef uint8_t[::1] copy = np.empty(size + 1, np.uint8)
    if size:
        memcpy(&copy[0], memory, size)
    return copy.base


@cython.final
cdef class Tape:
    """The steps of one presolve. Its methods work in place on vectors over all the original lines."""

    cdef tuple arrays  # the record's three, each with a byte to spare
    cdef Record record

    def __init__(self, const uint8_t[::1] steps, const uint8_t[::1] numbers, const uint8_t[::1] terms):
        self.arrays = steps.base, numbers.base, terms.base
        self.record.steps, self.record.numbers = <PackedStep*> &steps[0], <double*> &numbers[0]
        self.record.terms = <Term*> &terms[0]
        self.record.end = Cursor(
            steps.shape[0] // sizeof(PackedStep), numbers.shape[0] // sizeof(double), terms.shape[0] // sizeof(Term)
        )

    def __reduce__(self):
        return Tape, self.arrays

    def postsolve_primal(self, double[::1] x, bint ray):
        with nogil:
            postsolve_primal(&self.record, output_of(x), ray)

    def postsolve_dual(self, double[::1] dual, bint ray):
        with nogil:
            postsolve_dual(&self.record, output_of(dual), ray)

    def presolve_point(self, double[::1] x, double[::1] y):
        with nogil:
            presolve_point(&self.record, output_of(x), output_of(y))

    def postsolve_basis(self, int8_t[::1] status, double[::1] x, double[::1] dual):
        cdef Arena arena = Arena()
        cdef index_t* holder = <index_t*> zeros(&arena.pool, status.shape[0], sizeof(index_t))
        cdef int8_t* first = &status[0] if status.shape[0] else NULL
        cdef Vertex vertex = Vertex(first, output_of(x), output_of(dual), holder)
        with nogil:
            postsolve_basis(&self.record, &vertex)


@cython.final
cdef class Reducer:
    """A working copy of a model. `run` reduces it, and `export` hands over what is left.

    One model after another may be run, in the same memory.
    """

    cdef Arena arena
    cdef Model model
    cdef Record record
    cdef readonly object ray

    def __cinit__(self):
        self.arena = Arena()

    def run(self, Source source, border, units, double seconds):
        """Returns whether there was time. `border` says which lines are shared."""
        cdef Model* model = &self.model
        cdef Arena arena = self.arena.rewound()
        cdef const index_t[::1] sizes = border.sizes
        cdef const double[::1] scales = border.scales
        cdef index_t line, shared_rows = border.rows
        self.ray = np.zeros(source.m + source.n + 1)
        cdef double[::1] ray = self.ray
        memset(model, 0, sizeof(Model))
        memset(&self.record, 0, sizeof(Record))
        model.pool = self.record.pool = &arena.pool
        model.tape, model.ray, model.is_core = &self.record, &ray[0], border.is_core
        model.first_shared_column, model.whole_sizes = source.m + source.n - sizes.shape[0], indices_of(sizes)
        model.cost_unit, model.bound_unit = units
        with nogil:
            model.deadline = start_deadline(seconds)
            if load(model, arena, source):
                for line in range(shared_rows):
                    model.lines[line].shared = True
                for line in range(model.first_shared_column, model.count):
                    model.lines[line].shared, model.lines[line].scale = True, scales[line - model.first_shared_column]
                simplify(model)
                drop_idle_shared(model)
                flush(&self.record)
        return model.infeasible or not model.out_of_time

    @property
    def changed(self):
        """Whether a line was removed."""
        return self.model.changed

    @property
    def infeasible(self):
        """Whether `ray` holds a Farkas ray."""
        return self.model.infeasible

    @property
    def improving(self):
        """Whether `ray` holds an improving direction."""
        return self.model.improving and not self.model.infeasible

    def tape(self):
        cdef const Record* record = &self.record
        return Tape(
            copy_of(record.steps, record.end.step * sizeof(PackedStep)),
            copy_of(record.numbers, record.end.number * sizeof(double)),
            copy_of(record.terms, record.end.term * sizeof(Term)),
        )

    def describe(self, index_t first, index_t last):
        """The costs, lower bounds, upper bounds and scales of some lines, whether they are left or not."""
        cdef double[:, ::1] table = np.empty((4, last - first))
        cdef index_t k
        cdef Line* this
        for k in range(last - first):
            this = &self.model.lines[first + k]
            table[0, k], table[1, k], table[2, k], table[3, k] = this.cost, this.lower, this.upper, this.scale
        return table.base

    def shrink(self):
        """Free what `export` does not need."""
        release_workspace(&self.model)

    def export(self):
        """Which lines are left, the objective's new constant, and the fields of the reduced model's `Arrays`."""
        cdef Model* model = &self.model
        cdef index_t line, k, i = 0, j = 0, m = model.rows_left, n = 0
        cdef offset_t place
        cdef Line* this
        cdef uint8_t[::1] alive = np.empty(model.count, np.uint8)
        with nogil:
            for line in range(model.count):
                alive[line] = model.lines[line].alive
                n += alive[line]
        n -= m
        cdef double[::1] c = np.empty(n), lower = np.empty(n), upper = np.empty(n), values = np.empty(model.nonzeros)
        cdef double[::1] row_lower = np.empty(m), row_upper = np.empty(m)
        cdef index_t[::1] indices = np.empty(model.nonzeros, index_dtype())
        cdef offset_t[::1] starts = np.zeros(n + 1, offset_dtype())
        cdef offset_t* cursor = <offset_t*> zeros(model.pool, model.count, sizeof(offset_t))
        with nogil:
            for line in range(model.m, model.count):
                this = &model.lines[line]
                if alive[line]:
                    c[j], lower[j], upper[j] = this.cost, this.lower, this.upper
                    cursor[line], starts[j + 1] = starts[j], starts[j] + this.size
                    j += 1
            for line in range(model.m):
                this = &model.lines[line]
                if not alive[line]:
                    continue
                row_lower[i], row_upper[i] = this.lower, this.upper
                for k in range(this.size):
                    place = cursor[this.entries[k].index]
                    cursor[this.entries[k].index] += 1
                    indices[place], values[place] = i, this.entries[k].value
                i += 1
        fields = c.base, lower.base, upper.base, row_lower.base, row_upper.base, starts.base, indices.base, values.base
        return alive.base.view(bool), model.offset, fields
