# The LP format of CPLEX, by recursive descent. Row 0 is the objective.
# Needs scanner.pxi.

cdef enum Kind:
    END_OF_TEXT, NAME, NUMBER, SIGN, AT_MOST, AT_LEAST, EQUAL, COLON, TIMES, OTHER

cdef enum Section:
    NO_SECTION, CONSTRAINTS, BOUNDS, INTEGERS, BINARIES, NOT_LINEAR, END

ctypedef struct Token:
    Kind kind
    Word word
    double value  # a number's size, or a sign as 1 or -1
    int64_t line
    bint opens_line

ctypedef struct Sides:
    double lower
    double upper


cdef inline bint compares(Token token) noexcept nogil:
    return token.kind in (AT_MOST, AT_LEAST, EQUAL)


cdef inline Kind mirrored(Kind kind) noexcept nogil:
    return AT_MOST if kind == AT_LEAST else AT_LEAST if kind == AT_MOST else kind


cdef inline bint is_constant(Token token) noexcept nogil:
    return token.kind == NUMBER or (token.kind == NAME and among(token.word, "inf infinity"))


cdef inline void set_side(Sides* sides, Kind kind, double value) noexcept nogil:
    if kind != AT_MOST:
        sides.lower = value
    if kind != AT_LEAST:
        sides.upper = value


cdef const Byte* name_end(const Byte* p) noexcept nogil:
    """Operators end a name, except inside an index such as x[a-b]."""
    cdef Py_ssize_t depth = 0
    while p[0] > c' ' and p[0] not in b"\\<>=" and (depth > 0 or p[0] not in b"+-*^:"):
        depth += (p[0] == c'[') - (p[0] == c']')
        p += 1
    return p


cdef Token token_after(Token last) noexcept nogil:
    cdef const Byte* p = last.word.start + last.word.size
    cdef Token token = Token(OTHER, NO_WORD, 0.0, last.line, False)
    while p[0] == c'\\' or 0 < p[0] <= c' ':
        token.line += p[0] == c'\n'
        p = line_end(p) if p[0] == c'\\' else p + 1
    cdef const Byte* end = p + 1
    cdef Byte arrow
    if p[0] == 0:
        return Token(END_OF_TEXT, Word(p, 0), 0.0, last.line, True)
    if p[0] in b"+-":
        token.kind, token.value = SIGN, -1.0 if p[0] == c'-' else 1.0
    elif p[0] in b"<>=":
        end += p[1] == c'=' or (p[0] == c'=' and p[1] in b"<>")
        arrow = p[1] if p[0] == c'=' else p[0]
        token.kind = AT_MOST if arrow == c'<' else AT_LEAST if arrow == c'>' else EQUAL
    elif p[0] in b":*":
        token.kind = COLON if p[0] == c':' else TIMES
    elif p[0] not in b"[]^/":
        end = scan_decimal(p, False, &token.value)
        token.kind = NUMBER
        if end == p or end[0] in b".,":
            # What starts like a number and goes on like none is kept whole, for the message.
            token.kind = NAME if end == p and not (p[0] == c',' and is_digit(p[1])) else OTHER
            end = name_end(end)
    token.word, token.opens_line = Word(p, end - p), token.line > last.line
    return token


