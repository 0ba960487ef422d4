"""The kernels of the paper's algorithm: R-FGM and the rounding of the cost. They release the GIL while they work."""

import numpy as np

from libc.math cimport fabs, trunc

from common.arrays cimport larger, output_of

include "../common/matrix.pxi"
include "descent.pxi"


def round_cost(const double[::1] c, double units):
    """np.trunc(c / abs(c).max() * units) / units, and zeros for a zero cost."""
    result = np.zeros(c.shape[0])
    cdef double* out = output_of(result)
    cdef double largest = 0
    cdef Py_ssize_t j
    with nogil:
        for j in range(c.shape[0]):
            largest = larger(largest, fabs(c[j]))
        if largest > 0:
            for j in range(c.shape[0]):
                out[j] = trunc(c[j] / largest * units) / units
    return result
