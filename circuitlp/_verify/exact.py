"""The checks on `result.exact`. They allow no residual, and share no code with the exact solver."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.problem import Problem, label
from circuitlp._model.result import Result, Status
from circuitlp._verify.verdict import Check, Malformed

try:
    from gmpy2 import gcd, mpz
except ImportError:  # the same checks, but slower on long numbers
    gcd, mpz = math.gcd, int  # type: ignore[assignment, misc, unused-ignore]


class Number(NamedTuple):
    """top / bottom with a positive bottom. Nothing is cancelled, which would take most of the time."""

    top: Any
    bottom: Any

    def plus(self, other: Number) -> Number:
        shared = gcd(self.bottom, other.bottom)
        left, right = other.bottom // shared, self.bottom // shared
        return Number(self.top * left + other.top * right, self.bottom * left)

    def times(self, factor: float) -> Number:
        top, bottom = factor.as_integer_ratio()
        return Number(self.top * top, self.bottom * bottom)

    def against(self, value: float) -> int:
        """-1, 0 or 1 as this is below, at or above a float, which may be infinite."""
        if math.isinf(value):
            return -1 if value > 0 else 1
        top, bottom = value.as_integer_ratio()
        difference = self.top * bottom - top * self.bottom
        return int(difference > 0) - int(difference < 0)


def check_exact(model: Problem, result: Result, sense: float) -> Iterator[Check]:
    """The status of `result` on the minimising `model`, which has no crossed bounds, and the floats' rounding."""
    m, n = model.A.shape
    if result.status == Status.INFEASIBLE:
        yield from _check_infeasible(model, _numbers(result, "ray", m))
        yield _check_rounding(result, "ray")
    elif result.status == Status.UNBOUNDED:
        x = _numbers(result, "x", n)
        yield _check_feasible(model, x + _products(model.A.tocsr(), x))
        yield from _check_unbounded(model, _numbers(result, "ray", n))
        yield _check_rounding(result, "x", "ray")
    elif result.status == Status.OPTIMAL:
        x, y = _numbers(result, "x", n), [value.times(sense) for value in _numbers(result, "y", m)]
        yield from _check_optimal(model, x, y, _numbers(result, "objective", None)[0].times(sense))
        yield _check_rounding(result, "objective", "x", "y")
    else:
        raise Malformed("exact", f"it proves nothing about the status {result.status}")


def _check_optimal(model: Problem, x: list[Number], y: list[Number], objective: Number) -> Iterator[Check]:
    values = x + _products(model.A.tocsr(), x)
    yield _check_feasible(model, values)

    def slack(value: Number, multiplier: Number, lower: float, upper: float) -> bool:
        return bool(multiplier.top and value.against(lower if multiplier.top > 0 else upper))

    multipliers = _reduced_costs(model, model.c, y) + y
    yield _none(
        "complementary slackness",
        model,
        list(map(slack, values, multipliers, *_bounds(model))),
        "each nonzero multiplier points at a bound that is met",
        "{} is not at the bound that its multiplier points at",
    )
    cost = _total([value.times(c) for value, c in zip(x, model.c.tolist(), strict=True)])
    holds = cost.plus(objective.times(-1.0)).against(-model.offset) == 0
    yield Check("exact objective", holds, f"it {'is' if holds else 'is not'} c @ x + offset", True)


def _check_feasible(model: Problem, values: list[Number]) -> Check:
    outside = [
        v.against(lower) < 0 or v.against(upper) > 0 for v, lower, upper in zip(values, *_bounds(model), strict=True)
    ]
    return _none("feasible", model, outside, "x meets every bound and every row", "{} is outside its bounds")


