"""What a primal and a dual point show: their errors, and whether they are optimal in either sense."""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.result import Errors
from circuitlp._verify.arithmetic import Floats, pointed_at, to_float
from circuitlp._verify.implied import implied_box
from circuitlp._verify.verdict import Check

# These define the statuses. They are copies of the solver's on purpose: loosening one there must not loosen the check
# too. tests/verify/test_independence.py holds that the two agree.
# A sum is forgiven this share of its terms as rounding, but never more than this share of its bound or cost.
SUM_ROUNDING, MOST_FORGIVEN = 2e-15, 1e-2
# A bound or a cost counts for at most this many units.
MOST_UNITS = 100
# The relative dual infeasibility that the paper's promise allows where no bound is implied, whatever δ is.
PAPER_DUAL_TOLERANCE = 1e-9

# Another order of adding may move a reported error by this share of its terms.
REORDERING_NOISE = 1e-13


class Primal:
    """A finite x on a model with no crossed bounds."""

    def __init__(self, data: Floats, x: Vector) -> None:
        model = data.model
        self.data, self.x = data, x
        self.activity = data.activity(x)
        self.violation, target = data.outside(self.activity, model.row_lower, model.row_upper)
        self.terms = data.magnitudes @ np.abs(x)
        self.errors, self.noise, self.uncapped = _relative(self.violation, self.terms, abs(target), data.bound_unit)
        self.objective = data.dot(data.numbers(x), model.c, model.offset)

    def check_bounds(self) -> Check:
        model, x = self.data.model, self.x
        outside = (x < model.lower) | (x > model.upper)
        if not outside.any():
            return Check("bounds", True, "x is inside its bounds", True)
        j = np.argmax(outside)
        return Check("bounds", False, f"{self.data.column(j)} is {x[j]}, outside [{model.lower[j]}, {model.upper[j]}]")

    def check_rows(self, tol: float) -> Check:
        if not self.violation.any():
            return Check("rows", True, "every row is met", True)
        i = np.argmax(self.errors if self.errors.any() else self.violation)
        finding = f"{self.data.row(i)} is missed by {self.violation[i]:.2e}; {_against(self.errors[i], tol)}"
        return Check("rows", bool(self.errors[i] <= tol), finding, False)


