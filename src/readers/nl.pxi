# The segments of a linear .nl file, as text or in binary. The caller reads the header, which is always text.

import numpy as np

cimport cython
from libc.math cimport INFINITY, isfinite, isnan
from libc.stdint cimport int16_t, int32_t, int64_t

from common.indices cimport INDEX_MAX, index_t
from readers.words cimport Byte, Word, among, is_blank, line_end

ctypedef struct Term:
    double value
    index_t row  # the objectives follow the constraints
    index_t column  # -1 for a constant

TERM = np.dtype([("value", "f8"), ("row", "i4"), ("column", "i4")], align=True)


@cython.final
cdef class NlScanner(Scanner):
    cdef bint binary, swapped
    cdef const Byte* end
    cdef Word taken
    cdef index_t m, n, objectives
    cdef int64_t records
    cdef Buffer term_records, row_records, column_records
    cdef readonly bint maximize  # the first objective

    def __init__(self, bytes text, Py_ssize_t start, bint binary, bint swapped, tuple sizes):
        self.binary, self.swapped = binary, swapped
        self.m, self.n, self.objectives = sizes
        self.end = self.cursor + len(text)
        self.cursor += min(max(start, 0), len(text))
        self.line = 0 if binary else text.count(b"\n", 0, start) + 1
        self.term_records, self.row_records, self.column_records = Buffer(), Buffer(), Buffer()

    cdef int take(self, Py_ssize_t size) except -1 nogil:
        """Move past this many bytes, and leave them in `taken`."""
        if not 0 <= size <= self.end - self.cursor:
            self.fail("the file ends in the middle of a segment", NO_WORD)
        self.taken = Word(self.cursor, size)
        self.cursor += size
        return 0

    cdef int unpack(self, void* value, int size) except -1 nogil:
        cdef int k
        self.take(size)
        for k in range(size):
            (<Byte*>value)[k] = self.taken.start[size - 1 - k if self.swapped else k]
        return 0

    cdef int take_word(self) except -1 nogil:
        """The next one in this line of text."""
        cdef Py_ssize_t size = 0
        while is_blank(self.cursor[0]):
            self.cursor += 1
        while self.cursor[size] > c' ' and self.cursor[size] != c'#':
            size += 1
        if size == 0 and self.cursor < self.end:
            self.fail("the line ends too soon", NO_WORD)
        return self.take(size if size else 1)

    cdef int skip_blank_lines(self) except -1 nogil:
        while not self.binary and (0 < self.cursor[0] <= c' ' or self.cursor[0] == c'#'):
            self.line += self.cursor[0] == c'\n'
            self.cursor = line_end(self.cursor) if self.cursor[0] == c'#' else self.cursor + 1
        return 0

    cdef int end_record(self) except -1 nogil:
        if not self.binary:
            while is_blank(self.cursor[0]):
                self.cursor += 1
            if self.cursor[0] > c' ' and self.cursor[0] != c'#':
                self.take_word()
                self.fail("unexpected {} at the end of the line", self.taken)
            self.skip_blank_lines()
        self.records += 1
        return check_signals() if self.records % LINES_BETWEEN_SIGNALS == 0 else 0

    cdef double real(self) except? -1 nogil:
        cdef double value
        if not self.binary:
            self.take_word()
            self.number(self.taken, &value)
            return value
        self.unpack(&value, 8)
        return self.fail("a number is NaN", NO_WORD) if isnan(value) else value

    cdef double whole(self) except? -1 nogil:
        cdef int32_t value
        if not self.binary:
            return self.real()
        self.unpack(&value, 4)
        return value

    cdef index_t below(self, int64_t limit) except -1 nogil:
        cdef double value = self.whole()
        if not 0 <= value < limit or value != <index_t>value:
            with gil:
                raise Malformed(self.line, f"expected a whole number from 0 to below {limit}, but found {value:.15g}")
        return <index_t>value

    cdef int add_term(self, index_t row, index_t column, double value) except -1 nogil:
        cdef Term term = Term(value, row, column)
        if not isfinite(value):
            self.fail("a coefficient is infinite, which only a bound may be", NO_WORD)
        self.term_records.append(&term, sizeof(Term))
        return self.end_record()

    cdef int read_constant(self, index_t row) except -1 nogil:
        """What a row has beside its linear terms."""
        cdef int16_t short_value
        self.end_record()
        self.take(1)
        cdef Word key = self.taken
        if key.start[0] in b"ovf":
            self.refuse("a constraint or an objective has a nonlinear expression", NO_WORD)
        if key.start[0] not in b"nls":
            self.fail("expected a constant, but found {}", key)
        if key.start[0] == c's' and self.binary:
            self.unpack(&short_value, 2)
            return self.add_term(row, -1, short_value)
        return self.add_term(row, -1, self.real() if key.start[0] == c'n' else self.whole())

    cdef int read_terms(self, index_t row) except -1 nogil:
        cdef index_t j, _, count = self.below(self.n + 1LL)
        self.end_record()
        for _ in range(count):
            j = self.below(self.n)
            self.add_term(row, j, self.real())
        return 0

    cdef int read_bounds(self, Buffer records, index_t count) except -1 nogil:
        cdef Interval bounds
        cdef Word key
        cdef index_t _
        if records.size:
            self.fail("the bounds are given twice", NO_WORD)
        self.end_record()
        for _ in range(count):
            self.take(1)
            bounds, key = Interval(-INFINITY, INFINITY), self.taken
            if key.start[0] == c'5':
                self.refuse("a constraint is a complementarity condition", NO_WORD)
            if key.start[0] not in b"01234" or (not self.binary and self.cursor[0] > c'#'):
                self.fail("expected a type of bound from 0 to 4 at {}", key)
            if key.start[0] in b"024":
                bounds.lower = self.real()
            if key.start[0] in b"014":
                bounds.upper = bounds.lower if key.start[0] == c'4' else self.real()
            records.append(&bounds, sizeof(Interval))
            self.end_record()
        return 0

    cdef int skip(self, index_t count, int wholes, int reals) except -1 nogil:
        """The records of a segment that says nothing about the model."""
        cdef index_t _
        cdef int k
        self.end_record()
        for _ in range(count):
            for k in range(wholes + reals):
                if k < wholes:
                    self.whole()
                else:
                    self.real()
            self.end_record()
        return 0

    cdef int read_suffix(self) except -1 nogil:
        cdef bint is_real = self.below(INDEX_MAX) & 4 != 0
        cdef index_t count = self.below(INDEX_MAX)
        if self.binary:
            self.take(self.below(INDEX_MAX))
        else:
            self.take_word()
        if count and among(self.taken, "sos sosno"):
            self.refuse("the suffix {} gives special ordered sets, and only linear programs can be solved", self.taken)
        return self.skip(count, 2 - is_real, is_real)

    cdef int read_segment(self) except -1 nogil:
        self.take(1)
        cdef Word key = self.taken
        cdef Byte letter = key.start[0]
        cdef index_t k
        cdef bint maximize
        if letter == c'C':
            return self.read_constant(self.below(self.m))
        if letter == c'O':
            k = self.below(self.objectives)
            maximize = self.below(INDEX_MAX) != 0
            self.maximize = maximize if k == 0 else self.maximize
            return self.read_constant(self.m + k)
        if letter == c'J':
            return self.read_terms(self.below(self.m))
        if letter == c'G':
            return self.read_terms(self.m + self.below(self.objectives))
        if letter == c'r':
            return self.read_bounds(self.row_records, self.m)
        if letter == c'b':
            return self.read_bounds(self.column_records, self.n)
        if letter in b"kKxd":  # the columns' lengths, and starting values
            return self.skip(self.below(INDEX_MAX), 1, letter in b"xd")
        if letter == c'S':
            return self.read_suffix()
        if letter in b"VFL":
            self.refuse("the segment {} gives a nonlinear or logical expression", key)
        return self.fail("expected the letter of a segment, but found {}", key)

    def read(self):
        """The terms, and the bounds of the rows and of the columns."""
        with nogil:
            self.skip_blank_lines()
            while self.cursor < self.end:
                self.read_segment()
        terms, self.term_records = self.term_records.array(TERM), Buffer()
        rows, columns = self.row_records.array(np.float64), self.column_records.array(np.float64)
        return terms, rows.reshape(-1, 2), columns.reshape(-1, 2)
