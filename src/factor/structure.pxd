# The rows of each column of the factor, and what each column is summed from.
#
# A column of A and a thin column of L enter the factor in the same way, as weight * column @ column.T, where the
# weight of L's is minus its pivot. So they share one list of entries, and one of terms.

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

# weights[weight] * value[lead] * value[first:end] is added to the rows row[first:end] of a column.
ctypedef struct Term:
    offset_t lead, first, end
    index_t weight

# The rows of the supernode `source` from `offset` on begin among the columns of the supernode that lists this.
ctypedef struct Update:
    index_t source, offset

ctypedef struct Span:
    offset_t first, end

ctypedef struct Structure:
    # The entries of A's columns, of the border, and of L's thin columns, with rows in elimination order.
    index_t* row
    double* value
    offset_t* start       # of each thin column
    Term* terms
    Span* terms_of       # each column
    Update* updates
    Span* updates_of     # each panel
    # The factor's columns, then A's, then a 1, then A's columns in blocks once more.
    double* weights
    index_t* blocked     # those columns
    Py_ssize_t blocked_count, block_count
    double* values       # of the panels
