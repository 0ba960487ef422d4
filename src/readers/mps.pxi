# The data lines of MPS. The caller reads each heading and picks the method for the lines below it.

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t

from common.indices cimport index_t
from readers.words cimport Byte, Word, among, decoded, is_blank, line_end, lowered, same

ctypedef struct MpsRow:
    double rhs  # NaN until it is given
    double range
    Byte kind

MPS_ROW = np.dtype([("rhs", "f8"), ("range", "f8"), ("kind", "S1")], align=True)

# Where each field of fixed MPS starts and ends. The last may overrun, up to the card number in columns 73 to 80.
cdef int[6] FIELD_STARTS = [1, 4, 14, 24, 39, 49]
cdef int[6] FIELD_ENDS = [3, 12, 22, 36, 47, 72]


cdef inline bint opens_comment(Word word) noexcept nogil:
    return word.start[0] in b"$*"


cdef int split_fields(const Byte* p, bint by_bytes, Word* words) noexcept nogil:
    """Cut a fixed-format line into its filled fields. Returns their number, or -1 if there is text between them."""
    cdef int count = 0, field = 0, filled = -1, position = -1
    while p[0] != c'\n' and p[0] != 0:
        position += by_bytes or p[0] & 0xC0 != 0x80
        if position == FIELD_ENDS[field]:
            field += 1
        if field == 6 or (p[0] == c'$' and is_blank(p[-(position > 0)]) and field > 2 and field != filled):
            break
        if p[0] > c' ':
            if position < FIELD_STARTS[field]:
                return -1
            if field != filled:
                words[count].start = p
                count, filled = count + 1, field
            words[count - 1].size = p + 1 - words[count - 1].start
        p += 1
    return count


