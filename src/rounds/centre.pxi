# The centre, and the steps of a round that starts from it. docs/explanation/method.md derives them.
#
# Each finite bound has a pair: a distance s > 0 and a multiplier z > 0. A round looks for x and y that meet the rows
# and the columns, at which each pair is (s * p, z * q) with the product `target`. Its unknown is t = p + q for each
# pair. That fixes a shift of the cost, and one solve with the factor then gives x, y and so p and q.

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcpy

from circuitlp._native.memory cimport Arena
from common.arrays cimport clip, dot, expect_length, indices_of, larger, output_of, smaller, values_of
from common.indices cimport index_t
from common.sparse cimport Csc, add_up_sums, column_add, column_dot, fresh_sums, run_parts

# Keeps s, z and their product clear of underflow through any number of rounds.
cdef double LEAST_PAIR = 1e-140

cdef enum:
    TOTALS = 8  # numbers that each thread sums, which fill a cache line

ctypedef struct Pair:
    double product  # s * z
    double slope    # of p in dx: 1 / s for a lower bound, and -1 / s for an upper one
    double start    # p at dx = 0
    double ahead    # t with its momentum, which is what the cost is shifted by
    double reached  # t without

ctypedef struct Centring:
    Pair* pair
    const index_t* column  # of each pair, ascending
    const index_t* first   # each thread's first pair
    const int8_t* side     # 1 for a lower bound, -1 for an upper one
    double* s
    double* z
    const double* lower
    const double* upper
    const double* base
    const double* reduced
    double* x
    double* lengths  # each column's step, but 0 in the border, whose moves come out of the solve
    double* dx
    double* push     # minus the reduced cost under the round's dual and shift
    const double* pull
    double* totals
    double target, momentum, stiffness, size, margin, damping, primal_share, dual_share, collapse


cdef void weigh_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef Py_ssize_t j, k = C.first[part], end = C.first[part + 1]
    cdef double curvature
    for j in range(A.split[part], A.split[part + 1]):
        curvature = C.stiffness / (C.x[j] * C.x[j] + C.size * C.size * C.base[j])
        while k < end and C.column[k] == j:
            curvature += C.z[k] / C.s[k]
            k += 1
        C.lengths[j] = 1 / curvature


cdef void begin_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """At t = 1 the first step is the Newton step towards products of 0."""
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double* sums = fresh_sums(A, part)
    cdef Py_ssize_t j, k = C.first[part], end = C.first[part + 1]
    cdef double push, slope, start, root
    for j in range(A.split[part], A.split[part + 1]):
        push, root = -C.reduced[j], sqrt(C.base[j])
        while k < end and C.column[k] == j:
            slope = C.side[k] / C.s[k]
            start = slope * (C.x[j] - (C.lower[j] if C.side[k] > 0 else C.upper[j]))
            start += smaller(C.margin * root / C.s[k], 1)
            C.pair[k] = Pair(C.s[k] * C.z[k], slope, start, 1, 1)
            push += C.side[k] * (C.z[k] * (1 - start) - smaller(C.damping / root, C.z[k]))
            k += 1
        C.push[j], C.dx[j] = push, C.lengths[j] * push
        column_add(A, j, C.dx[j], sums)


cdef void project_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Take t halfway to where (p, q) would have the target product, at the same p - q. Then add the momentum."""
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double* sums = fresh_sums(A, part)
    cdef Py_ssize_t j, k = C.first[part], end = C.first[part + 1]
    cdef double shift, apart, reached, ahead
    cdef Pair* pair
    for j in range(A.split[part], A.split[part + 1]):
        shift = 0
        while k < end and C.column[k] == j:
            pair = &C.pair[k]
            apart = 2 * (pair.start + pair.slope * C.dx[j]) - pair.ahead
            reached = 0.5 * (pair.ahead + sqrt(apart * apart + 4 * C.target / pair.product))
            ahead = reached + C.momentum * (reached - pair.reached)
            shift += pair.product * pair.slope * (ahead - pair.ahead)
            pair.ahead, pair.reached = ahead, reached
            k += 1
        C.push[j] += shift
        C.dx[j] += C.lengths[j] * shift
        column_add(A, j, C.dx[j], sums)


cdef void pull_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """Move x by the dual's step, and sum up where the pairs then are."""
    cdef Centring C = (<Centring*>arguments)[0]
    cdef Py_ssize_t j, k = C.first[part], end = C.first[part + 1]
    cdef double image, p, q, length = 0, least_p = 0, least_q = 0, by_p = 0, by_q = 0, by_both = 0
    cdef const Pair* pair
    for j in range(A.split[part], A.split[part + 1]):
        image = column_dot(A, j, C.pull)
        C.push[j] += image
        C.dx[j] += C.lengths[j] * image
        length += C.lengths[j] * image * image
        while k < end and C.column[k] == j:
            pair = &C.pair[k]
            p = pair.start + pair.slope * C.dx[j]
            q = pair.ahead - p
            least_p, least_q = smaller(least_p, p), smaller(least_q, q)
            by_p += pair.product * (p - 1)
            by_q += pair.product * (q - 1)
            by_both += pair.product * (p - 1) * (q - 1)
            k += 1
    cdef double* out = C.totals + TOTALS * part
    out[0], out[1], out[2], out[3], out[4], out[5] = length, by_p, by_q, by_both, least_p, least_q


