"""optlang's settings of a model, and what they mean to circuitlp."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from optlang import interface

from circuitlp.interfaces._host_options import from_text, typed
from circuitlp.interfaces._tolerances import FEASIBILITY

DEFAULT_TOL = 1e-8


class Configuration(interface.MathematicalProgrammingConfiguration):  # type: ignore[misc]
    """The settings of a `Model`. They apply from the next solve on.

    Parameters
    ----------
    presolve : bool or "auto"
        Whether a solve with no basis to start from simplifies the model first. "auto" means that it does.
    verbosity : int
        From 0 to 3. From 2 on, each round prints a line.
    timeout : float, optional
        Seconds for each solve.
    tolerances : mapping, optional
        `feasibility` and `optimality` tighten circuitlp's `tol`, and never loosen it. A model that is within
        `feasibility` of being feasible is solved. `integrality` is only kept for other solvers.
    options : mapping, optional
        Further keywords of `circuitlp.solve`, which go before all of the above.
    """

    def __init__(
        self,
        problem: Any = None,
        presolve: bool | str = "auto",
        verbosity: int = 0,
        timeout: float | None = None,
        tolerances: Mapping[str, float] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._tolerances = {"feasibility": FEASIBILITY, "optimality": 1e-7, "integrality": 1e-5}  # GLPK's
        super().__init__(problem=problem)
        self.presolve, self.verbosity, self.timeout, self.options = presolve, verbosity, timeout, dict(options or {})
        for name, value in (tolerances or {}).items():
            if name in self._tolerances:
                self._set_tolerance(name, value)

    # These are properties because optlang copies a configuration by its properties.
    @property
    def presolve(self) -> bool | str:
        return self._presolve

    @presolve.setter
    def presolve(self, value: bool | str) -> None:
        if (value := from_text(value)) not in (True, False, "auto"):
            raise ValueError(f"presolve must be True, False or 'auto', not {value!r}")
        self._presolve: bool | str = value

    @property
    def verbosity(self) -> int:
        return self._verbosity

    @verbosity.setter
    def verbosity(self, value: int) -> None:
        if (value := from_text(value)) not in range(4):
            raise ValueError(f"verbosity must be 0, 1, 2 or 3, not {value!r}")
        self._verbosity: int = value

    @property
    def timeout(self) -> float | None:
        return self._timeout

    @timeout.setter
    def timeout(self, value: float | None) -> None:
        if (value := from_text(value)) is not None and (isinstance(value, str) or not value >= 0):
            raise ValueError(f"timeout must be None or 0 or more seconds, not {value!r}")
        self._timeout = value

    @property
    def options(self) -> dict[str, Any]:
        return self._options

    @options.setter
    def options(self, value: Mapping[str, Any]) -> None:
        self._options = dict(value)

    def solve_options(self) -> dict[str, Any]:
        """The keywords of a solve. One thread, because COBRApy spreads its work over forked processes."""
        return {
            "vertex": True,
            "threads": 1,
            "tol": min(DEFAULT_TOL, self._tolerances["feasibility"], self._tolerances["optimality"]),
            "presolve": bool(self._presolve),
            "verbose": self._verbosity >= 2,
            "time_limit": self._timeout,
        } | (self._options and typed(self._options))

    def _tolerance_functions(self) -> dict[str, tuple[Callable[..., Any], Callable[..., Any]]]:
        return {
            key: (partial(self._tolerances.get, key), partial(self._set_tolerance, key)) for key in self._tolerances
        }

    def _set_tolerance(self, name: str, value: float) -> None:
        if isinstance(value := from_text(value), str) or not 0 < value < 1:
            raise ValueError(f"the {name} tolerance must be between 0 and 1, not {value!r}")
        self._tolerances[name] = value

    def __getstate__(self) -> dict[str, Any]:
        names = ("presolve", "verbosity", "timeout", "options")
        return {name: getattr(self, name) for name in names} | {"tolerances": dict(self._tolerances)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Configuration.__init__(self, **state)
