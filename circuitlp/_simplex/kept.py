"""A simplex that follows a model through its edits, with its factors and pricing weights."""

from __future__ import annotations

import copy

import numpy as np

from circuitlp._common.types import Statuses, Vector
from circuitlp._model.errors import Units
from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status
from circuitlp._native.simplex import BASIC, LOWER, UPPER
from circuitlp._simplex.pivots import load_scaled, pivot_tolerance, powers_of_two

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
    """A copy of a model's costs and then its lower and upper bounds, of columns before rows, in one vector."""

    def __init__(self, model: Problem) -> None:
        self.m, self.n = m, n = len(model.row_lower), len(model.c)
        self.all = np.concatenate((model.c, model.lower, model.row_lower, model.upper, model.row_upper))
        self.c, self.lower, self.upper = self.all[:n], self.all[n : 2 * n + m], self.all[2 * n + m :]

    def put_into(self, model: Problem) -> Problem:
        """`model` as it was when these numbers were taken."""
        model, n = copy.copy(model), self.n
        model.c, model.lower, model.upper = self.c, self.lower[:n], self.upper[:n]
        model.row_lower, model.row_upper = self.lower[n:], self.upper[n:]
        return model


class KeptSimplex:
    """For a minimising model with no crossed bounds, whose matrix changes only by new rows and columns at its end."""

    def __init__(self, model: Problem, units: Units, basis: Statuses) -> None:
        self._model, self.numbers, self._scales = model, Numbers(model), powers_of_two(units)
        self._simplex = load_scaled(model, self._scales)
        self._simplex.set_basis(basis)
        self.setup_work = self._simplex.work + CALL_WORK

    def follow(self, model: Problem, units: Units) -> None:
        """Tell the kernel what has changed. Comparing all numbers costs far less than checking the answer will."""
        old, new = self.numbers, Numbers(model)
        scales = self._scales if units == self._scales else powers_of_two(units)
        if (old.m, old.n) != (new.m, new.n):
            old = self._extend(model)
        changed = np.arange(len(new.all)) if scales != self._scales else (new.all != old.all).nonzero()[0]
        self._model, self.numbers, self._scales = model, new, scales
        (cost, bound), costs = scales, int(changed.searchsorted(new.n))
        if costs:
            columns = changed[:costs]
            self._simplex.set_costs(columns.astype(np.int32), new.c[columns] / cost)
        if costs < len(changed):
            variables = (changed[costs:] - new.n) % (new.n + new.m)
            lower, upper = new.lower[variables] / bound, new.upper[variables] / bound
            self._simplex.set_bounds(variables.astype(np.int32), lower, upper)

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
        A, lower, upper = self._model.A, self.numbers.lower / bound, self.numbers.upper / bound
        value: Vector = np.concatenate([x, A @ x])
        reduced: Vector = np.concatenate([self.numbers.c / cost - A.T @ y, y]) * (lower < upper)
        cases = [status == BASIC, status == LOWER, status == UPPER]
        sizes = np.select(cases, [np.maximum(lower - value, value - upper), -reduced, reduced], np.abs(reduced))
        return int(np.count_nonzero(sizes > NEGLIGIBLE))

    def _extend(self, model: Problem) -> Numbers:
        """Append the new columns and rows, and return the numbers that the kernel then has."""
        old, had, A, (cost, bound) = self.numbers, Numbers(model), model.A, self._scales
        (m, n), rows = (old.m, old.n), slice(had.n, had.n + old.m)
        if had.n > n:
            block = A if had.m == m else A[:m]
            first, box = block.indptr[n], (model.lower[n:] / bound, model.upper[n:] / bound)
            entries = block.indptr[n:] - first, block.indices[first:], block.data[first:]
            self._simplex.add_columns(*entries, model.c[n:] / cost, *box)
        if had.m > m:
            below, sides = A[m:].tocsr(), (model.row_lower[m:] / bound, model.row_upper[m:] / bound)
            self._simplex.add_rows(below.indptr, below.indices, below.data, *sides)
        had.c[:n], had.lower[:n], had.upper[:n] = old.c, old.lower[:n], old.upper[:n]
        had.lower[rows], had.upper[rows] = old.lower[n:], old.upper[n:]
        return had
