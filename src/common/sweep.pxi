# One accelerated projected gradient step over a box, in a single pass over the matrix. Needs sparse.pxi.
#
#     new      = clip(ahead - length * weights * (cost_factor * cost - A.T @ pull), lower, upper)
#     ahead, x = new + momentum * (new - x), new
#     activity = A @ ahead

cdef enum:
    # Columns go through the three stages in blocks, so that the middle one vectorises and the last finds the
    # matrix still in the first-level cache.
    BLOCK = 128

ctypedef struct Sweep:
    const double* cost
    const double* lower
    const double* upper
    const double* weights
    const double* pull
    double* x
    double* ahead
    double cost_factor, length, momentum


cdef inline void move_block(const Sweep* sweep, Py_ssize_t first, Py_ssize_t size, double* work) noexcept nogil:
    """`work` holds A.T @ pull on entry. It is the only array written by the first loop, which lets that vectorise."""
    cdef const double* cost = sweep.cost + first
    cdef const double* lower = sweep.lower + first
    cdef const double* upper = sweep.upper + first
    cdef const double* weights = sweep.weights + first
    cdef double* x = sweep.x + first
    cdef double* ahead = sweep.ahead + first
    cdef double cost_factor = sweep.cost_factor, length = sweep.length, momentum = sweep.momentum
    cdef Py_ssize_t j
    for j in range(size):
        work[j] = clip(ahead[j] - length * weights[j] * (cost_factor * cost[j] - work[j]), lower[j], upper[j])
    for j in range(size):
        ahead[j] = work[j] + momentum * (work[j] - x[j])
        x[j] = work[j]


cdef void sweep_part(const Csc* matrix, int part, void* arguments) noexcept nogil:
    cdef Csc A = matrix[0]
    cdef Sweep sweep = (<Sweep*>arguments)[0]
    cdef double* sums = fresh_sums(&A, part)
    cdef double[BLOCK] work
    cdef int32_t[BLOCK] movers
    cdef Py_ssize_t j, size, count, first = A.split[part], end = A.split[part + 1]
    while first < end:
        size = min(<Py_ssize_t>BLOCK, end - first)
        for j in range(size):
            work[j] = column_dot(&A, first + j, sweep.pull)
        move_block(&sweep, first, size, work)
        count = 0
        for j in range(first, first + size):  # listed without a branch, which would be mispredicted
            movers[count] = j
            count += sweep.ahead[j] != 0
        for j in range(count):
            column_add(&A, movers[j], sweep.ahead[movers[j]], sums)
        first += size


cdef inline void take_step(const Csc* A, Sweep* sweep, double* activity) noexcept nogil:
    run_parts(A, sweep_part, sweep)
    add_up_sums(A, activity)
