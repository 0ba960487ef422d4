# How far a cost or a value can move before the basis must change.
#
# An entry of the tableau can be 2**-100 and still end a range, so no size tells it from rounding. Each solve is
# therefore refined, and repeated for data that is off by a few roundings. An entry, a slack or a reduced cost is zero
# if that moves it by more than its own size. The test is the same in any units.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from circuitlp._native.lu cimport solve_backward, solve_forward
from circuitlp._native.memory cimport Arena, Pool, zeros
from common.indices cimport index_t
from common.statuses cimport IN_BASIS
from common.tolerances cimport SUM_ROUNDING
from lu.storage cimport Lists, Vector, clear, make_lists, make_vector, place_t, put, transpose
from simplex.basis cimport restore_bounds
from simplex.state cimport EITHER_WAY, OPTIMAL, STAYS, State, at_limit, set_limits, start_afresh

cdef uint64_t LAST_BITS = 0xFF  # a number in which these are zero, such as 3 or 0.5, is taken to be exact
cdef double EXACT_ROUNDING = 1e-20  # its doubt, which only has to cover what refinement leaves
# An equation is met once its residual is under this share of its doubt. It then takes no part in the corrections,
# where its rounding would swamp the residuals of equations with far smaller terms.
cdef double MET = 1e-8
cdef int MOST_CORRECTIONS = 4  # each gains up to 16 digits, and the noise left by one is seen only by the next
cdef double OVERTURNED = 0.1  # an entry that a correction moves by this share is what remains of a zero
cdef double CORRECTION_ROUNDING = 1e-10  # what later ones may yet add to it, as a share of that correction
cdef double NEAR_UNDERFLOW = 1e-300

ctypedef struct Figure:
    double high
    double low
    double shift  # how far it moves when each equation is off by its doubt
    double doubt  # what the rounding of its own terms may be worth
    bint listed

# A sparse vector of them.
ctypedef struct Figures:
    index_t count
    index_t* index
    Figure* each

# For the ranges of costs all solves are with B.T, and for those of values with B.
ctypedef struct Ranging:
    bint transposed
    Lists lines  # for each unknown, its entries in the equations
    Vector change
    Figures residual
    Figures solution
    Figures reduced
    double* room  # the reduced costs, or for each position the distances down and up to its bounds


cdef inline double doubt_of(double x) noexcept nogil:
    """The share by which a number of the model may differ from what was meant."""
    cdef uint64_t bits
    memcpy(&bits, &x, sizeof(double))
    return SUM_ROUNDING if bits & LAST_BITS else EXACT_ROUNDING


cdef inline double scatter_of(index_t i) noexcept nogil:
    """A fixed random factor of either sign, with a size from 0.5 to 1.5, so that the doubts seldom cancel."""
    cdef uint32_t bits = (<uint32_t>i + 1) * 2654435761U
    bits = (bits ^ bits >> 15) * 2246822519U
    cdef double share = (bits ^ bits >> 13) / 2147483648.0
    return share - 1.5 if share < 1 else share - 0.5


cdef inline double unless_rounding(const Figure* f) noexcept nogil:
    cdef double value = f.high + f.low
    return value if fabs(value) > fabs(f.shift) + f.doubt else 0


cdef int make_figures(Pool* pool, Figures* figures, index_t size) except -1 nogil:
    figures.index = <index_t*>zeros(pool, size, sizeof(index_t))
    figures.each = <Figure*>zeros(pool, size, sizeof(Figure))
    return 0


cdef inline Figure* figure_at(Figures* figures, index_t i) noexcept nogil:
    if not figures.each[i].listed:
        figures.each[i].listed, figures.index[figures.count] = True, i
        figures.count += 1
    return &figures.each[i]


cdef inline void clear_figures(Figures* figures) noexcept nogil:
    cdef index_t k
    for k in range(figures.count):
        memset(&figures.each[figures.index[k]], 0, sizeof(Figure))
    figures.count = 0


cdef inline void add_datum(Figure* f, double x) noexcept nogil:
    add_exactly(&f.high, &f.low, x)
    f.doubt += doubt_of(x) * fabs(x)


cdef inline void subtract_line(Figures* figures, const Lists* lines, index_t k, double x, double doubt) noexcept nogil:
    """figures -= x * lines[k], where x may be off by the share `doubt`."""
    cdef Figure* f
    cdef place_t at
    for at in range(lines.start[k], lines.end[k]):
        f = figure_at(figures, lines.index[at])
        add_product(&f.high, &f.low, -lines.value[at], x, 0)
        f.doubt += (doubt + doubt_of(lines.value[at])) * fabs(lines.value[at] * x)


