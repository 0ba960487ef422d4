# The matrix in the factor's order, the rows of each column of the factor, and what each column is summed from.
#
# A column of A and a thin column of L enter the factor in the same way, as weight * column @ column.T, where the
# weight of L's is minus its pivot. So both are *sources*, with one list of entries: first the factor's columns, then
# A's. A long column of A is a row of the factor instead. Its entries are *links*, kept by the earlier of their ends.

from libc.stdint cimport uint8_t

from common.indices cimport index_t, offset_t

cdef enum:
    # What a column of A is, unless it is a row of the border.
    SPARSE = -1
    IN_BLOCK = -2
    # Columns of A are multiplied in dense blocks from this length, on the rows of a supernode of this width.
    BLOCK_LENGTH = 16
    BLOCK_HOST = 8
    # With more rows than this, A and the factor's lists no longer fit in the cache.
    CACHED_ROWS = 15000
    # A batch has at most this many columns, so that it stays in the first-level cache.
    BATCH = 256
    # Columns up to this long are batched by length, since a loop of known length is twice as fast.
    SHORT = 4
    MIXED = SHORT + 1
    # The length of a batch of long columns, which have no entries of their own.
    IN_BORDER = MIXED + 1
    # The caller may sort columns into this many kinds.
    KINDS = 8

# The entries of a source from its `lead`th on, times that one and its weight, are added to a column. In a
# supernode, so are those from each later entry that is in one of its columns.
ctypedef struct Term:
    index_t source, lead

# The rows of the supernode `source` from `offset` on begin among the columns of the supernode that lists this.
ctypedef struct Update:
    index_t source, offset

ctypedef struct Span:
    offset_t first, end

# Columns of A that are next to each other in the factor's order, and alike.
ctypedef struct Batch:
    index_t first, count
    index_t slot  # of the first, if they are long columns
    uint8_t kind, length

# Sets of rows that this factor has in common with others. The root of a cluster has one for each share, whose Schur
# complement it adds there. A share has one, which is its outer section.
ctypedef struct Cliques:
    Py_ssize_t count
    index_t* start   # of each clique, in `row`
    index_t* row     # in the clique's own order
    index_t* clique  # of each place in `row`
    index_t* lowest  # row of each clique
    index_t* places  # in `row`, sorted by row
    index_t* first_place  # of each row from the top's first on
    const double** complement  # of each: the lower triangle by rows, or NULL

ctypedef struct Structure:
    # The entries of the sources and then the links, with rows in elimination order.
    index_t* row
    double* value
    offset_t* start       # of each source
    offset_t* link_start  # of each column of the factor
    Term* terms
    Span* terms_of        # each column
    Update* updates
    Span* updates_of      # each panel
    double* weights       # of the sources, and then of A's columns in blocks once more
    index_t* blocked      # those sources
    Py_ssize_t blocked_count, block_count
    double* values        # of the panels
    Py_ssize_t n, batches
    index_t* column       # the caller's number for each column of A
    Batch* batch
    index_t* border_row   # of the long column in each slot
    Cliques cliques


cdef inline Span places_of(const Cliques* Q, Py_ssize_t from_top) noexcept nogil:
    """Where in `places` a row's are."""
    return Span(Q.first_place[from_top], Q.first_place[from_top + 1]) if Q.count and from_top >= 0 else Span(0, 0)


cdef inline offset_t in_triangle(offset_t p, offset_t q) noexcept nogil:
    return p * (p + 1) // 2 + q if p >= q else q * (q + 1) // 2 + p
