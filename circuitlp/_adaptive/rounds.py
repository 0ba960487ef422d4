"""One round: accelerated projected gradient steps on a face, the cost shift, and new weights."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.fixing import Fixing
from circuitlp._adaptive.metric import Metric
from circuitlp._adaptive.weights import PrimalWeight, reweigh, weight_range
from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.errors import PricingSums
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors
from circuitlp._native import kernels

# With M ⪰ A D Aᵀ a step of 1 is safe, and the momentum stays stable up to 4/3.
STEP_LENGTH = 1.28
# New weights gain more than further steps do, and with a factor they cost about as much as 15 steps.
ROUND_STEPS = 20
# A diagonal metric makes slow progress for each step, and short rounds would waste the momentum.
DIAGONAL_ROUND_STEPS = 4000
# A round's distance from a fixed point is measured this often, since that costs a step. The round ends once the
# distance is down to the first share, or down to the second and rising.
CHECK_INTERVAL = 10
SUFFICIENT, NECESSARY = 0.15, 0.8
# Weights and primal weight can chase each other in a cycle. After this many idle rounds, they change less and
# less often.
DAMPING_AFTER = 10
SLOWEST_PACE = 0.2
# A round takes at most this share of the steps before it, because the first weights and primal weight are mere guesses.
GROWTH = 1 / 3
# A residual under this share of its row's terms is rounding. x cannot remove it, so it would only pile up in y.
ROUNDING = 2e-16


class Move(NamedTuple):
    """What a round did, over the working set."""

    dx: Vector
    dy: Vector
    image: Vector
    """A.T @ dy"""
    primal_length: float
    dual_length: float


class Rounds:
    """What carries over from one round to the next, beside x and y."""

    def __init__(
        self, work: WorkingSet, rows: Rows, row_scale: Vector, activity: Vector, budget: float, monitor: Monitor
    ) -> None:
        self.work, self._monitor = work, monitor
        self._fixing, self._metric = Fixing(rows, activity), Metric(budget, monitor)
        self._primal_weight = PrimalWeight(work, rows, row_scale, activity)
        self._steps = 0
        self.move = Move(np.zeros(len(work.x)), np.zeros(len(activity)), np.zeros(len(work.x)), 0.0, 0.0)
        self.fixed_share = 0.0

    @property
    def at_full_strength(self) -> bool:
        """Whether later rounds will be no stronger than the last: it had a factor, or was as long as any."""
        return self._metric.factored or self._steps * GROWTH >= DIAGONAL_ROUND_STEPS

    def run(self, sums: PricingSums, y: Vector, convergence: Convergence) -> Vector:
        """Move the working set's x, and return the new y."""
        work, metric, monitor, primal_weight = self.work, self._metric, self._monitor, self._primal_weight.value
        face, y, reduced = self._fixing.choose(work, sums.activity, y, convergence.kappa)
        self._primal_weight.inspect(work, reduced)
        solver, lengths = metric.renew(work, face)
        if solver is None:
            return y
        x, residual = work.x[face.columns], work.targets - sums.activity
        residual *= np.abs(residual) >= ROUNDING * sums.terms
        step, pull, taken = kernels.run_round(
            face.A, solver, residual[face.rows], reduced[face.columns], face.lower, face.upper, x,
            lengths, primal_weight, STEP_LENGTH, monitor.steps_left(self._longest(convergence.idle)), CHECK_INTERVAL,
            SUFFICIENT, NECESSARY, monitor.seconds_left(),
        )  # fmt: skip
        monitor.steps += taken
        self._steps += taken
        metric.account(taken)

        dx, dy = np.zeros(len(work.x)), np.zeros(len(y))
        work.x[face.columns], dx[face.columns], dy[face.rows] = x, step, pull
        image = work.A.transposed_times(dy)
        work.record(image)
        primal_length = math.sqrt(kernels.inner(step, step / lengths))
        self.move = Move(dx, dy, image, primal_length, metric.norm(pull, image[face.columns]))
        self.fixed_share = work.share_outside(face.free)
        reweigh(
            work, reduced - image, image, primal_length, primal_weight, weight_range(metric.factored, convergence.idle)
        )
        return y + dy

    def update_primal_weight(self, activity: Vector, errors: Errors, convergence: Convergence) -> None:
        pace = max(DAMPING_AFTER / max(convergence.idle, DAMPING_AFTER), SLOWEST_PACE)
        lengths = self.move.primal_length, self.move.dual_length
        self._primal_weight.adjust(lengths, self.work.targets, activity, errors, convergence.target, pace)

    def _longest(self, idle: int) -> int:
        most = ROUND_STEPS if self._metric.factored else DIAGONAL_ROUND_STEPS
        return int(min(max(self._steps * GROWTH, CHECK_INTERVAL), most * math.sqrt(max(idle / DAMPING_AFTER, 1))))