@cython.final
cdef class MpsScanner(ModelScanner):
    cdef bint fixed, at_heading, in_chosen_set
    cdef const Byte* line_start
    cdef Word chosen_set
    cdef readonly int64_t other_set_line, repeated_value_line
    cdef readonly int64_t bounds_only_line  # the first line of BOUNDS that brings in a column, or 0
    cdef readonly index_t bounds_only_start  # that column

    def __init__(self, text, bint fixed):
        self.fixed = fixed

    cdef int next_line(self) except -1 nogil:
        """Move to the next line that is neither blank nor a comment. False at the end of the text."""
        while self.cursor[0]:
            self.line_start = self.cursor
            self.split_line()
            if self.count and self.line_start[0] != c'*' and not among(self.words[0], "* $"):
                return True
        return False

    cdef bint is_heading(self) noexcept nogil:
        """A column may be called RHS, and data may start at the margin, so the number of words has a say too."""
        if self.count == 1:
            return True
        if self.words[0].start != self.line_start:
            return False
        if self.count == 2 and among(self.words[0], "objsense objname qsection qcmatrix"):
            return True
        if self.count == 2 and among(self.words[0], "rhs ranges bounds"):  # with the name of its set
            if isnan(to_number(self.words[1])) and self.row_table.find(self.words[1]) < 0:
                return True
        return among(self.words[0], "csection") or (
            opens_comment(self.words[1]) and self.row_table.find(self.words[1]) < 0 and self.words[0].size > 2
        )

    cdef int next_data(self) except -1 nogil:
        """Move to the section's next line. False once the section is over."""
        if not self.next_line():
            return False
        self.at_heading = self.is_heading()
        if self.at_heading or not self.fixed:
            return not self.at_heading
        cdef Word first = self.words[0]
        self.count = split_fields(self.line_start, False, self.words)
        if self.count < 0:  # programs pad accented names by bytes, and people by letters
            self.count = split_fields(self.line_start, True, self.words)
        if self.count < 2:
            self.fail("the line that starts with {} does not keep to the columns of fixed MPS", first)
        return True

    def heading(self):
        """The line that ended the last section, or else the next line. None at the end of the text."""
        if not self.at_heading and not self.next_line():
            return None
        self.at_heading = False
        return decoded(Word(self.words[0].start, line_end(self.words[0].start) - self.words[0].start))

    cdef inline MpsRow* row(self, index_t i) noexcept nogil:
        return <MpsRow*>self.row_records.data + i

    cdef int expect_end(self, int count) except -1 nogil:
        if self.count > count and not opens_comment(self.words[count]):
            self.fail("unexpected {} at the end of the line", self.words[count])
        return 0

    cdef void drop_comment(self) noexcept nogil:
        """Cut a line of rows and values at a $ or * that starts no row's name."""
        cdef int k
        for k in range(2, self.count):
            if opens_comment(self.words[k]) and self.row_table.find(self.words[k]) < 0:
                self.count = k
                break

    cdef index_t row_of_pair(self, int k) except -1 nogil:
        cdef index_t i = self.row_table.find(self.words[k])
        if k > 4:
            self.fail("unexpected {} at the end of the line", self.words[k])
        if i < 0:
            self.fail("row {} is not declared under ROWS", self.words[k])
        if k + 1 == self.count:
            self.fail("row {} has no value", self.words[k])
        return i

    cdef bint starts_with_pair(self) noexcept nogil:
        """Whether the name of the column or set has been left out."""
        return self.count % 2 == 0 and self.row_table.find(self.words[0]) >= 0

    cdef void enter_set(self, Word name) noexcept nogil:
        if self.chosen_set.size == 0:
            self.chosen_set = name
        self.in_chosen_set = same(name, self.chosen_set)
        if not self.in_chosen_set and not self.other_set_line:
            self.other_set_line = self.line

    def read_rows(self):
        cdef index_t known
        cdef MpsRow row = MpsRow(NAN, NAN, 0)
        with nogil:
            while self.next_data():
                if not among(self.words[0], "n e l g"):
                    self.fail("the type of a row must be N, E, L or G, not {}", self.words[0])
                self.expect_end(2)
                known = self.row_table.count
                if self.row_table.intern(self.words[1]) != known:
                    self.fail("row {} is declared twice", self.words[1])
                row.kind = lowered(self.words[0].start[0])
                self.row_records.append(&row, sizeof(row))

    def read_columns(self):
        cdef bint integer = False, continued
        cdef index_t i, j = -1
        cdef Py_ssize_t indent = 0
        cdef double value
        cdef int k
        with nogil:
            while self.next_data():
                self.drop_comment()
                if self.is_marker():
                    integer = among(self.words[self.count - 1], "'intorg' \"intorg\" intorg")
                    continue
                continued = j >= 0 and self.words[0].start - self.line_start > indent and self.starts_with_pair()
                if not continued:
                    indent = self.words[0].start - self.line_start
                    if j < 0 or not same(self.words[0], self.column_table.name(j)):
                        j = self.declare_column(self.words[0])
                    self.column(j).integer |= integer
                for k in range(0 if continued else 1, self.count, 2):
                    i = self.row_of_pair(k)
                    self.finite(self.words[k + 1], &value)
                    self.add_entry(i, j, value)

    cdef int is_marker(self) except -1 nogil:
        cdef Word last = self.words[self.count - 1]
        if not among(self.words[self.count - 2], "'marker' \"marker\" marker") or not isnan(to_number(last)):
            return False
        if not among(last, "'intorg' \"intorg\" intorg 'intend' \"intend\" intend"):
            self.refuse("the marker {} has no place in a linear program", last)
        return True

    def read_row_values(self, bint ranges):
        """The lines of RHS or of RANGES. Returns the name of the set that was read."""
        cdef int k, first
        cdef double value
        cdef double* target
        cdef MpsRow* row
        self.chosen_set, self.in_chosen_set = NO_WORD, True
        with nogil:
            while self.next_data():
                self.drop_comment()
                first = 0 if self.starts_with_pair() else 1
                if first and self.count % 2 == 0 and not isnan(to_number(self.words[1])):
                    self.row_of_pair(0)
                if first:
                    self.enter_set(self.words[0])
                for k in range(first, self.count, 2):
                    row = self.row(self.row_of_pair(k))
                    target = &row.range if ranges else &row.rhs
                    if row.kind == c'n':
                        self.finite(self.words[k + 1], &value)
                    else:
                        self.number(self.words[k + 1], &value)
                    if self.in_chosen_set and isnan(target[0]):
                        target[0] = value
                    elif self.in_chosen_set and not self.repeated_value_line:
                        self.repeated_value_line = self.line
        return decoded(self.chosen_set)

    def read_bounds(self):
        self.chosen_set, self.in_chosen_set = NO_WORD, True
        with nogil:
            while self.next_data():
                self.read_bound()

    cdef int read_bound(self) except -1 nogil:
        """TYPE [SET] COLUMN [VALUE]"""
        cdef Word kind = self.words[0]
        cdef bint valued = among(kind, "up lo fx ui li")
        if among(kind, "sc si"):
            self.refuse("the bound type {} makes a column semi-continuous, which is not linear", kind)
        if not valued and not among(kind, "fr mi pl bv"):
            self.fail("{} is no type of bound", kind)
        cdef int k
        for k in range(self.count - 1, 1, -1):
            if opens_comment(self.words[k]) and self.column_table.find(self.words[k]) < 0:
                self.count = k

        k = 1 if self.count == 2 or (self.count == 3 and self.lacks_set(valued)) else 2
        cdef double value = 0.0
        if self.count > k + 1:
            self.number(self.words[k + 1], &value)
        elif valued:
            self.fail("the bound on column {} has no value", self.words[k])
        self.expect_end(k + 2)
        if k == 2:
            self.enter_set(self.words[1])
        if not self.in_chosen_set:
            return 0
        cdef index_t j = self.column_table.find(self.words[k])
        if j < 0:  # writers leave a column with no cost and no entries out of COLUMNS
            j = self.declare_column(self.words[k])
            if not self.bounds_only_line:
                self.bounds_only_line, self.bounds_only_start = self.line, j
        apply_bound(self.column(j), kind, value)
        return 0

    cdef bint lacks_set(self, bint valued) noexcept nogil:
        """Whether a bound's three words are TYPE COLUMN VALUE, and not TYPE SET COLUMN."""
        cdef bint known = self.column_table.find(self.words[1]) >= 0
        cdef bint is_number = not isnan(to_number(self.words[2]))
        if valued:
            return known or (is_number and not same(self.words[1], self.chosen_set))
        return known and is_number and self.column_table.find(self.words[2]) < 0

    def rows(self):
        return self.row_records.array(MPS_ROW)


cdef void apply_bound(Column* column, Word kind, double value) noexcept nogil:
    if among(kind, "up ui fx"):
        set_upper(column, value)
    elif among(kind, "fr pl"):
        set_upper(column, INFINITY)
    if among(kind, "lo li fx"):
        set_lower(column, value)
    elif among(kind, "fr mi"):
        set_lower(column, -INFINITY)
    if among(kind, "bv"):
        set_lower(column, 0.0)
        set_upper(column, 1.0)
    column.integer |= among(kind, "bv ui li")
