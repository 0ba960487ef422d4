# Choosing a factor's layout: supernodes, blocks of siblings, and the order within each section.

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport NONE, index_t
from factor.layout cimport LEAST_HEIGHT, LEAST_SIBLINGS, RUN, TILE, Layout, Panel, Section, attach
from factor.tree cimport SIBLING, SUPERNODE, THIN, Tree, is_pinned

# A dense product is about eight times as fast as a sparse one, but every step reads a sibling's zeros again.
cdef double SIBLING_SHARE = 0.6


cdef void find_supernodes(Tree* T) noexcept nogil:
    """A column joins its last child's supernode if that stores few zeros. Small ones with thin subtrees are thin."""
    cdef int64_t width, entries
    cdef Py_ssize_t j, first = 0, last, height
    cdef index_t kind
    memset(T.kind, 0, T.size * sizeof(index_t))
    while first < T.size:
        last, entries, kind = first, T.count[first], T.kind[first]
        while T.parent[last] == last + 1 and T.part[last] == T.part[last + 1] and last + 1 - first < TILE:
            width = last + 2 - first
            # Every step reads the zeros again, so they may be an eighth at most.
            if 7 * (width * T.count[last + 1] + width * (width - 1) // 2) > 8 * (entries + T.count[last + 1]):
                break
            last += 1
            entries, kind = entries + T.count[last], kind | T.kind[last]
        height = T.count[last] + last - first
        if is_pinned(T, last) or (height >= LEAST_HEIGHT and (last - first) * height >= 2 * LEAST_HEIGHT):
            kind = SUPERNODE
        for j in range(first, last + 1):
            T.head[j], T.height[j], T.kind[j] = first, height, kind
        if T.parent[last] != NONE:
            T.kind[T.parent[last]] |= kind
        first = last + 1


cdef void find_siblings(Tree* T, index_t* family) noexcept nogil:
    """Mark the thin columns that have most rows of their parent's supernode, where there are enough for a block."""
    cdef Py_ssize_t j, above
    memset(family, 0, T.size * sizeof(index_t))
    for j in range(T.size):
        if T.count[j] > LEAST_HEIGHT // 2 and T.kind[j] == THIN:
            above = T.parent[j]
            if T.kind[above] == SUPERNODE and T.count[j] - 1 >= SIBLING_SHARE * T.height[above]:
                T.kind[j], T.head[j] = SIBLING, T.head[above]
                family[T.head[j]] += 1
    for j in range(T.size):
        if T.kind[j] == SIBLING and family[T.head[j]] < LEAST_SIBLINGS:
            T.kind[j] = THIN


cdef void sort_by(Py_ssize_t size, const index_t* items, const index_t* key, Py_ssize_t keys, index_t* start,
                  index_t* out) noexcept nogil:
    """A stable counting sort of a permutation, or of 0, 1, 2, ... for NULL. `start` is left with each key's end."""
    cdef Py_ssize_t k, item
    memset(start, 0, (keys + 1) * sizeof(index_t))
    for k in range(size):
        start[key[k] + 1] += 1
    for k in range(keys):
        start[k + 1] += start[k]
    for k in range(size):
        item = k if items == NULL else items[k]
        out[start[key[item]]] = item
        start[key[item]] += 1


cdef void sort_columns(const Tree* T, index_t sections, index_t* key, index_t* start, index_t* spare,
                       index_t* out) noexcept nogil:
    """Order the columns by section and kind, siblings by parent, and each run of thin ones by level and length.

    Children stay before their parents. Neighbours in a level do not wait for each other's results, and loops of equal
    length are predicted.
    """
    cdef Py_ssize_t j, above, runs = T.size // RUN + 1
    for j in range(T.size):
        key[j] = min(T.count[j], <index_t>LEAST_HEIGHT) if T.kind[j] == THIN else 0
    sort_by(T.size, NULL, key, LEAST_HEIGHT + 1, start, spare)
    memset(key, 0, T.size * sizeof(index_t))
    for j in range(T.size):
        above = T.parent[j]
        if T.kind[j] != THIN:
            key[j] = T.head[j]
        elif above != NONE and above // RUN == j // RUN:
            key[above] = max(key[above], key[j] + 1)
    sort_by(T.size, spare, key, T.size, start, out)
    for j in range(T.size):
        key[j] = j // RUN if T.kind[j] == THIN else runs + T.kind[j] - SIBLING
    sort_by(T.size, out, key, runs + 2, start, spare)
    sort_by(T.size, spare, T.part, sections, start, out)


cdef void cut_panels(Layout* L, const Tree* T, const index_t* old, const index_t* new) noexcept nogil:
    """Fill in the sections and the panels. Column j of the layout is column old[j] of the tree."""
    cdef Panel* panel = NULL
    cdef Section* section
    cdef Py_ssize_t j = 0, k, part
    L.panels = L.row_count = L.value_count = 0
    for part in range(L.first_section[L.threads] + 2):
        section = &L.section[part]
        section.first, section.first_panel = j, L.panels
        while j < L.size and T.part[old[j]] == part and T.kind[old[j]] == THIN:
            L.owner[j] = NONE
            j += 1
        section.thin_end = j
        while j < L.size and T.part[old[j]] == part:
            k = old[j]
            if (j == section.thin_end or panel.width == TILE or T.head[k] != T.head[old[j - 1]]
                    or T.kind[k] != T.kind[old[j - 1]]):
                panel = &L.panel[L.panels]
                panel[0] = Panel(j, 0, T.height[T.head[k]], 0, NONE, L.row_count, L.value_count, j)
                L.panels += 1
                L.row_count += panel.height if T.kind[k] == SUPERNODE else 0
            L.owner[j] = L.panels - 1
            panel.width += 1
            panel.own += T.kind[k] == SUPERNODE
            L.value_count += panel.height
            j += 1
        section.end, section.end_panel = j, L.panels
    for k in range(L.panels):
        if not L.panel[k].own:
            attach(L, k, L.owner[new[T.head[old[L.panel[k].first]]]])


cdef int lay_out(Layout* L, Arena arena, Arena brief, const index_t* order, const index_t* parent,
                 const index_t* count, double* burden, index_t* new, double* load, Py_ssize_t spare_panels,
                 const uint8_t* pinned, bint is_share) except -1:
    """Renumber and group the columns of a postordered tree, given the layout's size, threads and passing arrays.

    `burden` is the tree's, for each column alone. `new` gets the columns' new numbers, and `load` each thread's work.
    A share's `pinned` columns are its outer section.
    """
    cdef Py_ssize_t j, size = L.size, dense = 0
    cdef index_t* space = brief.indices(6 * size + 3 * L.threads + LEAST_HEIGHT + 5)
    cdef Tree T = Tree(size, parent, count, burden, brief.numbers(size), space, space + size, space + 2 * size,
                       space + 3 * size, pinned)
    cdef index_t* old = space + 4 * size
    L.order, L.first_section = arena.indices(size), arena.indices(L.threads + 1)
    with nogil:
        weigh_subtrees(&T, new)
        share_subtrees(&T, L.threads, new, load)
        for j in range(size if is_share else 0):
            T.part[j] += is_pinned(&T, j)
        find_supernodes(&T)
        cut_parts(&T, L.threads, L.first_section, new)
        find_siblings(&T, new)
        sort_columns(&T, L.first_section[L.threads] + 2, new, space + 5 * size, L.owner, old)
        for j in range(size):
            new[old[j]] = j
            dense += T.kind[j] != THIN
        for j in range(size):
            L.order[j], L.count[j] = order[old[j]], count[old[j]]
            L.parent[j] = NONE if parent[old[j]] == NONE else new[parent[old[j]]]
    L.section = <Section*>arena.take(L.first_section[L.threads] + 2, sizeof(Section))
    L.panel = <Panel*>arena.take(dense + spare_panels, sizeof(Panel))
    with nogil:
        cut_panels(L, &T, old, new)
    return 0
