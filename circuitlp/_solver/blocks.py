"""Solving a model in blocks, or a model in memory on a cluster."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from circuitlp._adaptive.working_set import Rows, margin_for
from circuitlp._common.types import Ids, Mask, Statuses, Vector
from circuitlp._model.basis import BasisStatus
from circuitlp._model.blocks import BLOCK_SIZE, BlockProblem, settings_of
from circuitlp._model.bound import rigorous_bound
from circuitlp._model.errors import Units, largest_finite, unit
from circuitlp._model.problem import Problem, crossed_bounds, minimising
from circuitlp._model.result import Outcome, Status
from circuitlp._model.start import start_vector
from circuitlp._simplex import budget
from circuitlp._simplex.blocks import BlockPivots
from circuitlp._solver.plan import run_plan
from circuitlp._solver.run import Answer, Run
from circuitlp._solver.state import State
from circuitlp._solver.streamed import Streamed, run_from, starting_point
from circuitlp._sources.blocks import BlockColumns
from circuitlp._sources.values import Values, no_values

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


class InBlocks(Streamed):
    columns: BlockColumns

    def __init__(self, model: BlockProblem, run: Run, sense: float) -> None:
        (m, n), (first_x, first_y) = model.shape, starting_point(run.start)
        x = no_values() if first_x is None else Values.of(None, start_vector("x", first_x, n, "columns"))
        y = sense * start_vector("y", first_y, m, "rows")
        self.columns = columns = BlockColumns(model, run.threads, run.client, run.monitor)
        columns.sense = sense
        largest_bound = max(columns.survey.largest_bound, largest_finite(model.row_lower, model.row_upper))
        units = Units(unit(columns.survey.largest_cost), unit(largest_bound))
        rows = Rows(model.row_lower, model.row_upper, sense * model.offset, units)
        super().__init__(run, rows, (x, y), lambda x, y: (columns.expand(x, y)[0], y))

    def proof(self, candidate: Outcome) -> Any:
        """The rounds and the pivots have both checked their rays against every column."""
        return candidate.ray

    def cut(self, state: State) -> str:
        self.run.monitor.note("the workers price the columns, and the rows stay in this process")
        return "by columns"

    def crossover(self, state: State, work: float) -> Outcome | None:
        rows, monitor = self.rows, self.run.monitor
        margin = margin_for(self.columns.count, len(rows.lower), 1.0)
        pivots = BlockPivots(self.columns, (rows.lower, rows.upper), rows.units, margin, monitor, self.task.tol)
        return pivots.from_point(*state.best(), work)

    def feasibility(self, state: State) -> Outcome:
        sense, self.columns.sense = self.columns.sense, 0.0
        try:
            return run_from(self.columns, self.rows._replace(offset=1.0), self.task, no_values(), None)
        finally:
            self.columns.sense = sense

    def final_crossover(self, state: State) -> Outcome | None:
        return self.crossover(state, math.inf)

    def unasked_work(self) -> float:
        return budget.FIXED_WORK + budget.UNASKED_SHARE * self.run.monitor.work


def _solve(model: BlockProblem, run: Run) -> Answer:
    (m, n), sense = model.shape, -1.0 if model.maximize else 1.0
    source = InBlocks(model, run, sense)
    columns = source.columns
    if crossed := crossed_bounds("row", model.row_lower, model.row_upper, model.row_names) or columns.survey.crossed:
        end = Outcome(Status.INFEASIBLE, no_values(), np.zeros(m), message=crossed)
    else:
        end = run_plan(source).outcome()
    objective, errors = source.measure(end.x, end.y)
    values, reduced_costs, at_upper = columns.expand(end.x, sense * end.y)  # the blocks hold the user's own costs
    ray = _dense(end.ray, n) if isinstance(end.ray, Values) else end.ray
    basis = None if end.basis is None else _whole_basis(end.basis[0], end.basis[1], at_upper)
    outcome = Outcome(end.status, values, end.y, ray, end.message, basis=basis)
    names = model.row_names if end.status == Status.INFEASIBLE else None
    return Answer(outcome, objective, errors, sense * reduced_costs, ray_names=names)


def _dense(values: Values, size: int) -> Vector:
    vector = np.zeros(size)
    vector[values.ids] = values.entries
    return vector


def _whole_basis(ids: Ids, statuses: Statuses, at_upper: Mask) -> Statuses:
    whole = np.concatenate([at_upper.view(np.int8) * np.int8(BasisStatus.UPPER), statuses[len(ids) :]])
    whole[ids] = statuses[: len(ids)]
    return whole
