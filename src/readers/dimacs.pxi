# The node and arc lines of DIMACS flow and assignment problems.

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from readers.words cimport among, decoded, lowered


@cython.final
cdef class DimacsScanner(Scanner):
    cdef int next_line(self) except -1 nogil:
        """Move to the next line that is neither blank nor a comment. False at the end of the text."""
        while self.cursor[0]:
            self.split_line()
            if self.count and lowered(self.words[0].start[0]) != c'c':
                return True
        return False

    def heading(self):
        """The words of the first line, which should state the problem."""
        return [decoded(self.words[k]) for k in range(self.count)] if self.next_line() else []

    cdef int record(self, Buffer table, int ends, int width, int64_t nodes) except -1 nogil:
        """Append the line's number and its `width` values, of which the first `ends` are nodes."""
        cdef double value = self.line
        cdef int k
        table.append(&value, sizeof(value))
        for k in range(1, min(self.count, width + 1)):
            if k == 4:  # the capacity
                self.number(self.words[k], &value)
            else:
                self.finite(self.words[k], &value)
            if k <= ends and not (1 <= value <= nodes and value == <int64_t>value):
                self.fail("there is no node {}; they run from 1 to the number on the 'p' line", self.words[k])
            table.append(&value, sizeof(value))
        if self.count <= width:
            self.fail("too few numbers after {}", self.words[0])
        if self.count > width + 1:
            self.fail("unexpected {} at the end of the line", self.words[width + 1])
        return 0

    def read(self, int64_t nodes, int node_width, int arc_width):
        """Two tables, of the node lines and of the arc lines. The first column of each is the line's number."""
        cdef Buffer node_table = Buffer(), arc_table = Buffer()
        if not (0 < node_width < MOST_WORDS - 1 and 0 < arc_width < MOST_WORDS - 1):
            raise ValueError("no DIMACS line has that width")
        with nogil:
            while self.next_line():
                if among(self.words[0], "a"):
                    self.record(arc_table, 2, arc_width, nodes)
                elif among(self.words[0], "n"):
                    self.record(node_table, 1, node_width, nodes)
                else:
                    self.fail("expected a line that starts with 'n', 'a' or 'c', but found {}", self.words[0])
        return (
            node_table.array(np.float64).reshape(-1, node_width + 1),
            arc_table.array(np.float64).reshape(-1, arc_width + 1),
        )
