"""The steps before and after the adaptive method's rounds that blocks and pairs share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._common.types import Vector
from circuitlp._model.basis import Basis
from circuitlp._model.errors import errors_of
from circuitlp._model.monitor import Monitor
from circuitlp._model.options import Options
from circuitlp._model.result import Errors
from circuitlp._model.start import start_pair
from circuitlp._sources.values import SparseOutcome, Values, WorkingSetTooLarge

if TYPE_CHECKING:
    from circuitlp._sources.blocks import BlockColumns
    from circuitlp._sources.pairs import PairColumns


def needs_all_columns(options: Options) -> str | None:
    """A setting that only a model in memory can serve."""
    return None if options.method == "adaptive" else f"method={options.method!r}"


def starting_point(start: Any) -> tuple[Any, Any]:
    if isinstance(start, Basis):
        raise ValueError("a Basis as start needs all columns in this process; start from a Result or from (x, y)")
    return start_pair(start)


def why_no_vertex(monitor: Monitor) -> str:
    """The message of an optimal point that was to be finished."""
    reason = "the time limit was reached" if monitor.seconds_left() <= 0 else "no basis passed the check"
    return f"x is not a vertex: {reason}"


def run_from(columns: BlockColumns | PairColumns, rows: Rows, task: Task, x: Values, y: Vector | None) -> SparseOutcome:
    columns.reset(x)
    try:
        outcome: Any = run_rounds(columns, rows, task, y)
        return SparseOutcome(outcome.status, outcome.x, outcome.y, outcome.ray)
    except WorkingSetTooLarge:
        raise
    except MemoryError as error:
        raise WorkingSetTooLarge(f"memory ran out ({error})") from error


def measure_outcome(columns: BlockColumns | PairColumns, rows: Rows, outcome: SparseOutcome) -> tuple[float, Errors]:
    """The objective and the errors of an outcome's point, from a pass over every column."""
    sums = columns.price_at(outcome.x, outcome.y, rows.units.cost, None).sums
    return sums.primal + rows.offset, errors_of(sums, outcome.y, rows.lower, rows.upper, rows.offset, rows.units)
