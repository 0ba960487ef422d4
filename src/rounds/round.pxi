# One round of the adaptive method: accelerated projected gradient steps on
#
#     cost @ dx + penalty / 2 * |residual - A @ dx|² in the inverse metric,   lower <= x + dx <= upper,
#
# with penalty = primal_weight * step number. Everything is a displacement from the round's start, so rounding errors
# shrink with the moves, and a column that stays at its bound costs no second product.

import numpy as np

from libc.math cimport sqrt

from circuitlp._native.memory cimport Arena, zeros
from common.arrays cimport clip, dot, expect_length, larger, output_of, values_of
from common.deadline cimport Deadline, expired, start_deadline
from common.sparse cimport Csc, column_dot, run_parts
from common.sweep cimport Sweep, take_step

ctypedef struct Round:
    Sweep sweep
    const double* residual
    double* activity  # A @ ahead
    double* reached   # A @ dx
    double* pressure  # residual - activity
    double* pull      # the dual estimate's displacement: penalty * solve(metric, pressure)
    double* total     # the sum of the pulls so far
    double* squares   # a sum for each thread
    double primal_weight, length


cdef void measure_move_part(const Csc* A, int part, void* arguments) noexcept nogil:
    """The squared length of a projected gradient step from the current point, under the dual in `pull`."""
    cdef Round* R = <Round*>arguments
    cdef Sweep S = R.sweep
    cdef double move, total = 0, length = R.length / R.primal_weight
    cdef Py_ssize_t j
    for j in range(A.split[part], A.split[part + 1]):
        move = length * S.weights[j] * (S.cost[j] - column_dot(A, j, R.pull))
        move = clip(move, S.x[j] - S.upper[j], S.x[j] - S.lower[j])
        total += move * move / S.weights[j]
    R.squares[part] = total / R.length


cdef double distance(const Csc* A, Metric metric, Round* R, Py_ssize_t steps) noexcept nogil:
    """How far the current point and the mean dual are from a fixed point of the step."""
    cdef Py_ssize_t i
    for i in range(A.m):
        R.pressure[i] = R.residual[i] - R.reached[i]
    metric.solve_into(R.pressure, R.pull)
    cdef double squared = dot(A.m, R.pressure, R.pull), share = 1.0 / max(steps, 1)
    for i in range(A.m):
        R.pull[i] = R.total[i] * share
    run_parts(A, measure_move_part, R)
    for i in range(A.parts):
        squared += R.squares[i]
    return sqrt(R.primal_weight * larger(squared, 0))


cdef void step(const Csc* A, Metric metric, Round* R, Py_ssize_t k) noexcept nogil:
    cdef double penalty = R.primal_weight * k, momentum = (k - 1.0) / (k + 1.0), share = 1 / (1 + momentum)
    cdef Py_ssize_t i
    for i in range(A.m):
        R.pressure[i] = penalty * (R.residual[i] - R.activity[i])
    metric.solve_into(R.pressure, R.pull)
    R.sweep.length, R.sweep.momentum = R.length / penalty, momentum
    take_step(A, &R.sweep, R.activity)
    for i in range(A.m):
        R.total[i] += R.pull[i]
        R.reached[i] = (R.activity[i] + momentum * R.reached[i]) * share


def run_round(Matrix A, Metric metric, const double[::1] residual, const double[::1] cost, const double[::1] lower,
              const double[::1] upper, double[::1] x, const double[::1] weights, double primal_weight, double length,
              Py_ssize_t longest, Py_ssize_t interval, double sufficient, double necessary, double seconds):
    """Move x in place, and return its displacement, the dual's, and the number of steps taken.

    Every `interval` steps the round ends if the distance from a fixed point has fallen to the `sufficient` share of
    what it was at first, or has fallen to the `necessary` share and begun to rise.
    """
    cdef const Csc* matrix = &A.csc
    cdef Py_ssize_t j, k = 0, m = matrix.m, n = matrix.n
    for size in (cost.shape[0], lower.shape[0], upper.shape[0], x.shape[0], weights.shape[0]):
        expect_length("a column vector", size, n)
    expect_length("residual", residual.shape[0], m)
    expect_length("metric", metric.m, m)
    dx, dy = np.zeros(n), np.zeros(m)
    cdef Arena arena = Arena()
    cdef double* below = arena.numbers(3 * (n + 1))
    cdef double* above = below + n + 1
    cdef double* rows = <double*>zeros(&arena.pool, 4 * (m + 1), sizeof(double))
    cdef Round R
    R.sweep = Sweep(values_of(cost), below, above, values_of(weights), rows, output_of(dx), above + n + 1, 1, 0, 0)
    R.pull, R.activity, R.reached, R.pressure = rows, rows + m + 1, rows + 2 * (m + 1), rows + 3 * (m + 1)
    R.residual, R.total, R.squares = values_of(residual), output_of(dy), arena.numbers(matrix.parts)
    R.primal_weight, R.length = primal_weight, length
    cdef Deadline deadline = start_deadline(seconds)
    cdef double first = 0, last = 0, now
    with nogil:
        for j in range(n):
            below[j], above[j], R.sweep.ahead[j] = lower[j] - x[j], upper[j] - x[j], 0
        if interval < longest:
            first = last = distance(matrix, metric, &R, 0)
        while k < longest and not expired(&deadline):
            k += 1
            step(matrix, metric, &R, k)
            if k % interval == 0 and k < longest:
                now = distance(matrix, metric, &R, k)
                if not now > sufficient * first or last < now <= necessary * first:
                    break
                last = now
        for j in range(m):
            R.total[j] /= max(k, 1)
        for j in range(n):  # a displacement that has reached a bound lands on it exactly
            now = R.sweep.x[j]
            now = lower[j] if now <= below[j] else upper[j] if now >= above[j] else x[j] + now
            x[j] = clip(now, lower[j], upper[j])
    return dx, dy, k
