# cython: auto_pickle=False
"""Scanners for the bulk of MPS, LP, .nl and DIMACS files. They work in one pass, without the GIL.

Each takes UTF-8 text whose lines end in a line feed, and relies on the zero byte that closes every bytes object.
Only that for .nl takes binary data too.
What the records mean is decided in `circuitlp._formats`.
"""

include "decimals.pxi"
include "tables.pxi"
include "scanner.pxi"
include "mps.pxi"
include "lp_tokens.pxi"
include "lp.pxi"
include "nl.pxi"
include "dimacs.pxi"
