"""The centre, which is a primal-dual interior point, and the rounds that move it.

The centre holds a distance s > 0 and a multiplier z > 0 for each finite bound, and a column's step is its s / z. A
round's steps look for a point that meets the rows and the columns, and at which the products s z are smaller, but
none is under a target. Each step projects the pairs on that set, which is the box with its corners rounded, and then
solves with the factor. The centre goes as much of the way there as leaves nearly all pairs positive.
"""

from __future__ import annotations

import math
from typing import Any, Protocol

from circuitlp._adaptive.convergence import REFUSALS, STALLS, Convergence, Reading
from circuitlp._adaptive.metric import MetricChoice, is_bounded
from circuitlp._adaptive.parts import Parts, Reach
from circuitlp._adaptive.rays import PROMISING
from circuitlp._adaptive.start import FAR, Sizes, first_sizes
from circuitlp._model.errors import Units, relative_gap
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors, Status

# The most steps in a round. With 5, endings are rougher; with 10 a solve takes few rounds less, and with 100 more.
STEPS = 7
# A round aims at no more than this share of the mean product, and leaves no pair under this share of the new mean,
# where it would block the next round. At 0.12 and at 0.3, solves take 4 to 8% more rounds.
SHARE = 0.2
# A round that cuts the products to this share has shown which columns belong at a bound: those whose s has fallen this
# much further than their z. No round is taken to cut them by more than its square.
COLLAPSE = 0.03
# How far the pairs that block the way may be carried past 0, in the centre's own norm. With none, planning models take
# a fifth more rounds, and with 8 some creep.
OVERSHOOT = 3.0
# From this relative gap on, the longest steps grow at half the rate, since the factor has no digits for a wider range.
# If they stopped growing, x would creep along nearly level edges.
NARROW = 1e-4
# The point's own gap is seldom under the centre's by more than this factor.
ENDING = 10.0
# The centre has stalled after this many rounds in which its distance from the end has not halved, unless the last
# of them has halved it again after a setback.
PATIENCE = 10


class Home(Protocol):
    """The model whose point and moves the parts hand out, in whatever form they do."""

    def values(self, x: Any) -> Any:
        """In the form that a run of rounds returns."""

    def farkas_ray(self, dy: Any) -> tuple[Status, Any] | None: ...

    def improving_ray(self, dx: Any) -> tuple[Status, Any] | None: ...


