# The layout of a factor L D L.T: which thread takes each column, and how it is stored.
#
# Most columns of a sparse factor lie at the bottom of the elimination tree and share their rows with no other. These
# are stored as *thin* columns, with a row for each entry. The rest are dense *panels*: supernodes, and blocks of
# sibling columns that have most of the rows of their parent's supernode.

from common.indices cimport index_t
from common.threads cimport Threads

cdef enum:
    # No panel is wider than this. OpenBLAS keeps products below 2**19 multiplications on the calling thread, so its
    # threads never compete with ours and its settings need not be touched.
    TILE = 80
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

# Whole subtrees for one thread, or the top of the tree: first the thin columns, then the panels.
ctypedef struct Section:
    index_t first, thin_end, end, first_panel, end_panel

ctypedef struct Layout:
    Py_ssize_t size, panels
    int parts
    Threads* pool
    Section* section  # one for each part, and the top
    Panel* panel
    index_t* order
    index_t* owner    # the panel of each column, or NONE
    index_t* parent
    index_t* count
    index_t* rows     # of the supernodes
    Py_ssize_t row_count, value_count


cdef inline void attach(Layout* L, index_t block, index_t supernode) noexcept nogil:
    L.panel[block].rows_at, L.panel[block].attached = L.panel[supernode].rows_at, L.panel[supernode].attached
    L.panel[supernode].attached = block


cdef inline void locate_rows(const Layout* L, const Panel* panel, index_t* local) noexcept nogil:
    cdef index_t r
    for r in range(panel.height):
        local[L.rows[panel.rows_at + r]] = r
