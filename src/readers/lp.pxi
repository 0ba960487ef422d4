# The LP format of CPLEX, by recursive descent. Row 0 is the objective.

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isinf, isnan
from libc.stdint cimport int64_t

from common.indices cimport index_t
from readers.words cimport Byte, Word, among

ctypedef struct Interval:
    double lower
    double upper


cdef inline void set_bound(Interval* bounds, Kind kind, double value) noexcept nogil:
    if kind != AT_MOST:
        bounds.lower = value
    if kind != AT_LEAST:
        bounds.upper = value


@cython.final
cdef class LpScanner(ModelScanner):
    cdef Token token, ahead
    cdef Section current
    cdef int heading_style, sections_seen  # the latter has a bit for each
    cdef readonly bint maximize
    cdef readonly double offset
    cdef readonly int64_t unspaced_term_line  # the first line with a term such as 2x, or 0
    cdef readonly bint has_constant_terms  # in a sum, or on the left of a constraint

    cdef int advance(self) except -1 nogil:
        self.token = self.ahead
        self.ahead = token_after(self.ahead)
        while self.line < self.token.line:
            self.count_line()
        return 0

    cdef int unexpected(self, const char* cause) except -1 nogil:
        """Fail at the current token, with a more telling cause where there is one."""
        cdef Word word = self.token.word
        if self.token.kind == END_OF_TEXT:
            self.fail("the file ends without End", word)
        if self.token.kind == TIMES or word.start[0] in b"[^":
            self.refuse("{} belongs to a quadratic term, and only linear programs can be solved", word)
        if word.start[0] == c'-' and word.start[1] == c'>':
            self.refuse("{} makes an indicator constraint, which is not linear", Word(word.start, 2))
        if self.token.kind == OTHER and word.size > 1:
            self.fail_as_number(word)
        return self.fail(cause, word)

    cdef Section section(self) noexcept nogil:
        """The section that the current token opens. A keyword that is used as a name opens none."""
        cdef Section found = heading_at(self.token, self.ahead)
        if not found or self.current == NO_SECTION or self.ahead.kind == END_OF_TEXT:
            return found
        cdef bint known = self.column_table.find(self.token.word) >= 0
        if self.current in (INTEGERS, BINARIES):
            # In a list of names only the layout tells a heading from a column.
            if not self.token.opens_line:
                return NO_SECTION
            if known and (self.ahead.opens_line or not is_semi_heading(self.token, self.ahead)):
                if found == END or self.sections_seen >> found & 1 or style(self.token) != self.heading_style:
                    return NO_SECTION
        elif self.ahead.kind == SIGN and not self.ahead.opens_line and found != NOT_LINEAR:
            return NO_SECTION if known or found == self.current else found
        return found

    cdef bint at_heading(self) noexcept nogil:
        """Whether a sum ends here, though a name could follow."""
        if self.ahead.kind == END_OF_TEXT:
            return among(self.token.word, "end")
        return self.token.opens_line and self.section()

    cdef int signs(self, double* sign) except -1 nogil:
        """Read any run of signs, and say whether there was one."""
        cdef bint found = self.token.kind == SIGN
        sign[0] = 1.0
        while self.token.kind == SIGN:
            sign[0] *= self.token.value
            self.advance()
        return found

    cdef int constant(self, double* value) except -1 nogil:
        self.signs(value)
        if not is_constant(self.token):
            self.unexpected("expected a number, but found {}; variables go on the left")
        value[0] *= self.token.value if self.token.kind == NUMBER else INFINITY
        return self.advance()

    cdef index_t variable(self) except -1 nogil:
        cdef Word name = self.token.word
        if self.token.kind != NAME:
            self.unexpected("expected a variable, but found {}")
        cdef index_t known = self.column_table.count
        cdef index_t j = self.declare_column(name)
        if j == known and among(name, "inf infinity nan") and self.current in (NO_SECTION, CONSTRAINTS):
            if self.ahead.kind == TIMES or (self.ahead.kind == NAME and not self.ahead.opens_line):
                self.fail("{} cannot be a coefficient", name)
        if j == known and name.start[0] == c'(' and name.start[name.size - 1] != c')':
            self.fail("{} opens a parenthesis; the LP format needs products multiplied out", name)
        self.advance()
        return j

    cdef int expression(self, index_t row, bint has_terms, double* constant) except -1 nogil:
        """Read a sum of terms into a row, and say whether there were any. Without `has_terms` a sign must lead."""
        cdef double value
        cdef bint first = True
        constant[0] = 0.0
        while self.signs(&value) or (first and has_terms and self.token.kind in (NAME, NUMBER)):
            first = False
            if self.token.kind == NUMBER:
                if isinf(self.token.value):
                    self.fail("{} is infinite, which only a bound may be", self.token.word)
                if not self.unspaced_term_line and self.ahead.kind == NAME and touches(self.token, self.ahead):
                    self.unspaced_term_line = self.line
                value *= self.token.value
                self.advance()
                if self.token.kind == TIMES:
                    self.advance()
                elif self.token.kind != NAME or self.ahead.kind == COLON or self.at_heading():
                    constant[0] += value
                    self.has_constant_terms = True
                    continue
            self.add_entry(row, self.variable(), value)
        return not first

    cdef index_t begin_row(self) except -1 nogil:
        """Read the label, if there is one. It may look like a number."""
        cdef Word name = NO_WORD
        cdef const Byte* end
        if self.token.kind in (NUMBER, OTHER):
            end = name_end(self.token.word.start)
            if end[0] == c':':
                self.token.kind, self.token.word.size = NAME, end - self.token.word.start
                self.ahead = token_after(self.token)
        if self.token.kind == NAME and self.ahead.kind == COLON:
            name = self.token.word
            self.advance()
            self.advance()
        return self.row_table.append(name)

    cdef int objective(self) except -1 nogil:
        cdef Interval free_row = Interval(-INFINITY, INFINITY)
        self.maximize = among(self.token.word, "max maximize maximise maximum")
        if not self.maximize and not among(self.token.word, "min minimize minimise minimum"):
            self.unexpected("expected Minimize or Maximize, but found {}")
        if self.ahead.kind == COLON:
            self.fail("{} with a colon is lp_solve's dialect; export CPLEX LP or MPS instead", self.token.word)
        self.advance()
        if is_hyphenated(self.token, self.ahead, "multi", "objectives"):
            self.fail("multi-objectives are not supported; keep one objective", NO_WORD)
        cdef index_t row = self.begin_row()
        self.expression(row, not self.section() or sum_ends_at_constraints(self.token), &self.offset)
        self.row_records.append(&free_row, sizeof(Interval))
        if self.ahead.kind == COLON and among(self.token.word, "st s.t. st."):
            self.ahead.kind = OTHER  # no label can stand here
        if not self.section():
            self.unexpected("expected +, - or Subject To, but found {}")
        return 0

    cdef bint starts_with_constant(self) noexcept nogil:
        """Whether a constant and a comparison come next. What is compared with a lone number is a column called inf."""
        cdef Token token = past_signs(self.token)
        if not is_constant(token) or not compares(token_after(token)):
            return False
        return token.kind == NUMBER or not is_lone_constant(token_after(token_after(token)))

    cdef int constraint(self) except -1 nogil:
        """[label:] [constant comparison] expression [comparison constant]"""
        cdef Interval bounds = Interval(-INFINITY, INFINITY)
        cdef Kind left = OTHER, right
        cdef double value = 0.0, inner = 0.0
        if compares(self.token):
            self.fail("the constraint that starts with {} has neither a label nor a left-hand side", self.token.word)
        cdef index_t row = self.begin_row()
        if self.starts_with_constant():
            self.has_constant_terms = True
            self.constant(&value)
            left = mirrored(self.token.kind)
            self.advance()
        if left != OTHER and is_lone_constant(self.token) and self.column_table.find(past_signs(self.token).word) < 0:
            inner, left = value, mirrored(left)  # two constants, as in 0 >= -1
            self.constant(&value)
        elif not self.expression(row, not self.at_heading(), &inner) and left != OTHER and not compares(self.token):
            self.unexpected("expected a variable, but found {}")
        if left != OTHER:
            set_bound(&bounds, left, value - inner)
        if compares(self.token):
            right = self.token.kind
            if left != OTHER and (right == EQUAL or right != mirrored(left)):
                self.unexpected("the two comparisons of a range must point the same way, but the second is {}")
            self.advance()
            self.constant(&value)
            set_bound(&bounds, right, value - inner)
        elif left == OTHER:
            self.unexpected("expected +, - or a comparison, but found {}")
        if isnan(bounds.lower) or isnan(bounds.upper):
            self.fail("the constants overflow", NO_WORD)
        if not self.token.opens_line and (
            preceding(self.token) > c' ' or (self.ahead.kind != COLON and not self.section())
        ):
            self.unexpected("unexpected {} after the right-hand side, which must be one number")
        return self.row_records.append(&bounds, sizeof(Interval))

    cdef int bound(self) except -1 nogil:
        """[constant comparison] variable [comparison constant], or: variable free"""
        cdef Interval bounds = Interval(NAN, NAN)
        cdef double value
        cdef bint has_left = self.token.kind in (SIGN, NUMBER) or (
            is_constant(self.token) and compares(self.ahead) and token_after(self.ahead).kind not in (SIGN, NUMBER)
        )
        if has_left:
            self.constant(&value)
            if not compares(self.token):
                self.unexpected("expected a comparison, but found {}; a bound takes no coefficient")
            set_bound(&bounds, mirrored(self.token.kind), value)
            self.advance()
        cdef index_t j = self.variable()
        cdef Kind right = self.token.kind
        if compares(self.token):
            self.advance()
            self.constant(&value)
            set_bound(&bounds, right, value)
        elif not has_left:
            if not among(self.token.word, "free"):
                self.unexpected("expected a comparison or 'free', but found {}")
            bounds = Interval(-INFINITY, INFINITY)
            self.advance()
        if not isnan(bounds.lower):
            set_lower(self.column(j), bounds.lower)
        if not isnan(bounds.upper):
            set_upper(self.column(j), bounds.upper)
        return 0

    cdef int heading(self) except -1 nogil:
        """Move past the words that open a section. One that is not linear has to be empty."""
        cdef Token first = self.token
        cdef Section section = self.section()
        self.heading_style = style(first)
        if is_semi_heading(self.token, self.ahead):
            self.advance()
            self.advance()
        elif is_phrase(self.token, self.ahead, "subject such lazy general user", "to that constraints cuts"):
            self.advance()
        first.word.size = self.token.word.start + self.token.word.size - first.word.start
        self.advance()
        if among(self.token.word, ":"):
            self.advance()
        self.current = section
        self.sections_seen |= 1 << section
        if section == NOT_LINEAR and not self.section():
            self.line = first.line
            self.refuse("the section {} has no place in a linear program", first.word)
        return 0

    def read(self):
        cdef index_t j
        with nogil:
            self.token = Token(OTHER, Word(self.cursor, 0), 0.0, 1, True)
            self.ahead = token_after(self.token)
            self.advance()
            self.objective()
            while self.current != END:
                if self.section():
                    self.heading()
                elif self.current == CONSTRAINTS:
                    self.constraint()
                elif self.current == BOUNDS:
                    self.bound()
                else:
                    j = self.variable()
                    self.column(j).integer = True
                    self.column(j).binary |= self.current == BINARIES
            if self.token.kind != END_OF_TEXT:
                self.unexpected("unexpected {} after End")

    def rows(self):
        """Each row's lower and upper bound."""
        return self.row_records.array(np.float64).reshape(-1, 2)
