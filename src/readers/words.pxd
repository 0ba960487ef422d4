# Words: runs of bytes in the text that is being read.

from libc.string cimport memcmp, strchr

ctypedef unsigned char Byte

ctypedef struct Word:
    const Byte* start
    Py_ssize_t size


cdef inline bint is_digit(Byte c) noexcept nogil:
    return c'0' <= c <= c'9'


cdef inline bint is_blank(Byte c) noexcept nogil:
    """Spaces, tabs and other control characters, but not the end of a line or of the text."""
    return c <= c' ' and c != c'\n' and c != 0


cdef inline Byte lowered(Byte c) noexcept nogil:
    return c + 32 if c'A' <= c <= c'Z' else c


cdef inline bint same(Word a, Word b) noexcept nogil:
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0


cdef inline bint among(Word word, const char* choices) noexcept nogil:
    """Whether `word`, in any case, is one of the lower-case `choices`, which are separated by spaces."""
    cdef Py_ssize_t k
    while True:
        k = 0
        while k < word.size and choices[k] > c' ' and lowered(word.start[k]) == choices[k]:
            k += 1
        if k == word.size and choices[k] <= c' ':
            return True
        choices = strchr(choices + k, c' ')
        if choices == NULL:
            return False
        choices += 1


cdef inline const Byte* line_end(const Byte* p) noexcept nogil:
    while p[0] != c'\n' and p[0] != 0:
        p += 1
    return p


cdef inline str decoded(Word word):
    return (<const char*>word.start)[:word.size].decode("utf-8", "replace")


cdef inline str quoted(Word word):
    """A word for a message, cut short if it is long."""
    if word.size == 0:
        return "the end of the file"
    return repr(decoded(Word(word.start, min(word.size, 60))) + "..." * (word.size > 60))
