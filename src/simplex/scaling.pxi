# Copying a model in, scaling it, and adding columns and rows to it.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memmove, memset

from circuitlp._native.memory cimport Pool, resize
from common.indices cimport index_t
from lu.storage cimport Lists, append, make_lists, open_list, place_t, reserve, transpose
from simplex.model cimport Model, NewLines

cdef int SCALING_PASSES = 3  # later geometric passes change few of the powers of two
cdef double WIDEST_LINE = 1e-8  # an entry this far below its row's or column's largest has no say in the scale


cdef inline double power_of_two_near(double x) noexcept nogil:
    """The nearest in ratio, within limits that keep scaled data far from overflow."""
    cdef uint64_t bits
    x = min(max(x * 1.4142135623730951, 1e-30), 1e30)
    memcpy(&bits, &x, sizeof(double))
    bits &= (<uint64_t>0x7FF) << 52
    memcpy(&x, &bits, sizeof(double))
    return x


cdef inline double line_size(const Lists* lists, index_t k, const double* factor, bint geometric) noexcept nogil:
    """The largest scaled entry of a row or column, or the geometric mean of that and the smallest."""
    cdef double size, least = INFINITY, most = 0
    cdef place_t at
    for at in range(lists.start[k], lists.end[k]):
        size = fabs(lists.value[at]) * factor[lists.index[at]]
        least, most = min(least, size), max(most, size)
    if most == 0:
        return 1
    return most * sqrt(max(least / most, WIDEST_LINE)) if geometric else most


cdef bint choose_scales(Model* model) noexcept nogil:
    """Balance the entries around 1, and then make each column's largest about 1. Returns False if they are so."""
    cdef double* row_factor = model.scale + model.n
    cdef double least = 1, most = 1
    cdef index_t i, j
    cdef place_t at
    cdef int _sweep
    for j in range(model.size):
        model.scale[j] = 1
    for at in range(model.rows.used):
        least, most = min(least, fabs(model.rows.value[at])), max(most, fabs(model.rows.value[at]))
    if least >= 0.2 and most <= 5:
        return False
    for _sweep in range(SCALING_PASSES):
        for i in range(model.m):
            row_factor[i] = 1 / line_size(&model.rows, i, model.scale, True)
        for j in range(model.n):
            model.scale[j] = 1 / line_size(&model.columns, j, row_factor, True)
    for i in range(model.m):
        row_factor[i] = power_of_two_near(1 / line_size(&model.rows, i, model.scale, False))
    for j in range(model.n):
        model.scale[j] = power_of_two_near(1 / line_size(&model.columns, j, row_factor, False))
    for i in range(model.m):
        row_factor[i] = 1 / row_factor[i]
    return True


cdef int copy_lines(Pool* pool, Lists* lists, index_t first, const NewLines* new, place_t* place,
                    index_t size) except -1 nogil:
    """Append lines as the lists from `first` on, summing repeated entries and dropping zeros. `place` is scratch."""
    cdef index_t i, k
    cdef place_t kept, end
    cdef Py_ssize_t at
    reserve(pool, lists, new.start[new.count] - new.start[0])
    memset(place, 0xFF, size * sizeof(place_t))
    for k in range(first, first + new.count):
        open_list(pool, lists, k, 0)
        for at in range(new.start[k - first], new.start[k - first + 1]):
            i = new.index[at]
            if place[i] < 0:
                place[i] = lists.end[k]
                append(lists, k, i, 0)
            lists.value[place[i]] += new.value[at]
        end, lists.end[k] = lists.end[k], lists.start[k]
        for kept in range(lists.start[k], end):
            place[lists.index[kept]] = -1
            if lists.value[kept] != 0:
                append(lists, k, lists.index[kept], lists.value[kept])
        lists.used = lists.end[k]
    return 0


cdef int add_slack_columns(Pool* pool, Model* model) except -1 nogil:
    """Append -I to the columns of A."""
    cdef index_t i
    reserve(pool, &model.columns, model.m)
    for i in range(model.m):
        open_list(pool, &model.columns, model.n + i, 1)
        append(&model.columns, model.n + i, i, -1)
    return 0