@cython.final
cdef class LpScanner(ModelScanner):
    cdef Token token, ahead
    cdef readonly bint maximize
    cdef readonly double offset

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
            self.fail("{} belongs to a quadratic term, and only linear programs can be solved", word)
        if word.start[0] == c'-' and word.start[1] == c'>':
            self.fail("{} makes an indicator constraint, which is not linear", Word(word.start, 2))
        if self.token.kind == OTHER and word.size > 1:
            self.fail_as_number(word)
        return self.fail(cause, word)

    cdef Section section(self) noexcept nogil:
        """The section that the current token opens. A keyword that is used as a name opens none."""
        cdef Word word = self.token.word
        if self.token.kind != NAME or self.ahead.kind == COLON:
            return NO_SECTION
        if not self.ahead.opens_line and (compares(self.ahead) or among(self.ahead.word, "free")):
            return NO_SECTION
        if among(word, "st s.t. st.") or self.is_phrase("subject such", "to that"):
            return CONSTRAINTS
        if self.is_phrase("lazy", "constraints"):
            return CONSTRAINTS
        if self.is_phrase("general user", "constraints cuts") or self.is_phrase("semi", "-"):
            return NOT_LINEAR
        if self.ahead.kind == SIGN and not self.ahead.opens_line:
            return BOUNDS if among(word, "bounds") else NO_SECTION
        if among(word, "bounds bound"):
            return BOUNDS
        if among(word, "general generals gen integer integers"):
            return INTEGERS
        if among(word, "binary binaries bin"):
            return BINARIES
        if among(word, "semi semis sos sos1 sos2 pwl pwlobj gencons"):
            return NOT_LINEAR
        return END if among(word, "end") else NO_SECTION

    cdef bint is_phrase(self, const char* first, const char* second) noexcept nogil:
        return among(self.token.word, first) and among(self.ahead.word, second) and not self.ahead.opens_line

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

    cdef Token past_constant(self) noexcept nogil:
        """The token after the signed constant that starts here, or the current one if none does."""
        cdef Token token = self.token
        while token.kind == SIGN:
            token = token_after(token)
        return token_after(token) if is_constant(token) else self.token

    cdef int32_t variable(self) except -1 nogil:
        cdef Word name = self.token.word
        if self.token.kind != NAME:
            self.unexpected("expected a variable, but found {}")
        cdef int32_t known = self.column_table.count
        cdef int32_t j = self.declare_column(name)
        if j == known and among(name, "inf infinity nan"):
            self.fail("{} can be neither a coefficient nor a name", name)
        if j == known and name.start[0] == c'(' and name.start[name.size - 1] != c')':
            self.fail("{} opens a parenthesis; the LP format needs products multiplied out", name)
        self.advance()
        return j

    cdef int expression(self, int32_t row, double* constant) except -1 nogil:
        """Read a sum of terms, which may be empty, into a row."""
        cdef double value
        cdef bint first = True
        constant[0] = 0.0
        while self.signs(&value) or (first and self.token.kind in (NAME, NUMBER) and not self.section()):
            first = False
            if self.token.kind == NUMBER:
                if isinf(self.token.value):
                    self.fail("{} is infinite, which only a bound may be", self.token.word)
                value *= self.token.value
                self.advance()
                if self.token.kind == TIMES:
                    self.advance()
                elif self.token.kind != NAME or self.ahead.kind == COLON or (self.token.opens_line and self.section()):
                    constant[0] += value
                    continue
            self.add_entry(row, self.variable(), value)
        return 0

    cdef int32_t begin_row(self) except -1 nogil:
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
        cdef Sides free_row = Sides(-INFINITY, INFINITY)
        self.maximize = among(self.token.word, "max maximize maximise maximum")
        if not self.maximize and not among(self.token.word, "min minimize minimise minimum"):
            self.unexpected("expected Minimize or Maximize, but found {}")
        if self.ahead.kind == COLON:
            self.fail("{} with a colon is lp_solve's dialect; export CPLEX LP or MPS instead", self.token.word)
        self.advance()
        if self.is_phrase("multi", "-") and among(token_after(self.ahead).word, "objectives"):
            self.fail("multi-objectives are not supported; keep one objective", NO_WORD)
        self.expression(self.begin_row(), &self.offset)
        self.row_records.append(&free_row, sizeof(Sides))
        if self.ahead.kind == COLON and among(self.token.word, "st s.t. st."):
            self.ahead.kind = OTHER  # no label can stand here
        if not self.section():
            self.unexpected("expected +, - or Subject To, but found {}")
        return 0

    cdef int constraint(self) except -1 nogil:
        """[label:] [constant comparison] expression [comparison constant]"""
        cdef Sides sides = Sides(-INFINITY, INFINITY)
        cdef int32_t row = self.begin_row()
        cdef Kind left = OTHER, right
        cdef double value = 0.0, inner = 0.0
        cdef Token after = self.past_constant()
        if compares(after) and not compares(self.token):
            self.constant(&value)
            left = mirrored(self.token.kind)
            self.advance()
            after = self.past_constant()
        if left != OTHER and after.opens_line and after.word.start != self.token.word.start:
            inner, left = value, mirrored(left)  # two constants, as in 0 >= -1
            self.constant(&value)
        else:
            self.expression(row, &inner)
        if left != OTHER:
            set_side(&sides, left, value - inner)
        if compares(self.token):
            right = self.token.kind
            if left != OTHER and (right == EQUAL or right != mirrored(left)):
                self.unexpected("the two comparisons of a range must point the same way, but the second is {}")
            self.advance()
            self.constant(&value)
            set_side(&sides, right, value - inner)
        elif left == OTHER:
            self.unexpected("expected +, - or a comparison, but found {}")
        if isnan(sides.lower) or isnan(sides.upper):
            self.fail("the constants overflow", NO_WORD)
        if not self.token.opens_line and self.ahead.kind != COLON and not self.section():
            self.unexpected("unexpected {} after the right-hand side, which must be one number")
        return self.row_records.append(&sides, sizeof(Sides))

    cdef int bound(self) except -1 nogil:
        """[constant comparison] variable [comparison constant], or: variable free"""
        cdef Sides sides = Sides(NAN, NAN)
        cdef double value
        cdef bint has_left = self.token.kind == SIGN or is_constant(self.token)
        if has_left:
            self.constant(&value)
            if not compares(self.token):
                self.unexpected("expected a comparison, but found {}; a bound takes no coefficient")
            set_side(&sides, mirrored(self.token.kind), value)
            self.advance()
        cdef int32_t j = self.variable()
        cdef Kind right = self.token.kind
        if compares(self.token):
            self.advance()
            self.constant(&value)
            set_side(&sides, right, value)
        elif not has_left:
            if not among(self.token.word, "free"):
                self.unexpected("expected a comparison or 'free', but found {}")
            sides = Sides(-INFINITY, INFINITY)
            self.advance()
        if not isnan(sides.lower):
            set_lower(self.column(j), sides.lower)
        if not isnan(sides.upper):
            set_upper(self.column(j), sides.upper)
        return 0

    cdef int heading(self) except -1 nogil:
        """Move past the words that open a section. One that is not linear has to be empty."""
        cdef Token first = self.token
        cdef Section section = self.section()
        if self.is_phrase("semi", "-"):
            self.advance()
            self.advance()
        elif self.is_phrase("subject such lazy general user", "to that constraints cuts"):
            self.advance()
        first.word.size = self.token.word.start + self.token.word.size - first.word.start
        self.advance()
        if among(self.token.word, ":"):
            self.advance()
        if section == NOT_LINEAR and not self.section():
            self.line = first.line
            self.fail("the section {} has no place in a linear program", first.word)
        return section

    def read(self):
        cdef Section section = NO_SECTION
        cdef int32_t j
        with nogil:
            self.token = Token(OTHER, Word(self.cursor, 0), 0.0, 1, True)
            self.ahead = token_after(self.token)
            self.advance()
            self.objective()
            while section != END:
                # In a list of names, only the start of a line tells a keyword from a name.
                if self.section() and (
                    self.token.opens_line or section not in (INTEGERS, BINARIES) or self.ahead.kind == END_OF_TEXT
                ):
                    section = <Section>self.heading()
                elif section == CONSTRAINTS:
                    self.constraint()
                elif section == BOUNDS:
                    self.bound()
                else:
                    j = self.variable()
                    self.column(j).integer = True
                    self.column(j).binary |= section == BINARIES
            if self.token.kind != END_OF_TEXT:
                self.unexpected("unexpected {} after End")

    def rows(self):
        """Each row's lower and upper bound."""
        return self.row_records.array(np.float64).reshape(-1, 2)
