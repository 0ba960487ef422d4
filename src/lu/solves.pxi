# Solves with the factors of a basis, and their Forrest-Tomlin update.
#
# A sparse solve marks each slot that may be nonzero, and visits the marks in order, so no search of the graph is
# needed.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from circuitlp._native.memory cimport Pool, resize
from common.indices cimport index_t
from lu.factors cimport DROP_TOLERANCE, LU
from lu.marks cimport (
    BLOCK_WORDS, Marks, block_above, block_below, blocks_for, clp_highest_bit, clp_lowest_bit, make_marks, mark,
    subtract_marking, unmark_around,
)
from lu.storage cimport Lists, Vector, append, make_lists, make_room, make_vector, open_list, put, renew, subtract


cdef int make_lu(Pool* pool, LU* lu, index_t m) except -1 nogil:
    lu.pool, lu.m = pool, m
    # A bound for accuracy and memory only: the count of work usually asks for new factors sooner. But pushes
    # on a large basis seldom meet one another, and a few thousand cost far less than its factors.
    lu.most_updates = min(30 + m // 2, max(5000, m // 4))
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
    renew(pool, &lu.values, slots, sizeof(double))
    make_marks(pool, &lu.marks, slots)
    make_vector(pool, &lu.spike, slots, DROP_TOLERANCE)
    make_vector(pool, &lu.unused, slots, 0)
    return make_vector(pool, &lu.eta, slots, DROP_TOLERANCE)


cdef inline index_t step_up(
    const Lists* lists, const double* inverse, index_t k, double* values, const Marks* marks, Vector* packed
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    if fabs(x) <= packed.tiny:
        values[k] = 0
        return 0
    values[k] = packed.value[packed.count] = x
    packed.index[packed.count] = k
    packed.count += 1
    return 4 + (subtract(lists, k, x, values) if marks == NULL else subtract_marking(lists, k, x, values, marks[0]))


cdef inline Py_ssize_t sweep_up(
    LU* lu, const Lists* lists, const double* inverse, bint dense, Vector* packed
) noexcept nogil:
    """Substitute from the first slot upwards, in place, and pack the result. Returns a count of entries touched."""
    cdef double* values = lu.values
    cdef Marks marks = lu.marks
    cdef uint64_t pending
    cdef Py_ssize_t touched = 0
    cdef index_t k, word, block, slots = lu.m + lu.updates, blocks = blocks_for(slots)
    cdef int bit
    packed.count = 0
    if dense:
        for k in range(slots):
            if values[k] != 0:
                touched += step_up(lists, inverse, k, values, NULL, packed)
        return touched
    block = block_above(marks, 0, blocks)
    while block < blocks:
        for word in range(BLOCK_WORDS * block, BLOCK_WORDS * (block + 1)):
            pending = marks.bits[word]
            while pending:
                bit = clp_lowest_bit(pending)
                touched += step_up(lists, inverse, 64 * word + bit, values, &marks, packed)
                pending = marks.bits[word] & (~(<uint64_t>1) << bit)
        block = block_above(marks, block + 1, blocks)
    return touched


cdef inline index_t step_down(
    const Lists* lists, const double* inverse, index_t k, double* values, const Marks* marks, const index_t* place,
    Vector* out,
) noexcept nogil:
    cdef double x = values[k] if inverse == NULL else values[k] * inverse[k]
    values[k] = 0
    if fabs(x) <= out.tiny:
        return 0
    if place[k] >= 0:
        put(out, place[k], x)
    return 4 + (subtract(lists, k, x, values) if marks == NULL else subtract_marking(lists, k, x, values, marks[0]))


cdef inline Py_ssize_t sweep_down(
    LU* lu, const Lists* lists, const double* inverse, bint dense, const index_t* place, Vector* out
) noexcept nogil:
    """Substitute from the last slot downwards, moving slot k's result to out[place[k]] if it has a place."""
    cdef double* values = lu.values
    cdef Marks marks = lu.marks
    cdef Py_ssize_t touched = 0, on_updates = 0
    cdef index_t k, word, block, m = lu.m, slots = lu.m + lu.updates
    cdef int bit
    if dense:
        for k in range(slots - 1, -1, -1):
            if values[k] != 0:
                touched += step_down(lists, inverse, k, values, NULL, place, out)
                on_updates = touched if k >= m else on_updates
    else:
        block = block_below(marks, blocks_for(slots))
        while block >= 0:
            for word in range(BLOCK_WORDS * (block + 1) - 1, BLOCK_WORDS * block - 1, -1):
                while marks.bits[word]:
                    bit = clp_highest_bit(marks.bits[word])
                    marks.bits[word] ^= (<uint64_t>1) << bit
                    k = 64 * word + bit
                    touched += step_down(lists, inverse, k, values, &marks, place, out)
                    on_updates = touched if k >= m else on_updates
            marks.flags[block] = False
            block = block_below(marks, block)
    lu.overhead += (2 if dense else 4) * on_updates  # the sweep upwards spent about as much on them
    return touched


cdef inline bint take_input(LU* lu, Vector* v, const index_t* slot_of, double effort) noexcept nogil:
    """Move v into the slots. Returns whether testing every slot should be cheaper than keeping marks."""
    cdef index_t k, i
    cdef bint dense = effort > 1.5 * lu.m or v.count > lu.m // 4
    for k in range(v.count):
        i = v.index[k]
        lu.values[slot_of[i]] = v.value[i]
        v.value[i] = 0
        if not dense:
            mark(lu.marks, slot_of[i])
    lu.work += 2.0 * v.count
    v.count = 0
    return dense


cdef inline void count_solve(LU* lu, Vector* v, double touched, bint dense) noexcept nogil:
    v.effort += 0.2 * (touched - v.effort)
    lu.work += 30 + (1.1 * touched + 2.0 * lu.m if dense else 2.5 * touched + lu.m / 1000)


cdef inline Vector* keeper(LU* lu, const Vector* v, Vector* for_update, bint updating) noexcept nogil:
    """Where the sweep upwards packs its result. What goes into the factors has their own drop tolerance."""
    lu.unused.tiny = v.tiny
    return for_update if updating else &lu.unused


cdef void solve_forward(LU* lu, Vector* v, bint entering) noexcept nogil:
    """v = inv(B) @ v, from rows to positions. For an entering column, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_row, v.effort)
    cdef Py_ssize_t touched = sweep_up(lu, &lu.l_columns, NULL, dense, keeper(lu, v, &lu.spike, entering))
    touched += sweep_down(lu, &lu.u_columns, lu.inverse_pivot, dense, lu.position_of_slot, v)
    count_solve(lu, v, touched, dense)


cdef void solve_backward(LU* lu, Vector* v, bint leaving) noexcept nogil:
    """v = inv(B).T @ v, from positions to rows. For a leaving unit vector, keep what the update needs."""
    cdef bint dense = take_input(lu, v, lu.slot_of_position, v.effort)
    cdef Py_ssize_t touched = sweep_up(lu, &lu.u_rows, lu.inverse_pivot, dense, keeper(lu, v, &lu.eta, leaving))
    touched += sweep_down(lu, &lu.l_rows, NULL, dense, lu.row_of_slot, v)
    count_solve(lu, v, touched, dense)


cdef inline void solve_half(
    LU* lu, Vector* v, const index_t* slot_of, const Lists* lists, const double* inverse, Vector* packed
) noexcept nogil:
    """Only the sweep upwards, which leaves v empty."""
    cdef bint dense = take_input(lu, v, slot_of, packed.effort)
    cdef index_t k, updated = 0
    cdef double touched = sweep_up(lu, lists, inverse, dense, packed)
    count_solve(lu, packed, touched, dense)
    for k in range(packed.count):
        lu.values[packed.index[k]] = 0
        unmark_around(lu.marks, packed.index[k])
        updated += packed.index[k] >= lu.m
    lu.overhead += updated * (12 + 2.5 * touched / max(packed.count, 1))  # their share of the sweep and the update
    lu.work += 2.0 * packed.count


cdef void prepare_entering(LU* lu, Vector* v) noexcept nogil:
    """Keep what the update needs of an entering column, without the rest of solve_forward."""
    solve_half(lu, v, lu.slot_of_row, &lu.l_columns, NULL, &lu.spike)


cdef void prepare_leaving(LU* lu, Vector* v) noexcept nogil:
    """Keep what the update needs of a leaving unit vector, without the rest of solve_backward."""
    solve_half(lu, v, lu.slot_of_position, &lu.u_rows, lu.inverse_pivot, &lu.eta)


cdef double prepared_pivot(LU* lu) noexcept nogil:
    """Where the entering column and the leaving row meet in the tableau: eta @ spike, which are both in order."""
    cdef double pivot = 0
    cdef index_t k, at = 0
    for k in range(lu.eta.count):
        while at < lu.spike.count and lu.spike.index[at] < lu.eta.index[k]:
            at += 1
        if at < lu.spike.count and lu.spike.index[at] == lu.eta.index[k]:
            pivot += lu.eta.value[k] * lu.spike.value[at]
    lu.work += lu.eta.count + lu.spike.count
    return pivot


cdef int add_line(LU* lu, Lists* lines, Lists* crossing, const Vector* packed, double factor) except -1 nogil:
    """Give the new slot a row or column, in both copies of a factor. Retired slots are left out."""
    cdef index_t k, slot, new = lu.m + lu.updates
    open_list(lu.pool, lines, new, packed.count)
    open_list(lu.pool, crossing, new, 4)
    for k in range(packed.count):
        slot = packed.index[k]
        if lu.inverse_pivot[slot] != 0:
            append(lines, new, slot, factor * packed.value[k])
            make_room(lu.pool, crossing, slot)
            append(crossing, slot, new, factor * packed.value[k])
    lu.work += 25 + 10.0 * packed.count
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
