# Reading decimal numbers.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport strtod

from readers.words cimport Byte, Word, among, is_digit, lowered

cdef enum:
    # No decimal needs more digits than this to be rounded correctly to a double.
    DECISIVE_DIGITS = 768

# The powers of ten that a double holds exactly.
cdef double[23] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
    1e21, 1e22,
]


cdef double rounded_decimal(const Byte* p, const Byte* end, int64_t exponent) noexcept nogil:
    """The digits from p to end, less any point, times 10**exponent. Without a point, strtod ignores the locale."""
    cdef char[DECISIVE_DIGITS + 9] digits
    cdef int count = 0, k
    cdef bint inexact = False
    while p < end:
        if is_digit(p[0]) and (count or p[0] != c'0'):
            if count < DECISIVE_DIGITS:
                digits[count] = p[0]
                count += 1
            else:
                exponent += 1
                inexact |= p[0] != c'0'
        p += 1
    # One more digit stands for all that were left out. Any exponent of five digits overflows or underflows.
    exponent = max(min(exponent - 1, 99999), -99999)
    digits[count], digits[count + 1], digits[count + 2] = c'0' + inexact, c'e', c'-' if exponent < 0 else c'+'
    exponent = max(exponent, -exponent)
    for k in range(count + 7, count + 2, -1):
        digits[k] = c'0' + exponent % 10
        exponent //= 10
    digits[count + 8] = 0
    return strtod(digits, NULL)


cdef const Byte* scan_decimal(const Byte* start, bint fortran, double* value) noexcept nogil:
    """Read an unsigned decimal, correctly rounded. Returns its end, which is `start` if there is none."""
    cdef const Byte* p = start
    cdef const Byte* point = NULL
    cdef uint64_t mantissa = 0
    while is_digit(p[0]) or (p[0] == c'.' and point == NULL):
        if p[0] == c'.':
            point = p
        elif mantissa <= 1ULL << 53:
            mantissa = 10 * mantissa + (p[0] - c'0')
        p += 1
    if p - start == (point != NULL):
        return start

    cdef const Byte* digits_end = p
    cdef int64_t exponent = 0
    if lowered(p[0]) == c'e' or (fortran and lowered(p[0]) == c'd'):
        if is_digit(p[1]) or (p[1] in b"+-" and is_digit(p[2])):
            p += 1 if is_digit(p[1]) else 2
            while is_digit(p[0]):
                exponent = min(10 * exponent + (p[0] - c'0'), 1LL << 48)
                p += 1
            if digits_end[1] == c'-':
                exponent = -exponent
    if point != NULL:
        exponent -= digits_end - point - 1

    # With both factors exact, one rounded operation gives the correctly rounded result.
    if mantissa > 1ULL << 53 or not -22 <= exponent <= 22:
        value[0] = rounded_decimal(start, digits_end, exponent)
    elif exponent < 0:
        value[0] = mantissa / POWERS_OF_TEN[-exponent]
    else:
        value[0] = mantissa * POWERS_OF_TEN[exponent]
    return p


cdef double to_number(Word word) noexcept nogil:
    """The value of a whole word, which may be signed or infinite. NaN if it is no number."""
    cdef double value = NAN
    cdef double sign = -1.0 if word.start[0] == c'-' else 1.0
    if word.start[0] in b"+-":
        word = Word(word.start + 1, word.size - 1)
    if scan_decimal(word.start, True, &value) == word.start + word.size:
        return sign * value
    return sign * INFINITY if among(word, "inf infinity") else NAN


cdef bint has_comma_in_digits(Word word) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(word.size - 1):
        if word.start[k] == c',' and is_digit(word.start[k + 1]):
            return True
        if not is_digit(word.start[k]) and word.start[k] not in b"+-.":
            break
    return False
