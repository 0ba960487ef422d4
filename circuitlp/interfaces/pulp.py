"""A solver for PuLP 3 and 4: ``problem.solve(CircuitLP())``."""

# ruff: noqa: E402

from __future__ import annotations

import re
from ast import literal_eval
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from circuitlp import Problem, Result, Status, write, write_solution
from circuitlp._common.extras import require
from circuitlp.interfaces._host_options import proven_bound, solve_options, solve_with_log
from circuitlp.interfaces._hosts import PROOFS, from_terms, is_feasible, refusal
from circuitlp.interfaces._tolerances import pin_to_whole_numbers

require("pulp", "pulp")

import pulp

__all__ = ["CircuitLP"]

_IS_PULP_4 = hasattr(pulp.LpSolver, "buildStats")
# The names in PuLP 4's LpSolveStatus. PuLP 3 has the first three, and calls the others not solved.
_STATUSES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.TIME_LIMIT: "TimeLimit",
    Status.STEP_LIMIT: "IterationLimit",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "NumericalError",
}
# Arguments of PuLP's own solvers that concern branching or a solver's executable, and so change nothing here.
_WITHOUT_EFFECT = ("gapRel", "gapAbs", "maxNodes", "cuts", "strong", "path", "timeMode")


class CircuitLP(pulp.LpSolver):  # type: ignore[misc]
    """circuitlp as a PuLP solver. After a solve, `result` holds circuitlp's own `Result`.

    Parameters
    ----------
    mip : bool
        Integer variables and special ordered sets are refused, unless this is False, which asks for the relaxation.
    msg : bool
        Whether to print a line for each round.
    timeLimit : float, optional
        Seconds.
    warmStart : bool
        Whether to start from the values and duals that the model holds.
    options : list of str or dict, optional
        More keywords, each as ``"name=value"`` or ``"name value"``.
    keepFiles : bool
        Whether to save the model and the solution, as NAME-pulp.mps and NAME-pulp.json in the working directory.
    logPath : path, optional
        A file for the log.
    **keywords
        Passed to `circuitlp.solve`, where `vertex` is True by default. `gapRel` and PuLP's other arguments for
        branching are accepted. An unknown one gives a warning.
    """

    name = "CircuitLP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        warmStart: bool = False,
        *,
        options: Iterable[str] | Mapping[str, Any] | None = None,
        keepFiles: bool = False,
        logPath: str | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, options=options, timeLimit=timeLimit, logPath=logPath)
        self.optionsDict.update(warmStart=warmStart, **keywords)
        self.keepFiles = keepFiles
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> CircuitLP:
        keywords = self.optionsDict | {"options": self.options, "keepFiles": self.keepFiles}
        return type(self)(self.mip, self.msg, self.timeLimit, **keywords)

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        if _IS_PULP_4:
            began = pulp.apis.core.clocks()
            lp.checkDuplicateVars()
        if self.mip:
            _refuse_what_is_no_lp(lp)
        variables = lp.variables()
        constraints = lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())
        own = {"verbose": bool(self.msg), "time_limit": self.timeLimit} | self.optionsDict | _parsed(self.options)
        options = {name: value for name, value in (own | options).items() if name not in _WITHOUT_EFFECT}
        if options.pop("warmStart", False):
            options["start"] = [v.varValue or 0.0 for v in variables], [row.pi or 0.0 for row in constraints]
        problem, log = _problem(lp, variables, constraints), options.pop("logPath", None)
        if self.mip:
            pin_to_whole_numbers(problem, [j for j, v in enumerate(variables) if v.cat != pulp.LpContinuous])
        with ExitStack() as files:
            streams = [files.enter_context(open(log, "w", encoding="utf-8"))] if log else []
            result = self.result = solve_with_log(problem, streams, **solve_options(options, vertex=True))
        if self.keepFiles:
            write(problem, f"{lp.name}-pulp.mps")
            write_solution(problem, result, f"{lp.name}-pulp.json")

        if result.status not in PROOFS:
            for variable, value, cost in zip(variables, result.x.tolist(), result.reduced_costs.tolist(), strict=True):
                variable.varValue, variable.dj = value, cost
            for row, dual, activity in zip(constraints, result.y, np.asarray(problem.A @ result.x), strict=True):
                row.pi, row.slack = float(dual), float(-row.constant - activity)
        if _IS_PULP_4:
            status, bound = pulp.constants.LpSolveStatus[_STATUSES[result.status]], proven_bound(problem, result)
            return self.buildStats(lp, status, is_feasible(result), start=began, best_bound=bound)
        status = getattr(pulp, f"LpStatus{_STATUSES[result.status]}", pulp.LpStatusNotSolved)
        found = pulp.LpSolutionIntegerFeasible if is_feasible(result) else pulp.LpSolutionNoSolutionFound
        # Left to itself, PuLP words "not solved" as "No Solution Exists".
        lp.assignStatus(status, found if status == pulp.LpStatusNotSolved else None)
        return status


def _refuse_what_is_no_lp(lp: Any) -> None:
    """PuLP 4 also lists the variables that nothing uses, and these may be integer ones."""
    used = lp.exported_variables() if _IS_PULP_4 else lp.variables()
    if integer := next((v.name for v in used if v.cat != pulp.LpContinuous), None):
        cause, solver = f"{integer} is an integer variable", "a mixed-integer solver such as HiGHS or CBC"
    elif lp.has_sos() if _IS_PULP_4 else lp.sos1 or lp.sos2:
        cause, solver = "the model has special ordered sets", "a solver that branches on them, such as CBC"
    else:
        return
    raise pulp.PulpSolverError(refusal(cause, f"Use {solver}, or CircuitLP(mip=False) for the relaxation."))


def _parsed(options: Iterable[str] | Mapping[str, Any]) -> dict[str, Any]:
    """PuLP's `options` are pieces of a command line, such as "tol=1e-9", "presolve off" or "--vertex"."""
    if isinstance(options, Mapping):
        return dict(options)
    pairs = (re.split(r"[\s=]+", text.strip(), maxsplit=1) for text in options)
    return {name.lstrip("-"): _literal(value[0]) if value else True for name, *value in pairs}


def _literal(text: str) -> Any:
    with suppress(ValueError, SyntaxError):
        return literal_eval(text)
    return text


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    # PuLP 3 lets names repeat, and PuLP 4 makes a new object for a variable each time it hands it out.
    identify = (lambda variable: variable.id) if _IS_PULP_4 else id
    column = {identify(variable): j for j, variable in enumerate(variables)}
    rows = [[(column[identify(v)], a) for v, a in row.items() if a] for row in (lp.objective, *constraints)]
    return Problem(
        from_terms(rows[:1], len(variables)).toarray(),
        from_terms(rows[1:], len(variables)),
        [row.getLb() for row in constraints],
        [row.getUb() for row in constraints],
        [variable.lowBound for variable in variables],
        [variable.upBound for variable in variables],
        offset=lp.objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
        row_names=[row.name or f"constraint {i + 1}" for i, row in enumerate(constraints)],
        column_names=[variable.name for variable in variables],
    )


# So that pulp.getSolver and getSolverFromDict find it. PuLP 3 has no function for this.
if _IS_PULP_4:
    pulp.apis.addSolver(CircuitLP)
else:
    pulp.apis._all_solvers.append(CircuitLP)
