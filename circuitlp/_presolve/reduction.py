"""Presolve: a smaller model with the same answers, and the maps between the two."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Indices, Statuses, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.errors import with_allowed_signs
from circuitlp._model.problem import Problem
from circuitlp._model.rays import receding
from circuitlp._native.presolve import Reducer, Source, Tape, is_worthwhile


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


@dataclass(frozen=True, eq=False, kw_only=True)
class _Recorded(Reduction):
    """The tape works on vectors over the original rows followed by the original columns, of which `kept` remain."""

    tape: Tape
    kept: Indices

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        original = self.original
        return np.clip(self._primal(x, ray=False), original.lower, original.upper), self._dual(y, ray=False)

    def restore_basis(self, basis: Statuses, x: Vector, y: Vector) -> Statuses:
        m, n = self.original.A.shape
        statuses = np.full(m + n, BasisStatus.BASIC, np.int8)
        statuses[self.kept] = np.roll(basis, len(y))
        self.tape.postsolve_basis(
            statuses, self._lines(np.zeros(len(y)), x), self._lines(y, self.model.c - y @ self.model.A)
        )
        return np.roll(statuses, n)

    def restore_row_ray(self, ray: Vector) -> Vector:
        return self._dual(ray, ray=True)

    def restore_column_ray(self, ray: Vector) -> Vector:
        return receding(self._primal(ray, ray=True), self.original.lower, self.original.upper)

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        primal, dual = np.concatenate([np.zeros(len(y)), x]), np.concatenate([y, np.zeros(len(x))])
        self.tape.presolve_point(primal, dual)
        model, rows = self.model, self.model.A.shape[0]
        return np.clip(primal[self.kept[rows:]], model.lower, model.upper), _signed(model, dual[self.kept[:rows]])

    def _lines(self, rows: Vector, columns: Vector) -> Vector:
        lines = np.zeros(sum(self.original.A.shape))
        lines[self.kept] = np.concatenate([rows, columns])
        return lines

    def _primal(self, x: Vector, *, ray: bool) -> Vector:
        lines = self._lines(np.zeros(self.model.A.shape[0]), x)
        self.tape.postsolve_primal(lines, ray)
        return lines[self.original.A.shape[0] :]

    def _dual(self, y: Vector, *, ray: bool) -> Vector:
        prices = np.asarray(y @ self.model.A)
        lines = self._lines(y, -prices if ray else self.model.c - prices)
        self.tape.postsolve_dual(lines, ray)
        return _signed(self.original, lines[: self.original.A.shape[0]])


def presolve(model: Problem, seconds: float) -> Reduction:
    """Reduce a minimising model that has no crossed bounds. If that takes over `seconds`, it stays as it is."""
    deadline, source, reducer = perf_counter() + seconds, Source(model), Reducer()
    if not is_worthwhile(source, seconds) or not reducer.run(source, deadline - perf_counter()):
        return Reduction(model, model)
    m, n = model.A.shape
    if reducer.infeasible:
        return Reduction(model, model, row_ray=_signed(model, reducer.ray[:m]))
    column_ray = receding(reducer.ray[m : m + n], model.lower, model.upper) if reducer.improving else None
    tape = reducer.tape
    kept, c, lower, upper, values, indices, starts, offset = reducer.export()
    del reducer  # its copy of the matrix goes before `Problem` copies the vectors
    rows = len(kept) - (len(starts) - 1)
    A = sp.csc_array((values, indices, starts), shape=(rows, len(kept) - rows))
    try:
        reduced = Problem(
            c[rows:], A, lower[:rows], upper[:rows], lower[rows:], upper[rows:], offset=model.offset + offset
        )
    except ValueError:  # data near the largest float has overflowed
        return Reduction(model, model)
    return _Recorded(model, reduced, column_ray=column_ray, tape=tape, kept=kept)


def _signed(model: Problem, y: Vector) -> Vector:
    return with_allowed_signs(y, model.row_lower, model.row_upper)
