"""A solver for Pyomo. Importing this module makes ``SolverFactory("circuitlp")`` work."""

# ruff: noqa: E402

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from datetime import UTC, datetime
from typing import Any

from circuitlp import Problem, Result, Status, __version__
from circuitlp._common.extras import require
from circuitlp.interfaces._hosts import PROOFS, from_terms, is_feasible, solve_for_host

require("pyomo", "pyomo")

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import Block, Constraint, Objective, Suffix, maximize, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn

__all__ = ["CircuitLP"]

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.STEP_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_ERROR: TerminationCondition.error,
}


class CircuitLP(SolverBase):  # type: ignore[misc]
    """`solver_options` go to `circuitlp.solve`, whose `Result` is `extra_info.result` of Pyomo's results."""

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **settings: Any) -> Any:
        began, config = datetime.now(UTC), self.config(value=settings, preserve_implicit=True)
        problem, variables, constraints = _compile(model)
        options = {"threads": config.threads, "time_limit": config.time_limit, "verbose": bool(config.tee)}
        StaleFlagManager.mark_all_as_stale()
        with capture_output(TeeStream(*config.tee)) if config.tee else nullcontext():
            result = solve_for_host(problem, **options | config.solver_options.value())

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.termination_condition, results.objective_bound = _CONDITIONS[result.status], result.bound
        results.extra_info.result = result
        if result.status in PROOFS:
            results.solution_loader = NoSolutionSolutionLoader(model, f"{result.status}: {result.message}")
        else:
            results.solution_loader = _Loader(model, variables, constraints, result)
            results.solution_status = SolutionStatus.infeasible
        if is_feasible(result):
            results.incumbent_objective = result.objective
            optimal = result.status == Status.OPTIMAL
            results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        results.timing_info.start_timestamp = began
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()

        if config.raise_exception_on_nonoptimal_result and result.status != Status.OPTIMAL:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not is_feasible(result):
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results


class _Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, model: Any, variables: list[Any], constraints: list[Any], result: Result) -> None:
        self._pyomo_model = model
        self._values = ComponentMap(zip(variables, result.x.tolist(), strict=True))
        self._reduced_costs = ComponentMap(zip(variables, result.reduced_costs.tolist(), strict=True))
        self._duals = dict(zip(constraints, result.y.tolist(), strict=True))

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return ComponentMap(_chosen(self._values, vars_to_load))

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return ComponentMap(_chosen(self._reduced_costs, vars_to_load))

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(self._duals, cons_to_load))


def _chosen(values: Any, keys: Iterable[Any] | None) -> list[tuple[Any, float]]:
    return [(key, values[key]) for key in (values if keys is None else keys) if key in values]


def _linear(component: Any, expression: Any) -> Any:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise util.IncompatibleModelError(f"{component.name} is not linear")
    return form


def _compile(model: Any) -> tuple[Problem, list[Any], list[Any]]:
    """The problem, and the variable of each column and the constraint of each row. Fixed variables are constants."""
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in (Block, Constraint, Objective, Suffix):
            raise util.IncompatibleModelError(f"{component.name} is a {component.ctype.__name__}, which no LP has")
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise util.IncompatibleModelError(f"{objectives[0].name} and {objectives[1].name} are both active objectives")
    constraints = list(model.component_data_objects(Constraint, active=True))
    goal = _linear(objectives[0], objectives[0].expr) if objectives else _linear(model, 0.0)
    forms = [_linear(constraint, constraint.body) for constraint in constraints]

    variables = list({id(v): v for form in (goal, *forms) for v in form.linear_vars}.values())
    for variable in variables:
        if not variable.is_continuous():
            raise util.IncompatibleModelError(
                f"{variable.name} is not continuous; the transformation core.relax_integer_vars gives the relaxation"
            )
    column = {id(variable): j for j, variable in enumerate(variables)}
    rows = [zip((column[id(v)] for v in f.linear_vars), f.linear_coefs, strict=True) for f in (goal, *forms)]
    problem = Problem(
        from_terms(rows[:1], len(variables)).toarray(),
        from_terms(rows[1:], len(variables)),
        [constraint.lb for constraint in constraints],
        [constraint.ub for constraint in constraints],
        [variable.lb for variable in variables],
        [variable.ub for variable in variables],
        offset=value(goal.constant),
        maximize=bool(objectives) and objectives[0].sense == maximize,
        row_names=[constraint.name for constraint in constraints],
        column_names=[variable.name for variable in variables],
    )
    constants = [value(form.constant) for form in forms]
    problem.row_lower, problem.row_upper = problem.row_lower - constants, problem.row_upper - constants
    return problem, variables, constraints


SolverFactory.register("circuitlp", doc="The circuitlp LP solver")(CircuitLP)
