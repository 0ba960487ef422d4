"""A solver for CVXPY. Importing this module makes ``problem.solve(solver="CIRCUITLP")`` work."""

# ruff: noqa: E402

from __future__ import annotations

import sys
from functools import partial
from typing import Any

import numpy as np

from circuitlp import Problem, Result, Solver, Status, __version__
from circuitlp._common.extras import require
from circuitlp._common.types import Sparse
from circuitlp.interfaces._host_options import typed
from circuitlp.interfaces._hosts import refusal, solve_for_host
from circuitlp.interfaces._tolerances import solve_like_host

require("cvxpy", "cvxpy")

from cvxpy import settings
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

__all__ = ["CIRCUITLP", "CircuitLP"]

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.STEP_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
}


class _Name(str):
    """A process that unpickles it imports this module, and so knows the solver."""


CIRCUITLP: str = _Name("CIRCUITLP")
"""The solver's name. Unlike the plain text, it also works in a worker process that has not imported this module."""


class CircuitLP(ConicSolver):  # type: ignore[misc]
    """Further keywords of `problem.solve` go to `circuitlp.solve`, whose `Result` is `solver_stats.extra_stats`.

    Solving a problem again, with new values of its parameters, edits a kept `Solver`. Integer variables, quadratic
    terms and cones raise CVXPY's `SolverError`.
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

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY asks only where the user chose this solver, and would give no reason for a False. So that raises."""
        if super().can_solve(problem_form):
            return True
        if problem_form.is_mixed_integer():
            cause = "the problem has integer or boolean variables"
            advice = "Use a mixed-integer solver such as 'HIGHS' or 'SCIP', or declare the variables continuous."
        else:
            quadratic = problem_form.has_quadratic_objective()
            cones = ", ".join(sorted(cone.__name__ for cone in problem_form.cones() - {*self.SUPPORTED_CONSTRAINTS}))
            cause = "the objective is quadratic" if quadratic else f"the problem needs nonlinear cones ({cones})"
            advice = "Use solver='CLARABEL', or piecewise linear atoms such as norm1, norm_inf, abs and maximum."
        raise SolverError(refusal(cause, advice))

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        b = data[settings.B]
        row_lower = np.where(np.arange(len(b)) < data[self.DIMS].zero, b, -np.inf)
        box = data.get(settings.LOWER_BOUNDS), data.get(settings.UPPER_BOUNDS)
        problem = Problem(data[settings.C], data[settings.A], row_lower, b, *box)
        # use_quad_obj is meant for CVXPY's own reductions, which leave it in.
        options = typed({name: value for name, value in solver_opts.items() if name != "use_quad_obj"})
        options["verbose"] = bool(verbose)
        if options.get("client") is not None:
            return solve_like_host(problem, **options)
        kept = partial(self._solve_kept, {} if solver_cache is None else solver_cache, warm_start)
        return solve_like_host(problem, kept, **options)

    def _solve_kept(self, cache: dict[str, Any], warm_start: bool, problem: Problem, **options: Any) -> Result:
        solver, last = cache.pop(self.name(), (None, None))
        if warm_start and solver is not None and solver.shape == problem.A.shape:
            _update(solver, last, problem)
        else:
            solver = Solver(problem)
            options.setdefault("vertex", None)  # most problems are solved once, and need not pay for a basis
        cache[self.name()] = solver, problem.A
        return solve_for_host(solver, **options)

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


def _register() -> None:
    """CVXPY finds a name in its map. It takes its defaults from another list, so they stay as they are."""
    solver = CircuitLP()
    SOLVER_MAP_CONIC[solver.name()] = solver
    # skfolio asks for the installed solvers once, when it is imported, and that may have been earlier.
    known = getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", None)
    if isinstance(known, list) and solver.name() not in known:
        known.append(solver.name())


_register()
