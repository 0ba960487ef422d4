"""optlang's variables, constraints and objective. While one is in a `Model`, it reads and edits that model's solver."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from optlang import interface, symbolics

from circuitlp._common.public import public
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import refusal

if TYPE_CHECKING:
    from circuitlp.interfaces.optlang import Model

# optlang takes a class's `__module__` for its solver, and refuses to mix two.
MODULE = "circuitlp.interfaces.optlang"


@public(MODULE)
class Variable(interface.Variable):  # type: ignore[misc]
    """A column. It may be an integer one only where the relaxation's optimum makes it whole."""

    @property
    def _index(self) -> int:
        return int(self.problem._variables._indices[self.name])

    @interface.Variable.name.setter  # type: ignore[untyped-decorator]
    def name(self, value: str) -> None:
        _apply_edits(self)
        interface.Variable.name.fset(self, value)

    @interface.Variable.type.setter  # type: ignore[untyped-decorator]
    def type(self, value: str) -> None:
        interface.Variable.type.fset(self, value)
        if self.problem is not None:
            self.problem._note_type(self)
            self.set_bounds(self.lb, self.ub)  # a type may bring bounds with it

    def _get_primal(self) -> float | None:
        return _entry(self.problem._x, self._index)

    @property
    def dual(self) -> float | None:
        return None if self.problem is None else _entry(self.problem._duals(self.problem._z), self._index)


class _Linear:
    """What a constraint and an objective share. While one is in a model, its terms are those in the solver."""

    _problem: Model | None
    _expression: Any
    _expired = False

    def _read(self) -> Any:
        """The expression that the solver holds."""
        raise NotImplementedError

    def _write(self, expression: Any) -> None:
        """Make `expression` the one that the solver holds."""
        raise NotImplementedError

    @property
    def problem(self) -> Model | None:
        return self._problem

    @problem.setter
    def problem(self, model: Model | None) -> None:
        self._get_expression()
        self._problem = model

    def _get_expression(self) -> Any:
        if self._problem is not None:
            self._problem._apply_removals()
        if self._expired:
            self._expression, self._expired = self._read(), False
        return self._expression

    def _model(self) -> Model:
        if self._problem is not None:
            self._problem.update()
        if self._problem is None:
            raise ValueError(f"{type(self).__name__.lower()}s have coefficients only once they are in a model")
        return self._problem

    def _become(self, expression: Any) -> Self:
        if self._problem is None:
            self._expression = expression
        else:
            self._model()
            self._write(expression)
        return self

    def __iadd__(self, other: Any) -> Self:
        return self._become(self._get_expression() + other)

    def __isub__(self, other: Any) -> Self:
        return self._become(self._get_expression() - other)

    def __imul__(self, other: Any) -> Self:
        return self._become(self._get_expression() * other)

    def __itruediv__(self, other: Any) -> Self:
        return self._become(self._get_expression() / other)


@public(MODULE)
class Constraint(_Linear, interface.Constraint):  # type: ignore[misc]
    """A row. It must be linear."""

    _INDICATOR_CONSTRAINT_SUPPORT = False

    def __init__(self, expression: Any, *arguments: Any, sloppy: bool = False, **keywords: Any) -> None:
        super().__init__(expression, *arguments, sloppy=sloppy, **keywords)
        if not sloppy:
            linear_terms(self._expression)

    @property
    def _index(self) -> int:
        assert self._problem is not None
        return int(self._problem._constraints._indices[self.name])

    @interface.Constraint.name.setter  # type: ignore[untyped-decorator]
    def name(self, value: str) -> None:
        _apply_edits(self)
        interface.Constraint.name.fset(self, value)

    @interface.Constraint.lb.setter  # type: ignore[untyped-decorator]
    def lb(self, value: float | None) -> None:
        interface.Constraint.lb.fset(self, value)
        self._send_bounds()

    @interface.Constraint.ub.setter  # type: ignore[untyped-decorator]
    def ub(self, value: float | None) -> None:
        interface.Constraint.ub.fset(self, value)
        self._send_bounds()

    @property
    def primal(self) -> float | None:
        return None if self._problem is None else _entry(self._problem._activity(), self._index)

    @property
    def dual(self) -> float | None:
        return None if self._problem is None else _entry(self._problem._duals(self._problem._y), self._index)

    def set_linear_coefficients(self, coefficients: Mapping[Any, float]) -> None:
        model = self._model()
        self._set(model._columns(coefficients), [float(value) for value in coefficients.values()])

    def get_linear_coefficients(self, variables: Iterable[Any]) -> dict[Any, float]:
        names = self._model()._variables._indices
        row = dict(zip(*self._row(), strict=True))
        return {variable: row.get(names.get(variable.name), 0.0) for variable in variables}

    def _row(self) -> tuple[list[int], list[float]]:
        assert self._problem is not None
        rows = self._problem._rows()
        entries = slice(*rows.indptr[self._index : self._index + 2])
        return rows.indices[entries].tolist(), rows.data[entries].tolist()

    def _set(self, columns: list[int], values: list[float]) -> None:
        assert self._problem is not None
        if columns:
            self._problem.problem.set_coefficients(self._index, columns, values)
        self._expired, self._problem._matrix = True, None

    def _read(self) -> Any:
        assert self._problem is not None
        return self._problem._sum(*self._row())

    def _write(self, expression: Any) -> None:
        assert self._problem is not None
        columns, values, constant = self._problem._parse(expression)
        row = dict.fromkeys(self._row()[0], 0.0) | dict(zip(columns, values, strict=True))
        self._set(list(row), list(row.values()))
        self._move_to_bounds(constant)
        self._send_bounds()

    def _move_to_bounds(self, constant: float) -> None:
        if constant:
            self._lb, self._ub = (None if bound is None else bound - constant for bound in (self.lb, self.ub))

    def _send_bounds(self) -> None:
        if self._problem is not None:
            self._problem.problem.set_row_bounds([self._index], *bounds_of([self]))


