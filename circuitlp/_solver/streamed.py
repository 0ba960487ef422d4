"""What blocks and pairs share: columns that are reached only by pricing them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.basis import Basis
from circuitlp._model.errors import errors_of
from circuitlp._model.result import Errors, Outcome
from circuitlp._model.start import start_pair
from circuitlp._solver.run import Run
from circuitlp._solver.state import Point, Source, State
from circuitlp._sources.values import Values, WorkingSetTooLarge

if TYPE_CHECKING:
    from circuitlp._sources.blocks import BlockColumns
    from circuitlp._sources.pairs import PairColumns


class Streamed(Source):
    columns: BlockColumns | PairColumns

    def __init__(self, run: Run, rows: Rows, start: Point, restore: Any) -> None:
        self.run, self.rows, self._start = run, rows, start
        self.task = Task(run.options.tol, run.options.factor_budget, run.monitor, restore=restore)

    def start(self) -> Point:
        return self._start

    def measure(self, x: Values, y: Vector) -> tuple[float, Errors]:
        return measure_point(self.columns, self.rows, x, y)

    def report(self, candidate: Outcome, objective: float, errors: Errors) -> None:
        """A column that has no value counts as fixed."""
        fixed = 1 - len(candidate.x.ids) / max(self.columns.count, 1)
        self.run.monitor.report_pivots(objective, errors, fixed, lambda: self.task.restore(candidate.x, candidate.y))

    def rounds(self, state: State) -> Outcome:
        return run_from(self.columns, self.rows, replace(self.task, has_crossover=state.may_pivot), *self.start())

    def patient_rounds(self, state: State) -> Outcome:
        return run_from(self.columns, self.rows, replace(self.task, centred=False), *state.best())


def starting_point(start: Any) -> tuple[Any, Any]:
    if isinstance(start, Basis):
        raise ValueError("a Basis as start needs all columns in this process; start from a Result or from (x, y)")
    return start_pair(start)


def run_from(columns: BlockColumns | PairColumns, rows: Rows, task: Task, x: Values, y: Vector | None) -> Outcome:
    columns.reset(x)
    try:
        return run_rounds(columns, rows, task, y)
    except WorkingSetTooLarge:
        raise
    except MemoryError as error:
        raise WorkingSetTooLarge(f"memory ran out ({error})") from error


def measure_point(columns: BlockColumns | PairColumns, rows: Rows, x: Values, y: Vector) -> tuple[float, Errors]:
    """The objective and the errors, from a pass over every column."""
    sums = columns.price_at(x, y, rows.units.cost, None).sums
    return sums.primal + rows.offset, errors_of(sums, y, rows.lower, rows.upper, rows.offset, rows.units)
