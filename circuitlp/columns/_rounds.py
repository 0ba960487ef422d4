"""The steps before and after the adaptive method's rounds that blocks and pairs share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from circuitlp._adaptive.driver import Task, run_rounds
from circuitlp._adaptive.working_set import Rows
from circuitlp._judge import errors_of
from circuitlp._monitor import Monitor
from circuitlp._options import Options
from circuitlp._problem import label
from circuitlp._result import NAMED_IN_PROOF, STALLED, Errors, Outcome, Result, Status
from circuitlp._types import Vector
from circuitlp.columns._held import Values, WorkingSetTooLarge

if TYPE_CHECKING:
    from circuitlp.columns._block_columns import BlockColumns
    from circuitlp.columns._pair_columns import PairColumns


def run_from(columns: BlockColumns | PairColumns, rows: Rows, task: Task, x: Values, y: Vector | None) -> Any:
    """An `Outcome` that has `Values` for x, and for the ray of an unbounded model."""
    columns.reset(x)
    try:
        return run_rounds(columns, rows, task, y)
    except WorkingSetTooLarge:
        raise
    except MemoryError as error:
        raise WorkingSetTooLarge(f"memory ran out ({error})") from error


def judge(columns: BlockColumns | PairColumns, rows: Rows, outcome: Any) -> tuple[float, Errors]:
    """The objective and the errors of an outcome's point, from one more pass over every column."""
    columns.reset(outcome.x)
    tally = columns.tally(outcome.y, rows.units.cost)
    return tally.primal + rows.offset, errors_of(tally, outcome.y, rows.lower, rows.upper, rows.offset, rows.units)


def result_of(
    outcome: Outcome, objective: float, errors: Errors, options: Options, monitor: Monitor, names: Sequence[str] | None
) -> Result:
    """The caller puts in x, y and the reduced costs as the user is to see them. `errors` has the last word."""
    if outcome.status == Status.OPTIMAL and not max(errors) <= options.tol:
        outcome = replace(outcome, status=Status.NUMERICAL_ERROR)
    return Result(
        status=outcome.status,
        x=outcome.x,
        y=outcome.y,
        reduced_costs=np.empty(0),
        objective=objective,
        errors=errors,
        steps=monitor.steps,
        seconds=monitor.seconds(),
        ray=outcome.ray,
        message=outcome.message or _explain(outcome, names),
        tol=float(options.tol),
        history=tuple(monitor.history),
    )


def _explain(outcome: Outcome, row_names: Sequence[str] | None) -> str:
    if outcome.status == Status.NUMERICAL_ERROR:
        return STALLED
    if outcome.ray is None:
        return ""
    weight = np.abs(outcome.ray)
    places = np.flatnonzero(weight > 1e-6 * weight.max())
    kind, names = ("row", row_names) if outcome.status == Status.INFEASIBLE else ("column", None)
    heaviest = places[np.argsort(-weight[places], kind="stable")[:NAMED_IN_PROOF]]
    return f"the ray is largest at {', '.join(label(kind, int(k), names) for k in heaviest)}"
