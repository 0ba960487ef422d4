# How the tape is stored. It outlives presolve, so it is packed: most of a step's six numbers are 0, ±1 or infinite,
# and those take three bits each.

from libc.math cimport INFINITY
from libc.stdint cimport uint32_t

from circuitlp._native.memory cimport Pool, resize
from common.indices cimport index_t

ctypedef struct Entry:
    index_t index  # the line that crosses here
    index_t twin  # this entry's place in that line
    double value

# An entry on the tape.
cdef packed struct Term:
    index_t index
    double value

ctypedef struct Box:
    double lower
    double upper

cdef enum Kind:
    FIX  # column `line`, of cost `factor`, left at `value` in its `box`; saves the column
    BOUND  # row `line`, `factor` times line `other`, gave it bounds on the sides where `box` is finite
    FORCE  # row `line` held its columns at their bounds, by its lower side if `factor` is 1; saves the row
    SLACK  # row `line`, times `value`, left the cost, then took in column `other`, of entry `factor`; saves the row
    ADD  # row `line` gained `factor` times the equation `other`
    FREE  # column `line`, of cost `value`, lost the finite bound in `box` to row `other`; saves the column
    LOOSEN  # row `line` lost a side, and `box` is what remains
    MERGE  # column `line`, `factor` times column `other`, became part of it

ctypedef struct Step:
    Kind kind
    index_t line
    index_t other
    index_t saved
    double factor  # the first of NUMBERS doubles in a row
    double value
    Box box
    Box other_box

cdef enum:
    NUMBERS = 6
    SPELLED_OUT = 5  # the code of a number that is none of the five common ones
    KIND_SHIFT = 18
    COUNT_SHIFT = 24

ctypedef struct PackedStep:
    index_t line
    index_t other
    index_t saved
    uint32_t codes  # three bits for each number, then the kind, then how many numbers are spelled out

# A place on the tape, or a length of it, in each of its three arrays.
ctypedef struct Cursor:
    size_t step, number, term

ctypedef struct Record:
    Pool* pool
    PackedStep* steps
    double* numbers
    Term* terms
    Cursor end, capacity
    Step latest  # may still be written to, and is not yet in the arrays
    bint has_latest


cdef inline int reserve(Pool* pool, void* pointer, size_t* capacity, size_t needed, size_t size) except -1 nogil:
    if needed >= capacity[0]:
        resize(pool, pointer, 2 * needed + 64, size)
        capacity[0] = 2 * needed + 64
    return 0


cdef inline uint32_t code_of(double x) noexcept nogil:
    return SPELLED_OUT - 5 * (x == 0) - 4 * (x == 1) - 3 * (x == -1) - 2 * (x == INFINITY) - (x == -INFINITY)


cdef inline int flush(Record* record) except -1 nogil:
    """Pack the latest step. The tape can be played only after this."""
    if not record.has_latest:
        return 0
    reserve(record.pool, &record.steps, &record.capacity.step, record.end.step + 1, sizeof(PackedStep))
    reserve(record.pool, &record.numbers, &record.capacity.number, record.end.number + NUMBERS, sizeof(double))
    cdef const Step* step = &record.latest
    cdef const double* numbers = &step.factor
    cdef uint32_t k, code, count = 0, codes = <uint32_t> step.kind << KIND_SHIFT
    for k in range(NUMBERS):
        code = code_of(numbers[k])
        codes |= code << 3 * k
        record.numbers[record.end.number + count] = numbers[k]
        count += code == SPELLED_OUT
    record.steps[record.end.step] = PackedStep(step.line, step.other, step.saved, codes | count << COUNT_SHIFT)
    record.end.step += 1
    record.end.number += count
    record.has_latest = False
    return 0


cdef inline Step* note(Record* record, Kind kind, index_t line, index_t other, double factor) except NULL nogil:
    """A new step, to be filled in before the next is noted."""
    flush(record)
    record.latest = Step(kind, line, other, 0, factor, 0.0, Box(-INFINITY, INFINITY), Box(-INFINITY, INFINITY))
    record.has_latest = True
    return &record.latest


cdef inline int save(Record* record, const Entry* entries, index_t size) except -1 nogil:
    """Attach a line's entries to the latest step."""
    cdef index_t k
    reserve(record.pool, &record.terms, &record.capacity.term, record.end.term + size, sizeof(Term))
    for k in range(size):
        record.terms[record.end.term + k] = Term(entries[k].index, entries[k].value)
    record.end.term += size
    record.latest.saved = size
    return 0


cdef inline Kind kind_at(const Record* record, const Cursor* at) noexcept nogil:
    return <Kind> (record.steps[at.step].codes >> KIND_SHIFT & 7)


cdef inline bint go_back(const Record* record, Cursor* at) noexcept nogil:
    """Move to the step before, if there is one."""
    if at.step == 0:
        return False
    at.step -= 1
    at.number -= record.steps[at.step].codes >> COUNT_SHIFT
    at.term -= record.steps[at.step].saved
    return True


cdef inline void go_on(const Record* record, Cursor* at) noexcept nogil:
    at.number += record.steps[at.step].codes >> COUNT_SHIFT
    at.term += record.steps[at.step].saved
    at.step += 1


cdef inline const Term* unpack(const Record* record, const Cursor* at, Step* step) noexcept nogil:
    """Fill in the step at the cursor, and return the entries that it saved."""
    cdef const PackedStep* stored = &record.steps[at.step]
    cdef const double* spelled = record.numbers + at.number
    cdef double* numbers = &step.factor
    cdef double[5] common = [0.0, 1.0, -1.0, INFINITY, -INFINITY]
    cdef uint32_t k, code
    step.kind, step.line, step.other, step.saved = kind_at(record, at), stored.line, stored.other, stored.saved
    for k in range(NUMBERS):
        code = stored.codes >> 3 * k & 7
        numbers[k] = spelled[0] if code == SPELLED_OUT else common[code]
        spelled += code == SPELLED_OUT
    return record.terms + at.term
