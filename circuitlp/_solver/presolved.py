"""One model, presolved: the rounds and the pivots work on what is left, and their outcomes are carried back."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.errors import Units, fine_units, measure
from circuitlp._model.problem import Problem, origin
from circuitlp._model.result import Outcome, Status
from circuitlp._presolve import Reduction, presolve
from circuitlp._simplex.pivots import Pivots
from circuitlp._simplex.race import Race
from circuitlp._solver.run import Run
from circuitlp._solver.state import Point
from circuitlp._sources.columns import MemoryColumns


class Presolved:
    """`rounds` and `pivots` give outcomes of `reduced`, and `postsolve` makes them outcomes of `model`."""

    elsewhere: Callable[[Task, Point, Units], Outcome | None] | None = None
    """What runs the rounds in place of this process, unless it gives None."""

    def __init__(self, model: Problem, run: Run, units: Units | None = None, *, reduce: bool = True) -> None:
        self.model, self._run, self._units = model, run, units or fine_units(model)
        reduce = reduce and run.options.presolve
        self._reduction = (
            presolve(model, run.monitor.seconds_left(), run.threads) if reduce else Reduction(model, model)
        )
        self.reduced = self._reduction.model
        if reduce:
            run.monitor.note_reduction(model.A, self.reduced.A)
        self.pivots = Pivots(self.reduced, run.monitor, run.options.tol, self._units)

    @property
    def proof(self) -> Outcome | None:
        """A ray that presolve found."""
        if self._reduction.row_ray is not None:
            return Outcome(Status.INFEASIBLE, *origin(self.model), self._reduction.row_ray)
        if self._reduction.column_ray is not None:
            return Outcome(Status.UNBOUNDED, *origin(self.model), self._reduction.column_ray)
        return None

    def rounds(
        self,
        start: Point | None,
        accept: Callable[[Vector, Vector], bool] | None = None,
        race: Race | None = None,
        **settings: Any,
    ) -> Outcome:
        """Start from a point of `model`, and end when its own errors pass or `accept` does. `settings` go to `Task`."""
        reduction, reduced, run = self._reduction, self.reduced, self._run

        def passes(x: Vector, y: Vector) -> bool:
            point = reduction.restore(x, y)
            return accept(*point) if accept else max(measure(self.model, *point, run.threads, self._units)) <= task.tol

        task = Task(run.options.tol, run.options.factor_budget, run.monitor, passes, reduction.restore)
        task = replace(task, **settings)
        x, y = origin(reduced) if start is None else self.reduce(start)
        if self.elsewhere and (end := self.elsewhere(task, (x, y), self._units)):
            return end
        rows = Rows(reduced.row_lower, reduced.row_upper, reduced.offset, self._units)
        columns = MemoryColumns(reduced, run.threads, x)
        del x
        with race.running(columns.pack(None).A.lend) if race else nullcontext():
            return run_rounds(columns, rows, task, y)

    def solve(self, start: Point | None = None, accept: Any = None, **settings: Any) -> Outcome:
        """What presolve or else the rounds find, as an outcome of `model`."""
        return self.proof or self.postsolve(self.rounds(start, accept, **settings))

    def reduce(self, point: Point) -> Point:
        return self._reduction.reduce(*point)

    def postsolve(self, outcome: Outcome) -> Outcome:
        reduction, (x, y), ray, basis = self._reduction, (outcome.x, outcome.y), outcome.ray, outcome.basis
        if ray is not None:
            infeasible = outcome.status == Status.INFEASIBLE
            ray = reduction.restore_row_ray(ray) if infeasible else reduction.restore_column_ray(ray)
        if basis is not None:
            basis = reduction.restore_basis(basis, x, y)
        return Outcome(outcome.status, *reduction.restore(x, y), ray, basis=basis)
