# Sparse vectors, and lists of entries that can grow without the GIL.

from libc.stdint cimport INT32_MAX, int32_t
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport Pool, release, resize, zeros
from common.indices cimport index_t

# A position among the entries of some lists. It is narrower than offset_t, since most lists have one or two entries,
# and a solve spends its time fetching where they start and end. `reserve` refuses more entries than it can count.
ctypedef int32_t place_t

# Dense values with a list of the nonzeros. All other values are zero.
ctypedef struct Vector:
    index_t count
    index_t* index
    double* value
    double tiny  # solves drop what is no larger
    double effort  # running mean of the entries that its solves have touched

# List k is index[start[k]:end[k]], and may grow in place up to limit[k].
ctypedef struct Lists:
    place_t* start
    place_t* end
    place_t* limit
    index_t* index
    double* value
    Py_ssize_t used
    Py_ssize_t capacity


cdef inline int renew(Pool* pool, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    """Replace an array, or NULL, by one of zeros. A large one takes no memory until it is written to."""
    cdef void** array = <void**>pointer
    cdef void* new = zeros(pool, count, size)
    release(pool, array[0])
    array[0] = new
    return 0


cdef inline int make_vector(Pool* pool, Vector* v, index_t size, double tiny) except -1 nogil:
    v.count, v.tiny = 0, tiny
    resize(pool, &v.index, size, sizeof(index_t))
    return renew(pool, &v.value, size, sizeof(double))


cdef inline void clear(Vector* v) noexcept nogil:
    cdef index_t k
    for k in range(v.count):
        v.value[v.index[k]] = 0
    v.count = 0


cdef inline void put(Vector* v, index_t i, double value) noexcept nogil:
    """Set an entry that is not yet listed."""
    v.index[v.count] = i
    v.value[i] = value
    v.count += 1


cdef inline void list_nonzeros(Vector* v, index_t size) noexcept nogil:
    cdef index_t i, count = 0
    for i in range(size):
        v.index[count] = i
        count += v.value[i] != 0
    v.count = count


cdef inline int make_lists(Pool* pool, Lists* lists, index_t count) except -1 nogil:
    """Room for `count` lists, whose places are yet to be set."""
    lists.used = 0
    resize(pool, &lists.start, count, sizeof(place_t))
    resize(pool, &lists.end, count, sizeof(place_t))
    return resize(pool, &lists.limit, count, sizeof(place_t))


cdef inline int reserve(Pool* pool, Lists* lists, Py_ssize_t more) except -1 nogil:
    """Make room for more entries after the last list. This may move `index` and `value`."""
    cdef Py_ssize_t capacity = lists.used + more
    if capacity <= lists.capacity:
        return 0
    if capacity > INT32_MAX:
        with gil:
            raise MemoryError("the simplex method holds at most 2**31 entries of a model or a factor; try vertex=False")
    capacity = min(capacity + capacity // 2 + 32, INT32_MAX)
    resize(pool, &lists.index, capacity, sizeof(index_t))
    resize(pool, &lists.value, capacity, sizeof(double))
    lists.capacity = capacity
    return 0


cdef inline int open_list(Pool* pool, Lists* lists, index_t k, Py_ssize_t room) except -1 nogil:
    """Start list k afresh, after all others."""
    if lists.used + room > lists.capacity:
        reserve(pool, lists, room)
    lists.start[k] = lists.end[k] = <place_t>lists.used
    lists.used += room
    lists.limit[k] = <place_t>lists.used
    return 0


cdef inline int relocate(Pool* pool, Lists* lists, index_t k, index_t more) except -1 nogil:
    """Move list k to where it has room for more entries, and then for half as many again."""
    cdef place_t start = lists.start[k]
    cdef index_t count = length(lists, k)
    open_list(pool, lists, k, count + more + (count + more) // 2 + 3)
    memcpy(lists.index + lists.start[k], lists.index + start, count * sizeof(index_t))
    memcpy(lists.value + lists.start[k], lists.value + start, count * sizeof(double))
    lists.end[k] += count
    return 0


cdef inline int make_room(Pool* pool, Lists* lists, index_t k) except -1 nogil:
    """For one more entry in list k."""
    return relocate(pool, lists, k, 1) if lists.end[k] == lists.limit[k] else 0


cdef inline index_t length(const Lists* lists, index_t k) noexcept nogil:
    return lists.end[k] - lists.start[k]


cdef inline void append(Lists* lists, index_t k, index_t index, double value) noexcept nogil:
    """Add an entry to a list that has room for it."""
    cdef place_t at = lists.end[k]
    lists.index[at] = index
    lists.value[at] = value
    lists.end[k] = at + 1


cdef inline int transpose(Pool* pool, const Lists* source, index_t count, Lists* target, index_t size) except -1 nogil:
    """Open `size` lists after the entries in use, and fill them with the transpose of the first `count` of source."""
    cdef index_t k
    cdef place_t at
    cdef Py_ssize_t total = 0
    memset(target.limit, 0, size * sizeof(place_t))
    for k in range(count):
        for at in range(source.start[k], source.end[k]):
            target.limit[source.index[at]] += 1
    for k in range(size):
        total += target.limit[k]
    reserve(pool, target, total)
    for k in range(size):
        open_list(pool, target, k, target.limit[k])
    for k in range(count):
        for at in range(source.start[k], source.end[k]):
            append(target, source.index[at], k, source.value[at])
    return 0


cdef inline double dot(const Lists* lists, index_t k, const double* values) noexcept nogil:
    cdef double total = 0
    cdef place_t at
    for at in range(lists.start[k], lists.end[k]):
        total += lists.value[at] * values[lists.index[at]]
    return total


cdef inline index_t subtract(const Lists* lists, index_t k, double x, double* values) noexcept nogil:
    """values -= x * lists[k]. Returns the number of entries."""
    cdef const index_t* index = lists.index
    cdef const double* value = lists.value
    cdef place_t at, start = lists.start[k], end = lists.end[k]
    for at in range(start, end):
        values[index[at]] -= x * value[at]
    return end - start
