"""Exact solves with a sparse matrix and its transpose, block by block along its block triangular form."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from graphlib import TopologicalSorter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from circuitlp._simplex.exact.dixon import IntegerSystem, Singular, TooLong, determinant_bits
from circuitlp._simplex.exact.ratios import ZERO, Checkpoint, Ratio, Terms, dot, over, paced
from circuitlp._simplex.exact.tearing import TornSystem, tear

Block = tuple[list[int], list[int]]
"""The equations and the unknowns of a diagonal block. Those at equal positions share a nonzero."""

# Tearing's numbers are as long as the determinant, however short the answer. Where that may pass these bits, lifting
# first looks for an answer with this share of them, which costs about a third as much.
LONG_BITS, SHORT_SHARE = 2**15, 1 / 32


class BlockSystem:
    """A block of several rows. It is solved by tearing if it is thin, and else by lifting."""

    def __init__(self, rows: list[Terms], checkpoint: Checkpoint) -> None:
        tearing = tear(rows)
        self._torn = tearing and TornSystem(rows, tearing, checkpoint)
        self._lifted: IntegerSystem | None = None
        if tearing is None:
            self._lifted = IntegerSystem(rows, checkpoint)
        elif (bits := determinant_bits(rows)) > LONG_BITS:
            self._lifted = IntegerSystem(rows, checkpoint, SHORT_SHARE * bits)

    def solve(self, b: Sequence[Ratio]) -> list[Ratio]:
        if self._lifted:
            with suppress(TooLong):
                return self._lifted.solve(b)
        assert self._torn
        return self._torn.solve(b)


class Substitution:
    """Solves a square system whose `blocks` each need only the unknowns of those before."""

    def __init__(self, equations: list[Terms], blocks: list[Block], checkpoint: Checkpoint) -> None:
        self._equations, self._blocks, self._checkpoint = equations, blocks, checkpoint
        self._factors: dict[int, BlockSystem] = {}

    def solve(self, b: Sequence[Ratio]) -> list[Ratio]:
        # A block's own unknowns still count as zero in the dot products.
        z, equations = [ZERO] * len(b), self._equations
        for number, (rows, columns) in enumerate(self._blocks):
            if len(rows) == 1:
                self._checkpoint()
                (i,), (unknown,) = rows, columns
                if (excess := dot(equations[i], z, (-b[i][0], b[i][1])))[0]:
                    z[unknown] = over(excess, (-next(a for j, a in equations[i] if j == unknown), 1))
                continue
            sides = [dot([(j, -a) for j, a in equations[i]], z, b[i]) for i in paced(rows, self._checkpoint)]
            if any(numerator for numerator, _ in sides):
                for j, value in zip(columns, self._factor(number).solve(sides), strict=True):
                    z[j] = value
        return z

    def _factor(self, number: int) -> BlockSystem:
        if number not in self._factors:
            rows, columns = self._blocks[number]
            place = {j: k for k, j in enumerate(columns)}
            block = [[(place[j], a) for j, a in self._equations[i] if j in place] for i in rows]
            self._factors[number] = BlockSystem(block, self._checkpoint)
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
        if (end := next((j for j, _ in rows[root] if row_of[j] < 0), -1)) >= 0:
            row_of[end], column_of[root] = root, end
            continue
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
