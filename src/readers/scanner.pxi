# What the scanners share: the place in the text, errors and the model so far.

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, isinf, isnan
from libc.stdint cimport int64_t

from common.indices cimport index_dtype, index_t
from readers.words cimport Byte, Word, is_blank, line_end, quoted

cdef enum:
    # More than any line of MPS or DIMACS data has.
    MOST_WORDS = 8
    # Ctrl-C is looked for once in this many lines, about a tenth of a second.
    LINES_BETWEEN_SIGNALS = 1 << 19

cdef Word NO_WORD = Word(<const Byte*><const char*>"", 0)


class Malformed(ValueError):
    """An error in a file. The arguments are the line, or 0 if there is no single one, and the cause."""


class NotLinear(Malformed):
    """The file is sound, but holds more than a linear program."""


cdef int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef class Scanner:
    cdef bytes text
    cdef const Byte* cursor
    cdef readonly int64_t line
    cdef Word[MOST_WORDS] words
    cdef int count

    def __cinit__(self, bytes text not None, *args, **kwargs):
        self.text = text
        self.cursor = <const Byte*><const char*>text

    cdef int fail(self, const char* cause, Word word) except -1 with gil:
        raise Malformed(self.line, cause.decode("ascii").format(quoted(word)))

    cdef int refuse(self, const char* cause, Word word) except -1 with gil:
        raise NotLinear(self.line, cause.decode("ascii").format(quoted(word)))

    cdef int fail_as_number(self, Word word) except -1 nogil:
        if has_comma_in_digits(word):
            self.fail("{} has a comma; write numbers with a decimal point and no thousands separator", word)
        return self.fail("expected a number, but found {}", word)

    cdef int number(self, Word word, double* value) except -1 nogil:
        value[0] = to_number(word)
        return self.fail_as_number(word) if isnan(value[0]) else 0

    cdef int finite(self, Word word, double* value) except -1 nogil:
        self.number(word, value)
        return self.fail("{} is infinite, which only a bound may be", word) if isinf(value[0]) else 0

    cdef inline int count_line(self) except -1 nogil:
        self.line += 1
        return check_signals() if self.line % LINES_BETWEEN_SIGNALS == 0 else 0

    cdef int split_line(self) except -1 nogil:
        """Move past the next line, and leave its first words in `words`."""
        cdef const Byte* p = self.cursor
        cdef const Byte* start
        self.count = 0
        while self.count < MOST_WORDS:
            while is_blank(p[0]):
                p += 1
            start = p
            while p[0] > c' ':
                p += 1
            if p == start:
                break
            self.words[self.count] = Word(start, p - start)
            self.count += 1
        p = line_end(p)
        self.cursor = p + (p[0] != 0)
        return self.count_line()


ctypedef struct Column:
    double lower
    double upper
    Byte has_lower
    Byte has_upper
    Byte integer
    Byte binary

COLUMN = np.dtype(
    [("lower", "f8"), ("upper", "f8"), ("has_lower", "?"), ("has_upper", "?"), ("integer", "?"), ("binary", "?")],
    align=True,
)


cdef inline void set_lower(Column* column, double value) noexcept nogil:
    column.lower, column.has_lower = value, True


cdef inline void set_upper(Column* column, double value) noexcept nogil:
    column.upper, column.has_upper = value, True


cdef class ModelScanner(Scanner):
    """Collects named rows and columns, and the entries between them. Objectives are rows like any other."""

    cdef Names row_table, column_table
    cdef Buffer row_records, column_records, entry_rows, entry_columns, entry_values

    def __cinit__(self):
        self.row_table, self.column_table = Names(), Names()
        self.row_records, self.column_records = Buffer(), Buffer()
        self.entry_rows, self.entry_columns, self.entry_values = Buffer(), Buffer(), Buffer()

    @cython.final
    cdef index_t declare_column(self, Word name) except -1 nogil:
        cdef Column fresh = Column(0.0, INFINITY, False, False, False, False)
        cdef index_t known = self.column_table.count
        cdef index_t j = self.column_table.intern(name)
        if j == known:
            self.column_records.append(&fresh, sizeof(Column))
        return j

    @cython.final
    cdef inline Column* column(self, index_t j) noexcept nogil:
        return <Column*>self.column_records.data + j

    @cython.final
    cdef int add_entry(self, index_t i, index_t j, double value) except -1 nogil:
        if value != 0:
            self.entry_rows.append(&i, sizeof(i))
            self.entry_columns.append(&j, sizeof(j))
            self.entry_values.append(&value, sizeof(value))
        return 0

    def row_names(self):
        return self.row_table.strings()

    def column_names(self):
        return self.column_table.strings()

    def columns(self):
        return self.column_records.array(COLUMN)

    def take_entries(self):
        """The nonzeros' rows, columns and values. Each buffer is freed once it is copied, to keep the peak low."""
        rows, self.entry_rows = self.entry_rows.array(index_dtype()), Buffer()
        columns, self.entry_columns = self.entry_columns.array(index_dtype()), Buffer()
        values, self.entry_values = self.entry_values.array(np.float64), Buffer()
        return rows, columns, values
