"""`solve` for a model in blocks, a transport problem, or any model on a cluster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from circuitlp._adaptive.driver import Task
from circuitlp._adaptive.working_set import Rows
from circuitlp._judge import Units, largest_finite, unit
from circuitlp._monitor import Monitor
from circuitlp._options import Options
from circuitlp._problem import Problem, crossed_bounds, minimising
from circuitlp._result import Outcome, Result, Status
from circuitlp._start import start_pair, start_vector
from circuitlp._types import Vector
from circuitlp._verify import rigorous_bound
from circuitlp.columns._block_columns import BlockColumns
from circuitlp.columns._blocks import BLOCK_SIZE, BlockProblem, settings_of
from circuitlp.columns._held import Values, no_values
from circuitlp.columns._pair_problem import PairProblem
from circuitlp.columns._rounds import judge, result_of, run_from
from circuitlp.columns._solve_pairs import solve_pairs

# A model in memory is cut into at least this many blocks, so that a cluster has something to share out.
FEWEST_BLOCKS = 16


def solve_blocks(problem: Any, options: Options, threads: int, monitor: Monitor, start: Any, client: Any) -> Result:
    if not isinstance(problem, Problem | BlockProblem | PairProblem):
        raise TypeError(f"problem must be a Problem, a BlockProblem or a PairProblem, not {type(problem).__name__}")
    if options.vertex or options.method != "adaptive":
        option = "vertex=True" if options.vertex else f"method={options.method!r}"
        raise ValueError(f"{option} needs all columns in this process: it takes a Problem, and no client")
    if isinstance(problem, PairProblem):
        return solve_pairs(problem, options, threads, monitor, start, client)
    if isinstance(problem, BlockProblem):
        # Checked afresh, since its attributes may have changed.
        model = BlockProblem(problem.blocks, problem.row_lower, problem.row_upper, **settings_of(problem))
        return _solve(model, options, threads, monitor, start, client)

    size = min(BLOCK_SIZE, (problem.A.size + len(problem.c)) // FEWEST_BLOCKS + 1)
    result = _solve(BlockProblem.from_problem(problem, size), options, threads, monitor, start, client)
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return result
    sense = -1.0 if problem.maximize else 1.0
    bound = rigorous_bound(minimising(problem), sense * result.y)
    return replace(result, bound=None if bound is None else sense * bound)


def _solve(model: BlockProblem, options: Options, threads: int, monitor: Monitor, start: Any, client: Any) -> Result:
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
    objective, errors = judge(columns, rows, outcome)
    y = sense * outcome.y + 0.0  # adding 0 turns -0 into 0
    values, reduced_costs = columns.expand(outcome.x, y)
    if outcome.status == Status.UNBOUNDED:
        outcome.ray = _dense(outcome.ray, n)
    result = result_of(outcome, sense * objective + 0.0, errors, options, monitor, model.row_names)
    return replace(result, x=values, y=y, reduced_costs=reduced_costs)


def _outcome(columns: BlockColumns, rows: Rows, task: Task, x: Values, y: Vector) -> Any:
    """A ray needs a feasible point to prove anything, and a stall may hide infeasibility. Zero costs settle both."""
    outcome = run_from(columns, rows, task, x, y)
    stuck = outcome.status == Status.NUMERICAL_ERROR and judge(columns, rows, outcome)[1].rows > task.tol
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
