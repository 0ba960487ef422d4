# The centre, and the model in its factor's order. docs/explanation/method.md derives the rounds.
#
# Each finite bound has a pair: a distance s > 0 and a multiplier z > 0. A round looks for x and y that meet the rows
# and the columns, at which each pair is (s * p, z * q) with a product of `target` or more. Its unknown is t = p + q
# for each pair. That fixes a shift of the cost, and one solve with the factor then gives x, y and so p and q.

from libc.stdint cimport uint8_t

from common.indices cimport index_t
from common.sparse cimport Csc
from factor.jobs cimport Solving
from factor.structure cimport Batch, Structure

# A column's kind is the sum of these.
cdef enum:
    HAS_LOWER = 1
    HAS_UPPER = 2
    IS_SLACK = 4

# The pairs, or those of one side of a batch. The steps need few digits of t, and are bound by memory.
ctypedef struct Pairs:
    double sign  # 1 for lower bounds, -1 for upper ones
    double* bound
    double* s
    double* z
    float* start    # p at dx = 0
    float* ahead    # t with its momentum, which is what the cost is shifted by
    float* reached  # t without; after a measured step, p

ctypedef struct Centre:
    Solving solving
    const Structure* S
    Csc A  # without the long columns' entries
    Pairs pairs
    index_t* first_pair  # of each batch
    # For each column. A long one's length is 0 here, since its move comes out of the solve.
    double* c
    double* root  # the size of an equilibrated unit
    double* x
    double* dx
    double* lengths
    uint8_t* fixed
    # For each row of the factor. A row of the border is free, and has no y or residual.
    double* row_lower
    double* row_upper
    double* y
    double* residual
    double* total  # of the round's solutions: dy, and in the border dx
    # For each long column: its length, and minus its reduced cost under the round's shift.
    double* border_length
    double* border_push


cdef inline int count_sides(const Batch* batch) noexcept nogil:
    return (batch.kind & HAS_LOWER != 0) + (batch.kind & HAS_UPPER != 0)


cdef inline Pairs side_of(const Centre* C, index_t b, int side) noexcept nogil:
    cdef const Pairs* P = &C.pairs
    cdef Py_ssize_t k = C.first_pair[b] + side * C.S.batch[b].count
    return Pairs(1 if side == 0 and C.S.batch[b].kind & HAS_LOWER else -1, P.bound + k, P.s + k, P.z + k, P.start + k,
                 P.ahead + k, P.reached + k)