cdef void solve_for(State* s, Ranging* r, bint doubts) noexcept nogil:
    """r.change = the solution for the residuals of the equations that are not met, or for the doubts of all."""
    cdef const Figure* f
    cdef double side
    cdef index_t i, k
    clear(&r.change)
    for k in range(r.residual.count):
        i = r.residual.index[k]
        f = &r.residual.each[i]
        side = scatter_of(i) * f.doubt if doubts else f.high + f.low
        if fabs(side) > MET * f.doubt:
            put(&r.change, i, side)
    if r.change.count and r.transposed:
        solve_backward(&s.lu, &r.change, False)
    elif r.change.count:
        solve_forward(&s.lu, &r.change, False)


cdef bint correct_solution(State* s, Ranging* r, int sweep) noexcept nogil:
    """Sweep 0 is the first solve. Returns False if all equations were met already."""
    cdef Figure* f
    cdef double change
    cdef index_t k
    solve_for(s, r, False)
    for k in range(r.change.count):
        f, change = figure_at(&r.solution, r.change.index[k]), r.change.value[r.change.index[k]]
        correct(&f.high, &f.low, change)
        subtract_line(&r.residual, &r.lines, r.change.index[k], change, 0)
        if sweep and fabs(change) > OVERTURNED * fabs(f.high):
            f.doubt += 2 * fabs(f.high) + CORRECTION_ROUNDING * fabs(change)
    return r.change.count > 0


cdef void solve_with_doubts(State* s, Ranging* r) noexcept nogil:
    """r.solution for the right-hand side in r.residual, which is used up."""
    cdef Figure* f
    cdef index_t k
    cdef int sweep = 0
    clear_figures(&r.solution)
    while sweep <= MOST_CORRECTIONS and correct_solution(s, r, sweep):
        sweep += 1
    solve_for(s, r, True)
    for k in range(r.change.count):
        figure_at(&r.solution, r.change.index[k]).shift = r.change.value[r.change.index[k]]
    for k in range(r.solution.count):
        f = &r.solution.each[r.solution.index[k]]
        if f.shift == 0:  # far larger terms cancel on the way to it, and have swallowed even its own equation's doubt
            f.doubt += 2 * fabs(f.high)
    clear_figures(&r.residual)


cdef void reduce_by_solution(State* s, Ranging* r) noexcept nogil:
    """r.reduced -= r.solution @ [A, -I], for the variables that can move."""
    cdef const Lists* rows = &s.model.rows
    cdef const Figure* y
    cdef Figure* f
    cdef index_t i, k
    cdef place_t at
    for k in range(r.solution.count):
        i = r.solution.index[k]
        y = &r.solution.each[i]
        figure_at(&r.reduced, s.model.n + i)[0] = y[0]
        for at in range(rows.start[i], rows.end[i]):
            if s.move[rows.index[at]] != STAYS:
                f = figure_at(&r.reduced, rows.index[at])
                add_product(&f.high, &f.low, -rows.value[at], y.high, y.low)
                f.shift -= rows.value[at] * y.shift
                f.doubt += fabs(rows.value[at]) * (y.doubt + doubt_of(rows.value[at]) * fabs(y.high))


cdef void find_reduced_costs(State* s, Ranging* r) noexcept nogil:
    cdef index_t j, k
    for k in range(s.model.m):
        add_datum(figure_at(&r.residual, k), s.model.cost[s.basic[k]])
    for j in range(s.model.n):
        add_datum(figure_at(&r.reduced, j), s.model.cost[j])
    solve_with_doubts(s, r)
    reduce_by_solution(s, r)
    for j in range(s.model.size):
        r.room[j] = unless_rounding(&r.reduced.each[j])


cdef inline double distance_to(Figure value, double bound, double direction) noexcept nogil:
    if fabs(bound) == INFINITY:
        return INFINITY
    add_datum(&value, -bound)
    return max(-direction * unless_rounding(&value), 0.0)


cdef void find_slacks(State* s, Ranging* r) noexcept nogil:
    cdef index_t j, k
    for j in range(s.model.size):
        if s.status[j] != IN_BASIS and s.primal.value[j] != 0:
            subtract_line(&r.residual, &s.model.columns, j, s.primal.value[j], doubt_of(s.primal.value[j]))
    solve_with_doubts(s, r)
    for k in range(s.model.m):
        r.room[2 * <Py_ssize_t>k] = distance_to(r.solution.each[k], s.model.lower[s.basic[k]], -1)
        r.room[2 * <Py_ssize_t>k + 1] = distance_to(r.solution.each[k], s.model.upper[s.basic[k]], 1)


