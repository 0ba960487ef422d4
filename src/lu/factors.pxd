# The LU factors of a basis.
#
# The factors are indexed by slot: a pivot's place in the order of elimination. An update retires one slot and
# opens a new one at the end, which gets a row of L (the row operation) and a column of U (the spike). So both stay
# triangular as they are stored. A retired slot has an inverse pivot of zero, which cancels the entries that still
# point at it.

from circuitlp._native.memory cimport Pool
from common.indices cimport index_t
from lu.marks cimport Marks
from lu.storage cimport Lists, Vector

cdef extern from *:
    const double DROP_TOLERANCE "1e-14"  # entries up to this are dropped from an update, and from the scaled tableau

ctypedef struct LU:
    Pool* pool
    index_t m
    index_t updates
    index_t most_updates
    Lists l_columns
    Lists l_rows
    Lists u_columns
    Lists u_rows
    double* inverse_pivot
    index_t* slot_of_row
    index_t* row_of_slot
    index_t* slot_of_position
    index_t* position_of_slot
    double* values  # by slot; zero between solves
    Marks marks
    # For the next update, packed: the entering column before U, and the leaving row after U.
    Vector spike
    Vector eta
    Vector unused  # takes the same from the other solves
    double fresh_size  # entries just after the factorisation
    double overhead  # work that solves have spent on what the updates added
    double work
