"""The one place where a `Result` is built."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._model.basis import found_basis
from circuitlp._model.exact import in_sense
from circuitlp._model.problem import label
from circuitlp._model.result import Deferred, Result, Status
from circuitlp._solver.run import Answer, Run

# A message names this many of the rows or columns of a ray.
NAMED_IN_PROOF = 5


def build_result(answer: Answer, run: Run, sense: float) -> Result:
    """`sense` is -1 if the user maximises. The errors on the whole model have the last word on `optimal`."""
    outcome, options, monitor = answer.outcome, run.options, run.monitor
    status = outcome.status
    proved = outcome.certificate is not None or outcome.exact is not None
    if status == Status.OPTIMAL and not proved and not max(answer.errors) <= options.tol:
        status = Status.NUMERICAL_ERROR
    basis = None
    if status == Status.OPTIMAL and outcome.basis is not None:
        basis = found_basis(outcome.basis, len(outcome.basis) - len(outcome.y))

    def signed(value: Any) -> Any:
        return None if value is None else sense * value + 0.0  # adding 0 turns -0 into 0

    found = answer.bound
    bound: Any = Deferred(lambda: signed(found.compute())) if isinstance(found, Deferred) else signed(found)
    return Result(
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
    )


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