cdef int copy_columns(Pool* pool, Model* model, const NewLines* new) except -1 nogil:
    """Put unscaled columns before the slack columns."""
    cdef index_t k, first = model.n
    cdef double** arrays[4]
    arrays[:] = [&model.scale, &model.cost, &model.lower, &model.upper]
    for k in range(4):
        resize(pool, arrays[k], model.size + new.count, sizeof(double))
        memmove(arrays[k][0] + first + new.count, arrays[k][0] + first, model.m * sizeof(double))
    model.n, model.size = model.n + new.count, model.size + new.count
    for k in range(new.count):
        model.cost[first + k], model.lower[first + k], model.upper[first + k] = new.cost[k], new.lower[k], new.upper[k]
    make_lists(pool, &model.columns, model.size)
    model.columns.used = model.columns.end[first - 1] if first else 0
    copy_lines(pool, &model.columns, first, new, model.rows.limit, model.m)
    return add_slack_columns(pool, model)


cdef void scale_variables(Model* model, index_t first, index_t end) noexcept nogil:
    cdef index_t j
    cdef place_t at
    for j in range(first, end):
        model.cost[j] *= model.scale[j]
        model.lower[j] /= model.scale[j]
        model.upper[j] /= model.scale[j]
        for at in range(model.columns.start[j], model.columns.end[j]):
            model.columns.value[at] *= model.scale[j] / model.scale[model.n + model.columns.index[at]]


cdef int load_model(
    Pool* pool, Model* model, index_t m, const NewLines* new, const double* row_lower, const double* row_upper
) except -1 nogil:
    cdef index_t i
    cdef place_t at
    model.m = model.size = m
    make_lists(pool, &model.rows, m)
    copy_columns(pool, model, new)
    for i in range(m):
        model.cost[model.n + i], model.lower[model.n + i], model.upper[model.n + i] = 0, row_lower[i], row_upper[i]
    transpose(pool, &model.columns, model.n, &model.rows, m)
    if choose_scales(model):
        scale_variables(model, 0, model.size)
        for i in range(m):
            for at in range(model.rows.start[i], model.rows.end[i]):
                model.rows.value[at] *= model.scale[model.rows.index[at]] / model.scale[model.n + i]
    return 0


cdef int add_scaled_columns(Pool* pool, Model* model, const NewLines* new) except -1 nogil:
    """Add columns. The rows keep their scales, so that a basis keeps its factors."""
    cdef index_t j, first = model.n
    cdef place_t at
    cdef double most
    copy_columns(pool, model, new)
    for j in range(first, model.n):
        most = 0
        for at in range(model.columns.start[j], model.columns.end[j]):
            most = max(most, fabs(model.columns.value[at]) / model.scale[model.n + model.columns.index[at]])
        model.scale[j] = power_of_two_near(1 / most) if most else 1
    scale_variables(model, first, model.n)
    model.rows.used = 0
    return transpose(pool, &model.columns, model.n, &model.rows, model.m)


cdef int add_scaled_rows(Pool* pool, Model* model, const NewLines* new) except -1 nogil:
    """Add rows, each scaled so that its largest entry is about 1."""
    cdef index_t i, j, first = model.m
    cdef place_t at
    cdef double most
    cdef double** arrays[4]
    arrays[:] = [&model.scale, &model.cost, &model.lower, &model.upper]
    for i in range(4):
        resize(pool, arrays[i], model.size + new.count, sizeof(double))
    model.m, model.size = model.m + new.count, model.size + new.count
    make_lists(pool, &model.columns, model.size)
    make_lists(pool, &model.rows, model.m)
    model.rows.used = model.rows.end[first - 1] if first else 0
    copy_lines(pool, &model.rows, first, new, model.columns.limit, model.n)
    for i in range(first, model.m):
        j, most = model.n + i, 0
        for at in range(model.rows.start[i], model.rows.end[i]):
            most = max(most, fabs(model.rows.value[at]) * model.scale[model.rows.index[at]])
        model.scale[j], model.cost[j] = power_of_two_near(most) if most else 1, 0
        model.lower[j], model.upper[j] = new.lower[i - first] / model.scale[j], new.upper[i - first] / model.scale[j]
        for at in range(model.rows.start[i], model.rows.end[i]):
            model.rows.value[at] *= model.scale[model.rows.index[at]] / model.scale[j]
    transpose(pool, &model.rows, model.m, &model.columns, model.n)
    return add_slack_columns(pool, model)
