"""From a linopy model to a `Problem` and back, through linopy's public names alone."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from linopy import constants
from linopy.constants import TerminationCondition
from linopy.io import get_printers_scalar
from numpy.typing import NDArray

from circuitlp import Basis, Problem, Result, Status, conflict, read_basis, read_solution, write_basis, write_solution
from circuitlp._common.types import Vector
from circuitlp.interfaces._host_options import proven_bound, solve_options, solve_with_log
from circuitlp.interfaces._hosts import is_feasible, refusal

CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.time_limit,
    Status.STEP_LIMIT: TerminationCondition.iteration_limit,
    Status.INTERRUPTED: TerminationCondition.user_interrupt,
    Status.NUMERICAL_ERROR: TerminationCondition.internal_solver_error,
}
SOLUTION_SUFFIXES = (".sol", ".json")


class LinopyModel:
    """A linopy model as arrays. Masked variables and constraints have a label, but no column or row."""

    def __init__(self, model: Any, coordinate_names: bool = False) -> None:
        refuse_what_is_no_lp(model)
        self._model, self.coordinate_names = model, coordinate_names
        matrices = model.matrices
        self.column_labels: NDArray[np.intp] = matrices.vlabels
        self.row_labels: NDArray[np.intp] = matrices.clabels
        self._variable_count, self._constraint_count = _label_count(model.variables), _label_count(model.constraints)
        self.problem = Problem(
            matrices.c,
            matrices.A,
            np.where(matrices.sense == "<", -np.inf, matrices.b),
            np.where(matrices.sense == ">", np.inf, matrices.b),
            matrices.lb,
            matrices.ub,
            maximize=model.sense == "max",
        )
        self.result: Result | None = None

    def solve(
        self,
        options: Mapping[str, Any],
        log_fn: str | Path | None = None,
        basis_fn: str | Path | None = None,
        warmstart_fn: str | Path | None = None,
        solution_fn: str | Path | None = None,
    ) -> Any:
        """linopy's kind of result. circuitlp's own is kept as `result`."""
        problem, options = self.problem, dict(options)
        if "log_to_console" in options:  # PyPSA passes this to every solver
            options["verbose"] = options.pop("log_to_console")
        # Inside the optimal face a store charges and discharges at once wherever that costs nothing.
        options = solve_options(options, vertex=True)
        if warmstart_fn:
            options["start"] = self._read_start(Path(warmstart_fn))
        if basis_fn or solution_fn:
            self._name(problem, self.coordinate_names)
        with ExitStack() as files:
            streams = [files.enter_context(open(log_fn, "a", encoding="utf-8"))] if log_fn else []
            result = self.result = solve_with_log(problem, streams, **options)
        if basis_fn and result.basis is not None:
            write_basis(problem, result.basis, basis_fn)
        if solution_fn:
            write_solution(problem, result, solution_fn)
        return self._for_linopy(result)

    def conflict(self, time_limit: float | None = None) -> list[int]:
        """The labels of an irreducible set of constraints that cannot all hold."""
        found = conflict(self.problem, time_limit=time_limit)
        if not found.irreducible:
            warnings.warn("the search ended early, so the conflict may hold needless constraints", stacklevel=3)
        return sorted(self.row_labels[found.rows].tolist())

    def _name(self, problem: Problem, coordinate_names: bool) -> Problem:
        """Give `problem` the names in linopy's own files."""
        columns, rows = get_printers_scalar(self._model, coordinate_names)
        problem.column_names = columns(self.column_labels) if len(self.column_labels) else []
        problem.row_names = rows(self.row_labels) if len(self.row_labels) else []
        return problem

    def _read_start(self, path: Path) -> Basis | Result | None:
        """The file may have either kind of names.

        A start only saves time, so a file that gives none is a warning: the first scenario of a loop has none yet.
        """
        read = read_solution if path.suffix in SOLUTION_SUFFIXES else partial(read_basis, strict=False)
        errors: list[Exception] = []
        for coordinate_names in (self.coordinate_names, not self.coordinate_names):
            try:
                return read(path, self._name(copy(self.problem), coordinate_names))
            except (OSError, ValueError) as error:
                errors.append(error)
                if isinstance(error, OSError):
                    break
        warnings.warn(f"circuitlp solves without a warm start: {errors[0]}", stacklevel=4)
        return None

    def _for_linopy(self, result: Result) -> Any:
        status, solution = constants.Status.from_termination_condition(CONDITIONS[result.status]), constants.Solution()
        status.legacy_status = result.message or str(result.status)
        if result.status == Status.OPTIMAL or (status.is_ok and is_feasible(result)):
            primal = _by_label(result.x, self.column_labels, self._variable_count)
            dual = _by_label(result.y, self.row_labels, self._constraint_count)
            solution = constants.Solution(primal, dual, result.objective)
        elif status.is_ok:  # a limit with no feasible point: "ok" would have PyPSA load it as a plan
            status.status = constants.SolverStatus.warning
        report = constants.SolverReport(
            runtime=result.seconds, dual_bound=proven_bound(self.problem, result), simplex_iterations=result.pivots
        )
        return constants.Result(status, solution, solver_model=self, solver_name="circuitlp", report=report)


def refuse_what_is_no_lp(model: Any) -> None:
    if model.is_quadratic:
        advice = "Use solver_name='highs', or linear costs: in PyPSA, set marginal_cost_quadratic to 0."
        raise ValueError(refusal("the objective is quadratic", advice))
    relax = (
        "Use solver_name='highs', or solve the relaxation: call model.variables.relax() in linopy, or for unit"
        " commitment in PyPSA pass linearized_unit_commitment=True."
    )
    groups = (
        (model.variables.sos, "a special ordered set", "Use solver_name='highs' with reformulate_sos=True."),
        (model.indicator_constraints, "an indicator constraint", "Use a solver that has them, such as 'gurobi'."),
        (model.semi_continuous, "a semi-continuous variable", "Use solver_name='highs'."),
        (model.binaries, "a binary variable", relax),
        (model.integers, "an integer variable", relax),
    )
    for group, kind, advice in groups:
        for name in group:
            if (group[name].labels != -1).any():
                raise ValueError(refusal(f"{name!r} is {kind}", advice))


def _label_count(group: Any) -> int:
    return max((int(member.range[1]) for _, member in group.items()), default=0)


def _by_label(values: Vector, labels: NDArray[np.intp], count: int) -> Vector:
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread
