# cython: auto_pickle=False
"""The one owner of the kernels' working memory.

An array belongs to an `Arena`, and is freed with it at the latest. A shortage is a MemoryError, after which every
array is as it was. The memory comes from Python's raw allocator, which needs no GIL and which tracemalloc sees.
Each array has room for one item more than was asked for, so none is empty, and a loop may write before it tests.
"""

import ctypes

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.string cimport memset

from common.indices cimport index_t, offset_t
from common.platform cimport clp_ask_for_huge_pages, clp_make_way_for

ctypedef void* (*Calloc)(size_t count, size_t size) noexcept nogil
ctypedef void* (*Realloc)(void* memory, size_t size) noexcept nogil
ctypedef void (*Free)(void* memory) noexcept nogil


cdef size_t address_of(str name) except 0:
    """Every CPython exports the raw allocator, but the stable ABI lets a module link to it only from 3.13 on."""
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value


cdef Calloc raw_calloc = <Calloc>address_of("PyMem_RawCalloc")
cdef Realloc raw_realloc = <Realloc>address_of("PyMem_RawRealloc")
cdef Free raw_free = <Free>address_of("PyMem_RawFree")


cdef int out_of_memory() except -1 nogil:
    with gil:
        raise MemoryError("the model and its working arrays do not fit in memory")


cdef Py_ssize_t bytes_for(Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    if not 0 <= count < PY_SSIZE_T_MAX // 2 // size:  # half, so that nothing that is added to it can overflow
        out_of_memory()
    return (count + 1) * size


cdef void attach(Pool* pool, Block* block, Block* before, Block* after) noexcept nogil:
    block.before, block.after = before, after
    (&pool.first if before == NULL else &before.after)[0] = block
    (&pool.last if after == NULL else &after.before)[0] = block


cdef void* new_array(Pool* pool, size_t size, bint zeroed) except NULL nogil:
    clp_make_way_for(size)
    cdef Block* block = <Block*>(raw_calloc(1, sizeof(Block) + size) if zeroed
                                 else raw_realloc(NULL, sizeof(Block) + size))
    if block == NULL:
        out_of_memory()
    clp_ask_for_huge_pages(block, size)
    block.size = size
    attach(pool, block, pool.last, NULL)
    return block + 1


cdef void* zeros(Pool* pool, Py_ssize_t count, Py_ssize_t size) except NULL nogil:
    """A new array of `count` items of `size` bytes, all zero."""
    return new_array(pool, bytes_for(count, size), True)


cdef int resize(Pool* pool, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    """Give an array room for `count` items, keeping those that it has. `pointer` is where its address, or NULL, is."""
    cdef void** array = <void**>pointer
    cdef size_t length = bytes_for(count, size)
    cdef Block* block = <Block*>raw_realloc(NULL if array[0] == NULL else <Block*>array[0] - 1, sizeof(Block) + length)
    if block == NULL:
        out_of_memory()
    if array[0] == NULL:
        block.before, block.after = pool.last, NULL
    attach(pool, block, block.before, block.after)
    block.size, array[0] = length, block + 1
    return 0


cdef int resize_zeroed(Pool* pool, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
    """Like `resize`, but all the items become zero."""
    resize(pool, pointer, count, size)
    memset((<void**>pointer)[0], 0, (count + 1) * size)
    return 0


cdef void release(Pool* pool, void* array) noexcept nogil:
    """Free an array, if it is not NULL, ahead of its arena."""
    if array == NULL:
        return
    cdef Block* block = <Block*>array - 1
    (&pool.first if block.before == NULL else &block.before.after)[0] = block.after
    (&pool.last if block.after == NULL else &block.after.before)[0] = block.before
    raw_free(block)


cdef void free_chain(Block* block) noexcept nogil:
    cdef Block* after
    while block != NULL:
        after = block.after
        raw_free(block)
        block = after


@cython.final
cdef class Arena:
    """Owns the arrays in its pool for as long as it lives."""

    def __dealloc__(self):
        free_chain(self.pool.first)
        free_chain(self.pool.spare)

    cdef void* take(self, Py_ssize_t count, Py_ssize_t size) except NULL nogil:
        """An array of `count` items of `size` bytes, which are not set."""
        cdef size_t length = bytes_for(count, size)
        cdef Block* block = self.pool.spare
        if block == NULL:
            return new_array(&self.pool, length, False)
        self.pool.spare = block.after
        if block.size // 4 <= length <= block.size:  # a far larger one would hold memory for nothing
            attach(&self.pool, block, self.pool.last, NULL)
            return block + 1
        raw_free(block)
        return new_array(&self.pool, length + length // 8, False)  # with room to fit the next time too

    cdef index_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <index_t*>self.take(count, sizeof(index_t))

    cdef offset_t* offsets(self, Py_ssize_t count) except NULL nogil:
        return <offset_t*>self.take(count, sizeof(offset_t))

    cdef double* numbers(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.take(count, sizeof(double))

    cdef Arena rewound(self):
        """Let `take` give the same arrays out again where they fit. Fresh pages take longer to map than to fill."""
        free_chain(self.pool.spare)
        self.pool = Pool(NULL, NULL, self.pool.first)
        return self
