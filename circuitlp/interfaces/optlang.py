"""A solver module for optlang and COBRApy. Importing it makes ``model.solver = "circuitlp"`` work.

A `Model` keeps its coefficients in one `circuitlp.Solver`, its `problem`, so an edit costs no rebuild and a solve
starts from the last basis.
"""

# ruff: noqa: E402

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from copy import deepcopy
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np

from circuitlp import Problem, Result, Solver, Status, read, write
from circuitlp._common.extras import require
from circuitlp._common.types import Vector
from circuitlp.interfaces._hosts import refusal
from circuitlp.interfaces._tolerances import forgive_rounding, is_integral

require("optlang", "optlang")

from optlang import interface, symbolics
from optlang.exceptions import ContainerAlreadyContains, SolverError

from circuitlp.interfaces._optlang_configuration import Configuration
from circuitlp.interfaces._optlang_elements import Constraint, Objective, Variable, bounds_of, linear_terms

__all__ = ["Configuration", "Constraint", "Model", "Objective", "Variable"]

_STATUSES = {
    Status.OPTIMAL: interface.OPTIMAL,
    Status.INFEASIBLE: interface.INFEASIBLE,
    Status.UNBOUNDED: interface.UNBOUNDED,
    Status.TIME_LIMIT: interface.TIME_LIMIT,
    Status.STEP_LIMIT: interface.ITERATION_LIMIT,
    Status.INTERRUPTED: interface.INTERRUPTED,
    Status.NUMERICAL_ERROR: interface.NUMERIC,
}
# Deleting an item renumbers those after it, so from this many on it is quicker to fill the container anew.
_FEW = 8


