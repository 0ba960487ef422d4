"""Presolve of one part of a model, with the lines that it shares with the rest protected.

What goes in and what comes out can be pickled, and no part needs another's result, except that of the core.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuitlp._common.types import Indices, Mask, Offsets, Vector
from circuitlp._model.problem import Problem
from circuitlp._model.size import by_columns
from circuitlp._native.presolve import Reducer, Source, Tape


class Arrays(NamedTuple):
    """A minimising model with its matrix by columns, neither checked nor copied."""

    c: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    starts: Indices | Offsets
    indices: Indices
    values: Vector

    @classmethod
    def of(cls, model: Problem) -> Arrays:
        A = model.A
        return cls(model.c, model.lower, model.upper, model.row_lower, model.row_upper, A.indptr, A.indices, A.data)

    def has_overflowed(self) -> bool:
        return not (np.isfinite(self.c).all() and np.isfinite(self.values).all()) or any(
            np.isnan(bounds).any() for bounds in (self.lower, self.upper, self.row_lower, self.row_upper)
        )

    def replacing(self, original: Problem, offset: float) -> Problem:
        """These arrays as a `Problem`, whose objective's constant is `offset` more than the original's."""
        model = copy.copy(original)
        model.c, model.lower, model.upper, model.row_lower, model.row_upper = self[:5]
        model.A = by_columns(self.values, self.indices, self.starts, (len(self.row_lower), len(self.c)))
        model.offset, model.name, model.row_names, model.column_names = original.offset + offset, "", None, None
        return model


@dataclass(frozen=True)
class Border:
    """The lines of a part that have entries elsewhere too: its first rows and its last columns.

    No rule removes one, unless it is a free row or a fixed column. A shared row's bounds may be shifted, and a shared
    column's cost. Both may gain and lose entries, but never where they cross each other.
    """

    rows: int = 0
    sizes: Indices = field(default_factory=lambda: np.zeros(0, np.int32))
    """For each shared column, its number of entries in the whole model."""
    scales: Vector = field(default_factory=lambda: np.zeros(0))
    """For each, the size of the terms that cancelled in its bounds."""
    is_core: bool = True
    """Whether this part may tighten those bounds. One part may, and the others then start from its result."""


class ReducedPart(NamedTuple):
    """What is left of a part. Vectors over its lines hold the rows first."""

    arrays: Arrays
    offset: float
    alive: Mask
    tape: Tape
    shared_rows: Vector
    """Their costs (which are 0), lower bounds, upper bounds and scales, as four rows, even if they were removed."""
    shared_columns: Vector
    changed: bool
    improving: Vector | None
    """An improving direction in the part's columns. The costs that are left are then 0."""


class Infeasible(NamedTuple):
    """A Farkas ray over a part's lines: y, followed by −Aᵀy."""

    ray: Vector


def reduce_part(
    part: Arrays, border: Border, units: tuple[float, float], seconds: float, reducer: Reducer | None = None
) -> ReducedPart | Infeasible | None:
    """None if time ran out, or data near the largest float overflowed.

    `units` are those of the whole model's `Source`. A caller with many parts passes one `reducer` again and again,
    since fresh memory takes longer to map than to fill.
    """
    worker, m, count = reducer or Reducer(), len(part.row_lower), len(part.row_lower) + len(part.c)
    if not worker.run(Source(part), border, units, seconds):
        return None
    if worker.infeasible:
        return Infeasible(worker.ray[:count])
    if reducer is None:
        worker.shrink()
    alive, offset, fields = worker.export()
    arrays = Arrays(*fields)
    if arrays.has_overflowed():
        return None
    shared = worker.describe(0, border.rows), worker.describe(count - len(border.sizes), count)
    improving = worker.ray[m:count] if worker.improving else None
    return ReducedPart(arrays, offset, alive, worker.tape(), *shared, worker.changed, improving)
