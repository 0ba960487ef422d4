# The order of A's columns under a layout: by section, and within one in batches of like columns.

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.arrays cimport larger
from common.indices cimport index_t, offset_t
from common.sparse cimport Csc
from factor.layout cimport Layout, Section, outer_of, top_of
from factor.structure cimport BATCH, IN_BORDER, KINDS, MIXED, Batch, Structure
from factor.tree cimport column_work

cdef enum:
    LENGTHS = IN_BORDER + 1
    CLASSES = KINDS * LENGTHS

ctypedef struct Arrangement:
    Structure* S
    const Csc* A
    const uint8_t* group    # each column's kind times LENGTHS, plus its batch's length
    const index_t* by_row   # the columns, sorted by their first rows
    index_t slots


cdef void find_first_rows(const Csc* A, const int64_t[::1] long_columns, const index_t* rank, index_t* first_row,
                          double* burden) noexcept nogil:
    """The rank of each column's first row, or of its own if it is long, and the work that each rank gets so."""
    cdef Py_ssize_t j, k, size = A.m + long_columns.shape[0], taken = 0
    cdef index_t first
    memset(burden, 0, (size + 1) * sizeof(double))
    for j in range(A.n):
        if taken < long_columns.shape[0] and long_columns[taken] == j:
            first_row[j] = first = rank[A.m + taken]
            taken += 1
            for k in range(A.start[j], A.start[j + 1]):
                burden[min(rank[A.row[k]], first)] += 1
        else:
            first = size
            for k in range(A.start[j], A.start[j + 1]):
                first = min(first, rank[A.row[k]])
            first_row[j] = first
            burden[first] += column_work(A.start[j + 1] - A.start[j])


cdef void form_batches(Arrangement* X, Section* section, index_t first, index_t end) noexcept nogil:
    """Give a section these places of `by_row`."""
    cdef Structure* S = X.S
    cdef index_t[CLASSES] place
    cdef index_t k, group, count, size
    memset(place, 0, sizeof(place))
    for k in range(first, end):
        place[X.group[X.by_row[k]]] += 1
    section.first_batch, k = S.batches, first
    for group in range(CLASSES):
        count, place[group] = place[group], k
        while count:
            size = min(count, <index_t>BATCH)
            S.batch[S.batches] = Batch(k, size, X.slots, group // LENGTHS, group % LENGTHS)
            X.slots += size if group % LENGTHS == IN_BORDER else 0
            S.batches += 1
            k, count = k + size, count - size
    section.end_batch = S.batches
    for k in range(first, end):
        group = X.group[X.by_row[k]]
        S.column[place[group]] = X.by_row[k]
        place[group] += 1


cdef void share_top(Arrangement* X, Layout* L, const double* load, index_t first, index_t end) noexcept nogil:
    """Deal these columns of the top to the threads, in proportion to how far each is from the mean load."""
    cdef const offset_t* start = X.A.start
    cdef double work = 0, mean = 0, spare = 0, due = 0
    cdef index_t k
    cdef int thread
    for k in range(first, end):
        work += column_work(start[X.by_row[k] + 1] - start[X.by_row[k]])
    for thread in range(L.threads):
        mean += (load[thread] + work / L.threads) / L.threads
    for thread in range(L.threads):
        spare += larger(mean - load[thread], 0)
    for thread in range(L.threads):
        due, k = due + work * larger(mean - load[thread], 0) / larger(spare, 1), first
        while k < end and (due > 0 or thread == L.threads - 1):
            due -= column_work(start[X.by_row[k] + 1] - start[X.by_row[k]])
            k += 1
        form_batches(X, &L.section[L.first_section[thread + 1] - 2], first, k)
        first = k


cdef int arrange_columns(Structure* S, Layout* L, Arena arena, Arena brief, const Csc* A,
                         const int64_t[::1] long_columns, const uint8_t* kinds, index_t* first_row,
                         const double* load) except -1:
    """`first_row` is in the layout's numbers, and is spoilt."""
    cdef Py_ssize_t j, k, sections = L.first_section[L.threads]
    cdef uint8_t* group = <uint8_t*>brief.take(A.n, 1)
    cdef index_t* by_row = brief.indices(A.n)
    cdef index_t* end_of = brief.indices(L.size + 5) + 1  # the columns that start in each row
    cdef Arrangement X = Arrangement(S, A, group, by_row, 0)
    cdef Section* section
    S.n, S.batches, S.column = A.n, 0, arena.indices(A.n)
    S.batch = <Batch*>arena.take(min(A.n, A.n // BATCH + CLASSES * (sections + 2)), sizeof(Batch))
    with nogil:
        for j in range(A.n):
            group[j] = (kinds[j] % KINDS * LENGTHS if kinds else 0) + min(A.start[j + 1] - A.start[j], <int>MIXED)
        for k in range(long_columns.shape[0]):
            j = long_columns[k]
            group[j] += IN_BORDER - group[j] % LENGTHS
            if first_row[j] >= top_of(L).first:
                first_row[j] = L.size + 1 + (first_row[j] >= outer_of(L).first)
        sort_by(A.n, NULL, first_row, L.size + 3, end_of, by_row)
        (end_of - 1)[0] = 0
        for k in range(sections):
            section = &L.section[k]
            form_batches(&X, section, end_of[section.first - 1], end_of[section.end - 1])
        share_top(&X, L, load, end_of[top_of(L).first - 1], end_of[L.size])
        form_batches(&X, &L.section[sections], end_of[L.size], end_of[L.size + 1])
        form_batches(&X, &L.section[sections + 1], end_of[L.size + 1], A.n)
    return 0