class Model(interface.Model):  # type: ignore[misc]
    """A linear program. `problem` is its `circuitlp.Solver`, and `result` the `circuitlp.Result` of the last solve."""

    problem: Solver
    _objective: Objective
    result: Result | None = None
    # The last solve's values, kept in step with removals. Rows and columns that came later count as 0.
    _x: Vector | None = None
    _y: Vector | None = None
    _z: Vector | None = None
    _matrix: Any = None  # by rows, until the next edit

    def _initialize_problem(self) -> None:
        self.problem = Solver(Problem([], None, [], [], maximize=True))
        self._integers: dict[int, Variable] = {}

    def _initialize_model_from_problem(self, problem: Problem | Solver) -> None:
        if not isinstance(problem, Problem | Solver):
            raise TypeError(f"problem must be a circuitlp Problem or Solver, not {type(problem).__name__}")
        data = problem if isinstance(problem, Problem) else problem.problem
        m, n = data.A.shape
        columns = data.column_names or [f"x{j + 1}" for j in range(n)]
        rows = data.row_names or [f"R{i + 1}" for i in range(m)]
        self._adopt(
            data,
            zip(columns, _finite(data.lower), _finite(data.upper), ["continuous"] * n, strict=True),
            zip(rows, _finite(data.row_lower), _finite(data.row_upper), strict=True),
        )

    def _adopt(self, data: Problem | Solver, variables: Iterable[Any], constraints: Iterable[Any]) -> None:
        """Become the model in `data`, given its variables' names, bounds and types and its rows' names and bounds."""
        self.problem = data if isinstance(data, Solver) else Solver(_with_names(data, None, None))
        self._integers = {}
        self._register_variables([Variable(name, lb, ub, kind) for name, lb, ub, kind in variables])
        for name, lb, ub in constraints:
            constraint = Constraint(symbolics.Zero, lb, ub, name=name, problem=self, sloppy=True)
            constraint._expired = True
            self._constraints.append(constraint)
        self._objective._direction, self._objective._expired = "max" if self.problem.problem.maximize else "min", True

    # Edits

    @interface.Model.objective.setter  # type: ignore[untyped-decorator]
    def objective(self, objective: Objective) -> None:
        self.update()
        expression = objective.expression
        self._objective._get_expression()  # while the solver still holds it
        self._set_objective(expression, objective.direction)
        self._objective._problem = None
        self._objective, objective._problem = objective, self

    def _set_objective(self, expression: Any, direction: str) -> None:
        columns, values, constant = self._parse(expression)
        costs = np.zeros(len(self._variables))
        costs[columns] = values
        self.problem.set_objective(costs, offset=constant, maximize=direction == "max")

    def _add_variables(self, variables: Sequence[Variable]) -> None:
        _check_new(self._variables, variables)
        self.problem.add_columns(np.zeros(len(variables)), None, *bounds_of(variables))
        self._register_variables(variables)

    def _register_variables(self, variables: Sequence[Variable]) -> None:
        super()._add_variables(variables)
        for variable in variables:
            self._note_type(variable)
        self._matrix = None

    def _note_type(self, variable: Variable) -> None:
        self._integers.pop(id(variable), None)
        if variable.problem is self and variable.type != "continuous":
            self._integers[id(variable)] = variable

    def _set_variable_bounds_on_problem(self, lower: list[tuple[Any, Any]], upper: list[tuple[Any, Any]]) -> None:
        variables = list({id(v): v for v, _ in lower + upper if v.problem is self}.values())
        if variables:
            self.problem.set_bounds(self._columns(variables), *bounds_of(variables))

    def _add_constraints(self, constraints: Sequence[Constraint], sloppy: bool = False) -> None:
        _check_new(self._constraints, constraints)
        parsed = [self._parse(constraint.expression) for constraint in constraints]
        for constraint, (_, _, constant) in zip(constraints, parsed, strict=True):
            constraint._move_to_bounds(constant)
        added = self.problem.add_rows(None, *bounds_of(constraints))
        for i, (columns, values, _) in zip(added, parsed, strict=True):
            if columns:
                self.problem.set_coefficients(i, columns, values)
        for constraint in constraints:
            self._constraints.append(constraint)
            constraint._problem, constraint._expired = self, True
        self._matrix = None

    def _apply_removals(self) -> None:
        if self._pending_modifications.rm_var:
            self.update()

    def _remove_variables(self, variables: Sequence[Variable]) -> None:
        columns = _positions(self._variables, variables)
        problem = self.problem.problem
        for i in np.unique(problem.A[:, columns].indices).tolist():
            self._constraints[i]._expired = True
        self._objective._expired |= bool(problem.c[columns].any())
        self.problem.remove_columns(columns)
        for variable in _remove(self._variables, columns):
            del self._variables_to_constraints_mapping[variable.name]
            variable.problem = None
            self._note_type(variable)
        self._x, self._z, self._matrix = _without(self._x, columns), _without(self._z, columns), None

    def _remove_constraints(self, constraints: Sequence[Constraint]) -> None:
        rows = _positions(self._constraints, constraints)
        for i in rows:
            self._constraints[i].problem = None
        self.problem.remove_rows(rows)
        _remove(self._constraints, rows)
        self._y, self._matrix = _without(self._y, rows), None

    def _parse(self, expression: Any) -> tuple[list[int], list[float], float]:
        """The columns, coefficients and constant of an expression. Variables that are new join the model."""
        terms, constant = linear_terms(expression)
        if new := [variable for variable in terms if variable.problem is not self]:
            self._add_variables(sorted(new, key=lambda variable: variable.name))
        return self._columns(terms), list(terms.values()), constant

    def _columns(self, variables: Iterable[Any]) -> list[int]:
        indices = self._variables._indices
        try:
            return [indices[variable.name] for variable in variables]
        except KeyError as error:
            raise KeyError(f"the model has no variable {error}") from None

    def _rows(self) -> Any:
        if self._matrix is None:
            self._matrix = self.problem.problem.A.tocsr()
        return self._matrix

    def _sum(self, columns: list[int], values: list[float]) -> Any:
        terms = zip(map(symbolics.Real, values), map(self._variables.__getitem__, columns), strict=True)
        return symbolics.add([symbolics.mul(term) for term in terms])

    # Solving

    def optimize(self) -> str:
        """Solve, starting from the last basis, and return optlang's status."""
        self.update()
        self._status, options = None, self.configuration.solve_options()
        result = self.problem.solve(**options)
        if result.status == Status.INTERRUPTED and options.get("callback") is None:
            raise KeyboardInterrupt
        if result.status == Status.INFEASIBLE:
            result = forgive_rounding(self.problem.problem, result, self.configuration.tolerances.feasibility, options)
        if result.status in (Status.OPTIMAL, Status.UNBOUNDED):
            for variable in self._integers.values():
                if not is_integral(result.x[[variable._index]]):
                    cause = f"{variable.name} is {variable.type}, and the relaxation does not make it whole"
                    raise SolverError(refusal(cause, "Use a mixed-integer solver, as with model.solver = 'glpk'."))
        self.result, self._x, self._y, self._z = result, result.x, result.y, result.reduced_costs
        if self._integers:
            columns, self._x = self._columns(self._integers.values()), result.x.copy()
            self._x[columns] = np.round(result.x[columns]) + 0.0
        self._status = _STATUSES[result.status]
        return str(self._status)

    @property
    def is_integer(self) -> bool:
        self.update()
        return bool(self._integers)

    def _duals(self, values: Vector | None) -> Vector | None:
        if self._integers:
            raise ValueError("Dual values are not well-defined for integer problems")
        return values

    def _activity(self) -> Vector | None:
        return None if self._x is None else self._rows() @ np.array(_entries(self._x, len(self._variables)))

    def _get_primal_values(self) -> list[Any]:
        return _entries(self._x, len(self._variables))

    def _get_reduced_costs(self) -> list[Any]:
        return _entries(self._duals(self._z), len(self._variables))

    def _get_constraint_values(self) -> list[Any]:
        return _entries(self._activity(), len(self._constraints))

    def _get_shadow_prices(self) -> list[Any]:
        return _entries(self._duals(self._y), len(self._constraints))

    # Copies and files

    @classmethod
    def clone(cls, model: Any, use_json: bool = True, use_lp: bool = False) -> Self:
        """A copy of any solver's model. It goes term by term, several times faster than optlang's way through JSON."""
        if use_lp:
            return super().clone(model, use_lp=True)  # type: ignore[no-any-return]
        new = cls(name=model.name, variables=[Variable.clone(variable) for variable in model.variables])
        new.update()
        parts = [linear_terms(constraint.expression)[0] for constraint in model.constraints]
        new.add([_empty_like(constraint) for constraint in model.constraints])
        for constraint, terms in zip(new.constraints, parts, strict=True):
            constraint.set_linear_coefficients(terms)
        new.objective = Objective.clone(model.objective, model=new)
        new.configuration = Configuration.clone(model.configuration, problem=new)
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {
            "variables": [(v.name, v.lb, v.ub, v.type) for v in self.variables],
            "constraints": [(c.name, c.lb, c.ub) for c in self.constraints],
            "objective": self._objective.name,
            "solver": self.problem,
            "kept": {
                key: getattr(self, key) for key in ("name", "configuration", "result", "_status", "_x", "_y", "_z")
            },
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        Model.__init__(self)
        self._adopt(state["solver"], state["variables"], state["constraints"])
        for name, value in state["kept"].items():
            setattr(self, name, value)
        self._objective.name, self.configuration.problem = state["objective"], self

    def __copy__(self) -> Self:
        return deepcopy(self)

    def to_problem(self) -> Problem:
        """The model with its names, less any integrality, for `circuitlp.conflict`, `write` and the like."""
        self.update()
        return _with_names(self.problem.problem, self._constraints.keys(), self._variables.keys())

    def to_lp(self) -> str:
        """The model in LP format, less any integrality."""
        with TemporaryDirectory() as folder:
            write(self.to_problem(), path := Path(folder, "model.lp"))
            return path.read_text(encoding="utf-8")

    @classmethod
    def from_lp(cls, text: str) -> Self:
        """The model in a text of LP format."""
        with TemporaryDirectory() as folder:
            (path := Path(folder, "model.lp")).write_text(text, encoding="utf-8")
            return cls(problem=read(path))


def _empty_like(constraint: Any) -> Constraint:
    keywords = {"indicator_variable": constraint.indicator_variable, "name": constraint.name, "sloppy": True}
    return Constraint(symbolics.Zero, constraint.lb, constraint.ub, **keywords)


def _with_names(p: Problem, rows: Sequence[str] | None, columns: Sequence[str] | None) -> Problem:
    bounds = p.row_lower, p.row_upper, p.lower, p.upper
    return Problem(p.c, p.A, *bounds, offset=p.offset, maximize=p.maximize, row_names=rows, column_names=columns)


def _finite(bounds: Vector) -> list[float | None]:
    return [None if np.isinf(bound) else bound for bound in bounds.tolist()]


def _check_new(container: Any, items: Sequence[Any]) -> None:
    names: set[str] = set()
    for item in items:
        if item.name in names or item.name in container:
            raise ContainerAlreadyContains(f"the model already has a {type(item).__name__.lower()} {item.name!r}")
        names.add(item.name)


def _positions(container: Any, items: Sequence[Any]) -> list[int]:
    try:
        return sorted({container._indices[item.name] for item in items})
    except KeyError as error:
        raise LookupError(f"{error} is not in the model") from None


def _remove(container: Any, positions: list[int]) -> list[Any]:
    """Take the items at these rising positions out of the container, and return them."""
    removed = [container[k] for k in positions]
    if len(positions) < _FEW:
        for k in reversed(positions):
            del container[k]
    else:
        gone = set(positions)
        kept = [item for k, item in enumerate(container) if k not in gone]
        container.clear()
        container.extend(kept)
    return removed


def _entries(values: Vector | None, count: int) -> list[Any]:
    return [None] * count if values is None else values.tolist() + [0.0] * (count - len(values))


def _without(values: Vector | None, positions: list[int]) -> Vector | None:
    return None if values is None else np.delete(values, [k for k in positions if k < len(values)])


if find_spec("cobra") is not None:
    _cobra = import_module("cobra.util.solver")
    # COBRApy derives a second name from this module's, and looks that up to copy one model's choice to another.
    _cobra.solvers.update(dict.fromkeys(("circuitlp", _cobra.interface_to_str(__name__)), sys.modules[__name__]))
