# R-FGM, the restarted fast gradient method, over a box. It minimises
#
#     F(x) = max(0, cost @ x - tau)² / 2 + weight @ (A @ x - b)² / 2
#
# with steps of 1 / smoothness. `weight` is one number or one for each row, `smoothness` likewise for the columns.
#
# Each restart moves the origin to the current point. Steps far below the last bit of x then still count, and the
# residual keeps its relative accuracy however small it gets, which the duals read off it depend on.

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from common.arrays cimport dot, expect_length, larger, output_of, smaller, values_of
from common.deadline cimport Deadline, expired, start_deadline
from common.sparse cimport Csc, multiply, multiply_transposed
from common.sweep cimport Sweep, take_step

# A look at F costs about a step and a half. Looking after an eighth of the steps since the restart, within these
# limits, keeps both that cost and the delay of the next restart small.
cdef int64_t SHORTEST_BURST = 16
cdef int64_t LONGEST_BURST = 256
# About 10 ms of work between looks at the clock.
cdef int64_t ENTRIES_PER_BURST = 4000000

ctypedef struct Look:
    double value    # F(x)
    double gap      # the largest gradient @ (x - z) over z in the box
    double slope    # the largest entry of the projected gradient
    double descent  # the largest entry of its square over the smoothness, which is at most 2 F(x)
    double ascent   # gradient @ momentum


