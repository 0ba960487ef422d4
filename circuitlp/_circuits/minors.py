"""Every circuit of a kernel, read from its minors.

By Cramer's rule, the circuit inside any r + 1 columns of a matrix of rank r has as entries the r + 1 maximal minors
of those columns. So one table of maximal minors holds every circuit. Subsets are numbered in colexicographic order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from circuitlp._circuits.effort import Budget, product_cost
from circuitlp._circuits.entries import Circuit, primitive
from circuitlp._common.types import Ids

# int64 while the numbers fit, and Python integers after that.
Integers: TypeAlias = NDArray[Any]

# Entries handled at once: enough to hide NumPy's overhead, and few enough for the cache.
CHUNK = 2**17
# The cost of an int64 entry against that of a Python integer.
WORD_COST = 0.15


def supports_by_minors(core: dict[int, Circuit], elements: list[int], budget: Budget) -> list[set[int]]:
    """The supports of circuits that attain κ and κ̄ in the span of `core`, for integers of any length."""
    width, rank = len(elements), len(elements) - len(core)
    depth = min(rank, len(core))
    budget.require(2.0 ** min(depth, 1000))  # spares the binomials of a huge part
    budget.spend(width * depth)
    afterwards = math.comb(width, rank + 1) * (rank + 1)
    if rank <= len(core):
        minors = _maximal_minors(_row_basis(core), elements, afterwards, budget)
    else:  # the kernel's own minors are those of the complementary subsets, which come in reverse order
        minors = _maximal_minors(list(core.values()), elements, afterwards, budget)[::-1]
    budget.spend(afterwards * _entry_cost(minors))
    return [{elements[k] for k in support} for support in _worst_supports(np.abs(minors), width, rank + 1)]


def _row_basis(block: dict[int, Circuit]) -> list[Circuit]:
    """The rows of a matrix whose kernel `block` spans."""
    rows: dict[int, dict[int, Fraction]] = {}
    for key, circuit in block.items():
        for element in circuit.keys() - {key}:
            rows.setdefault(element, {element: Fraction(-1)})[key] = Fraction(circuit[element], circuit[key])
    return [primitive(row) for row in rows.values()]


def _maximal_minors(rows: list[Circuit], elements: list[int], afterwards: int, budget: Budget) -> Integers:
    """All maximal minors, up to a common factor, by Laplace expansion along one row after another."""
    width = len(elements)
    work = [math.comb(width, size) * size for size in range(1, len(rows) + 1)]
    budget.require(min(sum(work) + afterwards, 2**1000) * WORD_COST)
    minors: Integers = np.ones(1, np.int64)
    for size, row in enumerate(rows, 1):
        largest, length = int(np.abs(minors).max()), sum(map(abs, row.values()))
        fits = largest * length < 2**63
        cost = WORD_COST if fits else product_cost(largest.bit_length(), length.bit_length())
        budget.require(sum(work[size - 1 :]) * cost + afterwards * _entry_cost(minors))
        budget.spend(work[size - 1] * cost)
        values = np.array([row.get(element, 0) for element in elements], np.int64 if fits else object)
        previous, minors = minors.astype(values.dtype, copy=False), np.empty(math.comb(width, size), values.dtype)
        for span, members, faces in _subsets(width, size):
            terms = values[members] * previous[faces]
            minors[span] = terms[::2].sum(axis=0) - terms[1::2].sum(axis=0)
        if not fits or np.abs(minors).max() >= 2**31:
            minors //= np.gcd.reduce(minors)
        if np.abs(minors).max() < 2**63:
            minors = minors.astype(np.int64, copy=False)
    return minors


def _entry_cost(minors: Integers) -> float:
    return WORD_COST if minors.dtype != object else product_cost(int(np.abs(minors).max()).bit_length(), 200)


def _subsets(width: int, size: int) -> Iterator[tuple[slice, Ids, Ids]]:
    """The subsets of `size`, a column each: their members, and the numbers of the subsets that lack one of these."""
    binomials = [np.minimum(np.arange(width - size + 2), 1)]  # binomials[p][t] = C(t + p − 1, p)
    for _ in range(size):
        binomials.append(np.cumsum(binomials[-1]))
    total, step = math.comb(width, size), max(CHUNK // size, 256)
    for first in range(0, total, step):
        span = slice(first, min(first + step, total))
        below = np.arange(span.start, span.stop)
        above = np.zeros_like(below)
        members, faces = np.empty((2, size, len(below)), np.int64)
        for p in range(size, 0, -1):
            t = np.searchsorted(binomials[p], below, side="right")
            below -= binomials[p][t - 1]
            members[p - 1], faces[p - 1] = t + (p - 2), above + below
            above += binomials[p - 1][t]
        yield span, members, faces


def _worst_supports(sizes: Integers, width: int, size: int) -> list[list[int]]:
    """The supports of a circuit with the greatest ratio and of one with the greatest primitive entry."""
    ratio, height = Fraction(0), 0
    supports: list[list[int]] = [[], []]
    for _, members, faces in _subsets(width, size):
        entries = sizes[faces]
        high = entries.max(axis=0)
        low = np.maximum(np.where(entries == 0, high, entries).min(axis=0), 1)
        better = _exceeding(high, low, ratio)
        while len(better):
            k = better[np.argmax(high[better] // low[better])]
            ratio, supports[0] = Fraction(int(high[k]), int(low[k])), members[entries[:, k] != 0, k].tolist()
            better = better[_exceeding(high[better], low[better], ratio)]
        tall = np.flatnonzero(high > height)
        heights = high[tall] // np.gcd.reduce(entries[:, tall], axis=0)
        if heights.max(initial=0) > height:
            k = tall[np.argmax(heights)]
            height, supports[1] = int(heights.max()), members[entries[:, k] != 0, k].tolist()
    return supports


def _exceeding(high: Integers, low: Integers, ratio: Fraction) -> Ids:
    """Where high / low > ratio, exactly."""
    near = np.flatnonzero(high // low >= math.floor(ratio))
    high, low = high[near], low[near]
    if max(int(high.max(initial=1)), 1) * max(ratio.numerator, 1) >= 2**63:
        high, low = high.astype(object), low.astype(object)
    return near[high * ratio.denominator > low * ratio.numerator]
