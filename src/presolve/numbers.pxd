# Tolerances, and the small arithmetic that all rules share.

from libc.math cimport fabs, isinf
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from common.indices cimport index_t

cdef enum:
    # How many entries ahead a pass fetches: about a memory access's worth of work.
    AHEAD = 16

cdef extern from *:
    # Two numbers count as equal if they differ by this share of the terms that they were computed from. It is far
    # above one rounding, because bounds and costs pass through many reductions.
    const double ACCUMULATED_ROUNDING "1e-13"
    # A violation or a sign is trusted above this share. What lies between the two is left to the method.
    const double CLEAR "1e-9"
    # A pivot is at least this share of the largest entry in its row or in its column, as in threshold LU.
    const double PIVOT "0.01"
    # A cost or bound may gain a term this many times its size: rounding then stays 100 times below the default `tol`.
    const double MOST_GROWTH "1e6"

# The smallest and largest size among some numbers, leaving out zeros and infinities.
ctypedef struct Spread:
    double smallest
    double largest

# One end of a row's activity over the box: the finite terms' sum, their size, and how many terms are infinite.
ctypedef struct ActivityBound:
    double total
    double scale
    index_t infinite

ctypedef struct Activity:
    ActivityBound least
    ActivityBound most


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double finite_size(double value) noexcept nogil:
    return 0.0 if isinf(value) else fabs(value)


cdef inline void spread_over(Spread* spread, double value) noexcept nogil:
    value = finite_size(value)
    if value:
        spread.smallest, spread.largest = min(spread.smallest, value), max(spread.largest, value)


cdef inline double unit_of(Spread spread) noexcept nogil:
    """The size that stands in for a zero: 1, or the nearest thing to it within the data's range."""
    return clip(1.0, spread.smallest, spread.largest) if spread.largest else 1.0


cdef inline void extend(ActivityBound* reach, double term, double scale) noexcept nogil:
    if isinf(term):
        reach.infinite += 1
    else:
        reach.total += term
        reach.scale += max(fabs(term), scale)


cdef inline void add_term(Activity* activity, double a, double lower, double upper, double scale) noexcept nogil:
    extend(&activity.least, a * (lower if a > 0 else upper), scale)
    extend(&activity.most, a * (upper if a > 0 else lower), scale)


cdef inline bint keeps_within(
    const ActivityBound* reach, double side, double sign, double a, double bound, double far_bound, double unit
) noexcept nogil:
    """Whether one side of a row keeps a column, whose entry is `a`, from passing `bound`.

    For the lower side, `sign` is 1 and `reach` the greatest activity, in which the column stands at `far_bound`.
    """
    cdef double own = a * far_bound, rest = reach.total
    if isinf(side) or reach.infinite != (1 if isinf(own) else 0):
        return False
    if not isinf(own):
        rest -= own
    # Taking a huge term out of the sum again leaves its rounding behind, and the margin then has to cover that.
    cdef double size = fabs(side) + fabs(a * bound), scale = reach.scale + size
    return sign * (side - rest - a * bound) >= -min(ACCUMULATED_ROUNDING * scale, CLEAR * (unit + size) - 2e-16 * scale)


cdef inline bint implies_bound(
    const Activity* activity, double row_lower, double row_upper, double a, double lower, double upper, bint below,
    double unit,
) noexcept nogil:
    """Whether a row implies a column's lower bound (if `below`) or its upper bound."""
    cdef double bound = lower if below else upper, far_bound = upper if below else lower
    if (a > 0) == below:
        return keeps_within(&activity.most, row_lower, 1.0, a, bound, far_bound, unit)
    return keeps_within(&activity.least, row_upper, -1.0, a, bound, far_bound, unit)


cdef inline uint64_t scramble(uint64_t key) noexcept nogil:
    key = (key + 1) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 32)) * 0xD6E8FEB86659FD93ULL
    return key ^ (key >> 32)


# What parallel lines have in common, whatever the order of their entries.
ctypedef struct Fingerprint:
    uint64_t pattern
    double projection
    double lead
    index_t lead_index


cdef inline void imprint(Fingerprint* mark, index_t index, double value) noexcept nogil:
    cdef uint64_t key = scramble(index)
    if mark.lead == 0 or index < mark.lead_index:
        mark.lead, mark.lead_index = value, index
    mark.pattern += key
    mark.projection += value * <int> (key >> 40)


cdef inline uint64_t digest(const Fingerprint* mark) noexcept nogil:
    cdef double ratio = mark.projection / mark.lead
    cdef uint64_t bits = 0
    memcpy(&bits, &ratio, sizeof(double))
    # The last 24 bits are rounded away, since they depend on the order of the sum.
    return scramble(mark.pattern + ((bits + (1 << 23) + 0x2F1A7B) >> 24))


ctypedef struct Slot:
    uint32_t tag
    index_t line


cdef inline size_t table_size(size_t keys) noexcept nogil:
    cdef size_t size = 4
    while size < 2 * keys:
        size *= 2
    return size


cdef inline Slot* look_up(Slot* table, size_t size, uint64_t key, index_t line) noexcept nogil:
    """The slot of an earlier line with this key. If there is none: NULL, and `line` is entered unless negative."""
    cdef uint32_t tag = <uint32_t> (key >> 32) | 1
    cdef size_t place = key & (size - 1)
    while table[place].tag:
        if table[place].tag == tag:
            return &table[place]
        place = (place + 1) & (size - 1)
    if line >= 0:
        table[place] = Slot(tag, line)
    return NULL
