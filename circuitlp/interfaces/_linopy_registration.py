"""Everything that touches linopy's private names. linopy has no registry, so this extends its list of solvers."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import linopy
from linopy import solvers
from linopy.solvers import SolverFeature

from circuitlp.interfaces._linopy_model import LinopyModel

NAME = "circuitlp"
# What is replaced, overridden or called below. All of it is looked for before anything changes.
NEEDED = {
    solvers: ("SolverName", "_SOLVER_PROBE_ORDER", "available_solvers", "licensed_solvers"),
    solvers.Solver: ("_build_direct", "_build_file", "_run_direct", "_make_result", "_problem_fn", "from_name"),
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

    def _build_direct(self, **_: Any) -> None:
        self.solver_model, self.sense = LinopyModel(self.model), self.model.sense

    def _build_file(self, problem_fn: Path | None = None, **_: Any) -> None:
        self._problem_fn = problem_fn  # linopy has made this file already, and removes it by this name
        self._build_direct()

    def _run_direct(self, env: Any = None, **files: Any) -> Any:
        # With `keep_files`, linopy names a solution file. Only then is the model worth writing too.
        if files.get("solution_fn") and self._problem_fn:
            self.model.to_file(self._problem_fn, io_api=self.io_api, progress=False)
        result = self.solver_model.solve(self.options, **files)
        return self._make_result(result.status, result.solution, self.solver_model, result.report)


def register(conflict: Callable[[Any], list[int]]) -> None:
    """Make linopy know the solver by name, last in order so that its default stays."""
    for owner, names in NEEDED.items():
        if missing := [name for name in names if not hasattr(owner, name)]:
            raise AttributeError(f"{owner.__name__} has no {', '.join(missing)}")
    if NAME in solvers._SOLVER_PROBE_ORDER:
        return
    members = {member.name: member.value for member in solvers.SolverName} | {CircuitLP.__name__: NAME}
    solvers.SolverName = enum.Enum("SolverName", members, module=solvers.__name__)  # type: ignore[misc]
    solvers.CircuitLP = CircuitLP
    solvers._SOLVER_PROBE_ORDER += (NAME,)
    solvers.available_solvers.refresh()
    solvers.licensed_solvers.refresh()

    original = linopy.Model.compute_infeasibilities  # it knows three solvers by their types, and has no hook

    @functools.wraps(original)
    def compute_infeasibilities(model: Any, *arguments: Any, **keywords: Any) -> Any:
        return conflict(model) if isinstance(model.solver, CircuitLP) else original(model, *arguments, **keywords)

    linopy.Model.compute_infeasibilities = compute_infeasibilities
