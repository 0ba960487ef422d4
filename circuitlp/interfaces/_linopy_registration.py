"""Everything that touches linopy's private names. linopy has no registry, so this extends its list of solvers.

Importing this module does so. A pickle that names one of its classes therefore registers the solver where it is loaded.
"""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import linopy
from linopy import solvers
from linopy.solvers import SolverFeature

from circuitlp.interfaces._linopy_model import LinopyModel, refuse_what_is_no_lp

NAME = "circuitlp"
# What is replaced, overridden or called below. All of it is looked for before anything changes.
NEEDED = {
    solvers: ("SolverName", "_SOLVER_PROBE_ORDER", "available_solvers", "licensed_solvers"),
    solvers.Solver: ("_build_direct", "_build_file", "_run_direct", "_make_result", "_problem_fn", "from_name"),
    solvers.SolverName: ("_member_map_", "_member_names_", "_value2member_map_"),
    linopy.Model: ("compute_infeasibilities",),
}


class CircuitLP(solvers.Solver):  # type: ignore[misc]
    """circuitlp as a linopy solver. The model always goes over in memory, whatever `io_api` says."""

    display_name = NAME
    features = frozenset(
        {SolverFeature.DIRECT_API, SolverFeature.SOLUTION_FILE_NOT_NEEDED, SolverFeature.IIS_COMPUTATION}
    )

    @classmethod
    def is_available(cls) -> bool:
        return True

    def _validate_model(self) -> None:
        refuse_what_is_no_lp(self.model)  # linopy's own advice would lead from one refusal to the next

    def _build_direct(self, explicit_coordinate_names: bool = False, **_: Any) -> None:
        self.solver_model, self.sense = LinopyModel(self.model, explicit_coordinate_names), self.model.sense

    def _build_file(self, problem_fn: Path | None = None, **keywords: Any) -> None:
        self._problem_fn = problem_fn  # linopy has made this file already, and removes it by this name
        self._build_direct(**keywords)

    def _run_direct(self, env: Any = None, **files: Any) -> Any:
        # With `keep_files`, linopy names a solution file. Only then is the model worth writing too.
        if files.get("solution_fn") and self._problem_fn:
            names = self.solver_model.coordinate_names
            self.model.to_file(self._problem_fn, self.io_api, explicit_coordinate_names=names, progress=False)
        result = self.solver_model.solve(self.options, **files)
        return self._make_result(result.status, result.solution, self.solver_model, result.report)


class _Name(str):
    """A process that unpickles it imports this module, and so knows the solver."""


def register_in_pypsas_workers() -> None:
    """PyPSA's parallel MGA starts fresh processes. They repeat a script's imports, but not those of a notebook."""
    try:
        from pypsa.optimization.mga import OptimizationAbstractMGAMixin as Mixin

        original = Mixin.optimize_mga_in_multiple_directions
    except (ImportError, AttributeError):  # no PyPSA, or one without it
        return

    @functools.wraps(original)
    def optimize(*arguments: Any, **keywords: Any) -> Any:
        if keywords.get("solver_name") == NAME:
            keywords["solver_name"] = _Name(NAME)
        return original(*arguments, **keywords)

    Mixin.optimize_mga_in_multiple_directions = optimize


def _register() -> None:
    """Make linopy know the solver by name, last in order so that its default stays."""
    for owner, names in NEEDED.items():
        if missing := [name for name in names if not hasattr(owner, name)]:
            raise AttributeError(f"{owner.__name__} has no {', '.join(missing)}")
    if NAME in solvers._SOLVER_PROBE_ORDER:
        return
    _add_member(solvers.SolverName, CircuitLP.__name__, NAME)
    solvers.CircuitLP = CircuitLP
    solvers._SOLVER_PROBE_ORDER += (NAME,)
    solvers.available_solvers.refresh()
    solvers.licensed_solvers.refresh()

    original = linopy.Model.compute_infeasibilities  # it knows three solvers by their types, and has no hook

    @functools.wraps(original)
    def compute_infeasibilities(model: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(model.solver, CircuitLP):
            return _infeasibilities(model)
        return original(model, *arguments, **keywords)

    linopy.Model.compute_infeasibilities = compute_infeasibilities


def _add_member(enumeration: Any, name: str, value: str) -> None:
    """In place, since the members of a new enumeration would not equal those that the user has imported."""
    member = object.__new__(enumeration)
    vars(member).update(_name_=name, _value_=value, _sort_order_=len(enumeration), __objclass__=enumeration)
    setattr(enumeration, name, member)
    enumeration._member_map_[name] = enumeration._value2member_map_[value] = member
    enumeration._member_names_.append(name)


def _infeasibilities(model: Any) -> list[int]:
    """As with HiGHS, a feasible model has none."""
    if model.termination_condition in ("optimal", "unbounded"):
        return []
    arrays = LinopyModel(model)
    try:
        return arrays.conflict()
    except ValueError:  # the solve stopped at a limit, and the model is feasible
        return []


_register()
