# Checks of what Python passes in, so that no bad argument can reach the loops.

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from common.arrays cimport expect_length
from common.indices cimport INDEX_MAX, index_dtype, index_t
from simplex.model cimport NewLines, Numbers


cdef const double[::1] as_numbers(str name, values, Py_ssize_t count, double infinity):
    """`count` floats, which are finite or equal to `infinity`."""
    cdef const double[::1] array = np.ascontiguousarray(values, np.float64)
    cdef Py_ssize_t k
    if array.shape[0] != count:
        raise ValueError(f"{name} has {array.shape[0]} entries, not {count}")
    for k in range(count):
        if not fabs(array[k]) < INFINITY and array[k] != infinity:
            raise ValueError(f"{name}[{k}] is {array[k]}")
    return array


cdef const index_t[::1] as_indices(str name, values, Py_ssize_t end):
    """Integers in 0 .. end - 1."""
    given = np.asarray(values)
    if given.dtype != index_dtype() and given.size:
        if given.dtype.kind not in "iu":
            raise TypeError(f"{name} must hold integers, not {given.dtype}")
        if given.max() >= end or given.min() < 0:
            raise IndexError(f"{name} has an entry outside 0 .. {end - 1}")
    cdef const index_t[::1] array = np.ascontiguousarray(given, index_dtype())
    cdef Py_ssize_t k
    for k in range(array.shape[0]):
        if not 0 <= array[k] < end:
            raise IndexError(f"{name} has an entry outside 0 .. {end - 1}")
    return array


cdef inline const double* first_of(const double[::1] array) noexcept:
    return &array[0] if array.shape[0] else NULL


cdef Numbers as_laid_out(const double[::1] numbers, Py_ssize_t m, Py_ssize_t n) except *:
    """Only the length is checked. The values are those of a checked model."""
    expect_length("numbers", numbers.shape[0], 3 * n + 2 * m)
    cdef const double* first = first_of(numbers)
    return Numbers(first, first + n, first + 2 * n + m)


@cython.final
@cython.internal
cdef class GivenLines:
    """Checked columns or rows, which keeps the arrays behind `view` alive."""

    cdef NewLines view
    cdef const Py_ssize_t[::1] start
    cdef const index_t[::1] index
    cdef const double[::1] value, cost, lower, upper

    def __init__(self, index_t size, Py_ssize_t variables, indptr, indices, data, c, lower, upper):
        self.start = np.ascontiguousarray(indptr, np.intp)
        self.index = as_indices("indices", indices, size)
        cdef Py_ssize_t j, count = self.start.shape[0] - 1
        if count < 0 or self.start[0] < 0 or self.start[count] > self.index.shape[0]:
            raise ValueError("indptr does not fit indices")
        for j in range(count):
            if self.start[j] > self.start[j + 1]:
                raise ValueError(f"indptr falls after entry {j}")
        if variables + count > INDEX_MAX // 2:
            raise ValueError("the model has too many rows and columns for the simplex method")
        self.value = as_numbers("data", data, self.index.shape[0], 0)
        self.lower = as_numbers("lower", lower, count, -INFINITY)
        self.cost = as_numbers("c", c, count, 0)
        self.upper = as_numbers("upper", upper, count, INFINITY)
        self.view.count, self.view.start = <index_t>count, &self.start[0]
        if self.index.shape[0]:
            self.view.index = &self.index[0]
        self.view.value, self.view.cost = first_of(self.value), first_of(self.cost)
        self.view.lower, self.view.upper = first_of(self.lower), first_of(self.upper)
