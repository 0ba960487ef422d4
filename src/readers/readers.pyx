# cython: auto_pickle=False
"""Scanners for the bulk of MPS, LP and DIMACS files. They work in one pass, without the GIL.

Each takes UTF-8 text whose lines end in a line feed, and relies on the zero byte that closes every bytes object.
What the records mean is decided in `circuitlp._formats`.
"""

import os

import numpy as np

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
cimport cython
from libc.math cimport INFINITY, isinf, isnan, NAN
from libc.stdint cimport int32_t, int64_t, INT32_MAX, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc, strtod
from libc.string cimport memcmp, memcpy, strchr

include "text.pxi"
include "tables.pxi"
include "scanner.pxi"
include "mps.pxi"
include "lp_tokens.pxi"
include "lp.pxi"
include "dimacs.pxi"
