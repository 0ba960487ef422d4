"""The norms in which steps are taken: a weight for each column, and the primal weight between primal and dual moves."""

from __future__ import annotations

import math

import numpy as np

from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.errors import typical
from circuitlp._model.result import Errors
from circuitlp._native import kernels

# Weights stay within this factor of 1. At 1e8 the factor can run out of digits; at 1e6 hard models take longer.
WEIGHT_RANGE = 1e7
# A diagonal metric charges a row for its heaviest column, so wide weights would only slow the others.
DIAGONAL_WEIGHT_RANGE = 10.0
# The next round's move for one column is taken to be this share of the last round's typical one.
RADIUS = 0.75
# In the first primal weight, no cost or idle bound counts for more than this many times the small ones.
OUTLIER = 1e4
# One round's moves are trusted to show that the primal weight is off by this factor at most.
LARGEST_IMBALANCE = 100.0
# When one side has converged and the other has not, the primal weight moves by this factor to help it. At 30 it
# overshoots, and the rounding in the residual then spoils the duals.
CATCH_UP = 5.0
# The gap counts as converged at this multiple of the tolerance, since what is left of it comes from the rows.
NEARLY = 30.0
# y is diverging when the dual infeasibilities are this many times the costs.
DIVERGING = 100.0


class PrimalWeight:
    """The penalty for each step of a round, which should be about the size of y's moves over that of x's."""

    def __init__(self, work: WorkingSet, rows: Rows, row_scale: Vector, activity: Vector) -> None:
        """Start at the size of the costs over that of the right-hand sides.

        A guess that is too low is soon put right. One that is far too high leaves huge, cancelling duals for good.
        """
        self._row_scale, self._unit = row_scale, rows.units.bound
        sides = np.concatenate([rows.lower * row_scale, rows.upper * row_scale])
        side = max(_tamed_norm(sides), _norm((work.targets - activity) * row_scale))
        self._side = side or _tamed_norm(np.concatenate([work.lower, work.upper])) or rows.units.bound
        self._cost = _tamed_norm(work.c * np.sqrt(work.base)) or rows.units.cost
        self.value, self._duals_diverging = self._cost / self._side, False

    def inspect(self, work: WorkingSet, reduced: Vector) -> None:
        """Note whether a round starts with y diverging. It then moves far only because columns were missing."""
        self._duals_diverging = work.ids is not None and DIVERGING * self._cost < _norm(
            np.maximum(reduced * (work.x > work.lower), -reduced * (work.x < work.upper)) * np.sqrt(work.base)
        )

    def adjust(
        self, lengths: tuple[float, float], targets: Vector, activity: Vector, errors: Errors, convergence: Convergence
    ) -> None:
        """Move halfway, in the logarithm and at full pace, to the ratio of the last dual move to the primal one.

        The moves of a side that has converged are rounding, which that rule would amplify without end.
        """
        primal, dual = lengths
        if primal > 0 and dual > 0:
            change = min(max(dual / primal / self.value, 1 / LARGEST_IMBALANCE), LARGEST_IMBALANCE)
            change **= convergence.pace / 2
        else:
            change = CATCH_UP if dual > 0 else 1 / CATCH_UP if primal > 0 else 1.0
        # Once the residual is larger than the right side, x's moves are long only because the primal weight is low.
        if change < 1 and _norm((targets - activity) * self._row_scale) > self._side:
            change = 1.0
        if self._duals_diverging:
            change = min(change, 1.0)
        tol = convergence.target
        if errors.rows > tol and (convergence.holds_y or (errors.columns <= tol and errors.gap <= NEARLY * tol)):
            change = max(change, CATCH_UP)
        elif convergence.holds_x or (errors.rows <= tol and self._slack_error(targets, activity) <= tol):
            change = min(change, 1 / math.sqrt(CATCH_UP))
        self.scale(change)

    def scale(self, change: float) -> None:
        self.value = min(max(self.value * change, 1e-150), 1e150)

    def _slack_error(self, targets: Vector, activity: Vector) -> float:
        """A row may be met while its slack is still elsewhere."""
        return kernels.largest_finite((targets - activity) / (self._unit + np.abs(targets)))


def reweigh(work: WorkingSet, reduced: Vector, image: Vector, primal_length: float, primal_weight: float) -> None:
    """Raise the weight of a column that is far from its bounds, and lower it where the reduced cost holds it at one.

    Distances and reduced costs are measured against the last round's moves; `image` is that of the reduced costs.
    """
    dual_length = math.sqrt(kernels.inner(image, image * work.steps))
    radius = RADIUS * math.sqrt(primal_length * dual_length / (max(len(work.x), 1) * primal_weight))
    if 0 < radius < math.inf:
        kernels.reweigh(
            work.weights, work.base, work.x, work.lower, work.upper, reduced, radius, primal_weight, WEIGHT_RANGE
        )


def _norm(vector: Vector) -> float:
    largest = kernels.largest_finite(vector)
    return largest and largest * math.sqrt(kernels.inner(vector / largest, vector / largest))


def _tamed_norm(vector: Vector) -> float:
    sizes = np.abs(vector[np.isfinite(vector) & (vector != 0)])
    return _norm(np.minimum(sizes, OUTLIER * typical(sizes, 0.25))) if len(sizes) else 0.0
