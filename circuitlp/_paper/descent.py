"""R-FGM on the paper's two kinds of function, and Feasible, its simplest use."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Sparse, Vector
from circuitlp._model.result import Status
from circuitlp._native import paper as fgm
from circuitlp._paper.lp import EPS, StandardLP, times
from circuitlp._paper.work import LimitReached, OutOfReach, Work, WrongGuess

# A projected gradient this small against its own terms is rounding error.
NOISE = 256 * EPS

# The printed step counts on F_τ are too large to end a run that gets nowhere. On flows of 500 columns the error
# halves within 100,000 steps.
PATIENCE = 10_000_000

# More steps than any run takes, and safe in the kernel's integers.
ENDLESS = 2**60


@public("circuitlp.paper")
class Minimiser(NamedTuple):
    """Where R-FGM ended. The true minimum lies between `bound` and `value`."""

    x: Vector
    value: float
    bound: float
    steps: int


@dataclass(frozen=True)
class Rules:
    """When a run restarts and when it ends."""

    accuracy: float
    period: float = ENDLESS
    restart_uphill: bool = True
    budget: float = ENDLESS
    below: float = -math.inf
    """End once the value is below this..."""
    above: float = math.inf
    """...or the minimum is known to be above this."""
    flat: float = 0.0
    """End once no column that can move has a reduced cost above this, for the π of `Objective.multipliers`."""


class Weighting(NamedTuple):
    """The weights of a function's squares, and a bound on its curvature along each column."""

    cost: float
    rows: float | Vector
    columns: float | Vector

    def condition(self) -> float:
        """What takes the place of ‖A‖₂ in √(L/μ)."""
        return math.sqrt(np.max(self.columns, initial=0) / np.min(self.rows, initial=np.inf)) or 1.0


def printed_weighting(lp: StandardLP, cost: Vector) -> Weighting:
    """The weights of F_τ, and one step length for all columns."""
    return Weighting(1.0, lp.norm**-2, float(np.square(cost).sum()) + (lp.spectral_norm / lp.norm) ** 2)


def balanced_weighting(A: Sparse, cost: Vector) -> Weighting:
    """Each row, the cost among them, over its 1-norm. By Cauchy–Schwarz the columns' 1-norms then bound the curvature.

    Against the weights of F_τ, this keeps L/μ within the paper's bound, which has the smoothness 2n + 2.
    """
    sizes, prices = abs(A), np.abs(cost)
    rows, columns = times(sizes, np.ones(A.shape[1])), times(sizes.T, np.ones(A.shape[0])) + prices
    return Weighting(
        1 / (float(prices.sum()) or 1.0), 1 / np.where(rows > 0, rows, 1), np.where(columns > 0, columns, 1)
    )


class Objective:
    """``weighting.cost * max(0, cost @ x - τ)² / 2 + weighting.rows @ (A @ x - b)² / 2`` on a box."""

    def __init__(
        self, A: Sparse, b: Vector, box: tuple[Vector, Vector], cost: Vector, weighting: Weighting, work: Work
    ) -> None:
        self._matrix = fgm.Matrix(len(b), A.indptr, A.indices, A.data, work.threads)
        self._b, self._box, self._cost, self._work = b, box, cost, work
        self.weighting = weighting

    def multipliers(self, descent: fgm.Descent) -> Vector:
        """The π for which the gradient is a positive multiple of cost - Aᵀπ. It needs cost @ x above τ."""
        return self.weighting.rows * descent.residual / (descent.alpha * math.sqrt(self.weighting.cost))

    def minimise(self, x: Vector, rules: Rules, tau: float = 0.0) -> fgm.Descent:
        """Run R-FGM from x, and leave the last point in x even when a limit or Ctrl-C ends the run."""
        monitor, root, (_, rows, columns) = self._work.monitor, math.sqrt(self.weighting.cost), self.weighting
        descent = fgm.Descent(self._matrix, self._b, *self._box, x, root * self._cost, root * tau, rows, columns)
        try:
            self._work.obey_limits()
            ending = descent.run(
                accuracy=rules.accuracy,
                below=rules.below,
                above=rules.above,
                noise=NOISE,
                flat=root * rules.flat,
                period=math.ceil(min(rules.period, ENDLESS)),
                restart_uphill=rules.restart_uphill,
                patience=PATIENCE,
                steps=monitor.steps_left(math.ceil(min(rules.budget, ENDLESS, self._work.most_steps - monitor.steps))),
                seconds=monitor.seconds_left(),
            )
        finally:
            monitor.steps += descent.steps
            x[:] = descent.point()
        if ending == "stalled":
            raise OutOfReach(f"R-FGM did not halve its error in {PATIENCE:,} steps")
        if monitor.steps >= self._work.most_steps:
            raise OutOfReach(f"R-FGM has taken {monitor.steps:,} steps")
        if ending == "limit" and descent.steps < rules.budget:
            # The kernel's clock may tick a moment before the monitor's.
            raise LimitReached(monitor.stop() or Status.TIME_LIMIT)
        return descent


def potential(lp: StandardLP, rounded_cost: Vector, weighting: Weighting, work: Work) -> Objective:
    """F_τ. With a zero cost and τ = 0 it is the weighted square of Ax - b."""
    return Objective(lp.A, lp.b, (np.zeros_like(lp.u), lp.u), rounded_cost, weighting, work)


def scheduled(accuracy: float, initial: float, condition: float) -> Rules:
    """Theorem 2.5's period for √(L/μ) = `condition`, and its steps to bring an error of `initial` to `accuracy`."""
    period = math.ceil(min(2 * math.e * condition, ENDLESS))
    shrinkage = math.log(initial) - math.log(max(accuracy, math.ulp(0))) if initial > accuracy else 0.0
    return Rules(accuracy, period, budget=period * max(math.ceil(shrinkage / 2), 1))


def least_squares(lp: StandardLP, delta: float, x: Vector, work: Work) -> Vector:
    """Move x to a δ-feasible point, or as near as the box and float64 allow. Returns the weighted b - Ax.

    Raises `WrongGuess` if that takes more steps than Theorem 4.1 gives it.
    """
    no_cost = np.zeros_like(lp.u)
    objective = potential(lp, no_cost, weighting := balanced_weighting(lp.A, no_cost), work)
    # ‖r‖₁² ≤ (Σ 1/wᵢ)(Σ wᵢ rᵢ²)
    accuracy = (max(delta, lp.floor(x)) * lp.norm) ** 2 / (2 * float(np.sum(1 / weighting.rows)) or 1.0)
    initial = float(np.sum(weighting.rows * np.square(lp.A @ x - lp.b))) / 2
    rules = scheduled(accuracy, initial, weighting.condition() * lp.m * work.kappa)
    descent = objective.minimise(x, replace(rules, accuracy=0, below=accuracy))
    if descent.steps >= rules.budget and descent.value > accuracy:
        raise WrongGuess(f"Feasible found no feasible point within its {rules.budget:,} steps")
    return weighting.rows * descent.residual


def feasible(lp: StandardLP, delta: float, x: Vector, work: Work) -> None:
    """Feasible (Theorem 4.1): move x to a δ-feasible point, or as near as float64 resolves."""
    floor = lp.floor(x)
    least_squares(lp, delta, x, work)
    if lp.violation(x) > max(delta, floor, lp.floor(x)) * lp.norm:
        raise WrongGuess("Feasible found no feasible point")
