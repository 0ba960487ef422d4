"""Pyomo's older interface, `pyomo.environ.SolverFactory`, with the parts that Pyomo's own wrapper leaves out.

Frameworks call every solver as they call CBC or GLPK: with a `solver_io`, perhaps on a `pyomo.kernel` model, and they
look at the termination condition afterwards.
"""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper

from circuitlp import Result
from circuitlp.interfaces._pyomo_model import is_kernel


class ClassicInterface(LegacySolverWrapper):  # type: ignore[misc]
    """The model goes over in memory, so `solver_io` and `executable` choose nothing."""

    def __init__(self, solver_io: str | None = None, executable: str | None = None, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._solver_io = self._solver_io_of_solve = solver_io

    def set_options(self, options: Any) -> None:
        if isinstance(options, str):
            self.options.update(options)
        else:
            super().set_options(options)

    def solve(
        self,
        model: Any,
        tee: Any = False,
        load_solutions: bool = True,
        logfile: str | None = None,
        *arguments: Any,
        solver_io: str | None = None,
        suffixes: Any = None,  # those that the model declares are filled in
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        self._solver_io_of_solve = solver_io or self._solver_io
        self.set_options(options_string)
        with ExitStack() as files:
            if logfile is not None:
                tee = [files.enter_context(open(logfile, "w", encoding="utf-8")), *[tee] * bool(tee)]
            return super().solve(model, tee, load_solutions, None, *arguments, **keywords)

    def _report_nothing_to_load(self, model: Any, result: Result) -> None:
        """A caller who expects a solver of the older kind gets the results, where the newer kind raises."""
        if self._solver_io_of_solve or is_kernel(model):
            warnings.warn(f"no values were loaded, as the solve ended {result.status} ({result.message})", stacklevel=5)
        else:
            super()._report_nothing_to_load(model, result)

    def _solution_handler(self, load_solutions: bool, model: Any, results: Any, *older: Any) -> Any:
        """The values have been loaded by now. For a kernel model, the results hold them as well."""
        loaded = load_solutions and results.incumbent_objective is not None and not is_kernel(model)
        return super()._solution_handler(loaded, model, results, *older)
