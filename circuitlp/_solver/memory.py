"""Solving a model whose columns are all in memory."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._common.extras import require
from circuitlp._model.basis import Basis
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.errors import measure, view
from circuitlp._model.exact import Exact, nearest
from circuitlp._model.problem import Problem, crossed_bounds, minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._model.start import start_basis, start_pair, start_vector
from circuitlp._native import kernels
from circuitlp._solver.attempts import solve_adaptive
from circuitlp._solver.empty_rows import is_mostly_empty, solve_without_empty_rows
from circuitlp._solver.exact import made_exact
from circuitlp._solver.presolved import Point, origin
from circuitlp._solver.run import Answer, Run, Source


def solve_in_memory(problem: Problem, run: Run) -> Answer:
    model = minimising(problem)
    start = _starting_point(model, run.start, -1.0 if problem.maximize else 1.0)
    return measured(model, _outcome(model, run, start), run.threads)


IN_MEMORY = Source(solve_in_memory)


def measured(model: Problem, outcome: Outcome, threads: int) -> Answer:
    """An outcome of the minimising `model`, with all that a `Result` says about it."""
    x, y = outcome.x, outcome.y
    reduced_costs = model.c - view(model.A, threads).transposed_times(y)
    answer = Answer(outcome, kernels.inner(model.c, x) + model.offset, measure(model, x, y, threads), reduced_costs)
    if outcome.exact is not None and outcome.exact.objective is not None:
        answer = answer._replace(objective=nearest(outcome.exact.objective))
    if outcome.status == Status.UNBOUNDED:
        return answer._replace(ray_names=model.column_names)
    if outcome.status == Status.INFEASIBLE:
        # With the rows' sizes, the order in which they are named does not depend on how they happen to be scaled.
        sizes = np.bincount(model.A.indices, np.abs(model.A.data), len(y))
        return answer._replace(ray_names=model.row_names, ray_scales=np.where(sizes > 0, sizes, 1.0))
    return answer._replace(bound=rigorous_bound(model, y))


def _outcome(model: Problem, run: Run, start: Point | None) -> Outcome:
    basis = start_basis(run.start, *model.A.shape)
    if run.options.exact:
        require("gmpy2", "exact")
    crossed = crossed_bounds("row", model.row_lower, model.row_upper, model.row_names)
    if crossed := crossed or crossed_bounds("column", model.lower, model.upper, model.column_names):
        x, y = origin(model)
        exact = Exact() if run.options.exact else None
        return Outcome(Status.INFEASIBLE, np.nan_to_num(x, posinf=0, neginf=0), y, message=crossed, exact=exact)
    try:
        if run.options.method == "paper":
            from circuitlp._solver.paper import solve_by_paper

            return solve_by_paper(model, run)
        outcome = (solve_without_empty_rows if is_mostly_empty(model) else solve_adaptive)(model, run, start, basis)
        return made_exact(model, outcome, run.monitor) if run.options.exact else outcome
    except KeyboardInterrupt:
        return Outcome(Status.INTERRUPTED, *(start or origin(model)))


def _starting_point(model: Problem, start: Any, sense: float) -> Point | None:
    if start is None or isinstance(start, Basis):
        return None
    (x, y), (m, n) = start_pair(start), model.A.shape
    x, y = start_vector("x", x, n, "columns"), start_vector("y", y, m, "rows")
    return np.clip(x, model.lower, model.upper), sense * y
