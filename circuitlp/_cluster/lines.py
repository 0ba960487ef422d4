"""Who has which rows and columns of a model in parts: a share, or the root."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Sparse, Vector

# The owners of a line of the border, beside the shares, which are numbered from 0.
NOBODY, ROOT = -1, -2
# A share grows into the border by at most this many layers, which is more than a scenario tree has stages.
MOST_LAYERS = 30


class Lines:
    """The rows, or the columns. A share has its outer lines, then the border's lines that it owns, then its parts'."""

    def __init__(self, owners: Ids, met: Sequence[Ids], starts: Ids) -> None:
        """`met` are the border's lines in which each share has entries, and `starts` say where its parts' begin."""
        self.root = np.flatnonzero(owners == ROOT)
        self.outer = [lines[owners[lines] == ROOT] for lines in met]
        self.in_root = [np.searchsorted(self.root, lines) for lines in self.outer]
        self.border = [np.concatenate([lines, np.flatnonzero(owners == k)]) for k, lines in enumerate(self.outer)]
        self._starts, self.count = starts, int(starts[-1])

    def split(self, vector: NDArray[Any]) -> list[NDArray[Any]]:
        """Each share's entries."""
        ends = zip(self.border, self._starts, self._starts[1:], strict=False)
        return [np.concatenate([vector[border], vector[first:end]]) for border, first, end in ends]

    def join(self, root: Vector, shares: list[Vector], *, adds: bool = False) -> Vector:
        """The whole vector. The shares' outer entries are added, or else ignored. It empties the list."""
        whole = np.empty(self.count)
        whole[self.root] = root
        for k, (outer, border) in enumerate(zip(self.outer, self.border, strict=True)):
            vector = shares.pop(0)
            whole[border[len(outer) :]] = vector[len(outer) : len(border)]
            whole[self._starts[k] : self._starts[k + 1]] = vector[len(border) :]
            if adds:
                whole[outer] += vector[: len(outer)]
        return whole

    def summed(self, outer: Sequence[Vector]) -> Vector:
        """What the shares' outer entries add to each of the root's lines."""
        return np.bincount(np.concatenate(self.in_root), np.concatenate(outer), len(self.root)).astype(np.float64)


def deal_border(A: Sparse, met: Sequence[tuple[Ids, Ids]], starts: Ids, *, hands_down: bool) -> tuple[Lines, Lines]:
    """The rows and the columns of a model whose border has the matrix A.

    A line that only one share meets is handed down to it, and so are the lines beyond, until they meet another's. So
    the links between a worker's own periods are eliminated on that worker, and the root is left with the rest.
    """
    entries, (m, n) = sp.coo_array(A), A.shape
    i, j, shares = entries.row, entries.col, np.arange(len(met))
    rows, columns = np.full(m, NOBODY), np.full(n, NOBODY)
    if hands_down:
        for owners, lines in zip((rows, columns), zip(*met, strict=True), strict=True):
            _claim(owners, np.concatenate(lines), shares.repeat([len(each) for each in lines]))
        rows[i[(rows[i] >= 0) & (columns[j] >= 0) & (rows[i] != columns[j])]] = ROOT
        for _ in range(MOST_LAYERS):
            if _claim(rows, i, columns[j]) + _claim(columns, j, rows[i]) == 0:
                break
    rows[rows == NOBODY], columns[columns == NOBODY] = ROOT, ROOT
    met_rows = [np.union1d(each[0], i[columns[j] == k]) for k, each in enumerate(met)]
    met_columns = [np.union1d(each[1], j[rows[i] == k]) for k, each in enumerate(met)]
    return Lines(rows, met_rows, starts[:, 0]), Lines(columns, met_columns, starts[:, 1])


def _claim(owners: Ids, lines: NDArray[Any], claimants: Ids) -> int:
    """Give each line that nobody has to the share that claims it, or to the root if several do. Counts the claims."""
    is_valid = (owners[lines] == NOBODY) & (claimants >= 0)
    lines, claimants = lines[is_valid], claimants[is_valid]
    owners[lines] = claimants
    owners[lines[owners[lines] != claimants]] = ROOT
    return len(lines)
