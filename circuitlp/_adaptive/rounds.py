"""One round: accelerated projected gradient steps on a face, the cost shift, and new weights."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.fixing import Face, Fixing
from circuitlp._adaptive.metric import MetricChoice
from circuitlp._adaptive.weights import PrimalWeight, reweigh
from circuitlp._adaptive.working_set import Rows, WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.errors import PricingSums
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Metric

# With M ⪰ A D Aᵀ a step of 1 is safe, and the momentum stays stable up to 4/3.
STEP_LENGTH = 1.28
# New weights gain more than further steps do, and with a factor they cost about as much as 15 steps.
ROUND_STEPS = 20
# A centre's weights hold for fewer steps. The rounds fall only with the fourth root of their length.
CENTRED_STEPS = 8
# A diagonal metric makes slow progress for each step, and short rounds would waste the momentum.
DIAGONAL_ROUND_STEPS = 4000
# A round's distance from a fixed point is measured this often, since that costs a step. The round ends once the
# distance is down to the first share, or down to the second and rising.
CHECK_INTERVAL = 10
SUFFICIENT, NECESSARY = 0.15, 0.8
# A round takes at most this share of the steps before it, because the first weights and primal weight are mere guesses.
GROWTH = 1 / 3
# A residual under this share of its row's terms is rounding. x cannot remove it, so it would only pile up in y.
ONE_ROUNDING = 2e-16
# The centring shift moves reduced costs by more than their recent change, so fixing waits until it is about this weak.
FIXING_CENTRING = 0.03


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
        self._fixing, self._metric = Fixing(rows, activity), MetricChoice(budget, monitor)
        self._primal_weight = PrimalWeight(work, rows, row_scale, activity)
        self._steps = 0
        self.centre: Centre | None = None
        self._kappa_for_centre: float | None = None  # a run has one centre at most, once κ̂ is above this
        self.move = Move(np.zeros(len(work.x)), np.zeros(len(activity)), np.zeros(len(work.x)), 0.0, 0.0)
        self.fixed_share = 0.0

    @property
    def at_full_strength(self) -> bool:
        """Whether later rounds will be no stronger than the last: it had a factor, or was as long as any."""
        return self._metric.factored or self._steps * GROWTH >= DIAGONAL_ROUND_STEPS

    def run(self, sums: PricingSums, y: Vector, convergence: Convergence) -> Vector:
        """Move the working set's x, and return the new y."""
        work, metric, primal_weight = self.work, self._metric, self._primal_weight.value
        is_warm_start = not self._steps and y.any()
        caution = 1 + self.centre.centring / FIXING_CENTRING if self.centre else 1.0
        face, y, reduced = self._fixing.choose(work, sums.activity, y, caution * convergence.kappa)
        self._primal_weight.inspect(work, reduced)
        solver, lengths = metric.renew(work, face)
        if solver is None:
            return y
        centred = self._wants_centre(face, convergence)
        self.centre = self.centre if centred else None

        residual = work.targets - sums.activity
        residual *= np.abs(residual) >= ONE_ROUNDING * sums.terms
        residual, cost = residual[face.rows], self.centre.shifted(reduced) if self.centre else reduced
        move = self.move = self._descend(face, solver, lengths, residual, cost, centred=centred)
        reduced -= move.image
        self.fixed_share = work.share_outside(face.free)

        if centred:
            x, feasible = work.x.copy(), work.x.copy()
            left = residual - face.A.times(move.dx[face.columns])
            feasible[face.columns] += lengths * face.A.transposed_times(solver.solve(left))
            np.clip(feasible, work.lower, work.upper, out=work.x)
            self._move_centre(x, feasible, reduced, (move.dx, move.image) if is_warm_start else None)
        else:
            reweigh(work, reduced, move.image, move.primal_length, primal_weight)
        work.record(move.image)
        return y + move.dy

    def update_weights(self, activity: Vector, errors: Errors, convergence: Convergence) -> None:
        """Set the weights for the next round, by the centre for as long as it leads somewhere."""
        if self.centre:
            self.centre.weigh(self._primal_weight.value)
            if self.centre.is_spent(convergence):
                self.centre, self._kappa_for_centre = None, math.inf
        else:
            lengths = self.move.primal_length, self.move.dual_length
            self._primal_weight.adjust(lengths, self.work.targets, activity, errors, convergence)

    def _wants_centre(self, face: Face, convergence: Convergence) -> bool:
        """A centre needs a factor and all columns. It undoes fixing, so a smaller face goes without until κ̂ rises."""
        if not self._metric.factored or self.work.ids is not None:
            return False
        if self._kappa_for_centre is None:
            self._kappa_for_centre = 0.0 if face.A is self.work.A else 2.0
        return bool(self.centre) or convergence.kappa > self._kappa_for_centre

    def _descend(
        self, face: Face, solver: Metric, lengths: Vector, residual: Vector, cost: Vector, *, centred: bool
    ) -> Move:
        work, metric, monitor = self.work, self._metric, self._monitor
        most = ROUND_STEPS if metric.factored else DIAGONAL_ROUND_STEPS
        longest = CENTRED_STEPS if centred else int(min(max(self._steps * GROWTH, CHECK_INTERVAL), most))
        x = work.x[face.columns]
        step, pull, taken = kernels.run_round(
            face.A, solver, residual, cost[face.columns], face.lower, face.upper, x, lengths, self._primal_weight.value,
            STEP_LENGTH, monitor.steps_left(longest), longest if centred else CHECK_INTERVAL, SUFFICIENT, NECESSARY,
            monitor.seconds_left(),
        )  # fmt: skip
        monitor.steps += taken
        self._steps += taken
        metric.account(taken)

        dx, dy = np.zeros(len(work.x)), np.zeros(work.A.shape[0])
        work.x[face.columns], dx[face.columns], dy[face.rows] = x, step, pull
        image = work.A.transposed_times(dy)
        primal_length = math.sqrt(kernels.inner(step, step / lengths))
        return Move(dx, dy, image, primal_length, metric.norm(pull, image[face.columns]))

    def _move_centre(
        self, x: Vector, feasible: Vector, reduced: Vector, warm_move: tuple[Vector, Vector] | None
    ) -> None:
        """The primal weight keeps pace with the size of the reduced costs over that of x."""
        primal_weight = self._primal_weight
        if centre := self.centre:
            before = centre.ratio
            centre.follow(x, feasible, reduced, primal_weight.value)
            primal_weight.scale(centre.ratio / before)
        elif centre := Centre.around(self.work, feasible, reduced, warm_move):
            self.centre = centre
            primal_weight.scale(centre.ratio / primal_weight.value)
