"""The best points of a run, how long it has been since one improved, and the guess κ̂ that doubles on a stall."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from circuitlp._common.types import Vector
from circuitlp._model.errors import Units, relative_gap
from circuitlp._model.result import Errors

# κ̂ doubles after this many rounds in which the error has not fallen by a tenth.
STALLS = 8
# It falls back by this factor whenever the error halves, since a stall early on says little about later rounds.
RELAXATION = 0.7
# A run gives up after this many rounds in which the error has not halved. Far from the end, x may be on a long and
# nearly level edge (greenbea spends 200 rounds so); near it, the likely cause is rounding, which does not pass.
PATIENCE = 500
NEAR_END = 1e-6
# Errors above this do not tell the better of two points: the origin's are about 1, and a point with three digits of the
# objective may have a row that is out by 100. There the later point is the better one.
FAR_FROM_END = 1e-3
# After this many points within the tolerance have been turned down, the cause is one that the rounds cannot see.
REFUSALS = 3


class Reading(NamedTuple):
    """What pricing says of a point."""

    errors: Errors
    primal: float
    dual: float
    trusted_gap: float
    """The relative gap, or more where the method knows better."""


class Convergence:
    """`accept` has the last word on a point whose errors are within `tol`."""

    def __init__(
        self, start: tuple[Any, Vector], tol: float, units: Units, accept: Callable[[Any, Vector], bool]
    ) -> None:
        self.best = start
        self.kappa = 1.0
        self.target = tol
        """The tolerance, or less once a point within it has been turned down."""
        self.idle = 0
        """Rounds since the error last halved."""
        self.stalls = 0
        self.objective = 0.0
        self.holds_x = self.holds_y = False
        """Whether a feasible x, or y, with the latest objective is in hand, so that only the other is missing."""
        self.refusals = 0
        """Points within the tolerance that have been turned down."""
        self._tol, self._units, self._accept = tol, units, accept
        self._least = self._halved = self._mark = self._error = math.inf
        # Feasibility of x and of y are separate matters, so an x and a y from different rounds can end the run.
        self._primal, self._x = math.inf, start[0]
        self._dual, self._y = -math.inf, start[1]

    @property
    def pace(self) -> float:
        """Falls from 1 in a stall, where weights and primal weight may be chasing each other in a cycle."""
        return math.sqrt(STALLS / max(self.idle, STALLS))

    def allowed_gap(self, objective: float) -> float:
        """The tolerance in units of the objective."""
        return self.target * (self._units.bound * self._units.cost + 2 * abs(objective))

    def stalled(self, *, patient: bool) -> bool:
        if (self.refusals >= REFUSALS and not patient) or not math.isfinite(self._error):
            return True
        patience = PATIENCE if patient else PATIENCE / 10
        return self.idle > patience / 5 if self._least < NEAR_END else self.idle > patience

    def record(self, reading: Reading, point: Callable[[], tuple[Any, Vector]]) -> bool:
        """Note a point, which is fetched only if it may be needed, and say whether `best` is now optimal."""
        errors, primal, dual, _ = reading
        self._count(max(errors))
        self.objective = primal
        has_x, has_y = errors.rows <= self.target, errors.columns <= self.target
        is_best = self._error < self._least or (self._least > FAR_FROM_END and math.isfinite(self._error))
        x, y = point() if is_best or has_x or has_y or self._error <= self._tol else self.best
        if is_best:
            self._least, self.best = self._error, (x, y)

        self.holds_x = relative_gap(self._primal, dual, self._units) <= self.target
        self.holds_y = relative_gap(primal, self._dual, self._units) <= self.target
        if self._error <= self._tol:
            pair = x, y
        elif has_x and self.holds_y:
            pair = x, self._y
        elif has_y and self.holds_x:
            pair = self._x, y
        else:
            if has_x and primal < self._primal:
                self._primal, self._x = primal, x
            if has_y and dual > self._dual:
                self._dual, self._y = dual, y
            return False
        if self._accept(*pair):
            self.best = pair
            return True
        # Postsolve has enlarged the errors. Aim lower, but stay clear of rounding.
        self.target = max(min(self.target, self._error) / 10, self._tol / 1e4)
        self.holds_x = self.holds_y = False
        self._primal, self._dual, self.refusals = math.inf, -math.inf, self.refusals + 1
        return False

    def _count(self, error: float) -> None:
        self._error = error
        self.idle, self._halved = (0, error) if error < self._halved / 2 else (self.idle + 1, self._halved)
        if not self.idle:
            self.kappa = max(1.0, self.kappa * RELAXATION)
        self.stalls, self._mark = 0 if error < 0.9 * self._mark else self.stalls + 1, min(self._mark, error)
        if self.stalls == STALLS:
            self.kappa, self.stalls, self._mark = 2 * self.kappa, 0, error
