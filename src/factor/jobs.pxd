# What a numerical factorisation and a solve hand to their threads.

from common.deadline cimport Deadline
from common.indices cimport index_t
from factor.layout cimport Layout, Panel
from factor.structure cimport Structure

ctypedef struct Scratch:
    double* column   # zeros, between two thin columns
    index_t* local   # each row's place in the current panel
    index_t* places  # as many as the tallest panel has rows
    double* right    # TILE × TILE
    double* product  # TILE × TILE
    index_t next_column, next_panel

ctypedef struct Factoring:
    const Layout* L
    const Structure* S
    const double* diagonal  # added to each diagonal entry; in exact arithmetic no pivot is nearer to zero
    double* inverse_pivots
    Scratch* scratch        # for each thread
    Deadline* deadline
    index_t shared          # the panel that all threads are working on

ctypedef struct Solving:
    const Layout* L
    const Structure* S
    const double* inverse_pivots
    Py_ssize_t m, stride
    double* vectors  # `stride` apart: the vector, then room for TILE sums, then for a panel's rows
    const double* right_side
    double* out
    const Panel* shared
