"""Presolve of a model that has been cut: first the core, then the pieces side by side, each in cache."""

from __future__ import annotations

import math
import threading
from contextlib import closing
from time import perf_counter

import numpy as np

from circuitlp._common.types import Indices, Vector
from circuitlp._model.problem import Problem
from circuitlp._model.rays import receding
from circuitlp._native.presolve import Cut, Reducer, Source
from circuitlp._presolve.joining import Joint
from circuitlp._presolve.part import Arrays, Border, Infeasible, ReducedPart, reduce_part
from circuitlp._presolve.reduction import Piece, Recorded, Reduction, signed
from circuitlp._presolve.threads import in_order

# The groups of a `Cut`.
SHARED, CORE, FIRST_PIECE = range(3)


class Parts:
    """Takes the core and the pieces out of a model."""

    def __init__(self, whole: Arrays, cut: Cut) -> None:
        self._whole, self._cut = whole, cut
        self.core_rows, self.shared_rows, self.shared_columns = cut.rows[: cut.row_starts[CORE + 1]], *self.own(SHARED)
        self._sizes = (whole.starts[self.shared_columns + 1] - whole.starts[self.shared_columns]).astype(np.int32)

    def own(self, group: int) -> tuple[Indices, Indices]:
        """A group's rows and columns."""
        cut = self._cut
        return (
            cut.rows[cut.row_starts[group] : cut.row_starts[group + 1]],
            cut.columns[cut.column_starts[group] : cut.column_starts[group + 1]],
        )

    def core(self) -> tuple[Arrays, Border]:
        """All the shared lines, and the rows that have only shared columns."""
        whole, rows, columns = self._whole, self.core_rows, self.shared_columns
        some_starts, indices, values, present = self._cut.matrix(CORE)
        starts = some_starts[np.searchsorted(present, np.arange(len(columns) + 1))]
        indices = np.where(indices < 0, -1 - indices, indices + len(self.shared_rows))
        vectors = whole.c[columns], whole.lower[columns], whole.upper[columns]
        arrays = Arrays(*vectors, whole.row_lower[rows], whole.row_upper[rows], starts, indices, values)
        return arrays, Border(len(self.shared_rows), self._sizes, np.zeros(len(columns)))

    def piece(self, group: int, core: ReducedPart) -> tuple[Arrays, Border, Indices, Indices]:
        """With the shared rows and the shared columns that it borrows.

        A borrowed row's finite bounds start at 0, and so end as this piece's shift. A column that the core has fixed
        has paid its cost there.
        """
        whole, (rows, columns) = self._whole, self.own(group)
        starts, indices, values, borrowed_columns = self._cut.matrix(group)
        in_shared = np.flatnonzero(indices < 0)
        borrowed_rows, places = np.unique(-1 - indices[in_shared], return_inverse=True)
        indices += len(borrowed_rows)
        indices[in_shared] = places
        c, lower, upper, scales = core.shared_columns.take(borrowed_columns, axis=1)
        sides = core.shared_rows[1:3, borrowed_rows]
        row_lower, row_upper = np.where(np.isinf(sides), sides, 0.0)
        arrays = Arrays(
            np.concatenate([whole.c.take(columns), np.where(lower == upper, 0.0, c)]),
            np.concatenate([whole.lower.take(columns), lower]),
            np.concatenate([whole.upper.take(columns), upper]),
            np.concatenate([row_lower, whole.row_lower.take(rows)]),
            np.concatenate([row_upper, whole.row_upper.take(rows)]),
            starts,
            indices,
            values,
        )
        border = Border(len(borrowed_rows), self._sizes[borrowed_columns], scales, is_core=False)
        return arrays, border, borrowed_rows, borrowed_columns


def reduce_in_pieces(model: Problem, cut: Cut, deadline: float, threads: int) -> Reduction:
    whole, unchanged = Arrays.of(model), Reduction(model, model)
    parts, units, local = Parts(whole, cut), Source(whole).units(), threading.local()
    core = reduce_part(*parts.core(), units, deadline - perf_counter())
    if core is None:
        return unchanged
    if isinstance(core, Infeasible):
        return _refuted(model, (parts.core_rows, core.ray))
    core_m = len(parts.core_rows)

    def reduce_piece(group: int) -> tuple[int, ReducedPart | Infeasible | None, Indices, Indices]:
        arrays, border, rows, columns = parts.piece(group, core)
        reducer = vars(local).setdefault("reducer", Reducer())
        return group, reduce_part(arrays, border, units, deadline - perf_counter(), reducer), rows, columns

    joint, pieces, changed, column_ray = Joint(whole, core), [], core.changed, None
    with closing(in_order(reduce_piece, range(FIRST_PIECE, cut.groups), threads)) as results, np.errstate(all="ignore"):
        for group, part, borrowed_rows, borrowed_columns in results:
            if part is None:
                return unchanged
            (rows, columns), first, borrowed = parts.own(group), len(borrowed_rows), core_m + borrowed_columns
            if isinstance(part, Infeasible):  # the ray may lean on bounds that the core made from its rows
                core_ray = np.zeros(len(core.alive))
                core_ray[borrowed] = part.ray[len(part.ray) - len(borrowed) :]
                core.tape.postsolve_dual(core_ray, True)
                return _refuted(model, (parts.core_rows, core_ray), (rows, part.ray[first:]))
            if part.improving is not None and column_ray is None:
                column_ray = np.zeros(len(model.c))
                column_ray[columns] = part.improving[: len(columns)]
            m, n, changed = joint.m, joint.n, changed or part.changed
            joint.add(part, borrowed_rows, borrowed_columns)
            alive = part.alive[first:][: len(rows)], part.alive[first + len(rows) :][: len(columns)]
            places = slice(m, joint.m), slice(n, joint.n)
            pieces.append(Piece(part.tape, rows, columns, *alive, *places, borrowed_rows, borrowed))
    places = slice(len(core.arrays.row_lower)), slice(joint.n, None)
    arrays = joint.finish() if changed or column_ray is not None else None
    if arrays is None or not math.isfinite(model.offset + joint.offset):
        return unchanged
    if column_ray is not None:
        arrays.c[:], column_ray = 0.0, receding(column_ray, model.lower, model.upper)
    centre = Piece(core.tape, parts.core_rows, parts.shared_columns, core.alive[:core_m], core.alive[core_m:], *places)
    reduced = arrays.replacing(model, joint.offset)
    return Recorded(model, reduced, column_ray=column_ray, core=centre, pieces=tuple(pieces), threads=threads)


def _refuted(model: Problem, *shares: tuple[Indices, Vector]) -> Reduction:
    """Each share is some rows, and a vector that starts with their part of a Farkas ray."""
    ray = np.zeros(len(model.row_lower))
    for rows, values in shares:
        ray[rows] = values[: len(rows)]
    return Reduction(model, model, row_ray=signed(model, ray))
