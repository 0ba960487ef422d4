# The guard on an object that keeps a simplex between calls.

cimport cython


@cython.final
@cython.auto_pickle(False)
cdef class Guard:
    cdef str refusal
    cdef bint busy  # the GIL is held from its test to its change

    def __init__(self, str refusal):
        self.refusal = refusal

    def run(self, function, *arguments):
        if self.busy:
            raise RuntimeError(self.refusal)
        self.busy = True
        try:
            return function(*arguments)
        finally:
            self.busy = False
