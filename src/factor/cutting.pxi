# Cutting the elimination tree: whole subtrees for each thread, and within those, parts that stay in the cache.

from libc.math cimport INFINITY
from libc.string cimport memset

from common.arrays cimport larger
from common.indices cimport NONE, index_t
from factor.tree cimport SUPERNODE, Tree, is_pinned

# A part has about this much work, in entries of the factor, which is a few megabytes. At a quarter of that the batches
# are short and steps take 8% longer; at five times, the factorisation leaves the cache and takes 30% longer.
cdef double PART_WORK = 4e5


cdef void weigh_subtrees(Tree* T, index_t* span) noexcept nogil:
    """`T.burden` comes with each column's own."""
    cdef Py_ssize_t j, above
    for j in range(T.size):
        # Over a round's solves, an entry costs as much as 500 operations of the factorisation.
        T.work[j], span[j] = T.count[j] * (1 + T.count[j] / 500.0) + 6 + T.burden[j], 1
    for j in range(T.size):
        above = T.parent[j]
        if above != NONE:
            T.work[above] += T.work[j]
            T.burden[above] += T.burden[j]
            span[above] += span[j]


cdef double deal_subtrees(const Tree* T, int threads, const index_t* span, double most, double* load,
                          index_t* part) noexcept nogil:
    """Deal out in order the subtrees with at most this much work, and return the time that the whole would take."""
    cdef double below_top = 0, top = 0, top_burden = 0, dealt = 0, longest = 0
    cdef Py_ssize_t k, j = T.size - 1
    cdef bint is_root, is_dealt
    cdef int thread
    while j >= 0:
        is_root, is_dealt = T.parent[j] == NONE, T.work[j] <= most and not is_pinned(T, j)
        below_top += is_dealt * T.work[j]
        top += (is_root - is_dealt) * (T.work[j] - T.burden[j])
        top_burden += (is_root - is_dealt) * T.burden[j]
        j -= span[j] if is_dealt else 1
    memset(load, 0, threads * sizeof(double))
    j = T.size - 1
    while j >= 0:
        thread = threads
        if T.work[j] <= most and not is_pinned(T, j):
            thread = threads - 1 - <int>(threads * (dealt + T.work[j] / 2) / below_top)
            dealt += T.work[j]
            load[thread] += T.work[j]
            longest = larger(longest, load[thread])
        if part != NULL:
            for k in range(span[j] if thread < threads else 1):
                part[j - k] = thread
        j -= span[j] if thread < threads else 1
    # The top's columns of A go to the threads with time to spare. Of its factor they share only the large panels.
    return larger(longest, (below_top + top_burden) / threads) + top * (0.6 + 0.4 / threads)


cdef void share_subtrees(Tree* T, int threads, const index_t* span, double* load) noexcept nogil:
    """Give each column to a thread, or to the top (`threads`), and fill in each thread's load."""
    cdef double most = 0, best = INFINITY, chosen = 0, time
    cdef Py_ssize_t j, _attempt
    for j in range(T.size):
        most += 1.2 * T.work[j] / threads if T.parent[j] == NONE else 0
    for _attempt in range(7 if threads > 1 else 1):
        time = deal_subtrees(T, threads, span, most, load, NULL)
        if time < best:
            best, chosen = time, most
        most *= 0.55
    deal_subtrees(T, threads, span, chosen, load, T.part)


cdef void cut_parts(Tree* T, int threads, index_t* first_section, index_t* section) noexcept nogil:
    """Replace each column's thread by its section. No supernode is cut. `section` is scratch."""
    cdef Py_ssize_t j, above
    cdef index_t latest = 0, thread = 0
    cdef double work = 0
    cdef bint follows
    for j in range(T.size - 1, -1, -1):
        follows = T.kind[j] == SUPERNODE and j + 1 < T.size and T.head[j + 1] == T.head[j]
        section[j] = NONE if T.part[j] >= threads or T.work[j] > PART_WORK or (follows and section[j + 1]) else 0
    first_section[0] = 0
    for j in range(T.size):
        if section[j] == NONE:
            continue
        while thread < T.part[j]:
            thread, latest, work = thread + 1, latest + 3, 0
            first_section[thread] = latest
        if work > PART_WORK / 2:
            latest, work = latest + 1, 0
        section[j], above = latest, T.parent[j]
        if above == NONE or section[above] == NONE:
            work += T.work[j]
    for j in range(thread + 1, threads + 1):
        first_section[j] = latest = latest + 3
    for j in range(T.size):
        if T.part[j] >= threads:
            T.part[j] += first_section[threads] - threads
        else:
            T.part[j] = first_section[T.part[j] + 1] - 1 if section[j] == NONE else section[j]
