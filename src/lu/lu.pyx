"""Sparse LU factors of a simplex basis, with solves and Forrest-Tomlin updates. Only other modules call it."""

include "solves.pxi"
include "dense.pxi"
include "markowitz.pxi"
include "nucleus.pxi"
include "factorise.pxi"
