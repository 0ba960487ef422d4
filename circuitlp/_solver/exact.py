"""``exact=True``: from the outcome in floats to the one in rational arithmetic."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from circuitlp._model.monitor import Monitor
from circuitlp._model.problem import Problem
from circuitlp._model.result import Outcome, Status

# An exact optimum this far from the one in floats, against its terms, is worth a remark.
FAR = 1e-6


def made_exact(model: Problem, outcome: Outcome, monitor: Monitor) -> Outcome:
    """The exact outcome of a minimising model with no crossed bounds, or at a limit the one that came in."""
    from circuitlp._finish.exact import TimeIsUp, prove

    if outcome.status in (Status.TIME_LIMIT, Status.STEP_LIMIT, Status.INTERRUPTED):
        return outcome
    began, before = monitor.seconds(), monitor.finish_seconds
    try:
        proved = prove(model, outcome, monitor)
    except TimeIsUp:
        status = Status.TIME_LIMIT if outcome.status == Status.NUMERICAL_ERROR else outcome.status
        return replace(outcome, status=status, message="the time limit came before the exact answer")
    except KeyboardInterrupt:
        message = f"Ctrl-C came before the exact answer; in floats the status was {outcome.status}"
        return replace(outcome, status=Status.INTERRUPTED, ray=None, certificate=None, message=message)
    finally:
        monitor.finish_seconds = before + monitor.seconds() - began
    if proved.status == Status.INFEASIBLE and outcome.status in (Status.OPTIMAL, Status.UNBOUNDED):
        proved.message = f"the model is feasible only within the tolerance: {proved.message}"
    elif proved.status == Status.UNBOUNDED and outcome.status == Status.OPTIMAL:
        proved.message = "the model has an optimum only within the tolerance"
    elif proved.status == outcome.status == Status.OPTIMAL:
        exact, rough = float(model.c @ proved.x), float(model.c @ outcome.x)
        if abs(exact - rough) > FAR * float(np.abs(model.c) @ (np.abs(proved.x) + np.abs(outcome.x))):
            proved.message = f"the optimum within the tolerance differs from this exact one by {abs(exact - rough):.2e}"
    return replace(proved, trace=outcome.trace)
