# The centre: for each finite bound, a positive distance s and a positive multiplier z, which follow the rounds'
# points without reaching zero. The matrix serves only to share the columns between threads.

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from circuitlp._native.memory cimport Arena
from common.arrays cimport expect_length, larger, output_of, smaller, values_of
from common.sparse cimport Csc, run_parts

# Keeps s, z and their product clear of underflow through any number of rounds.
cdef double LEAST_POSITIVE = 1e-140

ctypedef struct Pair:
    double s, z

ctypedef struct Centring:
    # Two for each column, for its lower and its upper bound. An infinite bound has (1, 0), and equal ones (0, 0).
    Pair* centre
    Pair* goal  # the same for the last round's point
    const double* lower
    const double* upper
    const double* base
    const double* x
    const double* feasible
    const double* reduced
    double* out
    double* totals  # four for each thread
    double product, target, primal_weight, limit, least_share, primal_share, dual_share, size, remoteness


cdef inline double margin(Pair now, double target) noexcept nogil:
    """The share of z that is target / s, and of s that is target / z, but never more than all."""
    return target / (larger(now.s * now.z, target) + LEAST_POSITIVE * LEAST_POSITIVE)


cdef inline Pair on_path(double distance, double push, double width, double step, double product) noexcept nogil:
    """The pair with s * z = product and s - step * z = distance - step * push, as far as the box is that wide."""
    cdef double v = distance - step * larger(push, 0), root = sqrt(v * v + 4 * step * product)
    cdef double s = larger(smaller((root + v) / 2 if v > 0 else 2 * step * product / (root - v), width), LEAST_POSITIVE)
    return Pair(s, larger(product / s, LEAST_POSITIVE))


cdef void shift_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef Pair low, high
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        low, high = C.centre[2 * j], C.centre[2 * j + 1]
        C.out[j] = C.reduced[j] - margin(low, C.target) * low.z + margin(high, C.target) * high.z


cdef inline void note_falls(Pair now, Pair goal, double least, double most, double* falls) noexcept nogil:
    """Raise `falls` to the shares of s and z that the goal takes away, as felt by a step from `least` to `most`."""
    cdef double s = now.s + least * now.z, z = most * now.z + now.s
    if now.s - goal.s > falls[0] * s:
        falls[0] = (now.s - goal.s) / s
    if (now.z - goal.z) * most > falls[1] * z:
        falls[1] = (now.z - goal.z) * most / z


cdef void aim_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double least = 1 / (C.limit * C.primal_weight), most = C.limit / C.primal_weight
    cdef double width, push, down, up, low_share, high_share
    cdef double[2] falls = [0, 0]
    cdef Pair low, high
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        low, high, width = C.centre[2 * j], C.centre[2 * j + 1], C.upper[j] - C.lower[j]
        low_share = margin(low, C.target) if low.z > 0 else 0
        high_share = margin(high, C.target) if high.z > 0 else 0
        down = up = push = C.reduced[j] - low_share * low.z + high_share * high.z
        if low.z > 0 and high.z > 0:  # the bounds share the cost by their nearness
            down = push * ((C.upper[j] - C.x[j]) / width)
            up = push * ((C.x[j] - C.lower[j]) / width)
        if low.z > 0:
            C.goal[2 * j].s = C.feasible[j] - C.lower[j] + smaller(low_share * low.s, width / 4)
            C.goal[2 * j].z = low_share * low.z + down
            note_falls(low, C.goal[2 * j], least * C.base[j], most * C.base[j], falls)
        if high.z > 0:
            C.goal[2 * j + 1].s = C.upper[j] - C.feasible[j] + smaller(high_share * high.s, width / 4)
            C.goal[2 * j + 1].z = high_share * high.z - up
            note_falls(high, C.goal[2 * j + 1], least * C.base[j], most * C.base[j], falls)
    C.totals[4 * part], C.totals[4 * part + 1] = falls[0], falls[1]


cdef void advance_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double products = 0, count = 0, primal = 0, dual = 0, root, rise
    cdef double least = C.least_share * C.least_share * C.product, most = C.product / C.least_share
    cdef Pair now
    cdef Py_ssize_t j, k
    for j in range(A.split[part], A.split[part + 1]):
        for k in range(2 * j, 2 * j + 2):
            now = C.centre[k]
            if now.z > 0:
                now.s = larger(now.s + C.primal_share * (C.goal[k].s - now.s), C.least_share * now.s + LEAST_POSITIVE)
                now.z = larger(now.z + C.dual_share * (C.goal[k].z - now.z), C.least_share * now.z + LEAST_POSITIVE)
                if now.s * now.z < least:
                    rise = sqrt(least / (now.s * now.z))
                    now = Pair(rise * now.s, rise * now.z)
                C.centre[k] = now
                products += smaller(now.s * now.z, most)
                count += 1
        root = sqrt(C.base[j])
        primal += fabs(C.x[j]) / root
        dual += fabs(C.reduced[j]) * root
    C.totals[4 * part], C.totals[4 * part + 1] = products, count
    C.totals[4 * part + 2], C.totals[4 * part + 3] = primal, dual


