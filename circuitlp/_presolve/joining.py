"""The reduced model, put together from the reduced core and pieces.

Its rows are the core's and then each piece's. Its columns are each piece's and then the core's, which are the shared
ones. A piece is written straight into its place, so the model is never held twice.
"""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Indices, Offsets, Vector
from circuitlp._presolve.part import Arrays, ReducedPart

# A shared line's bound or cost is 0 if it is under this share of its terms: ACCUMULATED_ROUNDING in the kernel.
CANCELLED = 1e-13


class Joint:
    """`m` and `n` count the rows and columns so far. The arrays have room for the original's, untouched until used."""

    def __init__(self, original: Arrays, core: ReducedPart) -> None:
        self._arrays, self._core = Arrays._make(map(np.empty_like, original)), core
        self._arrays = self._arrays._replace(starts=np.empty(len(original.starts), np.int64))
        self.m, self.n, self.offset = len(core.arrays.row_lower), 0, core.offset
        self._arrays.starts[0] = 0
        self._arrays.row_lower[: self.m], self._arrays.row_upper[: self.m] = (
            core.arrays.row_lower,
            core.arrays.row_upper,
        )
        rows = len(core.alive) - core.shared_columns.shape[1]
        self._row_place = (np.cumsum(core.alive[:rows]) - 1).astype(original.indices.dtype)
        self._column_place = np.cumsum(core.alive[rows:]) - 1
        self._row_scales = core.shared_rows[3][core.alive[: core.shared_rows.shape[1]]]
        self._costs, self._cost_scales = core.arrays.c.copy(), np.zeros(len(core.arrays.c))
        # The shared columns' entries wait here, a batch from each part: columns, their sizes, rows and values.
        self._batches = [(np.arange(len(self._costs)), np.diff(core.arrays.starts), *core.arrays[-2:])]

    def add(self, part: ReducedPart, borrowed_rows: Indices, borrowed_columns: Indices) -> None:
        """Append a piece, which borrowed these of the shared rows and columns."""
        whole, piece = self._arrays, part.arrays
        rows_left = part.alive[: len(borrowed_rows)]
        rows = self._row_place[borrowed_rows[rows_left]]
        columns = self._column_place[borrowed_columns[part.alive[len(part.alive) - len(borrowed_columns) :]]]
        m, n = len(piece.row_lower) - len(rows), len(piece.c) - len(columns)
        place = np.concatenate([rows, np.arange(self.m, self.m + m, dtype=rows.dtype)])
        indices, own = place.take(piece.indices), piece.starts[n]

        _, lower, upper, scales = part.shared_rows[:, rows_left]
        shift = np.where(np.isinf(lower), upper, lower)
        whole.row_lower[rows] += shift
        whole.row_upper[rows] += shift
        self._row_scales[rows] = np.maximum(self._row_scales[rows], np.maximum(scales, np.abs(shift)))
        change = piece.c[n:] - self._core.arrays.c[columns]
        self._costs[columns] += change
        self._cost_scales[columns] = np.maximum(self._cost_scales[columns], np.abs(change))
        self._batches.append((columns, np.diff(piece.starts[n:]), indices[own:].copy(), piece.values[own:].copy()))

        whole.row_lower[self.m : self.m + m] = piece.row_lower[len(rows) :]
        whole.row_upper[self.m : self.m + m] = piece.row_upper[len(rows) :]
        first = self._append_columns(piece.c[:n], piece.lower[:n], piece.upper[:n], piece.starts[1 : n + 1])
        whole.indices[first : first + own], whole.values[first : first + own] = indices[:own], piece.values[:own]
        self.m += m
        self.offset += part.offset

    def finish(self) -> Arrays | None:
        """Append the shared columns, and give back the room that is left. None if a sum has overflowed."""
        whole, core = self._arrays, self._core.arrays
        sides = whole.row_lower[: len(self._row_scales)], whole.row_upper[: len(self._row_scales)]
        if not all(np.isfinite(values).all() for values in (self._costs, self._row_scales)):
            return None
        for side in sides:
            side[np.abs(side) <= CANCELLED * self._row_scales] = 0.0
        self._costs[np.abs(self._costs) <= CANCELLED * self._cost_scales] = 0.0
        sizes = np.zeros(len(core.c), np.int64)
        for columns, counts, _, _ in self._batches:
            sizes[columns] += counts
        ends = np.cumsum(sizes)
        cursor = self._append_columns(self._costs, core.lower, core.upper, ends) + ends - sizes
        for columns, counts, indices, values in self._batches:
            places = np.repeat(cursor[columns] - (np.cumsum(counts) - counts), counts) + np.arange(len(values))
            whole.indices[places], whole.values[places] = indices, values
            cursor[columns] += counts
        m, n, nonzeros = self.m, self.n, whole.starts[self.n]
        arrays: tuple[Vector | Indices | Offsets, ...] = whole
        for array, size in zip(arrays, (n, n, n, m, m, n + 1, nonzeros, nonzeros), strict=True):
            array.resize(size, refcheck=False)
        return whole

    def _append_columns(self, c: Vector, lower: Vector, upper: Vector, ends: Indices | Offsets) -> int:
        """Returns where their entries are to go. `ends` count from there."""
        whole, new = self._arrays, slice(self.n, self.n + len(c))
        first = int(whole.starts[self.n])
        needed = first + (int(ends[-1]) if len(ends) else 0)
        if needed > len(whole.values):  # substitution has added more than the other rules took
            for array in (whole.indices, whole.values):
                array.resize(needed + needed // 8, refcheck=False)
        whole.c[new], whole.lower[new], whole.upper[new], whole.starts[1:][new] = c, lower, upper, first + ends
        self.n += len(c)
        return first
