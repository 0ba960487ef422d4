"""The centre, which is a primal-dual interior point, and the rounds that move it.

The centre holds a distance s > 0 and a multiplier z > 0 for each finite bound, and a column's step is its s / z. A
round's steps look for a point that meets the rows and the columns, and at which every product s z has one smaller
value. Each step projects the pairs on that hyperbola, which is the box with its corners rounded, and then solves with
the factor. The centre goes as much of the way there as leaves nearly all pairs positive.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.metric import MetricChoice, is_bounded
from circuitlp._adaptive.working_set import Move, WorkingSet
from circuitlp._common.types import Indices, Vector
from circuitlp._model.errors import Units, typical
from circuitlp._model.monitor import Monitor
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Factor

# The most steps in a round. With 5, planning models take a third more rounds; from 8 to 12 they take the same time.
STEPS = 10
# A round aims at no more than this share of the mean product, and leaves no pair under this share of the new mean,
# where it would block the next round.
SHARE = 0.3
# A round that cuts the products to this share has shown which columns belong at a bound: those whose s has fallen this
# much further than their z. No round is taken to cut them by more than its square.
COLLAPSE = 0.03
# The first pairs are this many times the size that least squares suggest. Too large costs a round, too small tens.
START = 10.0
# How far the pairs that block the way may be carried past 0: the length of that, in the centre's own norm, and its root
# mean square. With none, planning models take a fifth more rounds; lengths from 1 to 10 do equally well.
OVERSHOOT, MEAN_OVERSHOOT = 3.0, 0.02
# Distances and multipliers are held to about this many times their typical size, unless the model asks for more. Else
# free columns would have no step, and x or y would run off along an unbounded optimal face and lose their digits.
FAR = 100.0
# From this relative gap on, the longest steps grow at half the rate, since the factor has no digits for a wider range.
# If they stopped growing, x would creep along nearly level edges.
NARROW = 1e-4
# The centre has stalled after this many rounds in which its distance from the end has not halved.
PATIENCE = 10


class Reach(NamedTuple):
    """What a step has reached: `Pairs.step` describes the fields."""

    length: float
    bound: float
    by_p: float
    by_q: float
    by_both: float
    least_p: float
    least_q: float

    @property
    def shares(self) -> tuple[float, float]:
        """Of the primal and of the dual way, as far as keeps every pair positive."""
        return 1 / (1 - self.least_p), 1 / (1 - self.least_q)

    def change(self, primal: float, dual: float) -> float:
        """Of the sum of the products, after these shares of the way."""
        return primal * self.by_p + dual * self.by_q + primal * dual * self.by_both


class Centre:
    """Works on a whole working set, which must keep its columns meanwhile."""

    def __init__(self, work: WorkingSet, reduced: Vector, units: Units, metric: MetricChoice, *, warm: bool) -> None:
        """The working set's x must meet the rows, and may lie outside its box."""
        self._work, self._units, self._metric = work, units, metric
        place = np.flatnonzero(np.isfinite(np.stack([work.lower, work.upper], axis=1)))
        column, side = (place >> 1).astype(np.int32), (1 - 2 * (place & 1)).astype(np.int8)
        s, z, self._first_sizes = _first_pairs(work, reduced, units, column, side, warm=warm)
        np.clip(work.x, work.lower, work.upper, out=work.x)
        self._pairs = kernels.Pairs(work.A, column, side, s, z, work.lower, work.upper, work.base, work.x)
        self._count, self._size = len(s), self._first_sizes[0]
        self._product = self._first_product = kernels.inner(s, z) / len(s)
        self._residuals, self._halved, self._idle = (1.0, 1.0), 1.0, 0
        self._stiffening, self.fixed_share = 1.0, 0.0

    @property
    def gap(self) -> float:
        """The sum of the products, which is the duality gap once the rows and the columns are met."""
        return self._count * self._product

    @property
    def is_stalled(self) -> bool:
        return self._idle >= PATIENCE or not 0 < self._product < math.inf

    def run(self, residual: Vector, reduced: Vector, convergence: Convergence, monitor: Monitor) -> Move | None:
        """Move the centre and the working set's x by one round. None if time ran out."""
        work, pairs = self._work, self._pairs
        objective = self._units.cost * self._units.bound + abs(kernels.inner(work.c, work.x))
        # Too long a step hides the rows' last digits in the factor's rounding, and too short a one the columns'.
        self._stiffening *= 10.0**convergence.lagging
        stiffness = self._product / FAR * math.sqrt(max(NARROW * objective / self.gap, 1.0))
        lengths = pairs.lengths(self._stiffening * stiffness, self._size)
        while True:
            if (factor := self._metric.factor_with(lengths)) is None:
                return None
            if reach := self._descend(factor, lengths, residual, reduced, monitor):
                break

        # Within the allowed gap, only the infeasibility that an overshoot leaves can be standing in the way.
        primal, dual = self._shares(reach, may_overshoot=self.gap > convergence.allowed_gap)
        cut = max(1 + reach.change(primal, dual) / self.gap, COLLAPSE**2)
        unfixed = np.clip(work.x + primal * pairs.dx, work.lower, work.upper) if cut < COLLAPSE else None
        products, size, free = pairs.advance(primal, dual, SHARE * cut * self._product, COLLAPSE * (cut < COLLAPSE))
        self._product = products / self._count
        self._size = max(size / len(work.x), self._first_sizes[0] / FAR**2)  # the optimum may be the origin
        self.fixed_share = 1 - float(free[: work.size].mean()) if work.size else 0.0
        if unfixed is not None or (primal == 1 and self.gap < NARROW * objective):
            error = self._meet_rows(work.x, factor, lengths, free)
            # Fixing stands unless it is what keeps the rows from being met.
            is_in_doubt = error > convergence.target * self._units.bound
            if unfixed is not None and is_in_doubt and self._meet_rows(unfixed, factor, lengths, 1.0) < error:
                work.x[:], self.fixed_share = unfixed, 0.0
        self._note_progress(primal, dual)
        dy = dual * pairs.dy
        return Move(pairs.dx, dy, work.A.transposed_times(dy))

    def _descend(
        self, factor: Factor, lengths: Vector, residual: Vector, reduced: Vector, monitor: Monitor
    ) -> Reach | None:
        """The steps of one round, or None if one has shown that the factor has to be repaired."""
        damping, margin = (self._product / (FAR * size) for size in self._first_sizes)
        reach = Reach(*self._pairs.begin(factor, lengths, residual, reduced, margin, damping))
        # The further the first step gets towards products of 0, the lower the round aims (Mehrotra's rule).
        target = self._product * min(min(max(1 + reach.change(*reach.shares) / self.gap, 0.0), 1.0) ** 3, SHARE)
        steps, most = 1, monitor.steps_left(STEPS)
        while (is_safe := is_bounded(reach.length, reach.bound)) and steps < most:
            if steps > 1 and reach.shares == (1, 1):
                break
            reach, steps = Reach(*self._pairs.step(target, (steps - 1) / (steps + 2))), steps + 1
        self._metric.account(steps, self._count)
        return None if not is_safe and self._metric.repair() else reach

    def _shares(self, reach: Reach, *, may_overshoot: bool) -> tuple[float, float]:
        """Of the primal and the dual way: the longest whose overshoot is allowed, by Newton's method from above."""
        if not may_overshoot or reach.shares == (1, 1):
            primal, dual = (share if share == 1 else 0.9 * share for share in reach.shares)
            return primal, dual
        allowed = min(OVERSHOOT * math.sqrt(self._product), MEAN_OVERSHOOT * math.sqrt(self.gap))
        shares, before = [1.0, 1.0], None
        while shares != before:
            before = list(shares)
            for k, (squared, rate) in enumerate(self._pairs.overshoot(*shares)):
                if 1.1 * allowed < (length := math.sqrt(squared)) < math.inf and rate > 0:
                    shares[k] = max(shares[k] - (length - allowed) * length / rate, reach.shares[k])
        return shares[0], shares[1]

    def _meet_rows(self, x: Vector, factor: Factor, lengths: Vector, free: Vector | float) -> float:
        """Two projected gradient steps of the `free` columns on the rows' residual, as far as they lower it.

        Returns its largest entry.
        """
        work = self._work
        error = kernels.largest_finite(residual := work.residual(x))
        for _ in range(2):
            pull, border_moves, border = factor.solve_bordered(residual)
            move = lengths * work.A.transposed_times(pull)
            move[border] = border_moves
            moved = np.clip(x + free * move, work.lower, work.upper)
            if not (left := float(np.abs(residual := work.residual(moved)).max())) < error:
                break
            x[:], error = moved, left
        return error

    def _note_progress(self, primal: float, dual: float) -> None:
        """The distance from the end is the largest share that is left of the first gap and the two first residuals."""
        self._residuals = self._residuals[0] * (1 - primal), self._residuals[1] * (1 - dual)
        distance = max(self._product / self._first_product, *self._residuals)
        self._halved, self._idle = (distance, 0) if distance < self._halved / 2 else (self._halved, self._idle + 1)


