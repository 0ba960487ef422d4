"""A solver for Pyomo. Importing this module makes ``SolverFactory("circuitlp")`` work."""

# ruff: noqa: E402

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import StringIO
from typing import Any, NoReturn

import numpy as np

from circuitlp import Problem, Result, Status, __version__
from circuitlp._common.extras import require
from circuitlp._common.types import Vector
from circuitlp.interfaces._host_options import proven_bound, solve_options, solve_with_log
from circuitlp.interfaces._hosts import PROOFS, from_terms, is_feasible
from circuitlp.interfaces._tolerances import SUM_ROUNDING, whole_bounds

require("pyomo", "pyomo")

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core import Block, Constraint, Objective, Suffix, maximize, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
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

    CONFIG = BranchAndBoundConfig()  # so that a script may go on setting `rel_gap`, which means nothing for an LP

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **settings: Any) -> Any:
        began, config = datetime.now(UTC), self.config(value=settings, preserve_implicit=True)
        timer, log = config.timer or HierarchicalTimer(), StringIO()
        options = {"threads": config.threads, "time_limit": config.time_limit} | config.solver_options.value()
        options = solve_options(options, vertex=True)
        with _timed(timer, "compile"):
            lp = _LinearProgram(model)
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "optimize"):
            result = solve_with_log(lp.problem, [log, *config.tee], row_rounding=lp.row_rounding, **options)

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.termination_condition, results.solver_log = _CONDITIONS[result.status], log.getvalue()
        results.extra_info.result = result
        if result.status in PROOFS:
            results.solution_loader = _NoSolution(model, f"{result.status}: {result.message}")
        else:
            results.solution_loader = _Loader(model, lp.variables, lp.constraints, result)
            results.solution_status = SolutionStatus.infeasible
            results.objective_bound = proven_bound(lp.problem, result) if lp.has_objective else None
        if is_feasible(result):
            results.incumbent_objective = result.objective if lp.has_objective else None
            optimal = result.status == Status.OPTIMAL
            results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible

        if config.raise_exception_on_nonoptimal_result and result.status != Status.OPTIMAL:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not is_feasible(result):
                raise util.NoFeasibleSolutionError()
            with _timed(timer, "load solution"):
                results.solution_loader.load_solution()
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()
        return results


@contextmanager
def _timed(timer: Any, stage: str) -> Iterator[None]:
    timer.start(stage)
    try:
        yield
    finally:
        timer.stop(stage)


class _NoSolution(NoSolutionSolutionLoader):  # type: ignore[misc]
    """Each kind of value has its own exception, as with Pyomo's own solvers."""

    def __init__(self, model: Any, reason: str) -> None:
        super().__init__(model, f"{util.NoSolutionError.default_message} The model is {reason}")

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> NoReturn:
        raise util.NoDualsError()

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> NoReturn:
        raise util.NoReducedCostsError()

    def load_import_suffixes(self) -> None:
        self._collect_and_clear_import_suffixes()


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


class _LinearProgram:
    """A model as a `Problem`, with each column's variable and each row's constraint. Fixed variables are constants."""

    def __init__(self, model: Any) -> None:
        objective = _objective(model)
        constraints = list(model.component_data_objects(Constraint, active=True))
        expressions = [0.0 if objective is None else objective.expr, *(constraint.body for constraint in constraints)]
        forms = [_linear(*pair) for pair in zip([objective, *constraints], expressions, strict=True)]
        # A form leaves out a variable whose coefficient happens to be 0, but the user still expects a value for it.
        used = {id(v): v for form in forms for v in form.linear_vars}
        named = {id(v): v for expression in expressions for v in identify_variables(expression, include_fixed=False)}
        variables = list((used | named).values())
        for variable in used.values():
            if not variable.is_continuous():
                advice = "the transformation core.relax_integer_vars gives the relaxation"
                raise util.IncompatibleModelError(f"{variable.name} is not continuous; {advice}")
        column = {id(variable): j for j, variable in enumerate(variables)}
        rows = [zip((column[id(v)] for v in form.linear_vars), form.linear_coefs, strict=True) for form in forms]
        problem = Problem(
            from_terms(rows[:1], len(variables)).toarray(),
            from_terms(rows[1:], len(variables)),
            [constraint.lb for constraint in constraints],
            [constraint.ub for constraint in constraints],
            [variable.lb for variable in variables],
            [variable.ub for variable in variables],
            offset=value(forms[0].constant),
            maximize=objective is not None and objective.sense == maximize,
            row_names=[constraint.name for constraint in constraints],
            column_names=[variable.name for variable in variables],
        )
        constants = np.array([value(form.constant) for form in forms[1:]], float)
        problem.row_lower, problem.row_upper = problem.row_lower - constants, problem.row_upper - constants
        idle = [j for j in range(len(used), len(variables)) if not variables[j].is_continuous()]
        problem.lower[idle], problem.upper[idle] = whole_bounds(problem.lower[idle], problem.upper[idle])

        self.problem, self.variables, self.constraints = problem, variables, constraints
        self.has_objective = objective is not None
        self.row_rounding: Vector = SUM_ROUNDING * np.abs(constants)


def _objective(model: Any) -> Any:
    """The active objective or None, once it is clear that the model has only the components of an LP."""
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in (Block, Constraint, Objective, Suffix):
            raise util.IncompatibleModelError(f"{component.name} is a {component.ctype.__name__}, which no LP has")
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise util.IncompatibleModelError(f"{objectives[0].name} and {objectives[1].name} are both active objectives")
    return objectives[0] if objectives else None


SolverFactory.register("circuitlp", doc="The circuitlp LP solver")(CircuitLP)
