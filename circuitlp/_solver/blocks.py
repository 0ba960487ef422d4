"""Solving a model in blocks, or a model in memory on a cluster."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows, margin_for
from circuitlp._common.types import Ids, Mask, Statuses, Vector
from circuitlp._finish import budget
from circuitlp._finish.blocks import BlockFinish
from circuitlp._model.basis import BasisStatus
from circuitlp._model.blocks import BLOCK_SIZE, BlockProblem, settings_of
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.errors import Units, largest_finite, unit
from circuitlp._model.problem import Problem, crossed_bounds, minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._model.start import start_vector
from circuitlp._solver.run import Answer, Run, Source
from circuitlp._solver.streamed import measure_outcome, needs_all_columns, run_from, starting_point, why_no_vertex
from circuitlp._sources.blocks import BlockColumns
from circuitlp._sources.values import SparseOutcome, Values, no_values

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
    first_x, first_y = starting_point(start)
    x = no_values() if first_x is None else Values.of(None, start_vector("x", first_x, n, "columns"))
    y = sense * start_vector("y", first_y, m, "rows")

    columns = BlockColumns(model, threads, client, monitor)
    survey = columns.survey
    largest_bound = max(survey.largest_bound, largest_finite(model.row_lower, model.row_upper))
    units = Units(unit(survey.largest_cost), unit(largest_bound))
    rows = Rows(model.row_lower, model.row_upper, sense * model.offset, units)
    task = Task(options.tol, options.factor_budget, monitor, restore=lambda x, y: (columns.expand(x, y)[0], y))

    columns.sense = sense
    if crossed := crossed_bounds("row", model.row_lower, model.row_upper, model.row_names) or survey.crossed:
        end = SparseOutcome(Status.INFEASIBLE, no_values(), np.zeros(m), message=crossed)
    else:
        end = _outcome(columns, rows, task, x, y, options.vertex)
    objective, errors = measure_outcome(columns, rows, end)
    values, reduced_costs, at_upper = columns.expand(end.x, sense * end.y)  # the blocks hold the user's own costs
    ray = _dense(end.ray, n) if isinstance(end.ray, Values) else end.ray
    basis = None if end.basis is None else _whole_basis(*end.basis, at_upper)
    outcome = Outcome(end.status, values, end.y, ray, end.message, basis=basis)
    names = model.row_names if end.status == Status.INFEASIBLE else None
    return Answer(outcome, objective, errors, sense * reduced_costs, ray_names=names)


def _outcome(columns: BlockColumns, rows: Rows, task: Task, x: Values, y: Vector, vertex: bool | None) -> SparseOutcome:
    """The rounds, and then the finish. If that cannot end a stall, the rounds go on for longer."""
    outcome = run_from(columns, rows, replace(task, has_finish=vertex is not False), x, y)
    if vertex is not False and outcome.status == Status.NUMERICAL_ERROR:
        outcome = _finished(columns, rows, task, outcome, budget.stalled_work(task.monitor.work))
        if outcome.status == Status.NUMERICAL_ERROR:
            outcome = run_from(columns, rows, task, outcome.x, outcome.y)
    if vertex is not False and outcome.status in (Status.OPTIMAL, Status.NUMERICAL_ERROR) and outcome.basis is None:
        unasked = vertex is None and outcome.status == Status.OPTIMAL
        work = budget.FIXED_WORK + budget.UNASKED_SHARE * task.monitor.work if unasked else math.inf
        outcome = _finished(columns, rows, task, outcome, work)
        if vertex and outcome.status == Status.OPTIMAL and outcome.basis is None:
            return outcome._replace(message=why_no_vertex(task.monitor))

    # A ray needs a feasible point to prove anything, and a stall may hide infeasibility. Zero costs settle both.
    if outcome.status not in (Status.NUMERICAL_ERROR, Status.UNBOUNDED):
        return outcome
    if measure_outcome(columns, rows, outcome)[1].rows <= task.tol:
        return outcome
    sense, columns.sense = columns.sense, 0.0
    search = run_from(columns, rows._replace(offset=1.0), task, no_values(), None)
    columns.sense = sense
    if outcome.status == Status.NUMERICAL_ERROR:
        return search if search.status == Status.INFEASIBLE else outcome
    return outcome._replace(x=search.x) if search.status == Status.OPTIMAL else search


def _finished(columns: BlockColumns, rows: Rows, task: Task, rough: SparseOutcome, work: float) -> SparseOutcome:
    """What the pivots prove from the point of the rounds, or else that point."""
    monitor = task.monitor
    margin = margin_for(columns.count, len(rough.y), 1.0)
    finish = BlockFinish(columns, (rows.lower, rows.upper), rows.units, margin, monitor, task.tol)
    try:
        end = finish.from_point(rough.x, rough.y, work)
    except KeyboardInterrupt:
        monitor.interrupt()
        return rough._replace(status=Status.INTERRUPTED)
    if end is not None and end.status == Status.OPTIMAL and max(measure_outcome(columns, rows, end)[1]) <= task.tol:
        return end
    if rough.status == Status.OPTIMAL:
        return rough
    return end if end is not None and end.ray is not None else rough._replace(status=monitor.stop() or rough.status)


def _dense(values: Values, size: int) -> Vector:
    vector = np.zeros(size)
    vector[values.ids] = values.entries
    return vector


def _whole_basis(ids: Ids, statuses: Statuses, at_upper: Mask) -> Statuses:
    whole = np.concatenate([at_upper.view(np.int8) * np.int8(BasisStatus.UPPER), statuses[len(ids) :]])
    whole[ids] = statuses[: len(ids)]
    return whole
