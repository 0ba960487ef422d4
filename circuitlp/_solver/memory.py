"""Solving a `Problem` in this process."""

from __future__ import annotations

from typing import Any

import numpy as np

from circuitlp._model.basis import Basis
from circuitlp._model.exact import Exact
from circuitlp._model.problem import Problem, crossed_in, minimising, origin
from circuitlp._model.result import Outcome, Status
from circuitlp._model.start import start_basis, start_pair, start_vector
from circuitlp._solver.empty_rows import is_mostly_empty, solve_without_empty_rows
from circuitlp._solver.in_memory import InMemory
from circuitlp._solver.plan import run_plan
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.stages import Adaptive
from circuitlp._solver.state import Point


def solve_in_memory(problem: Problem, run: Run, kind: type[Adaptive] = Adaptive) -> Answer:
    model, options = minimising(problem, share=True), run.options
    source = kind(model, run, _starting_point(model, run.start, -1.0 if problem.maximize else 1.0))
    source.basis = start_basis(run.start, *model.A.shape)
    if crossed := crossed_in(model):
        x, y = origin(model)
        x, exact = np.nan_to_num(x, posinf=0, neginf=0), Exact() if options.exact else None
        return source.answer(Outcome(Status.INFEASIBLE, x, y, message=crossed, exact=exact))
    if options.method == "paper":
        from circuitlp._solver.paper import ByPaper

        return answer_of(ByPaper(model, run))
    if is_mostly_empty(model) and not options.exact:
        return source.answer(solve_without_empty_rows(source))
    return answer_of(source)


def answer_of(source: InMemory) -> Answer:
    state = run_plan(source)
    return source.answer(state.outcome(), state.measured)


def _starting_point(model: Problem, start: Any, sense: float) -> Point | None:
    if start is None or isinstance(start, Basis):
        return None
    (x, y), (m, n) = start_pair(start), model.A.shape
    x, y = start_vector("x", x, n, "columns"), start_vector("y", y, m, "rows")
    return np.clip(x, model.lower, model.upper), sense * y
