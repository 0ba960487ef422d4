"""The adaptive method: price, measure, fix, and run a round, until the errors are small or a ray shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from circuitlp._adaptive.convergence import Convergence
from circuitlp._adaptive.metric import MetricChoice
from circuitlp._adaptive.rays import find_ray
from circuitlp._adaptive.rounds import Rounds
from circuitlp._adaptive.working_set import WIDEST_MARGIN, Rows, WorkingSet, margin_for
from circuitlp._common.types import Vector
from circuitlp._model.errors import relative_errors, relative_gap, with_allowed_signs
from circuitlp._model.monitor import Monitor
from circuitlp._model.result import Errors, Outcome, Status
from circuitlp._sources.columns import Columns

# Dropping columns while the error is not falling lets the working set cycle, and y run away. None is dropped after
# this many rounds in which the error has not fallen by a tenth, or has not halved.
STALLS_TO_KEEP, IDLE_TO_KEEP = 3, 8


@dataclass(frozen=True)
class Task:
    """What a run of rounds is asked for. Points hold x in the form that `Columns.values` gives."""

    tol: float
    factor_budget: float
    monitor: Monitor
    accept: Callable[[Any, Vector], bool] = lambda x, y: True
    """Has the last word on a point that is optimal for the model at hand."""
    restore: Callable[[Any, Vector], tuple[Any, Vector]] = lambda x, y: (x, y)
    """Takes a point to the user's rows and columns, for callbacks."""
    widest_margin: float = WIDEST_MARGIN
    """A working set is kept only if its margin is less than this share of the columns."""
    centred: bool = True
    """Whether the rounds may have a centre. Without one they take many more, but can stand any loss of digits."""
    has_crossover: bool = False
    """Whether the caller can go on from a stall, which is then reported within tens of rounds, not hundreds."""
    handover: Callable[[Errors], bool] = lambda errors: False
    """Asked after each round that is not optimal. True ends the run as `NUMERICAL_ERROR`, with that round's point."""
    overtaken: Callable[[], bool] = lambda: False
    """Asked before each round's steps. True ends the run likewise, since another method has the answer."""


def run_rounds(columns: Columns, rows: Rows, task: Task, y: Vector | None = None) -> Outcome:
    """Start from the columns' recorded values and y.

    `UNBOUNDED` here means only that `ray` improves without end; whether any point is feasible is left to the caller.
    Ctrl-C, like a limit or a long stall, gives the best point seen.
    """
    y = np.zeros(len(rows.lower)) if y is None else y
    convergence = Convergence(columns, y, task.tol, rows.units, task.accept)
    try:
        with np.errstate(all="ignore"):
            status, ray = _iterate(columns, rows, task, y, convergence)
    except KeyboardInterrupt:
        task.monitor.interrupt()
        status, ray = Status.INTERRUPTED, None
    return Outcome(status, *convergence.best, ray)


def _iterate(columns: Columns, rows: Rows, task: Task, y: Vector, convergence: Convergence) -> tuple[Status, Any]:
    monitor, rounds = task.monitor, None
    while True:
        # Price every column, and measure the point.
        duals = with_allowed_signs(y, rows.lower, rows.upper)
        margin = margin_for(columns.count, len(y), convergence.kappa, task.widest_margin)
        sums, selected = columns.price(duals, rows.units.cost, margin)
        errors, primal, dual = relative_errors(sums, duals, rows.lower, rows.upper, rows.offset, rows.units)
        optimal = convergence.record(errors, primal, dual, duals)
        if rounds is not None:
            monitor.report(primal, errors, rounds.fixed_share, convergence.kappa, partial(_point, columns, task, duals))

        # Stop at an optimum, a limit, a stall or a ray.
        if status := Status.OPTIMAL if optimal else monitor.stop():
            return status, None
        if rounds is not None and task.handover(_trusted(errors, rounds, primal, rows)):
            convergence.best = columns.values(), duals
            return Status.NUMERICAL_ERROR, None
        if _has_stalled(convergence, rounds, task):
            return Status.NUMERICAL_ERROR, None
        if rounds is None:
            work = WorkingSet(columns, rows, sums.activity, selected)
            metric = MetricChoice(task.factor_budget, monitor)
            rounds = Rounds(work, rows, columns.row_scale, sums.activity, metric, monitor, centred=task.centred)
        elif convergence.idle and (proof := find_ray(columns, rounds, rows, sums.activity, errors, task.tol)):
            return proof
        else:
            rounds.update_weights(sums.activity, errors, convergence)
            stuck = convergence.stalls >= STALLS_TO_KEEP or convergence.idle >= IDLE_TO_KEEP
            rounds.work.exchange(selected, rounds.move.dy, keep_all=stuck or rounds.centre is not None)

        # Fix variables, take gradient steps on the face that is left, and shift the cost.
        run_round = rounds.prepare(sums, y, convergence)
        if task.overtaken():
            return Status.NUMERICAL_ERROR, None
        y = run_round()


def _trusted(errors: Errors, rounds: Rounds, objective: float, rows: Rows) -> Errors:
    """While the rows are not met, the two objectives may agree by chance. A centre's gap cannot."""
    if rounds.centre is None:
        return errors
    return errors._replace(gap=max(errors.gap, relative_gap(objective, objective - rounds.centre.gap, rows.units)))


def _has_stalled(convergence: Convergence, rounds: Rounds | None, task: Task) -> bool:
    """A centre judges its own progress, until its gap is within the tolerance and only rounding can be left."""
    if rounds is not None and (centre := rounds.centre):
        return centre.is_stalled or convergence.has_failed(centre.gap)
    return convergence.stalled(patient=not task.has_crossover or rounds is None or not rounds.at_full_strength)


def _point(columns: Columns, task: Task, y: Vector) -> tuple[Any, Vector]:
    return task.restore(columns.values(), y)
