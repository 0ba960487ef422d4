"""From a user's model to the paper's form, and back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Sparse, Vector
from circuitlp._model.certificate import Certificate
from circuitlp._model.problem import Problem
from circuitlp._model.rays import improving_proof
from circuitlp._paper.check import certify, farkas_ray
from circuitlp._paper.implied import implied_box, without_implied_bounds
from circuitlp._paper.lp import StandardLP, column_norm, times


class Form:
    """A minimising model as LP(A, b, c, u), in which u is still infinite where no bound is given or implied.

    A column starts at 0 and runs up from its lower bound, or else down from its upper bound. The slacks follow, and
    last a second column for the negative part of each free one. Neither a sign nor a repeated column changes κ.
    """

    def __init__(self, model: Problem) -> None:
        self.model, self.box = model, implied_box(model)
        lower, upper, _ = self.box
        self._rows = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper))
        self._free = np.flatnonzero(np.isinf(lower) & np.isinf(upper))
        self._signs = np.where(np.isinf(lower) & np.isfinite(upper), -1.0, 1.0)
        self.origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        A = model.A[self._rows]

        # No row goes beyond what the box allows, which can make a slack's range finite.
        sides = model.row_lower[self._rows], model.row_upper[self._rows]
        low, high = np.clip(-_reach(-A, lower, upper), *sides), np.clip(_reach(A, lower, upper), *sides)
        self._idle_below, self._idle_above = (low > sides[0]) | np.isinf(low), (high < sides[1]) | np.isinf(high)
        ranged, from_high = np.flatnonzero(low < high), np.isfinite(sides[1])
        slacks = sp.csc_array(
            (np.where(from_high, 1.0, -1.0)[ranged], (ranged, np.arange(len(ranged)))), shape=(len(low), len(ranged))
        )

        # The paper assumes ‖A‖₁ ≥ 1. A power of two gets there without rounding.
        self._scale = 2.0 ** min(max(1 - math.frexp(column_norm(A) or 1.0)[1], 0), 1000)
        scaled = sp.csc_array(
            (self._scale * A.data * np.repeat(self._signs, np.diff(A.indptr)), A.indices, A.indptr), A.shape
        )
        self.lp = StandardLP(
            sp.hstack([scaled, slacks, -scaled[:, self._free]], format="csc"),
            self._scale * (np.where(from_high, high, low) - times(A, self.origin)),
            np.concatenate([self._signs * model.c, np.zeros(len(ranged)), -model.c[self._free]]),
            np.concatenate([upper - lower, self._scale * (high - low)[ranged], np.full(len(self._free), np.inf)]),
        )
        self.provisional = np.isinf(self.lp.u)

    def boxed(self, kappa: float) -> StandardLP:
        """The program in its provisional box. If `kappa` is at least κ, each vertex is in the box's lower half."""
        lp = self.lp
        # The basic columns of a vertex carry b less the columns at their upper bounds, and none more than κ times that.
        load = np.abs(lp.b).sum() + times(abs(lp.A), np.where(self.provisional, 0, lp.u)).sum()
        return replace(lp, u=np.where(self.provisional, 2 * kappa * (load or 1.0), lp.u))

    def directions(self) -> StandardLP:
        """The best direction, of length at most 1 in each column, in which a feasible point can move for ever."""
        return replace(self.lp, b=np.zeros_like(self.lp.b), u=self.provisional.astype(float))

    def _move(self, x: Vector) -> Vector:
        move = self._signs * x[: len(self._signs)]
        move[self._free] -= x[len(x) - len(self._free) :]
        return move

    def primal(self, x: Vector) -> Vector:
        """The model's x, from one of the form."""
        lower, upper, _ = self.box
        move = self._move(x)
        return np.where(move >= upper - lower, upper, np.minimum(self.origin + move, upper))

    def dual(self, pi: Vector, c: Vector) -> Vector:
        """The model's y for the cost c. It leans on no implied bound and on no infinite side, beyond rounding."""
        y = np.zeros(self.model.A.shape[0])
        y[self._rows] = np.where(np.where(pi > 0, self._idle_below, self._idle_above), 0, self._scale * pi)
        return without_implied_bounds(self.model, self.box, c, y)

    def certificate(self, x: Vector, pi: Vector) -> Certificate:
        """What a pair of the form proves on the model."""
        return certify(self.model, self.box, self.primal(x), self.dual(pi, self.model.c))

    def farkas_ray(self, pi: Vector) -> Vector | None:
        """The proof that the model is infeasible, if phase I's dual gives one."""
        return farkas_ray(self.model, self.box, self.dual(pi, np.zeros_like(self.model.c)))

    def improving_ray(self, direction: Vector) -> Vector | None:
        """The proof that the model has no optimum, if a point of `directions` gives one."""
        return improving_proof(self.model, self._move(direction), 1)


def _reach(A: Sparse, lower: Vector, upper: Vector) -> Vector:
    """The greatest A @ x over a box, row by row."""
    columns = np.repeat(np.arange(len(lower)), np.diff(A.indptr))
    return np.bincount(A.indices, A.data * np.where(A.data > 0, upper[columns], lower[columns]), A.shape[0]).astype(
        float
    )
