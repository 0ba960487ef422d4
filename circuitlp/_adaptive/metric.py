"""The metric M ⪰ A D Aᵀ of a round: exact, through a factor, where that is affordable, and else a diagonal bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from circuitlp._adaptive.fixing import Face
from circuitlp._adaptive.orders import NamedFace, Orders
from circuitlp._adaptive.working_set import WorkingSet
from circuitlp._common.types import Vector
from circuitlp._model.monitor import Monitor
from circuitlp._native import kernels

if TYPE_CHECKING:
    from circuitlp._native.rounds import Factor, Matrix, Metric

# This share of each diagonal entry is added to it, so that dependent rows have a pivot. It is the least that rounding
# does not swallow. Where the factor then fails to bound A D Aᵀ, it grows a hundredfold, for the rest of the run.
REGULARISATION = 1e-15
# A factor's round may cost this many plain steps from the start, or this share of all the work so far. So an expensive
# factor waits until plain steps have had their chance, and until fixing has made it smaller.
FIRST_ALLOWANCE = 160
ALLOWED_SHARE = 0.5
# A factor of the whole model gets more once a plain round has failed to halve the error, since a centre needs few
# rounds. Of the models tried, those under this ratio took a third less time from a centre, and those over it twice.
WHOLE_ALLOWANCE = 550
# Below this cost, a few milliseconds, the work between rounds outweighs the factor.
NEGLIGIBLE = 4e6
# A factor in use is given up only at this multiple of the allowance, since changing back and forth loses the weights.
HYSTERESIS = 3
# A factor that was too expensive is planned again once the face has shrunk, or the allowance has grown, by this ratio.
RETRY = 0.55
# After this many plain steps, rounds are long enough to repay a copy of the matrix that is sorted for the cache.
TILE_AFTER = 100


def is_bounded(length: float, bound: float) -> bool:
    """Whether a step's squared length is within what M ⪰ A D Aᵀ promises, or the 4/3 of it that momentum can bear."""
    return length <= 4 / 3 * bound


def step_cost(A: Matrix) -> float:
    return A.nnz + 4.0 * A.shape[1] + 3.0 * A.shape[0]


def _named(face: Face, work: WorkingSet, is_whole: bool) -> NamedFace:
    return NamedFace(face.A, np.flatnonzero(face.kept), work.names(np.flatnonzero(face.free)), is_whole)


