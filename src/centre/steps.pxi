# The steps of a round. One sweep ends a step and begins the next: in each part it solves backward, moves x by the
# dual's step, projects the pairs, sums what the rows then lack, and solves forward.

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from centre.state cimport Centre, Pairs, count_sides, side_of
from common.arrays cimport dot, larger, smaller
from common.indices cimport index_t
from factor.jobs cimport Worker
from factor.layout cimport Section
from factor.structure cimport BATCH, IN_BORDER, Batch

# A step goes this share of the way to t's projection. At 0.5, which is Douglas and Rachford's, ten steps do the work of
# seven; from 1 on the pairs swing, and rounds are lost.
cdef double RELAXATION = 0.7

# How a sweep begins a step: not at all; as the round's first, the Newton step towards products of 0; or by projecting.
cdef enum Opening:
    NO_STEP, FIRST_STEP, NEXT_STEP

# The totals of a step. `Sweeps.step` describes them.
cdef enum:
    LENGTH, BOUND, BY_P, BY_Q, BY_BOTH, BELOW_P, BELOW_Q, OVERSHOT

ctypedef struct Stepping:
    const Centre* C
    bint closes     # whether it ends a step, which it measures unless it opens another
    Opening opening
    bint is_kept    # whether that step's right side is kept apart, in w, so that the metric can be checked on it
    double target, momentum, margin, damping


cdef void open_pairs(const Stepping* X, Pairs P, const Batch* batch, double* push) noexcept nogil:
    """Set t = 1, and add each pair's push on its column."""
    cdef const double* x = X.C.x + batch.first
    cdef const double* root = X.C.root + batch.first
    cdef double margin = X.margin, damping = X.damping
    cdef Py_ssize_t k, count = batch.count
    for k in range(count):
        P.start[k] = <float>((P.sign * (x[k] - P.bound[k]) + smaller(margin * root[k], P.s[k])) / P.s[k])
    for k in range(count):
        push[k] += P.sign * (P.z[k] * (1 - <double>P.start[k]) - smaller(damping / root[k], P.z[k]))
        P.ahead[k] = 1


cdef inline double total_of(Py_ssize_t count, double* values) noexcept nogil:
    """The values are folded onto each other, so that the loop vectorises."""
    cdef Py_ssize_t k, half
    while count > 1:
        half = count // 2
        count -= half
        for k in range(half):
            values[k] += values[count + k]
    return values[0]


cdef double project_pairs(const Stepping* X, Pairs P, Py_ssize_t count, const double* dx, double* push) noexcept nogil:
    """Take t towards where (p, q) would have the target product, at the same p - q. Then add the momentum.

    After the round's first projection a greater product is left as it is. Returns sum(s z min(p, q, 0)²).
    """
    cdef double target = 4 * X.target, momentum = X.momentum, inverse, p, before, apart, reached
    cdef double keeps = momentum > 0
    cdef float ahead
    cdef double[BATCH] below
    cdef int64_t blocked = 0
    cdef Py_ssize_t k
    for k in range(count):
        inverse, before = 1 / (P.s[k] * P.z[k]), P.ahead[k]
        p = P.start[k] + P.sign * dx[k] * (P.z[k] * inverse)
        apart = 2 * p - before
        reached = sqrt(larger(apart * apart + target * inverse, keeps * before * before))
        reached = before + RELAXATION * (reached - before)
        ahead = <float>(reached + momentum * (reached - P.reached[k]))
        push[k] += P.sign * P.z[k] * (ahead - before)
        P.ahead[k], P.reached[k] = ahead, <float>reached
        p = smaller(smaller(p, before - p), 0)
        below[k] = p * P.s[k] * P.z[k] * p
        blocked |= p < 0
    return total_of(count, below) if blocked else 0


cdef inline double deepest(Py_ssize_t count, double* values) noexcept nogil:
    """How far the least value is below -1. The values are folded onto each other, so that the loop vectorises."""
    cdef Py_ssize_t k, half
    while count > 1:
        half = count // 2
        count -= half
        for k in range(half):
            values[k] = smaller(values[k], values[count + k])
    return -1 - values[0]


cdef void measure_pairs(Pairs P, Py_ssize_t count, const double* dx, double* totals) noexcept nogil:
    cdef double[BATCH] product, by_p, by_q, weighted
    cdef double p
    cdef Py_ssize_t k
    for k in range(count):
        p = P.start[k] + P.sign * dx[k] / P.s[k]
        product[k], by_p[k], by_q[k], P.reached[k] = P.s[k] * P.z[k], p - 1, P.ahead[k] - p - 1, <float>p
        weighted[k] = product[k] * by_p[k]
    totals[BY_P] += dot(count, product, by_p)
    totals[BY_Q] += dot(count, product, by_q)
    totals[BY_BOTH] += dot(count, weighted, by_q)
    totals[BELOW_P] = larger(totals[BELOW_P], deepest(count, by_p))
    totals[BELOW_Q] = larger(totals[BELOW_Q], deepest(count, by_q))


