# The tokens of the LP format, and the look-aheads that tell a keyword from a name.

from libc.stdint cimport int64_t

from readers.words cimport Byte, Word, among, is_digit, line_end, lowered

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


cdef inline bint compares(Token token) noexcept nogil:
    return token.kind in (AT_MOST, AT_LEAST, EQUAL)


cdef inline Kind mirrored(Kind kind) noexcept nogil:
    return AT_MOST if kind == AT_LEAST else AT_LEAST if kind == AT_MOST else kind


cdef inline bint is_constant(Token token) noexcept nogil:
    return token.kind == NUMBER or (token.kind == NAME and among(token.word, "inf infinity"))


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


cdef Token past_signs(Token token) noexcept nogil:
    while token.kind == SIGN:
        token = token_after(token)
    return token


cdef bint is_lone_constant(Token token) noexcept nogil:
    """Whether the rest of the line is one signed constant."""
    token = past_signs(token)
    return is_constant(token) and token_after(token).opens_line


cdef inline Byte preceding(Token token) noexcept nogil:
    """The byte before a token, which must not be the text's first."""
    return (token.word.start - 1)[0]


cdef inline bint touches(Token first, Token second) noexcept nogil:
    return first.word.start + first.word.size == second.word.start and second.kind != END_OF_TEXT


cdef bint is_phrase(Token token, Token ahead, const char* first, const char* second) noexcept nogil:
    return among(token.word, first) and among(ahead.word, second) and not ahead.opens_line


cdef bint is_hyphenated(Token token, Token ahead, const char* first, const char* second) noexcept nogil:
    return is_phrase(token, ahead, first, "-") and among(token_after(ahead).word, second)


cdef bint is_semi_heading(Token token, Token ahead) noexcept nogil:
    return is_hyphenated(token, ahead, "semi", "cont continuous integer integers")


cdef Section heading_at(Token token, Token ahead) noexcept nogil:
    """The section that a token would open, by its spelling and the token after it."""
    cdef Word word = token.word
    if token.kind != NAME or ahead.kind == COLON:
        return NO_SECTION
    if not ahead.opens_line and (compares(ahead) or among(ahead.word, "free")):
        return NO_SECTION
    if among(word, "st s.t. st.") or is_phrase(token, ahead, "subject such", "to that"):
        return CONSTRAINTS
    if is_phrase(token, ahead, "lazy", "constraints"):
        return CONSTRAINTS
    if is_phrase(token, ahead, "general user", "constraints cuts") or is_semi_heading(token, ahead):
        return NOT_LINEAR
    if ahead.kind == SIGN and not ahead.opens_line:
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


cdef bint sum_ends_at_constraints(Token name) noexcept nogil:
    """Whether the sum that starts with this name is followed by the heading of the constraints."""
    cdef Token token = token_after(name)
    while token.kind == SIGN:
        token = token_after(token)
        if token.kind == NUMBER:
            token = token_after(token)
        if token.kind == TIMES:
            token = token_after(token)
        if token.kind == NAME and not (token.opens_line and heading_at(token, token_after(token))):
            token = token_after(token)
    return heading_at(token, token_after(token)) == CONSTRAINTS


cdef int style(Token keyword) noexcept nogil:
    """What a file's headings have in common: the indentation, the capitals, and a short, singular or plural form."""
    cdef Word word = keyword.word
    cdef bint indented = preceding(keyword) != c'\n'
    cdef int capitals = (word.start[0] < c'a') + (word.start[1] < c'a')
    cdef int form = 0 if word.size <= 5 else 2 if lowered(word.start[word.size - 1]) == c's' else 1
    return indented + 2 * capitals + 8 * form
