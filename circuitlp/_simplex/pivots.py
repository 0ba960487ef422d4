"""Crossover and the simplex method on any model in memory, under the limits of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from circuitlp._common.types import Statuses, Vector
from circuitlp._model.errors import Units, units_of
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._native.simplex import Simplex

# The pivots aim this far below the tolerance, and never above the default's tenth: a vertex is wanted for its digits.
MARGIN, LOOSEST = 0.1, 1e-9


def pivot_tolerance(tol: float) -> float:
    return min(MARGIN * tol, LOOSEST)


def powers_of_two(units: Units) -> Units:
    """What to divide costs and bounds by, since the kernel's tolerances take 1 for the unit. It changes no digit."""
    return Units(*(2.0 ** max(math.frexp(unit)[1] - 1, -900) for unit in units))


def load_scaled(model: Problem, scales: Units) -> Simplex:
    """The kernel, with the model's costs and bounds divided by `scales`."""
    A, sides = model.A, (model.lower, model.upper, model.row_lower, model.row_upper)
    bounds = sides if scales.bound == 1 else (side / scales.bound for side in sides)
    return Simplex(A.shape[0], A.indptr, A.indices, A.data, model.c / scales.cost, *bounds)


class Pivots:
    """Pivots on a minimising model with no crossed bounds.

    Each method returns None if its crossover or its simplex runs out of `work`, which counts in units of about a
    nanosecond. Otherwise its outcome has the last basis, whatever the status, and is a candidate that the caller has
    yet to check.
    """

    def __init__(self, model: Problem, monitor: Monitor, tol: float, units: Units | None = None) -> None:
        self.model, self._monitor, self.tolerance = model, monitor, pivot_tolerance(tol)
        self._cost, self._bound = powers_of_two(units or units_of(model))

    def cold(self, work: float = math.inf) -> Outcome | None:
        """From no point at all."""
        return self._pivot(lambda simplex: True, work)

    def from_basis(self, basis: Statuses, work: float = math.inf) -> Outcome | None:
        """From any guess at the statuses of the columns and then the rows."""
        return self._pivot(lambda simplex: simplex.set_basis(basis, seconds=self._monitor.seconds_left()), work)

    def from_point(self, x: Vector, y: Vector, work: float = math.inf, threads: int = 1) -> Outcome | None:
        """From a point that is nearly optimal, or at least finite."""

        def prepare(simplex: Simplex) -> bool:
            point, seconds = (x / self._bound, y / self._cost), self._monitor.seconds_left()
            return simplex.cross_over(*point, seconds=seconds, work=work, threads=threads) == "pushed"

        return self._pivot(prepare, work)

    def load(self) -> Simplex:
        return load_scaled(self.model, Units(self._cost, self._bound))

    def _pivot(self, prepare: Callable[[Simplex], bool], work: float) -> Outcome | None:
        monitor, began, simplex = self._monitor, self._monitor.seconds(), self.load()
        try:
            ending = "limit"
            monitor.doing("crossover", lambda: simplex.pivots)
            if prepare(simplex):
                monitor.doing("simplex", lambda: simplex.pivots)
                seconds = monitor.seconds_left()
                ending = simplex.solve(seconds=seconds, work=work, tolerance=self.tolerance)
            return self.outcome(simplex, ending)
        finally:
            monitor.doing(None)
            monitor.pivots += simplex.pivots
            monitor.work += simplex.work
            monitor.finish_seconds += monitor.seconds() - began

    def outcome(self, simplex: Simplex, ending: str) -> Outcome | None:
        if ending != "limit":
            status = Status.NUMERICAL_ERROR if ending == "stalled" else Status(ending)
        elif self._monitor.seconds_left() <= 0:
            status = Status.TIME_LIMIT
        else:
            return None
        x, y = simplex.point()
        x = np.clip(x * self._bound, self.model.lower, self.model.upper) + 0.0  # adding 0 turns -0 into 0
        ray = simplex.ray() if ending in ("infeasible", "unbounded") else None
        return Outcome(status, x, y * self._cost, ray, basis=simplex.basis())
