# Working arrays that NumPy allocates, so that a shortage is a MemoryError and nothing is left behind.
# Needs the imports of sparse.pxi or their like.


@cython.final
cdef class Arena:
    """Owns the arrays behind the pointers that it gives out, for as long as it lives."""

    cdef list arrays

    def __cinit__(self):
        self.arrays = []

    cdef void* take(self, Py_ssize_t count, Py_ssize_t size) except NULL:
        cdef uint8_t[::1] array = np.empty((count + 1) * size, np.uint8)
        self.arrays.append(array)
        return &array[0]

    cdef int32_t* indices(self, Py_ssize_t count) except NULL:
        return <int32_t*>self.take(count, sizeof(int32_t))

    cdef double* numbers(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count, sizeof(double))
