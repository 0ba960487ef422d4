"""A reduced model, and the maps between it and the original."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circuitlp._common.types import Ids, Indices, Mask, Statuses, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.errors import with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._model.rays import receding
from circuitlp._native.presolve import Tape
from circuitlp._presolve.threads import in_order


@dataclass(frozen=True, eq=False)
class Reduction:
    """A minimising model and what presolve left of it. This base class stands for no change."""

    original: Problem
    model: Problem
    row_ray: Vector | None = None
    """A Farkas ray in the original rows, if presolve found the model infeasible."""
    column_ray: Vector | None = None
    """An improving direction in the original columns, if presolve found one. `model` then only tells feasibility."""

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A point of the reduced model as one of the original."""
        return x, y

    def restore_basis(self, basis: Statuses, x: Vector, y: Vector) -> Statuses:
        """A basis of the reduced model, whose solution is (x, y), as one of the original. Columns come first."""
        return basis

    def restore_row_ray(self, ray: Vector) -> Vector:
        """A Farkas ray of the reduced model as one of the original."""
        return ray

    def restore_column_ray(self, ray: Vector) -> Vector:
        """An improving direction of the reduced model as one of the original."""
        return ray

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A point of the original model as one of the reduced, optimal if it was."""
        return x, y

    def places(self, rows: int, columns: int) -> tuple[Ids, Ids]:
        """After `presolve_parts`, where so many first lines of the border are now, or -1 for those that are gone."""
        return np.arange(rows), np.arange(columns)


@dataclass(frozen=True, eq=False)
class Piece:
    """Where a part's lines are in the original and in the reduced model.

    Its tape works on vectors over the rows that it borrows from the core, its own rows, its own columns, and the
    columns that it borrows. The core borrows nothing: the shared lines count as its own.
    """

    tape: Tape
    rows: Indices | slice
    columns: Indices | slice
    alive_rows: Mask
    alive_columns: Mask
    reduced_rows: slice
    reduced_columns: slice
    borrowed_rows: Indices = field(default_factory=lambda: np.zeros(0, np.int32))
    """Their places among the core's lines."""
    borrowed_columns: Indices = field(default_factory=lambda: np.zeros(0, np.int32))

    def split(self, lines: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Views of the four runs of a vector over the lines."""
        first = len(self.borrowed_rows)
        middle = first + len(self.alive_rows)
        last = middle + len(self.alive_columns)
        return lines[:first], lines[first:middle], lines[middle:last], lines[last:]

    def blank(self, value: float | np.int8 = 0.0) -> NDArray[Any]:
        runs = self.borrowed_rows, self.alive_rows, self.alive_columns, self.borrowed_columns
        return np.full(sum(map(len, runs)), value)

    def spread(self, rows: NDArray[Any], columns: NDArray[Any], removed: float | np.int8 = 0.0) -> NDArray[Any]:
        """Vectors of the reduced model as one over the lines."""
        lines = self.blank(removed)
        _, own_rows, own_columns, _ = self.split(lines)
        own_rows[self.alive_rows] = rows[self.reduced_rows]
        own_columns[self.alive_columns] = columns[self.reduced_columns]
        return lines

    def primal(self, x: Vector, core: Vector) -> Vector:
        """The reduced model's x over the lines. `core` is the same for the core."""
        lines = self.blank()
        _, _, own, borrowed = self.split(lines)
        own[self.alive_columns], borrowed[:] = x[self.reduced_columns], core[self.borrowed_columns]
        return lines

    def dual(self, y: Vector, z: Vector, core: Vector) -> Vector:
        """Likewise y and the reduced costs. A borrowed column starts at 0, and gathers what this piece adds."""
        lines = self.spread(y, z)
        self.split(lines)[0][:] = core[self.borrowed_rows]
        return lines


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded(Reduction):
    """The core was presolved first, so it is postsolved last. A model that was not cut is all core."""

    core: Piece
    pieces: tuple[Piece, ...] = ()
    threads: int = 1

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        x = self._primal(x, ray=False)
        return np.clip(x, self.original.lower, self.original.upper, out=x), self._dual(y, ray=False)

    def restore_basis(self, basis: Statuses, x: Vector, y: Vector) -> Statuses:
        (m, n), z = self.original.A.shape, self._reduced_costs(y, ray=False)
        statuses = np.empty(n + m, np.int8)
        core_x, core_dual = self.core.primal(x, x), self.core.spread(y, z)

        def undo(piece: Piece, dual: Vector) -> Vector:
            lines = piece.spread(basis[len(x) :], basis[: len(x)], np.int8(BasisStatus.BASIC))
            piece.tape.postsolve_basis(lines, piece.primal(x, core_x), dual)
            _, statuses[n:][piece.rows], statuses[:n][piece.columns], _ = piece.split(lines)
            return piece.split(dual)[3]

        added = in_order(lambda piece: undo(piece, piece.dual(y, z, core_dual)), self.pieces, self.threads)
        for piece, terms in zip(self.pieces, added, strict=True):
            core_dual[piece.borrowed_columns] += terms
        undo(self.core, core_dual)
        return statuses

    def restore_row_ray(self, ray: Vector) -> Vector:
        return self._dual(ray, ray=True)

    def restore_column_ray(self, ray: Vector) -> Vector:
        return receding(self._primal(ray, ray=True), self.original.lower, self.original.upper)

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        model = self.model
        reduced_x, reduced_y = np.empty(len(model.c)), np.empty(len(model.row_lower))

        def play(piece: Piece, core_x: Vector, core_y: Vector) -> tuple[Vector, Vector]:
            primal, dual = piece.blank(), piece.blank()
            (_, _, own_x, borrowed_x), (borrowed_y, own_y, _, _) = piece.split(primal), piece.split(dual)
            own_x[:], borrowed_x[:] = x[piece.columns], core_x[piece.borrowed_columns]
            own_y[:], borrowed_y[:] = y[piece.rows], core_y[piece.borrowed_rows]
            piece.tape.presolve_point(primal, dual)
            reduced_x[piece.reduced_columns] = own_x[piece.alive_columns]
            reduced_y[piece.reduced_rows] = own_y[piece.alive_rows]
            return primal, dual

        core = play(self.core, x, y)
        for _ in in_order(lambda piece: play(piece, *core), self.pieces, self.threads):
            pass
        return np.clip(reduced_x, model.lower, model.upper), signed(model, reduced_y)

    def places(self, rows: int, columns: int) -> tuple[Ids, Ids]:
        alive_rows, alive_columns = self.core.alive_rows[:rows], self.core.alive_columns[:columns]
        new_rows, new_columns = (
            np.cumsum(alive_rows) - 1,
            np.cumsum(alive_columns) + self.core.reduced_columns.start - 1,
        )
        return np.where(alive_rows, new_rows, -1), np.where(alive_columns, new_columns, -1)

    def _reduced_costs(self, y: Vector, *, ray: bool) -> Vector:
        prices: Vector = np.asarray(y @ self.model.A)
        np.subtract(0.0 if ray else self.model.c, prices, out=prices)
        return prices

    def _primal(self, x: Vector, *, ray: bool) -> Vector:
        restored, core = np.empty(len(self.original.c)), self.core.primal(x, x)

        def undo(piece: Piece, lines: Vector) -> None:
            piece.tape.postsolve_primal(lines, ray)
            restored[piece.columns] = piece.split(lines)[2]

        for _ in in_order(lambda piece: undo(piece, piece.primal(x, core)), self.pieces, self.threads):
            pass
        undo(self.core, core)
        return restored

    def _dual(self, y: Vector, *, ray: bool) -> Vector:
        original, z = self.original, self._reduced_costs(y, ray=ray)
        restored, core = np.empty(len(original.row_lower)), self.core.spread(y, z)

        def undo(piece: Piece, lines: Vector) -> Vector:
            piece.tape.postsolve_dual(lines, ray)
            _, own, _, borrowed = piece.split(lines)
            restored[piece.rows] = own
            return borrowed

        added = in_order(lambda piece: undo(piece, piece.dual(y, z, core)), self.pieces, self.threads)
        for piece, terms in zip(self.pieces, added, strict=True):
            core[piece.borrowed_columns] += terms
        undo(self.core, core)
        restored[(restored > 0) & np.isinf(original.row_lower)] = 0.0
        restored[(restored < 0) & np.isinf(original.row_upper)] = 0.0
        return restored


def signed(model: Problem, y: Vector) -> Vector:
    return with_allowed_signs(y, model.row_lower, model.row_upper)
