# The centre as Python holds it. Each method is one sweep, and returns only its totals.

import numpy as np

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memset

from centre.state cimport IS_SLACK, Centre, count_sides
from circuitlp._native.memory cimport Arena
from common.arrays cimport expect_length, larger, output_of, values_of
from factor.jobs cimport TOTALS, Visit, Worker
from factor.layout cimport outer_of, span_of
from factor.structure cimport Cliques, Structure, in_triangle

# How much of a sweep a method does. The root of a cluster waits for its shares between the two halves.
cdef enum:
    WHOLE, BEGINNING, END


def kinds_of(lower, upper, bint are_slacks):
    """What a factor must sort these columns by, to serve `Sweeps`."""
    return np.isfinite(lower).view(np.uint8) + 2 * np.isfinite(upper).view(np.uint8) + IS_SLACK * are_slacks


@cython.final
cdef class Sweeps:
    """A model in standard form and its centre, kept in the parts of a factor, which it takes over.

    The factor's matrix ends with the slacks, whose values are their rows' `targets`. Of the columns' vectors only
    `root`, the size of an equilibrated unit, includes them. The factor must have been given `kinds_of` the columns.
    There are three copies of x, which are called by number: 0 is x itself, 1 a spare one, and 2 x before fixing.
    """

    cdef Centre C
    cdef Arena arena
    cdef Factor factor
    cdef double* copies[3]
    cdef Py_ssize_t given  # columns, without the slacks
    cdef int phase
    cdef Sums sums                   # of the latest sweep
    cdef double[2 * TOTALS] outside  # the sums and the maxima of the shares' totals
    cdef readonly Py_ssize_t pairs, columns, slacks

    def __init__(self, Factor factor, const double[::1] c, const double[::1] lower, const double[::1] upper,
                 const double[::1] x, const double[::1] root, const double[::1] row_lower,
                 const double[::1] row_upper, const double[::1] targets, const double[::1] y):
        cdef const Structure* S = &factor.structure
        cdef Centre* C = &self.C
        cdef Py_ssize_t b, size = factor.layout.size
        self.factor, self.arena = factor, Arena()
        C.solving, C.S, C.lengths, C.first_pair = factor.solving, S, S.weights + size, self.arena.indices(S.batches + 1)
        C.A.start, C.A.row, C.A.value, C.first_pair[0] = S.start + size, S.row, S.value, 0
        for b in range(outer_of(C.solving.L).first_batch):
            self.pairs += count_sides(&S.batch[b]) * S.batch[b].count
            self.slacks += S.batch[b].count if S.batch[b].kind & IS_SLACK else 0
            self.columns += 0 if S.batch[b].kind & IS_SLACK else S.batch[b].count
            C.first_pair[b + 1] = self.pairs
        self.given = S.n - self.slacks
        for length in (c.shape[0], lower.shape[0], upper.shape[0], x.shape[0]):
            expect_length("a column vector", length, self.given)
        for length in (row_lower.shape[0], row_upper.shape[0], targets.shape[0], y.shape[0]):
            expect_length("a row vector", length, factor.m)
        expect_length("root", root.shape[0], S.n)
        self.allocate()
        cdef Loading X = Loading(C, factor.m, values_of(c), values_of(lower), values_of(upper), values_of(x),
                                 values_of(root), values_of(row_lower), values_of(row_upper), values_of(targets),
                                 values_of(y))
        self.sweep(load_section, NULL, &X, NO_SUMS)

    cdef int allocate(self) except -1:
        cdef Centre* C = &self.C
        cdef Arena arena = self.arena
        cdef Py_ssize_t k, n = C.S.n, size = self.factor.layout.size, border = size - self.factor.m
        C.pairs.bound, C.pairs.s = arena.numbers(self.pairs), arena.numbers(self.pairs)
        C.pairs.z, C.pairs.start = arena.numbers(self.pairs), <float*>arena.take(self.pairs, sizeof(float))
        C.pairs.ahead = <float*>arena.take(self.pairs, sizeof(float))
        C.pairs.reached = <float*>arena.take(self.pairs, sizeof(float))
        C.c, C.root, C.dx, C.fixed = arena.numbers(n), arena.numbers(n), arena.numbers(n), <uint8_t*>arena.take(n, 1)
        for k in range(3):  # they trade places, and the spare one also serves for rows
            self.copies[k] = arena.numbers(max(n, size))
        C.x, C.row_lower, C.row_upper = self.copies[0], arena.numbers(size), arena.numbers(size)
        C.y, C.residual, C.total = arena.numbers(size), arena.numbers(size), arena.numbers(size)
        C.border_length, C.border_push = arena.numbers(border), arena.numbers(border)
        for k in range(span_of(C.solving.L, C.solving.L.threads).first, size):  # these may be sent before they are set
            C.total[k] = C.solving.solution[k] = 0
        return 0

    cdef void sweep(self, Visit down, Visit up, void* arguments, Sums sums) noexcept:
        cdef Sweeping X = Sweeping(&self.C.solving, down, up, arguments, sums)
        self.sums = sums
        with nogil:
            if self.phase != END:
                memset(self.outside, 0, sizeof(self.outside))
                begin_sweep(X)
            if self.phase != BEGINNING:
                end_sweep(X)

    cdef double summed(self, int place) noexcept:
        cdef double total = self.outside[place]
        cdef int thread
        for thread in range(self.C.solving.L.threads):
            total += self.C.solving.worker[thread].totals[place]
        return total

    cdef double greatest(self, int place) noexcept:
        cdef double most = self.outside[TOTALS + place]
        cdef int thread
        for thread in range(self.C.solving.L.threads):
            most = larger(most, self.C.solving.worker[thread].totals[place])
        return most

    cdef double* copy(self, int number) except NULL:
        if not 0 <= number < 3:
            raise IndexError(f"there is no copy {number} of x")
        return self.copies[number]

    # The start

    def project(self):
        """After `solve_forward`: move x to the rows, whatever its bounds."""
        cdef Meeting X = Meeting(&self.C, self.C.x, NULL, False, NULL)
        self.sweep(project_backward, NULL, &X, NO_SUMS)

    def begin_fit(self):
        self.sweep(clear_sums, fit_forward, &self.C, ONE_SUM)

    def end_fit(self):
        """After `begin_fit`: take the y that leaves the least reduced costs."""
        self.sweep(fit_backward, NULL, &self.C, NO_SUMS)

    def survey(self, double farthest):
        """Sums in equilibrated units: of abs(x), and of the costs' squares; of the squares by which x is out of its
        box, and of those of the reduced costs that point away from a column's only bound; and of the other reduced
        costs times the distance, up to `farthest`.
        """
        cdef Surveying X = Surveying(&self.C, farthest)
        self.sweep(clear_sums, survey_section, &X, ONE_SUM)
        return (self.summed(X_SUM), self.summed(COST_SQUARES), self.summed(X_ERROR_SQUARES),
                self.summed(Z_ERROR_SQUARES), self.summed(PRODUCT_SUM))

    def place(self, double x_size, double z_size, double idle, double product):
        """After `survey`: make the first pairs from x and the reduced costs, and return the sum of their products.

        All in equilibrated units: with a `product`, each pair gets it. With 0, s and z are raised by their sizes, and
        no product passes that of an s of `idle` sizes.
        """
        cdef Placing X = Placing(&self.C, x_size, z_size, idle, product)
        self.sweep(place_pairs, NULL, &X, NO_SUMS)
        return self.summed(0)

    # A round

    def price(self, double cost_unit, double bound_unit, bint has_activity):
        """The worst row's and column's errors, both objectives, and the size of the dual one's terms.

        It also sets the residual that the next round starts from. The activity may be that which `sum_rows` has left.
        """
        cdef Measuring X = Measuring(&self.C, cost_unit, bound_unit, <double*>NULL)
        if has_activity:
            X.minus_activity = self.copies[1]
        self.sweep(price_down, price_up, &X, TWO_SUMS)
        return (self.greatest(ROW_ERROR), self.greatest(COLUMN_ERROR), self.summed(PRIMAL), self.summed(DUAL),
                self.summed(TERMS))

    def weigh(self, double stiffness, double size, double regularisation, bint is_plain):
        """Set the lengths to 1 / (sum(z / s) + stiffness / (x² + (size * root)²)), or plainly to root²."""
        cdef Weighing X = Weighing(&self.C, self.factor.inverse_pivots, stiffness, size, regularisation, is_plain)
        self.sweep(weigh_columns, weigh_rows, &X, ONE_SUM)

    def step(self, bint closes, Opening opening, bint is_kept, double target=0, double momentum=0, double margin=0,
             double damping=0):
        """End a step if `closes`, and begin none (0), a round's first (1) or a later one (2).

        A first step moves each bound outwards by `margin`, and charges `damping` for distance from it, both in
        equilibrated units and at most its s and z. A later one gives sum(s z min(p, q, 0)²), which comes last.

        Where none begins, the others are of the step that ends: its squared length in the weights, and if its right
        side `is_kept` the bound on that which the metric promises; the sums of s z (p - 1), s z (q - 1) and
        s z (p - 1)(q - 1); and the least p and q, if below 0.
        """
        cdef Stepping X = Stepping(&self.C, closes, opening, is_kept, target, momentum, margin, damping)
        self.sweep(step_down, step_up, &X, NO_SUMS if not opening else TWO_SUMS if is_kept else ONE_SUM)
        return (self.summed(LENGTH), self.summed(BOUND), self.summed(BY_P), self.summed(BY_Q), self.summed(BY_BOTH),
                -self.greatest(BELOW_P), -self.greatest(BELOW_Q), self.summed(OVERSHOT))

    def overshoot(self, double primal_share, double dual_share):
        """For s and then z, after these shares of the way: sum(s z min(p, 0)²), and half its derivative."""
        cdef Moving X = Moving(&self.C, primal_share, dual_share, 0, 0, NULL)
        self.sweep(measure_overshoot, NULL, &X, NO_SUMS)
        return (self.summed(0), self.summed(1)), (self.summed(2), self.summed(3))

    def advance(self, double primal_share, double dual_share, double least_product, double collapse):
        """Go these shares of the way, and raise any pair under `least_product` to it, at the same p - q.

        A column is fixed at a bound whose p is under `collapse` times its q. Returns the sum of the products, that of
        abs(x) in equilibrated units, and the number of columns, slacks apart, that are fixed.
        """
        cdef Moving X = Moving(&self.C, primal_share, dual_share, least_product, collapse, self.copies[2])
        self.sweep(advance_section, NULL, &X, NO_SUMS)
        return self.summed(0), self.summed(1), self.summed(2)

    def weigh_rays(self):
        """How much the last move is like a ray. Call it after `price`.

        For dy: by how much the rows ask for more than the box gives, and the largest entry of A.T @ dy that points at
        an infinite bound. For dx: the fall in cost along its entries that point at an infinite bound, and in
        equilibrated units the largest of those and of the others.
        """
        self.sweep(clear_sums, weigh_rays, &self.C, ONE_SUM)
        return ((self.summed(FARKAS_GAIN), self.greatest(FARKAS_FLAW)),
                (self.summed(IMPROVEMENT), self.greatest(RECEDING), self.greatest(BLOCKING)))

    # Steps on the rows alone

    def sum_rows(self, int copy, bint for_pricing=False):
        """Set the residual of a copy of x without rounding, and return its largest entry; or leave its activity."""
        cdef Meeting X = Meeting(&self.C, self.copy(copy), NULL, False, NULL)
        if for_pricing:
            X.minus_activity = self.copies[1]
        self.sweep(residual_down, residual_up, &X, EXACT_SUM)
        return self.greatest(0)

    def solve_forward(self):
        """With the residual as the right side."""
        cdef Meeting X = Meeting(&self.C, NULL, NULL, False, NULL)
        self.sweep(copy_residual, meet_forward, &X, ONE_SUM)

    def meet(self, int copy, bint holds_fixed):
        """After `solve_forward`: leave in the spare copy where a projected step takes this one."""
        cdef Meeting X = Meeting(&self.C, self.copy(copy), self.copies[1], holds_fixed, NULL)
        self.sweep(meet_backward, NULL, &X, NO_SUMS)

    # These need no exchange

    def swap(self, int one, int other):
        self.copies[one], self.copies[other] = self.copy(other), self.copy(one)
        self.C.x = self.copies[0]

    def bound_sizes(self):
        """Of each pair's bound, in equilibrated units."""
        sizes = np.empty(self.pairs)
        cdef Listing X = Listing(&self.C, output_of(sizes))
        self.sweep(list_bounds, NULL, &X, NO_SUMS)
        return sizes

    def export(self, bint is_move):
        """x without the slacks, and y without the entries that point at an infinite side, in the caller's order; or
        the same for the whole way of the last round. A share's outer rows and columns get 0.
        """
        x, y = np.zeros(self.given), np.zeros(self.factor.m)
        cdef const Centre* C = &self.C
        cdef Export X = Export(C, C.x, C.y, self.factor.m, output_of(x), output_of(y))
        if is_move:
            X.columns, X.rows = C.dx, C.total
        self.sweep(export_section, NULL, &X, NO_SUMS)
        return x, y

    def factorise(self, double seconds, complements=()):
        """After `weigh`. The root of a cluster needs each share's `complement`. False if time ran out."""
        cdef const Cliques* Q = &self.C.S.cliques
        cdef const double[::1] complement
        cdef Py_ssize_t k
        expect_length("complements", len(complements), Q.count if len(complements) else 0)
        for k in range(Q.count):
            Q.complement[k] = NULL
        for k, complement in enumerate(complements):
            expect_length("a complement", complement.shape[0], in_triangle(Q.start[k + 1] - Q.start[k], 0))
            Q.complement[k] = values_of(complement)
        return self.factor.factorise(seconds)

    def complement(self):
        return outer_complement(self.C.solving.L, self.C.S)

    # One sweep on a cluster

    def begin_as_root(self, str method, arguments):
        """Go down the top, and return what each share needs of it: the solution, the total and y on its clique."""
        cdef const Centre* C = &self.C
        cdef const Cliques* Q = &C.S.cliques
        cdef double[:, ::1] values = np.empty((Q.start[Q.count], 3))
        cdef Py_ssize_t k
        self.run(BEGINNING, method, arguments)
        for k in range(values.shape[0]):
            values[k, 0], values[k, 1], values[k, 2] = C.solving.solution[Q.row[k]], C.total[Q.row[k]], C.y[Q.row[k]]
        return [values.base[Q.start[k]:Q.start[k + 1]].ravel() for k in range(Q.count)]

    def run_as_share(self, str method, arguments, const double[::1] values):
        """Sweep below the root's values. Returns the sums and the maxima of the totals, and the clique's sums."""
        cdef const Centre* C = &self.C
        cdef const Cliques* Q = &C.S.cliques
        cdef const Worker* first = C.solving.worker
        cdef Py_ssize_t i, k, size = Q.start[1]
        expect_length("values", values.shape[0], 3 * size)
        for k in range(size):
            i = Q.row[k]
            C.solving.solution[i], C.total[i], C.y[i] = values[3 * k], values[3 * k + 1], values[3 * k + 2]
        self.run(WHOLE, method, arguments)
        cdef double[::1] reply = np.empty(2 * TOTALS + min(<int>self.sums, 2) * size)
        for k in range(TOTALS):
            reply[k], reply[TOTALS + k] = self.summed(k), self.greatest(k)
        for k in range(reply.shape[0] - 2 * TOTALS):
            reply[2 * TOTALS + k] = (first.v if k < size else first.w)[Q.row[k % size]]
        return reply.base

    def end_as_root(self, str method, arguments, replies):
        """Add the shares' replies in their order, and end the sweep. Returns what the method does."""
        cdef const Cliques* Q = &self.C.S.cliques
        cdef const double[::1] reply
        cdef const double* sums
        cdef Py_ssize_t share, k, size
        expect_length("replies", len(replies), Q.count)
        for share, reply in enumerate(replies):
            size, sums = Q.start[share + 1] - Q.start[share], values_of(reply) + 2 * TOTALS
            expect_length("a reply", reply.shape[0], 2 * TOTALS + min(<int>self.sums, 2) * size)
            for k in range(TOTALS):
                self.outside[k] += reply[k]
                self.outside[TOTALS + k] = larger(self.outside[TOTALS + k], reply[TOTALS + k])
            for k in range(size if self.sums else 0):
                add_sums(self.C.solving.worker, Q.row[Q.start[share] + k], sums + k, sums + size + k, self.sums)
        return self.run(END, method, arguments)

    cdef object run(self, int phase, str method, arguments):
        self.phase = phase
        try:
            return getattr(self, method)(*arguments)
        finally:
            self.phase = WHOLE
