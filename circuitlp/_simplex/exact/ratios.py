"""Rational numbers as pairs of integers that are not kept in lowest terms.

The entries of a basic solution can have 100,000 bits, and most share nearly all of their denominator. Cancelling after
each operation would then cost a thousand times as much as the operation.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from gmpy2 import gcd, mpz

Integer: TypeAlias = Any  # int or gmpy2.mpz
Ratio: TypeAlias = tuple[Integer, Integer]
"""A numerator and a positive denominator."""
Terms: TypeAlias = list[tuple[int, Integer]]
"""A sparse row or column, as (index, coefficient)."""
Checkpoint: TypeAlias = Callable[[], None]
"""Raises when time or memory runs short. Every loop that makes numbers must call it, or GMP may end the process."""
T = TypeVar("T")

ZERO: Ratio = (0, 1)

# Up to this many bits a gcd takes some tens of microseconds, and repays that in smaller numbers later.
CHEAP_BITS = 4096


def paced(items: Iterable[T], checkpoint: Checkpoint) -> Iterator[T]:
    for item in items:
        checkpoint()
        yield item


def dot(terms: Iterable[tuple[int, Integer]], values: Sequence[Ratio], start: Ratio = ZERO) -> Ratio:
    """start + Σ coefficient * values[index], over the least common denominator."""
    total, common = start
    for index, coefficient in terms:
        numerator, denominator = values[index]
        if not numerator:
            continue
        if denominator != common:
            shared = gcd(denominator, common)
            missing = denominator // shared
            total, coefficient, common = total * missing, coefficient * (common // shared), common * missing
        total += coefficient * numerator
    return (total, common) if total else ZERO


def minus(a: Ratio, b: Ratio) -> Ratio:
    return a[0] * b[1] - b[0] * a[1], a[1] * b[1]


def over(a: Ratio, b: Ratio) -> Ratio:
    if not a[0]:
        return ZERO
    numerator, denominator = (a[0] * b[1], a[1] * b[0]) if b[0] > 0 else (-a[0] * b[1], -a[1] * b[0])
    # A short divisor can still be cancelled, which keeps a long chain from gathering the scales of all its rows.
    part = denominator if denominator.bit_length() <= CHEAP_BITS else b[0] if b[0].bit_length() <= CHEAP_BITS else 1
    shared = gcd(numerator, part)
    return (numerator, denominator) if shared == 1 else (numerator // shared, denominator // shared)


def sum_of(terms: Iterable[Ratio], checkpoint: Checkpoint) -> Ratio:
    """In pairs, since unrelated denominators make a running sum ever longer. One sum is held for each power of two."""
    sums: list[Ratio] = []
    for count, term in enumerate(paced(terms, checkpoint), 1):
        sums.append(term)
        while count % 2 == 0:
            count, sums[-2:] = count // 2, [dot([(-1, 1)], sums, sums[-2])]
    return dot([(k, 1) for k in reversed(range(len(sums)))], sums)


def exponent(a: Ratio) -> int:
    """log₂|a| to within 1, for a nonzero a."""
    return int(a[0].bit_length() - a[1].bit_length())


def approximate(a: Ratio, shift: int = 0) -> float:
    """a * 2**shift to nearly full precision, with the sizes beyond 2**±1000 cut off there, so that signs survive."""
    if not a[0]:
        return 0.0
    size = exponent(a)
    digits = (a[0] << 64 - size) // a[1] if size < 64 else a[0] // (a[1] << size - 64)
    return math.ldexp(int(digits), min(max(size + shift, -1000), 1000) - 64)


def scientific(a: Ratio) -> str:
    """Three digits of a nonzero a, which may be beyond the range of floats."""
    power = math.floor(exponent(a) * math.log10(2))
    scaled = (a[0], a[1] * mpz(10) ** power) if power > 0 else (a[0] * mpz(10) ** -power, a[1])
    digits, rest = f"{approximate(scaled):.2e}".split("e")
    return f"{digits}e{power + int(rest):+03d}"


class _LowestTerms(NamedTuple):
    """`Fraction` copies these from any `Rational`. Given two integers it would repeat the gcd, in quadratic time."""

    numerator: int
    denominator: int


Rational.register(_LowestTerms)


def fractions(values: list[Ratio], checkpoint: Checkpoint) -> tuple[Fraction, ...]:
    """In lowest terms. `values` is emptied on the way, so that the answer is never held twice."""
    cancelling = _cancelling(values, checkpoint)
    result: list[Fraction] = []
    last = 1
    while values:
        checkpoint()
        numerator, denominator = values.pop()
        shared = gcd(numerator, cancelling.get(denominator, denominator)) if numerator else denominator
        if numerator and (lowest := int(denominator // shared)) != last:
            last = lowest  # neighbours often have the same, and then hold one copy of it
        result.append(Fraction(cast(Rational, _LowestTerms(int(numerator // shared), last if numerator else 1))))
    return tuple(reversed(result))


def _cancelling(values: list[Ratio], checkpoint: Checkpoint) -> dict[Integer, Integer]:
    """What cancels in any numerator over one denominator divides their product too: one long gcd serves them all."""
    long = [value for value in values if value[0] and value[1].bit_length() > CHEAP_BITS]
    uses = Counter(denominator for _, denominator in paced(long, checkpoint))
    products: dict[Integer, Integer] = {}
    for numerator, denominator in paced(long, checkpoint):
        if uses[denominator] > 2:
            products[denominator] = products.get(denominator, mpz(1)) * numerator % denominator
    return {denominator: gcd(products.pop(denominator), denominator) for denominator in paced([*products], checkpoint)}
