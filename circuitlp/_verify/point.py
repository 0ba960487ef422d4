"""What a primal and a dual point show: their errors, and whether they are optimal in either sense."""

from __future__ import annotations

import numpy as np

from circuitlp._common.types import Vector
from circuitlp._model.result import Errors
from circuitlp._verify.arithmetic import Floats, pointed_at, to_float
from circuitlp._verify.bound import implied_box
from circuitlp._verify.verdict import Check

# A row or column is forgiven the rounding that a sum of its terms can suffer, up to a limit.
ROUNDING, MOST_FORGIVEN = 1e-13, 1e-6


class Primal:
    """A finite x on a model with no crossed bounds."""

    def __init__(self, data: Floats, x: Vector) -> None:
        model = data.model
        self.data, self.x = data, x
        self.activity = data.activity(x)
        self.violation, target = data.outside(self.activity, model.row_lower, model.row_upper)
        self.errors, self.noise = _relative(self.violation, data.magnitudes @ np.abs(x), data.bound_unit + abs(target))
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

        wrong_sign = np.where(open_columns | ~np.isfinite(z), np.abs(z), 0.0)
        errors, noise = _relative(wrong_sign, self.column_terms, data.cost_unit + np.abs(model.c))
        self._wrong_sign = np.concatenate([wrong_sign, np.abs(y) * open_rows])
        self._sign_errors = np.concatenate([errors, np.abs(y) * open_rows / data.cost_unit])

        self.dual = data.dot(data.numbers(y), self._sides, model.offset) + data.dot(self._z, bounds)
        self._gap = to_float(primal.objective - self.dual)
        scale = data.bound_unit * data.cost_unit + abs(to_float(primal.objective)) + abs(to_float(self.dual))
        gap = abs(self._gap) / scale if self._gap else 0.0
        self.errors = Errors(float(primal.errors.max(initial=0)), float(self._sign_errors.max(initial=0)), gap)

        # A reduced cost that is lost in rounding may point at either bound.
        column_sizes = np.abs(model.c) + self.column_terms
        other_bounds = pointed_at(-z, model.lower, model.upper)[0] * (np.abs(z) <= ROUNDING * column_sizes)
        terms = column_sizes @ (np.abs(bounds) + np.abs(other_bounds)) + np.abs(y) @ np.abs(self._sides)
        terms += np.abs(model.c) @ np.abs(primal.x) + abs(model.offset)
        self.noise = Errors(primal.noise, noise, ROUNDING * terms / scale if scale else np.inf)
        """How far rounding alone can move each error."""

    @property
    def dual_feasible(self) -> bool:
        return not self._wrong_sign.any()

    def check_optimal(self, tol: float) -> list[Check]:
        """The default method's promise."""
        if self.dual_feasible:
            columns = Check("columns", True, "no multiplier points at an infinite bound", True)
        else:
            k, n = np.argmax(self._sign_errors if self.errors.columns else self._wrong_sign), len(self.primal.x)
            owner = f"reduced cost of {self.data.column(k)}" if k < n else f"multiplier of {self.data.row(k - n)}"
            finding = f"the {owner} points at an infinite bound by {self._wrong_sign[k]:.2e}"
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
        missed, allowed = primal.violation.sum(), delta * data.magnitudes.sum(axis=0).max(initial=0.0)
        finding = f"the rows are missed by {missed:.2e} in all; {allowed:.2e} is allowed"
        feasible = Check("delta-feasible", bool(missed <= allowed), finding, not missed)

        bounds, open_columns = pointed_at(self.reduced_costs, *implied_box(model))
        open_rows = self._wrong_sign[len(primal.x) :] > 0
        if open_columns.any() or open_rows.any():
            owner = data.row(np.argmax(open_rows)) if open_rows.any() else data.column(np.argmax(open_columns))
            return [feasible, Check("delta-optimal", False, f"y gives no bound, since {owner} is open")]
        # Term by term, each small at an optimum: the objective and the dual value themselves would cancel.
        gap = self._z @ (data.numbers(primal.x) - data.numbers(bounds))
        gap = to_float(gap + data.dot(primal.activity - data.numbers(self._sides), self.y))
        allowed = delta * np.abs(model.c).max(initial=0.0)
        finding = f"the objective is at most {max(gap, 0):.2e} worse than the optimum; {allowed:.2e} is allowed"
        return [feasible, Check("delta-optimal", bool(gap <= allowed), finding, gap <= 0)]


def _relative(violation: Vector, terms: Vector, scale: Vector) -> tuple[Vector, float]:
    """Each violation against its scale, less what is forgiven; and the most that rounding can add to one."""
    rounding = ROUNDING * terms / scale
    errors = np.maximum(violation / scale - np.minimum(rounding, MOST_FORGIVEN), 0.0)
    return np.where(np.isnan(errors), np.inf, errors), float(rounding.max(initial=0.0))


def _against(error: float, tol: float) -> str:
    return f"relative error {error:.2e}, tolerance {tol:g}"
