# The two integer types that sparse data is stored in.
#
# SciPy gives `indices` and `indptr` one type, which has 32 bits unless there are 2³¹ entries or more. A kernel takes
# them through `as_indices` and `as_offsets`, so the entries of an ordinary matrix are read where they lie.
#
# Sizes and loop counters are Py_ssize_t.

from libc.stdint cimport int32_t, int64_t

# The number of a row, column, node or arc; a count of them; a place within one row or column.
ctypedef int32_t index_t
# A position in an array that holds the entries of many rows or columns.
ctypedef int64_t offset_t

cdef extern from "<stdint.h>":
    const index_t INDEX_MAX "INT32_MAX"
    const offset_t OFFSET_MAX "INT64_MAX"

cdef enum:
    NONE = -1  # in place of an index


cdef inline str index_dtype():
    return "int32"


cdef inline str offset_dtype():
    return "int64"


cdef inline object as_indices(indices):
    """The array itself if it has the type already, and else a copy, which the caller must keep."""
    return indices.astype(index_dtype(), copy=False)


cdef inline object as_offsets(indptr):
    """Likewise."""
    return indptr.astype(offset_dtype(), copy=False)
