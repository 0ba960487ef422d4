"""Pricing of all pairs of sources and targets, with costs read from a matrix or computed from points.

For a matrix, `sources` is the matrix itself and `targets` is not read. For points, `sources` has a row for each point
and `targets` a column, and the coordinates are padded with zeros to a multiple of three.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from common.indices cimport index_dtype, index_t
from common.tolerances cimport allowance, relative_error

cdef enum Kind:
    MATRIX, SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK

KINDS = ("matrix", "sqeuclidean", "euclidean", "cityblock")

cdef enum:
    # Every source meets one strip of points before the next is begun, so that the strip stays in the first-level cache.
    STRIP = 512
    # Pairs are screened this many at a time, without a branch.
    CHUNK = 16
    # A thread's lists have to be merged with the others', which fewer pairs than this do not repay.
    LEAST_SHARE = 400000

ctypedef struct Costs:
    Kind kind
    Py_ssize_t n, m, width  # `width` is the length of a row of `sources`
    const double* sources
    const double* targets

# For each owner, the `size` partners of least reduced cost in rising order. `limits` is what a newcomer has to beat.
ctypedef struct Lists:
    Py_ssize_t size
    double* limits
    double* reduced
    index_t* partners

ctypedef struct Pass:
    const double* u
    const double* v
    double cost_unit, worst
    const int64_t* used  # the rising ids of the pairs that are not to be listed
    const int64_t* used_from  # where each source's begin
    Py_ssize_t m
    Lists rows, columns


cdef Costs costs_of(str name, const double[:, ::1] sources, const double[:, ::1] targets) except *:
    cdef Kind kind = <Kind><int>KINDS.index(name)
    if kind == MATRIX:
        return Costs(kind, sources.shape[0], sources.shape[1], sources.shape[1], &sources[0, 0], NULL)
    if sources.shape[1] != targets.shape[0] or sources.shape[1] % 3 or not sources.shape[1]:
        raise ValueError("the points must have the same number of coordinates, a multiple of three")
    return Costs(kind, sources.shape[0], targets.shape[1], sources.shape[1], &sources[0, 0], &targets[0, 0])


cdef inline void add_three(bint squares, bint fresh, const double* point, const double* others, Py_ssize_t stride,
                           Py_ssize_t size, double* out) noexcept nogil:
    """Add three coordinates' share to the distances. The compiler makes a loop for each value of the flags."""
    cdef double p = point[0], q = point[1], r = point[2], a, b, c, share
    cdef Py_ssize_t j
    for j in range(size):
        a, b, c = p - others[j], q - others[stride + j], r - others[2 * stride + j]
        share = a * a + b * b + c * c if squares else fabs(a) + fabs(b) + fabs(c)
        out[j] = share if fresh else out[j] + share


