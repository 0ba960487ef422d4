# Solves with the factors of a basis, and their Forrest-Tomlin update. Needs storage.pxi; factorise.pxi fills them.
#
# The factors are indexed by slot: a pivot's place in the order of elimination. An update retires one slot and
# opens a new one at the end, so U stays triangular as it is stored. A retired slot has an inverse pivot of zero,
# which cancels the entries that still point at it. A sparse solve keeps one bit for each slot that may be nonzero,
# and visits the bits in order: 64 empty slots cost one test, and no search of the graph is needed.

cdef extern from "simplex/bits.h" nogil:
    int clp_lowest_bit(uint64_t word)
    int clp_highest_bit(uint64_t word)

ctypedef struct LU:
    Pool* pool
    int m
    int updates
    int most_updates
    int first_l  # L is the identity in the slots before this
    Lists l_columns
    Lists l_rows
    Lists u_columns
    Lists u_rows
    Lists etas  # update t: slot m + t = slot retired[t] + etas[t] @ slots
    int* retired
    double* inverse_pivot
    int* slot_of_row
    int* row_of_slot
    int* slot_of_position
    int* position_of_slot
    double* values  # by slot; zero between solves
    uint64_t* bits
    # For the next update, packed: the entering column before U, and the leaving row after U.
    Vector spike
    Vector eta
    double fresh_size  # entries just after the factorisation
    double added_size  # entries that updates have added to U
    double overhead  # work that solves have spent on what the updates added
    double work


