# The layout of a factor L D L.T: its panels, their rows, who updates whom, and which thread takes what.
# Needs common/sparse.pxi and common/memory.pxi.

cdef enum:
    NONE = -1
    # No matrix product is larger than this in any direction. OpenBLAS keeps products below 2**19 multiplications on
    # the calling thread, so its threads never compete with ours and its settings need not be touched.
    TILE = 80

# A run of columns of L with the same rows, stored densely by columns. Its rows begin with its own columns.
ctypedef struct Panel:
    int32_t first, width, height, parent
    int64_t rows_at, values_at

# The rows of `source` from `offset` on begin among the columns of the panel that lists this.
ctypedef struct Update:
    int32_t source, offset

ctypedef struct Layout:
    Py_ssize_t size, panels
    Panel* panel
    int32_t* owner  # the panel of each column
    int32_t* rows
    int64_t* updates_at
    Update* updates
    # Panels from share[p] to share[p + 1] are whole subtrees for thread p. Those from share[parts] on are the top.
    int parts
    int32_t* share
    Threads* pool


cdef void share_subtrees(Py_ssize_t size, const int32_t* parent, const int32_t* count, int parts, double* work,
                         int32_t* part) noexcept nogil:
    """Give each column of a postordered tree to a thread, or to the top (`parts`), balancing the entries."""
    cdef double total = 0, dealt = 0, below_top = 0
    cdef int32_t j
    for j in range(size):
        work[j] = count[j] + 2.0
        total += work[j]
    for j in range(size):
        if parent[j] != NONE:
            work[parent[j]] += work[j]
    # No subtree is more than a quarter of a thread's share, so that dealing them out in order is nearly even.
    cdef double most = total / (4 * parts)
    for j in range(size):
        if work[j] <= most:
            below_top += count[j] + 2.0
    for j in range(size - 1, -1, -1):
        if work[j] > most:
            part[j] = parts
        elif parent[j] != NONE and part[parent[j]] != parts:
            part[j] = part[parent[j]]
        else:
            part[j] = parts - 1 - <int>(parts * (dealt + work[j] / 2) / below_top)
            dealt += work[j]


cdef Py_ssize_t find_panels(Py_ssize_t size, const int32_t* parent, const int32_t* count, const int32_t* part,
                            int32_t* owner) noexcept nogil:
    """Number the panels. A column joins its child's panel if that stores few zeros."""
    cdef int64_t width = 0, entries = 0, stored
    cdef int32_t j, panels = 0
    for j in range(size):
        width, entries = width + 1, entries + count[j]
        stored = width * count[j] + width * (width - 1) // 2
        # Every step reads the zeros again, so they may be a sixteenth at most.
        if j == 0 or parent[j - 1] != j or part[j - 1] != part[j] or width > TILE or 15 * stored > 16 * entries:
            panels, width, entries = panels + 1, 1, count[j]
        owner[j] = panels - 1
    return panels


cdef void size_panels(Layout* L, const int32_t* parent, const int32_t* count, const int32_t* part) noexcept nogil:
    """Fill in the panels and the shares. One more panel at the end holds the totals."""
    cdef Panel* panel = L.panel
    cdef int32_t j, p = 0
    panel.first = panel.rows_at = panel.values_at = 0
    for j in range(L.size):
        while p <= part[j]:
            L.share[p] = L.owner[j]
            p += 1
        if j + 1 == L.size or L.owner[j + 1] != L.owner[j]:
            panel.width = j + 1 - panel.first
            panel.height = panel.width + count[j] - 1
            panel.parent = NONE if parent[j] == NONE else L.owner[parent[j]]
            panel[1].first, panel[1].rows_at = j + 1, panel.rows_at + panel.height
            panel[1].values_at = panel.values_at + <int64_t>panel.height * panel.width
            panel += 1
    while p <= L.parts + 1:
        L.share[p] = L.panels
        p += 1


cdef void list_rows(Layout* L, const int32_t* row_start, const int32_t* centre, int32_t* filled,
                    int32_t* seen) noexcept nogil:
    """Row i of L lies on the paths from centre[row_start[i]:row_start[i + 1]] up the tree to i."""
    cdef int32_t i, k, s
    for s in range(L.panels):
        filled[s], seen[s] = 0, NONE
    for i in range(L.size):
        s = L.owner[i]
        L.rows[L.panel[s].rows_at + i - L.panel[s].first] = i
        filled[s], seen[s] = L.panel[s].width, i
        for k in range(row_start[i], row_start[i + 1]):
            s = L.owner[centre[k]]
            while seen[s] != i:
                L.rows[L.panel[s].rows_at + filled[s]] = i
                filled[s], seen[s] = filled[s] + 1, i
                s = L.panel[s].parent


cdef void list_updates(Layout* L) noexcept nogil:
    """Without `L.updates`, count them into `updates_at` as ends. With it, fill it and turn the ends into starts."""
    cdef int32_t s, offset, target
    cdef const int32_t* rows
    if L.updates == NULL:
        memset(L.updates_at, 0, (L.panels + 1) * sizeof(int64_t))
    for s in range(L.panels - 1, -1, -1):
        rows = L.rows + L.panel[s].rows_at
        for offset in range(L.panel[s].width, L.panel[s].height):
            target = L.owner[rows[offset]]
            if target == L.owner[rows[offset - 1]]:
                continue
            if L.updates == NULL:
                L.updates_at[target] += 1
            else:
                L.updates_at[target] -= 1
                L.updates[L.updates_at[target]] = Update(s, offset)
    if L.updates == NULL:
        for s in range(L.panels):
            L.updates_at[s + 1] += L.updates_at[s]
