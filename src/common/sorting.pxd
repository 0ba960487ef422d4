# A counting sort.

from common.indices cimport index_dtype, index_t


cdef inline tuple sorted_by_group(const index_t[::1] group, index_t groups):
    """The items by their groups, in their own order within each, and where each group starts."""
    import numpy as np

    cdef index_t[::1] order = np.empty(group.shape[0], index_dtype()), starts = np.zeros(groups + 2, index_dtype())
    cdef index_t k
    with nogil:
        for k in range(group.shape[0]):
            starts[group[k] + 2] += 1
        for k in range(groups):
            starts[k + 2] += starts[k + 1]
        for k in range(group.shape[0]):
            order[starts[group[k] + 1]] = k
            starts[group[k] + 1] += 1
    return order.base, starts.base[:groups + 1]
