# The centre as Python holds it. Each method is a few sweeps, and returns only their totals.

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint8_t

from centre.state cimport IS_SLACK, Centre, count_sides
from circuitlp._native.memory cimport Arena
from common.arrays cimport expect_length, output_of, values_of
from common.deadline cimport Deadline, expired, start_deadline
from factor.structure cimport Structure


def kinds_of(lower, upper, bint are_slacks):
    """What a factor must sort these columns by, to serve `Parts`."""
    return np.isfinite(lower).view(np.uint8) + 2 * np.isfinite(upper).view(np.uint8) + IS_SLACK * are_slacks


@cython.final
cdef class Parts:
    """A model in standard form and its centre, kept in the parts of a factor, which it takes over.

    The factor's matrix ends with the slacks, whose values are their rows' `targets`. Of the columns' vectors only
    `root`, the size of an equilibrated unit, includes them. The factor must have been given `kinds_of` the columns.
    `survey` and then `place` make the first pairs.
    """

    cdef Centre C
    cdef Arena arena
    cdef Factor factor
    cdef Py_ssize_t columns
    cdef double* spare
    cdef double* unfixed
    cdef readonly Py_ssize_t pairs

    def __init__(self, Factor factor, const double[::1] c, const double[::1] lower, const double[::1] upper,
                 const double[::1] x, const double[::1] root, const double[::1] row_lower,
                 const double[::1] row_upper, const double[::1] targets, const double[::1] y):
        cdef const Structure* S = &factor.structure
        cdef Centre* C = &self.C
        cdef Py_ssize_t b, size = factor.layout.size
        self.factor, self.arena = factor, Arena()
        C.solving, C.S, C.lengths, C.first_pair = factor.solving, S, S.weights + size, self.arena.indices(S.batches + 1)
        C.A.start, C.A.row, C.A.value, C.first_pair[0] = S.start + size, S.row, S.value, 0
        for b in range(S.batches):
            self.pairs += count_sides(&S.batch[b]) * S.batch[b].count
            self.columns += 0 if S.batch[b].kind & IS_SLACK else S.batch[b].count
            C.first_pair[b + 1] = self.pairs
        for length in (c.shape[0], lower.shape[0], upper.shape[0], x.shape[0]):
            expect_length("a column vector", length, self.columns)
        for length in (row_lower.shape[0], row_upper.shape[0], targets.shape[0], y.shape[0]):
            expect_length("a row vector", length, factor.m)
        expect_length("root", root.shape[0], S.n)
        self.allocate()
        cdef Loading X = Loading(C, factor.m, values_of(c), values_of(lower), values_of(upper), values_of(x),
                                 values_of(root), values_of(row_lower), values_of(row_upper), values_of(targets),
                                 values_of(y))
        with nogil:
            sweep_sections(&C.solving, load_section, NULL, &X, NO_SUMS)

    cdef int allocate(self) except -1:
        cdef Centre* C = &self.C
        cdef Arena arena = self.arena
        cdef Py_ssize_t n = C.S.n, size = self.factor.layout.size, border = size - self.factor.m
        C.pairs.bound, C.pairs.s = arena.numbers(self.pairs), arena.numbers(self.pairs)
        C.pairs.z, C.pairs.start = arena.numbers(self.pairs), <float*>arena.take(self.pairs, sizeof(float))
        C.pairs.ahead = <float*>arena.take(self.pairs, sizeof(float))
        C.pairs.reached = <float*>arena.take(self.pairs, sizeof(float))
        C.c, C.root, C.dx, C.fixed = arena.numbers(n), arena.numbers(n), arena.numbers(n), <uint8_t*>arena.take(n, 1)
        # These three trade places, and the spare one also serves for rows.
        C.x, self.spare = arena.numbers(max(n, size)), arena.numbers(max(n, size))
        self.unfixed = arena.numbers(max(n, size))
        C.row_lower, C.row_upper, C.y = arena.numbers(size), arena.numbers(size), arena.numbers(size)
        C.residual, C.total = arena.numbers(size), arena.numbers(size)
        C.border_length, C.border_push = arena.numbers(border), arena.numbers(border)
        return 0

    def fit(self, bint keeps_y, double regularisation, double seconds):
        """Project x on the rows, and take the y that leaves the least reduced costs, both in equilibrated units.

        False if time ran out.
        """
        cdef Centre* C = &self.C
        cdef Meeting X = Meeting(C, C.x, NULL, False, NULL)
        if not self.weigh(Weighing(C, self.factor.inverse_pivots, 0, 0, regularisation, True), seconds):
            return False
        with nogil:
            sweep_sections(&C.solving, residual_down, residual_up, &X, EXACT_SUM)
            sweep_sections(&C.solving, copy_residual, meet_forward, &X, ONE_SUM)
            sweep_sections(&C.solving, project_backward, NULL, &X, NO_SUMS)
            if not keeps_y:
                sweep_sections(&C.solving, clear_sums, fit_forward, C, ONE_SUM)
                sweep_sections(&C.solving, fit_backward, NULL, C, NO_SUMS)
        return True

    def survey(self, double farthest):
        """In equilibrated units: the size of each bound, the mean of abs(x), and the root mean square of the costs.

        Then, as means over the pairs: the squares by which x is out of its box, those of the reduced costs that point
        away from a column's only bound, and the other reduced costs times the distance, up to `farthest`.
        """
        bounds = np.empty(self.pairs)
        cdef const Centre* C = &self.C
        cdef Surveying X = Surveying(C, farthest, output_of(bounds))
        with nogil:
            sweep_sections(&C.solving, clear_sums, survey_section, &X, ONE_SUM)
        return (bounds, summed(C, X_SUM) / C.S.n, sqrt(summed(C, COST_SQUARES) / C.S.n),
                summed(C, X_ERROR_SQUARES) / self.pairs, summed(C, Z_ERROR_SQUARES) / self.pairs,
                summed(C, PRODUCT_SUM) / self.pairs)

    def place(self, double x_size, double z_size, double idle, double product):
        """Make the first pairs from x and the reduced costs, and return the sum of their products.

        All in equilibrated units: with a `product`, each pair gets it. With 0, s and z are raised by their sizes, and
        no product passes that of an s of `idle` sizes.
        """
        cdef Placing X = Placing(&self.C, x_size, z_size, idle, product)
        with nogil:
            sweep_sections(&self.C.solving, place_pairs, NULL, &X, NO_SUMS)
        return summed(&self.C, 0)

    def price(self, double cost_unit, double bound_unit, bint exactly=False):
        """The worst row's and column's errors, both objectives, and the size of the dual one's terms.

        It also sets the residual that the next round starts from. The rows may be summed `exactly`.
        """
        cdef const Centre* C = &self.C
        cdef Meeting sums = Meeting(C, C.x, NULL, False, self.spare)
        cdef Measuring X = Measuring(C, cost_unit, bound_unit, <double*>NULL)
        with nogil:
            if exactly:
                sweep_sections(&C.solving, residual_down, residual_up, &sums, EXACT_SUM)
                X.minus_activity = self.spare
            sweep_sections(&C.solving, price_down, price_up, &X, TWO_SUMS)
        return greatest(C, ROW_ERROR), greatest(C, COLUMN_ERROR), summed(C, PRIMAL), summed(C, DUAL), summed(C, TERMS)

    def renew(self, double stiffness, double size, double regularisation, double seconds):
        """Factor for the lengths 1 / (sum(z / s) + stiffness / (x² + (size * root)²)). False if time ran out."""
        cdef Weighing X = Weighing(&self.C, self.factor.inverse_pivots, stiffness, size, regularisation, False)
        return self.weigh(X, seconds)

    cdef bint weigh(self, Weighing X, double seconds) except -1:
        with nogil:
            sweep_sections(&self.C.solving, weigh_columns, weigh_rows, &X, ONE_SUM)
        return self.factor.factorise(seconds)

    def begin(self, double margin, double damping):
        """Take the first step of a round.

        Each bound is moved outwards by `margin`, and distance from it costs `damping`, both in equilibrated units
        and at most its s and z. Returns the step's squared length in the weights, and the bound on it that the metric
        promises; the sums of s z (p - 1), s z (q - 1) and s z (p - 1)(q - 1); and the least p and q, if below 0.
        """
        cdef Stepping X
        X.C, X.margin, X.damping = &self.C, margin, damping
        with nogil:
            sweep_step(&X, False, FIRST_STEP, True)
            sweep_step(&X, True, NO_STEP, True)
        return self.reach(True)

    def descend(self, double target, double overshoot, int most, double seconds):
        """Take up to `most` further steps, and return their number and what `begin` does.

        They end one step after sum(s z min(p, q, 0)²) has been at most `overshoot`, and that step's length is not
        checked.
        """
        cdef Stepping X
        cdef Deadline deadline = start_deadline(seconds)
        cdef int steps = 1
        X.C, X.target, X.momentum = &self.C, target, 0
        with nogil:
            sweep_step(&X, False, NEXT_STEP, steps >= most)
            while steps < most and (steps == 1 or summed(X.C, OVERSHOT) > overshoot) and not expired(&deadline):
                steps += 1
                X.momentum = (steps - 1.0) / (steps + 2.0)
                sweep_step(&X, True, NEXT_STEP, steps == most)
            sweep_step(&X, True, NO_STEP, X.is_kept)
        return steps, self.reach(X.is_kept)

    cdef tuple reach(self, bint is_checked):
        cdef const Centre* C = &self.C
        return (summed(C, LENGTH), summed(C, BOUND) if is_checked else INFINITY, summed(C, BY_P), summed(C, BY_Q),
                summed(C, BY_BOTH), -greatest(C, BELOW_P), -greatest(C, BELOW_Q))

    def overshoot(self, double primal_share, double dual_share):
        """For s and then z, after these shares of the way: sum(s z min(p, 0)²), and half its derivative."""
        cdef const Centre* C = &self.C
        cdef Moving X = Moving(C, primal_share, dual_share, 0, 0, NULL)
        with nogil:
            sweep_sections(&C.solving, measure_overshoot, NULL, &X, NO_SUMS)
        return (summed(C, 0), summed(C, 1)), (summed(C, 2), summed(C, 3))

    def advance(self, double primal_share, double dual_share, double least_product, double collapse):
        """Go these shares of the way, and raise any pair under `least_product` to it, at the same p - q.

        A column is fixed at a bound whose p is under `collapse` times its q. Returns the sum of the products, the
        mean of abs(x) in equilibrated units, and the share of the columns, slacks apart, that are fixed.
        """
        cdef const Centre* C = &self.C
        cdef Moving X = Moving(C, primal_share, dual_share, least_product, collapse, self.unfixed)
        with nogil:
            sweep_sections(&C.solving, advance_section, NULL, &X, NO_SUMS)
        return summed(C, 0), summed(C, 1) / C.S.n, summed(C, 2) / max(self.columns, 1)

    def meet_rows(self):
        """Take two steps of the free columns on the rows' residual, as far as they lower its largest entry.

        Returns that entry.
        """
        return self.lower_residual(&self.C.x, True)

    def unfix_if_better(self, double error):
        """Go back on the last fixing if all columns can meet the rows with less than this error, and say so."""
        if not self.lower_residual(&self.unfixed, False) < error:
            return False
        self.C.x, self.unfixed = self.unfixed, self.C.x
        return True

    cdef double lower_residual(self, double** x, bint holds_fixed) noexcept:
        cdef const Centre* C = &self.C
        cdef Meeting X = Meeting(C, x[0], self.spare, holds_fixed, NULL)
        cdef double error
        cdef int _step
        with nogil:
            sweep_sections(&C.solving, residual_down, residual_up, &X, EXACT_SUM)
            error = greatest(C, 0)
            for _step in range(2):
                sweep_sections(&C.solving, copy_residual, meet_forward, &X, ONE_SUM)
                sweep_sections(&C.solving, meet_backward, NULL, &X, NO_SUMS)
                X.x = self.spare
                sweep_sections(&C.solving, residual_down, residual_up, &X, EXACT_SUM)
                if not greatest(C, 0) < error:
                    break
                error, x[0], self.spare = greatest(C, 0), self.spare, x[0]
                X.moved = self.spare
        return error

    def weigh_rays(self):
        """How much the last move is like a ray. Call it after `price`.

        For dy: by how much the rows ask for more than the box gives, and the largest entry of A.T @ dy that points at
        an infinite bound. For dx: the fall in cost along its entries that point at an infinite bound, and in
        equilibrated units the largest of those and of the others.
        """
        cdef Centre* C = &self.C
        with nogil:
            sweep_sections(&C.solving, clear_sums, weigh_rays, C, ONE_SUM)
        return ((summed(C, FARKAS_GAIN), greatest(C, FARKAS_FLAW)),
                (summed(C, IMPROVEMENT), greatest(C, RECEDING), greatest(C, BLOCKING)))

    def point(self):
        """x without the slacks, and y without the entries that point at an infinite side, in the caller's order."""
        return self.export(self.C.x, self.C.y)

    def move(self):
        """The same for the whole way of the last round."""
        return self.export(self.C.dx, self.C.total)

    cdef tuple export(self, const double* columns, const double* rows):
        x, y = np.empty(self.columns), np.empty(self.factor.m)
        cdef Export X = Export(&self.C, columns, rows, self.factor.m, output_of(x), output_of(y))
        with nogil:
            sweep_sections(&self.C.solving, export_section, NULL, &X, NO_SUMS)
        return x, y
