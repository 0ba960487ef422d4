"""R-FGM on the paper's two kinds of function, and Feasible, its simplest use."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuitlp._common.public import public
from circuitlp._common.types import Sparse, Vector
from circuitlp._model.result import Status
from circuitlp._native import paper as fgm
from circuitlp._paper.lp import EPS, StandardLP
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


class Objective:
    """``max(0, cost @ x - τ)² / 2 + ‖A @ x - b‖² / (2 norm²)`` on a box. `norm` is ‖A‖₁ or near it."""

    def __init__(
        self, A: Sparse, b: Vector, box: tuple[Vector, Vector], cost: Vector, norms: tuple[float, float], work: Work
    ) -> None:
        indptr, indices = A.indptr.astype(np.int32, copy=False), A.indices.astype(np.int32, copy=False)
        self._matrix = fgm.Matrix(len(b), indptr, indices, A.data, work.threads)
        self._b, self._box, self._cost, self._work = b, box, cost, work
        norm, spectral_norm = norms
        self.weight = norm**-2
        self.smoothness = float(np.square(cost).sum()) + (spectral_norm / norm) ** 2

    def minimise(self, x: Vector, rules: Rules, tau: float = 0.0) -> fgm.Descent:
        """Run R-FGM from x, and leave the last point in x even when a limit or Ctrl-C ends the run."""
        monitor = self._work.monitor
        descent = fgm.Descent(self._matrix, self._b, *self._box, x, self._cost, tau, self.weight, self.smoothness)
        try:
            self._work.obey_limits()
            ending = descent.run(
                accuracy=rules.accuracy,
                below=rules.below,
                above=rules.above,
                noise=NOISE,
                period=math.ceil(min(rules.period, ENDLESS)),
                restart_uphill=rules.restart_uphill,
                patience=PATIENCE,
                steps=monitor.steps_left(math.ceil(min(rules.budget, ENDLESS))),
                seconds=monitor.seconds_left(),
            )
        finally:
            monitor.steps += descent.steps
            x[:] = descent.point()
        if ending == "stalled":
            raise OutOfReach(f"R-FGM did not halve its error in {PATIENCE:,} steps")
        if ending == "limit" and descent.steps < rules.budget:
            # The kernel's clock may tick a moment before the monitor's.
            raise LimitReached(monitor.stop() or Status.TIME_LIMIT)
        return descent


def potential(lp: StandardLP, rounded_cost: Vector, work: Work) -> Objective:
    """F_τ. With a zero cost and τ = 0 it is ‖Ax - b‖² / (2‖A‖₁²)."""
    return Objective(lp.A, lp.b, (np.zeros_like(lp.u), lp.u), rounded_cost, (lp.norm, lp.spectral_norm), work)


def scheduled(accuracy: float, initial: float, condition: float) -> Rules:
    """Theorem 2.5's period for √(L/μ) = `condition`, and its steps to bring an error of `initial` to `accuracy`."""
    period = math.ceil(min(2 * math.e * condition, ENDLESS))
    shrinkage = math.log(initial) - math.log(max(accuracy, math.ulp(0))) if initial > accuracy else 0.0
    return Rules(accuracy, period, budget=period * max(math.ceil(shrinkage / 2), 1))


def feasible(lp: StandardLP, delta: float, x: Vector, work: Work) -> None:
    """Feasible (Theorem 4.1): move x to a δ-feasible point, or as near as float64 resolves."""
    accuracy = max(delta, lp.floor) ** 2 / (2 * lp.m)
    initial = (lp.violation(x) / lp.norm) ** 2 / 2
    rules = scheduled(accuracy, initial, lp.spectral_norm * lp.m * work.kappa)
    if potential(lp, np.zeros_like(lp.u), work).minimise(x, rules).value > accuracy:
        raise WrongGuess(f"Feasible found no feasible point within its {rules.budget:,} steps")
