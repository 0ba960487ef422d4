# A second copy of a matrix for the step, in which each block of columns is sorted by bands of rows.

import numpy as np

from libc.stdint cimport uint32_t
from libc.string cimport memset

from circuitlp._native.memory cimport Arena
from common.indices cimport offset_t
from common.sparse cimport Csc, run_parts
from common.sweep cimport TILE_BITS, TILE_COLUMNS

cdef enum:
    # A band has 2**8 rows. Finer ones take longer to sort, and make sums into one row wait for each other.
    BAND_BITS = 8
    # Tiles pay where a block's rows lie in more cache lines than this: for two vectors, half a megabyte.
    SCATTERED_LINES = 4096
    # Long columns go through the rows in order anyway.
    LONGEST_TILED = 40

ctypedef struct Tiling:
    uint32_t* place
    double* value
    offset_t* cursors  # one for each band and thread
    Py_ssize_t bands


cdef void tile_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Tiling T = (<Tiling*>arguments)[0]
    cdef offset_t* cursor = T.cursors + part * (T.bands + 1)
    cdef Py_ssize_t j, k, q, end, first = A.split[part]
    while first < A.split[part + 1]:
        end = min(first + TILE_COLUMNS, A.split[part + 1])
        memset(cursor, 0, (T.bands + 1) * sizeof(offset_t))
        for k in range(A.start[first], A.start[end]):
            cursor[(A.row[k] >> BAND_BITS) + 1] += 1
        cursor[0] = A.start[first]
        for k in range(T.bands):
            cursor[k + 1] += cursor[k]
        for j in range(first, end):
            for k in range(A.start[j], A.start[j + 1]):
                q = cursor[A.row[k] >> BAND_BITS]
                cursor[A.row[k] >> BAND_BITS] = q + 1
                T.place[q], T.value[q] = <uint32_t>A.row[k] << TILE_BITS | (j - first), A.value[k]
        first = end


def tile(Matrix A):
    """Make the copy if it would speed up steps, which takes about two of them. Returns whether there is one."""
    cdef Csc* matrix = &A.csc
    cdef Py_ssize_t entries = A.nnz, bands = (matrix.m >> BAND_BITS) + 1
    if matrix.tile_place != NULL:
        return True
    if not 8 * SCATTERED_LINES < matrix.m <= 1 << (32 - TILE_BITS) or not 0 < entries <= LONGEST_TILED * matrix.n:
        return False
    starts = np.linspace(0, max(matrix.n - TILE_COLUMNS, 0), 7).astype(np.int64)
    blocks = [A.indices[A.indptr[j] : A.indptr[min(j + TILE_COLUMNS, matrix.n)]] for j in starts]
    if np.median([np.count_nonzero(np.bincount(rows >> 3)) for rows in blocks]) < SCATTERED_LINES:
        return False
    cdef Arena arena = A.arena
    cdef Tiling T = Tiling(<uint32_t*>arena.take(entries, sizeof(uint32_t)), arena.numbers(entries),
                           arena.offsets(matrix.parts * (bands + 1)), bands)
    with nogil:
        run_parts(matrix, tile_part, &T)
    matrix.tile_place, matrix.tile_value = T.place, T.value
    return True
