# The item of greatest merit, when few merits change between two choices.
# No item outside the list has a merit above the cutoff, so the best in the list is the best of all.

from libc.math cimport sqrt
from libc.stdint cimport uint8_t

from circuitlp._native.memory cimport Pool, resize, resize_zeroed
from common.indices cimport index_t

cdef enum:
    SAMPLES = 16

ctypedef struct Shortlist:
    index_t size
    index_t count
    index_t wanted
    double cutoff
    double* merit
    index_t* items
    uint8_t* listed


cdef inline int make_shortlist(Pool* pool, Shortlist* shortlist, index_t size) except -1 nogil:
    shortlist.count = 0
    resize(pool, &shortlist.merit, size, sizeof(double))
    resize(pool, &shortlist.items, size, sizeof(index_t))
    return resize_zeroed(pool, &shortlist.listed, size, sizeof(uint8_t))


cdef inline void restart_shortlist(Shortlist* shortlist, index_t size) noexcept nogil:
    """Empty the list. Each of the items 0 .. size - 1 must then be offered."""
    cdef index_t k
    for k in range(shortlist.count):
        shortlist.listed[shortlist.items[k]] = False
    shortlist.size, shortlist.count, shortlist.cutoff = size, 0, 0
    # This balances the pass over the list at each choice with the pass over all items when it runs out.
    shortlist.wanted = 16 + <index_t>sqrt(size)


cdef inline void offer(Shortlist* shortlist, index_t item, double merit) noexcept nogil:
    shortlist.merit[item] = merit
    if merit > shortlist.cutoff and not shortlist.listed[item]:
        shortlist.listed[item] = True
        shortlist.items[shortlist.count] = item
        shortlist.count += 1


cdef inline void shorten(Shortlist* shortlist) noexcept nogil:
    """Raise the cutoff to where a sample says that about the wanted number stay."""
    cdef double[SAMPLES] sample
    cdef double merit
    cdef index_t k, at, item, kept = 0, ties = 0
    for k in range(SAMPLES):
        merit, at = shortlist.merit[shortlist.items[k * (shortlist.count // SAMPLES)]], k
        while at and sample[at - 1] < merit:
            sample[at] = sample[at - 1]
            at -= 1
        sample[at] = merit
    shortlist.cutoff = sample[SAMPLES * shortlist.wanted // shortlist.count]
    for k in range(shortlist.count):
        item = shortlist.items[k]
        ties += shortlist.merit[item] == shortlist.cutoff
        if shortlist.merit[item] > shortlist.cutoff or (
            shortlist.merit[item] == shortlist.cutoff and ties <= shortlist.wanted
        ):
            shortlist.items[kept] = item
            kept += 1
        else:
            shortlist.listed[item] = False
    shortlist.count = kept


cdef inline index_t best_item(Shortlist* shortlist, double* work) noexcept nogil:
    """The item of greatest merit, or -1 if no merit is positive."""
    cdef double merit, most = 0
    cdef index_t k, item, kept = 0, best = -1
    for k in range(shortlist.count):
        item = shortlist.items[k]
        merit = shortlist.merit[item]
        if merit > 0 and merit >= shortlist.cutoff:
            shortlist.items[kept] = item
            kept += 1
            if merit > most:
                best, most = item, merit
        else:
            shortlist.listed[item] = False
    work[0] += 3.0 * shortlist.count
    shortlist.count = kept
    if best < 0 and shortlist.cutoff > 0:
        shortlist.cutoff = 0
        for item in range(shortlist.size):
            offer(shortlist, item, shortlist.merit[item])
        work[0] += 2.0 * shortlist.size
        return best_item(shortlist, work)
    if kept > 3 * shortlist.wanted:
        shorten(shortlist)
    return best
