"""Every circuit of an integer tableau x_B = T x_N / D, by branching on whether an element belongs to it.

An element that does not is a column to delete. One that does is pivoted into the basis, and stays in the leading,
"chosen" rows. A chosen row needs a nonzero in some column left, which prunes a sparse tableau severely. The pivots
are Bareiss's, so every entry is a minor of the first tableau.
"""

import numpy as np

from libc.math cimport INFINITY, copysign
from libc.stdint cimport INT64_MAX, int64_t, uint64_t, uint8_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from circuitlp._native.memory cimport Arena
from common.deadline cimport Deadline, expired, start_deadline
from common.indices cimport index_t

cdef extern from *:
    """
    #ifdef __SIZEOF_INT128__
    typedef __int128 clp_wide;
    #else
    typedef long long clp_wide;
    #endif
    """
    ctypedef long long wide "clp_wide"

WIDE_BITS = 8 * sizeof(wide)

# Two products of entries below this fit 53 bits, so floats divide their difference exactly.
cdef int64_t SMALL = 1 << 25
# A pivot in wide integers costs this many times more.
cdef double WIDE_COST = 3
# Random paths that estimate the size of the search, so that a stalled one is not begun (Knuth, 1975).
cdef int PROBES = 1000

ctypedef struct Walk:
    Py_ssize_t rows, columns
    int64_t* entries    # for each depth, a tableau by columns
    index_t* elements   # for each depth: the rows' elements, the rows' numbers of nonzeros, the columns' elements
    const int64_t* scale
    int64_t limit       # on an entry, so that products fit
    int64_t high, low, height
    uint8_t* supports   # of the circuit with the ratio high / low, then of that with the greatest primitive entry
    double work, most_work
    bint probing
    uint64_t chance
    Deadline deadline
    int64_t nodes


cdef inline int64_t common_divisor(int64_t a, int64_t b) noexcept nogil:
    while b:
        a, b = b, a % b
    return a


cdef void keep_support(Walk* w, int which, const int64_t* column, const index_t* basis, index_t own) noexcept nogil:
    cdef Py_ssize_t i, size = w.rows + w.columns
    for i in range(size):
        w.supports[which * size + i] = i == own
    for i in range(w.rows):
        w.supports[which * size + basis[i]] = column[i] != 0


cdef inline void weigh(Walk* w, const int64_t* column, const index_t* basis, index_t own, int64_t D) noexcept nogil:
    """Compare the circuit of one column with the worst so far."""
    cdef int64_t size, common = llabs(D) * w.scale[own], high = common, low = common
    cdef Py_ssize_t i
    for i in range(w.rows):
        size = llabs(column[i]) * w.scale[basis[i]]
        high, low = max(high, size), min(low, size if size else low)
    if <wide> high * <wide> w.low > <wide> low * <wide> w.high:
        w.high, w.low = high, low
        keep_support(w, 0, column, basis, own)
    if high > w.height:
        for i in range(w.rows):
            common = common_divisor(llabs(column[i]) * w.scale[basis[i]], common)
        if high // common > w.height:
            w.height = high // common
            keep_support(w, 1, column, basis, own)


cdef int64_t pivot(
    Walk* w, Py_ssize_t depth, Py_ssize_t columns, Py_ssize_t row, Py_ssize_t j, int64_t D, bint small
) noexcept nogil:
    """Write the next depth's tableau, with column j's element as its last chosen row. Gives its largest entry."""
    cdef Py_ssize_t i, k, r = w.rows, labels = 2 * r + w.columns
    cdef int64_t* source = w.entries + depth * r * w.columns
    cdef int64_t* target = source + r * w.columns
    cdef const int64_t* entering = source + j * r
    cdef index_t* basis = w.elements + (depth + 1) * labels
    cdef int64_t p = entering[row], along, largest = llabs(p)
    cdef double quotient, inverse = 1.0 / D
    cdef wide exact
    memcpy(basis, basis - labels, (2 * r + columns) * sizeof(index_t))
    basis[row], basis[2 * r + j] = basis[2 * r + j], basis[row]
    basis[row], basis[depth] = basis[depth], basis[row]
    for i in range(depth + 1):
        basis[r + i] = 0
    for k in range(columns):
        along = source[row]
        if k == j:
            memcpy(target, source, r * sizeof(int64_t))
        elif small:
            for i in range(r):
                quotient = (source[i] * p - entering[i] * along) * inverse
                target[i] = <int64_t> (quotient + copysign(0.5, quotient))
                largest |= llabs(target[i])
        else:
            for i in range(r):
                exact = (<wide> source[i] * <wide> p - <wide> entering[i] * <wide> along) // <wide> D
                if exact > <wide> w.limit or -exact > <wide> w.limit:
                    return INT64_MAX
                target[i] = <int64_t> exact
                largest |= llabs(target[i])
        target[row] = target[depth]
        target[depth] = D if k == j else -along
        largest |= llabs(target[depth])
        for i in range(depth + 1):
            basis[r + i] += target[i] != 0
        source, target = source + r, target + r
    for i in range(r):
        largest |= llabs(entering[i])
    return largest


