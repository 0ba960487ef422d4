"""A solver for Pyomo. Importing this module makes ``SolverFactory("circuitlp")`` work."""

# ruff: noqa: E402

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import StringIO
from typing import Any, NoReturn

from circuitlp import Result, Status, __version__
from circuitlp.interfaces._host_options import proven_bound, solve_options, solve_with_log
from circuitlp.interfaces._hosts import PROOFS, is_feasible, require_host

require_host(
    "pyomo",
    "6.11",
    fails_below="6.10.1",
    otherwise="Without this import, SolverFactory('circuitlp') runs the circuitlp command instead.",
)

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from circuitlp.interfaces._pyomo_classic import ClassicInterface
from circuitlp.interfaces._pyomo_model import LinearProgram, is_kernel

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
            lp = LinearProgram(model)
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
        if config.load_solutions and is_feasible(result):
            with _timed(timer, "load solution"):
                results.solution_loader.load_solution()
        elif config.load_solutions:
            self._report_nothing_to_load(model, result)
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()
        return results

    def _report_nothing_to_load(self, model: Any, result: Result) -> None:
        raise util.NoFeasibleSolutionError()


@contextmanager
def _timed(timer: Any, stage: str) -> Iterator[None]:
    timer.start(stage)
    try:
        yield
    finally:
        timer.stop(stage)


class _KernelSuffixes(SolutionLoader):  # type: ignore[misc]
    """Pyomo's loaders cannot walk a kernel model."""

    def _collect_and_clear_import_suffixes(self) -> Any:
        if not is_kernel(self._pyomo_model):
            return super()._collect_and_clear_import_suffixes()
        found: dict[str, Any] = {}
        for suffix in import_suffix_generator(self._pyomo_model):
            suffix.clear()
            found.setdefault(suffix.storage_key, suffix)
        return found


class _NoSolution(_KernelSuffixes, NoSolutionSolutionLoader):  # type: ignore[misc]
    """Each kind of value has its own exception, as with Pyomo's own solvers."""

    def __init__(self, model: Any, reason: str) -> None:
        super().__init__(model, f"{util.NoSolutionError.default_message} The model is {reason}")

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> NoReturn:
        raise util.NoDualsError()

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> NoReturn:
        raise util.NoReducedCostsError()

    def load_import_suffixes(self) -> None:
        self._collect_and_clear_import_suffixes()


class _Loader(_KernelSuffixes):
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


class _Classic(ClassicInterface, CircuitLP):
    """What `pyomo.environ.SolverFactory` gives."""


SolverFactory.register("circuitlp", doc="The circuitlp LP solver")(CircuitLP, _Classic)