class Centre:
    """The rounds from a centre. All vectors are in the parts, and only their totals come here."""

    _first_sizes: Sizes | None = None

    def __init__(
        self,
        parts: Parts,
        home: Home,
        offset: float,
        units: Units,
        metric: MetricChoice,
        monitor: Monitor,
        *,
        warm: bool,
    ) -> None:
        self._parts, self._is_warm, self._size = parts, warm, 0.0
        self._home, self._offset, self._units, self._metric, self._monitor = home, offset, units, metric, monitor
        self._product = self._first_product = self._objective = 0.0
        self._residuals, self._halved, self._idle, self._late = (1.0, 1.0), 1.0, 0, 0
        self._stiffening, self._error, self.fixed_share = 1.0, math.inf, 0.0
        self._distance, self._is_quick, self._rows_lag = 1.0, True, False

    @property
    def gap(self) -> float:
        """The sum of the products, which is the duality gap once the rows and the columns are met."""
        return self._parts.pairs * self._product

    def measure(self, convergence: Convergence) -> Reading:
        units, offset = self._units, self._offset
        rows, columns, primal, dual, terms = self._parts.price(*units, self._is_ending(convergence))
        self._objective, primal, dual = units.cost * units.bound + abs(primal), primal + offset, dual + offset
        errors = Errors(rows, columns, relative_gap(primal, dual, units, terms + abs(offset)))
        # Once the gap is within the tolerance, only rounding can keep the errors from falling. Too long a step hides
        # the rows' last digits in the factor's rounding, and too short a one the columns'.
        is_late = self.gap < convergence.allowed_gap(primal) and not max(errors) < self._error / 2
        self._late, self._rows_lag = self._late + is_late, is_late and rows > max(columns, convergence.target)
        if is_late and max(rows, columns) > convergence.target:
            self._stiffening *= 10.0 if self._rows_lag else 0.1
        self._error = max(errors)
        # While the rows are not met, the two objectives may agree by chance. The centre's gap cannot.
        return Reading(errors, primal, dual, max(errors.gap, relative_gap(primal, primal - self.gap, units)))

    def point(self) -> tuple[Any, Any]:
        x, y = self._parts.point()
        return self._home.values(x), y

    def is_stalled(self, convergence: Convergence, *, patient: bool) -> bool:
        if self._first_sizes is None:
            return False
        is_finite = 0 < self._product < math.inf and math.isfinite(self._error)
        is_stuck = (self._idle >= PATIENCE and not self._is_quick) or self._late >= 2 * STALLS
        # A centre's errors fall fast, so its first few points may all be just short of what postsolve needs.
        return is_stuck or not is_finite or (convergence.refusals >= 2 * REFUSALS and not patient)

    def find_ray(self, errors: Errors, tol: float) -> tuple[Status, Any] | None:
        if not self._idle:  # where there is a ray, a residual cannot go on halving
            return None
        (gain, flaw), (improvement, receding, blocking) = self._parts.weigh_rays()
        is_worth_a_pass = errors.rows > tol and flaw < PROMISING * gain
        if is_worth_a_pass and (proof := self._home.farkas_ray(self._parts.move()[1])):
            return proof
        if errors.columns > tol and improvement > 0 and blocking < PROMISING * receding:
            return self._home.improving_ray(self._parts.move()[0])
        return None

    def prepare(self, errors: Errors, convergence: Convergence) -> None:
        """The metric stays as it is."""

    def successor(self) -> Centre:
        return self

    def run(self, convergence: Convergence) -> None:
        parts, sizes = self._parts, self._first_sizes or self._start(convergence)
        if sizes is None:
            return
        # Within the allowed gap, only the infeasibility that an overshoot leaves can be standing in the way.
        overshoot = OVERSHOOT if self.gap > convergence.allowed_gap(convergence.objective) else 0.0
        stiffness = self._stiffening * self._product / FAR * math.sqrt(max(NARROW * self._objective / self.gap, 1.0))
        while True:
            if not self._metric.factor_parts(parts.renew, stiffness, self._size):
                return
            if reach := self._descend(sizes, overshoot):
                break

        primal, dual = self._shares(reach, overshoot)
        cut = self._cut(reach, primal, dual)
        collapse = COLLAPSE if cut < COLLAPSE and cut * self.gap < NARROW * self._objective else 0.0
        products, size, self.fixed_share = parts.advance(primal, dual, SHARE * cut * self._product, collapse)
        self._product, self._size = products / parts.pairs, max(size, sizes.x / FAR**2)  # the optimum may be the origin
        if collapse or (primal == 1 and self._is_ending(convergence)):
            error = parts.meet_rows()
            # Fixing stands unless it is what keeps the rows from being met.
            if collapse and error > convergence.target * self._units.bound and parts.unfix_if_better(error):
                self.fixed_share = 0.0
        self._note_progress(primal, dual)

    def _start(self, convergence: Convergence) -> Sizes | None:
        """Make the first pairs around a point from least squares. None if time ran out."""
        parts = self._parts
        if not self._metric.factor_parts(parts.fit, self._is_warm):
            return None
        self._metric.account(0)
        self._first_sizes = sizes = first_sizes(parts, self._units, warm=self._is_warm)
        self._product = self._first_product = parts.place(sizes.x, sizes.cost, FAR, sizes.product) / parts.pairs
        self.measure(convergence)
        self._size, self._error = sizes.x, math.inf
        return sizes

    def _is_ending(self, convergence: Convergence) -> bool:
        """Whether the point may be the last, so that the rows' last digits matter."""
        return self.gap < ENDING * convergence.allowed_gap(convergence.objective)

    def _descend(self, sizes: Sizes, overshoot: float) -> Reach | None:
        """The steps of one round, or None if one has shown that the factor has to be repaired."""
        most, steps = self._monitor.steps_left(STEPS) - 1, 0
        reach = self._parts.begin(self._product / (FAR * sizes.cost), self._product / (FAR * sizes.x))
        # The further the first step gets towards products of 0, the lower the round aims (Mehrotra's rule). But the
        # products wait for rows that lag, which the columns near their bounds could no longer help to meet.
        share = min(min(max(1 + reach.change(*reach.shares) / self.gap, 0.0), 1.0) ** 3, SHARE)
        target = self._product * (1.0 if self._rows_lag else share)
        if is_bounded(reach.length, reach.bound) and most > 0:
            steps, reach = self._parts.descend(target, overshoot**2 * target, most, self._monitor.seconds_left())
        self._metric.account(steps + 1)
        return None if not is_bounded(reach.length, reach.bound) and self._metric.repair() else reach

    def _shares(self, reach: Reach, overshoot: float) -> tuple[float, float]:
        """Of the primal and the dual way: the longest whose overshoot is allowed, by Newton's method from above."""
        if not overshoot or reach.shares == (1, 1):
            primal, dual = (share if share == 1 else 0.9 * share for share in reach.shares)
            return primal, dual
        shares, before = [1.0, 1.0], None
        while shares != before:
            before = list(shares)
            # What is carried past 0 is left to the next round, so it must be small against that round's products.
            allowed = overshoot * math.sqrt(self._product * min(self._cut(reach, *shares) / SHARE, 1))
            for k, (squared, rate) in enumerate(self._parts.overshoot(*shares)):
                if 1.1 * allowed < (length := math.sqrt(squared)) < math.inf and rate > 0:
                    shares[k] = max(shares[k] - (length - allowed) * length / rate, reach.shares[k])
        return shares[0], shares[1]

    def _cut(self, reach: Reach, primal: float, dual: float) -> float:
        """The share of the gap that is left after these shares of the way."""
        return max(1 + reach.change(primal, dual) / self.gap, COLLAPSE**2)

    def _note_progress(self, primal: float, dual: float) -> None:
        """The distance from the end is the largest share that is left of the first gap and the two first residuals."""
        self._residuals = self._residuals[0] * (1 - primal), self._residuals[1] * (1 - dual)
        distance = max(self._product / self._first_product, *self._residuals)
        self._distance, self._is_quick = distance, distance < self._distance / 2
        self._halved, self._idle = (distance, 0) if distance < self._halved / 2 else (self._halved, self._idle + 1)
