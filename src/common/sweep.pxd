# One accelerated projected gradient step over a box, in a single pass over the matrix.
#
#     new      = clip(ahead - length * weights * (cost_factor * cost - A.T @ pull), lower, upper)
#     ahead, x = new + momentum * (new - x), new
#     activity = A @ ahead

from libc.stdint cimport uint32_t
from libc.string cimport memset

from common.arrays cimport clip
from common.indices cimport index_t
from common.platform cimport clp_prefetch
from common.sparse cimport Csc, add_up_sums, column_add, column_dot, fresh_sums, run_parts

cdef enum:
    # Columns go through the three stages in blocks, so that the middle one vectorises and the last finds the
    # matrix still in the first-level cache.
    BLOCK = 128
    # Where rows are many and scattered, the entries of a larger block are sorted by row instead. The row vectors are
    # then read in order, and only the block's 32 kB at random. A place holds the row, and the column in its low bits.
    TILE_BITS = 12
    TILE_COLUMNS = 4096

ctypedef struct Sweep:
    const double* cost
    const double* lower
    const double* upper
    const double* weights
    const double* pull
    double* x
    double* ahead
    double cost_factor, length, momentum


cdef inline void move_block(const Sweep* sweep, Py_ssize_t first, Py_ssize_t size, double* work) noexcept nogil:
    """`work` holds A.T @ pull on entry. It is the only array written by the first loop, which lets that vectorise."""
    cdef const double* cost = sweep.cost + first
    cdef const double* lower = sweep.lower + first
    cdef const double* upper = sweep.upper + first
    cdef const double* weights = sweep.weights + first
    cdef double* x = sweep.x + first
    cdef double* ahead = sweep.ahead + first
    cdef double cost_factor = sweep.cost_factor, length = sweep.length, momentum = sweep.momentum
    cdef Py_ssize_t j
    for j in range(size):
        work[j] = clip(ahead[j] - length * weights[j] * (cost_factor * cost[j] - work[j]), lower[j], upper[j])
    for j in range(size):
        ahead[j] = work[j] + momentum * (work[j] - x[j])
        x[j] = work[j]


cdef inline void sweep_part(const Csc* matrix, int part, void* arguments) noexcept nogil:
    cdef Csc A = matrix[0]
    cdef Sweep sweep = (<Sweep*>arguments)[0]
    cdef double* sums = fresh_sums(&A, part)
    cdef double[BLOCK] work
    cdef index_t[BLOCK] movers
    cdef Py_ssize_t j, size, count, first = A.split[part], end = A.split[part + 1]
    while first < end:
        size = min(<Py_ssize_t>BLOCK, end - first)
        for j in range(size):
            work[j] = column_dot(&A, first + j, sweep.pull)
        move_block(&sweep, first, size, work)
        count = 0
        for j in range(first, first + size):  # listed without a branch, which would be mispredicted
            movers[count] = j
            count += sweep.ahead[j] != 0
        for j in range(count):
            column_add(&A, movers[j], sweep.ahead[movers[j]], sums)
        first += size


cdef inline void tile_dots(const Csc* A, Py_ssize_t k, Py_ssize_t end, const double* y, double* out) noexcept nogil:
    """out += tile.T @ y"""
    cdef const uint32_t* place = A.tile_place
    cdef const double* value = A.tile_value
    cdef Py_ssize_t q
    while k + 8 <= end:
        clp_prefetch(value + k + 256)
        clp_prefetch(place + k + 512)
        clp_prefetch(y + (place[k] >> TILE_BITS) + 300)
        for q in range(8):
            out[place[k + q] & (TILE_COLUMNS - 1)] += value[k + q] * y[place[k + q] >> TILE_BITS]
        k += 8
    for q in range(k, end):
        out[place[q] & (TILE_COLUMNS - 1)] += value[q] * y[place[q] >> TILE_BITS]


cdef inline void tile_add(const Csc* A, Py_ssize_t k, Py_ssize_t end, const double* x, double* sums) noexcept nogil:
    """sums += tile @ x"""
    cdef const uint32_t* place = A.tile_place
    cdef const double* value = A.tile_value
    cdef Py_ssize_t q
    while k + 8 <= end:
        clp_prefetch(sums + (place[k] >> TILE_BITS) + 300)
        for q in range(8):
            sums[place[k + q] >> TILE_BITS] += value[k + q] * x[place[k + q] & (TILE_COLUMNS - 1)]
        k += 8
    for q in range(k, end):
        sums[place[q] >> TILE_BITS] += value[q] * x[place[q] & (TILE_COLUMNS - 1)]


cdef inline void sweep_tiles(const Csc* matrix, int part, void* arguments) noexcept nogil:
    cdef Csc A = matrix[0]
    cdef Sweep sweep = (<Sweep*>arguments)[0]
    cdef double* sums = fresh_sums(&A, part)
    cdef double[TILE_COLUMNS] work
    cdef Py_ssize_t j, size, moving, first = A.split[part], end = A.split[part + 1]
    while first < end:
        size, moving = min(<Py_ssize_t>TILE_COLUMNS, end - first), 0
        memset(work, 0, size * sizeof(double))
        tile_dots(&A, A.start[first], A.start[first + size], sweep.pull, work)
        for j in range((size + BLOCK - 1) // BLOCK):
            move_block(&sweep, first + j * BLOCK, min(<Py_ssize_t>BLOCK, size - j * BLOCK), work + j * BLOCK)
        for j in range(first, first + size):
            moving += sweep.ahead[j] != 0
        if 6 * moving > size:  # fewer are faster one by one, although their entries are not in the cache
            tile_add(&A, A.start[first], A.start[first + size], sweep.ahead + first, sums)
        else:
            for j in range(first, first + size):
                if sweep.ahead[j] != 0:
                    column_add(&A, j, sweep.ahead[j], sums)
        first += size


cdef inline void take_step(const Csc* A, Sweep* sweep, double* activity) noexcept nogil:
    if A.tile_place == NULL:
        run_parts(A, sweep_part, sweep)
    else:
        run_parts(A, sweep_tiles, sweep)
    add_up_sums(A, activity)
