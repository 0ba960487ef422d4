"""From a linopy model to a `Problem` and back, through linopy's public names alone."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from linopy import constants
from linopy.constants import TerminationCondition
from numpy.typing import NDArray

from circuitlp import Basis, Problem, Result, Status, read_basis, read_solution, write_basis, write_solution
from circuitlp._common.types import Vector
from circuitlp.interfaces._host_options import proven_bound, solve_options, solve_with_log
from circuitlp.interfaces._hosts import is_feasible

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

    def __init__(self, model: Any) -> None:
        _refuse_what_is_no_lp(model)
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
        options = solve_options(options, vertex=True if basis_fn else None)
        if basis_fn or warmstart_fn or solution_fn:  # the names in linopy's own files
            problem.column_names = [f"x{label}" for label in self.column_labels.tolist()]
            problem.row_names = [f"c{label}" for label in self.row_labels.tolist()]
        if warmstart_fn:
            options["start"] = _read_start(Path(warmstart_fn), problem)
        with ExitStack() as files:
            streams = [files.enter_context(open(log_fn, "a", encoding="utf-8"))] if log_fn else []
            result = self.result = solve_with_log(problem, streams, **options)
        if basis_fn and result.basis is not None:
            write_basis(problem, result.basis, basis_fn)
        if solution_fn:
            write_solution(problem, result, solution_fn)
        return self._for_linopy(result)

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


def _refuse_what_is_no_lp(model: Any) -> None:
    if model.is_quadratic:
        raise ValueError("circuitlp solves linear programs, but the objective is quadratic")
    groups = {
        "a binary variable": model.binaries,
        "an integer variable": model.integers,
        "a semi-continuous variable": model.semi_continuous,
        "a special ordered set": model.variables.sos,
        "an indicator constraint": model.indicator_constraints,
    }
    for kind, group in groups.items():
        for name in group:
            if (group[name].labels != -1).any():
                raise ValueError(f"circuitlp solves linear programs, but {name!r} is {kind}")


def _label_count(group: Any) -> int:
    return max((int(member.range[1]) for _, member in group.items()), default=0)


def _by_label(values: Vector, labels: NDArray[np.intp], count: int) -> Vector:
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def _read_start(path: Path, problem: Problem) -> Basis | Result | None:
    """A start only saves time, so a file that gives none is a warning: the first scenario of a loop has none yet."""
    try:
        if path.suffix in SOLUTION_SUFFIXES:
            return read_solution(path, problem)
        return read_basis(path, problem, strict=False)
    except (OSError, ValueError) as error:
        warnings.warn(f"circuitlp solves without a warm start: {error}", stacklevel=4)
        return None