cdef void close_batch(const Stepping* X, Worker* worker, index_t b) noexcept nogil:
    """A long column's move is taken from the solve. Its length times a difference of duals has too few digits."""
    cdef const Centre* C = X.C
    cdef const Batch* batch = &C.S.batch[b]
    cdef const double* lengths = C.lengths + batch.first
    cdef double* dx = C.dx + batch.first
    cdef double[BATCH] image, move
    cdef Py_ssize_t i, k, count = batch.count
    if batch.length == IN_BORDER:
        for k in range(count):
            i = border_rows(C, batch)[k]
            dx[k], move[k] = C.total[i], C.solving.solution[i]
            image[k] = move[k] / C.border_length[batch.slot + k]
            if X.is_kept and not X.opening:
                worker.totals[BOUND] -= 2 * move[k] * worker.w[i]
    else:
        gather(C, batch, C.solving.solution, image)
        for k in range(count):
            move[k] = lengths[k] * image[k]
            dx[k] += move[k]
    if not X.opening:
        worker.totals[LENGTH] += dot(count, move, image)
        for k in range(count_sides(batch)):
            measure_pairs(side_of(C, b, k), count, dx, worker.totals)


cdef void open_batch(const Stepping* X, Worker* worker, index_t b, double* right_side) noexcept nogil:
    cdef const Centre* C = X.C
    cdef const Batch* batch = &C.S.batch[b]
    cdef const double* lengths = C.lengths + batch.first
    cdef double* dx = C.dx + batch.first
    cdef double* border_push = C.border_push + batch.slot
    cdef double[BATCH] push
    cdef Py_ssize_t i, k, count = batch.count
    if X.opening == FIRST_STEP:
        gather(C, batch, C.y, push)
        for k in range(count):
            push[k], dx[k] = push[k] - C.c[batch.first + k], 0
        for k in range(count_sides(batch)):
            open_pairs(X, side_of(C, b, k), batch, push)
    else:
        memset(push, 0, count * sizeof(double))
        for k in range(count_sides(batch)):
            worker.totals[OVERSHOT] += project_pairs(X, side_of(C, b, k), count, dx, push)
    if batch.length != IN_BORDER:
        for k in range(count):
            dx[k] += lengths[k] * push[k]
        scatter(C, batch, dx, right_side)
        return
    for k in range(count):  # the links have left minus its product with y in the first step, and else with dy
        i = border_rows(C, batch)[k]
        if X.opening == FIRST_STEP:
            border_push[k], right_side[i] = -right_side[i], 0
        border_push[k] += push[k]
        right_side[i] += dx[k] / C.border_length[batch.slot + k] - border_push[k]


cdef void step_down(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Stepping* X = <Stepping*>arguments
    cdef const Centre* C = X.C
    cdef const double* solution = C.solving.solution
    cdef double* total = C.total
    cdef Py_ssize_t i, first = section.first, size = section.end - section.first
    if X.closes:
        backward_section(C.solving, worker, section)
        for i in range(first, first + size):
            total[i] += solution[i]
    if X.opening == FIRST_STEP:
        clear_rows(total, section)
    if X.opening:
        memcpy((worker.w if X.is_kept else worker.v) + first, C.residual + first, size * sizeof(double))
    if X.is_kept and X.opening:
        clear_rows(worker.v, section)
    elif X.is_kept:
        worker.totals[BOUND] += dot(size, solution + first, worker.w + first)


cdef void step_up(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef const Stepping* X = <Stepping*>arguments
    cdef const Centre* C = X.C
    cdef double* v = worker.v
    cdef double* right_side = worker.w if X.is_kept else v
    cdef Py_ssize_t i
    cdef index_t b
    if X.opening:
        subtract_links(C, section, C.y if X.opening == FIRST_STEP else C.total, right_side)
    for b in range(section.first_batch, section.end_batch):
        if X.closes:
            close_batch(X, worker, b)
        if X.opening:
            open_batch(X, worker, b, right_side)
    if X.opening:
        for i in range(section.first, section.end if X.is_kept else 0):
            v[i] += right_side[i]
        forward_section(C.solving, worker, section)
