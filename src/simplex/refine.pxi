# Solves with the basis to about twice the working precision, by iterative refinement.

from libc.math cimport INFINITY, fabs, fma
from libc.string cimport memcpy

from circuitlp._native.lu cimport solve_backward, solve_forward
from common.indices cimport index_t
from common.statuses cimport AT_LOWER, BETWEEN, IN_BASIS
from lu.storage cimport Lists, Vector, length, list_nonzeros, place_t
from simplex.basis cimport nonbasic_status
from simplex.model cimport Model
from simplex.state cimport Refined, State

cdef int MOST_REFINEMENTS = 20
cdef double REFINED = 1e-26  # the error at which to stop, as a share of the largest value
cdef double TRUSTED = 1e-18  # the error that must be reached, or else the basis is as good as singular
cdef double NOISE = 1e-22  # a value this far below the largest, which refinement has also overturned, is zero


cdef inline void add_exactly(double* high, double* low, double x) noexcept nogil:
    cdef double total = high[0] + x
    cdef double back = total - high[0]
    low[0] += (high[0] - (total - back)) + (x - back)
    high[0] = total


cdef inline void add_product(double* high, double* low, double a, double x, double x_low) noexcept nogil:
    """(high, low) += a * (x + x_low)"""
    cdef double product = a * x
    add_exactly(high, low, product)
    low[0] += fma(a, x, -product) + a * x_low


cdef inline void correct(double* high, double* low, double change) noexcept nogil:
    add_exactly(high, low, change)
    change, low[0] = low[0], 0
    add_exactly(high, low, change)


cdef inline double largest_entry(const Vector* v) noexcept nogil:
    """Infinite if an entry is not a number."""
    cdef double size, largest = 0
    cdef index_t k
    for k in range(v.count):
        size = fabs(v.value[v.index[k]])
        if not size <= largest:
            largest = size if size == size else INFINITY
    return largest


cdef inline double error_after(double change, double last_change) noexcept nogil:
    """The error that a correction leaves, if the corrections keep shrinking as they did."""
    return change if change >= last_change else change * (change / last_change)


cdef inline bint is_noise(double value, double first, double largest) noexcept nogil:
    return fabs(value) <= NOISE * largest and fabs(value - first) > 0.5 * fabs(value)


cdef void sum_rows(State* s, Refined* z, index_t end) noexcept nogil:
    """s.multipliers = the first `end` columns of [A, -I], times z. The rows' terms go to z.terms."""
    cdef const Lists* columns = &s.model.columns
    cdef double* high = s.multipliers.value
    cdef double* low = s.multipliers.low
    cdef double* terms = z.terms + s.model.n
    cdef index_t i, j
    cdef place_t at
    for i in range(s.model.m):
        high[i] = low[i] = terms[i] = 0
    for j in range(end):
        if z.value[j] != 0 or z.low[j] != 0:
            for at in range(columns.start[j], columns.end[j]):
                i = columns.index[at]
                add_product(&high[i], &low[i], columns.value[at], z.value[j], z.low[j])
                if j < s.model.n:
                    terms[i] += fabs(columns.value[at] * z.value[j])
            s.work += 5 + 4.0 * length(columns, j)
    s.work += 2.0 * s.model.size


cdef bint refine_values(State* s, Refined* z) noexcept nogil:
    """Given z's nonbasic entries, find the basic ones with [A, -I] @ z = 0. Returns whether that converged."""
    cdef Vector* change = &s.full
    cdef double size, last = 0, largest = 0, error = 0
    cdef index_t i, j, k, m = s.model.m
    cdef int sweep
    for k in range(m):
        z.value[s.basic[k]] = z.low[s.basic[k]] = 0
    for sweep in range(MOST_REFINEMENTS):
        sum_rows(s, z, s.model.size)
        for i in range(m):
            change.value[i] = -(s.multipliers.value[i] + s.multipliers.low[i])
        list_nonzeros(change, m)
        solve_forward(&s.lu, change, False)
        for k in range(change.count):
            j = s.basic[change.index[k]]
            correct(&z.value[j], &z.low[j], change.value[change.index[k]])
        size = largest_entry(change)
        error = error_after(size, last)
        if sweep == 0:
            largest = size
            memcpy(s.first_solve, change.value, m * sizeof(double))
        if size == 0 or (sweep and (error <= REFINED * largest or not size < 0.5 * last)):
            break
        last = size
    for k in range(m):
        if is_noise(z.value[s.basic[k]], s.first_solve[k], largest):
            z.value[s.basic[k]] = z.low[s.basic[k]] = 0
    return error <= TRUSTED * largest < INFINITY


