# The two integer types that sparse data is stored in. They are those of SciPy's `indices` and `indptr`, so that its
# arrays are read where they lie. To widen one, change its type and its limit here, and the arrays that come in.
#
# Sizes, loop counters and positions that may pass 2³¹ already, as in dense panels, are Py_ssize_t.

from libc.stdint cimport int32_t

# The number of a row, column, node or arc; a count of them; a place within one row or column.
ctypedef int32_t index_t
# A position in an array that holds the entries of many rows or columns.
ctypedef int32_t offset_t

cdef extern from "<stdint.h>":
    const index_t INDEX_MAX "INT32_MAX"
    const offset_t OFFSET_MAX "INT32_MAX"

cdef enum:
    NONE = -1  # in place of an index


cdef inline str index_dtype():
    return "int32" if sizeof(index_t) == 4 else "int64"


cdef inline str offset_dtype():
    return "int32" if sizeof(offset_t) == 4 else "int64"
