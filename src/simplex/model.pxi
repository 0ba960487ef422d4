# The scaled model: [A, -I] @ x = 0 within bounds, over n columns and then m rows' activities. Needs storage.pxi.

cdef int SCALING_PASSES = 3  # later geometric passes change few of the powers of two
cdef double WIDEST_LINE = 1e-8  # an entry this far below its row's or column's largest has no say in the scale

ctypedef struct Model:
    int m
    int n
    int size  # n + m
    Lists columns  # of [A, -I]
    Lists rows  # of A alone
    double* scale  # a variable's true value is this power of two times its scaled one
    double* cost
    double* lower
    double* upper

# Columns as the caller gives them, in CSC form.
ctypedef struct NewColumns:
    int count
    const int64_t* start
    const int* index
    const double* value
    const double* cost
    const double* lower
    const double* upper


cdef inline double power_of_two_near(double x) noexcept nogil:
    """The nearest in ratio, within limits that keep scaled data far from overflow."""
    cdef uint64_t bits
    x = min(max(x * 1.4142135623730951, 1e-30), 1e30)
    memcpy(&bits, &x, sizeof(double))
    bits &= (<uint64_t>0x7FF) << 52
    memcpy(&x, &bits, sizeof(double))
    return x


cdef inline double line_size(const Lists* lists, int k, const double* factor, bint geometric) noexcept nogil:
    """The largest scaled entry of a row or column, or the geometric mean of that and the smallest."""
    cdef double size, least = INFINITY, most = 0
    cdef int at
    for at in range(lists.start[k], lists.end[k]):
        size = fabs(lists.value[at]) * factor[lists.index[at]]
        least, most = min(least, size), max(most, size)
    if most == 0:
        return 1
    return most * sqrt(max(least / most, WIDEST_LINE)) if geometric else most


cdef void choose_scales(Model* model) noexcept nogil:
    """Balance the entries around 1, and then make each column's largest about 1."""
    cdef double* row_factor = model.scale + model.n
    cdef double least = 1, most = 1
    cdef int i, j, _sweep
    for j in range(model.size):
        model.scale[j] = 1
    for j in range(model.rows.used):
        least, most = min(least, fabs(model.rows.value[j])), max(most, fabs(model.rows.value[j]))
    if least >= 0.2 and most <= 5:
        return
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


cdef int copy_columns(Pool* pool, Model* model, const NewColumns* new) except -1 nogil:
    """Put unscaled columns before the rows' own, summing repeated entries and dropping zeros."""
    cdef Lists* columns = &model.columns
    cdef int i, j, k, end, old = model.n, m = model.m
    cdef int64_t at
    cdef Py_ssize_t used = columns.end[old - 1] if old else 0
    cdef double** arrays[4]
    arrays[0], arrays[1], arrays[2], arrays[3] = &model.scale, &model.cost, &model.lower, &model.upper
    make_lists(pool, columns, model.size + new.count)
    columns.used = used
    reserve(pool, columns, new.start[new.count] - new.start[0] + m)
    for k in range(4):
        resize(pool, arrays[k], model.size + new.count, sizeof(double))
        memmove(arrays[k][0] + old + new.count, arrays[k][0] + old, m * sizeof(double))
    model.n, model.size = old + new.count, model.size + new.count
    cdef int* place = model.rows.limit
    memset(place, 0xFF, m * sizeof(int))
    for j in range(old, model.n):
        k = j - old
        model.cost[j], model.lower[j], model.upper[j] = new.cost[k], new.lower[k], new.upper[k]
        open_list(pool, columns, j, 0)
        for at in range(new.start[k], new.start[k + 1]):
            i = new.index[at]
            if place[i] < 0:
                place[i] = columns.end[j]
                append(columns, j, i, 0)
            columns.value[place[i]] += new.value[at]
        end, columns.end[j] = columns.end[j], columns.start[j]
        for k in range(columns.start[j], end):
            place[columns.index[k]] = -1
            if columns.value[k] != 0:
                append(columns, j, columns.index[k], columns.value[k])
        columns.used = columns.end[j]
    for i in range(m):
        open_list(pool, columns, model.n + i, 1)
        append(columns, model.n + i, i, -1)
    return 0


cdef int apply_scales(Pool* pool, Model* model, int first, int end) except -1 nogil:
    """Scale the variables first .. end - 1, and copy the matrix by rows."""
    cdef int j, at
    for j in range(first, end):
        model.cost[j] *= model.scale[j]
        model.lower[j] /= model.scale[j]
        model.upper[j] /= model.scale[j]
        for at in range(model.columns.start[j], model.columns.end[j]):
            model.columns.value[at] *= model.scale[j] / model.scale[model.n + model.columns.index[at]]
    return transpose(pool, &model.columns, model.n, &model.rows, model.m)


cdef int load_model(
    Pool* pool, Model* model, int m, const NewColumns* new, const double* row_lower, const double* row_upper
) except -1 nogil:
    cdef int i
    model.m = model.size = m
    make_lists(pool, &model.rows, m)
    copy_columns(pool, model, new)
    for i in range(m):
        model.cost[model.n + i], model.lower[model.n + i], model.upper[model.n + i] = 0, row_lower[i], row_upper[i]
    transpose(pool, &model.columns, model.n, &model.rows, m)
    choose_scales(model)
    return apply_scales(pool, model, 0, model.size)


cdef int extend_model(Pool* pool, Model* model, const NewColumns* new) except -1 nogil:
    """Add columns. The rows keep their scales, so that a basis keeps its factors."""
    cdef int j, at, first = model.n
    cdef double most
    copy_columns(pool, model, new)
    for j in range(first, model.n):
        most = 0
        for at in range(model.columns.start[j], model.columns.end[j]):
            most = max(most, fabs(model.columns.value[at]) / model.scale[model.n + model.columns.index[at]])
        model.scale[j] = power_of_two_near(1 / most) if most else 1
    return apply_scales(pool, model, first, model.n)
