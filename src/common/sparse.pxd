# A sparse matrix by columns, split between threads by nonzeros, and its two products.
#
# Each thread takes one run of columns and sums into rows of its own. The sums are added in a fixed order, so the
# same input and thread count give the same bits, and no transposed copy of the matrix is needed.

from libc.math cimport fabs
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from common.indices cimport index_t, offset_t
from common.threads cimport Threads, run_job

ctypedef struct Csc:
    Py_ssize_t m, n
    const offset_t* start
    const index_t* row
    const double* value
    int parts             # the number of threads that a pass uses
    const index_t* split  # part p has the columns from split[p] to split[p + 1]
    double* sums          # m numbers for each part, `stride` apart
    Py_ssize_t stride
    Threads* pool
    const uint32_t* tile_place  # the entries once more in the order of sweep.pxd, or NULL
    const double* tile_value


cdef inline double sparse_dot(const index_t* row, const double* value, Py_ssize_t k, Py_ssize_t end,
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


cdef inline double column_terms(const Csc* A, Py_ssize_t j, const double* y) noexcept nogil:
    """abs(A[:, j]) @ abs(y)"""
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(A.start[j], A.start[j + 1]):
        total += fabs(A.value[k] * y[A.row[k]])
    return total


cdef inline void column_add(const Csc* A, Py_ssize_t j, double x, double* sums) noexcept nogil:
    """sums += A[:, j] * x"""
    cdef Py_ssize_t k
    for k in range(A.start[j], A.start[j + 1]):
        sums[A.row[k]] += A.value[k] * x


cdef inline double* fresh_sums(const Csc* A, int part) noexcept nogil:
    cdef double* sums = A.sums + part * A.stride
    memset(sums, 0, A.m * sizeof(double))
    return sums


cdef inline void add_up_sums(const Csc* A, double* out) noexcept nogil:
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


cdef inline void pass_job(void* arguments, int part) noexcept nogil:
    cdef Pass* job = <Pass*>arguments
    job.task(job.A, part, job.arguments)


cdef inline void run_parts(const Csc* A, Task task, void* arguments) noexcept nogil:
    """Run `task` on each part of the columns: on threads, or in a plain call for a small matrix."""
    cdef Pass job = Pass(A, task, arguments)
    run_job(A.pool, A.parts, pass_job, &job)


ctypedef struct Product:
    const double* vector
    double* out


cdef inline void multiply_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef const double* x = (<Product*>arguments).vector
    cdef double* sums = fresh_sums(A, part)
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        if x[j] != 0:
            column_add(A, j, x[j], sums)


cdef inline void multiply_transposed_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Product* product = <Product*>arguments
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        product.out[j] = column_dot(A, j, product.vector)


cdef inline void multiply(const Csc* A, const double* x, double* out) noexcept nogil:
    """out = A @ x"""
    cdef Product product = Product(x, out)
    run_parts(A, multiply_part, &product)
    add_up_sums(A, out)


cdef inline void multiply_transposed(const Csc* A, const double* y, double* out) noexcept nogil:
    """out = A.T @ y"""
    cdef Product product = Product(y, out)
    run_parts(A, multiply_transposed_part, &product)