cdef void weigh_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double least = 1 / C.limit, scale = 1 / C.primal_weight, squared_room, curvature
    cdef Pair low, high
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        low, high = C.centre[2 * j], C.centre[2 * j + 1]
        squared_room = C.remoteness * C.remoteness * (C.x[j] * C.x[j] / C.base[j] + C.size * C.size) + C.product * scale
        curvature = (low.z / low.s + high.z / high.s) * C.base[j] + C.product / (squared_room + LEAST_POSITIVE)
        C.out[j] = least + (1 / (curvature * scale + least) if low.s > 0 else 0)


cdef Pair* pairs_of(double[:, ::1] pairs, Py_ssize_t n) except? NULL:
    expect_length("the centre", pairs.shape[0] * pairs.shape[1], 4 * n)
    return <Pair*>&pairs[0, 0] if n else NULL


def place_centre(const double[::1] lower, const double[::1] upper, const double[::1] x, const double[::1] reduced,
                 const double[::1] steps, double product):
    """A row (s, z, s, z) for each column, with s * z = product, near x and its reduced cost in the norm of `steps`."""
    cdef Py_ssize_t j, n = x.shape[0]
    for size in (lower.shape[0], upper.shape[0], reduced.shape[0], steps.shape[0]):
        expect_length("a column vector", size, n)
    result = np.empty((n, 4))
    cdef Pair* centre = pairs_of(result, n)
    cdef double width
    with nogil:
        for j in range(n):
            width = upper[j] - lower[j]
            centre[2 * j] = centre[2 * j + 1] = Pair(width > 0, 0)
            if width > 0 and lower[j] > -INFINITY:
                centre[2 * j] = on_path(x[j] - lower[j], reduced[j], width, steps[j], product)
            if width > 0 and upper[j] < INFINITY:
                centre[2 * j + 1] = on_path(upper[j] - x[j], -reduced[j], width, steps[j], product)
    return result


def centred_costs(Matrix A, double[:, ::1] centre, const double[::1] reduced, double target):
    """reduced - min(target / s, z) for the lower bounds + min(target / s, z) for the upper ones"""
    expect_length("reduced", reduced.shape[0], A.csc.n)
    result = np.empty(A.csc.n)
    cdef Centring C
    C.centre, C.reduced, C.out, C.target = pairs_of(centre, A.csc.n), values_of(reduced), output_of(result), target
    with nogil:
        run_parts(&A.csc, shift_part, &C)
    return result


def centred_weights(Matrix A, double[:, ::1] centre, const double[::1] base, const double[::1] x, double product,
                    double size, double far, double primal_weight, double limit):
    """1 / (sum(z / s) * base / primal_weight + 1 / limit) + 1 / limit

    The sum has a third pair, with this `product`, for a bound `far` times as distant as x or the typical `size`.
    """
    expect_length("base", base.shape[0], A.csc.n)
    expect_length("x", x.shape[0], A.csc.n)
    result = np.empty(A.csc.n)
    cdef Centring C
    C.centre, C.base, C.x, C.out = pairs_of(centre, A.csc.n), values_of(base), values_of(x), output_of(result)
    C.product, C.size, C.remoteness, C.primal_weight, C.limit = product, size, far, primal_weight, limit
    with nogil:
        run_parts(&A.csc, weigh_part, &C)
    return result


def advance_centre(Matrix A, double[:, ::1] centre, const double[::1] lower, const double[::1] upper,
                   const double[::1] base, const double[::1] x, const double[::1] feasible, const double[::1] reduced,
                   double product, double target, double primal_weight, double limit, double reach,
                   double least_share):
    """Move the centre towards the end of a round that ran under `centred_costs`.

    x is in the box, and `feasible` is its projection on the rows. The goal of s is the distance of `feasible` plus
    min(target / z, s), and that of z the reduced cost. All s go `reach` times as far as keeps them positive, or the
    whole way, and so do all z. None falls under `least_share` of itself, and no s * z under its square times the
    last mean `product`. In the new mean, none counts for more than `product` / `least_share`.

    Returns the shorter of the two shares of the way, the mean of s * z, and the sums of abs(x) and of abs(reduced)
    in equilibrated units.
    """
    cdef Py_ssize_t n = A.csc.n, part
    for size in (lower.shape[0], upper.shape[0], base.shape[0], x.shape[0], feasible.shape[0], reduced.shape[0]):
        expect_length("a column vector", size, n)
    totals = np.zeros((A.csc.parts, 4))
    cdef Arena arena = Arena()
    cdef Pair* goal = <Pair*>arena.take(2 * n, sizeof(Pair))
    cdef Centring C = Centring(
        pairs_of(centre, n), goal, values_of(lower), values_of(upper), values_of(base), values_of(x),
        values_of(feasible), values_of(reduced), NULL, output_of(totals.ravel()), product, target, primal_weight, limit,
        least_share, 1, 1, 0, 0,
    )
    with nogil:
        run_parts(&A.csc, aim_part, &C)
        for part in range(A.csc.parts):
            C.primal_share = smaller(C.primal_share, reach / larger(C.totals[4 * part], reach))
            C.dual_share = smaller(C.dual_share, reach / larger(C.totals[4 * part + 1], reach))
        run_parts(&A.csc, advance_part, &C)
    products, count, primal, dual = totals.sum(axis=0).tolist()
    return smaller(C.primal_share, C.dual_share), products / max(count, 1), primal, dual
