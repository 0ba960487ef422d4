# Double-double numbers, each the sum of two floats. Sums of integers are exact in them up to 2^104.

ctypedef struct Wide:
    double high, low


cdef inline Wide exact_sum(double a, double b) noexcept nogil:
    cdef double total = a + b, from_b = total - a
    return Wide(total, (a - (total - from_b)) + (b - from_b))


cdef inline Wide plus(Wide a, double b) noexcept nogil:
    cdef Wide total = exact_sum(a.high, b)
    return exact_sum(total.high, total.low + a.low)


cdef inline Wide add(Wide a, Wide b) noexcept nogil:
    cdef Wide total = exact_sum(a.high, b.high)
    return exact_sum(total.high, total.low + (a.low + b.low))


cdef inline Wide negated(Wide a) noexcept nogil:
    return Wide(-a.high, -a.low)


cdef inline bint is_less(Wide a, Wide b) noexcept nogil:
    return a.high < b.high or (a.high == b.high and a.low < b.low)