@cython.final
cdef class Descent:
    """One run from `start`. Its attributes stay valid when a signal handler's exception ends `run`."""

    cdef Matrix matrix
    cdef Sweep sweep
    cdef const double[::1] cost
    cdef double[::1] lower, upper, target, x, ahead, travelled, length, gradient, activity, pull, shortfall
    cdef object start, box
    cdef double[::1] weight
    cdef double tau, theta
    cdef bint has_cost
    cdef readonly int64_t steps
    cdef readonly double value, bound, alpha

    def __init__(self, Matrix matrix, b, lower, upper, start, cost, double tau, weight, smoothness):
        cdef Py_ssize_t m = matrix.csc.m, n = matrix.csc.n
        expect_length("b", len(b), m)
        for name, vector in ("lower", lower), ("upper", upper), ("start", start), ("cost", cost):
            expect_length(name, len(vector), n)
        self.matrix, self.cost, self.has_cost = matrix, cost, cost.any()
        self.start, self.box = np.clip(start, lower, upper), (lower, upper)
        self.lower, self.upper, self.target = lower - self.start, upper - self.start, b - matrix.times(self.start)
        self.tau = tau - dot(n, values_of(cost), values_of(self.start))
        self.x, self.ahead, self.travelled, self.gradient = np.zeros((4, n))
        self.activity, self.pull, self.shortfall = np.zeros((3, m))
        self.weight, self.length = np.full(m, weight, float), 1 / np.full(n, smoothness, float)
        self.theta = 1
        self.sweep = Sweep(
            cost=values_of(self.cost), lower=values_of(self.lower), upper=values_of(self.upper),
            weights=values_of(self.length), pull=values_of(self.pull), x=output_of(self.x), ahead=output_of(self.ahead),
            cost_factor=0, length=1, momentum=0,
        )

    @property
    def residual(self):
        """b - A @ x, more accurately than x can give it."""
        return np.array(self.shortfall)

    def point(self):
        """x, exactly at a bound wherever the run holds it there."""
        lower, upper = self.box
        x = np.asarray(self.x)
        inside = np.clip(self.start + (np.asarray(self.travelled) + x), lower, upper)
        return np.where(x == np.asarray(self.lower), lower, np.where(x == np.asarray(self.upper), upper, inside))

    def run(
        self, *, double accuracy, double below, double above, double noise, int64_t period, bint restart_uphill,
        int64_t patience, int64_t steps, double seconds, double flat=0,
    ):
        """Descend until one of these holds, and return its name.

        accurate    F(x) - F* <= accuracy
        settled     F(x) < below, or F* > above
        stationary  the projected gradient is at most `noise` times its largest possible size, or `flat` times alpha
        stalled     the bound on F(x) - F* has not halved in `patience` steps
        limit       `steps` or `seconds` are used up
        """
        cdef Deadline deadline = start_deadline(seconds)
        cdef int64_t entries = self.matrix.nnz + self.matrix.csc.n + self.matrix.csc.m + 1
        cdef int64_t longest = max(4, min(LONGEST_BURST, ENTRIES_PER_BURST // entries))
        cdef int64_t burst, age = 0, halved_at = 0
        cdef double excess, record = float("inf")
        cdef bint accurate, settled, stationary, stalled
        cdef Look look
        with nogil:
            while True:
                look = self.look()
                excess = look.value - self.bound
                if excess < record / 2:
                    record, halved_at = excess, self.steps
                accurate = excess <= accuracy
                settled = look.value < below or self.bound > above
                stationary = look.descent <= noise * noise * 2 * look.value or look.slope <= flat * self.alpha
                stalled = self.steps - halved_at > patience or excess != excess
                if accurate or settled or stationary or stalled or self.steps >= steps or expired(&deadline):
                    break
                # An ascent of exactly 0 means that the steps have fallen below the last bit of x.
                if age >= period or (restart_uphill and look.ascent >= 0):
                    self.restart()
                    age = 0
                burst = min(max(SHORTEST_BURST, age // 8), longest, period - age, steps - self.steps)
                self.advance(burst)
                age += burst
        if accurate or settled:
            return "accurate" if accurate else "settled"
        return "stalled" if stalled else "stationary" if stationary else "limit"

    cdef inline double overshoot(self, const double* x) noexcept nogil:
        """cost @ x - tau"""
        return (dot(self.matrix.csc.n, self.sweep.cost, x) if self.has_cost else 0) - self.tau

    cdef void advance(self, int64_t count) noexcept nogil:
        """Take `count` accelerated steps. `activity` is A @ ahead before and after."""
        cdef double* pull = output_of(self.pull)
        cdef double* activity = output_of(self.activity)
        cdef const double* target = values_of(self.target)
        cdef const double* weight = values_of(self.weight)
        cdef double previous
        cdef Py_ssize_t i, m = self.matrix.csc.m
        cdef int64_t _step
        for _step in range(count):
            for i in range(m):
                pull[i] = weight[i] * (target[i] - activity[i])
            previous, self.theta = self.theta, (1 + sqrt(1 + 4 * self.theta * self.theta)) / 2
            self.sweep.momentum = (previous - 1) / self.theta
            self.sweep.cost_factor = larger(self.overshoot(self.sweep.ahead), 0)
            take_step(&self.matrix.csc, &self.sweep, activity)
        self.steps += count

    cdef Look look(self) noexcept nogil:
        """Measure x, and bring `value`, `bound`, `alpha` and `shortfall` up to date."""
        cdef const Csc* A = &self.matrix.csc
        cdef Look look = Look(0, 0, 0, 0, 0)
        cdef double slope, room, projected
        cdef Py_ssize_t i, j
        multiply(A, self.sweep.x, output_of(self.shortfall))
        for i in range(A.m):
            self.shortfall[i] = self.target[i] - self.shortfall[i]
            self.pull[i] = self.weight[i] * self.shortfall[i]
        self.alpha = larger(self.overshoot(self.sweep.x), 0)
        look.value = (self.alpha * self.alpha + dot(A.m, self.sweep.pull, values_of(self.shortfall))) / 2
        multiply_transposed(A, self.sweep.pull, output_of(self.gradient))
        for j in range(A.n):
            slope = self.alpha * self.cost[j] - self.gradient[j]
            room = self.x[j] - self.lower[j] if slope > 0 else self.upper[j] - self.x[j]
            look.gap += fabs(slope) * room if slope != 0 else 0
            projected = smaller(fabs(slope), room / self.length[j])
            look.slope = larger(look.slope, projected)
            look.descent = larger(look.descent, projected * projected * self.length[j])
            look.ascent += slope * (self.ahead[j] - self.x[j])
        # Convexity gives F* >= F - gap. The best multiple of the same residual, as a dual point, gives a little more.
        if look.gap < 2 * look.value:
            self.bound = larger(self.bound, look.value * (1 - look.gap / (2 * look.value)) ** 2)
        self.value = look.value
        return look

    cdef void restart(self) noexcept nogil:
        """Drop the momentum and make x the origin. It follows a `look`."""
        cdef Py_ssize_t i, j
        self.tau = -self.overshoot(self.sweep.x)
        for i in range(self.matrix.csc.m):
            self.target[i], self.activity[i] = self.shortfall[i], 0
        for j in range(self.matrix.csc.n):
            self.lower[j] -= self.x[j]
            self.upper[j] -= self.x[j]
            self.travelled[j] += self.x[j]
            self.x[j] = self.ahead[j] = 0
        self.theta = 1
