"""The steps before and after the adaptive method's rounds that blocks and pairs share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.errors import errors_of
from circuitlp._model.options import Options
from circuitlp._model.result import Errors
from circuitlp._sources.values import Values, WorkingSetTooLarge

if TYPE_CHECKING:
    from circuitlp._sources.blocks import BlockColumns
    from circuitlp._sources.pairs import PairColumns


def needs_all_columns(options: Options) -> str | None:
    """A setting that only a model in memory can serve."""
    return "vertex=True" if options.vertex else None if options.method == "adaptive" else f"method={options.method!r}"


def run_from(columns: BlockColumns | PairColumns, rows: Rows, task: Task, x: Values, y: Vector | None) -> Any:
    """An `Outcome` that has `Values` for x, and for the ray of an unbounded model."""
    columns.reset(x)
    try:
        return run_rounds(columns, rows, task, y)
    except WorkingSetTooLarge:
        raise
    except MemoryError as error:
        raise WorkingSetTooLarge(f"memory ran out ({error})") from error


def measure_outcome(columns: BlockColumns | PairColumns, rows: Rows, outcome: Any) -> tuple[float, Errors]:
    """The objective and the errors of an outcome's point, from one more pass over every column."""
    columns.reset(outcome.x)
    sums = columns.sums(outcome.y, rows.units.cost)
    return sums.primal + rows.offset, errors_of(sums, outcome.y, rows.lower, rows.upper, rows.offset, rows.units)