def _check_infeasible(model: Problem, ray: list[Number]) -> Iterator[Check]:
    """For a zero cost, `ray` is a dual point with a positive value."""
    multipliers = _reduced_costs(model, np.zeros_like(model.c), ray) + ray
    sides = [
        lower if value.top > 0 else upper if value.top < 0 else 0.0
        for value, lower, upper in zip(multipliers, *_bounds(model), strict=True)
    ]
    infinite = [math.isinf(side) for side in sides]
    yield _none("ray", model, infinite, "it points at finite bounds only", "it points at an infinite bound of {}")
    if not any(infinite):
        holds = bool(_total(list(map(Number.times, multipliers, sides))).top > 0)
        yield Check("gain", holds, f"the weighted rows ask for {'' if holds else 'no '}more than the box gives", True)


def _check_unbounded(model: Problem, ray: list[Number]) -> Iterator[Check]:
    blocked = [
        bool(rate.top) and math.isfinite(upper if rate.top > 0 else lower)
        for rate, lower, upper in zip(ray + _products(model.A.tocsr(), ray), *_bounds(model), strict=True)
    ]
    yield _none("ray", model, blocked, "no bound comes nearer along it", "it runs into a bound of {}")
    holds = bool(_total(list(map(Number.times, ray, model.c.tolist()))).top < 0)
    yield Check("gain", holds, f"the objective {'improves' if holds else 'does not improve'} along the ray", True)


def _check_rounding(result: Result, *names: str) -> Check:
    for name in names:
        values = getattr(result.exact, name)
        nearest = _nearest(values) if name == "objective" else list(map(_nearest, values))
        if not np.array_equal(getattr(result, name, None), nearest):  # type: ignore[arg-type]
            return Check("rounding", False, f"{name} is not the rounding of exact.{name}")
    return Check("rounding", True, "the floats are the nearest to the fractions")


def _nearest(value: Fraction) -> float:
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _none(name: str, model: Problem, violated: Sequence[bool], finding: str, failure: str) -> Check:
    """A check that none of the columns, and then rows, is violated."""
    if not any(violated):
        return Check(name, True, finding, True)
    k, n = violated.index(True), len(model.c)
    owner = label("column", k, model.column_names) if k < n else label("row", k - n, model.row_names)
    return Check(name, False, failure.format(owner), False)


def _bounds(model: Problem) -> tuple[list[float], list[float]]:
    """Of the columns and then the rows."""
    return model.lower.tolist() + model.row_lower.tolist(), model.upper.tolist() + model.row_upper.tolist()


def _reduced_costs(model: Problem, c: Vector, y: list[Number]) -> list[Number]:
    prices = _products(model.A, y)
    return [
        Number(*cost.as_integer_ratio()).plus(price.times(-1.0)) for cost, price in zip(c.tolist(), prices, strict=True)
    ]


def _products(matrix: Any, vector: list[Number]) -> list[Number]:
    """Each row of a CSR matrix, or each column of a CSC matrix, times the vector."""
    starts, places, entries = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    return [
        _total([vector[places[k]].times(entries[k]) for k in range(first, end) if vector[places[k]].top])
        for first, end in itertools.pairwise(starts)
    ]


def _total(terms: list[Number]) -> Number:
    """In pairs, which keeps most of the denominators short."""
    terms = [term for term in terms if term.top]
    while len(terms) > 1:
        terms = [*map(Number.plus, terms[::2], terms[1::2]), *terms[len(terms) // 2 * 2 :]]
    return terms[0] if terms else Number(0, 1)


def _numbers(result: Result, name: str, size: int | None) -> list[Number]:
    """A vector of `result.exact`, or its one number if there is no `size`."""
    values = getattr(result.exact, name, None)
    if values is None:
        raise Malformed(f"exact.{name}", "it is missing")
    if size is None:
        values = [values]
    elif not isinstance(values, Sequence | np.ndarray) or len(values) != size:
        raise Malformed(f"exact.{name}", f"it must be a sequence of {size} fractions")
    if not all(isinstance(value, Rational) for value in values):
        raise Malformed(f"exact.{name}", "it holds something other than fractions")
    return [Number(mpz(int(value.numerator)), mpz(int(value.denominator))) for value in values]
