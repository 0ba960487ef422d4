# Arrays that can grow without the GIL, sparse vectors, and lists of entries. Needs nothing from the other files.

cdef enum:
    MOST_ARRAYS = 160

# Knows where each array's pointer is kept, so that all can be freed at once. Those places must not move.
ctypedef struct Pool:
    int count
    void** owners[MOST_ARRAYS]

# Dense values with a list of the nonzeros. All other values are zero.
ctypedef struct Vector:
    int count
    int* index
    double* value
    double tiny  # solves drop what is no larger
    double effort  # running mean of the entries that its solves have touched

# List k is index[start[k]:end[k]], and may grow in place up to limit[k].
ctypedef struct Lists:
    int* start
    int* end
    int* limit
    int* index
    double* value
    Py_ssize_t used
    Py_ssize_t capacity


cdef int out_of_memory() except -1 nogil:
    with gil:
        raise MemoryError("not enough memory for the simplex method")


cdef int resize(Pool* pool, void* owner, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    """Give the pointer at `owner` room for `count` items, keeping those that it has."""
    cdef void** place = <void**>owner
    if place[0] == NULL and pool.count == MOST_ARRAYS:
        out_of_memory()
    cdef void* block = realloc(place[0], (count + 1) * size)
    if block == NULL:
        out_of_memory()
    if place[0] == NULL:
        pool.owners[pool.count] = place
        pool.count += 1
    place[0] = block
    return 0


cdef int zeros(Pool* pool, void* owner, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    resize(pool, owner, count, size)
    memset((<void**>owner)[0], 0, (count + 1) * size)
    return 0


cdef void free_pool(Pool* pool) noexcept nogil:
    cdef int k
    for k in range(pool.count):
        free(pool.owners[k][0])
    pool.count = 0


cdef int make_vector(Pool* pool, Vector* v, int size, double tiny) except -1 nogil:
    v.count, v.tiny = 0, tiny
    resize(pool, &v.index, size, sizeof(int))
    return zeros(pool, &v.value, size, sizeof(double))


cdef inline void clear(Vector* v) noexcept nogil:
    cdef int k
    for k in range(v.count):
        v.value[v.index[k]] = 0
    v.count = 0


cdef inline void put(Vector* v, int i, double value) noexcept nogil:
    """Set an entry that is not yet listed."""
    v.index[v.count] = i
    v.value[i] = value
    v.count += 1


cdef inline void list_nonzeros(Vector* v, int size) noexcept nogil:
    cdef int i, count = 0
    for i in range(size):
        v.index[count] = i
        count += v.value[i] != 0
    v.count = count


cdef int make_lists(Pool* pool, Lists* lists, int count) except -1 nogil:
    """Room for `count` lists, whose places are yet to be set."""
    lists.used = 0
    resize(pool, &lists.start, count, sizeof(int))
    resize(pool, &lists.end, count, sizeof(int))
    return resize(pool, &lists.limit, count, sizeof(int))


cdef int reserve(Pool* pool, Lists* lists, Py_ssize_t more) except -1 nogil:
    """Make room for more entries after the last list. This may move `index` and `value`."""
    cdef Py_ssize_t capacity = lists.used + more
    if capacity <= lists.capacity:
        return 0
    if capacity > INT_MAX:
        out_of_memory()
    capacity = min(capacity + capacity // 2 + 32, INT_MAX)
    resize(pool, &lists.index, capacity, sizeof(int))
    resize(pool, &lists.value, capacity, sizeof(double))
    lists.capacity = capacity
    return 0


cdef inline int open_list(Pool* pool, Lists* lists, int k, int room) except -1 nogil:
    """Start list k afresh, after all others."""
    if lists.used + room > lists.capacity:
        reserve(pool, lists, room)
    lists.start[k] = lists.end[k] = <int>lists.used
    lists.used += room
    lists.limit[k] = <int>lists.used
    return 0


cdef int relocate(Pool* pool, Lists* lists, int k, int more) except -1 nogil:
    """Move list k to where it has room for more entries, and then for half as many again."""
    cdef int start = lists.start[k], count = length(lists, k)
    open_list(pool, lists, k, count + more + (count + more) // 2 + 3)
    memcpy(lists.index + lists.start[k], lists.index + start, count * sizeof(int))
    memcpy(lists.value + lists.start[k], lists.value + start, count * sizeof(double))
    lists.end[k] += count
    return 0


cdef inline int length(const Lists* lists, int k) noexcept nogil:
    return lists.end[k] - lists.start[k]


cdef inline void append(Lists* lists, int k, int index, double value) noexcept nogil:
    """Add an entry to a list that has room for it."""
    cdef int at = lists.end[k]
    lists.index[at] = index
    lists.value[at] = value
    lists.end[k] = at + 1


cdef int transpose(Pool* pool, const Lists* source, int count, Lists* target, int size) except -1 nogil:
    """Fill `size` lists with the transpose of the first `count` of source."""
    cdef int k, at, total = 0
    memset(target.limit, 0, size * sizeof(int))
    for k in range(count):
        for at in range(source.start[k], source.end[k]):
            target.limit[source.index[at]] += 1
    for k in range(size):
        target.start[k] = target.end[k] = total
        total += target.limit[k]
        target.limit[k] = total
    target.used = 0
    reserve(pool, target, total)
    target.used = total
    for k in range(count):
        for at in range(source.start[k], source.end[k]):
            append(target, source.index[at], k, source.value[at])
    return 0
