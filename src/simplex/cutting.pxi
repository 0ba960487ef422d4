# Cutting the interior variables of a point into patches of neighbours.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from circuitlp._native.memory cimport resize
from common.indices cimport index_t
from common.statuses cimport BETWEEN
from lu.storage cimport Lists, length, place_t
from simplex.model cimport Model
from simplex.state cimport Patch, Patches, State

# In variables. Between half and five times this, what smaller patches save is lost on the moves that cross their edges.
cdef index_t PATCH_SIZE = 20000
cdef int FEWEST_PATCHES = 4  # a basis with room for fewer is as cheap to push in, and needs fewer pivots
cdef index_t LONG_LINE = 100  # a longer column is held still, and a longer row makes no neighbours
# A patch costs a factorisation of its own, which fewer pushes than one for each hundred rows do not repay.
cdef double VARIABLES_PER_ROW = 1.01


cdef void hold_lone_variables(const Model* model, uint8_t* movable, index_t* in_row, index_t* queue) noexcept nogil:
    """A variable cannot move if no other in one of its rows can. `in_row` counts those that may."""
    cdef const Lists* columns = &model.columns
    cdef index_t i, j, head = 0, tail = 0
    cdef place_t at
    for i in range(model.m):
        queue[tail] = i
        tail += in_row[i] == 1
    while head < tail:
        i = queue[head]
        head += 1
        if in_row[i] != 1:
            continue
        j, at = model.n + i, model.rows.start[i]
        while not movable[j]:
            j = model.rows.index[at]
            at += 1
        movable[j] = False
        for at in range(columns.start[j], columns.end[j]):
            i = queue[tail] = columns.index[at]
            in_row[i] -= 1
            tail += in_row[i] == 1


cdef inline index_t join_patch(uint8_t* movable, index_t* members, index_t count, index_t j) noexcept nogil:
    members[count] = j
    count += movable[j]
    movable[j] = False
    return count


cdef index_t grow_patch(const Model* model, uint8_t* movable, index_t* in_row, index_t* members, index_t* seed,
                        index_t* rows) noexcept nogil:
    """Take variables by breadth-first search, and return their number. `rows` counts those that the search meets."""
    cdef index_t i, head = 0, count = 0
    cdef place_t at, other
    while count < PATCH_SIZE:
        while head == count and seed[0] < model.size:
            count = join_patch(movable, members, count, seed[0])
            seed[0] += 1
        if head == count:
            break
        for at in range(model.columns.start[members[head]], model.columns.end[members[head]]):
            i = model.columns.index[at]
            if not 0 < in_row[i] <= LONG_LINE:
                continue
            in_row[i] = 0
            rows[0] += 1
            for other in range(model.rows.start[i], model.rows.end[i]):
                count = join_patch(movable, members, count, model.rows.index[other])
            count = join_patch(movable, members, count, model.n + i)
        head += 1
    return count


cdef int cut_into_patches(State* s) except -1 nogil:
    """This borrows the memory of the pricing and of the factors, which the crash renews."""
    cdef const Model* model = &s.model
    cdef Patches* patches = &s.patches
    cdef uint8_t* movable = s.in_reference
    cdef index_t* in_row = s.lu.slot_of_row
    cdef index_t j, count, rows, start = 0, seed = 0, interior = 0
    cdef place_t at
    patches.count, patches.pushed, patches.members, s.edges_kept_until = 0, 0, s.chosen, -1
    for j in range(model.size):
        movable[j] = s.status[j] == BETWEEN and length(&model.columns, j) <= LONG_LINE
        interior += movable[j]
    if min(interior, model.m) < FEWEST_PATCHES * PATCH_SIZE:
        return 0
    memset(in_row, 0, model.m * sizeof(index_t))
    for j in range(model.size):
        if movable[j]:
            for at in range(model.columns.start[j], model.columns.end[j]):
                in_row[model.columns.index[at]] += 1
    hold_lone_variables(model, movable, in_row, s.chosen)
    resize(s.pool, &patches.each, interior // PATCH_SIZE + 1, sizeof(Patch))
    while seed < model.size:
        rows = 0
        count = grow_patch(model, movable, in_row, patches.members + start, &seed, &rows)
        if count > VARIABLES_PER_ROW * rows:
            patches.each[patches.count] = Patch(start, count, 0, 0)
            patches.count += 1
            start += count
    s.work += 6.0 * model.columns.used + 4.0 * model.size
    return 0
