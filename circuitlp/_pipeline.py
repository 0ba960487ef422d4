"""The adaptive method on a model in memory: presolve, rounds, undoing, and the check on the model as given."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._columns import MemoryColumns
from circuitlp._judge import improves_without_end, measure, proves_infeasible, units_of
from circuitlp._monitor import Monitor
from circuitlp._options import Options
from circuitlp._presolve import Reduction, presolve
from circuitlp._problem import Problem
from circuitlp._result import Outcome, Status
from circuitlp._types import Vector

Point = tuple[Vector, Vector]


def solve_adaptive(model: Problem, options: Options, threads: int, monitor: Monitor, start: Point | None) -> Outcome:
    pipeline = _Pipeline(options, threads, monitor)
    if options.presolve:
        reduction = presolve(model, monitor.seconds_left())
        outcome = pipeline.through(reduction, start)
        if outcome.status != Status.NUMERICAL_ERROR or reduction.model is model:
            return outcome
    return pipeline.through(Reduction(model, model), start)


class _Pipeline:
    def __init__(self, options: Options, threads: int, monitor: Monitor) -> None:
        self._task = Task(options.tol, options.factor_budget, monitor)
        self._threads = threads

    def through(self, reduction: Reduction, start: Point | None) -> Outcome:
        model, threads = reduction.original, self._threads
        if reduction.row_ray is not None:
            x, y = np.clip(0.0, model.lower, model.upper), np.zeros(len(model.row_lower))
            outcome = Outcome(Status.INFEASIBLE, x, y, reduction.row_ray)
        elif reduction.column_ray is not None:
            outcome = Outcome(Status.UNBOUNDED, *reduction.restore(*_origin(reduction.model)), reduction.column_ray)
        else:
            outcome = self._run(reduction, reduction.model, start, feasibility=False)
        if outcome.status == Status.UNBOUNDED:
            assert outcome.ray is not None
            if not improves_without_end(model, outcome.ray, threads):
                return replace(outcome, status=Status.NUMERICAL_ERROR, ray=None)
            search = self._run(reduction, _without_cost(reduction.model), None, feasibility=True)
            outcome = replace(outcome, x=search.x) if search.status == Status.OPTIMAL else search
        elif outcome.status == Status.NUMERICAL_ERROR and measure(model, outcome.x, outcome.y, threads).rows > self._task.tol:
            search = self._run(reduction, _without_cost(reduction.model), None, feasibility=True)
            if search.status == Status.INFEASIBLE:
                outcome = search
        if outcome.status == Status.INFEASIBLE:
            assert outcome.ray is not None
            if not proves_infeasible(model, outcome.ray, threads):
                return replace(outcome, status=Status.NUMERICAL_ERROR, ray=None)
        return outcome

    def _run(self, reduction: Reduction, model: Problem, start: Point | None, *, feasibility: bool) -> Outcome:
        def accept(x: Vector, y: Vector) -> bool:
            errors = measure(reduction.original, *reduction.restore(x, y), self._threads)
            return (errors.rows if feasibility else max(errors)) <= self._task.tol

        x, y = _origin(model) if start is None else reduction.reduce(*start)
        rows = Rows(model.row_lower, model.row_upper, model.offset, units_of(reduction.original))
        task = replace(self._task, accept=accept, restore=reduction.restore)
        outcome = run_rounds(MemoryColumns(model, self._threads, x), rows, task, y)
        outcome.x, outcome.y = reduction.restore(outcome.x, outcome.y)
        if outcome.ray is not None:
            restore = reduction.restore_row_ray if outcome.status == Status.INFEASIBLE else reduction.restore_column_ray
            outcome.ray = restore(outcome.ray)
        return outcome


def _origin(model: Problem) -> Point:
    return np.clip(0.0, model.lower, model.upper), np.zeros(len(model.row_lower))


def _without_cost(model: Problem) -> Problem:
    other = copy.copy(model)
    other.c, other.offset = np.zeros_like(model.c), 1.0
    return other
