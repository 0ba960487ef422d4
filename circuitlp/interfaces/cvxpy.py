"""A solver for CVXPY: ``problem.solve(solver=CircuitLP())``."""

# ruff: noqa: E402

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp import Problem, Result, Solver, Status, __version__
from circuitlp._common.extras import require
from circuitlp._common.types import Sparse
from circuitlp.interfaces._hosts import solve_for_host

require("cvxpy", "cvxpy")

from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

__all__ = ["CircuitLP"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.STEP_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
}


class CircuitLP(ConicSolver):  # type: ignore[misc]
    """Further keywords of `problem.solve` go to `circuitlp.solve`, whose `Result` is `solver_stats.extra_stats`.

    Solving a problem again, with new values of its parameters, edits a kept `Solver`. CVXPY itself refuses integer
    variables and cones for this solver.
    """

    BOUNDED_VARIABLES = True
    MIP_CAPABLE = False

    # CVXPY keeps its compiled problem and the warm start only while the solver compares equal to the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "CIRCUITLP"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: object) -> str:
        return f"@misc{{circuitlp, title = {{circuitlp}}, note = {{Version {__version__}}}}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        b, cache = data[settings.B], {} if solver_cache is None else solver_cache
        row_lower = np.where(np.arange(len(b)) < data[self.DIMS].zero, b, -np.inf)
        box = data.get(settings.LOWER_BOUNDS), data.get(settings.UPPER_BOUNDS)
        problem = Problem(data[settings.C], data[settings.A], row_lower, b, *box)
        # use_quad_obj is meant for CVXPY's own reductions, which leave it in.
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        if options.get("client") is not None:
            return solve_for_host(problem, verbose=bool(verbose), **options)
        solver, last = cache.pop(self.name(), (None, None))
        if warm_start and solver is not None and solver.shape == problem.A.shape:
            _update(solver, last, problem)
        else:
            solver = Solver(problem)
            options.setdefault("vertex", None)  # most problems are solved once, and need not pay for a basis
        cache[self.name()] = solver, problem.A
        return solve_for_host(solver, verbose=bool(verbose), **options)

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        """CVXPY's duals have the opposite sign. For an infeasible problem they are the proof."""
        status = _STATUSES[solution.status]
        stats = {settings.SOLVE_TIME: solution.seconds, settings.NUM_ITERS: solution.steps + solution.pivots}
        attributes = stats | {settings.EXTRA_STATS: solution}
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        y = {Status.INFEASIBLE: solution.ray, Status.UNBOUNDED: None}.get(solution.status, solution.y)
        duals = {} if y is None else get_dual_values(0.0 - y, extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, attributes, duals)
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, attributes)


def _update(solver: Solver, last: Sparse, problem: Problem) -> None:
    """Give the solver, whose matrix is `last`, the numbers of `problem`. It finds out itself which costs changed."""
    everything, A = slice(None), problem.A
    solver.set_objective(problem.c)
    solver.set_bounds(everything, problem.lower, problem.upper)
    solver.set_row_bounds(everything, problem.row_lower, problem.row_upper)
    if not all(np.array_equal(getattr(A, part), getattr(last, part)) for part in ("data", "indices", "indptr")):
        rows, columns = (A - last).nonzero()
        solver.set_coefficients(rows, columns, A[rows, columns])