cdef void overshoot_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """For s and for z: the squared length of what the shares carry below 0, and half its derivative."""
    cdef Centring C = (<Centring*>arguments)[0]
    cdef double p, q, below, primal = 0, primal_rate = 0, dual = 0, dual_rate = 0
    cdef const Pair* pair
    cdef Py_ssize_t k
    for k in range(C.first[part], C.first[part + 1]):
        pair = &C.pair[k]
        p = pair.start + pair.slope * C.dx[C.column[k]]
        q = pair.ahead - p
        below = larger(C.primal_share * (1 - p) - 1, 0)
        primal += pair.product * below * below
        primal_rate += pair.product * below * (1 - p)
        below = larger(C.dual_share * (1 - q) - 1, 0)
        dual += pair.product * below * below
        dual_rate += pair.product * below * (1 - q)
    cdef double* out = C.totals + TOTALS * part
    out[0], out[1], out[2], out[3] = primal, primal_rate, dual, dual_rate


cdef void advance_part(const Csc* A, int part, void* arguments) noexcept nogil:
    cdef Centring C = (<Centring*>arguments)[0]
    cdef Py_ssize_t j, k = C.first[part], end = C.first[part + 1]
    cdef double x, p, q, least, apart, greater, products = 0, size = 0
    cdef const Pair* pair
    for j in range(A.split[part], A.split[part + 1]):
        x, C.push[j] = clip(C.x[j] + C.primal_share * C.dx[j], C.lower[j], C.upper[j]), 1
        while k < end and C.column[k] == j:
            pair = &C.pair[k]
            p = pair.start + pair.slope * C.dx[j]
            p, q = 1 + C.primal_share * (p - 1), 1 + C.dual_share * (pair.ahead - p - 1)
            if p <= 0 or pair.product * p * q < C.target:
                least, apart = C.target / pair.product, fabs(p - q)
                greater = 0.5 * (apart + sqrt(apart * apart + 4 * least))
                p, q = (greater, least / greater) if p > q else (least / greater, greater)
            if p < C.collapse * q:
                x, C.push[j] = C.lower[j] if C.side[k] > 0 else C.upper[j], 0
            C.s[k], C.z[k] = larger(C.s[k] * p, LEAST_PAIR), larger(C.z[k] * q, LEAST_PAIR)
            products += C.s[k] * C.z[k]
            k += 1
        C.x[j] = x
        size += fabs(x) / sqrt(C.base[j])
    C.totals[TOTALS * part], C.totals[TOTALS * part + 1] = products, size


