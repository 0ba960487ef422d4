"""A model's data and products, in floats or in fractions, so that each check is written once for both."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.types import Mask, Vector
from circuitlp._model.problem import Problem, label

Numbers: TypeAlias = NDArray[Any]

# The rounding of a smaller product is well within what its row is forgiven.
HUGE_TERM = 1e10
# `exact_dot` adds this many numbers of 27 bits at a time, which float64 does without rounding.
CHUNK = 2**16


class Floats:
    """A minimising model, in float64."""

    def __init__(self, model: Problem) -> None:
        self.model = model
        A = model.A
        self.magnitudes = sp.csc_array((np.abs(A.data), A.indices, A.indptr), shape=A.shape)
        self.cost_unit = _unit(model.c)
        self.bound_unit = _unit(model.row_lower, model.row_upper, model.lower, model.upper)

    def numbers(self, values: Vector) -> Numbers:
        """Finite floats, in this arithmetic."""
        return values

    def floats(self, values: Numbers) -> Vector:
        return values

    def activity(self, x: Vector) -> Numbers:
        """The leading digits of a row's terms are split off and add up exactly, so a long row loses nothing."""
        A, m = self.model.A, self.model.A.shape[0]
        values, sizes = np.repeat(x, np.diff(A.indptr)), self.magnitudes @ np.abs(x)
        terms = A.data * values
        pivots = np.ldexp(1.0, np.minimum(np.frexp(sizes)[1] + 1, 1022))[A.indices]
        leading = (pivots + terms) - pivots
        trailing, huge = terms - leading, np.flatnonzero(np.abs(terms) > HUGE_TERM * self.bound_unit)
        trailing[huge] += _product_errors(A.data[huge], values[huge])
        return np.bincount(A.indices, leading, m) + np.bincount(A.indices, trailing, m)

    def prices(self, y: Vector) -> Numbers:
        return np.asarray(self.model.A.T @ y)

    def dot(self, values: Numbers, weights: Vector, constant: float = 0.0) -> Any:
        used = (weights != 0) & (values != 0)
        return values[used] @ self.numbers(weights[used]) + self.numbers(np.array([constant]))[0]

    def outside(self, values: Numbers, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """How far each value is from its range, and the nearest point of the range."""
        distance = np.zeros(len(values))
        for beyond, side in ((values < lower, lower), (values > upper, upper)):
            distance[beyond] = np.abs(self.floats(values[beyond] - self.numbers(side[beyond])))
        rounded = self.floats(values)
        return np.where(np.isfinite(rounded), distance, np.inf), np.clip(rounded, lower, upper)

    def row(self, i: int | np.integer[Any]) -> str:
        return label("row", int(i), self.model.row_names)

    def column(self, j: int | np.integer[Any]) -> str:
        return label("column", int(j), self.model.column_names)


class Fractions(Floats):
    """The same in rational arithmetic, where a float is the binary fraction that it holds."""

    def numbers(self, values: Vector) -> Numbers:
        return np.array([Fraction(value) for value in values.tolist()], object)

    def floats(self, values: Numbers) -> Vector:
        return np.array([to_float(value) for value in values], np.float64)

    def activity(self, x: Vector) -> Numbers:
        A = self.model.A.tocoo()
        return exact_sums(A.data, x[A.col], A.row, A.shape[0])

    def prices(self, y: Vector) -> Numbers:
        A = self.model.A.tocoo()
        return exact_sums(A.data, y[A.row], A.col, A.shape[1])


def to_float(value: Fraction | float) -> float:
    """The nearest float, but zero only for zero, so that no residual vanishes."""
    if not value:
        return 0.0
    try:
        return float(value) or (math.ulp(0) if value > 0 else -math.ulp(0))
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def pointed_at(direction: Vector, if_positive: Vector, if_negative: Vector) -> tuple[Vector, Mask]:
    """The bound that each entry points at, or 0 where that is infinite; and where a nonzero does point at infinity."""
    bounds = np.where(direction > 0, if_positive, if_negative)
    return np.where(np.isinf(bounds), 0.0, bounds), np.isinf(bounds) & (direction != 0)


def sum_error(count: NDArray[np.integer[Any]], terms: Vector) -> Vector:
    """The most that rounding and underflow can move a sum of `count` products whose sizes add up to `terms`."""
    return np.asarray(1.01 * 2.0**-53 * (count + 1.0) * terms + 1e-300)


def exact_dot(*factors: Vector) -> Fraction:
    """The sum of the entrywise products of a few finite vectors, with no rounding, overflow or underflow."""
    total = Fraction(0)
    for first in range(0, len(factors[0]), CHUNK):
        mantissas, exponents = np.frexp([factor[first : first + CHUNK] for factor in factors])
        pieces = [mantissas[0]]
        for mantissa in mantissas[1:]:
            pieces = [part for piece in pieces for part in (piece * mantissa, _product_errors(piece, mantissa))]
        digits, places = np.frexp(pieces)
        places += exponents.sum(axis=0, dtype=places.dtype)
        lowest, whole = int(places.min()), 0
        high = np.round(digits * 2.0**26)
        for half, shift in ((high, 27), (digits * 2.0**53 - high * 2.0**27, 0)):
            sums = np.bincount((places - lowest).ravel(), half.ravel())
            whole += sum(int(sums[place]) << (place + shift) for place in np.flatnonzero(sums).tolist())
        total += whole * Fraction(2) ** (lowest - 53)
    return total


def _product_errors(a: Vector, b: Vector) -> Vector:
    """What a * b loses in rounding, by Dekker's method on the mantissas, which cannot overflow."""
    (a, a_exponent), (b, b_exponent) = np.frexp(a), np.frexp(b)
    a_high, b_high = (np.round(mantissa * 2.0**26) / 2.0**26 for mantissa in (a, b))
    a_low, b_low = a - a_high, b - b_high
    lost = a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low
    return np.asarray(np.ldexp(lost, a_exponent + b_exponent))


def _unit(*vectors: Vector) -> float:
    """1, or the largest finite entry if all are smaller, so that tiny data is not taken for zero."""
    largest = max(float(np.abs(vector[np.isfinite(vector)]).max(initial=0.0)) for vector in vectors)
    return largest if 0 < largest < 1 else 1.0


def exact_sums(left: Vector, right: Vector, groups: NDArray[np.integer[Any]], count: int) -> Numbers:
    """The exact sums of left * right within each group. Integers over one denominator are far faster than fractions."""
    used = right != 0
    (a, a_exponent), (b, b_exponent) = np.frexp(left[used]), np.frexp(right[used])
    exponent = a_exponent + b_exponent - 106
    lowest = int(exponent.min(initial=0))
    a, b = (np.ldexp(digits, 53).astype(np.int64).astype(object) for digits in (a, b))
    totals = np.zeros(count, object)
    np.add.at(totals, groups[used], (a * b) << (exponent - lowest).astype(object))
    denominator = 1 << -lowest
    return np.array([Fraction(total, denominator) for total in totals], object)
