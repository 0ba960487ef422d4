# Working arrays that NumPy allocates, so that a shortage is a MemoryError and nothing is left behind.
# Needs the imports of sparse.pxi or their like.


@cython.final
cdef class Arena:
    """Owns the arrays behind the pointers that it gives out, for as long as it lives."""

    cdef list arrays
    cdef Py_ssize_t used

    def __cinit__(self):
        self.arrays = []

    cdef void* take(self, Py_ssize_t count, Py_ssize_t size) except NULL:
        cdef Py_ssize_t length = (count + 1) * size
        if self.used == len(self.arrays):
            self.arrays.append(np.empty(length, np.uint8))
        elif not length <= len(self.arrays[self.used]) <= 4 * length:
            self.arrays[self.used] = b""  # freed before the next is taken
            self.arrays[self.used] = np.empty(length + length // 8, np.uint8)
        cdef uint8_t[::1] array = self.arrays[self.used]
        self.used += 1
        return &array[0]

    cdef Arena rewound(self):
        """Give the same arrays out again where they fit. Fresh pages take longer to map than to fill."""
        self.used = 0
        return self

    cdef int32_t* indices(self, Py_ssize_t count) except NULL:
        return <int32_t*>self.take(count, sizeof(int32_t))

    cdef double* numbers(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count, sizeof(double))
