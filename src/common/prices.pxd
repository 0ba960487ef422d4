# What one column, or one row, adds to the errors of a point.

from libc.math cimport INFINITY, fabs

from common.arrays cimport clip, larger
from common.tolerances cimport SUM_ROUNDING, allowance, relative_error

ctypedef struct ColumnPrices:
    double primal  # c @ x
    double dual    # the box's part of the dual objective
    double worst

ctypedef struct RowPrices:
    double worst
    double dual           # the rows' part of the dual objective
    double infeasibility  # the largest dual that points at an infinite side
    double terms          # abs(y) @ abs(A) @ abs(x)


cdef inline void price_column(ColumnPrices* sums, double c, double x, double lower, double upper, double reduced,
                              double terms, double unit) noexcept nogil:
    """`terms` is the size of what was added up for the reduced cost. Within their rounding, it points at no bound."""
    cdef double bound = lower if reduced > 0 else upper
    sums.primal += c * x
    if fabs(bound) < INFINITY:
        sums.dual += reduced * (bound if fabs(reduced) > SUM_ROUNDING * terms else x)
    elif fabs(reduced) > sums.worst * allowance(fabs(c), unit):
        sums.worst = larger(relative_error(fabs(reduced), terms, fabs(c), unit), sums.worst)


cdef inline void price_row(RowPrices* sums, double activity, double terms, double lower, double upper, double y,
                           double unit) noexcept nogil:
    cdef double nearest = clip(activity, lower, upper), side = lower if y > 0 else upper
    if not fabs(activity) < INFINITY or not fabs(y) < INFINITY:
        sums.worst = INFINITY
    elif fabs(activity - nearest) > sums.worst * allowance(fabs(nearest), unit):
        sums.worst = larger(relative_error(fabs(activity - nearest), terms, fabs(nearest), unit), sums.worst)
    if fabs(side) < INFINITY:
        sums.dual += y * side
    else:
        sums.infeasibility = larger(sums.infeasibility, fabs(y))
    sums.terms += fabs(y) * terms
