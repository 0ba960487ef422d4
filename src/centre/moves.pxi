# What a round does to the pairs before and after its steps: it weighs the columns by them, and moves them.

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from centre.state cimport IS_SLACK, Centre, Pairs, count_sides, side_of
from common.arrays cimport clip, dot, larger, smaller
from common.indices cimport index_t
from factor.jobs cimport Worker
from factor.layout cimport Section
from factor.structure cimport BATCH, IN_BORDER, Batch

# Keeps s, z and their product clear of underflow through any number of rounds.
cdef double LEAST_PAIR = 1e-140

ctypedef struct Placing:
    const Centre* C
    double x_size, z_size, idle, product

ctypedef struct Weighing:
    const Centre* C
    double* diagonal
    double stiffness, size, regularisation
    bint is_plain  # whether the lengths are those of equilibration alone, since there are no pairs yet

ctypedef struct Moving:
    const Centre* C
    double primal_share, dual_share, least_product, collapse
    double* unfixed


cdef void place_pairs(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The first pairs, with the reduced costs in dx. x is then put in its box."""
    cdef const Placing* X = <Placing*>arguments
    cdef const Centre* C = X.C
    cdef double[BATCH] lower, upper
    cdef double s, z, apart, greater, ratio = X.z_size / X.x_size
    cdef Py_ssize_t j, k, side
    cdef index_t b
    cdef Pairs P
    for b in range(section.first_batch, section.end_batch):
        for side in range(count_sides(&C.S.batch[b])):
            P = side_of(C, b, side)
            for k in range(C.S.batch[b].count):
                j = C.S.batch[b].first + k
                s, z = P.sign * (C.x[j] - P.bound[k]) / C.root[j], P.sign * C.dx[j] * C.root[j]
                if X.product:  # each pair keeps the greater of its two numbers
                    apart = larger(s, 0) - larger(z, 0) / ratio
                    greater = (fabs(apart) + sqrt(apart * apart + 4 * X.product / ratio)) / 2
                    s = greater if apart > 0 else X.product / ratio / greater
                    z = X.product / s
                else:  # an idle bound gets no huge product
                    s = fabs(s) + X.x_size
                    z = (fabs(z) + X.z_size) * smaller(1, X.idle * X.x_size / s)
                P.s[k], P.z[k], P.reached[k] = s * C.root[j], z / C.root[j], 1
                worker.totals[0] += s * z
        read_box(C, b, lower, upper)
        for k in range(C.S.batch[b].count):
            C.x[C.S.batch[b].first + k] = clip(C.x[C.S.batch[b].first + k], lower[k], upper[k])


cdef void weigh_by_pairs(const Weighing* X, index_t b, double* lengths) noexcept nogil:
    cdef const Batch* batch = &X.C.S.batch[b]
    cdef const double* x = X.C.x + batch.first
    cdef const double* root = X.C.root + batch.first
    cdef double stiffness = X.stiffness, size = X.size
    cdef Py_ssize_t k, side, count = batch.count
    cdef Pairs P
    for k in range(count):
        lengths[k] = stiffness / (x[k] * x[k] + (size * root[k]) * (size * root[k]))
    for side in range(count_sides(batch)):
        P = side_of(X.C, b, side)
        for k in range(count):
            lengths[k] += P.z[k] / P.s[k]
    for k in range(count):
        lengths[k] = 1 / lengths[k]


cdef void weigh_columns(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """The long columns' lengths are left in their rows of the solution, for the links."""
    cdef const Weighing* X = <Weighing*>arguments
    cdef const Centre* C = X.C
    cdef const Batch* batch
    cdef const double* root
    cdef double* lengths
    cdef Py_ssize_t k, count
    cdef index_t b
    clear_rows(worker.v, section)
    clear_rows(C.solving.solution, section)
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        root, lengths, count = C.root + batch.first, C.lengths + batch.first, batch.count
        if X.is_plain:
            for k in range(count):
                lengths[k] = root[k] * root[k]
        else:
            weigh_by_pairs(X, b, lengths)
        for k in range(count if batch.length == IN_BORDER else 0):
            C.border_length[batch.slot + k] = C.solving.solution[border_rows(C, batch)[k]] = lengths[k]
            lengths[k] = 0


cdef void weigh_rows(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """What the factor adds to its diagonal: a share of that of A D A.T, or 1 for an empty row."""
    cdef const Weighing* X = <Weighing*>arguments
    cdef const Centre* C = X.C
    cdef const index_t* row = C.S.row
    cdef const double* value = C.S.value
    cdef const double* t = C.solving.solution
    cdef const Batch* batch
    cdef double* squares = worker.v
    cdef Py_ssize_t b, i, j, k
    for i in range(section.first, end_of_links(C, section)):
        for k in range(C.S.link_start[i], C.S.link_start[i + 1]):
            squares[i] += value[k] * t[row[k]] * value[k]
            squares[row[k]] += value[k] * t[i] * value[k]
    for b in range(section.first_batch, section.end_batch):
        for j in range(C.S.batch[b].first, C.S.batch[b].first + C.S.batch[b].count):
            for k in range(C.A.start[j], C.A.start[j + 1]):
                squares[row[k]] += value[k] * C.lengths[j] * value[k]
    for i in range(section.first, section.end):
        X.diagonal[i] = X.regularisation * squares[i] + (squares[i] == 0)
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        for k in range(batch.count if batch.length == IN_BORDER else 0):
            X.diagonal[border_rows(C, batch)[k]] = -1 / C.border_length[batch.slot + k]


cdef void measure_overshoot(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    """For s and for z: the squared length of what the shares carry below 0, and half its derivative."""
    cdef Moving X = (<Moving*>arguments)[0]
    cdef Pairs P = X.C.pairs
    cdef float least_p = <float>(1 - 1 / X.primal_share), least_q = <float>(1 - 1 / X.dual_share)
    cdef double p, q, below
    cdef Py_ssize_t k
    for k in range(X.C.first_pair[section.first_batch], X.C.first_pair[section.end_batch]):
        if (P.reached[k] < least_p) | (P.ahead[k] - P.reached[k] < least_q):
            p, q = P.reached[k], P.ahead[k] - P.reached[k]
            below = larger(X.primal_share * (1 - p) - 1, 0)
            worker.totals[0] += P.s[k] * P.z[k] * below * below
            worker.totals[1] += P.s[k] * P.z[k] * below * (1 - p)
            below = larger(X.dual_share * (1 - q) - 1, 0)
            worker.totals[2] += P.s[k] * P.z[k] * below * below
            worker.totals[3] += P.s[k] * P.z[k] * below * (1 - q)


cdef double advance_pairs(Moving X, Pairs P, Py_ssize_t count, const double* dx, double* ratio) noexcept nogil:
    """Returns the sum of the new products. `ratio` gets p / q."""
    cdef double p, q, least, apart, greater, lesser
    cdef bint is_raised
    cdef Py_ssize_t k
    for k in range(count):
        p = P.start[k] + P.sign * dx[k] / P.s[k]
        p, q = 1 + X.primal_share * (p - 1), 1 + X.dual_share * (P.ahead[k] - p - 1)
        least, apart = X.least_product / (P.s[k] * P.z[k]), fabs(p - q)
        greater = 0.5 * (apart + sqrt(apart * apart + 4 * least))
        lesser, is_raised = least / greater, (p <= 0) | (p * q < least)
        greater, lesser = greater if is_raised else larger(p, q), lesser if is_raised else smaller(p, q)
        p, q = greater if p > q else lesser, lesser if p > q else greater
        P.s[k], P.z[k], ratio[k] = larger(P.s[k] * p, LEAST_PAIR), larger(P.z[k] * q, LEAST_PAIR), p / q
    return dot(count, P.s, P.z)


cdef void advance_section(void* arguments, Worker* worker, const Section* section) noexcept nogil:
    cdef Moving X = (<Moving*>arguments)[0]
    cdef const Centre* C = X.C
    cdef const Batch* batch
    cdef double[BATCH] lower, upper, ratio
    cdef double* x
    cdef Py_ssize_t i, k, side, count
    cdef index_t b
    cdef Pairs P
    for i in range(section.first, section.end):
        C.y[i] += X.dual_share * C.total[i]
    for b in range(section.first_batch, section.end_batch):
        batch = &C.S.batch[b]
        x, count = C.x + batch.first, batch.count
        read_box(C, b, lower, upper)
        for k in range(count):
            x[k] = clip(x[k] + X.primal_share * C.dx[batch.first + k], lower[k], upper[k])
        if X.collapse:
            memcpy(X.unfixed + batch.first, x, count * sizeof(double))
        memset(C.fixed + batch.first, 0, count)
        for side in range(count_sides(batch)):
            P = side_of(C, b, side)
            worker.totals[0] += advance_pairs(X, P, count, C.dx + batch.first, ratio)
            for k in range(count if X.collapse else 0):
                if ratio[k] < X.collapse:
                    worker.totals[2] += not (C.fixed[batch.first + k] or batch.kind & IS_SLACK)
                    x[k], C.fixed[batch.first + k] = P.bound[k], True
        for k in range(count):
            lower[k], upper[k] = fabs(x[k]), 1 / C.root[batch.first + k]
        worker.totals[1] += dot(count, lower, upper)
        for k in range(count if batch.length == IN_BORDER else 0):
            C.y[border_rows(C, batch)[k]] = 0
