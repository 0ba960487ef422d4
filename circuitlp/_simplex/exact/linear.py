"""Exact solves with a sparse matrix and its transpose, block by block along its block triangular form."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from circuitlp._simplex.exact.dixon import IntegerSystem, Singular
from circuitlp._simplex.exact.ratios import ZERO, Checkpoint, Ratio, Terms, dot, over

Block = tuple[list[int], list[int]]
"""The equations and the unknowns of a diagonal block. Those at equal positions share a nonzero."""


class Substitution:
    """Solves a square system whose `blocks` each need only the unknowns of those before."""

    def __init__(self, equations: list[Terms], blocks: list[Block], checkpoint: Checkpoint) -> None:
        self._equations, self._blocks, self._checkpoint = equations, blocks, checkpoint
        self._factors: dict[int, IntegerSystem] = {}

    def solve(self, b: Sequence[Ratio]) -> list[Ratio]:
        # Holding -z turns each right-hand side into one dot product, in which the unknowns still count as zero.
        negated = [ZERO] * len(b)
        for number, (rows, columns) in enumerate(self._blocks):
            self._checkpoint()
            sides = [dot(self._equations[i], negated, b[i]) for i in rows]
            if not any(numerator for numerator, _ in sides):
                continue
            if len(rows) == 1:
                pivot = next(a for j, a in self._equations[rows[0]] if j == columns[0])
                negated[columns[0]] = over(sides[0], (-pivot, 1))
            else:
                for j, (numerator, denominator) in zip(columns, self._factor(number).solve(sides), strict=True):
                    negated[j] = -numerator, denominator
        return [(-numerator, denominator) for numerator, denominator in negated]

    def _factor(self, number: int) -> IntegerSystem:
        if number not in self._factors:
            rows, columns = self._blocks[number]
            place = {j: k for k, j in enumerate(columns)}
            block = [[(place[j], a) for j, a in self._equations[i] if j in place] for i in rows]
            self._factors[number] = IntegerSystem(block, self._checkpoint)
        return self._factors[number]


def substitutions(columns: list[Terms], checkpoint: Checkpoint) -> tuple[Substitution, Substitution]:
    """The solvers for the square matrix with these columns, and for its transpose. Any step may raise `Singular`."""
    rows: list[Terms] = [[] for _ in columns]
    for j, column in enumerate(columns):
        for i, a in column:
            rows[i].append((j, a))
    blocks = _blocks(rows, checkpoint) if rows else []
    mirrored = [(unknowns, equations) for equations, unknowns in reversed(blocks)]
    return Substitution(rows, blocks, checkpoint), Substitution(columns, mirrored, checkpoint)


def _matching(rows: list[Terms], checkpoint: Checkpoint) -> list[int]:
    """A row of its own for each column, by shortest augmenting paths. SciPy's search takes minutes on banded bases."""
    row_of, column_of = [-1] * len(rows), [-1] * len(rows)
    for root in sorted(range(len(rows)), key=lambda i: len(rows[i])):
        checkpoint()
        reached_from: dict[int, int] = {}
        queue = [root]
        for i in queue:
            fresh = [j for j, _ in rows[i] if j not in reached_from]
            reached_from.update(dict.fromkeys(fresh, i))
            if (end := next((j for j in fresh if row_of[j] < 0), -1)) >= 0:
                break
            queue += [row_of[j] for j in fresh]
        else:
            raise Singular
        while end >= 0:
            i = row_of[end] = reached_from[end]
            column_of[i], end = end, column_of[i]
    return row_of


def _blocks(rows: list[Terms], checkpoint: Checkpoint) -> list[Block]:
    """Match each row with a column. The blocks are the strong components of "needs the unknown matched with"."""
    size = len(rows)
    indptr = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    indices = np.array([j for row in rows for j, _ in row], np.int32)
    ones = np.ones(len(indices))
    row_of = np.array(_matching(rows, checkpoint), np.int32)
    needed = row_of[indices]
    count, labels = connected_components(sp.csr_array((ones, needed, indptr), shape=(size, size)), connection="strong")
    blocks: list[Block] = [([], []) for _ in range(count)]
    for j, (i, label) in enumerate(zip(row_of.tolist(), labels[row_of].tolist(), strict=True)):
        blocks[label][0].append(i)
        blocks[label][1].append(j)
    earlier: dict[int, list[int]] = {label: [] for label in range(count)}
    for label, other in zip(np.repeat(labels, np.diff(indptr)).tolist(), labels[needed].tolist(), strict=True):
        if label != other:
            earlier[label].append(other)
    return [blocks[label] for label in TopologicalSorter(earlier).static_order()]
