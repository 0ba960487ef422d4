"""The adaptive method: price, judge, fix, and run a round, until the errors are small or a ray shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from circuitlp._adaptive.ledger import Ledger
from circuitlp._adaptive.rays import find_ray
from circuitlp._adaptive.rounds import Rounds
from circuitlp._adaptive.working_set import Rows, WorkingSet, margin_for
from circuitlp._columns import Columns
from circuitlp._judge import assess, with_allowed_signs
from circuitlp._monitor import Monitor
from circuitlp._result import Outcome, Status
from circuitlp._types import Vector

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


def run_rounds(columns: Columns, rows: Rows, task: Task, y: Vector | None = None) -> Outcome:
    """Start from the columns' recorded values and y.

    `UNBOUNDED` here means only that `ray` improves without end; whether any point is feasible is left to the caller.
    Ctrl-C, like a limit or a long stall, gives the best point seen.
    """
    y = np.zeros(len(rows.lower)) if y is None else y
    ledger = Ledger(columns, y, task.tol, rows.units, task.accept)
    try:
        with np.errstate(all="ignore"):
            status, ray = _iterate(columns, rows, task, y, ledger)
    except KeyboardInterrupt:
        task.monitor.interrupt()
        status, ray = Status.INTERRUPTED, None
    return Outcome(status, *ledger.best, ray)


def _iterate(columns: Columns, rows: Rows, task: Task, y: Vector, ledger: Ledger) -> tuple[Status, Any]:
    monitor, rounds = task.monitor, None
    while True:
        duals = with_allowed_signs(y, rows.lower, rows.upper)
        tally, loose = columns.price(duals, rows.units.cost, margin_for(columns.count, len(y), ledger.kappa))
        errors, primal, dual = assess(tally, duals, rows.lower, rows.upper, rows.offset, rows.units)
        optimal = ledger.enter(errors, primal, dual, duals)
        if rounds is not None:
            monitor.report(primal, errors, rounds.fixed_share, ledger.kappa, partial(_point, columns, task, duals))
        if optimal:
            return Status.OPTIMAL, None
        if limit := monitor.stop():
            return limit, None
        if ledger.hopeless:
            return Status.NUMERICAL_ERROR, None

        if rounds is None:
            work = WorkingSet(columns, rows, tally.activity, loose)
            rounds = Rounds(work, rows, columns.row_scale, tally.activity, task.factor_budget, monitor)
        else:
            proof = ledger.idle and find_ray(columns, rounds.work, rows, rounds.move, tally.activity, errors, task.tol)
            if proof:
                return proof
            rounds.rebalance(tally.activity, errors, ledger)
            stuck = ledger.stalls >= STALLS_TO_KEEP or ledger.idle >= IDLE_TO_KEEP
            rounds.work.exchange(loose, rounds.move.dy, keep_all=stuck)
        y = rounds.run(tally, y, ledger)


def _point(columns: Columns, task: Task, y: Vector) -> tuple[Any, Vector]:
    return task.restore(columns.values(), y)