cdef int make_lu(Pool* pool, LU* lu, int m) except -1 nogil:
    lu.pool, lu.m = pool, m
    # A bound for accuracy and memory only: the count of work usually asks for new factors sooner.
    lu.most_updates = min(30 + m // 2, 5000)
    cdef int slots = m + lu.most_updates
    make_lists(pool, &lu.l_columns, m)
    make_lists(pool, &lu.l_rows, m)
    make_lists(pool, &lu.u_columns, slots)
    make_lists(pool, &lu.u_rows, slots)
    make_lists(pool, &lu.etas, lu.most_updates)
    resize(pool, &lu.retired, lu.most_updates, sizeof(int))
    resize(pool, &lu.inverse_pivot, slots, sizeof(double))
    resize(pool, &lu.slot_of_row, m, sizeof(int))
    resize(pool, &lu.row_of_slot, m, sizeof(int))
    resize(pool, &lu.slot_of_position, m, sizeof(int))
    resize(pool, &lu.position_of_slot, slots, sizeof(int))
    zeros(pool, &lu.values, slots, sizeof(double))
    zeros(pool, &lu.bits, slots // 64 + 1, sizeof(uint64_t))
    make_vector(pool, &lu.spike, slots, 0)
    return make_vector(pool, &lu.eta, slots, 0)


cdef inline void mark(uint64_t* bits, int slot) noexcept nogil:
    bits[slot >> 6] |= (<uint64_t>1) << (slot & 63)


cdef inline int subtract(const Lists* lists, int k, double x, double* values, uint64_t* bits) noexcept nogil:
    """values -= x * lists[k], marked in the bits if there are any. Returns the number of entries."""
    cdef const int* index = lists.index
    cdef const double* value = lists.value
    cdef int at, start = lists.start[k], end = lists.end[k]
    if bits == NULL:
        for at in range(start, end):
            values[index[at]] -= x * value[at]
    else:
        for at in range(start, end):
            values[index[at]] -= x * value[at]
            mark(bits, index[at])
    return end - start


cdef inline int step_up(
    const Lists* lists, const double* inverse, int k, double tiny, double* values, uint64_t* bits
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    if fabs(x) <= tiny:
        values[k] = 0
        return 0
    values[k] = x
    return 4 + subtract(lists, k, x, values, bits)


cdef inline Py_ssize_t sweep_up(
    LU* lu, const Lists* lists, const double* inverse, int first, int end, double tiny, bint dense
) noexcept nogil:
    """Substitute from the first slot upwards, in place. Returns a count of the entries touched."""
    cdef double* values = lu.values
    cdef uint64_t* bits = lu.bits
    cdef uint64_t pending
    cdef Py_ssize_t touched = 0
    cdef int k, word, bit
    if dense:
        for k in range(first, end):
            if values[k] != 0:
                touched += step_up(lists, inverse, k, tiny, values, NULL)
        return touched
    for word in range(first >> 6, (end + 63) >> 6):
        pending = bits[word]
        while pending:
            bit = clp_lowest_bit(pending)
            touched += step_up(lists, inverse, 64 * word + bit, tiny, values, bits)
            pending = bits[word] & (~(<uint64_t>1) << bit)
    return touched


cdef inline int step_down(
    const Lists* lists, const double* inverse, int k, double* values, uint64_t* bits, const int* place, Vector* out
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    values[k] = 0
    if fabs(x) <= out.tiny:
        return 0
    put(out, place[k], x)
    return 4 + subtract(lists, k, x, values, bits)


cdef inline Py_ssize_t sweep_down(
    LU* lu, const Lists* lists, const double* inverse, int end, const int* place, Vector* out, bint dense
) noexcept nogil:
    """Substitute from the last slot downwards, moving slot k's result to out[place[k]]."""
    cdef double* values = lu.values
    cdef uint64_t* bits = lu.bits
    cdef Py_ssize_t touched = 0
    cdef int k, word, bit
    if dense:
        for k in range(end - 1, -1, -1):
            if values[k] != 0:
                touched += step_down(lists, inverse, k, values, NULL, place, out)
        memset(bits, 0, ((lu.m + lu.updates + 63) >> 6) * sizeof(uint64_t))
        return touched
    for word in range((lu.m + lu.updates - 1) >> 6, -1, -1):
        while bits[word]:
            bit = clp_highest_bit(bits[word])
            bits[word] ^= (<uint64_t>1) << bit
            if 64 * word + bit < end:
                touched += step_down(lists, inverse, 64 * word + bit, values, bits, place, out)
    return touched


cdef inline bint take_input(LU* lu, Vector* v, const int* slot_of) noexcept nogil:
    """Move v into the slots. Returns whether testing every slot should be cheaper than keeping bits."""
    cdef int k, i
    cdef bint dense = v.effort > 1.5 * lu.m or 4 * v.count > lu.m
    for k in range(v.count):
        i = v.index[k]
        lu.values[slot_of[i]] += v.value[i]
        v.value[i] = 0
        if not dense:
            mark(lu.bits, slot_of[i])
    lu.work += 2 * v.count
    v.count = 0
    return dense


cdef void pack_slots(LU* lu, Vector* packed, bint dense) noexcept nogil:
    cdef int k, word, count = 0, slots = lu.m + lu.updates
    cdef uint64_t pending
    if dense:
        for k in range(slots):
            packed.index[count], packed.value[count] = k, lu.values[k]
            count += lu.values[k] != 0
    else:
        for word in range((slots + 63) >> 6):
            pending = lu.bits[word]
            while pending:
                k = 64 * word + clp_lowest_bit(pending)
                pending &= pending - 1
                packed.index[count], packed.value[count] = k, lu.values[k]
                count += lu.values[k] != 0
    packed.count = count


cdef inline void count_solve(LU* lu, Vector* v, double touched, double on_etas, bint dense) noexcept nogil:
    v.effort += 0.2 * (touched - v.effort)
    lu.work += 30 + on_etas + (touched + 2 * lu.m if dense else 2.5 * touched + lu.m / 24)
    lu.overhead += on_etas + 1.5 * touched * lu.added_size / (lu.fresh_size + lu.added_size)


cdef void solve_forward(LU* lu, Vector* v, bint entering) noexcept nogil:
    """v = inv(B) @ v, from rows to positions. For an entering column, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_row)
    cdef double* values = lu.values
    cdef const int* index = lu.etas.index
    cdef const double* value = lu.etas.value
    cdef double x
    cdef int t, at
    cdef Py_ssize_t touched = sweep_up(lu, &lu.l_columns, NULL, lu.first_l, lu.m, v.tiny, dense)
    for t in range(lu.updates):
        x = values[lu.retired[t]]
        for at in range(lu.etas.start[t], lu.etas.end[t]):
            x += value[at] * values[index[at]]
        values[lu.retired[t]] = 0
        if fabs(x) > v.tiny:
            values[lu.m + t] = x
            mark(lu.bits, lu.m + t)
    if entering:
        pack_slots(lu, &lu.spike, dense)
    touched += sweep_down(lu, &lu.u_columns, lu.inverse_pivot, lu.m + lu.updates, lu.position_of_slot, v, dense)
    count_solve(lu, v, touched, lu.etas.used + 4 * lu.updates, dense)


cdef void solve_backward(LU* lu, Vector* v, bint leaving) noexcept nogil:
    """v = inv(B).T @ v, from positions to rows. For a leaving unit vector, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_position)
    cdef double* values = lu.values
    cdef double x
    cdef int t
    cdef Py_ssize_t on_etas = lu.updates
    cdef Py_ssize_t touched = sweep_up(lu, &lu.u_rows, lu.inverse_pivot, 0, lu.m + lu.updates, v.tiny, dense)
    if leaving:
        pack_slots(lu, &lu.eta, dense)
    for t in range(lu.updates - 1, -1, -1):
        x = values[lu.m + t]
        if x != 0:
            values[lu.m + t] = 0
            values[lu.retired[t]] = x
            mark(lu.bits, lu.retired[t])
            on_etas += 4 + subtract(&lu.etas, t, -x, values, NULL if dense else lu.bits)
    touched += sweep_down(lu, &lu.l_rows, NULL, lu.m, lu.row_of_slot, v, dense)
    count_solve(lu, v, touched, on_etas, dense)


cdef int update_lu(LU* lu, int position, double pivot) except -1 nogil:
    """Replace a column, after the solves for it and for its position. `pivot` is where these two meet."""
    cdef int k, slot, t = lu.updates, old = lu.slot_of_position[position], new = lu.m + lu.updates
    cdef double old_pivot = 1 / lu.inverse_pivot[old]
    open_list(lu.pool, &lu.etas, t, lu.eta.count)
    for k in range(lu.eta.count):
        if lu.eta.index[k] != old:
            append(&lu.etas, t, lu.eta.index[k], old_pivot * lu.eta.value[k])
    open_list(lu.pool, &lu.u_columns, new, lu.spike.count)
    open_list(lu.pool, &lu.u_rows, new, 4)
    for k in range(lu.spike.count):
        slot = lu.spike.index[k]
        if slot != old:
            append(&lu.u_columns, new, slot, lu.spike.value[k])
            if lu.u_rows.end[slot] == lu.u_rows.limit[slot]:
                relocate(lu.pool, &lu.u_rows, slot, 1)
            append(&lu.u_rows, slot, new, lu.spike.value[k])
    lu.inverse_pivot[new], lu.inverse_pivot[old] = 1 / (old_pivot * pivot), 0
    lu.retired[t] = old
    lu.slot_of_position[position], lu.position_of_slot[new] = new, position
    lu.updates += 1
    lu.added_size += lu.spike.count
    lu.work += 50 + 3 * lu.eta.count + 12 * lu.spike.count
    return 0
