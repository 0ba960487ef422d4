"""From a user's model to the paper's form, and back."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.certificate import Certificate
from circuitlp._model.problem import Problem
from circuitlp._paper.check import certify, proves_infeasible
from circuitlp._paper.implied import implied_box, without_implied_bounds
from circuitlp._paper.lp import StandardLP, column_norm, times


class Form:
    """A minimising model as LP(A, b, c, u): columns shifted to start at 0, free rows dropped, slacks for the ranges."""

    def __init__(self, model: Problem) -> None:
        self.model, self.box = model, implied_box(model)
        lower, upper, _ = self.box
        self._rows = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper))
        A = model.A[self._rows]

        # A slack needs a finite range too. No row goes beyond what the box allows.
        positive, negative = A.maximum(0), A.minimum(0)
        sides = model.row_lower[self._rows], model.row_upper[self._rows]
        low = np.clip(times(positive, lower) + times(negative, upper), *sides)
        high = np.clip(times(positive, upper) + times(negative, lower), *sides)
        self._idle_below, self._idle_above = low > sides[0], high < sides[1]
        ranged = np.flatnonzero(low < high)
        slacks = sp.csc_array((np.ones(len(ranged)), (ranged, np.arange(len(ranged)))), shape=(len(low), len(ranged)))

        # The paper assumes ‖A‖₁ ≥ 1. A power of two gets there without rounding.
        self._scale = 2.0 ** min(max(1 - math.frexp(column_norm(A) or 1.0)[1], 0), 1000)
        self.lp = StandardLP(
            sp.hstack([self._scale * A, slacks], format="csc"),
            self._scale * (high - times(A, lower)),
            np.concatenate([model.c, np.zeros(len(ranged))]),
            np.concatenate([upper - lower, self._scale * (high - low)[ranged]]),
        )

    def primal(self, x: Vector) -> Vector:
        """The model's x, from one of the form or of its phase I."""
        lower, upper, _ = self.box
        x = x[: len(lower)]
        return np.where(x >= upper - lower, upper, np.minimum(lower + x, upper))

    def dual(self, pi: Vector, c: Vector) -> Vector:
        """The model's y for the cost c. It points at none of the model's infinite bounds, beyond rounding."""
        y = np.zeros(self.model.A.shape[0])
        y[self._rows] = np.where(np.where(pi > 0, self._idle_below, self._idle_above), 0, self._scale * pi)
        return without_implied_bounds(self.model, self.box, c, y)

    def certificate(self, x: Vector, pi: Vector) -> Certificate:
        """What a pair of the form proves on the model."""
        return certify(self.model, self.box, self.primal(x), self.dual(pi, self.model.c))

    def ray(self, pi: Vector) -> Vector | None:
        """The proof that the model is infeasible, if phase I's dual gives one."""
        ray = self.dual(pi, np.zeros_like(self.model.c))
        return ray if proves_infeasible(self.model, self.box, ray) else None
