"""The rational solution of a square system in integers, from its digits in base p."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import lcm, mpz, next_prime
from numpy.typing import NDArray

from circuitlp._native.lifting import Lifting
from circuitlp._simplex.exact.ratios import Checkpoint, Integer, Ratio, Terms, paced

# Nearly the largest that the kernel takes. A determinant that all three divide is taken for zero.
PRIMES = tuple(int(next_prime(2**28 - 1000 * k)) for k in (1, 2, 3))
# Some tens of milliseconds in the kernel between looks at the clock.
WORK_PER_CALL = 20_000_000
# A wrong fraction passes for the right one with a chance of 2**-MARGIN, and then fails the final check.
MARGIN = 32
# The guess of the denominator's length grows by this factor. Larger wastes digits, smaller wastes reconstructions.
GROWTH = 1.3


class Singular(ArithmeticError):
    """The matrix has no inverse."""


class TooLong(Exception):
    """The answer's denominator has more bits than were allowed."""


def determinant_bits(rows: list[Terms]) -> int:
    """Hadamard's bound on the determinant, and so on every denominator."""
    return int(sum(sum(a * a for _, a in row).bit_length() + 1 for row in rows)) // 2 + 1


class IntegerSystem:
    """A square matrix by rows, factorised. A solve costs in proportion to the length of its answer."""

    def __init__(self, rows: list[Terms], checkpoint: Checkpoint, most_bits: float = math.inf) -> None:
        self._rows, self._checkpoint, self._most_bits = rows, checkpoint, most_bits
        for self._p in PRIMES:
            self._lifting = Lifting(rows, self._p)
            while (state := self._lifting.factorise(WORK_PER_CALL)) == "unfinished":
                checkpoint()
            if state == "done":
                break
        else:
            raise Singular
        self._bits = most if (most := determinant_bits(rows)) < 2048 else 64
        self._random = np.random.default_rng(0)

    def solve(self, b: Sequence[Ratio]) -> list[Ratio]:
        common = mpz(1)
        for denominator in paced({denominator for _, denominator in b}, self._checkpoint):
            common = lcm(common, denominator)
        whole = [numerator * (common // below) for numerator, below in paced(b, self._checkpoint)]
        numerators, denominator = self._solve(whole)
        denominator *= common
        return [(numerator, denominator) for numerator in numerators]

    def _solve(self, b: list[Integer]) -> tuple[list[Integer], Integer]:
        """Lift until a denominator of `_bits` bits, and numerators as much longer as b is, solve the system."""
        b_bits = max(entry.bit_length() for entry in b)
        b_digits = _digits(b, self._places(b_bits), self._p, self._checkpoint)
        digits = np.zeros((0, len(b)), np.int32)
        self._lifting.restart()
        while self._bits <= self._most_bits:
            known, places = len(digits), self._places(b_bits + 2 * self._bits + 4 * MARGIN)
            digits.resize((places, len(b)), refcheck=False)  # in place, with zeros: this is the largest array of all
            digits[known : len(b_digits)] = b_digits[known:]
            burst = WORK_PER_CALL // self._lifting.entries + 1
            for first in range(known, places, burst):
                self._checkpoint()
                self._lifting.lift(digits[first : first + burst])
            if (found := self._reconstruct(digits)) and self._solves(*found, b):
                return found
            self._bits = math.ceil(self._bits * GROWTH)
        raise TooLong

    def _places(self, bits: int) -> int:
        return int(bits / math.log2(self._p)) + 1

    def _solves(self, z: list[Integer], denominator: Integer, b: list[Integer]) -> bool:
        for row, side in zip(self._rows, b, strict=True):
            self._checkpoint()
            if sum(a * z[j] for j, a in row) != side * denominator:
                return False
        return True

    def _reconstruct(self, digits: NDArray[np.int32]) -> tuple[list[Integer], Integer] | None:
        """Numerators over one denominator that agree with the digits, if there are short enough ones."""
        # A random sum of the entries has nearly their common denominator, and shows cheaply if digits are missing.
        weights = self._random.integers(1, min(2**20, 2**34 // digits.shape[1]), digits.shape[1])
        probe = _number(np.einsum("tj,j->t", digits, weights, dtype=np.int64), self._p)
        found = self._fraction(probe, mpz(self._p) ** len(digits), self._bits)
        if found is None:
            return None
        # With the denominator known, the numerators need only their own length in digits.
        size, denominator = found
        digits = digits[: self._places(max(size.bit_length(), denominator.bit_length()) + 3 * MARGIN)]
        modulus = mpz(self._p) ** len(digits)
        numerators: list[Integer] = []
        for column in digits.T:
            self._checkpoint()
            if (found := self._fraction(_number(column, self._p) * denominator, modulus, MARGIN)) is None:
                return None
            if found[1] != 1:
                denominator *= found[1]
                for k in paced(range(len(numerators)), self._checkpoint):
                    numerators[k] *= found[1]
            numerators.append(found[0])
        return numerators, denominator

    def _fraction(self, residue: Integer, modulus: Integer, bits: int) -> Ratio | None:
        """The fraction with a denominator of at most `bits` bits that is `residue` modulo `modulus`, by Euclid."""
        largest = modulus >> bits + MARGIN
        before, numerator, previous, denominator, steps = modulus, residue % modulus, mpz(0), mpz(1), 0
        while numerator > largest:
            before, (quotient, numerator) = numerator, divmod(before, numerator)
            previous, denominator = denominator, previous - quotient * denominator
            if (steps := steps + 1) % 1024 == 0:
                self._checkpoint()
        if denominator.bit_length() > bits:
            return None
        return (numerator, denominator) if denominator > 0 else (-numerator, -denominator)


def _digits(numbers: list[Integer], places: int, p: int, checkpoint: Checkpoint) -> NDArray[np.int32]:
    """The digits of each number, with its sign, in a column. Halving them in turn takes less than quadratic time."""
    digits = np.full((places, len(numbers)), 0, np.int32)  # touched now, so that the checkpoints see it
    bases = [mpz(p) ** 2**level for level in paced(reversed(range((places - 1).bit_length())), checkpoint)]
    for j, number in enumerate(paced(numbers, checkpoint)):
        if number:
            parts = [abs(number)]
            for base in bases:
                parts = [half for part in parts for half in divmod(part, base)[::-1]]
            digits[:, j] = [int(part if number > 0 else -part) for part in parts[:places]]
    return digits


def _number(digits: NDArray[np.int32] | NDArray[np.int64], p: int) -> Integer:
    """Σ digits[t] * p**t, by joining neighbours in turn."""
    parts, base = digits.tolist(), mpz(p)
    while len(parts) > 1:
        parts = [low + high * base for low, high in zip(parts[::2], [*parts[1::2], 0], strict=False)]
        base *= base
    return mpz(parts[0])
