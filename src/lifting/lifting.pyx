"""The digits, in base p, of the solution of a sparse square system in integers (Dixon's lifting).

With B = B₀ + p B₁ + p² B₂ + ..., and likewise for b and z, digit t of z solves

    B₀ zₜ = bₜ + carry - (B₁ zₜ₋₁ + B₂ zₜ₋₂ + ...)   (mod p)

so one LU factorisation modulo the prime p gives every digit, and no number grows beyond 64 bits.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memmove, memset

from circuitlp._native.memory cimport Arena, zeros

include "modular_lu.pxi"


@cython.final
cdef class Lifting:
    """A matrix, given as a list of (column, integer) for each row, and a prime below 2²⁸."""

    cdef ModularLU lu
    cdef Rows low, high  # B₀, and [0, B₁, B₂, ...] side by side
    cdef int64_t p
    cdef Py_ssize_t n, depth
    cdef Arena arena
    cdef int32_t* recent  # zₜ, zₜ₋₁, ... end to end
    cdef int64_t* carry
    cdef int64_t* remainder

    def __init__(self, list rows, int64_t p):
        cdef Py_ssize_t i, j, place
        cdef int32_t digit, sign
        if not 2 <= p < LARGEST_PRIME:
            raise ValueError(f"p must be a prime below {LARGEST_PRIME}, not {p}")
        self.p, self.n, self.depth = p, len(rows), 1
        self.lu, self.low, self.high = ModularLU(self.n, p), Rows(self.n), Rows(self.n)
        base = <object>p
        for i in range(self.n):
            for j, value in rows[i]:
                if not 0 <= j < self.n:
                    raise ValueError(f"row {i} has an entry in column {j}, but the matrix has {self.n} columns")
                sign, value, place = 1 if value > 0 else -1, abs(value), 0
                while value:
                    value, digit = divmod(value, base)
                    if digit and place:
                        self.high.append(i, place * self.n + j, sign * digit)
                    elif digit:
                        self.low.append(i, j, sign * digit)
                        self.lu.add_entry(i, j, sign * digit)
                    place += 1
                self.depth = max(self.depth, place)
        self.arena = Arena()
        self.recent = <int32_t*>zeros(&self.arena.pool, self.depth * self.n, sizeof(int32_t))
        self.carry = <int64_t*>zeros(&self.arena.pool, self.n, sizeof(int64_t))
        self.remainder = <int64_t*>zeros(&self.arena.pool, self.n, sizeof(int64_t))

    def factorise(self, int64_t work):
        """Go on with the LU for about `work` operations. Returns "done", "unfinished" or "singular" (modulo p)."""
        cdef bint regular = True
        cdef int64_t end = self.lu.work + work
        with nogil:
            while regular and self.lu.rank < self.n and self.lu.work <= end:
                regular = self.lu.eliminate()
        return "singular" if not regular else "done" if self.lu.rank == self.n else "unfinished"

    @property
    def entries(self):
        """The operations that one digit takes."""
        return self.lu.rows.entries + self.low.entries + self.high.entries + 4 * self.n

    def restart(self):
        """Prepare for another right-hand side."""
        memset(self.recent, 0, self.depth * self.n * sizeof(int32_t))
        memset(self.carry, 0, self.n * sizeof(int64_t))

    def lift(self, int32_t[:, ::1] digits):
        """Replace the next digits of b, a row for each place and below p in size, by those of z, in [0, p)."""
        cdef Py_ssize_t t
        if self.lu.rank < self.n or digits.shape[1] != self.n:
            raise ValueError(f"lift needs a finished LU and {self.n} digits for each place")
        with nogil:
            for t in range(digits.shape[0] if self.n else 0):
                self.next_digit(&digits[t, 0])

    cdef void next_digit(self, int32_t* digit) noexcept nogil:
        cdef int32_t* z = self.recent
        cdef Py_ssize_t i, n = self.n
        cdef int64_t total, p = self.p
        cdef Row* row
        cdef Split known
        memmove(z + n, z, (self.depth - 1) * n * sizeof(int32_t))
        memset(z, 0, n * sizeof(int32_t))
        for i in range(n):
            row = &self.high.row[i]
            known = split_dot(row.entry, row.size, z, p)
            total = digit[i] + self.carry[i] - known.remainder
            self.carry[i], self.remainder[i] = total // p - known.quotient, total % p
        self.lu.solve(self.remainder, z)
        for i in range(n):
            row = &self.low.row[i]
            known = split_dot(row.entry, row.size, z, p)
            self.carry[i] += (self.remainder[i] - known.remainder) // p - known.quotient
            digit[i] = z[i]
