"""What a round from a centre asks of the parts, as runs of sweeps. They may be on threads or on a cluster."""

from __future__ import annotations

import math
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

from circuitlp._common.types import Vector

if TYPE_CHECKING:
    from circuitlp._native.rounds import Sweeps

# The copies of x, and the ways in which a sweep begins a step, as `Sweeps` numbers them.
X, SPARE, UNFIXED = range(3)
NO_STEP, FIRST_STEP, NEXT_STEP = range(3)


class Reach(NamedTuple):
    """What a step has reached: `Sweeps.step` describes the fields."""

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


class Parts:
    """`survey` and then `place` make the first pairs."""

    def __init__(self, sweeps: Sweeps) -> None:
        self._sweeps, self.pairs, self._count = sweeps, sweeps.pairs, sweeps.columns + sweeps.slacks
        self.place, self.overshoot, self.weigh_rays = sweeps.place, sweeps.overshoot, sweeps.weigh_rays

    def fit(self, keeps_y: bool, regularisation: float, seconds: float) -> bool:
        """Project x on the rows, and take the y that leaves the least reduced costs, both in equilibrated units.

        False if time ran out.
        """
        sweeps = self._sweeps
        sweeps.weigh(0.0, 0.0, regularisation, True)
        if not sweeps.factorise(seconds):
            return False
        sweeps.sum_rows(X)
        sweeps.solve_forward()
        sweeps.project()
        if not keeps_y:
            sweeps.begin_fit()
            sweeps.end_fit()
        return True

    def bound_sizes(self) -> Vector:
        return self._sweeps.bound_sizes()

    def survey(self, farthest: float) -> tuple[float, float, float, float, float]:
        """The mean of abs(x), the root mean square of the costs, and the other sums of `Sweeps.survey` for a pair."""
        x, costs, outside, wrong, products = self._sweeps.survey(farthest)
        count, pairs = self._count, self.pairs
        return x / count, math.sqrt(costs / count), outside / pairs, wrong / pairs, products / pairs

    def price(self, cost_unit: float, bound_unit: float, exactly: bool = False) -> tuple[float, ...]:
        """The rows may be summed `exactly`."""
        if exactly:
            self._sweeps.sum_rows(X, True)
        return self._sweeps.price(cost_unit, bound_unit, exactly)

    def renew(self, stiffness: float, size: float, regularisation: float, seconds: float) -> bool:
        """Factor for new lengths. False if time ran out."""
        self._sweeps.weigh(stiffness, size, regularisation, False)
        return self._sweeps.factorise(seconds)

    def begin(self, margin: float, damping: float) -> Reach:
        """Take the first step of a round."""
        self._sweeps.step(False, FIRST_STEP, True, 0.0, 0.0, margin, damping)
        return Reach(*self._sweeps.step(True, NO_STEP, True)[:-1])

    def descend(self, target: float, overshoot: float, most: int, seconds: float) -> tuple[int, Reach]:
        """Take up to `most` further steps, and return their number and what the last has reached.

        They end one step after sum(s z min(p, q, 0)²) has been at most `overshoot`, and that step's length is not
        checked.
        """
        step, end, steps, overshot = self._sweeps.step, monotonic() + seconds, 1, math.inf
        step(False, NEXT_STEP, steps >= most, target)
        while steps < most and overshot > overshoot and monotonic() < end:
            steps += 1
            overshot = step(True, NEXT_STEP, steps == most, target, (steps - 1) / (steps + 2))[-1]
        reach = Reach(*step(True, NO_STEP, steps >= most)[:-1])
        return steps, reach if steps >= most else reach._replace(bound=math.inf)

    def advance(self, primal: float, dual: float, least_product: float, collapse: float) -> tuple[float, float, float]:
        """Returns the sum of the products, the mean of abs(x), and the share of the columns that are fixed."""
        products, size, fixed = self._sweeps.advance(primal, dual, least_product, collapse)
        return products, size / self._count, fixed / max(self._sweeps.columns, 1)

    def meet_rows(self) -> float:
        """Take two steps of the free columns on the rows' residual, as far as they lower its largest entry.

        Returns that entry.
        """
        return self._lower_residual(X)

    def unfix_if_better(self, error: float) -> bool:
        """Go back on the last fixing if all columns can meet the rows with less than this error, and say so."""
        if is_better := self._lower_residual(UNFIXED) < error:
            self._sweeps.swap(X, UNFIXED)
        return is_better

    def point(self) -> tuple[Any, Any]:
        return self._sweeps.export(False)

    def move(self) -> tuple[Any, Any]:
        """The whole way of the last round."""
        return self._sweeps.export(True)

    def _lower_residual(self, copy: int) -> float:
        sweeps = self._sweeps
        error = sweeps.sum_rows(copy)
        for _ in range(2):
            sweeps.solve_forward()
            sweeps.meet(copy, copy == X)
            if not (left := sweeps.sum_rows(SPARE)) < error:
                break
            error = left
            sweeps.swap(copy, SPARE)
        return error
