# Solves with the factors of a basis, and their Forrest-Tomlin update.
#
# A sparse solve keeps one bit for each slot that may be nonzero, and visits the bits in order: 256 empty slots cost
# one test, and no search of the graph is needed.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from circuitlp._native.memory cimport Pool, resize, resize_zeroed
from common.indices cimport index_t
from lu.factors cimport LU
from lu.storage cimport Lists, Vector, append, make_lists, make_vector, mark, open_list, put, relocate, subtract

cdef extern from "lu/bits.h" nogil:
    int clp_lowest_bit(uint64_t word)
    int clp_highest_bit(uint64_t word)


cdef int make_lu(Pool* pool, LU* lu, index_t m) except -1 nogil:
    lu.pool, lu.m = pool, m
    # A bound for accuracy and memory only: the count of work usually asks for new factors sooner.
    lu.most_updates = min(30 + m // 2, 5000)
    cdef index_t slots = m + lu.most_updates
    make_lists(pool, &lu.l_columns, slots)
    make_lists(pool, &lu.l_rows, slots)
    make_lists(pool, &lu.u_columns, slots)
    make_lists(pool, &lu.u_rows, slots)
    resize(pool, &lu.inverse_pivot, slots, sizeof(double))
    resize(pool, &lu.slot_of_row, m, sizeof(index_t))
    resize(pool, &lu.row_of_slot, slots, sizeof(index_t))
    resize(pool, &lu.slot_of_position, m, sizeof(index_t))
    resize(pool, &lu.position_of_slot, slots, sizeof(index_t))
    resize_zeroed(pool, &lu.values, slots, sizeof(double))
    resize_zeroed(pool, &lu.bits, slots // 64 + 4, sizeof(uint64_t))
    make_vector(pool, &lu.spike, slots, 0)
    make_vector(pool, &lu.unused, slots, 0)
    return make_vector(pool, &lu.eta, slots, 0)


cdef inline index_t word_above(const uint64_t* bits, index_t word, index_t end) noexcept nogil:
    """The first word from this one on that has a bit set, or at least `end`."""
    while word < end and not (bits[word] | bits[word + 1] | bits[word + 2] | bits[word + 3]):
        word += 4
    while word < end and not bits[word]:
        word += 1
    return word


cdef inline index_t word_below(const uint64_t* bits, index_t word) noexcept nogil:
    """The last word up to this one that has a bit set, or -1."""
    while word >= 3 and not (bits[word] | bits[word - 1] | bits[word - 2] | bits[word - 3]):
        word -= 4
    while word >= 0 and not bits[word]:
        word -= 1
    return word


cdef inline index_t step_up(
    const Lists* lists, const double* inverse, index_t k, double tiny, double* values, uint64_t* bits, Vector* packed
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    if fabs(x) <= tiny:
        values[k] = 0
        return 0
    values[k] = packed.value[packed.count] = x
    packed.index[packed.count] = k
    packed.count += 1
    return 4 + subtract(lists, k, x, values, bits)


cdef inline Py_ssize_t sweep_up(
    LU* lu, const Lists* lists, const double* inverse, double tiny, bint dense, Vector* packed
) noexcept nogil:
    """Substitute from the first slot upwards, in place, and pack the result. Returns a count of entries touched."""
    cdef double* values = lu.values
    cdef uint64_t* bits = lu.bits
    cdef uint64_t pending
    cdef Py_ssize_t touched = 0
    cdef index_t k, word, slots = lu.m + lu.updates, words = (slots + 63) >> 6
    cdef int bit
    packed.count = 0
    if dense:
        for k in range(slots):
            if values[k] != 0:
                touched += step_up(lists, inverse, k, tiny, values, NULL, packed)
        return touched
    word = word_above(bits, 0, words)
    while word < words:
        pending = bits[word]
        while pending:
            bit = clp_lowest_bit(pending)
            touched += step_up(lists, inverse, 64 * word + bit, tiny, values, bits, packed)
            pending = bits[word] & (~(<uint64_t>1) << bit)
        word = word_above(bits, word + 1, words)
    return touched


cdef inline index_t step_down(
    const Lists* lists, const double* inverse, index_t k, double* values, uint64_t* bits, const index_t* place,
    Vector* out,
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    values[k] = 0
    if fabs(x) <= out.tiny:
        return 0
    if place[k] >= 0:
        put(out, place[k], x)
    return 4 + subtract(lists, k, x, values, bits)


cdef inline Py_ssize_t sweep_down(
    LU* lu, const Lists* lists, const double* inverse, bint dense, const index_t* place, Vector* out
) noexcept nogil:
    """Substitute from the last slot downwards, moving slot k's result to out[place[k]] if it has a place."""
    cdef double* values = lu.values
    cdef uint64_t* bits = lu.bits
    cdef Py_ssize_t touched = 0, on_updates = 0
    cdef index_t k, word, m = lu.m, slots = lu.m + lu.updates
    cdef int bit
    if dense:
        for k in range(slots - 1, -1, -1):
            if values[k] != 0:
                touched += step_down(lists, inverse, k, values, NULL, place, out)
                on_updates = touched if k >= m else on_updates
    else:
        word = word_below(bits, (slots - 1) >> 6)
        while word >= 0:
            while bits[word]:
                bit = clp_highest_bit(bits[word])
                bits[word] ^= (<uint64_t>1) << bit
                k = 64 * word + bit
                touched += step_down(lists, inverse, k, values, bits, place, out)
                on_updates = touched if k >= m else on_updates
            word = word_below(bits, word - 1)
    lu.overhead += (2 if dense else 4) * on_updates  # the sweep upwards spent about as much on them
    return touched


cdef inline bint take_input(LU* lu, Vector* v, const index_t* slot_of) noexcept nogil:
    """Move v into the slots. Returns whether testing every slot should be cheaper than keeping bits."""
    cdef index_t k, i
    cdef bint dense = v.effort > 1.5 * lu.m or 4 * v.count > lu.m
    for k in range(v.count):
        i = v.index[k]
        lu.values[slot_of[i]] = v.value[i]
        v.value[i] = 0
        if not dense:
            mark(lu.bits, slot_of[i])
    lu.work += 2 * v.count
    v.count = 0
    return dense


cdef inline void count_solve(LU* lu, Vector* v, double touched, bint dense) noexcept nogil:
    v.effort += 0.2 * (touched - v.effort)
    lu.work += 30 + (1.1 * touched + 2 * lu.m if dense else 2.5 * touched + lu.m / 100)


cdef void solve_forward(LU* lu, Vector* v, bint entering) noexcept nogil:
    """v = inv(B) @ v, from rows to positions. For an entering column, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_row)
    cdef Py_ssize_t touched = sweep_up(lu, &lu.l_columns, NULL, v.tiny, dense, &lu.spike if entering else &lu.unused)
    touched += sweep_down(lu, &lu.u_columns, lu.inverse_pivot, dense, lu.position_of_slot, v)
    count_solve(lu, v, touched, dense)


cdef void solve_backward(LU* lu, Vector* v, bint leaving) noexcept nogil:
    """v = inv(B).T @ v, from positions to rows. For a leaving unit vector, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_position)
    cdef Py_ssize_t touched = sweep_up(
        lu, &lu.u_rows, lu.inverse_pivot, v.tiny, dense, &lu.eta if leaving else &lu.unused
    )
    touched += sweep_down(lu, &lu.l_rows, NULL, dense, lu.row_of_slot, v)
    count_solve(lu, v, touched, dense)


cdef int add_line(LU* lu, Lists* lines, Lists* crossing, const Vector* packed, double factor) except -1 nogil:
    """Give the new slot a row or column, in both copies of a factor. Retired slots are left out."""
    cdef index_t k, slot, new = lu.m + lu.updates
    open_list(lu.pool, lines, new, packed.count)
    open_list(lu.pool, crossing, new, 4)
    for k in range(packed.count):
        slot = packed.index[k]
        if lu.inverse_pivot[slot] != 0:
            append(lines, new, slot, factor * packed.value[k])
            if crossing.end[slot] == crossing.limit[slot]:
                relocate(lu.pool, crossing, slot, 1)
            append(crossing, slot, new, factor * packed.value[k])
    lu.work += 25 + 10 * packed.count
    return 0


cdef int update_lu(LU* lu, index_t position, double pivot) except -1 nogil:
    """Replace a column, after the solves for it and for its position. `pivot` is where these two meet."""
    cdef index_t old = lu.slot_of_position[position], new = lu.m + lu.updates
    cdef double old_pivot = 1 / lu.inverse_pivot[old]
    add_line(lu, &lu.l_rows, &lu.l_columns, &lu.eta, -old_pivot)
    lu.inverse_pivot[new], lu.inverse_pivot[old] = 1 / (old_pivot * pivot), 0
    add_line(lu, &lu.u_columns, &lu.u_rows, &lu.spike, 1)
    lu.slot_of_position[position], lu.position_of_slot[new], lu.row_of_slot[new] = new, position, -1
    lu.updates += 1
    return 0
