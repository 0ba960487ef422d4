"""Solving a model in blocks, or a model in memory on a cluster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.blocks import BLOCK_SIZE, BlockProblem, settings_of
from circuitlp._model.errors import Units, largest_finite, unit
from circuitlp._model.problem import Problem, crossed_bounds, minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._model.start import start_pair, start_vector
from circuitlp._solver.run import Answer, Run, Source
from circuitlp._solver.streamed import measure_outcome, needs_all_columns, run_from
from circuitlp._sources.blocks import BlockColumns
from circuitlp._sources.values import Values, no_values
from circuitlp._verify import rigorous_bound

# A model in memory is cut into at least this many blocks, so that a cluster has something to share out.
FEWEST_BLOCKS = 16


def solve_blocks(problem: Problem | BlockProblem, run: Run) -> Answer:
    if isinstance(problem, BlockProblem):
        # Checked afresh, since its attributes may have changed.
        return _solve(BlockProblem(problem.blocks, problem.row_lower, problem.row_upper, **settings_of(problem)), run)
    size = min(BLOCK_SIZE, (problem.A.size + len(problem.c)) // FEWEST_BLOCKS + 1)
    answer = _solve(BlockProblem.from_problem(problem, size), run)
    if answer.outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return answer
    return answer._replace(bound=rigorous_bound(minimising(problem), answer.outcome.y))


IN_BLOCKS = Source(solve_blocks, lacks=needs_all_columns)


def _solve(model: BlockProblem, run: Run) -> Answer:
    options, threads, monitor, start, client = run
    (m, n), sense = model.shape, -1.0 if model.maximize else 1.0
    first_x, first_y = start_pair(start)
    x = no_values() if first_x is None else Values.of(None, start_vector("x", first_x, n, "columns"))
    y = sense * start_vector("y", first_y, m, "rows")

    columns = BlockColumns(model, threads, client)
    survey = columns.survey
    largest_bound = max(survey.largest_bound, largest_finite(model.row_lower, model.row_upper))
    units = Units(unit(survey.largest_cost), unit(largest_bound))
    rows = Rows(model.row_lower, model.row_upper, sense * model.offset, units)
    task = Task(options.tol, options.factor_budget, monitor, restore=lambda x, y: (columns.expand(x, y)[0], y))

    columns.sense = sense
    outcome: Any
    if crossed := crossed_bounds("row", model.row_lower, model.row_upper, model.row_names) or survey.crossed:
        outcome = Outcome(Status.INFEASIBLE, np.empty(0), np.zeros(m), message=crossed)
        outcome.x = no_values()
    else:
        outcome = _outcome(columns, rows, task, x, y)
    objective, errors = measure_outcome(columns, rows, outcome)
    outcome.x, reduced_costs = columns.expand(outcome.x, sense * outcome.y)  # the blocks hold the user's own costs
    if outcome.status == Status.UNBOUNDED:
        outcome.ray = _dense(outcome.ray, n)
    names = model.row_names if outcome.status == Status.INFEASIBLE else None
    return Answer(outcome, objective, errors, sense * reduced_costs, ray_names=names)


def _outcome(columns: BlockColumns, rows: Rows, task: Task, x: Values, y: Vector) -> Any:
    """A ray needs a feasible point to prove anything, and a stall may hide infeasibility. Zero costs settle both."""
    outcome = run_from(columns, rows, task, x, y)
    stuck = outcome.status == Status.NUMERICAL_ERROR and measure_outcome(columns, rows, outcome)[1].rows > task.tol
    if not stuck and outcome.status != Status.UNBOUNDED:
        return outcome
    sense, columns.sense = columns.sense, 0.0
    search = run_from(columns, rows._replace(offset=1.0), task, no_values(), None)
    columns.sense = sense
    if stuck:
        return search if search.status == Status.INFEASIBLE else outcome
    return replace(outcome, x=search.x) if search.status == Status.OPTIMAL else search


def _dense(values: Any, size: int) -> Vector:
    vector = np.zeros(size)
    vector[values.ids] = values.entries
    return vector
