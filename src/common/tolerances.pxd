# The tolerances that several modules share, and how a primal or dual infeasibility becomes a relative error.
# docs/reference/statuses.md gives the reasons.

cdef extern from *:
    # A bound or a cost counts for at most this many units, so that a big M cannot hide an ordinary infeasibility.
    const double MOST_UNITS "100.0"
    # A sum is forgiven this share of its terms' sizes, which is a few roundings.
    const double SUM_ROUNDING "2e-15"
    # A residual under this share of its row's terms is rounding. x cannot remove it, so it would only pile up in y.
    const double ONE_ROUNDING "2e-16"
    # A sum is never forgiven more than this share of its bound or cost, or a runaway point would meet any row.
    const double MOST_FORGIVEN "1e-2"


cdef inline double allowance(double size, double unit) noexcept nogil:
    """What the violation of a bound or cost of this `size` is divided by."""
    return unit + min(size, MOST_UNITS * unit)


cdef inline double relative_error(double violation, double terms, double size, double unit) noexcept nogil:
    return (violation - min(SUM_ROUNDING * terms, MOST_FORGIVEN * (unit + size))) / allowance(size, unit)
