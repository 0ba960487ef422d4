# The interface of src/memory/memory.pyx, which owns all the working memory of the kernels.

cimport cython

from common.indices cimport index_t, offset_t

# What stands before each array. It is padded, so that the array is as well aligned as the allocator's own.
ctypedef struct Block:
    Block* before
    Block* after
    size_t size
    size_t padding

# An arena's arrays. Code that runs without the GIL holds a pointer to this, and one thread at a time may use it.
ctypedef struct Pool:
    Block* first
    Block* last
    Block* spare  # those from before `rewound`


@cython.final
cdef class Arena:
    cdef Pool pool

    cdef void* take(self, Py_ssize_t count, Py_ssize_t size) except NULL nogil
    cdef index_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef offset_t* offsets(self, Py_ssize_t count) except NULL nogil
    cdef double* numbers(self, Py_ssize_t count) except NULL nogil
    cdef Arena rewound(self)


cdef int out_of_memory() except -1 nogil
cdef void* zeros(Pool* pool, Py_ssize_t count, Py_ssize_t size) except NULL nogil
cdef int resize(Pool* pool, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil
cdef int resize_zeroed(Pool* pool, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil
cdef void release(Pool* pool, void* array) noexcept nogil
