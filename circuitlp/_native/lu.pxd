# The interface of src/lu/lu.pyx: the factors of a simplex basis.

from circuitlp._native.memory cimport Pool
from common.indices cimport index_t
from lu.elimination cimport Elimination
from lu.factors cimport LU
from lu.storage cimport Lists, Vector


cdef int make_lu(Pool* pool, LU* lu, index_t m) except -1 nogil


cdef index_t factorise(Elimination* e, const Lists* matrix, const index_t* chosen, index_t count) except -2 nogil


cdef void solve_forward(LU* lu, Vector* v, bint entering) noexcept nogil


cdef void solve_backward(LU* lu, Vector* v, bint leaving) noexcept nogil


cdef void prepare_entering(LU* lu, Vector* v) noexcept nogil


cdef void prepare_leaving(LU* lu, Vector* v) noexcept nogil


cdef double prepared_pivot(LU* lu) noexcept nogil


cdef int update_lu(LU* lu, index_t position, double pivot) except -1 nogil
