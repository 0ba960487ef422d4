# The layout of a factor L D L.T: the parts that it falls into, the thread that takes each, and how it is stored.
#
# The elimination tree is cut into *sections*. A *part* is some whole subtrees, few enough to stay in the cache. Each
# thread has a run of parts and a *stem*, which is the rest of its subtrees. The *top* is shared. A section's rows meet
# only those of its own stem and of the top, and it owns the columns of A whose first row it has. Where the
# factor is one share of a larger one, an *outer* section follows the top. Its rows are eliminated elsewhere.
#
# Most columns of a sparse factor lie at the bottom of the tree and share their rows with no other. These are stored as
# *thin* columns, with a row for each entry. The rest are dense *panels*: supernodes, and blocks of sibling columns that
# have most of the rows of their parent's supernode.

from common.indices cimport index_t
from common.threads cimport Threads

cdef enum:
    # No panel is wider than this. OpenBLAS keeps products below 2**19 multiplications on the calling thread, so its
    # threads never compete with ours and its settings need not be touched.
    TILE = 80
    # The threads sum a panel of the top up to this height in copies of their own. A taller one they share by rows.
    COPIED_HEIGHT = 6 * TILE
    # Dense loops pay from this height on a supernode of three columns, and from twice as much on one of two.
    LEAST_HEIGHT = 12
    LEAST_SIBLINGS = 4
    # Thin columns are sorted within runs of this many, which keeps their rows in the first-level cache.
    RUN = 2048

# Columns with the same rows, stored densely by columns.
ctypedef struct Panel:
    index_t first, width, height
    index_t own       # how many of its first rows are its own columns: all for a supernode, else none
    index_t attached  # the next block with the rows of the same supernode, or NONE
    Py_ssize_t rows_at, values_at, weights_at

# A run of the factor's columns, first the thin ones and then the panels, and the batches of A's columns that it owns.
ctypedef struct Section:
    index_t first, thin_end, end, first_panel, end_panel, first_batch, end_batch

ctypedef struct Layout:
    Py_ssize_t size, panels
    int threads
    Threads* pool
    # For each thread its parts, a section without rows for its share of the top's columns of A, and its stem. Then
    # the top and the outer section.
    Section* section
    index_t* first_section  # of each thread, and of the top
    Panel* panel
    index_t* order
    index_t* rows  # of the supernodes
    Py_ssize_t row_count, value_count
    # These last only while the factor is set up.
    index_t* owner  # the panel of each column, or NONE
    index_t* parent
    index_t* count


cdef inline const Section* top_of(const Layout* L) noexcept nogil:
    return &L.section[L.first_section[L.threads]]


cdef inline const Section* outer_of(const Layout* L) noexcept nogil:
    return top_of(L) + 1


cdef inline Section span_of(const Layout* L, int thread) noexcept nogil:
    """The columns and panels of all of a thread's sections, or for `L.threads` of the top and the outer section."""
    cdef Section span = L.section[L.first_section[thread]]
    cdef const Section* last = &L.section[L.first_section[thread + 1] - 1] if thread < L.threads else outer_of(L)
    span.end, span.end_panel = last.end, last.end_panel
    return span


cdef inline void attach(Layout* L, index_t block, index_t supernode) noexcept nogil:
    L.panel[block].rows_at, L.panel[block].attached = L.panel[supernode].rows_at, L.panel[supernode].attached
    L.panel[supernode].attached = block


cdef inline void locate_rows(const Layout* L, const Panel* panel, index_t* local) noexcept nogil:
    cdef index_t r
    for r in range(panel.height):
        local[L.rows[panel.rows_at + r]] = r