@cython.final
cdef class Pairs:
    """The pairs of a working set, and one round at a time. It changes `s`, `z` and `x` in place."""

    cdef Centring C
    cdef Matrix A
    cdef Arena arena
    cdef Factor factor
    cdef tuple held
    cdef const double[::1] residual, weights
    cdef double* right_side
    cdef double* solution
    cdef readonly object dx, dy
    cdef object push

    def __init__(self, Matrix A, const index_t[::1] column, const int8_t[::1] side, double[::1] s, double[::1] z,
                 const double[::1] lower, const double[::1] upper, const double[::1] base, double[::1] x):
        cdef Py_ssize_t n = A.csc.n, count = column.shape[0], part
        for size in (lower.shape[0], upper.shape[0], base.shape[0], x.shape[0]):
            expect_length("a column vector", size, n)
        for size in (side.shape[0], s.shape[0], z.shape[0]):
            expect_length("a vector of the pairs", size, count)
        self.A, self.arena, self.held = A, Arena(), (column, side, s, z, lower, upper, base, x)
        self.dx, self.dy, self.push = np.zeros(n), np.zeros(A.csc.m), np.zeros(n)
        cdef index_t* first = self.arena.indices(A.csc.parts + 1)
        for part in range(A.csc.parts + 1):
            first[part] = np.searchsorted(column, A.csc.split[part])
        cdef Centring* C = &self.C
        C.pair, C.totals = <Pair*>self.arena.take(count, sizeof(Pair)), self.arena.numbers(TOTALS * A.csc.parts)
        C.column, C.first, C.side = indices_of(column), first, &side[0] if count else NULL
        C.s, C.z, C.x = output_of(s), output_of(z), output_of(x)
        C.lower, C.upper, C.base = values_of(lower), values_of(upper), values_of(base)
        C.lengths, C.dx, C.push = self.arena.numbers(n), output_of(self.dx), output_of(self.push)

    def lengths(self, double stiffness, double size):
        """1 / (sum(z / s) + stiffness / (x² + size² * base)) for each column"""
        result = np.empty(self.A.csc.n)
        cdef Centring C = self.C
        C.lengths, C.stiffness, C.size = output_of(result), stiffness, size
        with nogil:
            run_parts(&self.A.csc, weigh_part, &C)
        return result

    def begin(self, Factor factor, const double[::1] lengths, const double[::1] residual, const double[::1] reduced,
              double margin, double damping):
        """Take the first step of a round, with the factor of these lengths. Returns what `step` does.

        Each bound is moved outwards by `margin`, and distance from it costs `damping`, both in equilibrated units
        and at most its s and z.
        """
        cdef const Csc* A = &self.A.csc
        cdef Py_ssize_t k
        for size, wanted in ((factor.m, A.m), (residual.shape[0], A.m), (factor.n, A.n), (lengths.shape[0], A.n),
                             (reduced.shape[0], A.n)):
            expect_length("a vector of the round", size, wanted)
        if factor is not self.factor:
            self.right_side = self.arena.numbers(2 * factor.layout.size)
            self.solution = self.right_side + factor.layout.size
        self.factor, self.weights, self.residual, self.C.reduced = factor, lengths, residual, values_of(reduced)
        self.C.margin, self.C.damping = margin, damping
        self.dy.fill(0)
        with nogil:
            memcpy(self.C.lengths, values_of(lengths), A.n * sizeof(double))
            for k in range(self.factor.long_columns.shape[0]):
                self.C.lengths[self.factor.long_columns[k]] = 0
            run_parts(A, begin_part, &self.C)
        return self.pull()

    def step(self, double target, double momentum):
        """Returns the step's squared length in the weights, and the bound on it that the metric promises; the sums of
        s z (p - 1), s z (q - 1) and s z (p - 1)(q - 1); and the least p and q, if below 0.
        """
        if self.factor is None:
            raise ValueError("the round has not begun")
        self.C.target, self.C.momentum = target, momentum
        with nogil:
            run_parts(&self.A.csc, project_part, &self.C)
        return self.pull()

    cdef tuple pull(self):
        """A border column's move is taken from the solve. Its length times a difference of duals has too few digits."""
        cdef const Csc* A = &self.A.csc
        cdef const int64_t[::1] border = self.factor.long_columns
        cdef double* dy = output_of(self.dy)
        cdef double* moves = self.solution + A.m
        cdef double length = 0, bound
        cdef Py_ssize_t i, j, k
        with nogil:
            add_up_sums(A, self.right_side)
            for i in range(A.m):
                self.right_side[i] = self.residual[i] - self.right_side[i]
            for k in range(border.shape[0]):
                j = border[k]
                self.right_side[A.m + k] = self.C.dx[j] / self.weights[j] - self.C.push[j]
            self.factor.solve_with_border(self.right_side, self.solution)
            bound = dot(A.m, self.right_side, self.solution) - dot(border.shape[0], self.right_side + A.m, moves)
            for k in range(border.shape[0]):
                self.C.dx[border[k]] += moves[k]
                length += moves[k] * moves[k] / self.weights[border[k]]
            for i in range(A.m):
                dy[i] += self.solution[i]
            self.C.pull = self.solution
            run_parts(A, pull_part, &self.C)
        return length + self.total(0), bound, self.total(1), self.total(2), self.total(3), self.least(4), self.least(5)

    def overshoot(self, double primal_share, double dual_share):
        """For s and then z, after these shares of the way: sum(s z min(p, 0)²), and half its derivative."""
        self.C.primal_share, self.C.dual_share = primal_share, dual_share
        with nogil:
            run_parts(&self.A.csc, overshoot_part, &self.C)
        return (self.total(0), self.total(1)), (self.total(2), self.total(3))

    def advance(self, double primal_share, double dual_share, double least_product, double collapse):
        """Go these shares of the way, and raise any pair under `least_product` to it, at the same p - q.

        A column is fixed at a bound whose p is under `collapse` times its q. Returns the sum of the products, that of
        abs(x) in equilibrated units, and a vector that is 0 for a fixed column and else 1, until the next round.
        """
        self.C.primal_share, self.C.dual_share = primal_share, dual_share
        self.C.target, self.C.collapse = least_product, collapse
        with nogil:
            run_parts(&self.A.csc, advance_part, &self.C)
        return self.total(0), self.total(1), self.push

    cdef double total(self, int place) noexcept:
        cdef double total = 0
        cdef int part
        for part in range(self.A.csc.parts):
            total += self.C.totals[TOTALS * part + place]
        return total

    cdef double least(self, int place) noexcept:
        cdef double least = INFINITY
        cdef int part
        for part in range(self.A.csc.parts):
            least = smaller(least, self.C.totals[TOTALS * part + place])
        return least
