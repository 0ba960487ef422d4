"""The rational solution of a thin square system, such as a cycle or a narrow band, by tearing.

Once a few unknowns are torn out and given values, substitution finds all the others. As many equations are then left
over, and their residuals are affine in the torn unknowns, which gives a tiny dense system for those.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from gmpy2 import gcd, lcm, mpq

from circuitlp._simplex.exact.dixon import Singular
from circuitlp._simplex.exact.ratios import ZERO, Checkpoint, Integer, Ratio, Terms, dot, over, paced

# Each costs a substitution, and the dense system takes their cube in long gcds. Lifting is faster with more.
MOST_TORN = 6


class Tearing(NamedTuple):
    torn: list[int]
    steps: list[tuple[int, int, Integer]]
    """In order: an equation, the one unknown in it that is not yet known, and its coefficient."""
    left_over: list[int]


def tear(rows: list[Terms]) -> Tearing | None:
    """Whenever no equation has a single unknown, tear one out of an equation with the fewest. None if many must go."""
    holding: list[list[int]] = [[] for _ in rows]
    for i, row in enumerate(rows):
        for j, _ in row:
            holding[j].append(i)
    counts, known, found = [len(row) for row in rows], [False] * len(rows), Tearing([], [], [])
    ready = [i for i, count in enumerate(counts) if count == 1]
    while ready or len(found.torn) + len(found.steps) < len(rows):
        i = ready.pop() if ready else min((count, i) for i, count in enumerate(counts) if count)[1]
        if not counts[i]:
            found.left_over.append(i)
            continue
        j, a = next((j, a) for j, a in rows[i] if not known[j])
        if counts[i] == 1:
            found.steps.append((i, j, a))
        elif len(found.torn) + counts[i] - 1 <= MOST_TORN:
            found.torn.append(j)
        else:
            return None
        known[j] = True
        for other in holding[j]:
            counts[other] -= 1
            if counts[other] == 1:
                ready.append(other)
    return found


class TornSystem:
    """A square matrix by rows. A solve takes two substitutions, and no more memory than its answer."""

    def __init__(self, rows: list[Terms], tearing: Tearing, checkpoint: Checkpoint) -> None:
        self._rows, self._tearing, self._checkpoint = rows, tearing, checkpoint

    @cached_property
    def _responses(self) -> list[list[Any]]:
        """The residuals for a 1 in each torn unknown."""
        zeros, places = [ZERO] * len(self._rows), range(len(self._tearing.torn))
        return [self._residuals(zeros, [int(k == one) for k in places]) for one in places]

    def solve(self, b: Sequence[Ratio]) -> list[Ratio]:
        residuals = self._residuals(b, [0] * len(self._responses))
        torn = _solve_dense([list(row) for row in zip(*self._responses, residuals, strict=True)], self._checkpoint)
        # In units of the torn unknowns' denominator nearly all others are whole too, and so can share it.
        unit = lcm(1, *(value.denominator for value in torn))
        z = self._substitute(b, [value.numerator * (unit // value.denominator) for value in torn], unit)
        denominators = {below: below * unit for below in paced({below for _, below in z}, self._checkpoint)}
        return [(numerator, denominators[below]) for numerator, below in z]

    def _substitute(self, b: Sequence[Ratio], torn: Iterable[Integer], unit: Integer) -> list[Ratio]:
        """The z with these torn entries that meets `unit` times b, but for the equations left over."""
        z = [ZERO] * len(b)
        for j, value in zip(self._tearing.torn, torn, strict=True):
            z[j] = value, 1
        for i, j, pivot in self._tearing.steps:
            self._checkpoint()
            shared = gcd(unit, b[i][1])
            z[j] = over(dot(self._rows[i], z, (-b[i][0] * (unit // shared), b[i][1] // shared)), (-pivot, 1))
        return z

    def _residuals(self, b: Sequence[Ratio], torn: Iterable[Integer]) -> list[Any]:
        z, rows = self._substitute(b, torn, 1), paced(self._tearing.left_over, self._checkpoint)
        return [mpq(*dot(self._rows[i], z, (-b[i][0], b[i][1]))) for i in rows]


def _solve_dense(rows: list[list[Any]], checkpoint: Checkpoint) -> list[Any]:
    """The t with rows @ [*t, 1] = 0, by Gauss-Jordan elimination."""
    for k in range(len(rows)):
        if (i := next((i for i in range(k, len(rows)) if rows[i][k]), None)) is None:
            raise Singular
        rows[i], rows[k] = rows[k], rows[i]
        for row in rows:
            if row is not rows[k] and (factor := row[k] / rows[k][k]):
                for j in paced(range(k, len(row)), checkpoint):
                    row[j] -= factor * rows[k][j]
    return [-row[-1] / row[k] for k, row in enumerate(paced(rows, checkpoint))]
