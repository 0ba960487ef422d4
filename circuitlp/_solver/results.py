"""The one place where a `Result` is built."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from circuitlp._common.types import Vector
from circuitlp._model.basis import found_basis
from circuitlp._model.exact import in_sense
from circuitlp._model.labels import Names, by_position
from circuitlp._model.problem import Problem, label, minimising
from circuitlp._model.result import Deferred, Result, Status
from circuitlp._solver.run import Answer, Run

# A message names this many of the rows or columns of a ray.
NAMED_IN_PROOF = 5


def build_result(
    answer: Answer, run: Run, sense: float, problem: object = None, activity: Vector | None = None
) -> Result:
    """`sense` is -1 if the user maximises. The errors on the whole model have the last word on `optimal`.

    The result takes from `problem` only the names that it holds, and the rows' `activity` if its matrix is at hand.
    """
    outcome, options, monitor = answer.outcome, run.options, run.monitor
    status = outcome.status
    proved = outcome.certificate is not None or outcome.exact is not None
    if status == Status.OPTIMAL and not proved and not max(answer.errors) <= options.tol:
        status = Status.NUMERICAL_ERROR
    basis = None
    if status == Status.OPTIMAL and outcome.basis is not None:
        basis = found_basis(outcome.basis, len(outcome.basis) - len(outcome.y))

    held = getattr(problem, "__dict__", {})  # not its properties, which may load the whole model
    if activity is None and isinstance(problem, Problem):
        A = problem.A if isinstance(problem.A, sp.csc_array) else minimising(problem).A  # it may have been replaced
        activity = A @ outcome.x

    def signed(value: Any) -> Any:
        return None if value is None else 0.0 + value if sense > 0 else 0.0 - value  # never -0

    found = answer.bound
    bound: Any = Deferred(lambda: signed(found.compute())) if isinstance(found, Deferred) else signed(found)
    result = Result.__new__(Result)  # its __init__ would take a tenth of a small re-solve
    vars(result).update(
        status=status,
        x=outcome.x,
        y=signed(outcome.y),
        reduced_costs=signed(answer.reduced_costs),
        objective=signed(answer.objective),
        errors=answer.errors,
        steps=monitor.steps,
        seconds=monitor.seconds(),
        ray=outcome.ray,
        bound=bound,
        message=_message(status, answer),
        method=options.method,
        tol=float(options.tol),
        history=tuple(monitor.history),
        certificate=outcome.certificate,
        trace=outcome.trace,
        basis=basis,
        pivots=monitor.pivots,
        finish_seconds=monitor.finish_seconds,
        stages=tuple(monitor.stages),
        exact=in_sense(outcome.exact, sense),
        _row_names=_lasting(held.get("row_names")),
        _column_names=_lasting(held.get("column_names")),
        _activity=activity,
    )
    return result


def _lasting(names: Any) -> Names | None:
    """Names that later changes to the problem do not reach. Those that are made on demand stay so."""
    if names is None or type(names) is tuple:
        return names
    names = by_position(names)
    return tuple(names) if isinstance(names, list) else names


def _message(status: Status, answer: Answer) -> str:
    outcome = answer.outcome
    if outcome.message and outcome.exact is not None and outcome.ray is not None:
        return f"{outcome.message}; {_explain(status, answer)}"
    return outcome.message or _explain(status, answer)


def _explain(status: Status, answer: Answer) -> str:
    """Name what weighs most in a ray, or say why a solve gave up."""
    if status == Status.NUMERICAL_ERROR:
        return "the errors stopped falling above the tolerance; this is the best point seen"
    if answer.outcome.ray is None:
        return ""
    weight = np.abs(answer.outcome.ray) * (1.0 if answer.ray_scales is None else answer.ray_scales)
    places = np.flatnonzero(weight > 1e-6 * weight.max())
    heaviest = places[np.argsort(-weight[places], kind="stable")[:NAMED_IN_PROOF]]
    if status == Status.INFEASIBLE:
        lead, kind = "the proof rests most on", "row"
    else:
        lead, kind = "the objective improves without end, mostly along", "column"
    return f"{lead} {', '.join(label(kind, int(k), answer.ray_names) for k in heaviest)}"
