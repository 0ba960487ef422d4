"""Rounds without a centre: accelerated projected gradient steps on a face, the cost shift, and new weights."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from circuitlp._adaptive.centre import Centre
from circuitlp._adaptive.convergence import STALLS, Convergence, Reading
from circuitlp._adaptive.fixing import Face, Fixing
from circuitlp._adaptive.metric import MetricChoice, is_bounded
from circuitlp._adaptive.parts import Parts
from circuitlp._adaptive.rays import AtHand, farkas_ray, improving_ray, is_refuted
from circuitlp._adaptive.weights import DIAGONAL_WEIGHT_RANGE, PrimalWeight, reweigh
from circuitlp._adaptive.working_set import Move, Rows, WorkingSet, margin_for, remember
from circuitlp._common.types import Vector
from circuitlp._model.errors import relative_errors, with_allowed_signs
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors, Status
from circuitlp._native import kernels
from circuitlp._native.rounds import ONE_ROUNDING
from circuitlp._sources.columns import Columns, Prices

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
# Dropping columns while the error is not falling lets the working set cycle, and y run away. None is dropped after
# this many rounds in which the error has not fallen by a tenth, or while it is slow to halve.
STALLS_TO_KEEP = 3


class Faces:
    """Each round takes its weights from the last one's moves."""

    _prices: Prices
    _face: Face | None
    """Of the next round, or None if a centre takes over."""
    _reduced: Vector | None

    def __init__(
        self,
        columns: Columns,
        rows: Rows,
        y: Vector,
        metric: MetricChoice,
        monitor: Monitor,
        widest_margin: float,
        *,
        centred: bool,
    ) -> None:
        self._columns, self._rows, self._y, self._metric, self._monitor = columns, rows, y, metric, monitor
        self._widest_margin, self._kappa_for_centre = widest_margin, 2.0 if centred else math.inf
        self._steps, self._lengths, self.fixed_share = 0, (0.0, 0.0), 0.0
        self._fixing = Fixing(rows)
        self._move: Move | None = None

    @cached_property
    def _work(self) -> WorkingSet:
        return WorkingSet(self._columns, self._rows, self._prices.sums.activity, self._prices.selected)

    @cached_property
    def _primal_weight(self) -> PrimalWeight:
        return PrimalWeight(self._work, self._rows, self._columns.row_scale, self._prices.sums.activity)

    def measure(self, convergence: Convergence) -> Reading:
        rows, margin = self._rows, margin_for(self._columns.count, len(self._y), convergence.kappa, self._widest_margin)
        self._duals = with_allowed_signs(self._y, rows.lower, rows.upper)
        self._prices = self._columns.price(self._duals, rows.units.cost, margin)
        errors, primal, dual = relative_errors(self._prices.sums, self._duals, *rows)
        return Reading(errors, primal, dual, errors.gap)

    def point(self) -> tuple[Any, Vector]:
        return self._columns.values(), self._duals

    def is_stalled(self, convergence: Convergence, *, patient: bool) -> bool:
        """Later rounds may yet be stronger, unless the last had a factor or was as long as any."""
        is_strongest = self._metric.factored or self._steps * GROWTH >= DIAGONAL_ROUND_STEPS
        return convergence.stalled(patient=patient or not is_strongest)

    def find_ray(self, errors: Errors, tol: float) -> tuple[Status, Any] | None:
        if (move := self._move) is None:
            return None
        columns, rows, work = self._columns, self._rows, self._work
        is_worth_a_pass = errors.rows > tol and not is_refuted(work, move, self._prices.sums.activity)
        if is_worth_a_pass and (proof := farkas_ray(columns, rows, move.dy)):
            return proof
        if errors.columns > tol:
            return improving_ray(columns, rows, work.ids, work.without_slacks(), move.dx[: work.size])
        return None

    def prepare(self, errors: Errors, convergence: Convergence) -> None:
        """Choose the next round's columns, face and metric."""
        work, activity = self._work, self._prices.sums.activity
        if self._move is not None:
            self._primal_weight.adjust(self._lengths, work.targets, activity, errors, convergence)
            is_stuck = convergence.stalls >= STALLS_TO_KEEP or convergence.idle >= STALLS
            work.exchange(self._prices.selected, self._move.dy, keep_all=is_stuck)
        if self._metric.awaits_whole:  # a smaller face would need an order of its own
            face, self._reduced = Face.whole(work), None
        else:
            face, self._y, self._reduced = self._fixing.choose(work, activity, self._y, convergence.kappa)
        has_factor = self._metric.choose(face, work, is_slow=convergence.idle > 0)
        self._face = None if has_factor and self._wants_centre(face, convergence) else face

    def successor(self) -> Faces | Centre:
        """What runs the next round. A centre keeps nothing of this, so its memory is then free."""
        if self._face is not None:
            return self
        columns, rows, y, factor = self._columns, self._rows, self._y, self._metric.last_factor()
        roots, targets = self._work.roots(), self._work.targets
        del self._work, self._fixing, self._prices, self._duals
        parts = Parts(kernels.Sweeps(factor, *columns.pack(None)[1:], roots, rows.lower, rows.upper, targets, y))
        warm = bool(y.any()) and not self._steps
        return Centre(parts, AtHand(columns, rows), rows.offset, rows.units, self._metric, self._monitor, warm=warm)

    def run(self, convergence: Convergence) -> None:
        if self._face is not None:
            residual = self._work.targets - self._prices.sums.activity
            residual *= np.abs(residual) >= ONE_ROUNDING * self._prices.sums.terms
            reduced = self._work.c - self._work.A.transposed_times(self._y) if self._reduced is None else self._reduced
            self._y = self._y + self._run_on_face(self._face, residual, reduced)

    def _wants_centre(self, face: Face, convergence: Convergence) -> bool:
        """A centre needs a factor of the whole model. A smaller face that has one goes without, until κ̂ rises."""
        work = self._work
        if work.ids is not None or not work.has_bounds():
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

    def _run_on_face(self, face: Face, residual: Vector, reduced: Vector) -> Vector:
        """Returns the dual's move."""
        work, metric, primal_weight = self._work, self._metric, self._primal_weight.value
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
        self._move, self.fixed_share = Move(dx, dy, work.A.transposed_times(dy)), work.share_outside(face.free)
        image = self._move.image
        self._lengths = math.sqrt(squared), metric.norm(pull, image[face.columns])
        reweigh(work, reduced - image, image, self._lengths[0], primal_weight)
        work.recent_change = remember(work.recent_change, image)
        work.record()
        return dy

    def _descend(
        self, face: Face, solver: Metric, lengths: Vector, residual: Vector, cost: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """The new x, its move and the dual's."""
        monitor, x = self._monitor, self._work.x[face.columns].copy()
        lower, upper = self._work.lower[face.columns], self._work.upper[face.columns]
        most = ROUND_STEPS if self._metric.factored else DIAGONAL_ROUND_STEPS
        longest = monitor.steps_left(int(min(max(self._steps * GROWTH, CHECK_INTERVAL), most)))
        step, pull, taken = kernels.run_round(
            face.A, solver, residual, cost, lower, upper, x, lengths, self._primal_weight.value,
            STEP_LENGTH, longest, CHECK_INTERVAL, SUFFICIENT, NECESSARY, monitor.seconds_left(),
        )  # fmt: skip
        self._steps += taken
        self._metric.account(taken)
        return x, step, pull


def _is_bounded(face: Face, solver: Metric, step: Vector, squared: float) -> bool:
    """Steps that diverge end with a move along which the metric is too small."""
    activity = face.A.times(step)
    return is_bounded(abs(kernels.inner(activity, solver.solve(activity))), squared)
