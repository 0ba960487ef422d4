"""The pipeline from a `Problem` to a checked `Result`."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._monitor import Monitor
from circuitlp._native import thread_count
from circuitlp._options import Options
from circuitlp._problem import Problem, minimising
from circuitlp._result import Errors, Result


def solve(problem: Problem, *, callback: Any = None, **settings: Any) -> Result:
    """Solve a linear program."""
    from circuitlp.paper._method import solve_paper

    options, sense = Options(**settings), -1.0 if problem.maximize else 1.0
    monitor = Monitor(options, callback, sense)
    outcome = solve_paper(minimising(problem), options.tol, thread_count(options.threads), monitor)
    x, y = outcome.x, sense * outcome.y
    return Result(
        outcome.status, x, y, problem.c - problem.A.T @ y, problem.c @ x + problem.offset, Errors(*[np.nan] * 3),
        monitor.steps, monitor.seconds(), outcome.ray, None, outcome.message, options.method, options.tol,
        tuple(monitor.history), outcome.certificate, outcome.trace,
    )  # fmt: skip
