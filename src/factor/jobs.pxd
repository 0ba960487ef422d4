# What a numerical factorisation and a solve hand to their threads.

from common.deadline cimport Deadline
from common.indices cimport index_t
from factor.layout cimport TILE, Layout, Panel, Section
from factor.structure cimport Structure

cdef enum:
    TOTALS = 12  # numbers that a thread may sum in one sweep

# A thread's own room. Of a vector over the rows it touches only its own sections and the top.
ctypedef struct Worker:
    double* v        # over the rows: the forward solve, or zeros between two thin columns of a factorisation
    double* w        # over the rows: for a second sum
    double* work     # for a panel's rows
    index_t* local   # each row's place in the current panel
    index_t* places  # as many as the tallest panel has rows
    double* right    # TILE × TILE
    double* product  # TILE × TILE
    double* panel    # its share of a short panel of the top
    double[TILE + 4] sums  # for a panel's columns
    index_t next_section, next_column, next_panel
    double[TOTALS] totals
    char[64] apart   # from the next thread's cache lines

ctypedef struct Factoring:
    const Layout* L
    const Structure* S
    # At first what is added to each diagonal entry; in exact arithmetic no pivot is nearer to zero than that.
    double* inverse_pivots
    Worker* worker
    Deadline* deadline
    index_t shared  # the panel that all threads are working on

ctypedef struct Solving:
    const Layout* L
    const Structure* S
    const double* inverse_pivots
    Worker* worker
    double* solution
    const Panel* shared

ctypedef void (*Visit)(void* arguments, Worker* worker, const Section* section) noexcept nogil
