# The slots that may be nonzero in a sparse solve. A mark on a slot that is zero does no harm.
#
# Each slot has a bit, and each block of them a flag. So a solve that meets few slots need not look at all the bits.

from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memcpy

from circuitlp._native.memory cimport Pool
from common.indices cimport index_t
from lu.storage cimport Lists, place_t, renew

cdef extern from "lu/bits.h" nogil:
    int clp_lowest_bit(uint64_t word)
    int clp_highest_bit(uint64_t word)

cdef enum:
    BLOCK_WORDS = 8  # a cache line
    BLOCK_SLOTS = 64 * BLOCK_WORDS
    FLAGS_AT_ONCE = 32

ctypedef struct Marks:
    uint64_t* bits
    uint8_t* flags  # bytes, since setting a bit would have to wait for the last one that was set


cdef inline index_t blocks_for(index_t slots) noexcept nogil:
    return (slots + BLOCK_SLOTS - 1) // BLOCK_SLOTS


cdef inline int make_marks(Pool* pool, Marks* marks, index_t slots) except -1 nogil:
    renew(pool, &marks.bits, BLOCK_WORDS * blocks_for(slots), sizeof(uint64_t))
    return renew(pool, &marks.flags, blocks_for(slots), sizeof(uint8_t))


cdef inline void mark(Marks marks, size_t slot) noexcept nogil:
    marks.bits[slot // 64] |= (<uint64_t>1) << (slot % 64)
    marks.flags[slot // BLOCK_SLOTS] = True


cdef inline void unmark_around(Marks marks, size_t slot) noexcept nogil:
    """Unmark a slot, when all its neighbours are zero too."""
    marks.bits[slot // 64] = marks.flags[slot // BLOCK_SLOTS] = 0


cdef inline bint none_flagged(const uint8_t* flags) noexcept nogil:
    """Among FLAGS_AT_ONCE."""
    cdef uint64_t[4] words
    memcpy(words, flags, FLAGS_AT_ONCE)
    return not (words[0] | words[1] | words[2] | words[3])


cdef inline index_t block_above(Marks marks, index_t block, index_t end) noexcept nogil:
    """The first flagged block from this one on, or `end`."""
    while block + FLAGS_AT_ONCE <= end and none_flagged(marks.flags + block):
        block += FLAGS_AT_ONCE
    while block < end and not marks.flags[block]:
        block += 1
    return block


cdef inline index_t block_below(Marks marks, index_t block) noexcept nogil:
    """The last flagged block before this one, or -1."""
    while block >= FLAGS_AT_ONCE and none_flagged(marks.flags + block - FLAGS_AT_ONCE):
        block -= FLAGS_AT_ONCE
    while block > 0 and not marks.flags[block - 1]:
        block -= 1
    return block - 1


cdef inline index_t subtract_marking(const Lists* lists, index_t k, double x, double* values,
                                     Marks marks) noexcept nogil:
    """values -= x * lists[k]. Returns the number of entries."""
    cdef const index_t* index = lists.index
    cdef const double* value = lists.value
    cdef place_t at, start = lists.start[k], end = lists.end[k]
    cdef index_t slot
    for at in range(start, end):
        slot = index[at]
        values[slot] -= x * value[at]
        mark(marks, slot)
    return end - start
