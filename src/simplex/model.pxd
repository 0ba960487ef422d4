# The scaled model: [A, -I] @ x = 0 within bounds, over n columns and then m rows' activities.

from common.indices cimport index_t
from lu.storage cimport Lists

ctypedef struct Model:
    index_t m
    index_t n
    index_t size  # n + m
    Lists columns  # of [A, -I]
    Lists rows  # of A alone
    double* scale  # a variable's true value is this power of two times its scaled one
    double* cost
    double* lower
    double* upper

# Columns or rows as the caller gives them, compressed.
ctypedef struct NewLines:
    index_t count
    const Py_ssize_t* start
    const index_t* index
    const double* value
    const double* cost
    const double* lower
    const double* upper

# The unscaled costs and bounds, of columns before rows. They lie in one vector, in this order.
ctypedef struct Numbers:
    const double* c
    const double* lower
    const double* upper

# What counts as 1.
ctypedef struct Units:
    double cost
    double bound
