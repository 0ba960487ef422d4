# Dense vectors: their addresses and lengths, and the arithmetic that several kernels share.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from common.indices cimport index_t, offset_t


cdef inline const double* values_of(const double[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline double* output_of(double[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline const index_t* indices_of(const index_t[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline const offset_t* offsets_of(const offset_t[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline const uint8_t* flags_of(const uint8_t[::1] vector) noexcept nogil:
    return &vector[0] if vector.shape[0] else NULL


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    return smaller(larger(x, lower), upper)


cdef inline void add_exactly(double* head, double* tail, double term) noexcept nogil:
    """Add to a sum whose rounding errors are collected in `tail`."""
    cdef double total = head[0] + term, taken = total - head[0]
    tail[0] += (head[0] - (total - taken)) + (term - taken)
    head[0] = total


cdef inline double dot(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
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


cdef inline int expect_length(str name, Py_ssize_t length, Py_ssize_t wanted) except -1:
    if length != wanted:
        raise ValueError(f"{name} has {length} entries, but {wanted} are needed")
    return 0
