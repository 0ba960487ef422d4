# A look at the model where it lies, to tell whether presolve would earn its copy of the matrix.

from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport uint64_t

from circuitlp._native.memory cimport Arena, Pool, zeros
from common.deadline cimport Deadline, expired, start_deadline
from common.indices cimport index_t, offset_t
from common.platform cimport clp_prefetch
from presolve.matrix cimport WORK_BETWEEN_LOOKS
from presolve.numbers cimport (
    AHEAD, Activity, Fingerprint, Slot, add_term, digest, implies_bound, imprint, look_up, scramble, table_size,
)

# Presolve runs if this share of the rows looks removable, for they set the factor's size...
cdef double WORTHWHILE_ROWS = 0.04
# ...and there is such a row for every so many nonzeros: a wide model's factor costs less than copying its matrix.
cdef double NONZEROS_PER_ROW = 1000
# It also runs if this share of the columns, or of the nonzeros, looks removable.
cdef double WORTHWHILE_BULK = 0.15
# Such columns count if there is one for every so many nonzeros: the slacks of dense rows cost the method nothing.
cdef double NONZEROS_PER_COLUMN = 200

cdef enum:
    # The columns are judged by a sample of about this many nonzeros.
    SAMPLE = 30000

ctypedef struct RowSurvey:
    Activity activity
    Fingerprint mark
    index_t size


cdef int survey_rows(Source source, RowSurvey* rows, Deadline* deadline) except -1 nogil:
    """Returns whether there was time."""
    cdef index_t j
    cdef offset_t k, next_look = 0, nonzeros = source.starts[source.n]
    cdef RowSurvey* row
    for j in range(source.n):
        if source.starts[j] >= next_look:
            next_look = source.starts[j] + WORK_BETWEEN_LOOKS
            if expired(deadline):
                return False
        for k in range(source.starts[j], source.starts[j + 1]):
            if k < nonzeros - AHEAD:
                row = &rows[source.indices[k + AHEAD]]
                clp_prefetch(row)
                clp_prefetch(&row.size)
            row = &rows[source.indices[k]]
            add_term(&row.activity, source.values[k], source.lower[j], source.upper[j], 0.0)
            imprint(&row.mark, j, source.values[k])
            row.size += 1
    return True


cdef double removable_rows(Source source, const RowSurvey* rows, Slot* table, size_t size) noexcept nogil:
    """How many rows some rule would take; infinite if one of them cannot be met, or they take much with them."""
    cdef index_t i, count = 0
    cdef offset_t nonzeros = 0, forced = 0
    cdef double lower, upper, least, most
    cdef const RowSurvey* row
    for i in range(source.m):
        row, lower, upper = &rows[i], source.row_lower[i], source.row_upper[i]
        least = -INFINITY if row.activity.least.infinite else row.activity.least.total
        most = INFINITY if row.activity.most.infinite else row.activity.most.total
        if most < lower or least > upper:
            return INFINITY
        if (
            row.size <= (2 if lower == upper else 1)
            or most == lower
            or least == upper
            or (lower <= least and most <= upper)
            or look_up(table, size, digest(&row.mark), i) != NULL
        ):
            count += 1
            nonzeros += row.size
            if most == lower or least == upper:
                forced += row.size
    if nonzeros > WORTHWHILE_BULK * source.starts[source.n] or forced > WORTHWHILE_BULK * source.n:
        return INFINITY
    return count


cdef inline bint are_many(Source source, double rows) noexcept nogil:
    return rows > max(WORTHWHILE_ROWS * source.m, source.starts[source.n] / NONZEROS_PER_ROW)


cdef int has_many_short_rows(Source source) except -1:
    """Whether singleton rows and equations of two columns settle the question, which takes one byte a row to see."""
    cdef Arena arena = Arena()
    cdef unsigned char* sizes = <unsigned char*> zeros(&arena.pool, source.m, 1)
    cdef index_t i, count = 0
    cdef offset_t k
    with nogil:
        for k in range(source.starts[source.n]):
            sizes[source.indices[k]] += sizes[source.indices[k]] < 3
        for i in range(source.m):
            count += sizes[i] <= 1 + (source.row_lower[i] == source.row_upper[i])
    return are_many(source, count)