cdef int branch(
    Walk* w, Py_ssize_t depth, Py_ssize_t columns, int64_t D, int64_t largest, double weight
) except -1 nogil:
    """Weigh every circuit that holds the `depth` chosen rows. False if the work or the integers do not suffice."""
    cdef Py_ssize_t i, j, row, scarcest, r = w.rows
    cdef int64_t* entries = w.entries + depth * r * w.columns
    cdef index_t* basis = w.elements + depth * (2 * r + w.columns)
    cdef index_t* nonzeros = basis + r
    cdef index_t* own = basis + 2 * r
    cdef double share
    cdef int64_t next_largest
    w.nodes += 1
    if largest > w.limit or w.work > w.most_work or (w.nodes % 4096 == 0 and expired(&w.deadline)):
        return False
    while columns:
        j, scarcest = columns - 1, 0
        if depth:
            for i in range(depth):
                if nonzeros[i] < nonzeros[scarcest]:
                    scarcest = i
            if not nonzeros[scarcest]:
                break
            while not entries[j * r + scarcest]:
                j -= 1
        row = depth
        while row < r and not entries[j * r + row]:
            row += 1
        w.work += 3 * r * weight
        if row == r or columns == 1:
            weigh(w, entries + j * r, basis, own[j], D)
        else:
            # In a dense tableau, this share of the circuits holds the element.
            share = (r - depth + 1.0) / (r - depth + columns) if w.probing else 1
            w.chance = w.chance * 6364136223846793005ULL + 1442695040888963407ULL
            if (w.chance >> 40) < share * (1 << 24):
                w.work += r * columns * (1 if largest < SMALL else WIDE_COST) * weight / share
                next_largest = pivot(w, depth, columns, row, j, D, largest < SMALL)
                if not branch(w, depth + 1, columns, entries[j * r + row], next_largest, weight / share):
                    return False
                if w.probing:
                    break
            else:
                weight /= 1 - share
        columns -= 1
        for i in range(r):
            nonzeros[i] -= entries[j * r + i] != 0
            entries[j * r + i] = entries[columns * r + i]
        own[j] = own[columns]
    return True


def walk_circuits(const int64_t[:, ::1] columns, const int64_t[::1] scale, double most_work):
    """The worst circuits of x_B = columns.T @ x_N, once each element is multiplied by its scale. B comes first.

    Returns whether all were seen, the entries computed, and two supports: of the greatest ratio and of the greatest
    primitive entry. The supports are empty if the integers were too large from the start.
    """
    cdef Walk w
    cdef Py_ssize_t i, r = columns.shape[1], d = columns.shape[0]
    cdef int64_t largest = np.abs(columns).max()
    cdef int run
    cdef bint complete = True
    supports = np.zeros((2, r + d), np.uint8)
    cdef uint8_t[:, ::1] marks = supports
    cdef Arena arena = Arena()
    w.rows, w.columns, w.scale, w.supports = r, d, &scale[0], &marks[0, 0]
    w.entries = <int64_t*> arena.take((r + 1) * r * d, sizeof(int64_t))
    w.elements = arena.indices((r + 1) * (2 * r + d))
    memset(w.elements, 0, (2 * r + d) * sizeof(index_t))
    w.limit = <int64_t> (2.0 ** (4.0 * sizeof(wide) - 2.5)) // int(np.max(scale))
    w.high, w.low, w.height, w.chance, w.nodes = 0, 1, 0, 0, 0
    w.work, w.most_work, w.deadline = 0, most_work * PROBES, start_deadline(INFINITY)
    with nogil:
        for run in range(PROBES + 1):
            w.probing = run < PROBES
            if not w.probing:
                w.work, w.most_work = 0, most_work
            memcpy(w.entries, &columns[0, 0], r * d * sizeof(int64_t))
            for i in range(r + d):
                w.elements[i if i < r else r + i] = i
            complete = branch(&w, 0, d, 1, largest, 1)
            if not complete:
                break
    return bool(complete), 0.0 if w.probing else w.work, supports.view(bool)