cdef inline void limit_cost_range(
    const State* s, const Ranging* r, index_t j, double rate, double* fall, double* rise
) noexcept nogil:
    """Narrow a range of a cost, whose rise raises the reduced cost of variable j at this rate."""
    cdef double distance
    if rate == 0 or s.move[j] == STAYS:
        return
    if s.move[j] == EITHER_WAY:
        fall[0] = rise[0] = 0
        return
    distance = max(s.move[j] * r.room[j], 0.0) / fabs(rate)
    if s.move[j] * rate < 0:
        rise[0] = min(rise[0], distance)
    else:
        fall[0] = min(fall[0], distance)


cdef void cost_range(State* s, Ranging* r, index_t j, index_t position, double* fall, double* rise) noexcept nogil:
    cdef index_t k, other
    fall[0] = rise[0] = INFINITY
    if s.status[j] != IN_BASIS:
        limit_cost_range(s, r, j, 1, fall, rise)
    else:
        add_datum(figure_at(&r.residual, position), 1)
        solve_with_doubts(s, r)
        clear_figures(&r.reduced)
        reduce_by_solution(s, r)
        for k in range(r.reduced.count):
            other = r.reduced.index[k]
            limit_cost_range(s, r, other, unless_rounding(&r.reduced.each[other]), fall, rise)
    fall[0] /= s.model.scale[j]
    rise[0] /= s.model.scale[j]


cdef void value_range(State* s, Ranging* r, index_t j, index_t position, double* fall, double* rise) noexcept nogil:
    cdef const double* room
    cdef double rate
    cdef index_t k
    if s.status[j] == IN_BASIS:
        room = r.room + 2 * <Py_ssize_t>position
        fall[0], rise[0] = room[0], room[1]
    else:
        fall[0] = rise[0] = INFINITY
        subtract_line(&r.residual, &s.model.columns, j, 1, 0)
        solve_with_doubts(s, r)
        for k in range(r.solution.count):
            rate = unless_rounding(&r.solution.each[r.solution.index[k]])
            if rate != 0:
                room = r.room + 2 * <Py_ssize_t>r.solution.index[k]
                rise[0] = min(rise[0], room[rate > 0] / fabs(rate))
                fall[0] = min(fall[0], room[rate < 0] / fabs(rate))
    fall[0] *= s.model.scale[j]
    rise[0] *= s.model.scale[j]


cdef int make_ranging(Pool* pool, const State* s, Ranging* r, bint of_costs) except -1 nogil:
    cdef Lists columns = s.model.columns
    cdef index_t k, m = s.model.m
    memset(r, 0, sizeof(Ranging))
    r.transposed = of_costs
    columns.start = columns.end = columns.limit = NULL
    make_lists(pool, &columns, m)
    for k in range(m):
        columns.start[k], columns.end[k] = s.model.columns.start[s.basic[k]], s.model.columns.end[s.basic[k]]
    if of_costs:
        make_lists(pool, &r.lines, m)
        transpose(pool, &columns, m, &r.lines, m)
        make_figures(pool, &r.reduced, s.model.size)
    else:
        r.lines = columns
    make_vector(pool, &r.change, m, NEAR_UNDERFLOW)
    make_figures(pool, &r.residual, m)
    make_figures(pool, &r.solution, m)
    r.room = <double*>zeros(pool, s.model.size if of_costs else 2 * <Py_ssize_t>m, sizeof(double))
    return 0


cdef int find_ranges(
    State* s, const index_t* variables, Py_ssize_t count, bint of_costs, double* fall, double* rise
) except -1 with gil:
    """The nonbasic values must be in s.primal. The GIL is held only to own the working memory."""
    cdef Arena arena = Arena()
    cdef Ranging r
    cdef index_t* position = s.chosen
    cdef Py_ssize_t k
    with nogil:
        if s.verdict != OPTIMAL:
            start_afresh(s)
            restore_bounds(s)
        make_ranging(&arena.pool, s, &r, of_costs)
        for k in range(s.model.m):
            position[s.basic[k]] = <index_t>k
        if of_costs:
            find_reduced_costs(s, &r)
        else:
            find_slacks(s, &r)
        set_limits(s, INFINITY, INFINITY, INFINITY)
        for k in range(count):
            at_limit(s)  # for Ctrl-C
            if of_costs:
                cost_range(s, &r, variables[k], position[variables[k]], &fall[k], &rise[k])
            else:
                value_range(s, &r, variables[k], position[variables[k]], &fall[k], &rise[k])
    return 0