cdef inline uint64_t sample_key(Source source, index_t j) noexcept nogil:
    """A hash that parallel columns share."""
    if source.starts[j] == source.starts[j + 1]:
        return scramble(j)
    return scramble((<uint64_t> source.indices[source.starts[j]] << 32) + source.indices[source.starts[j + 1] - 1])


cdef bint is_promising(Pool* pool, Source source, const RowSurvey* rows, double removable) except -1 nogil:
    """Add what the columns give to the count of `removable` rows, and decide."""
    cdef uint64_t stride = table_size(source.starts[source.n] // SAMPLE) // 4
    cdef index_t j, i, sampled = 0, columns = 0
    cdef offset_t k
    cdef double a, lower, upper, row_lower, row_upper
    cdef bint may_fall, may_rise, below, above, has_equation, single
    cdef Fingerprint mark
    for j in range(source.n):
        sampled += (sample_key(source, j) & (stride - 1)) == 0
    cdef size_t size = table_size(sampled)
    cdef Slot* table = <Slot*> zeros(pool, size, sizeof(Slot))
    cdef Slot* slot
    for j in range(source.n):
        if sample_key(source, j) & (stride - 1):
            continue
        lower, upper, single = source.lower[j], source.upper[j], source.starts[j + 1] - source.starts[j] == 1
        may_fall, may_rise, below, above = source.c[j] >= 0, source.c[j] <= 0, isinf(lower), isinf(upper)
        has_equation, mark = False, Fingerprint(0, 0.0, 0.0, 0)
        for k in range(source.starts[j], source.starts[j + 1]):
            i, a = source.indices[k], source.values[k]
            row_lower, row_upper = source.row_lower[i], source.row_upper[i]
            may_fall = may_fall and isinf(row_lower if a > 0 else row_upper)
            may_rise = may_rise and isinf(row_upper if a > 0 else row_lower)
            below = below or implies_bound(&rows[i].activity, row_lower, row_upper, a, lower, upper, True, 1.0)
            above = above or implies_bound(&rows[i].activity, row_lower, row_upper, a, lower, upper, False, 1.0)
            has_equation = has_equation or row_lower == row_upper
            imprint(&mark, i, a)
        if (below and above and has_equation) or (single and (below if source.c[j] > 0 else above)):
            removable += stride
        if source.c[j] and ((may_fall and isinf(lower)) or (may_rise and isinf(upper))):
            removable = INFINITY  # an improving direction
        if lower == upper or may_fall or may_rise or single:
            columns += 1
        else:
            slot = look_up(table, size, digest(&mark), j)
            if slot != NULL and (isinf(lower) or isinf(upper) or fabs(source.c[j]) == fabs(source.c[slot.line])):
                columns += 1
    return are_many(source, removable) or columns > max(
        WORTHWHILE_BULK * sampled, source.starts[source.n] / NONZEROS_PER_COLUMN / stride
    )


def is_worthwhile(Source source, double seconds):
    """Whether enough looks removable. It takes one pass over the matrix, and memory for the rows alone."""
    cdef Deadline deadline = start_deadline(seconds)
    if has_many_short_rows(source):
        return True
    cdef size_t size = table_size(source.m)
    cdef Arena arena = Arena()
    cdef RowSurvey* rows = <RowSurvey*> zeros(&arena.pool, source.m, sizeof(RowSurvey))
    cdef Slot* table = <Slot*> zeros(&arena.pool, size, sizeof(Slot))
    cdef double removable
    cdef bint verdict = False
    with nogil:
        if survey_rows(source, rows, &deadline):
            removable = removable_rows(source, rows, table, size)
            verdict = are_many(source, removable) or is_promising(&arena.pool, source, rows, removable)
    return verdict
