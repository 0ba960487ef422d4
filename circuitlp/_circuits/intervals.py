"""Whether the rows of a matrix have an order in which the nonzeros of every column are consecutive.

Columns that overlap force the order of their rows, up to reversal and up to the order within classes of rows that
they do not tell apart. So a chain of classes is grown from the longest column left, and refined by every column that
straddles one of its borders. The columns that remain lie inside one class or outside the chain, and start afresh.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from circuitlp._common.types import Sparse


@dataclass(eq=False)
class _Class:
    rows: set[int]
    beside: list[_Class | None] = field(default_factory=lambda: [None, None])


class _Chain:
    """Grows inside a class that earlier chains left. `classes` has each row's class, and is kept up to date."""

    def __init__(self, rows: list[int], classes: list[set[int]]) -> None:
        self._class_of: dict[int, _Class] = {}
        self._classes, self._outside = classes, classes[rows[0]]
        self.first_border = _split(self._outside, self._new_class(set(rows)).rows)

    def refine(self, rows: list[int]) -> list[set[int]] | None:
        """Make `rows` consecutive. Gives the rows on one side of each new border, or None if it cannot be done."""
        touched: dict[_Class, set[int]] = {}
        fresh = set()
        for row in rows:
            if row in self._class_of:
                touched.setdefault(self._class_of[row], set()).add(row)
            else:
                fresh.add(row)
        ends = [[part for part in touched if part.beside[side] not in touched] for side in (0, 1)]
        partial = {part for part, inside in touched.items() if len(inside) < len(part.rows)}
        if len(ends[0]) > 1 or not partial <= {ends[0][0], ends[1][0]}:
            return None
        borders, cut_sides = [], [0, 1]
        if fresh:
            for side in (0, 1):
                end = ends[side][0]
                if end.beside[side] is None and (end not in partial or len(touched) == 1):
                    break
            else:
                return None
            self._insert(fresh, end, side)
            borders, cut_sides = [_split(self._outside, fresh)], [1 - side]
        for side in cut_sides:
            end = ends[side][0]
            if end in partial:
                self._insert(touched[end], end, 1 - side)
                borders.append(_split(end.rows, touched[end]))
        return borders

    def _insert(self, rows: set[int], neighbour: _Class, side: int) -> None:
        part, beyond = self._new_class(rows), neighbour.beside[side]
        part.beside[side], part.beside[1 - side], neighbour.beside[side] = beyond, neighbour, part
        if beyond is not None:
            beyond.beside[1 - side] = part

    def _new_class(self, rows: set[int]) -> _Class:
        part = _Class(rows)
        for row in rows:
            self._class_of[row], self._classes[row] = part, rows
        return part


def _split(whole: set[int], part: set[int]) -> set[int]:
    """Take `part` out of `whole`, and give the smaller of the two."""
    whole -= part
    return min(whole, part, key=len)


def has_consecutive_ones(A: Sparse) -> bool:
    """Only the smaller side of a new border is searched for straddling columns, which keeps the work near linear."""
    lengths = np.diff(A.indptr)
    starts = A.indptr[:-1][lengths > 0]
    if (A.indices[starts + lengths[lengths > 0] - 1] - A.indices[starts] < lengths[lengths > 0]).all():
        return True
    by_rows, classes = A.tocsr(), [set(range(A.shape[0]))] * A.shape[0]
    length, placed = lengths.tolist(), (lengths <= 1).tolist()

    def rows_of(j: int) -> list[int]:
        return list(A.indices[A.indptr[j] : A.indptr[j + 1]].tolist())

    def straddling(rows: set[int]) -> list[int]:
        met = Counter(
            chain.from_iterable(by_rows.indices[by_rows.indptr[i] : by_rows.indptr[i + 1]].tolist() for i in rows)
        )
        return [j for j, count in met.items() if count < length[j] and not placed[j]]

    for longest in np.argsort(-lengths, kind="stable").tolist():
        if placed[longest]:
            continue
        placed[longest] = True
        order = _Chain(rows_of(longest), classes)
        waiting = straddling(order.first_border)
        while waiting:
            j = waiting.pop()
            if not placed[j]:
                placed[j] = True
                borders = order.refine(rows_of(j))
                if borders is None:
                    return False
                for border in borders:
                    waiting += straddling(border)
    return True
