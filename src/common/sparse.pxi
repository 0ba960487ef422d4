# A sparse matrix by columns, split between threads by nonzeros, and its two products.
#
# Each thread takes one run of columns and sums into rows of its own. The sums are added in a fixed order, so the
# same input and thread count give the same bits, and no transposed copy of the matrix is needed.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

import numpy as np

include "threads.pxi"

# Starting and joining threads takes about 4 µs, and their sums have to cross between caches. A share of fewer
# entries than this does not win that back.
cdef int64_t LEAST_SHARE = 20000

ctypedef struct Csc:
    Py_ssize_t m, n
    const int32_t* start
    const int32_t* row
    const double* value
    int parts             # the number of threads that a pass uses
    const int64_t* split  # part p has the columns from split[p] to split[p + 1]
    double* sums          # m numbers for each part, `stride` apart
    Py_ssize_t stride
    Threads* pool
    const uint32_t* tile_place  # the entries once more in the order of sweep.pxi, or NULL
    const double* tile_value


cdef inline const double* values_of(const double[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline double* output_of(double[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline const int32_t* indices_of(const int32_t[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    return smaller(larger(x, lower), upper)


cdef inline double sparse_dot(const int32_t* row, const double* value, Py_ssize_t k, Py_ssize_t end,
                              const double* y) noexcept nogil:
    """value[k:end] @ y[row[k:end]]. A long one keeps four sums, so that the additions do not wait for each other."""
    cdef double total = 0, second, third, fourth
    if end - k >= 16:
        second = third = fourth = 0
        while k + 4 <= end:
            total += value[k] * y[row[k]]
            second += value[k + 1] * y[row[k + 1]]
            third += value[k + 2] * y[row[k + 2]]
            fourth += value[k + 3] * y[row[k + 3]]
            k += 4
        total = (total + second) + (third + fourth)
    while k < end:
        total += value[k] * y[row[k]]
        k += 1
    return total


cdef inline double column_dot(const Csc* A, Py_ssize_t j, const double* y) noexcept nogil:
    """A[:, j] @ y"""
    return sparse_dot(A.row, A.value, A.start[j], A.start[j + 1], y)


cdef inline void column_add(const Csc* A, Py_ssize_t j, double x, double* sums) noexcept nogil:
    """sums += A[:, j] * x"""
    cdef Py_ssize_t k
    for k in range(A.start[j], A.start[j + 1]):
        sums[A.row[k]] += A.value[k] * x


cdef inline double* fresh_sums(const Csc* A, int part) noexcept nogil:
    cdef double* sums = A.sums + part * A.stride
    memset(sums, 0, A.m * sizeof(double))
    return sums


cdef void add_up_sums(const Csc* A, double* out) noexcept nogil:
    cdef Py_ssize_t i, part
    if A.m:
        memcpy(out, A.sums, A.m * sizeof(double))
    for part in range(1, A.parts):
        for i in range(A.m):
            out[i] += A.sums[part * A.stride + i]


ctypedef void (*Task)(const Csc* A, int part, void* arguments) noexcept nogil

ctypedef struct Pass:
    const Csc* A
    Task task
    void* arguments


cdef void pass_job(void* arguments, int part) noexcept nogil:
    cdef Pass* job = <Pass*>arguments
    job.task(job.A, part, job.arguments)


cdef void run_parts(const Csc* A, Task task, void* arguments) noexcept nogil:
    """Run `task` on each part of the columns: on threads, or in a plain call for a small matrix."""
    cdef Pass job = Pass(A, task, arguments)
    run_job(A.pool, A.parts, pass_job, &job)


ctypedef struct Product:
    const double* vector
    double* out


cdef void multiply_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef const double* x = (<Product*>arguments).vector
    cdef double* sums = fresh_sums(A, part)
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        if x[j] != 0:
            column_add(A, j, x[j], sums)


cdef void multiply_transposed_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Product* product = <Product*>arguments
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        product.out[j] = column_dot(A, j, product.vector)


cdef void multiply(const Csc* A, const double* x, double* out) noexcept nogil:
    """out = A @ x"""
    cdef Product product = Product(x, out)
    run_parts(A, multiply_part, &product)
    add_up_sums(A, out)


cdef void multiply_transposed(const Csc* A, const double* y, double* out) noexcept nogil:
    """out = A.T @ y"""
    cdef Product product = Product(y, out)
    run_parts(A, multiply_transposed_part, &product)


cdef double dot(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    """a @ b, in eight running sums so that it vectorises. NumPy's would wake the BLAS threads."""
    cdef double[8] lanes
    cdef Py_ssize_t _block, lane, i = 0
    memset(lanes, 0, sizeof(lanes))
    for _block in range(n // 8):
        for lane in range(8):
            lanes[lane] += a[i + lane] * b[i + lane]
        i += 8
    for lane in range(n - i):
        lanes[lane] += a[i + lane] * b[i + lane]
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))


cdef int expect_length(str name, Py_ssize_t length, Py_ssize_t wanted) except -1:
    if length != wanted:
        raise ValueError(f"{name} has {length} entries, but {wanted} are needed")
    return 0


@cython.final
cdef class Matrix:
    """A view of valid CSC arrays for up to `threads` threads. Its scratch space serves one caller at a time."""

    cdef Csc csc
    cdef readonly object indptr, indices, data
    cdef readonly int threads
    cdef int64_t[::1] split
    cdef double[::1] sums
    cdef object tiles
    cdef double[::1] pool  # holds a Threads, shared with the matrices that are packed from this one

    def __init__(self, Py_ssize_t m, indptr, indices, data, int threads):
        self.indptr, self.indices, self.data, self.threads = indptr, indices, data, threads
        self.csc.m, self.csc.n = m, len(indptr) - 1
        self.csc.start, self.csc.row, self.csc.value = indices_of(indptr), indices_of(indices), values_of(data)
        # A column costs about as much as three nonzeros, and each further thread adds a pass over the rows.
        cdef int64_t work = self.csc.start[self.csc.n] + 3 * <int64_t>self.csc.n
        self.csc.parts = max(1, min(threads, work // (LEAST_SHARE + m)))
        self.split = np.empty(self.csc.parts + 1, np.int64)
        cdef Py_ssize_t part, j = 0
        for part in range(self.csc.parts):
            while self.csc.start[j] + 3 * j < work * part // self.csc.parts:
                j += 1
            self.split[part] = j
        self.split[self.csc.parts] = self.csc.n
        self.csc.stride = m + 8  # a cache line apart
        self.sums = np.empty(self.csc.parts * self.csc.stride)
        self.csc.split, self.csc.sums = &self.split[0], &self.sums[0]
        self.join(np.zeros(sizeof(Threads) // sizeof(double)))

    cdef Matrix join(self, double[::1] pool):
        self.pool, self.csc.pool = pool, <Threads*>&pool[0]
        return self

    @property
    def shape(self):
        return self.csc.m, self.csc.n

    @property
    def nnz(self):
        return self.csc.start[self.csc.n]

    def times(self, const double[::1] x):
        """A @ x"""
        expect_length("x", x.shape[0], self.csc.n)
        result = np.empty(self.csc.m)
        cdef double* out = output_of(result)
        with nogil:
            multiply(&self.csc, values_of(x), out)
        return result

    def transposed_times(self, const double[::1] y):
        """A.T @ y"""
        expect_length("y", y.shape[0], self.csc.m)
        result = np.empty(self.csc.n)
        cdef double* out = output_of(result)
        with nogil:
            multiply_transposed(&self.csc, values_of(y), out)
        return result