cdef inline double reduce_cost(State* s, index_t j, double high, double low, double* terms) noexcept nogil:
    """high + low - (column j) @ s.multipliers"""
    cdef const Lists* columns = &s.model.columns
    cdef const double* y = s.multipliers.value
    cdef double total = fabs(high)
    cdef index_t i
    cdef place_t at
    for at in range(columns.start[j], columns.end[j]):
        i = columns.index[at]
        if y[i] != 0:
            add_product(&high, &low, -columns.value[at], y[i], s.multipliers.low[i])
            total += fabs(columns.value[at] * y[i])
    terms[0] = total
    return high + low


cdef bint refine_multipliers(State* s, const double* cost, const double* cost_low) noexcept nogil:
    """s.multipliers = inv(B).T @ (cost + cost_low)[basic]. Returns whether that converged."""
    cdef Vector* change = &s.full
    cdef Refined* y = &s.multipliers
    cdef double size, terms, last = 0, largest = 0, error = 0
    cdef index_t i, j, k, m = s.model.m
    cdef int sweep
    for i in range(m):
        y.value[i] = y.low[i] = 0
    for sweep in range(MOST_REFINEMENTS):
        for k in range(m):
            j = s.basic[k]
            change.value[k] = reduce_cost(s, j, cost[j], cost_low[j], &terms) if sweep else cost[j] + cost_low[j]
        list_nonzeros(change, m)
        solve_backward(&s.lu, change, False)
        for k in range(change.count):
            i = change.index[k]
            correct(&y.value[i], &y.low[i], change.value[i])
        s.work += 8.0 * m + 3.0 * m * s.model.columns.used / (s.model.size + 1)
        size = largest_entry(change)
        error = error_after(size, last)
        if sweep == 0:
            largest = size
            memcpy(s.first_solve, change.value, m * sizeof(double))
        if size == 0 or (sweep and (error <= REFINED * largest or not size < 0.5 * last)):
            break
        last = size
    for i in range(m):
        j = s.model.n + i
        if s.status[j] == IN_BASIS:
            y.value[i], y.low[i] = -cost[j], -cost_low[j]
        elif is_noise(y.value[i], s.first_solve[i], largest):
            y.value[i] = y.low[i] = 0
    return error <= TRUSTED * largest < INFINITY


cdef bint refine_primal(State* s) noexcept nogil:
    """s.primal = the basic solution within the model's own bounds."""
    cdef const Model* model = &s.model
    cdef index_t j
    cdef int status
    for j in range(model.size):
        status = nonbasic_status(s, j, s.status[j], model.lower[j], model.upper[j])
        s.primal.value[j] = 0 if status == BETWEEN else model.lower[j] if status == AT_LOWER else model.upper[j]
        s.primal.low[j] = s.value_offset[j]
    s.work += 3.0 * model.size
    return refine_values(s, &s.primal)


cdef bint refine_dual(State* s, const double* cost) noexcept nogil:
    """s.dual = the reduced costs."""
    cdef bint converged = refine_multipliers(s, cost, s.cost_offset)
    cdef index_t j
    for j in range(s.model.size):
        s.dual.value[j] = reduce_cost(s, j, cost[j], s.cost_offset[j], &s.dual.terms[j])
        if s.status[j] == IN_BASIS:
            s.dual.value[j] = 0
    s.work += 3 * s.model.columns.used + 4.0 * s.model.size
    return converged