class MetricChoice:
    """Chooses, and keeps from round to round, what the steps solve with."""

    def __init__(self, budget: float, monitor: Monitor) -> None:
        self._budget, self._monitor = budget, monitor
        self._face: Face | None = None
        self._factor: Factor | None = None
        self._orders, self._kind = Orders(), ""
        self._regularisation = REGULARISATION
        self._lengths = self._extra = np.empty(0)
        self._step_cost = self._round_cost = self._spent = 0.0
        self.awaits_whole = False
        """Whether a factor of the whole model waits only for plain rounds to slow down."""
        self._refused: tuple[int, float] | None = None  # the face's size and the allowance at the last failure

    @property
    def factored(self) -> bool:
        return self._factor is not None

    def choose(self, face: Face, work: WorkingSet, *, is_slow: bool = True) -> bool:
        """Whether the next round, on this face, has a factor. `is_slow` says that the error has stopped halving."""
        if not self.factored or face is not self._face:
            self._choose(work, face, is_slow)
        return self.factored

    def factor_with(self, lengths: Vector, damping: Vector | float = 0.0, caution: float = 1.0) -> Factor | None:
        """The factor for these step lengths, or None if time ran out."""
        assert self._factor is not None
        self._set_diagonal(lengths, damping, caution)
        self._monitor.doing("factoring")
        finished = self._factor.renew(lengths, self._extra, self._monitor.seconds_left())
        self._monitor.doing(None)
        return self._factor if finished else None

    def factor_parts(self, method: Callable[..., bool], *arguments: float) -> bool:
        """The same by a method of `Parts` that factors. False if time ran out."""
        self._monitor.doing("factoring")
        finished = method(*arguments, self._regularisation, self._monitor.seconds_left())
        self._monitor.doing(None)
        return finished

    def take_costs(self, of_step: float, of_round: float) -> None:
        """Of a factor that was made elsewhere."""
        self._step_cost, self._round_cost = of_step, of_round

    def last_factor(self) -> Factor:
        """The factor in hand, for a centre. All that served the faces is dropped."""
        assert self._factor is not None
        self._face, self._orders = None, Orders()
        self._lengths = self._extra = np.empty(0)
        return self._factor

    def diagonal_with(self, lengths: Vector, damping: Vector | float) -> Metric:
        assert self._face is not None
        A, squares = self._face.A, self._set_diagonal(lengths, damping)
        self._extra += kernels.diagonal_bound(A, lengths, 1 / np.sqrt(squares + (squares == 0)))
        if self._spent > TILE_AFTER * self._step_cost:
            with suppress(MemoryError):
                kernels.tile(A)
        return kernels.Diagonal(self._extra)

    def repair(self) -> bool:
        """Raise the regularisation, after a step that the factor did not bound. False if that cannot be the cause."""
        if self._regularisation > math.sqrt(REGULARISATION) or self._monitor.stop():
            return False
        self._regularisation *= 100
        self._monitor.note(f"metric: regularisation raised to {self._regularisation:.0e}")
        return True

    def account(self, steps: int) -> None:
        # The passes between rounds come to about ten steps.
        cost = (steps + 10) * self._step_cost + self._round_cost
        self._spent += cost
        self._monitor.work += cost
        self._monitor.steps += steps

    def norm(self, dy: Vector, image: Vector) -> float:
        """The length of dy in the current metric, given its image A.T @ dy on the face."""
        exact = kernels.inner(image, image * self._lengths) if self.factored else 0.0
        return math.sqrt(exact + kernels.inner(dy, dy * self._extra))

    def _set_diagonal(self, lengths: Vector, damping: Vector | float, caution: float = 1.0) -> Vector:
        assert self._face is not None
        squares = kernels.row_squares(self._face.A, lengths) + damping
        self._lengths, self._extra = lengths, caution * self._regularisation * squares + damping + (squares == 0)
        return squares

    def _choose(self, work: WorkingSet, face: Face, is_slow: bool) -> None:
        m, n = face.A.shape
        self._step_cost = step_cost(face.A)
        is_whole = face.A is work.A and work.ids is None
        first = WHOLE_ALLOWANCE if is_whole and is_slow else FIRST_ALLOWANCE
        earned = max(first * self._step_cost, ALLOWED_SHARE * self._spent, NEGLIGIBLE)
        allowance = HYSTERESIS * max(earned, self._round_cost) if self.factored else earned
        retired, self._face, self._factor, self._round_cost = self._factor, face, None, 0.0
        if not 0 < m <= self._budget:
            self._announce("diagonal, since factor_budget allows no factor")
            return
        if self._refused and n > RETRY * self._refused[0] and RETRY * earned < self._refused[1]:
            return
        self._monitor.doing("ordering")
        try:
            self._set_up_factor(work, face, is_whole, allowance, retired)
        except MemoryError:  # the diagonal metric needs next to nothing
            self._orders = Orders()
            self._announce("diagonal, since memory ran out for the factor")
        self._monitor.doing(None)
        self._refused = None if self.factored else (n, earned)

    def _set_up_factor(
        self, work: WorkingSet, face: Face, is_whole: bool, allowance: float, retired: Factor | None
    ) -> None:
        before = self._orders.work
        plan = self._orders.plan(_named(face, work, is_whole), self._budget, allowance, self._monitor.seconds_left())
        self._monitor.work += self._orders.work - before
        is_affordable = is_whole and plan is not None and plan.fits(self._budget, WHOLE_ALLOWANCE * self._step_cost)
        self.awaits_whole = is_affordable and plan is not None and plan.cost > allowance
        if plan is not None and plan.fits(self._budget, allowance):
            kinds = work.kinds() if is_whole else None
            self._factor = kernels.Factor(face.A, plan.border, *plan.tree, retired, kinds)
            self._round_cost = plan.cost
            parts = f" in {self._factor.parts:,} parts" * (self._factor.parts > face.A.threads)
            self._announce("Cholesky factor", f" of {plan.entries:,.0f} entries{parts}")
        elif plan is not None and plan.entries > self._budget:
            self._announce("diagonal, since the factor would pass factor_budget", f" with {plan.entries:,.0f} entries")
        elif self._monitor.seconds_left() > 0:
            self._announce("diagonal, since a factor would cost too much or pass factor_budget")

    def _announce(self, kind: str, size: str = "") -> None:
        """The log tells of each change of kind, but not of each new face."""
        if kind != self._kind:
            self._kind = kind
            self._monitor.note(f"metric: {kind}{size}")