cdef inline const double* strip_costs(const Costs* C, Py_ssize_t i, Py_ssize_t first, Py_ssize_t size,
                                      double* out) noexcept nogil:
    """cost[i, first : first + size], in `out` if it has to be computed."""
    cdef const double* point = C.sources + i * C.width
    cdef Py_ssize_t k
    if C.kind == MATRIX:
        return point + first
    for k in range(C.width // 3):
        add_three(C.kind != CITYBLOCK, k == 0, point + 3 * k, C.targets + 3 * k * C.m + first, C.m, size, out)
    if C.kind == EUCLIDEAN:
        for k in range(size):
            out[k] = sqrt(out[k])
    return out


cdef inline void enter(Lists* lists, Py_ssize_t owner, Py_ssize_t partner, double value) noexcept nogil:
    cdef double* reduced = lists.reduced + owner * lists.size
    cdef index_t* partners = lists.partners + owner * lists.size
    cdef Py_ssize_t k = lists.size - 1
    while k and value < reduced[k - 1]:
        reduced[k], partners[k] = reduced[k - 1], partners[k - 1]
        k -= 1
    reduced[k], partners[k] = value, partner
    lists.limits[owner] = min(lists.limits[owner], reduced[lists.size - 1])


cdef inline bint any_below(const double* cost, double u, const double* v, double limit, const double* limits,
                           Py_ssize_t size) noexcept nogil:
    """any(cost - u - v < maximum(limit, limits)), read off the sign bits so that it vectorises. NaN may say yes."""
    cdef int64_t bits, signs = 0
    cdef double difference
    cdef Py_ssize_t j
    for j in range(size):
        difference = cost[j] - u - v[j] - (limit if limit > limits[j] else limits[j])
        memcpy(&bits, &difference, sizeof(double))
        signs |= bits
    return signs < 0


cdef inline bint is_used(const Pass* P, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef int64_t middle, low = P.used_from[i], high = P.used_from[i + 1], wanted = i * P.m + j
    while low < high:
        middle = (low + high) // 2
        if P.used[middle] == wanted:
            return True
        low, high = (middle + 1, high) if P.used[middle] < wanted else (low, middle)
    return False


cdef void inspect(Pass* P, Py_ssize_t i, Py_ssize_t first, Py_ssize_t size, const double* cost) noexcept nogil:
    cdef double reduced, price, u = P.u[i]
    cdef Py_ssize_t j
    for j in range(first, first + size):
        reduced, price = cost[j - first] - u - P.v[j], fabs(cost[j - first])
        if reduced < max(P.rows.limits[i], P.columns.limits[j]) and not is_used(P, i, j):
            if reduced < P.rows.limits[i]:
                enter(&P.rows, i, j, reduced)
            if reduced < P.columns.limits[j]:
                enter(&P.columns, j, i, reduced)
        if -reduced > P.worst * allowance(price, P.cost_unit):
            P.worst = max(P.worst, relative_error(-reduced, fabs(u) + fabs(P.v[j]), price, P.cost_unit))


cdef double price_sources(const Costs* C, Pass P, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Price one thread's share of the sources, into its own lists for the targets."""
    cdef Py_ssize_t begin = C.n * part // parts, end = C.n * (part + 1) // parts
    P.columns.limits += part * C.m
    P.columns.reduced += part * C.m * P.columns.size
    P.columns.partners += part * C.m * P.columns.size
    cdef double[STRIP] scratch
    cdef const double* cost
    cdef double limit
    cdef Py_ssize_t i, j, size, count, first = 0
    while first < C.m:
        size = C.m if C.kind == MATRIX else min(<Py_ssize_t>STRIP, C.m - first)
        for i in range(begin, end):
            cost = strip_costs(C, i, first, size, scratch)
            limit = max(P.rows.limits[i], -P.worst * P.cost_unit)
            if C.kind != MATRIX and not any_below(cost, P.u[i], P.v + first, limit, P.columns.limits + first, size):
                continue
            j = 0
            while j < size:
                count = min(<Py_ssize_t>CHUNK, size - j)
                if any_below(cost + j, P.u[i], P.v + first + j, limit, P.columns.limits + first + j, count):
                    inspect(&P, i, first + j, count, cost + j)
                    limit = max(P.rows.limits[i], -P.worst * P.cost_unit)
                j += CHUNK
        first += size
    return P.worst


def price(str kind, const double[:, ::1] sources, const double[:, ::1] targets, const double[::1] u,
          const double[::1] v, double cost_unit, source_limits, target_limits, used, Py_ssize_t size, int threads):
    """One pass over the reduced costs ``cost - u[:, None] - v``.

    Returns the worst column's error; each source's `size` best targets; and, for each thread, each target's best
    sources and their reduced costs. A pair is listed only if it is below its owner's limit, and if i * m + j is not
    in the sorted array `used`. A gap is -1.
    """
    cdef Costs C = costs_of(kind, sources, targets)
    if (u.shape[0], v.shape[0]) != (C.n, C.m) or (len(source_limits), len(target_limits)) != (C.n, C.m) or size < 1:
        raise ValueError(f"the potentials and limits do not fit {C.n} sources and {C.m} targets")
    cdef int part, parts = max(1, min(threads, C.n, C.n * C.m // LEAST_SHARE))
    best_targets, best_sources = np.full((C.n, size), -1, index_dtype()), np.full((parts, C.m, size), -1, index_dtype())
    reduced = np.full((parts, C.m, size), INFINITY)
    cdef double[::1] row_limits = np.array(source_limits, np.float64), worst = np.empty(parts)
    cdef double[:, ::1] row_reduced = np.full((C.n, size), INFINITY), limits = np.tile(target_limits, (parts, 1))
    cdef index_t[:, ::1] row_partners = best_targets
    cdef index_t[:, :, ::1] partners = best_sources
    cdef double[:, :, ::1] values = reduced
    cdef const int64_t[::1] ids = np.append(used, C.n * C.m), starts = np.searchsorted(used, np.arange(C.n + 1) * C.m)
    cdef Pass P = Pass(&u[0], &v[0], cost_unit, 0, &ids[0], &starts[0], C.m,
                       Lists(size, &row_limits[0], &row_reduced[0, 0], &row_partners[0, 0]),
                       Lists(size, &limits[0, 0], &values[0, 0, 0], &partners[0, 0, 0]))
    for part in prange(parts, num_threads=parts, schedule="static", chunksize=1, nogil=True):
        worst[part] = price_sources(&C, P, part, parts)
    return float(np.max(worst)), best_targets, best_sources, reduced


def worst_error(str kind, const double[:, ::1] sources, const double[:, ::1] targets, const double[::1] u,
                const double[::1] v, double cost_unit, int threads):
    """The first of the results of `price`, from a pass that lists nothing."""
    cdef Costs C = costs_of(kind, sources, targets)
    if (u.shape[0], v.shape[0]) != (C.n, C.m):
        raise ValueError(f"the potentials do not fit {C.n} sources and {C.m} targets")
    cdef int part, parts = max(1, min(threads, C.n, C.n * C.m // LEAST_SHARE))
    cdef double[::1] limits = np.empty(max(C.n, parts * C.m)), worst = np.empty(parts)
    limits[:] = -INFINITY
    cdef Lists none = Lists(0, &limits[0], NULL, NULL)
    cdef Pass P = Pass(&u[0], &v[0], cost_unit, 0, NULL, NULL, C.m, none, none)
    for part in prange(parts, num_threads=parts, schedule="static", chunksize=1, nogil=True):
        worst[part] = price_sources(&C, P, part, parts)
    return max(worst)


def costs_at(str kind, const double[:, ::1] sources, const double[:, ::1] targets, const int64_t[::1] i,
             const int64_t[::1] j):
    """cost[i, j], in the same bits as `price` sees."""
    cdef Costs C = costs_of(kind, sources, targets)
    if i.shape[0] != j.shape[0]:
        raise ValueError("i and j differ in length")
    result = np.empty(i.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(i.shape[0]):
            if not (0 <= i[k] < C.n and 0 <= j[k] < C.m):
                with gil:
                    raise IndexError(f"there is no pair ({i[k]}, {j[k]})")
            out[k] = strip_costs(&C, i[k], j[k], 1, &out[k])[0]
    return result


def highest_allowed(const double[:, ::1] matrix, const double[::1] u, const double[::1] v):
    """(u[:, None] + v)[matrix < inf].max(initial=0)"""
    if (u.shape[0], v.shape[0]) != (matrix.shape[0], matrix.shape[1]):
        raise ValueError("the potentials do not fit the matrix")
    cdef double highest = 0
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(u.shape[0]):
            for j in range(v.shape[0]):
                if (u[i] + v[j] > highest) & (matrix[i, j] < INFINITY):
                    highest = u[i] + v[j]
    return highest
