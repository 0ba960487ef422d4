"""One round: accelerated projected gradient steps on a face, the cost shift, and new weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.fixing import Face, Fixing
from circuitlp._adaptive.metric import MetricChoice, is_bounded
from circuitlp._adaptive.weights import DIAGONAL_WEIGHT_RANGE, PrimalWeight, reweigh
from circuitlp._adaptive.working_set import Move, Rows, WorkingSet, remember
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
# A diagonal metric makes slow progress for each step, and short rounds would waste the momentum.
DIAGONAL_ROUND_STEPS = 4000
# A round's distance from a fixed point is measured this often, since that costs a step. The round ends once the
# distance is down to the first share, or down to the second and rising.
CHECK_INTERVAL = 10
SUFFICIENT, NECESSARY = 0.15, 0.8
# A round takes at most this share of the steps before it, because the first weights and primal weight are mere guesses.
GROWTH = 1 / 3
# Without a centre the steps take the moves of long columns from differences of duals, which have fewer digits. So their
# factor needs this many times the regularisation.
CAUTION = 100.0
# A residual under this share of its row's terms is rounding. x cannot remove it, so it would only pile up in y.
ONE_ROUNDING = 2e-16


class Rounds:
    """What carries over from one round to the next, beside x and y."""

    def __init__(
        self,
        work: WorkingSet,
        rows: Rows,
        row_scale: Vector,
        activity: Vector,
        metric: MetricChoice,
        monitor: Monitor,
        *,
        centred: bool,
    ) -> None:
        self.work, self._units, self._metric, self._monitor = work, rows.units, metric, monitor
        self._fixing, self._primal_weight = Fixing(rows, activity), PrimalWeight(work, rows, row_scale, activity)
        self._steps, self._lengths = 0, (0.0, 0.0)
        self.centre: Centre | None = None
        self._kappa_for_centre = 2.0 if centred else math.inf
        self.move = Move(np.zeros(len(work.x)), np.zeros(len(activity)), np.zeros(len(work.x)))
        self.fixed_share = 0.0

    @property
    def at_full_strength(self) -> bool:
        """Whether later rounds will be no stronger than the last: it had a factor, or was as long as any."""
        return self._metric.factored or self._steps * GROWTH >= DIAGONAL_ROUND_STEPS

    def prepare(self, sums: PricingSums, y: Vector, convergence: Convergence) -> Callable[[], Vector]:
        """Choose a round's face and metric. What is returned runs it: it moves the working set's x, and gives y."""
        if self.centre is None:
            face, y, reduced = self._fixing.choose(self.work, sums.activity, y, convergence.kappa)
            if not self._metric.choose(face, self.work) or not self._wants_centre(face, convergence):
                return lambda: y + self._run_on_face(face, self._residual(sums), reduced)
        return lambda: self._run_from_centre(sums, y, convergence)

    def _run_from_centre(self, sums: PricingSums, y: Vector, convergence: Convergence) -> Vector:
        work = self.work
        y, residual = (y, self._residual(sums)) if self.centre else (self._place_centre(y), work.residual(work.x))
        reduced = work.c - work.A.transposed_times(y)
        if self.centre and (move := self.centre.run(residual, reduced, convergence, self._monitor)):
            self.move, self.fixed_share, y = move, self.centre.fixed_share, y + move.dy
        work.record()
        return y

    def update_weights(self, activity: Vector, errors: Errors, convergence: Convergence) -> None:
        if self.centre is None:
            self._primal_weight.adjust(self._lengths, self.work.targets, activity, errors, convergence)

    def _residual(self, sums: PricingSums) -> Vector:
        residual = self.work.targets - sums.activity
        residual *= np.abs(residual) >= ONE_ROUNDING * sums.terms
        return residual

    def _wants_centre(self, face: Face, convergence: Convergence) -> bool:
        """A centre needs a factor of the whole model. A smaller face that has one goes without, until κ̂ rises."""
        work = self.work
        if work.ids is not None or not (np.isfinite(work.lower).any() or np.isfinite(work.upper).any()):
            return False
        if face.A is work.A:
            return self._kappa_for_centre < math.inf
        if convergence.kappa <= self._kappa_for_centre:
            return False
        if self._metric.choose(Face.whole(work), work):
            return True
        self._kappa_for_centre = convergence.kappa
        self._metric.choose(face, work)
        return False

    def _place_centre(self, y: Vector) -> Vector:
        """Project x on the rows. Unless the run began with a y, take the one that leaves the least reduced costs."""
        work, warm = self.work, bool(y.any()) and not self._steps
        if (factor := self._metric.factor_with(work.base)) is not None:
            work.x += work.base * work.A.transposed_times(factor.solve(work.residual(work.x)))
            y = y if warm else factor.solve(work.A.times(work.base * work.c))
            self._metric.account(0)
            self.centre = Centre(work, work.c - work.A.transposed_times(y), self._units, self._metric, warm=warm)
        return y

    def _run_on_face(self, face: Face, residual: Vector, reduced: Vector) -> Vector:
        """A round whose weights come from the last one. Returns the dual's move."""
        work, metric, primal_weight = self.work, self._metric, self._primal_weight.value
        self._primal_weight.inspect(work, reduced)
        if not metric.factored:
            np.clip(work.weights, 1 / DIAGONAL_WEIGHT_RANGE, DIAGONAL_WEIGHT_RANGE, out=work.weights)
        lengths, damping = work.steps[face.columns], face.damping(work)
        dx, dy, is_safe = np.zeros(len(work.x)), np.zeros(work.A.shape[0]), False
        while not is_safe:
            solver = (
                metric.factor_with(lengths, damping, CAUTION)
                if metric.factored
                else metric.diagonal_with(lengths, damping)
            )
            if solver is None:
                return dy
            x, step, pull = self._descend(face, solver, lengths, residual[face.rows], reduced[face.columns])
            squared = kernels.inner(step, step / lengths)
            is_safe = not metric.factored or _is_bounded(face, solver, step, squared) or not metric.repair()

        work.x[face.columns], dx[face.columns], dy[face.rows] = x, step, pull
        self.move, self.fixed_share = Move(dx, dy, work.A.transposed_times(dy)), work.share_outside(face.free)
        image = self.move.image
        self._lengths = math.sqrt(squared), metric.norm(pull, image[face.columns])
        reweigh(work, reduced - image, image, self._lengths[0], primal_weight)
        work.recent_change = remember(work.recent_change, image)
        work.record()
        return dy

    def _descend(
        self, face: Face, solver: Metric, lengths: Vector, residual: Vector, cost: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """The new x, its move and the dual's."""
        monitor, x = self._monitor, self.work.x[face.columns].copy()
        most = ROUND_STEPS if self._metric.factored else DIAGONAL_ROUND_STEPS
        longest = monitor.steps_left(int(min(max(self._steps * GROWTH, CHECK_INTERVAL), most)))
        step, pull, taken = kernels.run_round(
            face.A, solver, residual, cost, face.lower, face.upper, x, lengths, self._primal_weight.value,
            STEP_LENGTH, longest, CHECK_INTERVAL, SUFFICIENT, NECESSARY, monitor.seconds_left(),
        )  # fmt: skip
        self._steps += taken
        self._metric.account(taken)
        return x, step, pull


def _is_bounded(face: Face, solver: Metric, step: Vector, squared: float) -> bool:
    """Steps that diverge end with a move along which the metric is too small."""
    activity = face.A.times(step)
    return is_bounded(abs(kernels.inner(activity, solver.solve(activity))), squared)
