"""The centre: a running mean of the rounds' points that stays inside the box, and gives the weights for a factor.

The points themselves sit on their bounds and jump between them, so weights read off one point swing with it. The centre
holds a distance s > 0 and a multiplier z > 0 for each finite bound. It follows the points only as fast as they agree
with it, and a column's step is its s / z. A shift of the cost keeps the products s z alike.
"""

from __future__ import annotations

import math

import numpy as np

from circuitlp._adaptive.convergence import STALLS, Convergence
from circuitlp._adaptive.weights import WEIGHT_RANGE
from circuitlp._adaptive.working_set import WorkingSet
from circuitlp._common.types import Vector
from circuitlp._native import kernels

# The centre goes this many times as far as would keep every s and z positive, since the next round mends the few
# that are cut off. At 1.3 solves take a tenth more rounds, and at 5 storage models swing again.
REACH = 2.0
# In one round no s or z falls under this share of itself. A product s z stays above its square times the mean, or a
# pair that was cut off would block the centre for good.
LEAST_SHARE = 0.1
# The cost shift aims at products of this share of the mean, times the share of the way that the centre did not go.
# It fades by the same factor in each round that goes the whole way, which leaves the last rounds unshifted.
CENTRING = 0.3
# The first products are this many times what the errors of a round suggest. Too large costs a round for each digit,
# and too small costs tens.
START = 5.0
# After a warm start only a few columns are that wrong, so the products shrink by the share that the first round moved.
# Below this share they gain no more rounds.
NEAREST = 1e-3
# No column counts as further from a bound than this many times its own size or the typical one. With more freedom, free
# columns wander off on rounding.
FAR = 10.0
# The centre has arrived when its products sum to this share of the allowed gap. Leaving at the gap itself hands over
# points whose small columns are still undecided.
ARRIVED = 1e-3


class Centre:
    """Sets the weights of a working set, which must keep its columns meanwhile."""

    def __init__(self, work: WorkingSet, reduced: Vector, product: float, ratio: float) -> None:
        """Start near the working set's x, with every s z at `product`, and z weighed against `ratio` times s."""
        self._work, self._size = work, _mean_size(work.x, np.sqrt(work.base))
        self._pairs = kernels.place_centre(work.lower, work.upper, work.x, reduced, work.base / ratio, product)
        self.product = product
        """The mean of s z."""
        self.ratio = ratio
        """The size of the reduced costs over that of x, in equilibrated units."""
        self.centring = CENTRING
        """The share of the mean product that the cost shift aims at."""
        self._idle, self._halved = 0, product

    @classmethod
    def around(
        cls, work: WorkingSet, feasible: Vector, reduced: Vector, warm_move: tuple[Vector, Vector] | None
    ) -> Centre | None:
        """A centre as far inside as a round's end is wrong, or None if that gives no scale.

        `feasible` meets the rows, and the working set's x is its projection on the box. `warm_move` is how x and the
        reduced costs have changed, if the round began at a warm start.
        """
        root = np.sqrt(work.base)
        wrong = np.maximum(reduced * (work.x > work.lower), -reduced * (work.x < work.upper))
        x_error, z_error = kernels.largest_finite((feasible - work.x) / root), kernels.largest_finite(wrong * root)
        x_size, z_size = _mean_size(work.x, root), _mean_size(reduced, 1 / root)
        share = 1.0
        if warm_move:
            dx, dz = warm_move
            share = max(NEAREST, _share(_mean_size(dx, root), x_size), _share(_mean_size(dz, 1 / root), z_size))
        product = share * START * (x_size * z_error + z_size * x_error + x_error * z_error)
        if not 1e-100 < product < 1e100:
            return None
        return cls(work, reduced, product, (z_size + z_error) / (x_size + x_error))

    def shifted(self, reduced: Vector) -> Vector:
        """The costs for a round: the reduced costs plus the slope of a barrier at the centre."""
        return kernels.centred_costs(self._work.A, self._pairs, reduced, self.centring * self.product)

    def follow(self, x: Vector, feasible: Vector, reduced: Vector, primal_weight: float) -> None:
        """Move towards a round's end: x in the box, its projection on the rows, and the unshifted reduced costs."""
        work = self._work
        share, self.product, x_size, z_size = kernels.advance_centre(
            work.A, self._pairs, work.lower, work.upper, work.base, x, feasible, reduced, self.product,
            self.centring * self.product, primal_weight, WEIGHT_RANGE, REACH, LEAST_SHARE,
        )  # fmt: skip
        self.centring = CENTRING * max(1 - share, self.centring)
        self._idle += 1
        if self.product < self._halved / 2:
            self._idle, self._halved = 0, self.product
        if x_size > 0 and 0 < z_size / x_size < math.inf:
            self.ratio, self._size = z_size / x_size, x_size / len(x)

    def weigh(self, primal_weight: float) -> None:
        """The steps are s / z whatever the primal weight, which only places the range that they are held in."""
        work = self._work
        work.weights = kernels.centred_weights(
            work.A, self._pairs, work.base, work.x, self.product, self._size, FAR, primal_weight, WEIGHT_RANGE
        )

    def is_spent(self, convergence: Convergence) -> bool:
        """Whether the centre has stalled, or is within the tolerance while the points have stopped closing in."""
        arrived = self.product * len(self._pairs) < ARRIVED * convergence.allowed_gap
        return self._idle > STALLS or (arrived and convergence.idle > 2)


def _share(change: float, size: float) -> float:
    return change / size if change < size else 1.0


def _mean_size(values: Vector, units: Vector) -> float:
    return float(np.abs(values / units).sum()) / max(len(values), 1)
