# Growing arrays, and the table that numbers names.

import os
import numpy as np

cimport cython
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from circuitlp._native.memory cimport Arena, out_of_memory, release, resize, zeros
from common.indices cimport INDEX_MAX, index_t
from readers.words cimport Byte, Word, decoded


@cython.final
cdef class Buffer:
    """Records of any one type, end to end."""

    cdef Arena arena
    cdef Byte* data
    cdef size_t size, capacity

    def __cinit__(self):
        self.arena = Arena()

    cdef inline int append(self, const void* record, size_t size) except -1 nogil:
        if self.size + size >= self.capacity:
            self.reserve(2 * (self.size + size) + 64)
        memcpy(self.data + self.size, record, size)
        self.size += size
        return 0

    cdef int reserve(self, size_t capacity) except -1 nogil:
        resize(&self.arena.pool, &self.data, capacity, 1)
        self.capacity = capacity
        return 0

    cdef object array(self, dtype):
        return np.frombuffer(PyByteArray_FromStringAndSize(<char*>self.data, self.size), dtype)


ctypedef struct Slot:
    uint32_t hash
    index_t number  # the name's index plus one, so that zero marks an empty slot
    size_t start  # where its letters are; having this here saves a cache miss in each look-up


@cython.final
cdef class Names:
    """Names in order of arrival, under an open-addressing hash table."""

    cdef Buffer letters  # each name and a line feed, packed so that look-ups stay in the cache
    cdef Buffer starts
    cdef Arena arena
    cdef Slot* slots
    cdef size_t mask
    cdef uint64_t seed
    cdef index_t count
    cdef index_t next_index  # the name after the one that was interned last, and where its letters are
    cdef size_t next_start

    def __cinit__(self):
        self.letters, self.starts, self.arena = Buffer(), Buffer(), Arena()
        self.starts.append(&self.letters.size, sizeof(size_t))
        # With a fixed seed, some set of names would collide and take quadratic time. No result depends on it.
        self.seed = int.from_bytes(os.urandom(8), "little")
        self.rehash(64)

    cdef inline uint32_t hash(self, Word word) noexcept nogil:
        cdef uint64_t state = self.seed
        cdef Py_ssize_t k
        for k in range(word.size):
            state = (state ^ word.start[k]) * 0x9E3779B97F4A7C15ULL  # 2**64 over the golden ratio
            state ^= state >> 32
        return <uint32_t>state

    cdef inline Word name(self, index_t index) noexcept nogil:
        cdef const size_t* start = <size_t*>self.starts.data + index
        return Word(self.letters.data + start[0], start[1] - start[0] - 1)

    cdef inline bint spells(self, size_t start, Word word) noexcept nogil:
        if start + word.size >= self.letters.size or self.letters.data[start + word.size] != c'\n':
            return False
        return memcmp(self.letters.data + start, word.start, word.size) == 0

    cdef inline Slot* probe(self, Word word, uint32_t hash) noexcept nogil:
        cdef size_t k = hash & self.mask
        while self.slots[k].number:
            if self.slots[k].hash == hash and self.spells(self.slots[k].start, word):
                break
            k = (k + 1) & self.mask
        return &self.slots[k]

    cdef index_t find(self, Word word) noexcept nogil:
        """The index of a name, or -1."""
        return self.probe(word, self.hash(word)).number - 1

    cdef index_t intern(self, Word word) except -1 nogil:
        """The index of a name, which is added if it is new."""
        # Files often repeat names in the order of their first appearance, and then the table need not be touched.
        if self.spells(self.next_start, word):
            self.next_index += 1
            self.next_start += word.size + 1
            return self.next_index - 1
        if 2 * <size_t>self.count > self.mask:
            self.rehash(2 * (self.mask + 1))
        cdef uint32_t hash = self.hash(word)
        cdef Slot* slot = self.probe(word, hash)
        if not slot.number:
            slot.hash, slot.start = hash, self.letters.size
            slot.number = self.append(word) + 1
        self.next_index, self.next_start = slot.number, slot.start + word.size + 1
        return slot.number - 1

    cdef index_t append(self, Word word) except -1 nogil:
        """Add a name that may be repeated, and will not be looked up."""
        if self.count == INDEX_MAX:
            out_of_memory()
        self.letters.append(word.start, word.size)
        self.letters.append(<const char*>"\n", 1)
        self.starts.append(&self.letters.size, sizeof(size_t))
        self.count += 1
        return self.count - 1

    cdef int rehash(self, size_t size) except -1 nogil:
        cdef Slot* slots = <Slot*>zeros(&self.arena.pool, size, sizeof(Slot))
        cdef size_t old, k
        for old in range(self.mask + 1 if self.slots != NULL else 0):
            if self.slots[old].number:
                k = self.slots[old].hash & (size - 1)
                while slots[k].number:
                    k = (k + 1) & (size - 1)
                slots[k] = self.slots[old]
        release(&self.arena.pool, self.slots)
        self.slots, self.mask = slots, size - 1
        return 0

    cdef list strings(self):
        return decoded(Word(self.letters.data, self.letters.size - 1)).split("\n") if self.count else []