def _first_pairs(
    work: WorkingSet, reduced: Vector, units: Units, column: Indices, side: NDArray[np.int8], *, warm: bool
) -> tuple[Vector, Vector, tuple[float, float]]:
    """s and z, and the typical sizes of x and of the costs in equilibrated units."""
    root = np.sqrt(work.base)
    bound, scale = np.where(side > 0, work.lower[column], work.upper[column]), root[column]
    s, z = side * (work.x[column] - bound) / scale, side * reduced[column] * scale
    sizes = np.abs(bound / scale)[bound != 0]
    x_size = float(np.abs(work.x / root).mean())
    if len(sizes):  # the origin may meet the rows, and then only the bounds give a size, unless they stand for none
        x_size = max(x_size, min(typical(sizes, 0.5), FAR**2 * max(x_size, units.bound)))
    x_size = x_size or units.bound
    z_size = _root_mean_square(work.c * root) or units.cost
    x_error = _root_mean_square(np.minimum(s, 0))
    z_error = _root_mean_square(np.minimum(z, 0) * np.isinf(work.upper - work.lower)[column])
    if warm:
        # All products are equal, and as large as the point is wrong. Each pair keeps the greater of its two numbers.
        s, z, ratio = np.maximum(s, 0), np.maximum(z, 0), z_size / x_size
        product = kernels.inner(np.minimum(s, FAR * x_size), z) / len(s) + x_size * z_error + z_size * x_error
        product, apart = max(product, NARROW**3 * x_size * z_size), s - z / ratio
        greater = (np.abs(apart) + np.sqrt(apart * apart + 4 * product / ratio)) / 2
        s = np.where(apart > 0, greater, product / ratio / greater)
        z = product / s
    else:
        x_size, z_size = START * max(x_size, x_error), START * max(z_size, z_error)
        s = np.abs(s) + x_size
        z = (np.abs(z) + z_size) * np.minimum(1, FAR * x_size / s)  # an idle bound gets no huge product
    return s * scale, z / scale, (x_size, z_size)


def _root_mean_square(values: Vector) -> float:
    return math.sqrt(kernels.inner(values, values) / len(values))