class Pair:
    """That x with a finite y."""

    def __init__(self, primal: Primal, y: Vector) -> None:
        data, model = primal.data, primal.data.model
        self.primal, self.data, self.y = primal, data, y
        self._z = data.numbers(model.c) - data.prices(y)
        self.reduced_costs = z = data.floats(self._z)
        self.column_terms = data.magnitudes.T @ np.abs(y)
        self._sides, open_rows = pointed_at(y, model.row_lower, model.row_upper)
        bounds, open_columns = pointed_at(z, model.lower, model.upper)

        infeasibility = np.where(open_columns | ~np.isfinite(z), np.abs(z), 0.0)
        errors, noise, uncapped = _relative(infeasibility, self.column_terms, np.abs(model.c), data.cost_unit)
        self._dual_infeasibility = np.concatenate([infeasibility, np.abs(y) * open_rows])
        self._dual_errors = np.concatenate([errors, np.abs(y) * open_rows / data.cost_unit])

        self.dual = data.dot(data.numbers(y), self._sides, model.offset) + data.dot(self._z, bounds)
        self._gap = to_float(primal.objective - self.dual)
        # A reduced cost that is all rounding points at no bound, however far that is.
        rounded = (np.abs(z) <= SUM_ROUNDING * self.column_terms) & ~open_columns
        dual = data.dot(data.numbers(y), self._sides, model.offset) + data.dot(
            self._z, np.where(rounded, primal.x, bounds)
        )
        scale = data.bound_unit * data.cost_unit + abs(to_float(primal.objective)) + abs(to_float(dual))
        gap, terms = abs(to_float(primal.objective - dual)), np.abs(y) @ primal.terms + abs(model.offset)
        gap = max(gap / scale - min(MOST_FORGIVEN, SUM_ROUNDING * terms / scale), 0.0) if gap else 0.0
        self.errors = Errors(float(primal.errors.max(initial=0)), float(self._dual_errors.max(initial=0)), gap)

        # A reduced cost that is lost in rounding may point at either bound.
        column_sizes = np.abs(model.c) + self.column_terms
        other_bounds = pointed_at(-z, model.lower, model.upper)[0] * (np.abs(z) <= REORDERING_NOISE * column_sizes)
        terms = column_sizes @ (np.abs(bounds) + np.abs(other_bounds)) + np.abs(y) @ np.abs(self._sides)
        terms += np.abs(model.c) @ np.abs(primal.x) + abs(model.offset)
        self.noise = Errors(primal.noise, noise, REORDERING_NOISE * terms / scale if scale else np.inf)
        """How far rounding alone can move each error."""
        self.uncapped = Errors(primal.uncapped, max(uncapped, self._dual_errors[len(z) :].max(initial=0)), gap)
        """The errors with no limit on what a bound or a cost counts for, as results of format version 1 report them."""

    @property
    def dual_feasible(self) -> bool:
        return not self._dual_infeasibility.any()

    def check_optimal(self, tol: float) -> list[Check]:
        """The default method's promise."""
        if self.dual_feasible:
            columns = Check("columns", True, "no multiplier points at an infinite bound", True)
        else:
            k, n = np.argmax(self._dual_errors if self.errors.columns else self._dual_infeasibility), len(self.primal.x)
            owner = f"reduced cost of {self.data.column(k)}" if k < n else f"multiplier of {self.data.row(k - n)}"
            finding = f"the {owner} points at an infinite bound by {self._dual_infeasibility[k]:.2e}"
            columns = Check(
                "columns", self.errors.columns <= tol, f"{finding}; {_against(self.errors.columns, tol)}", False
            )
        if self._gap:
            finding = f"objective and dual value differ by {abs(self._gap):.2e}; {_against(self.errors.gap, tol)}"
        else:
            finding = "the objective equals the dual value"
        gap = Check("gap", bool(self.errors.gap <= tol), finding, not self._gap)
        return [self.primal.check_rows(tol), columns, gap]

    def check_delta_optimal(self, delta: float) -> list[Check]:
        """The paper's promise: δ-feasible and δ-optimal."""
        data, model, primal = self.data, self.data.model, self.primal
        violation, allowed = primal.violation.sum(), delta * data.magnitudes.sum(axis=0).max(initial=0.0)
        finding = f"the rows are missed by {violation:.2e} in all; {allowed:.2e} is allowed"
        feasible = Check("delta-feasible", bool(violation <= allowed), finding, not violation)

        box = implied_box(model)
        bounds, open_columns = pointed_at(self.reduced_costs, box.lower, box.upper)
        leans = open_columns.any()
        open_columns &= ~(self._dual_errors[: len(primal.x)] <= PAPER_DUAL_TOLERANCE)
        open_rows = self._dual_infeasibility[len(primal.x) :] > 0
        if open_columns.any() or open_rows.any():
            owner = data.row(np.argmax(open_rows)) if open_rows.any() else data.column(np.argmax(open_columns))
            return [feasible, Check("delta-optimal", False, f"y gives no bound, since {owner} has no bound there")]
        # Term by term, each small at an optimum: the objective and the dual value themselves would cancel.
        gap = self._z @ (data.numbers(primal.x) - data.numbers(bounds))
        gap = to_float(gap + data.dot(primal.activity - data.numbers(self._sides), self.y))
        allowed = delta * np.abs(model.c).max(initial=0.0)
        finding = f"the objective is at most {max(gap, 0):.2e} worse than the optimum; {allowed:.2e} is allowed"
        return [feasible, Check("delta-optimal", bool(gap <= allowed), finding, gap <= 0 and not leans)]


def _relative(violation: Vector, terms: Vector, size: Vector, unit: float) -> tuple[Vector, float, float]:
    """Each relative error; the most that rounding can add to one; and the largest, were no size capped."""
    excess = np.maximum(violation - np.minimum(SUM_ROUNDING * terms, MOST_FORGIVEN * (unit + size)), 0.0)
    scale = unit + np.minimum(size, MOST_UNITS * unit)
    errors = np.where(np.isnan(excess / scale), np.inf, excess / scale)
    return (
        errors,
        float((REORDERING_NOISE * terms / scale).max(initial=0.0)),
        float((excess / (unit + size)).max(initial=0.0)),
    )


def _against(error: float, tol: float) -> str:
    return f"relative error {error:.2e}, tolerance {tol:g}"