@public(MODULE)
class Objective(_Linear, interface.Objective):  # type: ignore[misc]
    """The objective. It must be linear."""

    def __init__(self, expression: Any, *arguments: Any, sloppy: bool = False, **keywords: Any) -> None:
        super().__init__(expression, *arguments, sloppy=sloppy, **keywords)
        if not sloppy:
            linear_terms(self._expression)

    @property
    def value(self) -> float | None:
        return None if self._problem is None or self._problem.result is None else self._problem.result.objective

    @interface.Objective.direction.setter  # type: ignore[untyped-decorator]
    def direction(self, value: str) -> None:
        changed = value != self._direction
        interface.Objective.direction.fset(self, value)
        if changed and self._problem is not None:
            self._problem.problem.set_objective(maximize=value == "max")

    def set_linear_coefficients(self, coefficients: Mapping[Any, float]) -> None:
        model = self._model()
        if coefficients:
            model.problem.set_costs(model._columns(coefficients), [float(value) for value in coefficients.values()])
        self._expired = True

    def get_linear_coefficients(self, variables: Iterable[Any]) -> dict[Any, float]:
        model, variables = self._model(), list(variables)
        return dict(zip(variables, model.problem.problem.c[model._columns(variables)].tolist(), strict=True))

    def _read(self) -> Any:
        assert self._problem is not None
        problem = self._problem.problem.problem
        columns = np.flatnonzero(problem.c)
        expression = self._problem._sum(columns.tolist(), problem.c[columns].tolist())
        return expression + problem.offset if problem.offset else expression

    def _write(self, expression: Any) -> None:
        assert self._problem is not None
        self._problem._set_objective(expression, self.direction)
        self._expired = True


def linear_terms(expression: Any) -> tuple[dict[Any, float], float]:
    """The coefficient of each variable, and the constant. Expanding is slow, and seldom needed."""
    expression = symbolics.sympify(expression)
    for expanded in (False, True):
        parts = (expression.expand() if expanded else expression).as_coefficients_dict()
        terms = {key: float(value) for key, value in parts.items() if isinstance(key, interface.Variable)}
        others = [symbolics.sympify(key) * value for key, value in parts.items() if key not in terms]
        if not any(other.free_symbols for other in others):
            return terms, sum(map(float, others), 0.0)
    advice = "For a quadratic objective use optlang's hybrid, Gurobi or CPLEX interface, or a linear form of it."
    raise ValueError(refusal(f"{shorten(str(expression), 200)} is not linear", advice))


def bounds_of(items: Sequence[Any]) -> tuple[list[float], list[float]]:
    lower = [-np.inf if item.lb is None else float(item.lb) for item in items]
    return lower, [np.inf if item.ub is None else float(item.ub) for item in items]


def _apply_edits(item: Any) -> None:
    """Edits that wait find their variable or constraint by name, so they must come before a new name."""
    if (model := getattr(item, "problem", None)) is not None:
        model.update()


def _entry(values: Vector | None, index: int) -> float | None:
    return None if values is None else float(values[index]) if index < len(values) else 0.0
