"""A simplex that follows a model through its edits, with its factors and pricing weights."""

from __future__ import annotations

import copy

import numpy as np

from circuitlp._common.types import Sparse, Statuses, Vector
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._native.simplex import BASIC, LOWER, UPPER, Checker
from circuitlp._simplex.pivots import load_scaled, pivot_tolerance

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "limit": Status.TIME_LIMIT,
    "stalled": Status.NUMERICAL_ERROR,
}
# An infeasibility under this is the rounding of a basic solution, as far as counting them goes.
NEGLIGIBLE = 1e-7
# The Python calls that set up a kernel and count its infeasibilities take some tenths of a millisecond.
CALL_WORK = 3e5


class Numbers:
    """A copy of a model's costs and bounds in one vector, as the kernels take them."""

    ORDER = ("c", "lower", "row_lower", "upper", "row_upper")

    def __init__(self, model: Problem) -> None:
        self.m, self.n = len(model.row_lower), len(model.c)
        self.all = np.concatenate((model.c, model.lower, model.row_lower, model.upper, model.row_upper))

    @property
    def starts(self) -> dict[str, int]:
        m, n = self.m, self.n
        return dict(zip(self.ORDER, (0, n, 2 * n, 2 * n + m, 3 * n + m), strict=True))

    def put_into(self, model: Problem) -> Problem:
        """`model` as it was when these numbers were taken."""
        model = copy.copy(model)
        vars(model).update(zip(self.ORDER, np.split(self.all, list(self.starts.values())[1:]), strict=True))
        return model


def checker_for(A: Sparse) -> Checker:
    return Checker(A.shape[0], A.indptr, A.indices, A.data)


class KeptSimplex:
    """For a minimising model with no crossed bounds, whose matrix changes only by new rows and columns at its end."""

    def __init__(self, model: Problem) -> None:
        self._model, self.numbers, self._checker = model, Numbers(model), checker_for(model.A)
        self._simplex = load_scaled(model, Units(1.0, 1.0))
        self._scales = self._simplex.follow(self.numbers.all)
        self.setup_work = 0.0

    def start_at(self, basis: Statuses, monitor: Monitor) -> bool:
        """Returns False if time runs out."""
        is_in_time = self._simplex.set_basis(basis, seconds=monitor.seconds_left())
        self.setup_work = self._simplex.work + CALL_WORK
        return is_in_time

    def follow(self, model: Problem) -> None:
        """Hand the kernel all numbers. To compare them costs far less than checking the answer will."""
        if model.A is not self._model.A:
            self._extend(model)
        self._model, self.numbers = model, Numbers(model)
        self._scales = self._simplex.follow(self.numbers.all)

    def measure(self, x: Vector, y: Vector) -> tuple[float, Errors, Vector, Vector]:
        """The objective, the errors, the reduced costs and A @ x, on the model's own matrix and numbers."""
        objective, errors, reduced_costs, activity = self._checker.measure(self.numbers.all, self._model.offset, x, y)
        return objective, Errors(*errors), reduced_costs, activity

    def pivot(self, monitor: Monitor, tol: float, work: float) -> Outcome:
        """Go on for so much `work`. The outcome is yet to be checked; TIME_LIMIT stands for either limit."""
        simplex, model, (cost, bound) = self._simplex, self._model, self._scales
        pivots, began = simplex.pivots, monitor.seconds()
        try:
            monitor.doing("simplex", lambda: simplex.pivots - pivots)
            ending = simplex.solve(seconds=monitor.seconds_left(), work=work, tolerance=pivot_tolerance(tol))
        finally:
            monitor.doing(None)
            monitor.pivots += simplex.pivots - pivots
            monitor.finish_seconds += monitor.seconds() - began
        x, y = simplex.point()
        if ending != "optimal" or (cost, bound) != (1, 1):
            x, y = np.minimum(np.maximum(x * bound, model.lower), model.upper) + 0.0, y * cost
        ray = simplex.ray() if ending in ("infeasible", "unbounded") else None
        return Outcome(_STATUSES[ending], x, y, ray, basis=simplex.basis())

    def infeasibilities(self) -> int:
        """The number of primal and of dual infeasibilities, added up."""
        (x, y), status, (cost, bound) = self._simplex.point(), self._simplex.basis(), self._scales
        A, numbers, n = self._model.A, self.numbers.all, len(x)
        lower, upper = numbers[n:].reshape(2, len(status)) / bound
        value: Vector = np.concatenate([x, A @ x])
        reduced: Vector = np.concatenate([numbers[:n] / cost - A.T @ y, y]) * (lower < upper)
        cases = [status == BASIC, status == LOWER, status == UPPER]
        sizes = np.select(cases, [np.maximum(lower - value, value - upper), -reduced, reduced], np.abs(reduced))
        return int(np.count_nonzero(sizes > NEGLIGIBLE))

    def _extend(self, model: Problem) -> None:
        """Append the new columns and rows. `follow` scales their numbers."""
        (m, n), A = self._model.A.shape, model.A
        if A.shape[1] > n:
            block = A if A.shape[0] == m else A[:m]
            first = block.indptr[n]
            entries = block.indptr[n:] - first, block.indices[first:], block.data[first:]
            self._simplex.add_columns(*entries, model.c[n:], model.lower[n:], model.upper[n:])
        if A.shape[0] > m:
            below = A[m:].tocsr()
            self._simplex.add_rows(below.indptr, below.indices, below.data, model.row_lower[m:], model.row_upper[m:])
        self._checker = checker_for(A)
